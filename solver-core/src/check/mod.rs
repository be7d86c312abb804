//! The checker: cost and feasibility from the routes alone.
//!
//! It is kept simple and uses nothing from `search`, so that it cannot share a bug with a solver.

mod outcome;
mod precomputed;
mod route;
mod schedule;
mod solvability;
mod violation;

use std::collections::BTreeSet;

pub use self::{
    outcome::{Findings, check_outcome},
    solvability::{Unsolvable, ensure_solvable},
    violation::Violation,
};
use self::{precomputed::Precomputed, route::RouteChecker};
use crate::{Goal, Instance, Objective, Request, Solution, VehicleType};

/// What the checker found.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The cost that the instance minimises.
    pub objective: f64,
    /// The total length of the routes.
    pub distance: f64,
    /// Routes with at least one stop.
    pub vehicles: usize,
    /// Stops that no route visits, where a group or a request counts as one.
    pub unserved: usize,
    /// The profit of the requests served, if they have profits.
    pub profit: Option<f64>,
    /// Every violated constraint.
    pub violations: Vec<Violation>,
    /// Every visit, route by route.
    pub schedule: Vec<Visit>,
    /// For each load dimension after the first, the load after each visit of the schedule.
    pub extra_loads: Vec<Vec<f64>>,
    /// The length and the duration of each route.
    pub routes: Vec<RouteSummary>,
}

/// The values of a route that its vehicle's limits and costs apply to.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RouteSummary {
    /// The route, named by its vehicle and counted from 1.
    pub route: usize,
    /// The length.
    pub distance: f64,
    /// The time on the road.
    pub travel_time: f64,
    /// Travel, service and the waiting that no time of departure avoids.
    pub duration: f64,
}

/// A vehicle at a stop or a reload, if it leaves its depot as early as it may.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Visit {
    /// The route, named by its vehicle and counted from 1.
    pub route: usize,
    /// The trip, counted from 1. A reload starts the next.
    pub trip: usize,
    /// The stop's number, or the depot's.
    pub stop: usize,
    /// When the vehicle arrives.
    pub arrival: f64,
    /// When service starts, or the next trip.
    pub start: f64,
    /// The load as the vehicle leaves.
    pub load: f64,
}

impl Verdict {
    /// Whether the solution violates no constraint.
    pub fn is_feasible(&self) -> bool {
        self.violations.is_empty()
    }
}

/// Whether `value` is over `limit` by more than rounding: 0.1 + 0.2 fits 0.3.
pub(crate) fn exceeds(value: f64, limit: f64) -> bool {
    value > limit + 1e-11 * limit.abs().max(1e-3)
}

/// Per node, each (route, position) at which it is visited.
type Positions = Vec<Vec<(usize, usize)>>;

/// Costs a solution and lists the constraints it violates. Any solution may be passed, however wrong.
pub fn check(instance: &Instance, solution: &Solution) -> Verdict {
    let mut verdict = Verdict::default();
    let mut positions: Positions = vec![Vec::new(); instance.nodes.len()];
    let (mut vehicles, cache) = (BTreeSet::new(), &Precomputed::default());
    let known = if instance.has_reloads() { 0..instance.nodes.len() } else { instance.stops() };
    for given in solution.routes.iter().filter(|route| !route.stops.is_empty()) {
        let route = given.vehicle.saturating_add(1);
        verdict.vehicles += 1;
        if !vehicles.insert(route) {
            verdict.violations.push(Violation::VehicleReused { route });
        }
        let (stops, unknown): (Vec<usize>, Vec<usize>) =
            given.stops.iter().partition(|stop| known.contains(*stop));
        let violations = unknown.into_iter().map(|stop| Violation::UnknownStop { route, stop });
        verdict.violations.extend(violations);
        for (position, &stop) in stops.iter().enumerate() {
            positions[stop].push((route, position));
        }
        match instance.type_of(given.vehicle) {
            Some(vehicle_type) => {
                // A route that is written from depot to depot does not reload at its ends.
                let VehicleType { start, end, .. } = instance.vehicle_types[vehicle_type];
                let stops = stops.strip_prefix(&[start]).unwrap_or(&stops);
                let stops = stops.strip_suffix(&[end]).unwrap_or(stops);
                RouteChecker { instance, vehicle_type, route, stops, cache }.check(&mut verdict)
            }
            None => verdict.violations.push(Violation::UnknownVehicle { route }),
        }
    }
    for stop in instance.stops().filter(|&stop| positions[stop].len() > 1) {
        verdict.violations.push(Violation::Repeated { stop, visits: positions[stop].len() });
    }
    let mut missing = check_single_stops(instance, &positions, &mut verdict);
    let check = |request| check_request(request, &positions, &mut verdict);
    missing.extend(instance.requests.iter().flat_map(check).flatten());
    if !missing.is_empty() {
        verdict.violations.push(Violation::Unserved { stops: missing });
    }
    if let Some(fleet) = instance.fleet().filter(|&fleet| verdict.vehicles > fleet) {
        verdict.violations.push(Violation::FleetExceeded { used: verdict.vehicles, fleet });
    }
    let objective = Objective { vehicles: verdict.vehicles as f64, cost: verdict.objective };
    verdict.objective = objective.pack(instance.vehicle_weight());
    if instance.goal == Goal::ProfitDistance {
        // Minus the hypervolume of a front with this one point.
        let saved = (instance.reference_distance() - verdict.distance).max(0.0);
        verdict.objective = 0.0 - verdict.profit.unwrap_or(0.0) * saved;
    }
    verdict
}

/// Returns the stops outside groups that must be served and are not.
fn check_single_stops(
    instance: &Instance,
    positions: &Positions,
    verdict: &mut Verdict,
) -> Vec<usize> {
    let is_served = |stop: &usize| !positions[*stop].is_empty();
    let mut is_grouped = vec![false; instance.nodes.len()];
    for (members, group) in instance.mutually_exclusive_groups.iter().zip(1..) {
        members.iter().for_each(|&stop| is_grouped[stop] = true);
        let served = Vec::from_iter(members.iter().copied().filter(is_served));
        if served.is_empty() {
            verdict.unserved += 1;
            verdict.violations.push(Violation::GroupUnserved { group, stops: members.clone() });
        } else if served.len() > 1 {
            verdict.violations.push(Violation::GroupOverserved { group, stops: served });
        }
    }
    let mut missing = Vec::new();
    for stop in instance.single_stops().filter(|stop| !is_served(stop)) {
        let prize = instance.nodes[stop].prize;
        verdict.objective += prize.unwrap_or(0.0);
        if !is_grouped[stop] {
            verdict.unserved += 1;
            missing.extend(prize.is_none().then_some(stop));
        }
    }
    missing
}

/// Returns the request's stops if it must be served and is not.
fn check_request(
    request: &Request,
    positions: &Positions,
    verdict: &mut Verdict,
) -> Option<[usize; 2]> {
    let Request { pickup, delivery, .. } = *request;
    let earned = verdict.profit.unwrap_or(0.0);
    verdict.profit = verdict.profit.or(request.profit.map(|_| 0.0));
    match (positions[pickup].first(), positions[delivery].first()) {
        (None, None) => {
            verdict.unserved += 1;
            verdict.objective += request.penalty.unwrap_or(0.0);
            return (!request.is_optional()).then_some([pickup, delivery]);
        }
        (Some(from), Some(to)) if from.0 == to.0 => {
            verdict.profit = request.profit.map(|profit| earned + profit).or(verdict.profit);
            if from.1 > to.1 {
                verdict.violations.push(Violation::Reversed { route: from.0, pickup, delivery });
            }
        }
        _ => verdict.violations.push(Violation::Split { pickup, delivery }),
    }
    None
}

/// Adds one route of a type of vehicle to `verdict`.
#[cfg(test)]
pub(crate) fn check_route(
    instance: &Instance,
    vehicle_type: usize,
    stops: &[usize],
    verdict: &mut Verdict,
) {
    RouteChecker { instance, vehicle_type, route: 1, stops, cache: &Precomputed::default() }
        .check(verdict);
}
