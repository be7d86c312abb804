//! Solomon's format for time windows, and Wang and Chen's, which adds a column of pickups.

use super::{
    InstanceFile, Result,
    lines::{Line, lines, next_line},
    node_rows::{NodeRow, sort_by_id, to_instance},
};
use crate::{Goal, Instance, Node, VehicleType};

/// Whether a line near the top has only the headings `CUSTOMER` or `VEHICLE`.
pub(super) fn recognises(text: &str) -> bool {
    let is_heading =
        |word: &str| ["CUSTOMER", "VEHICLE"].iter().any(|h| h.eq_ignore_ascii_case(word));
    lines(text).take(4).any(|line| line.words().all(is_heading))
}

pub(super) fn read(text: &str) -> Result<InstanceFile> {
    // The name comes before the first heading, and may itself be a number.
    let mut body = lines(text).skip_while(|line| !line.text.to_uppercase().contains("VEHICLE"));
    let mut numeric = body.clone().filter(Line::starts_with_number);
    let head = next_line(&mut numeric, "the number of vehicles")?;
    let (announced, fleet, capacity) = if head.has_numbers(3) {
        let [customers, fleet, capacity] = head.columns(["customers", "vehicles", "capacity"])?;
        (Some(head.as_integer(customers)?), fleet, capacity)
    } else {
        let [fleet, capacity] = head.columns(["vehicles", "capacity"])?;
        (None, fleet, capacity)
    };
    let Some(first) = numeric.clone().next() else { bail!(head, "no customers follow") };
    let is_text = |line: &Line| !line.starts_with_number() && line.text != "EOF";
    if let Some(line) = body.find(|line| line.number > first.number && is_text(line)) {
        bail!(line, "expected a customer's row");
    }
    let (has_pickups, mut rows) = (first.has_numbers(8), Vec::new());
    for line in numeric {
        rows.push(if has_pickups {
            let names = ["id", "x", "y", "delivery", "pickup", "ready", "due", "service"];
            let [id, x, y, demand, pickup, opens, closes, service] = line.columns(names)?;
            node_row(line, [id, x, y, demand, opens, closes, service], pickup)?
        } else {
            let names = ["id", "x", "y", "demand", "ready", "due", "service"];
            node_row(line, line.columns(names)?, 0.0)?
        });
    }
    sort_by_id(&mut rows)?;
    if let Some(customers) = announced.filter(|&customers| customers + 1 != rows.len()) {
        bail!(head, "this announces {customers} customers, but {} follow", rows.len() - 1);
    }
    Ok(instance(&rows, Some(head.as_integer(fleet)?), capacity).into())
}

/// `columns` are Solomon's seven, in his order.
fn node_row(line: Line<'_>, columns: [f64; 7], pickup: f64) -> Result<NodeRow<'_>> {
    let [id, x, y, demand, opens, closes, service] = columns;
    let node = Node {
        delivery: line.non_negative(demand)?,
        pickup: line.non_negative(pickup)?,
        service: line.non_negative(service)?,
        window: Some(line.window(opens, closes)?),
        ..Node::default()
    };
    Ok(NodeRow { line, id: line.as_integer(id)?, point: [x, y], node, extra: () })
}

/// The first row is the depot, whose service time is dropped.
fn instance(rows: &[NodeRow], count: Option<usize>, capacity: f64) -> Instance {
    let vehicles = VehicleType { count, capacity: Some(capacity), ..VehicleType::default() };
    let mut instance = Instance { goal: Goal::VehiclesFirst, ..to_instance(rows, vec![vehicles]) };
    instance.nodes[0].service = 0.0;
    instance
}
