//! The neighbourhoods between two routes: crossover, swap(1, 1) and shift(1, 0) (section 4.4).

use super::route::Route;
use crate::search::{Rules, larger, smaller};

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
    fn new(change: f64, at: [usize; 2], onto: [usize; 2]) -> Self {
        Self { change, at: at.map(|i| i as u16), onto: onto.map(|i| i as u16) }
    }

    /// What a move must get below to replace this one.
    fn bar(&self, rules: &Rules) -> f64 {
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

/// Each route keeps its start and takes the other's end.
pub(super) fn best_crossover(rules: &Rules, a: &Route, b: &Route) -> Move {
    let (problem, mut best) = (rules.problem, Move::default());
    let mut bar = best.bar(rules);
    // The totals allow only a window of cuts in `b`, which moves forward with the cut in `a`.
    let (mut low, mut high) = (0, 0);
    for (i, own) in a.states.iter().enumerate() {
        let spare = |total: f64, part: f64| rules.capacity - total + part;
        let too_early = |j: usize| {
            own.delivered > spare(b.end.delivered, b.states[j].delivered)
                || own.collected > spare(b.end.collected, b.states[j].collected)
        };
        let in_time = |j: usize| {
            b.states[j].delivered <= spare(a.end.delivered, own.delivered)
                && b.states[j].collected <= spare(a.end.collected, own.collected)
        };
        while low < b.states.len() && too_early(low) {
            low += 1;
        }
        while high < b.states.len() && in_time(high) {
            high += 1;
        }
        let (from_own, to_next) =
            (problem.distances_from(a.nodes[i]), problem.distances_to(a.nodes[i + 1]));
        for (j, (&[start, end], leg)) in
            (low..high).zip(b.nodes[low..].array_windows().zip(&b.legs[low..]))
        {
            let joins = [from_own[end as usize], to_next[start as usize]];
            let change = joins[0] + joins[1] - (a.legs[i] + leg);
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
    let mut best = Move::default();
    for (from, to, forward) in [(a, b, true), (b, a, false)] {
        for (i, &stop) in (1..).zip(from.stops()) {
            let (delivery, pickup) = (rules.delivery[stop as usize], rules.pickup[stop as usize]);
            if to.end.delivered + delivery > rules.capacity
                || to.end.collected + pickup > rules.capacity
            {
                continue;
            }
            let (saving, service) = (from.savings[i], rules.service[stop as usize]);
            let mut bar = best.bar(rules);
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

/// A stop that may be swapped.
#[derive(Clone, Copy, Debug)]
struct Candidate {
    position: usize,
    /// Its cheapest detour in the other route, feasible or not.
    cheapest: f64,
}

/// Two stops change routes, each to its best place there.
#[derive(Debug)]
pub(super) struct Swaps {
    words: usize,
    /// Per node, a bit for each stop that has it among its nearest.
    admirers: Vec<u64>,
    /// The stops that are not yet entered there, and how many nearest each has.
    unlisted: std::ops::Range<usize>,
    nearest: usize,
    near: Vec<u64>,
    candidates: [Vec<Candidate>; 2],
}

impl Swaps {
    pub fn new(rules: &Rules, nearest: usize) -> Self {
        let size = rules.problem.size();
        let words = size.div_ceil(64);
        let (admirers, near) = (vec![0; size * words], vec![0; words]);
        Self { words, admirers, unlisted: 1..size, nearest, near, candidates: Default::default() }
    }

    /// Enters the stops' nearest, which takes a second on large instances. False if it gave up.
    pub fn prepare(&mut self, rules: &Rules, give_up: &dyn Fn() -> bool) -> bool {
        const STOPS_PER_LOOK: usize = 256;
        for stop in &mut self.unlisted {
            for other in
                rules.problem.neighbours(stop as u32).filter(|&node| node != 0).take(self.nearest)
            {
                self.admirers[other as usize * self.words + stop / 64] |= 1 << (stop % 64);
            }
            if stop % STOPS_PER_LOOK == 0 && give_up() {
                return false;
            }
        }
        true
    }

    /// Lists the stops of `own` that have one of their nearest in `other`.
    fn list(&mut self, side: usize, own: &Route, other: &Route) -> bool {
        self.near.fill(0);
        for &stop in other.stops() {
            let admirers = &self.admirers[stop as usize * self.words..][..self.words];
            self.near.iter_mut().zip(admirers).for_each(|(near, admirers)| *near |= admirers);
        }
        let near = (1..)
            .zip(own.stops())
            .filter(|&(_, &stop)| self.near[stop as usize / 64] >> (stop % 64) & 1 == 1);
        self.candidates[side].clear();
        self.candidates[side]
            .extend(near.map(|(position, _)| Candidate { position, cheapest: 0.0 }));
        !self.candidates[side].is_empty()
    }

    pub fn best(&mut self, rules: &Rules, a: &Route, b: &Route, tabu: &[[u32; 2]]) -> Move {
        let mut best = Move::default();
        if !self.list(0, a, b) || !self.list(1, b, a) {
            return best;
        }
        for (candidates, (own, other)) in self.candidates.iter_mut().zip([(a, b), (b, a)]) {
            for candidate in candidates {
                candidate.cheapest = other
                    .detours(rules, own.nodes[candidate.position])
                    .fold(f64::INFINITY, smaller);
            }
        }
        let problem = rules.problem;
        let mut bar = best.bar(rules);
        for &Candidate { position: i, cheapest: cheapest_u } in &self.candidates[0] {
            let u = a.nodes[i];
            let (to_u, from_u) = (problem.distances_to(u), problem.distances_from(u));
            let (from_before, to_after) =
                (problem.distances_from(a.nodes[i - 1]), problem.distances_to(a.nodes[i + 1]));
            let own_legs = a.legs[i - 1] + a.legs[i];
            for &Candidate { position: j, cheapest: cheapest_v } in &self.candidates[1] {
                // A stop goes either into the other's gap, or onto a leg that is there already.
                let v = b.nodes[j];
                let in_a = smaller(
                    from_before[v as usize] + to_after[v as usize] - own_legs,
                    cheapest_v - a.savings[i],
                );
                let gap = to_u[b.nodes[j - 1] as usize] + from_u[b.nodes[j + 1] as usize]
                    - (b.legs[j - 1] + b.legs[j]);
                let in_b = smaller(gap, cheapest_u - b.savings[j]);
                if in_a + in_b < bar
                    && totals_fit(rules, a, u, v)
                    && totals_fit(rules, b, v, u)
                    && !tabu.contains(&[u.min(v), u.max(v)])
                    && let Some((change_a, leg_a)) = replacement(rules, a, i, v, bar - in_b)
                    && let Some((change_b, leg_b)) = replacement(rules, b, j, u, bar - change_a)
                {
                    bar = change_a + change_b;
                    best = Move::new(bar, [i, j], [leg_a, leg_b]);
                }
            }
        }
        best
    }
}

#[inline(always)]
fn totals_fit(rules: &Rules, route: &Route, leaving: u32, arriving: u32) -> bool {
    let more = |amounts: &[f64]| amounts[arriving as usize] - amounts[leaving as usize];
    larger(route.end.delivered + more(&rules.delivery), route.end.collected + more(&rules.pickup))
        <= rules.capacity
}

/// The least change below `bar` from removing the stop at `position` and inserting `stop`
/// feasibly, with the leg of the shortened route that it takes.
fn replacement(
    rules: &Rules,
    route: &Route,
    position: usize,
    stop: u32,
    mut bar: f64,
) -> Option<(f64, usize)> {
    let (gone, new) = (route.nodes[position] as usize, stop as usize);
    // Without the old stop, legs before it carry its delivery no more, nor later ones its pickup.
    let load = |leg: usize| match leg < position {
        true => route.states[leg].load - rules.delivery[gone],
        false => route.states[leg + 1].load - rules.pickup[gone],
    };
    let mut legs = 0..route.len();
    let end = legs
        .clone()
        .find(|&leg| load(leg) + rules.delivery[new] > rules.capacity)
        .unwrap_or(route.len());
    let start =
        legs.rfind(|&leg| load(leg) + rules.pickup[new] > rules.capacity).map_or(0, |leg| leg + 1);
    let (to_stop, from_stop) =
        (rules.problem.distances_to(stop), rules.problem.distances_from(stop));
    let mut best = None;
    for leg in start..end {
        let (from, to) =
            (leg + usize::from(leg >= position), leg + 1 + usize::from(leg + 1 >= position));
        let old = if leg + 1 == position {
            route.legs[leg] + route.legs[position]
        } else {
            route.legs[from] + route.savings[position]
        };
        let change =
            to_stop[route.nodes[from] as usize] + from_stop[route.nodes[to] as usize] - old;
        if change < bar {
            (bar, best) = (change, Some((change, leg)));
        }
    }
    best.filter(|(change, _)| {
        route.end.time + change + (rules.service[new] - rules.service[gone]) <= rules.max_duration
    })
}
