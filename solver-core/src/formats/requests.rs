//! The forms of Li and Lim and of Sartori and Buriol, which list paired requests alike.

use std::collections::HashMap;

use super::{
    ParseError,
    lines::{Line, excerpt, lines},
    solomon::{in_order_of_id, window},
};
use crate::{Distances, Goal, Instance, Node, Request, VehicleType};

/// `vehicles capacity speed`, then the nodes. The speed is 0 in some files, and means nothing.
pub(super) fn read_li_lim(text: &str) -> Result<Instance, ParseError> {
    let mut lines = lines(text);
    let head = lines.next().ok_or_else(|| ParseError::whole_file("the file is empty"))?;
    let [fleet, capacity, speed] = head.columns(["vehicles", "capacity", "speed"])?;
    if speed != 0.0 && speed != 1.0 {
        return Err(head.error(format!(
            "a speed of {speed} is not supported in this form; our TOML form has one"
        )));
    }
    read_nodes(
        lines,
        VehicleType {
            count: Some(head.as_whole(fleet)?),
            capacity: Some(capacity),
            ..VehicleType::default()
        },
    )
}

fn is_word(line: &Line, word: &str) -> bool {
    line.text.trim_end_matches([':', ' ']).eq_ignore_ascii_case(word)
}

pub(super) fn is_sartori_buriol(text: &str) -> bool {
    lines(text).take(20).any(|line| is_word(&line, "NODES"))
}

pub(super) fn read_sartori_buriol(text: &str) -> Result<Instance, ParseError> {
    const DESCRIPTIVE: [&str; 7] =
        ["NAME", "LOCATION", "COMMENT", "TYPE", "DISTRIBUTION", "DEPOT", "TIME-WINDOW"];
    let mut lines = lines(text);
    let (mut vehicles, mut size, mut stated) = (VehicleType::default(), None, HashMap::new());
    for line in lines.by_ref().take_while(|line| !is_word(line, "NODES")) {
        let (key, value) =
            line.text.split_once(':').ok_or_else(|| line.error("expected `KEY: value`"))?;
        let key = key.trim().to_uppercase();
        if let Some((earlier, said)) = stated.insert(key.clone(), (line, value.trim()))
            && !DESCRIPTIVE.contains(&key.as_str())
            && said.parse::<f64>().ok() != value.trim().parse().ok()
        {
            return Err(line.conflict(
                format!("{key} is {}", excerpt(value.trim())),
                &earlier,
                format!("has {said}"),
            ));
        }
        match key.as_str() {
            "SIZE" => size = Some(line.whole(value.trim())?),
            "CAPACITY" => vehicles.capacity = Some(line.amount(value.trim())?),
            "ROUTE-TIME" => vehicles.max_duration = Some(line.amount(value.trim())?),
            key if DESCRIPTIVE.contains(&key) => {}
            key => return Err(line.error(format!("the key `{}` is not supported", excerpt(key)))),
        }
    }
    vehicles.capacity.ok_or_else(|| ParseError::whole_file("there is no CAPACITY"))?;
    let mut instance =
        read_nodes(lines.by_ref().take_while(|line| !is_word(line, "EDGES")), vehicles)?;
    let count = instance.nodes.len();
    if let Some(size) = size.filter(|&size| size != count) {
        return Err(stated["SIZE"].0.error(format!("SIZE is {size}, but there are {count} nodes")));
    }
    let (mut matrix, mut last) = (Vec::new(), None);
    for line in lines.take_while(|line| !is_word(line, "EOF")) {
        last = Some(line.number);
        for word in line.words() {
            matrix.push(line.not_negative(line.weight(word)?)?);
        }
    }
    if matrix.len() != count * count {
        return Err(ParseError {
            line: last,
            message: format!("EDGES needs {} times, but has {}", count * count, matrix.len()),
        });
    }
    instance.distances = Distances::Matrix(matrix);
    // The file has latitude first, and a map has it upward.
    instance.coordinates.iter_mut().for_each(|point| point.reverse());
    Ok(instance)
}

#[derive(Clone, Copy)]
struct Row<'t> {
    line: Line<'t>,
    point: [f64; 2],
    node: Node,
    demand: f64,
    pickup: usize,
    delivery: usize,
}

fn read_nodes<'t>(
    lines: impl Iterator<Item = Line<'t>>,
    vehicles: VehicleType,
) -> Result<Instance, ParseError> {
    let mut rows = Vec::new();
    for line in lines {
        let names =
            ["id", "x", "y", "demand", "earliest", "latest", "service", "pickup", "delivery"];
        let [id, x, y, demand, opens, closes, service, pickup, delivery] = line.columns(names)?;
        let service = if id == 0.0 { 0.0 } else { line.not_negative(service)? };
        let node = Node { service, window: Some(window(&line, opens, closes)?), ..Node::default() };
        let row = Row {
            line,
            point: [x, y],
            node,
            demand,
            pickup: line.as_whole(pickup)?,
            delivery: line.as_whole(delivery)?,
        };
        rows.push((line.as_whole(id)?, line.number, row));
    }
    if rows.iter().all(|&(id, ..)| id != 0) {
        return Err(ParseError::whole_file("there is no node 0, the depot"));
    }
    let rows = in_order_of_id(rows)?;
    let mut requests = Vec::new();
    for (stop, row) in rows.iter().enumerate().skip(1) {
        let partner = row.pickup.max(row.delivery);
        let other = rows.get(partner).filter(|_| partner > 0 && row.pickup.min(row.delivery) == 0);
        let other = other.ok_or_else(|| {
            row.line.error(format!(
                "node {stop} must name one partner that is in the file; is the file cut short?"
            ))
        })?;
        let names_back = if row.delivery > 0 { other.pickup } else { other.delivery } == stop;
        if !names_back || other.demand != -row.demand {
            return Err(row.line.error(format!(
                "nodes {stop} and {partner} must name each other and have opposite demands"
            )));
        }
        if row.delivery > 0 {
            requests.push(Request {
                pickup: stop,
                delivery: partner,
                amount: row.line.not_negative(row.demand)?,
                ..Request::default()
            });
        }
    }
    let (nodes, coordinates) = rows.iter().map(|row| (row.node, row.point)).unzip();
    Ok(Instance {
        requests,
        goal: Goal::VehiclesFirst,
        ..Instance::new(nodes, coordinates, Distances::Exact, vehicles)
    })
}
