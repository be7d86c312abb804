//! Writes VRPLIB, with LKH-3's section for pickups.

use std::fmt::Write;

use super::NO_WINDOW;
use crate::{Distances, Instance, Node, Rounding, VehicleType};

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
fn write(out: &mut String, instance: &Instance, [name, comment]: [&str; 2]) -> std::fmt::Result {
    let (windows, kind) = (instance.has_windows(), problem_type(instance));
    if kind == "TSP"
        && (instance.vehicle_types.len() > instance.depots || !instance.cost_is_distance())
    {
        return Err(std::fmt::Error);
    }
    let has_backhauls = instance.nodes.iter().any(|node| node.is_backhaul);
    let pickups = instance.has_pickups() && !has_backhauls;
    let has_releases = instance.nodes.iter().any(|node| node.release_time > 0.0);
    let (name, size) = (name.replace(['\n', '\r'], " "), instance.nodes.len());
    writeln!(out, "NAME : {name}\nCOMMENT : {comment}\nTYPE : {kind}\nDIMENSION : {size}")?;
    writeln!(out, "EDGE_WEIGHT_TYPE : {}", weight_type(&instance.distances))?;
    let services = || instance.stops().map(|stop| instance.nodes[stop].service);
    // The public files with a limit on a route's length give one service time in their header.
    let is_alike =
        |time: &f64| !pickups && !windows && *time > 0.0 && services().all(|other| other == *time);
    let common_service = services().next().filter(is_alike);
    let scale = if let Distances::Rounded { scale, .. } = instance.distances { scale } else { 1.0 };
    let is_timed = windows || has_releases;
    let of_vehicles = vehicle_values(instance);
    let common =
        of_vehicles.iter().filter(|(_, values)| values.iter().all(|own| *own == values[0]));
    let common = common.map(|(key, values)| match *key {
        "VEHICLES_MAX_DURATION" if !is_timed => ("DISTANCE", values[0]),
        key => (key, values[0].filter(|&value| Some(value) != implied(key))),
    });
    for (key, value) in common.chain([
        ("SERVICE_TIME", common_service),
        ("VEHICLES", instance.fleet().map(|n| n as f64)),
        ("SCALE", Some(scale).filter(|&scale| scale != 1.0)),
    ]) {
        if let Some(value) = value {
            writeln!(out, "{key} : {value}")?;
        }
    }
    write_geometry(out, instance)?;
    let window = |node: &Node| {
        node.window.map_or(format!("0 {NO_WINDOW}"), |w| format!("{} {}", w.opens, w.closes))
    };
    let nodes = || instance.nodes.iter();
    if pickups {
        let row = |n: &Node| format!("0 {} {} {} {}", window(n), n.service, n.pickup, n.delivery);
        section(out, "PICKUP_AND_DELIVERY_SECTION", nodes().map(row))?;
    } else {
        section(out, "DEMAND_SECTION", nodes().map(|node| node.delivery.to_string()))?;
        if common_service.is_none() && services().any(|time| time > 0.0) {
            section(out, "SERVICE_TIME_SECTION", nodes().map(|node| node.service.to_string()))?;
        }
        if windows {
            section(out, "TIME_WINDOW_SECTION", nodes().map(window))?;
        }
    }
    if has_backhauls {
        section(out, "BACKHAUL_SECTION", nodes().map(|node| node.pickup.to_string()))?;
    }
    if nodes().any(|node| node.prize.is_some()) {
        section(out, "PRIZE_SECTION", nodes().map(|node| node.prize.unwrap_or(0.0).to_string()))?;
    }
    if has_releases {
        section(out, "RELEASE_TIME_SECTION", nodes().map(|node| node.release_time.to_string()))?;
    }
    if !instance.mutually_exclusive_groups.is_empty() {
        let groups = instance.mutually_exclusive_groups.iter();
        section(
            out,
            "MUTUALLY_EXCLUSIVE_GROUP_SECTION",
            groups.map(|group| ids(group.iter().copied())),
        )?;
    }
    write_vehicles(out, instance, &of_vehicles)?;
    writeln!(out, "DEPOT_SECTION")?;
    (1..=instance.depots).try_for_each(|depot| writeln!(out, "{depot}"))?;
    writeln!(out, "-1\nEOF")
}

fn problem_type(instance: &Instance) -> &'static str {
    let [kind, ref others @ ..] = instance.vehicle_types[..] else { return "CVRP" };
    let any = |holds: fn(&Node) -> bool| instance.nodes.iter().any(holds);
    let differs = |other: &VehicleType| {
        VehicleType { count: kind.count, start: kind.start, end: kind.end, ..*other } != kind
    };
    let [plain, with_windows] = match () {
        () if instance.open_routes => ["OVRP", "OVRPTW"],
        () if instance.backhauls_alone => ["VRPBTW"; 2],
        () if any(|node| node.is_backhaul) => ["VRPB"; 2],
        () if kind.capacity.is_none() && kind.count.is_none() => ["VRP", "VRPTW"],
        () if kind.capacity.is_none() => ["TSP"; 2],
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

/// A key, and its value for each type of vehicle.
type VehicleValues = (&'static str, Vec<Option<f64>>);

fn vehicle_values(instance: &Instance) -> [VehicleValues; 5] {
    let each =
        |of: fn(&VehicleType) -> Option<f64>| instance.vehicle_types.iter().map(of).collect();
    [
        ("CAPACITY", each(|kind| kind.capacity)),
        ("VEHICLES_MAX_DURATION", each(|kind| kind.max_duration)),
        ("VEHICLES_FIXED_COST", each(|kind| Some(kind.fixed_cost))),
        ("VEHICLES_UNIT_DISTANCE_COST", each(|kind| Some(kind.distance_cost))),
        ("VEHICLES_MAX_RELOADS", each(|kind| kind.max_reloads.map(|most| most as f64))),
    ]
}

/// The value that goes without saying.
fn implied(key: &str) -> Option<f64> {
    match key {
        "VEHICLES_FIXED_COST" => Some(0.0),
        "VEHICLES_UNIT_DISTANCE_COST" => Some(1.0),
        _ => None,
    }
}

fn write_vehicles(
    out: &mut String,
    instance: &Instance,
    values: &[VehicleValues],
) -> std::fmt::Result {
    let kinds = &instance.vehicle_types;
    let mut per_vehicle = |key: &str, row: &dyn Fn(usize) -> String| {
        let rows = |kind: usize| std::iter::repeat_n(row(kind), kinds[kind].count.unwrap_or(1));
        section(out, &format!("{key}_SECTION"), (0..kinds.len()).flat_map(rows))
    };
    for (key, values) in
        values.iter().filter(|(_, values)| values.iter().any(|own| *own != values[0]))
    {
        per_vehicle(key, &|kind| values[kind].map_or(String::new(), |value| value.to_string()))?;
    }
    if instance.depots > 1 {
        per_vehicle("VEHICLES_DEPOT", &|kind| ids([kinds[kind].start]))?;
    }
    if !instance.allowed_clients.is_empty() {
        let allowed = |kind| ids(instance.stops().filter(|&stop| instance.may_serve(kind, stop)));
        per_vehicle("VEHICLES_ALLOWED_CLIENTS", &allowed)?;
    }
    if instance.has_reloads() {
        let depots = |kind| ids(instance.reload_depots.get(&kind).into_iter().flatten().copied());
        per_vehicle("VEHICLES_RELOAD_DEPOT", &depots)?;
    }
    Ok(())
}

fn ids(nodes: impl IntoIterator<Item = usize>) -> String {
    Vec::from_iter(nodes.into_iter().map(|node| (node + 1).to_string())).join(" ")
}

fn weight_type(distances: &Distances) -> &'static str {
    match distances {
        Distances::Exact => "EXACT_2D",
        Distances::Rounded { rounding: Rounding::Nearest, .. } => "EUC_2D",
        Distances::Rounded { rounding: Rounding::Down, .. } => "FLOOR_2D",
        Distances::Rounded { rounding: Rounding::Up, .. } => "CEIL_2D",
        Distances::Att => "ATT",
        Distances::Geo => "GEO",
        Distances::Matrix(_) => "EXPLICIT",
    }
}

fn write_geometry(out: &mut String, instance: &Instance) -> std::fmt::Result {
    if let Distances::Matrix(matrix) = &instance.distances {
        writeln!(out, "EDGE_WEIGHT_FORMAT : FULL_MATRIX\nEDGE_WEIGHT_SECTION")?;
        for row in matrix.chunks(instance.nodes.len()) {
            writeln!(out, "{}", row.iter().map(f64::to_string).collect::<Vec<_>>().join(" "))?;
        }
    }
    if instance.coordinates.is_empty() {
        return Ok(());
    }
    section(out, "NODE_COORD_SECTION", instance.coordinates.iter().map(|[x, y]| format!("{x} {y}")))
}

fn section(out: &mut String, name: &str, rows: impl Iterator<Item = String>) -> std::fmt::Result {
    writeln!(out, "{name}")?;
    rows.zip(1..).try_for_each(|(row, id)| writeln!(out, "{id} {row}"))
}
