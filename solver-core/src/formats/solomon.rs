//! Solomon's form for time windows, and Wang and Chen's, which adds a column of pickups.

use super::{
    ParseError,
    lines::{Line, lines},
};
use crate::{Distances, Goal, Instance, Node, VehicleType, Window};

/// Whether a line of headings near the top says so.
pub(super) fn recognises(text: &str) -> bool {
    let is_heading = |line: &Line| {
        line.words()
            .all(|word| ["CUSTOMER", "VEHICLE"].iter().any(|h| h.eq_ignore_ascii_case(word)))
    };
    lines(text).take(4).any(|line| is_heading(&line))
}

pub(super) fn read(text: &str) -> Result<Instance, ParseError> {
    // The name comes before the first heading, and may itself be a number.
    let body = lines(text).skip_while(|line| !line.text.to_uppercase().contains("VEHICLE"));
    let mut rows = body.clone().filter(Line::starts_with_number);
    let head = rows
        .next()
        .ok_or_else(|| ParseError::whole_file("the file ends before the number of vehicles"))?;
    let (announced, fleet, capacity) = if head.words().count() == 3 {
        let [customers, fleet, capacity] = head.columns(["customers", "vehicles", "capacity"])?;
        (Some(head.as_whole(customers)?), fleet, capacity)
    } else {
        let [fleet, capacity] = head.columns(["vehicles", "capacity"])?;
        (None, fleet, capacity)
    };
    let first = rows.clone().next().ok_or_else(|| head.error("no customers follow"))?;
    if let Some(stray) = body
        .clone()
        .find(|line| line.number > first.number && !line.starts_with_number() && line.text != "EOF")
    {
        return Err(stray.error("expected a customer's row"));
    }
    let has_pickups = first.words().count() == 8;
    let row = |line: Line<'_>| {
        if has_pickups {
            let names = ["id", "x", "y", "delivery", "pickup", "ready", "due", "service"];
            let [id, x, y, demand, pickup, opens, closes, service] = line.columns(names)?;
            customer(&line, [id, x, y, demand, opens, closes, service], pickup)
        } else {
            let names = ["id", "x", "y", "demand", "ready", "due", "service"];
            customer(&line, line.columns(names)?, 0.0)
        }
    };
    let rows = in_order_of_id(rows.map(row).collect::<Result<_, _>>()?)?;
    if let Some(customers) = announced.filter(|&customers| customers + 1 != rows.len()) {
        return Err(head.error(format!(
            "this announces {customers} customers, but {} follow",
            rows.len() - 1
        )));
    }
    Ok(instance(rows, Some(head.as_whole(fleet)?), capacity))
}

/// A node and its coordinates.
pub(super) type Customer = ([f64; 2], Node);

/// Solomon's seven columns, as [`in_order_of_id`] takes them.
pub(super) fn customer(
    line: &Line,
    [id, x, y, demand, opens, closes, service]: [f64; 7],
    pickup: f64,
) -> Result<(usize, usize, Customer), ParseError> {
    let node = Node {
        delivery: line.not_negative(demand)?,
        pickup: line.not_negative(pickup)?,
        service: line.not_negative(service)?,
        window: Some(window(line, opens, closes)?),
        ..Node::default()
    };
    Ok((line.as_whole(id)?, line.number, ([x, y], node)))
}

/// The first row is the depot.
pub(super) fn instance(rows: Vec<Customer>, count: Option<usize>, capacity: f64) -> Instance {
    let (coordinates, mut nodes): (Vec<_>, Vec<Node>) = rows.into_iter().unzip();
    nodes[0].service = 0.0;
    let vehicles = VehicleType { count, capacity: Some(capacity), ..VehicleType::default() };
    Instance {
        goal: Goal::VehiclesFirst,
        ..Instance::new(nodes, coordinates, Distances::Exact, vehicles)
    }
}

pub(super) fn window(line: &Line, opens: f64, closes: f64) -> Result<Window, ParseError> {
    if line.not_negative(opens)? > closes {
        return Err(
            line.error(format!("the window closes at {closes}, before it opens at {opens}"))
        );
    }
    Ok(Window { opens, closes })
}

/// Sorts (id, line, row) by id. Ids must be consecutive, from 0 or from 1.
pub(super) fn in_order_of_id<T>(mut rows: Vec<(usize, usize, T)>) -> Result<Vec<T>, ParseError> {
    rows.sort_by_key(|&(id, line, _)| (id, line));
    let first = rows.first().ok_or_else(|| ParseError::whole_file("there are no nodes"))?.0.min(1);
    for (index, &(id, line, _)) in rows.iter().enumerate() {
        let message = match id.cmp(&(first + index)) {
            std::cmp::Ordering::Equal => continue,
            std::cmp::Ordering::Less => {
                format!("node {id} already stands on line {}", rows[index - 1].1)
            }
            std::cmp::Ordering::Greater => format!("node {} is missing", first + index),
        };
        return Err(ParseError { line: Some(line), message });
    }
    Ok(rows.into_iter().map(|(_, _, row)| row).collect())
}
