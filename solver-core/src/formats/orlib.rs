//! OR-Library's format of the Christofides, Mingozzi & Toth instances, and its variant for the
//! mixed fleets of Golden et al. and Taillard.

use super::{
    InstanceFile, Result,
    lines::{Line, lines, next_line},
};
use crate::{Distances, Instance, MAX_NODES, Node, VehicleType};

const NO_LIMIT: f64 = 999_999.0;

fn data_lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    lines(text).filter(|line| !line.text.starts_with("//") && line.text != "EOF")
}

fn duration_limit(limit: f64) -> Option<f64> {
    (limit != NO_LIMIT && limit != 0.0).then_some(limit)
}

pub(super) fn recognises(text: &str) -> bool {
    lines(text).next().is_some_and(|line| line.starts_with_number())
}

pub(super) fn read(text: &str) -> Result<InstanceFile> {
    let mut lines = data_lines(text);
    let head = next_line(&mut lines, "its first line")?;
    let [customers, capacity, limit, service] =
        head.columns(["customers", "capacity", "route time", "drop time"])?;
    let (capacity, max_duration) = (Some(capacity), duration_limit(limit));
    let vehicles = VehicleType { capacity, max_duration, ..VehicleType::default() };
    read_nodes(lines, head, [customers, service], vec![vehicles])
}

pub(super) fn recognises_mixed_fleet(text: &str) -> bool {
    lines(text).next().is_some_and(|line| line.text.starts_with("//"))
        || data_lines(text).next().is_some_and(|line| line.has_numbers(6))
}

pub(super) fn read_mixed_fleet(text: &str) -> Result<InstanceFile> {
    let mut lines = data_lines(text);
    let head = next_line(&mut lines, "its first line")?;
    // The last two columns are bounds on the cost, which no solver may see.
    let names =
        ["customers", "vehicle types", "range", "service time", "lower bound", "best known"];
    let [customers, types, limit, service, ..] = head.columns(names)?;
    let mut vehicle_types = Vec::new();
    for number in 1..=head.as_integer(types)? {
        let line = next_line(&mut lines, &format!("vehicle type {number} of {types}"))?;
        let [count, capacity, fixed_cost, distance_cost] =
            line.columns(["vehicles", "capacity", "fixed cost", "cost per distance"])?;
        let vehicles = VehicleType {
            count: Some(line.as_integer(count)?),
            capacity: Some(line.non_negative(capacity)?),
            max_duration: duration_limit(limit),
            fixed_cost: line.non_negative(fixed_cost)?,
            distance_cost: line.non_negative(distance_cost)?,
            ..VehicleType::default()
        };
        vehicle_types.extend((count > 0.0).then_some(vehicles));
    }
    read_nodes(lines, head, [customers, service], vehicle_types)
}

fn read_nodes<'t>(
    mut lines: impl Iterator<Item = Line<'t>>,
    head: Line,
    [customers, service]: [f64; 2],
    vehicle_types: Vec<VehicleType>,
) -> Result<InstanceFile> {
    let customers = head.as_integer(customers)?;
    if customers >= MAX_NODES {
        bail!(head, "{customers} customers; the limit is {}", MAX_NODES - 1);
    }
    let service = head.non_negative(service)?;
    let mut points = vec![next_line(&mut lines, "the depot")?.columns(["x", "y"])?];
    let mut nodes = vec![Node::default()];
    for customer in 1..=customers {
        let line = next_line(&mut lines, &format!("customer {customer} of {customers}"))?;
        let [x, y, demand] = line.columns(["x", "y", "demand"])?;
        points.push([x, y]);
        nodes.push(Node { delivery: line.non_negative(demand)?, service, ..Node::default() });
    }
    if let Some(extra) = lines.next() {
        bail!(extra, "line {} announces {customers} customers, but more follow", head.number);
    }
    let instance = Instance::new(nodes, points, Distances::Exact, VehicleType::default());
    Ok(Instance { vehicle_types, ..instance }.into())
}
