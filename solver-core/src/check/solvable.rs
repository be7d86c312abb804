//! Quick proofs that an instance has no feasible plan.

use std::cell::OnceCell;

use super::{Trip, exceeds, ways::Ways};
use crate::{Instance, Node, VehicleType, Verdict, Violation, basics::short};

/// Why no plan can exist.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unsolvable(String);

/// Refuses an instance that plainly cannot be solved. Passing does not prove that it can.
pub fn ensure_solvable(instance: &Instance) -> Result<(), Unsolvable> {
    let (ways, forbidden_from) = (&Ways::new(instance), &OnceCell::new());
    let ensure_reachable =
        |stops: &[usize]| ensure_reachable(instance, stops, ways, forbidden_from);
    if instance.requests.is_empty() {
        instance.stops().try_for_each(|stop| ensure_reachable(&[stop]))?;
    }
    let mut required = instance.requests.iter().filter(|request| !request.is_optional());
    required.try_for_each(|request| ensure_reachable(&[request.pickup, request.delivery]))?;
    ensure_room(instance, "deliveries", |node| node.delivery)?;
    ensure_room(instance, "pickups", |node| node.pickup)?;
    ensure_time(instance)
}

/// What stands in the way even if every leg takes its quickest way, through any other stops.
fn lasting_obstacle(
    instance: &Instance,
    vehicle: &VehicleType,
    stops: &[usize],
    ways: &Ways,
) -> Option<Violation> {
    let (route, mut busy) = (1, 0.0);
    let mut time = instance.nodes[vehicle.start].window.map_or(0.0, |window| window.opens);
    for &[from, to] in [&[vehicle.start], stops, &[vehicle.end]].concat().array_windows() {
        let (travel, node) = (ways.least_time(from, to), &instance.nodes[to]);
        let window =
            node.window.filter(|_| to < instance.depots || instance.soft_windows.is_none());
        let arrival = time + travel;
        match window {
            _ if travel.is_infinite() => return Some(Violation::ForbiddenArc { route, from, to }),
            Some(window) if exceeds(arrival, window.closes) => {
                let closes = window.closes;
                return Some(match to < instance.depots {
                    true => Violation::LateReturn { route, arrival, closes },
                    false => Violation::Late { route, stop: to, arrival, closes },
                });
            }
            _ => time = arrival.max(window.map_or(0.0, |window| window.opens)) + node.service,
        }
        busy += travel + node.service;
    }
    let limit = vehicle.max_duration.filter(|&limit| exceeds(busy, limit))?;
    Some(Violation::TooLong { route, duration: busy, limit })
}

/// Some vehicle must be able to serve a stop, or a request, on a trip of its own or by a detour.
fn ensure_reachable(
    instance: &Instance,
    stops: &[usize],
    ways: &Ways,
    forbidden_from: &OnceCell<f64>,
) -> Result<(), Unsolvable> {
    let mut obstacle = None;
    for vehicle in &instance.vehicle_types {
        let mut verdict = Verdict::default();
        Trip { instance, vehicle, route: 1, stops, forbidden_from }.check(&mut verdict);
        let overload = verdict
            .violations
            .iter()
            .find(|violation| matches!(violation, Violation::Overloaded { .. }));
        obstacle = match (overload, verdict.violations.first()) {
            (Some(overload), _) => Some(overload.clone()),
            (None, Some(direct)) if ways.are_direct() => Some(direct.clone()),
            (None, Some(_)) => lasting_obstacle(instance, vehicle, stops, ways),
            (None, None) => None,
        };
        if obstacle.is_none() {
            return Ok(());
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
        Some(Violation::ForbiddenArc { from, to, .. }) => {
            format!("every way from node {from} to node {to} has a forbidden arc")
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
