//! Writes an instance as the JSON that outside programs get.

use serde_json::{Value, json};

use crate::{Distances, Feature, Instance, Node, Request, VehicleType, Window};

/// Above this size, the program must compute Euclidean distances itself.
const MAX_TABULATED_NODES: usize = 2001;

/// An instance with every field spelt out. docs/own-solver.md describes it.
pub(crate) fn write_json(instance: &Instance) -> String {
    write(instance, MAX_TABULATED_NODES)
}

/// The JSON form on one line, without a matrix of Euclidean distances, which would be nine tenths of it.
#[doc(hidden)]
pub fn write_short_json(instance: &Instance) -> String {
    write(instance, 0)
}

fn write(instance: &Instance, max_tabulated_nodes: usize) -> String {
    let features = instance.features();
    // The keys of later features appear only where they are used, so that a program that is strict about keys still works.
    let with_later = |mut object: Value, later: &[(Feature, &str, Value)]| {
        for (_, key, value) in later.iter().filter(|(feature, ..)| features.contains(feature)) {
            object[key] = value.clone();
        }
        object
    };
    let load = |value: &dyn Fn(usize) -> Value| match instance.load_dimensions() {
        1 => value(0),
        dimensions => Value::from_iter((0..dimensions).map(value)),
    };
    let span = |window: &Window| json!([window.opens, window.closes]);
    let node = |(index, node): (usize, &Node)| {
        let point = instance.coordinates.get(index);
        let delivery = load(&|dimension| instance.delivery(index, dimension).into());
        let pickup = load(&|dimension| instance.pickup(index, dimension).into());
        let object = json!({
            "x": point.map(|point| point[0]), "y": point.map(|point| point[1]),
            "delivery": delivery, "pickup": pickup, "service": node.service,
            "opens": node.window.map_or(0.0, |window| window.opens),
            "closes": node.window.map(|window| window.closes),
            "location": node.location, "visit_time": node.visit_time,
            "prize": node.prize, "release_time": node.release_time,
            "backhaul": node.is_backhaul.then_some(&pickup),
        });
        let windows = instance.windows(index).iter().map(span).collect();
        with_later(object, &[(Feature::SeveralWindows, "windows", windows)])
    };
    let vehicles = |(index, vehicle): (usize, &VehicleType)| {
        let capacity = load(&|dimension| instance.capacity(index, dimension).into());
        let object = json!({
            "count": vehicle.count, "capacity": capacity, "start": vehicle.start, "end": vehicle.end,
            "max_duration": vehicle.max_duration,
            "fixed_cost": vehicle.fixed_cost, "distance_cost": vehicle.distance_cost,
            "allowed_clients": instance.allowed_clients.get(&index), "max_reloads": vehicle.max_reloads,
            "reload_depots": instance.reload_depots.get(&index).map_or(&[][..], |depots| depots),
        });
        with_later(
            object,
            &[
                (Feature::Shifts, "shift", vehicle.shift.as_ref().map(span).into()),
                (Feature::DistanceLimits, "max_distance", vehicle.max_distance.into()),
                (Feature::DurationCosts, "duration_cost", vehicle.duration_cost.into()),
                (Feature::TravelTimeCosts, "travel_time_cost", vehicle.travel_time_cost.into()),
            ],
        )
    };
    let request = |(index, request): (usize, &Request)| {
        let amount = load(&|dimension| instance.amount(index, dimension).into());
        json!({
            "pickup": request.pickup, "delivery": request.delivery, "amount": amount,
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
        "requests": Value::from_iter(instance.requests.iter().enumerate().map(request)),
        "rounding": rounding, "forbidden_from": instance.forbidden_from(),
        "mutually_exclusive_groups": instance.mutually_exclusive_groups,
        "backhauls_alone": instance.backhauls_alone, "open_routes": instance.open_routes,
        "features": Value::from_iter(features.iter().map(ToString::to_string)),
    })
    .to_string();
    // The matrix is written separately, because a `Value` per distance would take four times the memory.
    let size = instance.nodes.len();
    let row = |from| Vec::from_iter((0..size).map(|to| instance.distance(from, to)));
    let matrix = (size <= max_tabulated_nodes || !instance.distances.is_euclidean())
        .then(|| Vec::from_iter((0..size).map(row)));
    let matrix = serde_json::to_string(&matrix).expect("numbers can be written");
    let durations = match &instance.durations[..] {
        [] => String::new(),
        durations => {
            let rows = Vec::from_iter(durations.chunks(size));
            format!(
                ",\"durations\":{}",
                serde_json::to_string(&rows).expect("numbers can be written")
            )
        }
    };
    format!("{},\"distances\":{matrix}{durations}}}\n", &head[..head.len() - 1])
}
