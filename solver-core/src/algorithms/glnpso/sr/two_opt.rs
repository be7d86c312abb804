//! 2-opt within a route (Algorithm 4).

use super::route::{Insertion, Route};
use crate::search::RouteRules;

/// One first-improvement pass over all pairs of legs. Returns whether it changed the route.
pub(super) fn two_opt(rules: &RouteRules, route: &mut Route, cuts_depot_leg: bool) -> bool {
    let (mut improved, mut is_2_optimal) = (false, true);
    for first in usize::from(!cuts_depot_leg)..route.len().saturating_sub(1) {
        let mut from = first + 2;
        while let Some((last, change)) = next_shortening(rules, route, first, from) {
            // An infeasible reversal counts too, since a later change may make it feasible.
            is_2_optimal = false;
            if allows_reversal(rules, route, first, last) {
                route.reverse(rules, first, last, change);
                improved = true;
            }
            from = last + 1;
        }
    }
    route.is_2_optimal = is_2_optimal;
    improved
}

/// The first leg from `from` on whose pairing with leg `first` shortens the route.
#[inline(always)]
fn next_shortening(
    rules: &RouteRules,
    route: &Route,
    first: usize,
    from: usize,
) -> Option<(usize, f64)> {
    let (problem, nodes, legs) = (rules.problem, route.nodes(), route.legs());
    let (from_a, from_b) =
        (problem.distances_from(nodes[first]), problem.distances_from(nodes[first + 1]));
    let threshold = -problem.min_saving();
    let pairs = nodes[from..].array_windows().zip(&legs[from..]);
    let changes =
        pairs.map(|(&[c, d], leg)| from_a[c as usize] + from_b[d as usize] - (legs[first] + leg));
    if problem.is_symmetric() {
        return (from..).zip(changes).find(|&(_, change)| change < threshold);
    }
    // Every leg inside the reversed part is then driven the other way.
    let reversal_change = |leg: usize| problem.distance(nodes[leg + 1], nodes[leg]) - legs[leg];
    let mut inside = (first + 1..from - 1).fold(0.0, |sum, leg| sum + reversal_change(leg));
    (from..).zip(changes).find_map(|(last, change)| {
        inside += reversal_change(last - 1);
        (change + inside < threshold).then_some((last, change + inside))
    })
}

fn allows_reversal(rules: &RouteRules, route: &Route, first: usize, last: usize) -> bool {
    let stops = route.stops();
    let reversed =
        stops[..first].iter().chain(stops[first..last].iter().rev()).chain(&stops[last..]);
    !rules.order_matters || rules.is_feasible(reversed.copied())
}

/// Whether the route will be 2-optimal after an insertion. If it is 2-optimal now and distances are symmetric, only
/// pairs with one of the two new legs need testing.
#[inline(always)]
pub(super) fn stays_2_optimal(
    rules: &RouteRules,
    route: &Route,
    insertion: Insertion,
    cuts_depot_leg: bool,
) -> bool {
    let (problem, Insertion { stop, leg, .. }) = (rules.problem, insertion);
    if !route.is_2_optimal || !problem.is_symmetric() {
        return false;
    }
    let (before, after) = (route.node(leg), route.node(leg + 1));
    let from_before = problem.distances_from(before);
    let from_stop = problem.distances_from(stop);
    let from_after = problem.distances_from(after);
    // Half the usual margin, since these sums are grouped differently from a full pass's.
    let margin = problem.min_saving() / 2.0;
    let (inward, outward) =
        (from_stop[before as usize] - margin, from_stop[after as usize] - margin);
    let shortens = |start: u32, end: u32, length: f64| {
        let (start, end) = (start as usize, end as usize);
        (from_before[start] + from_stop[end] - length < inward)
            | (from_stop[start] + from_after[end] - length < outward)
    };
    let (mut shortenings, first) = (0, usize::from(!cuts_depot_leg));
    for (&[start, end], &length) in
        route.nodes()[first..].array_windows().zip(&route.legs()[first..])
    {
        shortenings += usize::from(shortens(start, end, length));
    }
    // The leg that the stop splits will be gone.
    shortenings == usize::from((leg >= first) & shortens(before, after, route.leg(leg)))
}
