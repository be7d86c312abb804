//! Li and Lim's format for paired requests. Sartori and Buriol's format and LKH-3's pair their stops in the same way.

use super::{
    InstanceFile, Result,
    lines::{Line, lines, next_line},
    node_rows::{NodeRow, sort_by_id, to_instance},
};
use crate::{Goal, Instance, Node, Request, VehicleType};

/// The columns of a node's row that describe its request.
pub(super) struct RequestEnd<'t> {
    pub line: Line<'t>,
    /// The node's id in the file.
    pub id: usize,
    /// Negative at a delivery.
    pub demand: f64,
    /// A delivery names the node of its pickup, and a pickup the node of its delivery.
    pub pickup: Option<usize>,
    pub delivery: Option<usize>,
}

pub(super) fn recognises(text: &str) -> bool {
    lines(text).next().is_some_and(|line| line.has_numbers(3))
}

/// `vehicles capacity speed`, then the nodes. The speed is 0 in some files, and is not used.
pub(super) fn read(text: &str) -> Result<InstanceFile> {
    let mut lines = lines(text);
    let head = next_line(&mut lines, "its first line")?;
    let [fleet, capacity, speed] = head.columns(["vehicles", "capacity", "speed"])?;
    if speed != 0.0 && speed != 1.0 {
        bail!(head, "a speed of {speed} is not supported in this form; our TOML form has one");
    }
    let (count, capacity) = (Some(head.as_integer(fleet)?), Some(capacity));
    Ok(read_nodes(lines, VehicleType { count, capacity, ..VehicleType::default() })?.into())
}

pub(super) fn read_nodes<'t>(
    lines: impl Iterator<Item = Line<'t>>,
    vehicles: VehicleType,
) -> Result<Instance> {
    let names = ["id", "x", "y", "demand", "earliest", "latest", "service", "pickup", "delivery"];
    let mut rows = Vec::new();
    for line in lines {
        let [id, x, y, demand, opens, closes, service, pickup, delivery] = line.columns(names)?;
        let service = if id == 0.0 { 0.0 } else { line.non_negative(service)? };
        let node = Node { service, window: Some(line.window(opens, closes)?), ..Node::default() };
        let partner = |id| line.as_integer(id).map(|node| Some(node).filter(|&node| node > 0));
        let (pickup, delivery, id) = (partner(pickup)?, partner(delivery)?, line.as_integer(id)?);
        let extra = RequestEnd { line, id, demand, pickup, delivery };
        rows.push(NodeRow { line, id, point: [x, y], node, extra });
    }
    if rows.iter().all(|row| row.id != 0) {
        bail!("there is no node 0, the depot");
    }
    sort_by_id(&mut rows)?;
    let instance = to_instance(&rows, vec![vehicles]);
    let ends = Vec::from_iter(rows.into_iter().map(|row| row.extra));
    Ok(Instance { requests: pair_requests(&ends, 1)?, goal: Goal::VehiclesFirst, ..instance })
}

/// `ends` has an entry for every node, starting with the depots.
pub(super) fn pair_requests(ends: &[RequestEnd], depots: usize) -> Result<Vec<Request>> {
    let (stops, mut requests) = (depots..ends.len(), Vec::new());
    for stop in stops.clone() {
        let RequestEnd { line, id, demand, pickup, delivery } = ends[stop];
        let Some(partner) = pickup.xor(delivery).filter(|node| stops.contains(node)) else {
            bail!(
                line,
                "node {id} must name one partner that is in the file; is the file cut short?"
            );
        };
        let other = &ends[partner];
        let named_back = if delivery.is_some() { other.pickup } else { other.delivery };
        if named_back != Some(stop) || other.demand != -demand {
            bail!(
                line,
                "nodes {id} and {} must name each other and have opposite demands",
                other.id
            );
        }
        if let Some(delivery) = delivery {
            let amount = line.non_negative(demand)?;
            requests.push(Request { pickup: stop, delivery, amount, ..Request::default() });
        }
    }
    Ok(requests)
}
