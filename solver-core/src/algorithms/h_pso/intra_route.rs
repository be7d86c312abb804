//! The neighbourhoods within a route: 2-opt, exchange and reverse (section 4.4).

use super::route::{Route, VehicleState};
use crate::search::{Cache, RouteRules, fast_max, fast_min};

type MoveSearch = fn(&RouteRules, &Route) -> Option<(f64, [usize; 2])>;

#[derive(Debug)]
pub(super) struct IntraRouteSearch {
    max_moves: usize,
    /// The best 2-opt move by route, and the best exchange by route.
    caches: [Cache<Option<[u16; 2]>>; 2],
}

impl IntraRouteSearch {
    pub fn new(max_moves: usize) -> Self {
        Self { max_moves, caches: [(); 2].map(|()| Cache::new(2048)) }
    }

    /// Up to `max_moves` 2-opt moves, then as many exchanges, then reverse, as in Fig. 4.
    pub fn improve(&mut self, rules: &RouteRules, route: &mut Route) {
        let mut best = |kind: usize, search: MoveSearch, route: &Route| {
            let cached = self.caches[kind].get_or_insert_with(route.fingerprint, || {
                Some(search(rules, route)?.1.map(|at| at as u16))
            });
            cached.map(|at| at.map(usize::from))
        };
        let mut reversals = 0;
        while reversals < self.max_moves
            && let Some([first, last]) = best(0, best_two_opt, route)
        {
            route.nodes[first + 1..=last].reverse();
            route.refresh(rules);
            reversals += 1;
        }
        let mut exchanges = 0;
        while exchanges < self.max_moves
            && let Some([i, j]) = best(1, best_exchange, route)
        {
            route.nodes.swap(i, j);
            route.refresh(rules);
            exchanges += 1;
        }
        let mut is_optimum = reversals < self.max_moves && exchanges == 0;
        if reversal_lowers_load(rules, route) {
            route.nodes.reverse();
            route.refresh(rules);
            is_optimum = false;
        }
        route.is_local_optimum = is_optimum;
    }
}

/// The feasible reversal that saves most: its change, and the legs that enclose it.
pub(super) fn best_two_opt(rules: &RouteRules, route: &Route) -> Option<(f64, [usize; 2])> {
    let (problem, Route { nodes, legs, states, .. }) = (rules.problem, route);
    let (mut least, mut best) = (-problem.min_saving(), None);
    for first in 0..route.len().saturating_sub(1) {
        let (from_a, from_b) =
            (problem.distances_from(nodes[first]), problem.distances_from(nodes[first + 1]));
        let (mut inside, is_symmetric) = (-legs[first], problem.is_symmetric());
        let ends = nodes[first + 2..].array_windows().zip(&legs[first + 2..]);
        for (last, (&[c, d], leg)) in (first + 2..).zip(ends) {
            if !is_symmetric {
                inside += problem.distance(c, nodes[last - 1]) - legs[last - 1];
            }
            let change = from_a[c as usize] + from_b[d as usize] - leg + inside;
            if change < least && can_reverse(rules, &states[first..=last]) {
                (least, best) = (change, Some((change, [first, last])));
            }
        }
    }
    best
}

/// Whether these legs can be reversed. Reversing turns their lowest load into the highest.
#[inline(never)]
fn can_reverse(rules: &RouteRules, legs: &[VehicleState]) -> bool {
    let lowest = legs.iter().map(|state| state.load).fold(f64::INFINITY, fast_min);
    legs[0].load + legs[legs.len() - 1].load - lowest <= rules.capacity
}

/// The feasible exchange of two stops that saves most: its change, and their positions.
/// Exchanging neighbours is a 2-opt move, and is left to that.
pub(super) fn best_exchange(rules: &RouteRules, route: &Route) -> Option<(f64, [usize; 2])> {
    let (problem, Route { nodes, legs, states, .. }) = (rules.problem, route);
    let (mut least, mut best) = (-problem.min_saving(), None);
    let net = |stop: u32| rules.pickup[stop as usize] - rules.delivery[stop as usize];
    for i in 1..route.len().saturating_sub(1) {
        let (to_u, from_u) = (problem.distances_to(nodes[i]), problem.distances_from(nodes[i]));
        let (from_before, to_after) =
            (problem.distances_from(nodes[i - 1]), problem.distances_to(nodes[i + 1]));
        let (old_legs, mut highest) = (legs[i - 1] + legs[i], states[i].load);
        let others = nodes[i + 1..].array_windows().zip(legs[i + 1..].array_windows());
        for (j, ((&[before, v, after], &[inward, outward]), state)) in
            (i + 2..).zip(others.zip(&states[i + 1..]))
        {
            highest = fast_max(highest, state.load);
            let new = (from_before[v as usize] + to_after[v as usize])
                + (to_u[before as usize] + from_u[after as usize]);
            let change = new - (old_legs + (inward + outward));
            if change < least && highest + net(v) - net(nodes[i]) <= rules.capacity {
                (least, best) = (change, Some((change, [i, j])));
            }
        }
    }
    best
}

/// Whether reversing the route lowers its peak load without making it longer.
fn reversal_lowers_load(rules: &RouteRules, route: &Route) -> bool {
    let lowest = route.states.iter().map(|state| state.load).fold(f64::INFINITY, fast_min);
    let backwards =
        || route.nodes.array_windows().map(|&[a, b]| rules.problem.distance(b, a)).sum::<f64>();
    route.end.delivered + route.end.collected - lowest < route.end.peak_before * (1.0 - 1e-12)
        && (rules.problem.is_symmetric() || backwards() <= route.length)
}
