//! SR-1 and SR-2 (Ai & Kachitvichyanukul 2009, Algorithms 2 to 6).
//!
//! `plain` has the same algorithms without optimisations, and tests that both versions give the same routes.

mod exchange;
mod local_search;
mod lower_bounds;
#[cfg(test)]
mod plain;
mod route;
mod sr1;
mod sr2;
mod two_opt;

pub(crate) use sr1::SR1;
pub(crate) use sr2::SR2;

use self::route::Route;
use crate::{
    Param, Params,
    search::{Bounds, RouteRules, ScaledCoordinates, Score, lanes::LANES},
};

const DEPOT_LEG: Param = Param::flag("depot_leg", false)
    .paper("Whether 2-opt may cut the leg from the depot, which Algorithm 4 leaves alone");

const MARGIN: Param = Param::real("margin", 0.0, 0.0, 10.0)
    .ours("How far reference points may leave the nodes' bounding box, in its longer sides");

const fn penalty_param(default: f64) -> Param {
    Param::real("penalty", default, 0.0, 1e6)
        .ours("Cost of any unserved stop, in round trips to the farthest stop")
}

const fn remote_penalty_param(default: f64) -> Param {
    Param::real("remote_penalty", default, 0.0, 1e6)
        .ours("Further cost of an unserved stop, in round trips to that stop")
}

const fn passes_param(default: u64) -> Param {
    Param::count("passes", default, 1, 1000)
        .ours("Most passes of the local search; it ends early once nothing improves")
}

/// The ranges of a reference point's two coordinates.
fn reference_bounds(layout: &ScaledCoordinates, params: &Params) -> [Bounds; 2] {
    let margin = params.real(&MARGIN) as f32;
    layout.extent.map(|extent| Bounds { low: -margin, high: extent + margin })
}

/// Per node, the penalty for leaving it unserved.
fn penalties(rules: &RouteRules, flat: f64, remote: f64) -> Vec<f64> {
    let trips = (0..rules.problem.size() as u32).map(|node| rules.problem.round_trip(node));
    let longest = trips.clone().fold(0.0, f64::max);
    // Serving a stop may take another vehicle, so leaving it out must cost more than one.
    trips
        .map(|trip| rules.distance_cost * (flat * longest + remote * trip) + 2.0 * rules.fixed_cost)
        .collect()
}

/// Sums the legs from scratch, so that a route's cost does not depend on the moves that led to it.
#[inline(always)]
fn cost(rules: &RouteRules, route: &Route) -> f64 {
    match rules.cost_is_length || route.is_empty() {
        true => route.legs().iter().sum(),
        false => rules.evaluate(route.stops()).cost,
    }
}

fn score(costs: f64, penalty: Option<f64>) -> Score {
    Score::new(costs + penalty.unwrap_or(0.0), penalty.is_none())
}

/// One coordinate of every node, padded to whole blocks with points that are infinitely far away.
fn padded(axis: &[f32]) -> Vec<f32> {
    let mut axis = axis.to_vec();
    axis.resize(axis.len().next_multiple_of(LANES), f32::INFINITY);
    axis
}
