//! OR-Library's form of the Christofides, Mingozzi & Toth instances, and its descendant for the
//! mixed fleets of Golden et al. and Taillard.

use super::{
    ParseError,
    lines::{Line, lines},
};
use crate::{Distances, Instance, MAX_NODES, Node, VehicleType};

const NO_LIMIT: f64 = 999_999.0;

fn data_lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    lines(text).filter(|line| !line.text.starts_with("//") && line.text != "EOF")
}

fn next<'t>(
    lines: &mut impl Iterator<Item = Line<'t>>,
    what: &str,
) -> Result<Line<'t>, ParseError> {
    lines.next().ok_or_else(|| ParseError::whole_file(format!("the file ends before {what}")))
}

fn duration_limit(limit: f64) -> Option<f64> {
    (limit != NO_LIMIT && limit != 0.0).then_some(limit)
}

pub(super) fn read(text: &str) -> Result<Instance, ParseError> {
    let mut lines = data_lines(text);
    let head = next(&mut lines, "its first line")?;
    let [customers, capacity, limit, service] =
        head.columns(["customers", "capacity", "route time", "drop time"])?;
    let vehicles = VehicleType {
        capacity: Some(capacity),
        max_duration: duration_limit(limit),
        ..VehicleType::default()
    };
    read_nodes(lines, head, [customers, service], vec![vehicles])
}

pub(super) fn has_mixed_fleet(text: &str) -> bool {
    data_lines(text)
        .next()
        .is_some_and(|line| line.starts_with_number() && line.words().count() == 6)
}

pub(super) fn read_mixed_fleet(text: &str) -> Result<Instance, ParseError> {
    let mut lines = data_lines(text);
    let head = next(&mut lines, "its first line")?;
    // The last two are bounds on the cost, which no solver may see.
    let [customers, types, limit, service, ..] = head.columns([
        "customers",
        "vehicle types",
        "range",
        "service time",
        "lower bound",
        "best known",
    ])?;
    let mut vehicle_types = Vec::new();
    for kind in 1..=head.as_whole(types)? {
        let line = next(&mut lines, &format!("vehicle type {kind} of {types}"))?;
        let [count, capacity, fixed, rate] =
            line.columns(["vehicles", "capacity", "fixed cost", "cost per distance"])?;
        let vehicles = VehicleType {
            count: Some(line.as_whole(count)?),
            capacity: Some(line.not_negative(capacity)?),
            max_duration: duration_limit(limit),
            fixed_cost: line.not_negative(fixed)?,
            distance_cost: line.not_negative(rate)?,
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
) -> Result<Instance, ParseError> {
    let customers = head.as_whole(customers)?;
    if customers >= MAX_NODES {
        return Err(head.error(format!("{customers} customers; the limit is {}", MAX_NODES - 1)));
    }
    let service = head.not_negative(service)?;
    let mut coordinates = vec![next(&mut lines, "the depot")?.columns(["x", "y"])?];
    let mut nodes = vec![Node::default()];
    for customer in 1..=customers {
        let line = next(&mut lines, &format!("customer {customer} of {customers}"))?;
        let [x, y, demand] = line.columns(["x", "y", "demand"])?;
        coordinates.push([x, y]);
        nodes.push(Node { delivery: line.not_negative(demand)?, service, ..Node::default() });
    }
    if let Some(extra) = lines.next() {
        return Err(extra.error(format!(
            "line {} announces {customers} customers, but more follow",
            head.number
        )));
    }
    Ok(Instance {
        vehicle_types,
        ..Instance::new(nodes, coordinates, Distances::Exact, VehicleType::default())
    })
}
