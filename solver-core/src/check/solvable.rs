//! Quick proofs that an instance has no feasible plan.

use super::{Drive, Lookups, exceeds, ways::Ways};
use crate::{
    Instance, Node, VehicleType, Verdict, Violation, basics::short, model::MAX_MATRIX_NODES,
};

/// Why no plan can exist.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unsolvable(String);

/// Refuses an instance that plainly cannot be solved. Passing does not prove that it can.
pub fn ensure_solvable(instance: &Instance) -> Result<(), Unsolvable> {
    let (ways, lookups) = (&Ways::new(instance), &Lookups::default());
    let ensure_reachable = |stops: &[usize]| ensure_reachable(instance, stops, ways, lookups);
    if instance.requests.is_empty() {
        instance.required_stops().try_for_each(|stop| ensure_reachable(&[stop]))?;
    }
    for (members, group) in instance.mutually_exclusive_groups.iter().zip(1..) {
        if members.iter().all(|&stop| ensure_reachable(&[stop]).is_err()) {
            ensure_reachable(&members[..1]).map_err(|why| {
                Unsolvable(format!("no stop of group {group} can be served; {why}"))
            })?;
        }
    }
    let mut required = instance.requests.iter().filter(|request| !request.is_optional());
    required.try_for_each(|request| ensure_reachable(&[request.pickup, request.delivery]))?;
    ensure_room(instance, "deliveries", |node| node.delivery)?;
    ensure_room(instance, "pickups", |node| node.pickup)?;
    ensure_a_delivery(instance)?;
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
    let opens = instance.nodes[vehicle.start].window.map_or(0.0, |window| window.opens);
    let mut time =
        stops.iter().map(|&stop| instance.nodes[stop].release_time).fold(opens, f64::max);
    for &[from, to] in [&[vehicle.start], stops, &[vehicle.end]].concat().array_windows() {
        let is_free = instance.open_routes && to < instance.depots;
        let (travel, node) =
            (if is_free { 0.0 } else { ways.least_time(from, to) }, &instance.nodes[to]);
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
    lookups: &Lookups,
) -> Result<(), Unsolvable> {
    let mut obstacle = None;
    for (kind, vehicle) in instance.vehicle_types.iter().enumerate() {
        if !stops.iter().all(|&stop| instance.may_serve(kind, stop)) {
            continue;
        }
        let mut verdict = Verdict::default();
        Drive { instance, kind, route: 1, stops, lookups }.check(&mut verdict);
        // Other stops can come before a backhaul.
        verdict.violations.retain(|own| !matches!(own, Violation::BackhaulsAlone { .. }));
        let overload = verdict
            .violations
            .iter()
            .find(|violation| matches!(violation, Violation::Overloaded { .. }));
        obstacle = match (overload, verdict.violations.first()) {
            (Some(overload), _) => Some(overload.clone()),
            // A trip may start at another depot, and the ways know nothing of that.
            (None, _) if instance.reload_depots.contains_key(&kind) => None,
            (None, Some(direct)) if ways.are_direct() => Some(direct.clone()),
            (None, Some(_)) if instance.nodes.len() <= MAX_MATRIX_NODES => {
                lasting_obstacle(instance, vehicle, stops, ways)
            }
            (None, _) => None,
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
        Some(Violation::ReleasedTooLate { release_time, .. }) => {
            format!("its release time of {release_time} is too late")
        }
        None => "no vehicle is allowed to serve it".to_owned(),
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
    let (Some(room), Some(fleet), false) = (room, instance.fleet(), instance.has_reloads()) else {
        return Ok(());
    };
    let amounts = || instance.required_stops().map(|stop| amount(&instance.nodes[stop]));
    let total: f64 = amounts().sum();
    if exceeds(total, room) {
        return Err(Unsolvable(format!(
            "the fleet is too small: the {what} sum to {}, but {fleet} vehicle(s) carry {}",
            short(total),
            short(room)
        )));
    }
    let largest =
        instance.vehicle_types.iter().filter_map(|kind| kind.capacity).fold(0.0, f64::max);
    let bulky = amounts().filter(|&amount| exceeds(amount, largest / 2.0)).count();
    if bulky > fleet {
        return Err(Unsolvable(format!(
            "the fleet is too small: {bulky} {what} each fill over half a vehicle, and there are {fleet} vehicle(s)"
        )));
    }
    Ok(())
}

fn ensure_a_delivery(instance: &Instance) -> Result<(), Unsolvable> {
    let are_all_backhauls = instance.stops().all(|stop| instance.nodes[stop].is_backhaul);
    if are_all_backhauls && !instance.backhauls_alone && instance.required_stops().next().is_some()
    {
        return Err(Unsolvable(
            "every stop is a backhaul, and a trip must start with a delivery".to_owned(),
        ));
    }
    Ok(())
}

fn ensure_time(instance: &Instance) -> Result<(), Unsolvable> {
    let kinds = instance.vehicle_types.iter();
    let time: Option<f64> = kinds.map(|kind| Some(kind.count? as f64 * kind.max_duration?)).sum();
    let service: f64 = instance.required_stops().map(|stop| instance.nodes[stop].service).sum();
    match time {
        Some(time) if exceeds(service, time) => Err(Unsolvable(format!(
            "the fleet is too small: service takes {} in all, but the duration limits sum to {}",
            short(service),
            short(time)
        ))),
        _ => Ok(()),
    }
}
