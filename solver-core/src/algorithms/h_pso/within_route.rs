//! The neighbourhoods within a route: 2-opt, exchange and reverse (section 4.4).

use super::route::Route;
use crate::search::{Rules, larger, smaller};

/// Up to `most` 2-opt moves, then as many exchanges, then reverse, as in Fig. 4.
pub(super) fn polish(rules: &Rules, route: &mut Route, most: usize) {
    let mut reversals = 0;
    while reversals < most
        && let Some((_, [first, last])) = best_two_opt(rules, route)
    {
        route.nodes[first + 1..=last].reverse();
        route.refresh(rules);
        reversals += 1;
    }
    let mut exchanges = 0;
    while exchanges < most
        && let Some((_, [i, j])) = best_exchange(rules, route)
    {
        route.nodes.swap(i, j);
        route.refresh(rules);
        exchanges += 1;
    }
    let mut settled = reversals < most && exchanges == 0;
    if reversal_lowers_load(rules, route) {
        route.nodes.reverse();
        route.refresh(rules);
        settled = false;
    }
    route.polished = settled;
}

/// The feasible reversal that saves most: its change, and the legs that enclose it.
pub(super) fn best_two_opt(rules: &Rules, route: &Route) -> Option<(f64, [usize; 2])> {
    let (problem, Route { nodes, legs, states, .. }) = (rules.problem, route);
    let (mut least, mut best) = (-problem.least_saving(), None);
    for first in 0..route.len().saturating_sub(1) {
        let (from_a, from_b) =
            (problem.distances_from(nodes[first]), problem.distances_from(nodes[first + 1]));
        let (mut inside, mut lowest) =
            (-legs[first], smaller(states[first].load, states[first + 1].load));
        let ends = nodes[first + 1..].array_windows().zip(legs[first + 1..].array_windows());
        for (last, ((&[before, c, d], &[inward, leg]), state)) in
            (first + 2..).zip(ends.zip(&states[first + 2..]))
        {
            if !problem.is_symmetric() {
                inside += problem.distance(c, before) - inward;
            }
            lowest = smaller(lowest, state.load);
            let change = from_a[c as usize] + from_b[d as usize] - leg + inside;
            // Driven backwards, the lowest load between the two legs turns into the highest.
            if change < least && states[first].load + state.load - lowest <= rules.capacity {
                (least, best) = (change, Some((change, [first, last])));
            }
        }
    }
    best
}

/// The feasible exchange of two stops that saves most: its change, and their positions.
/// Exchanging neighbours is a 2-opt move, and is left to that.
pub(super) fn best_exchange(rules: &Rules, route: &Route) -> Option<(f64, [usize; 2])> {
    let (problem, Route { nodes, legs, states, .. }) = (rules.problem, route);
    let (mut least, mut best) = (-problem.least_saving(), None);
    let net = |stop: u32| rules.pickup[stop as usize] - rules.delivery[stop as usize];
    for i in 1..route.len().saturating_sub(1) {
        let (to_u, from_u) = (problem.distances_to(nodes[i]), problem.distances_from(nodes[i]));
        let (from_before, to_after) =
            (problem.distances_from(nodes[i - 1]), problem.distances_to(nodes[i + 1]));
        let (own_legs, mut highest) = (legs[i - 1] + legs[i], states[i].load);
        let others = nodes[i + 1..].array_windows().zip(legs[i + 1..].array_windows());
        for (j, ((&[before, v, after], &[inward, outward]), state)) in
            (i + 2..).zip(others.zip(&states[i + 1..]))
        {
            highest = larger(highest, state.load);
            let new = (from_before[v as usize] + to_after[v as usize])
                + (to_u[before as usize] + from_u[after as usize]);
            let change = new - (own_legs + (inward + outward));
            if change < least && highest + net(v) - net(nodes[i]) <= rules.capacity {
                (least, best) = (change, Some((change, [i, j])));
            }
        }
    }
    best
}

/// With asymmetric distances, it must not lengthen the route either.
fn reversal_lowers_load(rules: &Rules, route: &Route) -> bool {
    let lowest = route.states.iter().map(|state| state.load).fold(f64::INFINITY, smaller);
    let backwards =
        || route.nodes.array_windows().map(|&[a, b]| rules.problem.distance(b, a)).sum::<f64>();
    route.end.delivered + route.end.collected - lowest < route.end.peak_before * (1.0 - 1e-12)
        && (rules.problem.is_symmetric() || backwards() <= route.length)
}
