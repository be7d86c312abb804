//! TSPLIB and its descendants, VRPLIB and LKH-3.

mod document;
mod fleet;
mod ids;
mod kinds;
mod nodes;
mod requests;
mod weights;
mod write;

pub use write::write_vrplib;
pub(crate) use write::write_with_comment;

use self::{document::Document, ids::Ids, kinds::Kind};
use super::{InstanceFile, ParseError, lines::Line};
use crate::{Distances, Instance, VehicleType, suggestion};

/// LKH-3's latest time for a node without a window.
const NO_WINDOW: f64 = 1e7;

/// LKH-3's section with all that happens at a node, and its columns.
const COMBINED: &str = "PICKUP_AND_DELIVERY_SECTION";
const COMBINED_COLUMNS: [&str; 7] =
    ["node", "demand", "earliest", "latest", "service", "pickup", "delivery"];

/// How the file's node ids map to our numbers: depots first, and all else in the order of its id.
struct Numbering {
    ids: Ids,
    /// Their rows.
    depots: Vec<usize>,
}

impl Numbering {
    fn is_depot(&self, row: usize) -> bool {
        self.depots.binary_search(&row).is_ok()
    }

    fn node(&self, line: &Line, id: f64) -> Result<usize, ParseError> {
        let row = self.ids.row(line, id)?;
        Ok(self
            .depots
            .binary_search(&row)
            .unwrap_or_else(|before| self.depots.len() + row - before))
    }

    fn depot(&self, line: &Line, id: f64) -> Result<usize, ParseError> {
        Some(self.node(line, id)?)
            .filter(|&node| node < self.depots.len())
            .ok_or_else(|| line.error(format!("node {id} is no depot")))
    }
}

pub(super) fn read(text: &str) -> Result<InstanceFile, ParseError> {
    let document = Document::parse(text)?;
    let kind = Kind::of(&document)?;
    let ids = document.ids()?;
    let numbering = Numbering { depots: read_depots(&document, &ids)?, ids };
    let Numbering { ids, depots } = &numbering;
    let (nodes, backhauls_alone) = nodes::read(&document, &numbering, kind)?;
    let (coordinates, distances) = weights::read(&document, ids)?;
    let stops = (0..ids.count).filter(|&row| !numbering.is_depot(row));
    let order: Vec<usize> = depots.iter().copied().chain(stops).collect();
    let distances = match distances {
        Distances::Matrix(matrix) => {
            let row = |&from: &usize| order.iter().map(move |&to| from * ids.count + to);
            Distances::Matrix(order.iter().flat_map(row).map(|cell| matrix[cell]).collect())
        }
        rule => rule,
    };
    let mut instance = Instance {
        depots: depots.len(),
        mutually_exclusive_groups: nodes::read_groups(&document, &numbering)?,
        requests: match kind {
            Kind::Requests => requests::read(&document, &numbering)?,
            _ => Vec::new(),
        },
        backhauls_alone,
        open_routes: kind == Kind::Open,
        ..Instance::new(
            order.iter().map(|&row| nodes[row]).collect(),
            order.iter().filter_map(|&row| coordinates.get(row).copied()).collect(),
            distances,
            VehicleType::default(),
        )
    };
    fleet::read(&document, &numbering, kind, &mut instance)?;
    let lacks_loads = kind != Kind::OneVehicle && lacks_loads(&document, &instance)?;
    Ok(InstanceFile {
        instance,
        node_ids: order.iter().map(|&row| ids.id(row)).collect(),
        may_be_cut_short: document.may_be_cut_short() || lacks_loads && !document.has_end,
    })
}

/// Whether the demands or the capacity are absent. A file needs both, unless nothing is carried and
/// its end shows that it is whole.
fn lacks_loads(document: &Document, instance: &Instance) -> Result<bool, ParseError> {
    let has_demands =
        nodes::DEMANDS.into_iter().chain([COMBINED]).any(|name| document.section(name).is_some());
    let has_capacity = instance.vehicle_types[0].capacity.is_some();
    let carries = instance.nodes.iter().any(|node| node.delivery + node.pickup > 0.0)
        || instance.requests.iter().any(|request| request.amount > 0.0);
    let fault = match (has_demands, has_capacity) {
        (true, true) => return Ok(false),
        (false, true) if !document.has_end => "there is no DEMAND_SECTION; is the file cut short?",
        (false, true) if !carries => {
            "there is no DEMAND_SECTION, though the vehicles have a capacity; \
             add the demands, or remove the capacity"
        }
        (false, false) if !document.has_last_part() => {
            "there is no DEMAND_SECTION; is the file cut short? If it has no demands, end it with EOF"
        }
        (_, false) if carries || !document.has_last_part() => "there is no CAPACITY",
        _ => return Ok(true),
    };
    Err(ParseError::whole_file(fault))
}

fn read_depots(document: &Document, ids: &Ids) -> Result<Vec<usize>, ParseError> {
    let Some(section) = document.section("DEPOT_SECTION") else { return Ok(vec![0]) };
    let mut depots = std::collections::BTreeSet::new();
    for (line, word) in section.words().filter(|(_, word)| *word != "-1") {
        let row = ids.row(&line, line.real(word)?)?;
        if !depots.insert(row) {
            return Err(line.error(format!("depot {word} is listed twice")));
        }
    }
    if depots.is_empty() {
        return Err(section.head.error("DEPOT_SECTION names no depot; is the file cut short?"));
    }
    Ok(Vec::from_iter(depots))
}

fn unsupported(line: &Line, what: &str, value: &str, known: &[&str]) -> ParseError {
    line.error(format!(
        "{what} `{value}` is not supported; {}",
        suggestion(value, known.iter().copied())
    ))
}
