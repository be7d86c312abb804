//! Moves between two routes, and the neighbourhoods crossover and shift(1, 0) (section 4.4).
//!
//! The lower bounds of both routes must be up to date.

use fearless_simd::{i16x16, prelude::*, u32x16};

use super::route::Route;
use crate::search::{
    RouteRules, fast_min,
    lanes::{LANES, block, first_lanes_mask, set_bits},
};

/// The best move that a neighbourhood has between two routes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Move {
    /// The change in length; zero if no move improves.
    pub change: f64,
    /// Per route, the leg that is cut or the position of the stop that leaves. In a shift, 0 if no stop leaves.
    pub at: [u16; 2],
    /// Per route, the leg on which the arriving stop is inserted, counted after the leaving stop is removed.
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

    /// A move replaces this one only if its change is below this value.
    pub fn cutoff(&self, rules: &RouteRules) -> f64 {
        fast_min(self.change, -rules.problem.min_saving())
    }

    pub fn apply(&self, kind: Neighbourhood, rules: &RouteRules, [a, b]: [&mut Route; 2]) {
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

/// Crossover (2-opt*): the routes exchange their tails. The promising pairs of cuts are collected in `cuts` first,
/// since one long loop over them mispredicts less than many short ones.
#[inline(always)]
pub(super) fn best_crossover<S: Simd>(
    simd: S,
    rules: &RouteRules,
    a: &Route,
    b: &Route,
    cuts: &mut Vec<u32>,
) -> Move {
    const ROWS: usize = 64;
    let (problem, mut best) = (rules.problem, Move::default());
    let (mut cutoff, lanes) = (best.cutoff(rules), u32x16::from_fn(simd, |lane| lane as u32));
    cuts.resize(cuts.len().max(ROWS * b.legs.len() + LANES), 0);
    for first in (0..a.legs.len()).step_by(ROWS) {
        let (mut promising, mut count) = (0, 0);
        let legs = a.nodes[first..].array_windows().zip(&a.bounds.legs[first..]).take(ROWS);
        for (bit, (&[start, end], &leg)) in legs.enumerate() {
            promising |= u64::from(b.bounds.joining[start] + b.bounds.leaving[end] < leg) << bit;
        }
        for i in set_bits(promising).map(|bit| first + bit) {
            for at in (0..b.legs.len()).step_by(LANES) {
                // Totals only grow along a route, so the set bits are contiguous.
                let allowed = cuts_within_capacity(simd, a, i, b, at);
                let earliest = (i << 16 | at) as u32 + allowed.trailing_zeros();
                (lanes + earliest).store_slice(&mut cuts[count..count + LANES]);
                count += allowed.count_ones() as usize;
            }
        }
        for (i, j) in cuts[..count].iter().map(|&cut| ((cut >> 16) as usize, cut as u16 as usize)) {
            let a_to_b = problem.distance(a.nodes[i], b.nodes[j + 1]);
            let b_to_a = problem.distance(b.nodes[j], a.nodes[i + 1]);
            let change = a_to_b + b_to_a - (a.legs[i] + b.legs[j]);
            if change < cutoff
                && can_join(rules, a, i, a_to_b, b, j)
                && can_join(rules, b, j, b_to_a, a, i)
            {
                (best, cutoff) = (Move::new(change, [i, j], [0; 2]), change);
            }
        }
    }
    best
}

/// A bit for each of `b`'s legs from `at` on, set if the total loads allow cutting there and at `a`'s leg `i`.
#[inline(always)]
fn cuts_within_capacity<S: Simd>(simd: S, a: &Route, i: usize, b: &Route, at: usize) -> u64 {
    let ([a_delivered, a_collected], [delivered, collected]) = (&a.bounds.served, &b.bounds.served);
    let deliveries = i16x16::load_array_ref(simd, block(delivered, at)) - a_delivered[i];
    let pickups = i16x16::load_array_ref(simd, block(collected, at)) - a_collected[i];
    let (room, other_room) = (a.bounds.room, b.bounds.room);
    let fits = deliveries.simd_lt(room[0])
        & deliveries.simd_gt(-other_room[0])
        & pickups.simd_lt(room[1])
        & pickups.simd_gt(-other_room[1]);
    fits.to_bitmask() & first_lanes_mask(b.legs.len() - at)
}

/// Whether `head` up to leg `i`, a leg of length `join`, and `tail` from leg `j` on are feasible.
fn can_join(rules: &RouteRules, head: &Route, i: usize, join: f64, tail: &Route, j: usize) -> bool {
    let (before, after) = (&head.states[i], &tail.states[j]);
    let more_deliveries =
        (tail.end.delivered - after.delivered) - (head.end.delivered - before.delivered);
    before.peak_before + more_deliveries <= rules.capacity
        && after.peak_after + (before.collected - after.collected) <= rules.capacity
        && before.time + join + (tail.end.time - after.time - tail.legs[j]) <= rules.max_duration
}

/// Shift(1, 0): one stop moves to any position in the other route.
pub(super) fn best_shift(rules: &RouteRules, a: &Route, b: &Route) -> Move {
    let (mut best, step) = (Move::default(), rules.problem.quantized().step());
    for (from, to, forward) in [(a, b, true), (b, a, false)] {
        for (i, &stop) in (1..).zip(from.stops()) {
            let (delivery, pickup) = (rules.delivery[stop as usize], rules.pickup[stop as usize]);
            let (saving, service) = (from.savings[i], rules.service[stop as usize]);
            let mut cutoff = best.cutoff(rules);
            if (to.end.delivered + delivery > rules.capacity)
                | (to.end.collected + pickup > rules.capacity)
                | (min_detour(to, stop, step) - saving >= cutoff)
            {
                continue;
            }
            for (leg, detour) in to.detours(rules, stop).enumerate() {
                if detour - saving < cutoff
                    && to.states[leg].peak_before + delivery <= rules.capacity
                    && to.states[leg].peak_after + pickup <= rules.capacity
                    && to.end.time + detour + service <= rules.max_duration
                    && from.end.time - saving - service <= rules.max_duration
                {
                    cutoff = detour - saving;
                    let (at, onto) = if forward { ([i, 0], [0, leg]) } else { ([0, i], [leg, 0]) };
                    best = Move::new(cutoff, at, onto);
                }
            }
        }
    }
    best
}

/// A lower bound on the detour to `stop` on any leg.
#[inline(always)]
pub(super) fn min_detour(route: &Route, stop: u32, step: f64) -> f64 {
    f64::from(route.bounds.detour[stop] - 1) * step
}
