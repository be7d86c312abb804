//! The parameter `vehicles`, which every decoder has.

use super::RouteRules;
use crate::{Instance, Param, Params, search::Capabilities};

pub(crate) const VEHICLES: Param = Param::auto_count("vehicles", 1, 20_000).ours(
    "Vehicles in a particle; auto is the fleet or, without one, \
     a number computed from the instance",
);

/// The capabilities of decoders that build their routes by [`RouteRules`].
pub(crate) const ROUTE_CAPABILITIES: Capabilities =
    Capabilities { validate: validate_vehicle_count, ..RouteRules::CAPABILITIES };

pub(crate) fn validate_vehicle_count(instance: &Instance, params: &Params) -> Result<(), String> {
    let Some(vehicles) = params.auto_count(&VEHICLES) else { return Ok(()) };
    if let Some(fleet) = instance.fleet().filter(|&fleet| vehicles > fleet) {
        return Err(format!(
            "has vehicles = {vehicles}, but the fleet is {fleet}; \
             lower `vehicles` or raise the instance's `fleet`"
        ));
    }
    let least = vehicles_for_loads(instance, 1.0);
    if vehicles < least {
        return Err(format!("has vehicles = {vehicles}, but the loads need at least {least}"));
    }
    Ok(())
}

/// Vehicles needed if each is filled to `share` of the largest capacity.
fn vehicles_for_loads(instance: &Instance, share: f64) -> usize {
    let largest = instance.fleet_max(|vehicle| vehicle.capacity.unwrap_or(f64::INFINITY));
    let deliveries: f64 = instance.nodes.iter().map(|node| node.delivery).sum();
    let pickups: f64 = instance.nodes.iter().map(|node| node.pickup).sum();
    (deliveries.max(pickups) / (share * largest) - 1e-9).ceil() as usize
}

/// The value of `vehicles`. Without a fleet, auto leaves 5% of the capacity spare. It is also at least what the
/// nearest-neighbour heuristic needs, which accounts for durations and windows.
pub(crate) fn vehicle_count(rules: &RouteRules, params: &Params) -> usize {
    let instance = rules.problem.instance();
    let count = params.auto_count(&VEHICLES).or(instance.fleet()).unwrap_or_else(|| {
        vehicles_for_loads(instance, 0.95).max(nearest_neighbour_route_count(rules))
    });
    count.min(instance.stops().len())
}

/// The routes needed by always driving to the nearest stop that still fits, and else starting a new route.
fn nearest_neighbour_route_count(rules: &RouteRules) -> usize {
    let mut unrouted = Vec::from_iter(1..rules.problem.size() as u32);
    let (mut route, mut count) = (Vec::new(), 0);
    while !unrouted.is_empty() {
        let row = rules.problem.distances_from(route.last().copied().unwrap_or(0));
        let mut nearest: Option<usize> = None;
        for (index, &stop) in unrouted.iter().enumerate() {
            if nearest.is_none_or(|best| row[stop as usize] < row[unrouted[best] as usize])
                && rules.is_feasible(route.iter().copied().chain([stop]))
            {
                nearest = Some(index);
            }
        }
        count += usize::from(route.is_empty());
        match nearest {
            Some(index) => route.push(unrouted.remove(index)),
            // A stop that fits no route counts as a route by itself.
            None if route.is_empty() => _ = unrouted.remove(0),
            None => route.clear(),
        }
    }
    count
}
