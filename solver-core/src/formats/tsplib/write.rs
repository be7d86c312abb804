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
    let VehicleType { capacity, max_duration, .. } = instance.vehicle_types[0];
    let (pickups, windows) = (instance.has_pickups(), instance.has_windows());
    let kind = match (capacity, pickups, windows) {
        (None, ..) => "TSP",
        (_, false, false) => "CVRP",
        (_, false, true) => "CVRPTW",
        (_, true, false) => "VRPSPD",
        (_, true, true) => "VRPSPDTW",
    };
    let (name, size) = (name.replace(['\n', '\r'], " "), instance.nodes.len());
    writeln!(out, "NAME : {name}\nCOMMENT : {comment}\nTYPE : {kind}\nDIMENSION : {size}")?;
    writeln!(out, "EDGE_WEIGHT_TYPE : {}", weight_type(&instance.distances))?;
    let services = || instance.stops().map(|stop| instance.nodes[stop].service);
    // The public files with a limit on a route's length give one service time in their header.
    let is_alike =
        |time: &f64| !pickups && !windows && *time > 0.0 && services().all(|other| other == *time);
    let common_service = services().next().filter(is_alike);
    let scale = if let Distances::Rounded { scale, .. } = instance.distances { scale } else { 1.0 };
    for (key, value) in [
        ("CAPACITY", capacity),
        (if windows { "VEHICLES_MAX_DURATION" } else { "DISTANCE" }, max_duration),
        ("SERVICE_TIME", common_service),
        ("VEHICLES", instance.fleet().map(|n| n as f64)),
        ("SCALE", Some(scale).filter(|&scale| scale != 1.0)),
    ] {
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
    if instance.depots > 1 {
        let homes =
            |kind: &VehicleType| vec![(kind.start + 1).to_string(); kind.count.unwrap_or(1)];
        section(out, "VEHICLES_DEPOT_SECTION", instance.vehicle_types.iter().flat_map(homes))?;
    }
    writeln!(out, "DEPOT_SECTION")?;
    (1..=instance.depots).try_for_each(|depot| writeln!(out, "{depot}"))?;
    writeln!(out, "-1\nEOF")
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
