//! TSPLIB and the formats that extend it, VRPLIB and LKH-3.

mod distances;
mod document;
mod fleet;
mod ids;
mod loads;
mod nodes;
mod problem_type;
mod writer;

use std::collections::BTreeSet;

pub use writer::write_vrplib;
pub(crate) use writer::write_with_comment;

use self::{document::Document, ids::Ids, problem_type::ProblemType};
use super::{
    InstanceFile, Result,
    lines::{Line, excerpt, lines},
};
use crate::{Distances, Instance, VehicleType};

/// LKH-3's latest time for a node without a window.
const NO_WINDOW: f64 = 1e7;

/// LKH-3's section that combines a node's amounts, window and service time.
const COMBINED: &str = "PICKUP_AND_DELIVERY_SECTION";

/// Turns a document into an instance. A *row* is a node's index in order of id. The instance numbers its nodes
/// differently: the depots come first.
struct Reader<'t> {
    document: &'t Document<'t>,
    problem_type: ProblemType,
    ids: Ids,
    /// The rows of the depots, in ascending order.
    depots: Vec<usize>,
    /// Of the load.
    dimensions: usize,
}

/// Accepts any text that is not empty, since the keys may come in any order and this reader names an unknown one.
pub(super) fn recognises(text: &str) -> bool {
    lines(text).next().is_some()
}

pub(super) fn read(text: &str) -> Result<InstanceFile> {
    let document = &Document::parse(text)?;
    let (problem_type, ids) = (ProblemType::read(document)?, Ids::of_nodes(document)?);
    let (depots, dimensions) = (read_depots(document, &ids)?, loads::read_dimensions(document)?);
    Reader { document, problem_type, ids, depots, dimensions }.read()
}

fn read_depots(document: &Document, ids: &Ids) -> Result<Vec<usize>> {
    let Some(section) = document.section("DEPOT_SECTION") else { return Ok(vec![0]) };
    let mut depots = BTreeSet::new();
    for (line, word) in section.words().filter(|(_, word)| *word != "-1") {
        if !depots.insert(ids.row(&line, line.float(word)?)?) {
            bail!(line, "depot {word} is listed twice");
        }
    }
    if depots.is_empty() {
        bail!(section.head, "DEPOT_SECTION names no depot; is the file cut short?");
    }
    Ok(Vec::from_iter(depots))
}

impl Reader<'_> {
    fn is_depot(&self, row: usize) -> bool {
        self.depots.binary_search(&row).is_ok()
    }

    /// The instance's number for the node with this id.
    fn node(&self, line: &Line, id: f64) -> Result<usize> {
        let (row, depots) = (self.ids.row(line, id)?, &self.depots);
        Ok(depots.binary_search(&row).unwrap_or_else(|before| depots.len() + row - before))
    }

    fn depot(&self, line: &Line, id: f64) -> Result<usize> {
        let node = self.node(line, id)?;
        if node < self.depots.len() { Ok(node) } else { bail!(line, "node {id} is no depot") }
    }

    fn read(&self) -> Result<InstanceFile> {
        let Self { document, problem_type, ids, depots, .. } = self;
        let mut extra_loads = self.empty_extra_loads();
        let (nodes, backhauls_alone) = self.read_nodes(&mut extra_loads)?;
        let (mut distances, points) = (self.read_distances()?, self.read_coordinates()?);
        let stops = (0..ids.count).filter(|&row| !self.is_depot(row));
        let order: Vec<usize> = depots.iter().copied().chain(stops).collect();
        if let Distances::Matrix(matrix) = &mut distances {
            let row = |&from: &usize| order.iter().map(move |&to| from * ids.count + to);
            *matrix = order.iter().flat_map(row).map(|cell| matrix[cell]).collect();
        }
        let nodes = order.iter().map(|&row| nodes[row]).collect();
        for load in &mut extra_loads {
            for amounts in [&mut load.deliveries, &mut load.pickups] {
                *amounts = order.iter().map(|&row| amounts[row]).collect();
            }
        }
        let points = order.iter().filter_map(|&row| points.get(row).copied()).collect();
        let mut instance = Instance {
            depots: depots.len(),
            mutually_exclusive_groups: self.read_groups()?,
            requests: self.read_requests()?,
            backhauls_alone,
            extra_loads,
            open_routes: *problem_type == ProblemType::OpenRoutes,
            ..Instance::new(nodes, points, distances, VehicleType::default())
        };
        self.read_fleet(&mut instance)?;
        let lacks_loads = *problem_type != ProblemType::Tsp && lacks_loads(document, &instance)?;
        Ok(InstanceFile {
            node_ids: order.iter().map(|&row| ids.id(row)).collect(),
            may_be_truncated: document.may_be_truncated() || lacks_loads && !document.has_eof,
            ..instance.into()
        })
    }
}

/// Whether the demands or the capacity are absent. A file needs both, unless nothing is carried and
/// its end shows that it is complete.
fn lacks_loads(document: &Document, instance: &Instance) -> Result<bool> {
    let has_demands = nodes::DEMANDS.into_iter().chain([COMBINED]).any(|name| document.has(name));
    let has_capacity = instance.vehicle_types[0].capacity.is_some();
    let carries = instance.nodes.iter().any(|node| node.delivery + node.pickup > 0.0)
        || instance.requests.iter().any(|request| request.amount > 0.0);
    let message = match (has_demands, has_capacity) {
        (true, true) => return Ok(false),
        (false, true) if !document.has_eof => "there is no DEMAND_SECTION; is the file cut short?",
        (false, true) if !carries => {
            "there is no DEMAND_SECTION, though the vehicles have a capacity; \
             add the demands, or remove the capacity"
        }
        (false, false) if !document.has_ending() => {
            "there is no DEMAND_SECTION; is the file cut short? If it has no demands, end it with EOF"
        }
        (_, false) if carries || !document.has_ending() => "there is no CAPACITY",
        _ => return Ok(true),
    };
    bail!("{message}")
}
