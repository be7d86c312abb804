//! Quick proofs that an instance has no feasible solution.

use super::{Precomputed, RouteChecker, exceeds};
use crate::{
    Distances, Feature, Instance, Verdict, Violation, basics::round6, model::MAX_MATRIX_NODES,
};

/// Why no feasible solution can exist.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unsolvable(String, Vec<usize>);

impl Unsolvable {
    /// The stops that cannot be served, if the reason names any.
    #[doc(hidden)]
    pub fn stops(&self) -> &[usize] {
        &self.1
    }
}

/// Refuses an instance that is evidently infeasible. Passing does not prove that it is feasible.
pub fn ensure_solvable(instance: &Instance) -> Result<(), Unsolvable> {
    let cache = &Precomputed::default();
    let ensure_servable = |stops: &[usize]| ensure_servable(instance, stops, cache);
    let single_stops = Vec::from_iter(instance.single_stops());
    let mut required =
        instance.required_stops().filter(|stop| single_stops.binary_search(stop).is_ok());
    let capacity = sole_limit(instance);
    let fits = |stop: usize| {
        capacity.is_some_and(|limit| {
            instance.nodes[stop].delivery.max(instance.nodes[stop].pickup) <= limit
        })
    };
    required.try_for_each(|stop| if fits(stop) { Ok(()) } else { ensure_servable(&[stop]) })?;
    for (members, group) in instance.mutually_exclusive_groups.iter().zip(1..) {
        if let Err(reason) = ensure_servable(&members[..1])
            && members[1..].iter().all(|&stop| ensure_servable(&[stop]).is_err())
        {
            let message = format!("no stop of group {group} can be served; {reason}");
            return Err(Unsolvable(message, reason.1));
        }
    }
    let mut required = instance.requests.iter().filter(|request| !request.is_optional());
    required.try_for_each(|request| ensure_servable(&[request.pickup, request.delivery]))?;
    for dimension in 0..instance.load_dimensions() {
        ensure_fleet_capacity(instance, dimension, "deliveries", Instance::delivery)?;
        ensure_fleet_capacity(instance, dimension, "pickups", Instance::pickup)?;
    }
    let all_backhauls = instance.stops().all(|stop| instance.nodes[stop].is_backhaul);
    if all_backhauls && !instance.backhauls_alone && instance.required_stops().next().is_some() {
        let reason = "every stop is a backhaul, and a trip must start with a delivery";
        return Err(Unsolvable(reason.to_owned(), Vec::new()));
    }
    ensure_fleet_time(instance)
}

/// The capacity of the first vehicles, if nothing else can keep them from a stop. It spares a data set a million checks.
fn sole_limit(instance: &Instance) -> Option<f64> {
    use Feature::*;
    let is_harmless = |feature: &Feature| {
        matches!(
            feature,
            SingleStops
                | LeastCost
                | Capacities
                | Pickups
                | Backhauls
                | OpenRoutes
                | LimitedFleet
                | ManyNodes
        )
    };
    instance.vehicle_types[0].capacity.filter(|_| instance.features().iter().all(is_harmless))
}

/// Some vehicle must be able to serve a stop, or a request, on a trip of its own or by a detour.
fn ensure_servable(
    instance: &Instance,
    stops: &[usize],
    cache: &Precomputed,
) -> Result<(), Unsolvable> {
    let may_serve =
        |&vehicle_type: &usize| stops.iter().all(|&stop| instance.may_serve(vehicle_type, stop));
    let types = (0..instance.vehicle_types.len()).filter(may_serve);
    let routes =
        types.map(|vehicle_type| RouteChecker { instance, vehicle_type, route: 1, stops, cache });
    // Looking for detours is slow, so every type first tries the direct way.
    if routes.clone().any(|route| route.violations().is_empty()) {
        return Ok(());
    }
    let mut reason = None;
    for route in routes {
        reason = route.unavoidable_violation();
        if reason.is_none() {
            return Ok(());
        }
    }
    let reason = match reason {
        Some(Violation::Overloaded { load, capacity, .. }) => {
            format!("its demand of {load} is above the capacity of {capacity}")
        }
        Some(Violation::OverloadedIn { dimension, load, capacity, .. }) => {
            format!(
                "its demand of {load} in load dimension {dimension} is above the capacity of {capacity}"
            )
        }
        Some(Violation::TooFar { distance, limit, .. }) => {
            format!(
                "a trip to it alone is {} long, above the distance limit of {limit}",
                round6(distance)
            )
        }
        Some(Violation::AfterShift { .. } | Violation::LateDeparture { .. }) => {
            "no vehicle can serve it within its shift".to_owned()
        }
        Some(Violation::TooLong { duration, limit, .. }) => {
            let duration = round6(duration);
            format!("a trip to it alone takes {duration}, above the duration limit of {limit}")
        }
        Some(Violation::Late { stop, arrival, closes, .. }) => format!(
            "the window of stop {stop} closes at {closes}, before the earliest arrival at {}",
            round6(arrival)
        ),
        Some(Violation::ForbiddenArc { from, to, .. }) => {
            format!("every way from node {from} to node {to} has a forbidden arc")
        }
        Some(Violation::ReleasedTooLate { release_time, .. }) => {
            format!("its release time of {release_time} is too late")
        }
        None => "no vehicle is allowed to serve it".to_owned(),
        _ => "no vehicle is back from it before the depot closes".to_owned(),
    };
    let subject = match stops {
        [pickup, delivery] => format!("the request from stop {pickup} to stop {delivery}"),
        _ => format!("stop {}", stops[0]),
    };
    Err(Unsolvable(format!("{subject} cannot be served: {reason}"), stops.to_vec()))
}

impl RouteChecker<'_> {
    fn violations(&self) -> Vec<Violation> {
        let mut verdict = Verdict::default();
        self.check(&mut verdict);
        verdict.violations
    }

    /// A violation of this route that adding other stops provably cannot remove.
    fn unavoidable_violation(&self) -> Option<Violation> {
        let (instance, mut violations) = (self.instance, self.violations().into_iter());
        let overload = violations.clone().find(|found| {
            matches!(found, Violation::Overloaded { .. } | Violation::OverloadedIn { .. })
        });
        // After a reload a trip may start at another depot, which the checks below do not consider.
        if overload.is_some() || instance.reload_depots.contains_key(&self.vehicle_type) {
            return overload;
        }
        // Other stops can come before a backhaul.
        let direct = violations.find(|found| !matches!(found, Violation::BackhaulsAlone { .. }))?;
        match instance.distances {
            // No detour is quicker.
            Distances::Exact if instance.durations.is_empty() => Some(direct),
            _ if instance.haversine && instance.durations.is_empty() => Some(direct),
            _ if instance.nodes.len() <= MAX_MATRIX_NODES => self.violation_on_shortest_paths(),
            _ => None,
        }
    }

    /// The first violation if every leg takes its shortest path, through any other stops.
    fn violation_on_shortest_paths(&self) -> Option<Violation> {
        let (Self { instance, route, stops, cache, .. }, vehicle) = (*self, self.vehicle());
        let opens = self.earliest_departure();
        let releases = stops.iter().map(|&stop| instance.nodes[stop].release_time);
        let (mut time, mut duration) = (releases.fold(opens, f64::max), 0.0);
        for &[from, to] in [&[vehicle.start], stops, &[vehicle.end]].concat().array_windows() {
            let (node, is_depot) = (&instance.nodes[to], to < instance.depots);
            let is_free = instance.open_routes && is_depot;
            let travel = if is_free { 0.0 } else { cache.shortest_time(instance, from, to) };
            if travel.is_infinite() {
                return Some(Violation::ForbiddenArc { route, from, to });
            }
            time += travel;
            if let Some(window) =
                node.window.filter(|_| is_depot || instance.soft_windows.is_none())
            {
                if let Some(late) = self.lateness(to, time, window.closes) {
                    return Some(late);
                }
                time = time.max(window.opens);
            }
            time += node.service;
            duration += travel + node.service;
        }
        self.shift_overrun(time).or(self.overtime(duration))
    }
}

fn fleet_too_small(reason: String) -> Result<(), Unsolvable> {
    Err(Unsolvable(format!("the fleet is too small: {reason}"), Vec::new()))
}

fn ensure_fleet_capacity(
    instance: &Instance,
    dimension: usize,
    what: &str,
    amount: fn(&Instance, usize, usize) -> f64,
) -> Result<(), Unsolvable> {
    let types = 0..instance.vehicle_types.len();
    let capacities = || types.clone().map(|index| instance.capacity(index, dimension));
    let totals = capacities()
        .zip(&instance.vehicle_types)
        .map(|(capacity, vehicle)| Some(vehicle.count? as f64 * capacity?));
    let capacity = totals.sum::<Option<f64>>().filter(|_| !instance.has_reloads());
    let Some((capacity, fleet)) = capacity.zip(instance.fleet()) else { return Ok(()) };
    let what = match instance.load_dimensions() {
        1 => what.to_owned(),
        _ => format!("{what} in load dimension {}", dimension + 1),
    };
    let amounts = || instance.required_stops().map(|stop| amount(instance, stop, dimension));
    let total: f64 = amounts().sum();
    if exceeds(total, capacity) {
        let (total, capacity) = (round6(total), round6(capacity));
        return fleet_too_small(format!(
            "the {what} sum to {total}, but {fleet} vehicle(s) carry {capacity}"
        ));
    }
    let largest = capacities().flatten().fold(0.0, f64::max);
    match amounts().filter(|&amount| exceeds(amount, largest / 2.0)).count() {
        large if large > fleet => fleet_too_small(format!(
            "{large} {what} each fill over half a vehicle, and there are {fleet} vehicle(s)"
        )),
        _ => Ok(()),
    }
}

fn ensure_fleet_time(instance: &Instance) -> Result<(), Unsolvable> {
    let service: f64 = instance.required_stops().map(|stop| instance.nodes[stop].service).sum();
    let time = instance.fleet_total(|vehicle| vehicle.max_duration);
    let Some(time) = time.filter(|&time| exceeds(service, time)) else { return Ok(()) };
    let (service, time) = (round6(service), round6(time));
    fleet_too_small(format!(
        "service takes {service} in all, but the duration limits sum to {time}"
    ))
}
