//! Solomon's form for time windows, and Wang and Chen's, which adds a column of pickups.

use super::{
    ParseError,
    lines::{Line, lines},
};
use crate::{Distances, Instance, Node, VehicleType, Window};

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
        let [id, x, y, delivery, pickup, opens, closes, service] = if has_pickups {
            line.columns(["id", "x", "y", "delivery", "pickup", "ready", "due", "service"])?
        } else {
            let [id, x, y, demand, opens, closes, service] =
                line.columns(["id", "x", "y", "demand", "ready", "due", "service"])?;
            [id, x, y, demand, 0.0, opens, closes, service]
        };
        let node = Node {
            delivery: line.not_negative(delivery)?,
            pickup: line.not_negative(pickup)?,
            service: line.not_negative(service)?,
            window: Some(window(&line, opens, closes)?),
            ..Node::default()
        };
        Ok((line.as_whole(id)?, line.number, ([x, y], node)))
    };
    let (coordinates, mut nodes): (Vec<_>, Vec<Node>) =
        in_order_of_id(rows.map(row).collect::<Result<_, _>>()?)?.into_iter().unzip();
    if let Some(customers) = announced.filter(|&customers| customers + 1 != nodes.len()) {
        return Err(head.error(format!(
            "this announces {customers} customers, but {} follow",
            nodes.len() - 1
        )));
    }
    nodes[0].service = 0.0;
    let vehicles = VehicleType {
        count: Some(head.as_whole(fleet)?),
        capacity: Some(capacity),
        ..VehicleType::default()
    };
    Ok(Instance::new(nodes, coordinates, Distances::Exact, vehicles))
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
