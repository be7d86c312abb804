//! What the formats with one line per node share.

use super::{Result, lines::Line};
use crate::{Distances, Instance, Node, VehicleType};

/// The line of one node. `extra` holds the columns that only one format has.
pub(super) struct NodeRow<'t, T = ()> {
    pub line: Line<'t>,
    pub id: usize,
    pub point: [f64; 2],
    pub node: Node,
    pub extra: T,
}

/// Sorts the rows by their ids, which must be consecutive from 0 or from 1.
pub(super) fn sort_by_id<T>(rows: &mut [NodeRow<T>]) -> Result<()> {
    rows.sort_by_key(|row| row.id);
    let Some(first) = rows.first().map(|row| row.id.min(1)) else { bail!("there are no nodes") };
    for (index, NodeRow { line, id, .. }) in rows.iter().enumerate() {
        if *id < first + index {
            bail!(line, "node {id} already stands on line {}", rows[index - 1].line.number);
        } else if *id > first + index {
            bail!(line, "node {} is missing", first + index);
        }
    }
    Ok(())
}

/// An instance with exact distances, whose depot is the first row.
pub(super) fn to_instance<T>(rows: &[NodeRow<T>], vehicle_types: Vec<VehicleType>) -> Instance {
    let (nodes, points) = rows.iter().map(|row| (row.node, row.point)).unzip();
    let instance = Instance::new(nodes, points, Distances::Exact, VehicleType::default());
    Instance { vehicle_types, ..instance }
}
