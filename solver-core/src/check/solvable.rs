//! Quick proofs that an instance has no feasible plan.

use crate::{
    Distances, Instance, Node, Verdict, Violation,
    basics::short,
    check::{Trip, exceeds},
};

/// Why no plan can exist.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unsolvable(String);

/// Refuses an instance that plainly cannot be solved. Passing does not prove that it can.
pub fn ensure_solvable(instance: &Instance) -> Result<(), Unsolvable> {
    if instance.requests.is_empty() {
        instance.stops().try_for_each(|stop| ensure_reachable(instance, &[stop]))?;
    }
    let mut required = instance.requests.iter().filter(|request| !request.is_optional());
    required
        .try_for_each(|request| ensure_reachable(instance, &[request.pickup, request.delivery]))?;
    ensure_room(instance, "deliveries", |node| node.delivery)?;
    ensure_room(instance, "pickups", |node| node.pickup)?;
    ensure_time(instance)
}

/// Some vehicle must be able to serve a stop, or a request, on a trip of its own.
fn ensure_reachable(instance: &Instance, stops: &[usize]) -> Result<(), Unsolvable> {
    let mut obstacle = None;
    for vehicle in &instance.vehicle_types {
        let mut verdict = Verdict::default();
        Trip { instance, vehicle, route: 1, stops }.check(&mut verdict);
        // A matrix may hold a detour that is quicker than the direct trip.
        let has_shortcut = || {
            let beats = |from, to| {
                let direct = instance.distance(from, to);
                instance.stops().any(|via| {
                    let legs = instance.distance(from, via) + instance.distance(via, to);
                    legs + instance.nodes[via].service < direct
                })
            };
            matches!(instance.distances, Distances::Matrix(_))
                && [&[vehicle.start], stops, &[vehicle.end]]
                    .concat()
                    .array_windows()
                    .any(|&[from, to]| beats(from, to))
        };
        match verdict.violations.into_iter().next() {
            Some(violation @ Violation::Overloaded { .. }) => obstacle = Some(violation),
            Some(violation) if !has_shortcut() => obstacle = Some(violation),
            _ => return Ok(()),
        }
    }
    let reason = match obstacle {
        Some(Violation::Overloaded { load, capacity, .. }) => {
            format!("its demand of {load} is above the capacity of {capacity}")
        }
        Some(Violation::TooLong { duration, limit, .. }) => {
            format!(
                "a trip to it alone takes {}, above the duration limit of {limit}",
                short(duration)
            )
        }
        Some(Violation::Late { stop, arrival, closes, .. }) => {
            format!(
                "the window of stop {stop} closes at {closes}, before the earliest arrival at {}",
                short(arrival)
            )
        }
        _ => "no vehicle is back from it before the depot closes".to_owned(),
    };
    Err(Unsolvable(match stops {
        [pickup, delivery] => {
            format!("the request from stop {pickup} to stop {delivery} cannot be served: {reason}")
        }
        _ => format!("stop {} cannot be served: {reason}", stops[0]),
    }))
}

fn ensure_room(
    instance: &Instance,
    what: &str,
    amount: fn(&Node) -> f64,
) -> Result<(), Unsolvable> {
    let kinds = instance.vehicle_types.iter();
    let room: Option<f64> = kinds.map(|kind| Some(kind.count? as f64 * kind.capacity?)).sum();
    let (Some(room), Some(fleet)) = (room, instance.fleet()) else { return Ok(()) };
    let total: f64 = instance.nodes.iter().map(amount).sum();
    if exceeds(total, room) {
        return Err(Unsolvable(format!(
            "the fleet is too small: the {what} sum to {}, but {fleet} vehicle(s) carry {}",
            short(total),
            short(room)
        )));
    }
    let largest =
        instance.vehicle_types.iter().filter_map(|kind| kind.capacity).fold(0.0, f64::max);
    let bulky = instance.nodes.iter().filter(|node| exceeds(amount(node), largest / 2.0)).count();
    if bulky > fleet {
        return Err(Unsolvable(format!(
            "the fleet is too small: {bulky} {what} each fill over half a vehicle, and there are {fleet} vehicle(s)"
        )));
    }
    Ok(())
}

fn ensure_time(instance: &Instance) -> Result<(), Unsolvable> {
    let kinds = instance.vehicle_types.iter();
    let time: Option<f64> = kinds.map(|kind| Some(kind.count? as f64 * kind.max_duration?)).sum();
    let is_required =
        |&stop: &usize| instance.request_at(stop).is_none_or(|(_, request)| !request.is_optional());
    let service: f64 =
        instance.stops().filter(is_required).map(|stop| instance.nodes[stop].service).sum();
    match time {
        Some(time) if exceeds(service, time) => Err(Unsolvable(format!(
            "the fleet is too small: service takes {} in all, but the duration limits sum to {}",
            short(service),
            short(time)
        ))),
        _ => Ok(()),
    }
}
