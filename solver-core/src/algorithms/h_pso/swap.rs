//! The neighbourhood swap(1, 1) (section 4.4). The lower bounds of both routes must be up to date.

use super::{
    inter_route::{Move, min_detour},
    route::Route,
};
use crate::search::{RouteRules, fast_max, fast_min, lanes::set_bits};

/// A stop that may be swapped.
#[derive(Clone, Copy, Debug)]
struct Candidate {
    position: usize,
    /// The stop's predecessor, the stop, and its successor.
    nodes: [u32; 3],
    legs: f64,
    saving: f64,
    /// The stop's cheapest detour in the other route, feasible or not. Until `is_exact`, only a lower bound.
    cheapest: f64,
    is_exact: bool,
}

impl Candidate {
    /// A lower bound on this route's change when the `other` stop replaces this one. That stop goes either into the
    /// gap, with new legs of length `into_gap`, or onto an existing leg.
    #[inline(always)]
    fn min_change(&self, into_gap: f64, other: &Self) -> f64 {
        fast_min(into_gap - self.legs, other.cheapest - self.saving)
    }

    #[inline(always)]
    fn make_exact(&mut self, rules: &RouteRules, other: &Route) {
        if !std::mem::replace(&mut self.is_exact, true) {
            self.cheapest = other.detours(rules, self.nodes[1]).fold(f64::INFINITY, fast_min);
        }
    }
}

/// Exchanges two stops of different routes, and inserts each at its best position.
#[derive(Debug)]
pub(super) struct SwapSearch {
    words: usize,
    /// Per node, a bit for each stop that has it among its nearest.
    reverse_neighbours: Vec<u64>,
    /// The stops that are not yet in `reverse_neighbours`.
    pending: std::ops::Range<usize>,
    nearest: usize,
    candidates: [Vec<Candidate>; 2],
}

impl SwapSearch {
    pub fn new(rules: &RouteRules, nearest: usize) -> Self {
        let size = rules.problem.size();
        let words = size.div_ceil(64);
        let reverse_neighbours = vec![0; size * words];
        Self {
            words,
            reverse_neighbours,
            pending: 1..size,
            nearest,
            candidates: Default::default(),
        }
    }

    /// Fills `reverse_neighbours`, which takes a second on large instances. Returns `false` if it was interrupted.
    pub fn prepare(&mut self, rules: &RouteRules, should_stop: &dyn Fn() -> bool) -> bool {
        const STOPS_PER_CHECK: usize = 256;
        for stop in &mut self.pending {
            let neighbours = rules.problem.neighbours(stop as u32).filter(|&node| node != 0);
            for other in neighbours.take(self.nearest) {
                self.reverse_neighbours[other as usize * self.words + stop / 64] |=
                    1 << (stop % 64);
            }
            if stop % STOPS_PER_CHECK == 0 && should_stop() {
                return false;
            }
        }
        true
    }

    /// Fills the route's `reverse_neighbours`, if it is empty.
    pub fn fill_reverse_neighbours(&self, route: &mut Route) {
        if route.reverse_neighbours.is_empty() {
            for word in 0..self.words {
                let bits = |&stop: &u32| self.reverse_neighbours[stop as usize * self.words + word];
                let union = route.stops().iter().map(bits).fold(0, |all, more| all | more);
                route.reverse_neighbours.push(union);
            }
        }
    }

    /// The best swap that is not tabu. Both routes must have their `reverse_neighbours` filled.
    pub fn best(&mut self, rules: &RouteRules, a: &Route, b: &Route, tabu: &[[u32; 2]]) -> Move {
        let (problem, mut best) = (rules.problem, Move::default());
        let [firsts, seconds] = &mut self.candidates;
        if !list_candidates(rules, firsts, a, b) || !list_candidates(rules, seconds, b, a) {
            return best;
        }
        let mut cutoff = best.cutoff(rules);
        for first in firsts {
            let [before, u, after] = first.nodes;
            let (to_u, from_u) = (problem.distances_to(u), problem.distances_from(u));
            let (from_before, to_after) =
                (problem.distances_from(before), problem.distances_to(after));
            for second in &mut *seconds {
                let [before, v, after] = second.nodes;
                let gaps = [
                    from_before[v as usize] + to_after[v as usize],
                    to_u[before as usize] + from_u[after as usize],
                ];
                if (first.min_change(gaps[0], second) + second.min_change(gaps[1], first) >= cutoff)
                    || !(totals_fit(rules, a, u, v) & totals_fit(rules, b, v, u))
                {
                    continue;
                }
                first.make_exact(rules, b);
                second.make_exact(rules, a);
                let (in_b, [i, j]) =
                    (second.min_change(gaps[1], first), [first.position, second.position]);
                if first.min_change(gaps[0], second) + in_b < cutoff
                    && !tabu.contains(&[u.min(v), u.max(v)])
                    && let Some((change_a, leg_a)) = replacement(rules, a, i, v, cutoff - in_b)
                    && let Some((change_b, leg_b)) = replacement(rules, b, j, u, cutoff - change_a)
                {
                    cutoff = change_a + change_b;
                    best = Move::new(cutoff, [i, j], [leg_a, leg_b]);
                }
            }
        }
        best
    }
}

/// Lists the stops of `route` that have one of their nearest neighbours in `other`. Returns whether there are any.
#[inline(always)]
fn list_candidates(
    rules: &RouteRules,
    candidates: &mut Vec<Candidate>,
    route: &Route,
    other: &Route,
) -> bool {
    let step = rules.problem.quantized().step();
    candidates.clear();
    for (first, stops) in (1..).step_by(64).zip(route.stops().chunks(64)) {
        let is_near = |stop: u32| other.reverse_neighbours[stop as usize / 64] >> (stop % 64) & 1;
        let near = stops.iter().rev().fold(0, |near, &stop| near << 1 | is_near(stop));
        for position in set_bits(near).map(|bit| first + bit) {
            let nodes = [position - 1, position, position + 1].map(|at| route.nodes[at]);
            candidates.push(Candidate {
                position,
                nodes,
                legs: route.legs[position - 1] + route.legs[position],
                saving: route.savings[position],
                cheapest: min_detour(other, nodes[1], step),
                is_exact: false,
            });
        }
    }
    !candidates.is_empty()
}

#[inline(always)]
fn totals_fit(rules: &RouteRules, route: &Route, leaving: u32, arriving: u32) -> bool {
    let more = |amounts: &[f64]| amounts[arriving as usize] - amounts[leaving as usize];
    fast_max(route.end.delivered + more(&rules.delivery), route.end.collected + more(&rules.pickup))
        <= rules.capacity
}

/// The least change below `cutoff` from removing the stop at `position` and inserting `stop` feasibly. Also returns the
/// leg of the shortened route on which `stop` goes.
fn replacement(
    rules: &RouteRules,
    route: &Route,
    position: usize,
    stop: u32,
    mut cutoff: f64,
) -> Option<(f64, usize)> {
    let (old_stop, new) = (route.nodes[position] as usize, stop as usize);
    // Without the old stop, earlier legs no longer carry its delivery, nor later legs its pickup.
    let load = |leg: usize| match leg < position {
        true => route.states[leg].load - rules.delivery[old_stop],
        false => route.states[leg + 1].load - rules.pickup[old_stop],
    };
    let overloads = |leg: usize, amounts: &[f64]| load(leg) + amounts[new] > rules.capacity;
    let end = (0..route.len()).find(|&leg| overloads(leg, &rules.delivery)).unwrap_or(route.len());
    let start =
        (0..route.len()).rfind(|&leg| overloads(leg, &rules.pickup)).map_or(0, |leg| leg + 1);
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
        if change < cutoff {
            (cutoff, best) = (change, Some((change, leg)));
        }
    }
    best.filter(|(change, _)| {
        route.end.time + change + (rules.service[new] - rules.service[old_stop])
            <= rules.max_duration
    })
}
