//! The neighbourhood swap(1, 1) between two outlined routes (section 4.4).

use super::{
    between_routes::{Move, least_detour},
    route::Route,
};
use crate::search::{Rules, lanes::set_lanes, larger, smaller};

/// A stop that may be swapped.
#[derive(Clone, Copy, Debug)]
struct Candidate {
    position: usize,
    /// The node before it, itself and the node after it.
    nodes: [u32; 3],
    legs: f64,
    saving: f64,
    /// Its cheapest detour in the other route, feasible or not; less than that until it `is_exact`.
    cheapest: f64,
    is_exact: bool,
}

impl Candidate {
    /// The least that this route changes by when the `other` stop replaces this one. It goes either
    /// into the gap, by the given legs, or onto a leg that is there already.
    #[inline(always)]
    fn least_change(&self, into_gap: f64, other: &Self) -> f64 {
        smaller(into_gap - self.legs, other.cheapest - self.saving)
    }

    #[inline(always)]
    fn make_exact(&mut self, rules: &Rules, other: &Route) {
        if !std::mem::replace(&mut self.is_exact, true) {
            self.cheapest = other.detours(rules, self.nodes[1]).fold(f64::INFINITY, smaller);
        }
    }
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
    candidates: [Vec<Candidate>; 2],
}

impl Swaps {
    pub fn new(rules: &Rules, nearest: usize) -> Self {
        let size = rules.problem.size();
        let words = size.div_ceil(64);
        let admirers = vec![0; size * words];
        Self { words, admirers, unlisted: 1..size, nearest, candidates: Default::default() }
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

    /// Marks the stops that have one of their nearest in the route, unless that is done.
    pub fn note_admirers(&self, route: &mut Route) {
        if route.admirers.is_empty() {
            for word in 0..self.words {
                let admirers = route
                    .stops()
                    .iter()
                    .map(|&stop| self.admirers[stop as usize * self.words + word]);
                route.admirers.push(admirers.fold(0, |all, more| all | more));
            }
        }
    }

    /// Both routes must have their admirers noted.
    pub fn best(&mut self, rules: &Rules, a: &Route, b: &Route, tabu: &[[u32; 2]]) -> Move {
        let (problem, mut best) = (rules.problem, Move::default());
        let [own, others] = &mut self.candidates;
        if !list(rules, own, a, b) || !list(rules, others, b, a) {
            return best;
        }
        let mut bar = best.bar(rules);
        for first in own {
            let [before, u, after] = first.nodes;
            let (to_u, from_u) = (problem.distances_to(u), problem.distances_from(u));
            let (from_before, to_after) =
                (problem.distances_from(before), problem.distances_to(after));
            for second in &mut *others {
                let [before, v, after] = second.nodes;
                let gaps = [
                    from_before[v as usize] + to_after[v as usize],
                    to_u[before as usize] + from_u[after as usize],
                ];
                if (first.least_change(gaps[0], second) + second.least_change(gaps[1], first)
                    >= bar)
                    || !(totals_fit(rules, a, u, v) & totals_fit(rules, b, v, u))
                {
                    continue;
                }
                first.make_exact(rules, b);
                second.make_exact(rules, a);
                let (in_b, [i, j]) =
                    (second.least_change(gaps[1], first), [first.position, second.position]);
                if first.least_change(gaps[0], second) + in_b < bar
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

/// Lists the stops of `own` that have one of their nearest in `other`. Says whether there are any.
#[inline(always)]
fn list(rules: &Rules, candidates: &mut Vec<Candidate>, own: &Route, other: &Route) -> bool {
    let step = rules.problem.coarse().step();
    candidates.clear();
    for (first, stops) in (1..).step_by(64).zip(own.stops().chunks(64)) {
        let is_near = |stop: u32| other.admirers[stop as usize / 64] >> (stop % 64) & 1;
        let near = stops.iter().rev().fold(0, |near, &stop| near << 1 | is_near(stop));
        for position in set_lanes(near).map(|bit| first + bit) {
            let nodes = [position - 1, position, position + 1].map(|at| own.nodes[at]);
            candidates.push(Candidate {
                position,
                nodes,
                legs: own.legs[position - 1] + own.legs[position],
                saving: own.savings[position],
                cheapest: least_detour(other, nodes[1], step),
                is_exact: false,
            });
        }
    }
    !candidates.is_empty()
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
