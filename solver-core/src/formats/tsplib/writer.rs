//! Writes VRPLIB, with LKH-3's section for pickups.

use std::fmt::{self, Display, Write};

use super::{NO_WINDOW, distances::weight_types, loads::spaced};
use crate::{Distances, Instance, Node, VehicleType};

type VehicleValue = fn(&VehicleType) -> Option<f64>;

/// Each is written as a header if all vehicles share the value, and else as a section.
const VEHICLE_KEYS: [(&str, VehicleValue); 5] = [
    ("VEHICLES_MAX_DURATION", |vehicle| vehicle.max_duration),
    ("VEHICLES_MAX_DISTANCE", |vehicle| vehicle.max_distance),
    ("VEHICLES_FIXED_COST", |vehicle| Some(vehicle.fixed_cost)),
    ("VEHICLES_UNIT_DISTANCE_COST", |vehicle| Some(vehicle.distance_cost)),
    ("VEHICLES_MAX_RELOADS", |vehicle| vehicle.max_reloads.map(|limit| limit as f64)),
];

/// An instance as a file that reads back to the same instance, or `None` if VRPLIB cannot hold it.
pub fn write_vrplib(instance: &Instance, name: &str) -> Option<String> {
    write_with_comment(instance, name, "written by vrplab")
}

pub(crate) fn write_with_comment(instance: &Instance, name: &str, comment: &str) -> Option<String> {
    let mut text = String::new();
    write(&mut text, instance, [name, comment]).ok()?;
    (super::read(&text).ok()?.instance == *instance).then_some(text)
}

/// The header starts as that of the X instances does. HGS-CVRP skips its first three lines unread,
/// and FILO2 expects just these keys in this order.
fn write(out: &mut String, instance: &Instance, [name, comment]: [&str; 2]) -> fmt::Result {
    let (fleet, problem_type) = (&instance.vehicle_types, problem_type(instance));
    if problem_type == "TSP" && (fleet.len() > instance.depots || !instance.cost_is_distance()) {
        return Err(fmt::Error);
    }
    let nodes = || instance.nodes.iter();
    let has_backhauls = nodes().any(|node| node.is_backhaul);
    let has_releases = nodes().any(|node| node.release_time > 0.0);
    let (dimensions, has_windows) = (instance.load_dimensions(), instance.has_windows());
    let is_combined = instance.has_pickups() && !has_backhauls && dimensions == 1;
    let loads = |amount: fn(&Instance, usize, usize) -> f64| {
        let load = move |node| spaced((0..dimensions).map(|index| amount(instance, node, index)));
        (0..instance.nodes.len()).map(load)
    };
    let scale = if let Distances::Rounded { scale, .. } = instance.distances { scale } else { 1.0 };
    let weight_type = weight_types(scale).into_iter().find(|(_, rule)| *rule == instance.distances);
    let (name, size) = (name.replace(['\n', '\r'], " "), instance.nodes.len());
    writeln!(out, "NAME : {name}\nCOMMENT : {comment}\nTYPE : {problem_type}\nDIMENSION : {size}")?;
    writeln!(out, "EDGE_WEIGHT_TYPE : {}", weight_type.map_or("EXPLICIT", |(name, _)| name))?;
    let services = || instance.stops().map(|stop| instance.nodes[stop].service);
    // The public files with a limit on a route's length give one service time in their header.
    let common_service = services().next().filter(|&time| {
        !is_combined && !has_windows && time > 0.0 && services().all(|other| other == time)
    });
    if fleet[0].capacity.is_some() && !lists_capacities(instance) {
        writeln!(out, "CAPACITY : {}", capacity(instance, 0))?;
    }
    let shared = VEHICLE_KEYS.into_iter().filter(|&(_, value)| !varies(fleet, value));
    let shared = shared.map(|(key, value)| match key {
        "VEHICLES_MAX_DURATION" if !has_windows && !has_releases => ("DISTANCE", value(&fleet[0])),
        _ => (key, value(&fleet[0]).filter(|&given| Some(given) != value(&VehicleType::default()))),
    });
    for (key, value) in shared.chain([
        ("SERVICE_TIME", common_service),
        ("VEHICLES", instance.fleet().map(|count| count as f64)),
        ("SCALE", Some(scale).filter(|&scale| scale != 1.0)),
    ]) {
        value.map_or(Ok(()), |value| writeln!(out, "{key} : {value}"))?;
    }
    write_geometry(out, instance)?;
    let window = |node: &Node| {
        node.window.map_or(format!("0 {NO_WINDOW}"), |w| format!("{} {}", w.opens, w.closes))
    };
    if is_combined {
        let row = |n: &Node| format!("0 {} {} {} {}", window(n), n.service, n.pickup, n.delivery);
        section(out, "PICKUP_AND_DELIVERY", nodes().map(row))?;
    } else {
        section(out, "DEMAND", loads(Instance::delivery))?;
        if common_service.is_none() && services().any(|time| time > 0.0) {
            section(out, "SERVICE_TIME", nodes().map(|node| node.service))?;
        }
        if has_windows {
            section(out, "TIME_WINDOW", nodes().map(window))?;
        }
    }
    if has_backhauls || instance.has_pickups() && !is_combined {
        section(out, "BACKHAUL", loads(Instance::pickup))?;
    }
    if nodes().any(|node| node.prize.is_some()) {
        section(out, "PRIZE", nodes().map(|node| node.prize.unwrap_or(0.0)))?;
    }
    if has_releases {
        section(out, "RELEASE_TIME", nodes().map(|node| node.release_time))?;
    }
    let groups = instance.mutually_exclusive_groups.iter();
    section(out, "MUTUALLY_EXCLUSIVE_GROUP", groups.map(|group| ids(group.iter().copied())))?;
    write_vehicles(out, instance)?;
    writeln!(out, "DEPOT_SECTION")?;
    (1..=instance.depots).try_for_each(|depot| writeln!(out, "{depot}"))?;
    writeln!(out, "-1\nEOF")
}

fn problem_type(instance: &Instance) -> &'static str {
    let [vehicle, ref others @ ..] = instance.vehicle_types[..] else { return "CVRP" };
    let any = |test: fn(&Node) -> bool| instance.nodes.iter().any(test);
    let differs = |other: &VehicleType| {
        VehicleType { count: vehicle.count, start: vehicle.start, end: vehicle.end, ..*other }
            != vehicle
    };
    let [plain, with_windows] = match () {
        () if instance.open_routes => ["OVRP", "OVRPTW"],
        () if instance.backhauls_alone => ["VRPBTW"; 2],
        () if any(|node| node.is_backhaul) => ["VRPB"; 2],
        () if vehicle.capacity.is_none() && vehicle.count.is_none() => ["VRP", "VRPTW"],
        () if vehicle.capacity.is_none() => ["TSP"; 2],
        () if instance.has_pickups() => ["VRPSPD", "VRPSPDTW"],
        () if instance.has_reloads() => ["MTVRP", "MTVRPTWR"],
        () if any(|node| node.prize.is_some()) => ["PCVRP", "PCVRPTW"],
        () if !instance.mutually_exclusive_groups.is_empty() => ["GVRP"; 2],
        () if !instance.allowed_clients.is_empty() => ["HFVRP", "SDVRPTW"],
        () if others.iter().any(differs) => ["HFVRP", "HFVRPTW"],
        () => ["CVRP", "CVRPTW"],
    };
    if instance.has_windows() { with_windows } else { plain }
}

fn varies(fleet: &[VehicleType], value: VehicleValue) -> bool {
    fleet.iter().any(|vehicle| value(vehicle) != value(&fleet[0]))
}

fn capacity(instance: &Instance, vehicle_type: usize) -> String {
    spaced(
        (0..instance.load_dimensions()).filter_map(|index| instance.capacity(vehicle_type, index)),
    )
}

/// Whether each vehicle's capacity gets a row. PyVRP reads several dimensions only in that form.
fn lists_capacities(instance: &Instance) -> bool {
    varies(&instance.vehicle_types, |vehicle| vehicle.capacity)
        || instance.load_dimensions() > 1 && instance.fleet().is_some()
}

fn write_vehicles(out: &mut String, instance: &Instance) -> fmt::Result {
    let fleet = &instance.vehicle_types;
    let mut per_vehicle = |key: &str, row: &dyn Fn(usize) -> String| {
        let rows = |vehicle_type: usize| {
            std::iter::repeat_n(row(vehicle_type), fleet[vehicle_type].count.unwrap_or(1))
        };
        section(out, key, (0..fleet.len()).flat_map(rows))
    };
    if lists_capacities(instance) {
        per_vehicle("CAPACITY", &|vehicle_type| capacity(instance, vehicle_type))?;
    }
    for (key, value) in VEHICLE_KEYS.into_iter().filter(|&(_, value)| varies(fleet, value)) {
        per_vehicle(key, &|vehicle_type| {
            value(&fleet[vehicle_type]).map_or(String::new(), |x| x.to_string())
        })?;
    }
    if instance.depots > 1 {
        per_vehicle("VEHICLES_DEPOT", &|vehicle_type| ids([fleet[vehicle_type].start]))?;
    }
    if !instance.allowed_clients.is_empty() {
        let allowed = |vehicle_type| {
            ids(instance.stops().filter(|&stop| instance.may_serve(vehicle_type, stop)))
        };
        per_vehicle("VEHICLES_ALLOWED_CLIENTS", &allowed)?;
    }
    if instance.has_reloads() {
        let depots = |vehicle_type| {
            ids(instance.reload_depots.get(&vehicle_type).into_iter().flatten().copied())
        };
        per_vehicle("VEHICLES_RELOAD_DEPOT", &depots)?;
    }
    Ok(())
}

fn ids(nodes: impl IntoIterator<Item = usize>) -> String {
    spaced(nodes.into_iter().map(|node| node + 1))
}

fn write_geometry(out: &mut String, instance: &Instance) -> fmt::Result {
    if let Distances::Matrix(matrix) = &instance.distances {
        writeln!(out, "EDGE_WEIGHT_FORMAT : FULL_MATRIX\nEDGE_WEIGHT_SECTION")?;
        for row in matrix.chunks(instance.nodes.len()) {
            writeln!(out, "{}", spaced(row.iter()))?;
        }
    }
    section(out, "NODE_COORD", instance.coordinates.iter().map(|[x, y]| format!("{x} {y}")))
}

/// Writes `KEY_SECTION` with its rows numbered from 1, or nothing if there are no rows.
fn section(out: &mut String, key: &str, rows: impl Iterator<Item: Display>) -> fmt::Result {
    rows.zip(1..).try_for_each(|(row, id)| match id {
        1 => writeln!(out, "{key}_SECTION\n1 {row}"),
        _ => writeln!(out, "{id} {row}"),
    })
}
