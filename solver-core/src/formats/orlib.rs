//! The OR-Library form of the Christofides, Mingozzi & Toth instances.

use super::{ParseError, lines::lines};
use crate::{Distances, Instance, MAX_NODES, Node, VehicleType};

const NO_LIMIT: f64 = 999_999.0;

pub(super) fn read(text: &str) -> Result<Instance, ParseError> {
    let mut lines = lines(text);
    let mut next = |what: &str| {
        lines.next().ok_or_else(|| ParseError::whole_file(format!("the file ends before {what}")))
    };
    let head = next("its first line")?;
    let [customers, capacity, limit, service] =
        head.columns(["customers", "capacity", "route time", "drop time"])?;
    let customers = head.as_whole(customers)?;
    if customers >= MAX_NODES {
        return Err(head.error(format!("{customers} customers; the limit is {}", MAX_NODES - 1)));
    }
    let service = head.not_negative(service)?;
    let mut coordinates = vec![next("the depot")?.columns(["x", "y"])?];
    let mut nodes = vec![Node::default()];
    for customer in 1..=customers {
        let line = next(&format!("customer {customer} of {customers}"))?;
        let [x, y, demand] = line.columns(["x", "y", "demand"])?;
        coordinates.push([x, y]);
        nodes.push(Node { delivery: line.not_negative(demand)?, service, ..Node::default() });
    }
    if let Some(extra) = lines.next() {
        return Err(
            extra.error(format!("the first line announces {customers} customers, but more follow"))
        );
    }
    let vehicles = VehicleType {
        capacity: Some(capacity),
        max_duration: (limit != NO_LIMIT && limit != 0.0).then_some(limit),
        ..VehicleType::default()
    };
    Ok(Instance::new(nodes, coordinates, Distances::Exact, vehicles))
}
