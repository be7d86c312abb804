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

/// What a stop's row says of its request.
pub(super) struct RequestEnd<'t> {
    pub line: Line<'t>,
    /// The stop's id in the file.
    pub id: usize,
    /// Negative at a delivery.
    pub demand: f64,
    /// A delivery names the node of its pickup, and a pickup that of its delivery.
    pub pickup: Option<usize>,
    pub delivery: Option<usize>,
}

/// `ends` has an entry for every node, of which the first are `depots`.
pub(super) fn pair_up(ends: &[RequestEnd], depots: usize) -> Result<Vec<Request>, ParseError> {
    let mut requests = Vec::new();
    for (stop, end) in ends.iter().enumerate().skip(depots) {
        let partner =
            end.pickup.xor(end.delivery).filter(|node| (depots..ends.len()).contains(node));
        let partner = partner.ok_or_else(|| {
            end.line.error(format!(
                "node {} must name one partner that is in the file; is the file cut short?",
                end.id
            ))
        })?;
        let other = &ends[partner];
        let named_back = if end.delivery.is_some() { other.pickup } else { other.delivery };
        if named_back != Some(stop) || other.demand != -end.demand {
            return Err(end.line.error(format!(
                "nodes {} and {} must name each other and have opposite demands",
                end.id, other.id
            )));
        }
        if end.delivery.is_some() {
            requests.push(Request {
                pickup: stop,
                delivery: partner,
                amount: end.line.not_negative(end.demand)?,
                ..Request::default()
            });
        }
    }
    Ok(requests)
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
        let partner = |id| line.as_whole(id).map(|node| Some(node).filter(|&node| node > 0));
        let (pickup, delivery, id) = (partner(pickup)?, partner(delivery)?, line.as_whole(id)?);
        rows.push((
            id,
            line.number,
            (node, [x, y], RequestEnd { line, id, demand, pickup, delivery }),
        ));
    }
    if rows.iter().all(|&(id, ..)| id != 0) {
        return Err(ParseError::whole_file("there is no node 0, the depot"));
    }
    let (nodes, coordinates, ends): (_, _, Vec<_>) = in_order_of_id(rows)?.into_iter().collect();
    Ok(Instance {
        requests: pair_up(&ends, 1)?,
        goal: Goal::VehiclesFirst,
        ..Instance::new(nodes, coordinates, Distances::Exact, vehicles)
    })
}
