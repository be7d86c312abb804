//! Moves between two routes, and the neighbourhoods crossover and shift(1, 0) (section 4.4).
//!
//! Both routes must be outlined.

use fearless_simd::{i16x16, prelude::*, u32x16};

use super::route::Route;
use crate::search::{
    Rules,
    lanes::{LANES, block, first_lanes, set_lanes},
    smaller,
};

/// The best move that a neighbourhood has between two routes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Move {
    /// Zero if there is none that improves.
    pub change: f64,
    /// Per route, the leg that is cut or the position whose stop leaves; for a shift, 0 if none does.
    pub at: [u16; 2],
    /// Per route, the leg on which the other's stop arrives, counted once its own has left.
    pub onto: [u16; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Neighbourhood {
    Crossover,
    Swap,
    Shift,
}

impl Move {
    pub fn new(change: f64, at: [usize; 2], onto: [usize; 2]) -> Self {
        Self { change, at: at.map(|i| i as u16), onto: onto.map(|i| i as u16) }
    }

    /// What a move must get below to replace this one.
    pub fn bar(&self, rules: &Rules) -> f64 {
        smaller(self.change, -rules.problem.least_saving())
    }

    pub fn apply(&self, kind: Neighbourhood, rules: &Rules, [a, b]: [&mut Route; 2]) {
        let ([i, j], onto) = (self.at.map(usize::from), self.onto.map(usize::from));
        if kind == Neighbourhood::Crossover {
            let ends = [a.nodes.len(), b.nodes.len()];
            a.nodes.extend(&b.nodes[j + 1..]);
            b.nodes.extend(&a.nodes[i + 1..ends[0]]);
            a.nodes.drain(i + 1..ends[0]);
            b.nodes.drain(j + 1..ends[1]);
        } else {
            let leaving = [(i > 0).then(|| a.nodes.remove(i)), (j > 0).then(|| b.nodes.remove(j))];
            leaving[1].into_iter().for_each(|stop| a.nodes.insert(onto[0] + 1, stop));
            leaving[0].into_iter().for_each(|stop| b.nodes.insert(onto[1] + 1, stop));
        }
        a.refresh(rules);
        b.refresh(rules);
    }
}

/// Each route keeps its start and takes the other's end. The pairs of cuts that are worth a look go
/// into `cuts` first, since one long loop over them mispredicts less than many short ones.
#[inline(always)]
pub(super) fn best_crossover<S: Simd>(
    simd: S,
    rules: &Rules,
    a: &Route,
    b: &Route,
    cuts: &mut Vec<u32>,
) -> Move {
    const ROWS: usize = 64;
    let (problem, mut best) = (rules.problem, Move::default());
    let (mut bar, lanes) = (best.bar(rules), u32x16::from_fn(simd, |lane| lane as u32));
    cuts.resize(cuts.len().max(ROWS * b.legs.len() + LANES), 0);
    for first in (0..a.legs.len()).step_by(ROWS) {
        let (mut promising, mut count) = (0, 0);
        let legs = a.nodes[first..].array_windows().zip(&a.outline.legs[first..]).take(ROWS);
        for (bit, (&[start, end], &leg)) in legs.enumerate() {
            promising |= u64::from(b.outline.joining[start] + b.outline.leaving[end] < leg) << bit;
        }
        for i in set_lanes(promising).map(|bit| first + bit) {
            for at in (0..b.legs.len()).step_by(LANES) {
                // Totals only grow along a route, so the bits that are set lie side by side.
                let allowed = cuts_that_totals_allow(simd, a, i, b, at);
                let earliest = (i << 16 | at) as u32 + allowed.trailing_zeros();
                (lanes + earliest).store_slice(&mut cuts[count..count + LANES]);
                count += allowed.count_ones() as usize;
            }
        }
        for (i, j) in cuts[..count].iter().map(|&cut| ((cut >> 16) as usize, cut as u16 as usize)) {
            let joins = [
                problem.distance(a.nodes[i], b.nodes[j + 1]),
                problem.distance(b.nodes[j], a.nodes[i + 1]),
            ];
            let change = joins[0] + joins[1] - (a.legs[i] + b.legs[j]);
            if change < bar
                && can_join(rules, a, i, joins[0], b, j)
                && can_join(rules, b, j, joins[1], a, i)
            {
                (best, bar) = (Move::new(change, [i, j], [0; 2]), change);
            }
        }
    }
    best
}

/// A bit for each of a block of `b`'s legs, set if a cut there may go with one at `a`'s leg `i`.
#[inline(always)]
fn cuts_that_totals_allow<S: Simd>(simd: S, a: &Route, i: usize, b: &Route, at: usize) -> u64 {
    let ([own_delivered, own_collected], [delivered, collected]) =
        (&a.outline.served, &b.outline.served);
    let deliveries = i16x16::load_array_ref(simd, block(delivered, at)) - own_delivered[i];
    let pickups = i16x16::load_array_ref(simd, block(collected, at)) - own_collected[i];
    let (room, other_room) = (a.outline.room, b.outline.room);
    let fits = deliveries.simd_lt(room[0])
        & deliveries.simd_gt(-other_room[0])
        & pickups.simd_lt(room[1])
        & pickups.simd_gt(-other_room[1]);
    fits.to_bitmask() & first_lanes(b.legs.len() - at)
}

/// Whether `head` up to leg `i`, a leg of length `join`, and `tail` from leg `j` on are feasible.
fn can_join(rules: &Rules, head: &Route, i: usize, join: f64, tail: &Route, j: usize) -> bool {
    let (before, after) = (&head.states[i], &tail.states[j]);
    let more_deliveries =
        (tail.end.delivered - after.delivered) - (head.end.delivered - before.delivered);
    before.peak_before + more_deliveries <= rules.capacity
        && after.peak_after + (before.collected - after.collected) <= rules.capacity
        && before.time + join + (tail.end.time - after.time - tail.legs[j]) <= rules.max_duration
}

/// One stop moves to any place in the other route.
pub(super) fn best_shift(rules: &Rules, a: &Route, b: &Route) -> Move {
    let (mut best, step) = (Move::default(), rules.problem.coarse().step());
    for (from, to, forward) in [(a, b, true), (b, a, false)] {
        for (i, &stop) in (1..).zip(from.stops()) {
            let (delivery, pickup) = (rules.delivery[stop as usize], rules.pickup[stop as usize]);
            let (saving, service) = (from.savings[i], rules.service[stop as usize]);
            let mut bar = best.bar(rules);
            if (to.end.delivered + delivery > rules.capacity)
                | (to.end.collected + pickup > rules.capacity)
                | (least_detour(to, stop, step) - saving >= bar)
            {
                continue;
            }
            for (leg, detour) in to.detours(rules, stop).enumerate() {
                if detour - saving < bar
                    && to.states[leg].peak_before + delivery <= rules.capacity
                    && to.states[leg].peak_after + pickup <= rules.capacity
                    && to.end.time + detour + service <= rules.max_duration
                    && from.end.time - saving - service <= rules.max_duration
                {
                    bar = detour - saving;
                    best = if forward {
                        Move::new(bar, [i, 0], [0, leg])
                    } else {
                        Move::new(bar, [0, i], [leg, 0])
                    };
                }
            }
        }
    }
    best
}

/// Less than any detour to `stop`.
#[inline(always)]
pub(super) fn least_detour(route: &Route, stop: u32, step: f64) -> f64 {
    f64::from(route.outline.detour[stop] - 1) * step
}
