//! TSPLIB and its descendants, VRPLIB and LKH-3.

mod document;
mod weights;
mod write;

pub use write::write_vrplib;
pub(crate) use write::write_with_comment;

use self::document::{Document, Ids};
use super::{InstanceFile, ParseError, lines::Line};
use crate::{Distances, Instance, Node, VehicleType, Window, suggestion};

const ONE_VEHICLE: [&str; 2] = ["TSP", "ATSP"];
const FLEETS: [&str; 14] = [
    "CVRP", "ACVRP", "DCVRP", "ADCVRP", "VRP", "CVRPTW", "VRPTW", "MDVRP", "MDVRPTW", "VRPSPD",
    "VRPMPD", "MVRPB", "VRPSPDTW", "VRPMPDTW",
];

/// LKH-3's latest time for a node without a window.
const NO_WINDOW: f64 = 1e7;

pub(super) fn read(text: &str) -> Result<InstanceFile, ParseError> {
    let document = Document::parse(text)?;
    let is_tour = is_tour_problem(&document)?;
    let ids = document.ids()?;
    let depots = read_depots(&document, &ids)?;
    let mut nodes = read_nodes(&document, &ids, &depots, is_tour)?;
    let (coordinates, distances) = weights::read(&document, &ids)?;
    let has_windows = nodes.iter().any(|node| node.window.is_some());
    let vehicle_types = read_fleet(&document, &ids, &depots, is_tour, has_windows)?;

    // Depots come first; everything else keeps the order of its id.
    let order: Vec<usize> =
        depots.iter().copied().chain((0..ids.count).filter(|row| !depots.contains(row))).collect();
    for &depot in &depots {
        nodes[depot].service = 0.0;
    }
    let distances = match distances {
        Distances::Matrix(matrix) => {
            let row = |&from: &usize| order.iter().map(move |&to| from * ids.count + to);
            Distances::Matrix(order.iter().flat_map(row).map(|cell| matrix[cell]).collect())
        }
        rule => rule,
    };
    let instance = Instance {
        depots: depots.len(),
        vehicle_types,
        ..Instance::new(
            order.iter().map(|&row| nodes[row]).collect(),
            order.iter().filter_map(|&row| coordinates.get(row).copied()).collect(),
            distances,
            VehicleType::default(),
        )
    };
    Ok(InstanceFile { instance, node_ids: order.iter().map(|row| row + ids.first).collect() })
}

fn is_tour_problem(document: &Document) -> Result<bool, ParseError> {
    let Some((line, kind)) = document.keyword("TYPE") else { return Ok(false) };
    if ONE_VEHICLE.contains(&kind.as_str()) || FLEETS.contains(&kind.as_str()) {
        return Ok(ONE_VEHICLE.contains(&kind.as_str()));
    }
    let known = [&ONE_VEHICLE[..], &FLEETS].concat().join(", ");
    Err(line.error(match kind.as_str() {
        "TOUR" => "this is a solution, not an instance".to_owned(),
        _ => format!("problems of TYPE {kind} are not supported; these are: {known}"),
    }))
}

fn read_depots(document: &Document, ids: &Ids) -> Result<Vec<usize>, ParseError> {
    let Some(section) = document.section("DEPOT_SECTION") else { return Ok(vec![0]) };
    let mut depots = Vec::new();
    for (line, word) in section.words().filter(|(_, word)| *word != "-1") {
        let row = ids.row(&line, line.real(word)?)?;
        if depots.contains(&row) {
            return Err(line.error(format!("depot {word} is listed twice")));
        }
        depots.push(row);
    }
    if depots.is_empty() {
        return Err(section.head.error("DEPOT_SECTION names no depot; is the file cut short?"));
    }
    depots.sort_unstable();
    Ok(depots)
}

fn read_nodes(
    document: &Document,
    ids: &Ids,
    depots: &[usize],
    is_tour: bool,
) -> Result<Vec<Node>, ParseError> {
    let service = document.amount("SERVICE_TIME")?.unwrap_or(0.0);
    let mut nodes = vec![Node { service, ..Node::default() }; ids.count];
    let amount = |line: &Line, row: usize, value: f64| match line.not_negative(value)? {
        value if value > 0.0 && depots.contains(&row) => Err(line.error(format!(
            "this node is a depot, but has a demand of {value}; check DEPOT_SECTION"
        ))),
        value => Ok(value),
    };
    let own_service = |line: &Line, row: usize, time: f64| match document.header("SERVICE_TIME") {
        Some(header) if service > 0.0 && time != service && !depots.contains(&row) => Err(line
            .conflict(
                format!("this service time is {time}"),
                &header,
                format!("has SERVICE_TIME {service}"),
            )),
        _ => line.not_negative(time),
    };
    const COMBINED: &str = "PICKUP_AND_DELIVERY_SECTION";
    for separate in ["DEMAND_SECTION", "TIME_WINDOW_SECTION", "SERVICE_TIME_SECTION"] {
        if let (Some(section), Some(combined)) =
            (document.section(separate), document.section(COMBINED))
        {
            return Err(section.head.error(format!(
                "{separate} and {COMBINED} give the same data; keep this or the one on line {}",
                combined.head.number
            )));
        }
    }
    if !is_tour && document.section("DEMAND_SECTION").or(document.section(COMBINED)).is_none() {
        return Err(ParseError::whole_file("there is no DEMAND_SECTION; is the file cut short?"));
    }
    for (row, line, [_, demand]) in document.rows("DEMAND_SECTION", ids, ["node", "demand"])? {
        nodes[row].delivery = amount(&line, row, demand)?;
    }
    for (row, line, [_, time]) in document.rows("SERVICE_TIME_SECTION", ids, ["node", "time"])? {
        nodes[row].service = own_service(&line, row, time)?;
    }
    for (row, line, [_, opens, closes]) in
        document.rows("TIME_WINDOW_SECTION", ids, ["node", "earliest", "latest"])?
    {
        nodes[row].window = window(&line, opens, closes)?;
    }
    let columns = ["node", "demand", "earliest", "latest", "service", "pickup", "delivery"];
    for (row, line, [_, demand, opens, closes, time, pickup, delivery]) in
        document.rows(COMBINED, ids, columns)?
    {
        if demand != 0.0 {
            return Err(line.error("the second column must be 0; amounts go in the last two"));
        }
        nodes[row] = Node {
            pickup: amount(&line, row, pickup)?,
            delivery: amount(&line, row, delivery)?,
            service: if time == 0.0 { service } else { own_service(&line, row, time)? },
            window: window(&line, opens, closes)?,
            ..Node::default()
        };
    }
    Ok(nodes)
}

fn window(line: &Line, opens: f64, closes: f64) -> Result<Option<Window>, ParseError> {
    let window = super::solomon::window(line, opens, closes)?;
    Ok((opens != 0.0 || closes != NO_WINDOW).then_some(window))
}

fn read_fleet(
    document: &Document,
    ids: &Ids,
    depots: &[usize],
    is_tour: bool,
    has_windows: bool,
) -> Result<Vec<VehicleType>, ParseError> {
    let capacity = document.positive("CAPACITY")?;
    if capacity.is_none() && !is_tour {
        return Err(ParseError::whole_file("there is no CAPACITY"));
    }
    let work_limit = document.amount("DISTANCE")?.filter(|&limit| limit > 0.0);
    let duration_limit = document.positive("VEHICLES_MAX_DURATION")?;
    if let (Some(line), Some(other), Some(work), Some(duration)) = (
        document.header("DISTANCE"),
        document.header("VEHICLES_MAX_DURATION"),
        work_limit,
        duration_limit,
    ) {
        let second = format!("has a second limit, VEHICLES_MAX_DURATION {duration}");
        return Err(line.conflict(format!("DISTANCE is {work}"), &other, second));
    }
    if let (Some(line), Some(_)) = (document.header("DISTANCE"), work_limit)
        && has_windows
    {
        return Err(line.error(
            "DISTANCE beside time windows is not supported; \
             VEHICLES_MAX_DURATION limits travel, service and waiting",
        ));
    }
    let count = match (document.header("VEHICLES"), document.positive("VEHICLES")?) {
        (Some(line), Some(count)) => Some(line.as_whole(count)?),
        _ => is_tour.then_some(1),
    };
    let base = VehicleType {
        count,
        capacity,
        max_duration: work_limit.or(duration_limit),
        ..VehicleType::default()
    };
    const HOMES: &str = "VEHICLES_DEPOT_SECTION";
    let Some(section) = document.section(HOMES) else {
        return match depots.len() {
            1 => Ok(vec![base]),
            _ => Err(ParseError::whole_file(format!(
                "several depots need a {HOMES} that gives each vehicle its own"
            ))),
        };
    };
    let vehicles = Ids {
        first: 1,
        count: count.unwrap_or(section.body.len()),
        noun: "vehicle",
        source: document.counted_by("VEHICLES"),
    };
    let mut types: Vec<VehicleType> = Vec::new();
    for (_, line, [_, home]) in document.rows(HOMES, &vehicles, ["vehicle", "depot"])? {
        let row = ids.row(&line, home)?;
        let depot = depots
            .iter()
            .position(|&depot| depot == row)
            .ok_or_else(|| line.error(format!("node {home} is no depot")))?;
        match types.last_mut() {
            Some(last) if last.start == depot => last.count = last.count.map(|count| count + 1),
            _ => types.push(VehicleType { count: Some(1), start: depot, end: depot, ..base }),
        }
    }
    Ok(types)
}

fn unsupported(line: &Line, what: &str, value: &str, known: &[&str]) -> ParseError {
    line.error(format!(
        "{what} `{value}` is not supported; {}",
        suggestion(value, known.iter().copied())
    ))
}
