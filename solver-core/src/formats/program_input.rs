//! Writes an instance as the JSON that outside programs get.

use serde_json::{Value, json};

use crate::{Distances, Instance, Node, Request, VehicleType};

/// Above this size, the program must compute Euclidean distances itself.
const MAX_TABULATED_NODES: usize = 2001;

/// An instance with every field spelt out. docs/own-solver.md describes it.
pub(crate) fn write_json(instance: &Instance) -> String {
    let node = |(index, node): (usize, &Node)| {
        let point = instance.coordinates.get(index);
        json!({
            "x": point.map(|point| point[0]), "y": point.map(|point| point[1]),
            "delivery": node.delivery, "pickup": node.pickup, "service": node.service,
            "opens": node.window.map_or(0.0, |window| window.opens),
            "closes": node.window.map(|window| window.closes),
            "location": node.location, "visit_time": node.visit_time,
            "prize": node.prize, "release_time": node.release_time,
            "backhaul": node.is_backhaul.then_some(node.pickup),
        })
    };
    let vehicles = |(index, vehicle): (usize, &VehicleType)| {
        json!({
            "count": vehicle.count, "capacity": vehicle.capacity, "start": vehicle.start, "end": vehicle.end,
            "max_duration": vehicle.max_duration,
            "fixed_cost": vehicle.fixed_cost, "distance_cost": vehicle.distance_cost,
            "allowed_clients": instance.allowed_clients.get(&index), "max_reloads": vehicle.max_reloads,
            "reload_depots": instance.reload_depots.get(&index).map_or(&[][..], |depots| depots),
        })
    };
    let request = |request: &Request| {
        json!({
            "pickup": request.pickup, "delivery": request.delivery, "amount": request.amount,
            "penalty": request.penalty, "profit": request.profit,
        })
    };
    let rounding = match instance.distances {
        Distances::Rounded { rounding, scale } => json!({ "direction": rounding, "scale": scale }),
        _ => Value::Null,
    };
    let head = json!({
        "objective": instance.goal, "vehicle_weight": instance.vehicle_weight(),
        "depots": instance.depots, "speed": instance.speed, "soft_windows": instance.soft_windows,
        "nodes": Value::from_iter(instance.nodes.iter().enumerate().map(node)),
        "vehicles": Value::from_iter(instance.vehicle_types.iter().enumerate().map(vehicles)),
        "requests": Value::from_iter(instance.requests.iter().map(request)),
        "rounding": rounding, "forbidden_from": instance.forbidden_from(),
        "mutually_exclusive_groups": instance.mutually_exclusive_groups,
        "backhauls_alone": instance.backhauls_alone, "open_routes": instance.open_routes,
        "features": Value::from_iter(instance.features().iter().map(ToString::to_string)),
    })
    .to_string();
    // The matrix is written separately, because a `Value` per distance would take four times the memory.
    let size = instance.nodes.len();
    let row = |from| Vec::from_iter((0..size).map(|to| instance.distance(from, to)));
    let matrix = (size <= MAX_TABULATED_NODES || !instance.distances.is_euclidean())
        .then(|| Vec::from_iter((0..size).map(row)));
    let matrix = serde_json::to_string(&matrix).expect("numbers can be written");
    format!("{},\"distances\":{matrix}}}\n", &head[..head.len() - 1])
}
