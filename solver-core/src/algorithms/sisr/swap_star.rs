//! SWAP* (Vidal 2022): two stops swap routes, and each takes its cheapest position in its new route. Short, full
//! routes are a packing problem, in which a ruin seldom removes the few stops that could replace each other.

use super::{LOAD, Model, Route, RouteEntry, Solution};

/// The chance of a swap rises to `MAX_CHANCE` as the mean route falls below `MAX_ROUTE_LENGTH` stops.
const MAX_CHANCE: f64 = 0.6;
const MAX_ROUTE_LENGTH: f64 = 10.0;

/// The chance that an iteration is a swap.
pub(super) fn chance(model: &Model, solution: &Solution) -> f64 {
    if !model.is_detour_only() || model.has_optional_jobs {
        return 0.0;
    }
    let length = model.jobs.len() as f64 / solution.vehicles.max(1) as f64;
    (1.0 - length / MAX_ROUTE_LENGTH).clamp(0.0, MAX_CHANCE)
}

/// Swaps `near[0]` with the best of its neighbours, as a pending change, if that adds less than `bound`.
pub(super) fn apply(
    model: &Model,
    solution: &mut Solution,
    near: &[u32],
    mut bound: f32,
) -> Option<()> {
    let (stop, mut best) = (near[0], None);
    let (index, at) = solution.locate(stop)?;
    let saving = removal_saving(model, solution.route(index), at);
    for &partner in &near[1..] {
        let other = solution.route_of[partner as usize] as usize;
        let Some(slot) = solution.slots.get(other).filter(|_| other != index) else { continue };
        let load = model.node(partner).delivery - model.node(stop).delivery;
        let penalty = delta_penalty(model, &solution.slots[index], load);
        let mut delta = penalty + delta_penalty(model, slot, -load) - saving;
        // Removing the partner seldom saves more than this, and its saving takes long to look up.
        if delta >= bound {
            continue;
        }
        let (_, other_at) = solution.locate(partner)?;
        let (detour, to) = cheapest_replacement(model, solution.route(index), at, partner);
        delta += detour - removal_saving(model, solution.route(other), other_at);
        if delta >= bound {
            continue;
        }
        let (detour, other_to) = cheapest_replacement(model, solution.route(other), other_at, stop);
        if delta + detour < bound {
            bound = delta + detour;
            best = Some([(index, at, partner, to), (other, other_at, stop, other_to)]);
        }
    }
    for (index, from, stop, to) in best? {
        solution.assign(stop, index as u32);
        solution.rebuild(model, index, |route| {
            route.nodes.remove(from);
            route.nodes.insert(to, stop);
        });
    }
    Some(())
}

/// What `load` more adds to a route's penalty.
#[inline(always)]
fn delta_penalty(
    model: &Model,
    RouteEntry { route, penalties, .. }: &RouteEntry,
    load: f32,
) -> f32 {
    let excess = route.vehicle(model).excess_load(route.totals.peak_load + load);
    penalties[LOAD] * (excess - route.totals.excess[LOAD])
}

fn detour_cost(model: &Model, route: &Route, before: u32, stop: u32, after: u32) -> f32 {
    let path = model.distance(before, stop) + model.distance(stop, after);
    route.vehicle(model).distance_cost as f32 * (path - model.distance(before, after))
}

fn removal_saving(model: &Model, route: &Route, at: usize) -> f32 {
    detour_cost(model, route, route.nodes[at - 1], route.nodes[at], route.nodes[at + 1])
}

/// The cost and the position of the cheapest insertion of `stop`, once `nodes[removed]` has left the route.
fn cheapest_replacement(model: &Model, route: &Route, removed: usize, stop: u32) -> (f32, usize) {
    let kept = |at: usize| route.nodes[at + usize::from(at >= removed)];
    let mut best = (f32::INFINITY, 1);
    for at in 1..route.nodes.len() - 1 {
        let cost = detour_cost(model, route, kept(at - 1), stop, kept(at));
        if cost < best.0 {
            best = (cost, at);
        }
    }
    best
}
