//! Large moves that removing strings cannot make: 2-opt*, 2-opt, splitting a route, and changing a vehicle or a
//! reload. The ruin that follows repairs the routes around the new legs.

use super::{Model, NO_ROUTE, Solution};
use crate::search::Random;

// The chance of each move in turn, where it applies. 2-opt* gets the rest.
const VEHICLE_CHANCE: f64 = 0.3;
const RELOAD_CHANCE: f64 = 0.3;
const SPLIT_CHANCE: f64 = 0.15;
const TWO_OPT_CHANCE: f64 = 0.3;

/// A new leg leads to one of this many nearest stops that qualify.
const PARTNERS: usize = 4;

/// Buffers for the stops of two new routes.
#[derive(Debug, Default)]
pub(super) struct MoveBuffers([Vec<u32>; 2]);

/// The arguments of a move. The seed stop is at position `at` of route `index`.
struct MoveContext<'a> {
    model: &'a Model<'a>,
    solution: &'a mut Solution,
    random: &'a mut Random,
    near: &'a [u32],
    index: usize,
    at: usize,
}

impl MoveBuffers {
    /// Makes at most one move on the route of `near[0]`.
    pub fn apply(
        &mut self,
        model: &Model,
        solution: &mut Solution,
        near: &[u32],
        max_vehicles: usize,
        random: &mut Random,
    ) {
        let Some((index, at)) = solution.locate(near[0]) else { return };
        let next = MoveContext { model, solution, random, near, index, at };
        if model.vehicle_types.len() > 1 && next.random.bernoulli(VEHICLE_CHANCE) {
            change_vehicle(next);
        } else if model.has_reloads && next.random.bernoulli(RELOAD_CHANCE) {
            change_reload(next);
        } else if next.solution.vehicles < max_vehicles && next.random.bernoulli(SPLIT_CHANCE) {
            split_route(next, &mut self.0[0]);
        } else if may_reverse(model) && next.random.bernoulli(TWO_OPT_CHANCE) {
            two_opt(next);
        } else {
            two_opt_star(next, &mut self.0);
        }
    }
}

fn may_reverse(model: &Model) -> bool {
    !(model.has_requests || model.has_windows || model.has_backhauls)
}

fn splits_a_request(model: &Model, head: &[u32]) -> bool {
    let stops = || head.iter().filter(|&&node| model.is_stop(node)).count();
    let visits = || model.jobs_at(head).map(|job| model.job(job).visits()).sum::<usize>();
    model.has_requests && visits() != stops()
}

/// Gives the route a vehicle of a random type. If none is idle, it swaps vehicles with a route of that type.
fn change_vehicle(MoveContext { model, solution, random, index, .. }: MoveContext) {
    let old = solution.route(index).totals.vehicle_type;
    let new = random.integer(model.vehicle_types.len());
    if !solution.has_idle(model, new) {
        let start = random.integer(solution.slots.len());
        let other = (start..solution.slots.len()).chain(0..start).find(|&other| {
            !solution.route(other).is_empty() && solution.route(other).totals.vehicle_type == new
        });
        if let Some(other) = other {
            solution.rebuild(model, other, |route| route.set_vehicle_type(model, old));
        }
    }
    solution.rebuild(model, index, |route| route.set_vehicle_type(model, new));
}

/// Merges the seed's trip with the next one, splits it at the seed, or does both.
fn change_reload(MoveContext { model, solution, random, index, at, .. }: MoveContext) {
    let (route, side) = (solution.route(index), random.integer(2));
    let depots = &route.vehicle(model).reload_depots;
    let next = (at..route.nodes.len() - 1).find(|&position| route.nodes[position] < model.depots);
    let (merges, splits) = [(true, false), (false, true), (true, true)][random.integer(3)];
    let depot = depots.get(random.integer(depots.len().max(1))).filter(|_| splits);
    solution.rebuild(model, index, |route| {
        if let Some(next) = next.filter(|_| merges) {
            route.nodes.remove(next);
        }
        if let Some(&depot) = depot {
            route.nodes.insert(at + side, depot);
        }
    });
}

/// Moves the stops after the seed to an idle vehicle.
fn split_route(
    MoveContext { model, solution, random, index, at, .. }: MoveContext,
    buffer: &mut Vec<u32>,
) {
    let vehicle_type = random.integer(model.vehicle_types.len());
    let (head, tail) = solution.route(index).stops().split_at(at);
    if solution.has_idle(model, vehicle_type) && !tail.is_empty() && !splits_a_request(model, head)
    {
        tail.clone_into(buffer);
        solution.rebuild(model, index, |route| drop(route.nodes.drain(at + 1..=at + buffer.len())));
        solution.add_route(model, vehicle_type, buffer);
    }
}

/// Reverses the string from the seed to a neighbour or a depot. With pickups, the direction of the whole route
/// matters too, so that may also be reversed.
fn two_opt(MoveContext { model, solution, random, near, index, at }: MoveContext) {
    let end = solution.route(index).nodes.len() - 1;
    let located = near.iter().take(15).filter_map(|&stop| solution.locate(stop));
    let mut distant = located.filter(|&(route, other)| route == index && other.abs_diff(at) > 2);
    let (partner, shift) = (distant.nth(random.integer(PARTNERS)), random.integer(2));
    let string = match partner {
        _ if model.has_load_profile && random.bernoulli(0.25) => 0..0,
        Some((_, other)) => at.min(other) + shift..at.max(other) + shift,
        None if shift == 0 => 1..at + 1,
        None => at..end,
    };
    let reverses_route = model.has_load_profile && random.bernoulli(0.5);
    solution.rebuild(model, index, |route| {
        route.nodes[string].reverse();
        if reverses_route {
            route.nodes[1..end].reverse();
        }
    });
}

/// Exchanges the tails of the seed's route and a neighbour's route.
fn two_opt_star(
    MoveContext { model, solution, random, near, index, at }: MoveContext,
    buffers: &mut [Vec<u32>; 2],
) {
    let is_in_other_route =
        |&&stop: &&u32| ![NO_ROUTE, index as u32].contains(&solution.route_of[stop as usize]);
    let partner = near.iter().filter(is_in_other_route).nth(random.integer(PARTNERS));
    let Some((other, other_at)) = partner.and_then(|&stop| solution.locate(stop)) else { return };
    // Either the seed or the neighbour is the last stop before the cut.
    let ([first, second], shift) = (buffers, random.integer(2));
    let (head, tail) = solution.route(index).stops().split_at(at - shift);
    let mut cut = other_at - 1 + shift;
    solution.route(other).stops().clone_into(second);
    if may_reverse(model) && random.bernoulli(0.5) {
        second.reverse();
        cut = second.len() - other_at + shift;
    }
    if splits_a_request(model, head) || splits_a_request(model, &second[..cut]) {
        return;
    }
    head.clone_into(first);
    first.extend(second.drain(cut..));
    second.extend(tail);
    for (index, stops) in [(index, first), (other, second)] {
        if may_reverse(model) && model.has_load_profile && random.bernoulli(0.5) {
            stops.reverse();
        }
        solution.set_route(model, index, solution.route(index).totals.vehicle_type, stops);
    }
}
