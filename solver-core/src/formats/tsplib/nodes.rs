//! What a file says of each node, in the order of their ids.

use std::collections::HashMap;

use super::{COMBINED, COMBINED_COLUMNS, NO_WINDOW, Numbering, document::Document, kinds::Kind};
use crate::{
    Node, Window,
    formats::{ParseError, lines::Line, solomon},
};

const BACKHAULS: &str = "BACKHAUL_SECTION";
pub(super) const DEMANDS: [&str; 2] = ["DEMAND_SECTION", "LINEHAUL_SECTION"];

/// Also says whether a route may hold backhauls alone.
pub(super) fn read(
    document: &Document,
    numbering: &Numbering,
    kind: Kind,
) -> Result<(Vec<Node>, bool), ParseError> {
    let mut nodes = read_basics(document, numbering, kind)?;
    for &depot in &numbering.depots {
        nodes[depot].service = 0.0;
    }
    for (row, (line, prize)) in document.amounts("PRIZE", &numbering.ids)?.into_iter().enumerate() {
        // As in PyVRP, a stop without a prize must be served.
        nodes[row].prize =
            Some(of_stop(numbering, &line, row, "a prize", prize)?).filter(|&prize| prize > 0.0);
    }
    for (row, (_, time)) in
        document.amounts("RELEASE_TIME", &numbering.ids)?.into_iter().enumerate()
    {
        nodes[row].release_time = if numbering.is_depot(row) { 0.0 } else { time };
    }
    let listed = listed_backhauls(document, numbering)?;
    if listed.is_none() {
        read_backhaul_amounts(document, numbering, kind, &mut nodes)?;
    }
    for &row in listed.iter().flatten() {
        let node = nodes[row];
        nodes[row] =
            Node { delivery: 0.0, pickup: node.pickup + node.delivery, is_backhaul: true, ..node };
    }
    let has_windows = nodes.iter().any(|node| node.window.is_some());
    let may_be_alone = kind == Kind::BackhaulsAlone || listed.is_some() && has_windows;
    let has_backhauls = nodes.iter().any(|node| node.is_backhaul);
    Ok((nodes, may_be_alone && has_backhauls))
}

/// A value that a depot cannot have.
fn of_stop(
    numbering: &Numbering,
    line: &Line,
    row: usize,
    what: &str,
    value: f64,
) -> Result<f64, ParseError> {
    if line.not_negative(value)? > 0.0 && numbering.is_depot(row) {
        return Err(line.error(format!(
            "this node is a depot, but has {what} of {value}; check DEPOT_SECTION"
        )));
    }
    Ok(value)
}

fn ensure_one_of(document: &Document, [first, second]: [&str; 2]) -> Result<(), ParseError> {
    match document.section(first).zip(document.section(second)) {
        Some((ours, theirs)) => Err(ours.head.error(format!(
            "{first} and {second} give the same data; keep this or the one on line {}",
            theirs.head.number
        ))),
        None => Ok(()),
    }
}

/// Demands, service times and windows.
fn read_basics(
    document: &Document,
    numbering: &Numbering,
    kind: Kind,
) -> Result<Vec<Node>, ParseError> {
    let ids = &numbering.ids;
    let service = document.amount("SERVICE_TIME")?.unwrap_or(0.0);
    let mut nodes = vec![Node { service, ..Node::default() }; ids.count];
    let amount = |line: &Line, row, value| of_stop(numbering, line, row, "a demand", value);
    let own_service = |line: &Line, row: usize, time: f64| match document.header("SERVICE_TIME") {
        Some(header) if service > 0.0 && time != service && !numbering.is_depot(row) => Err(line
            .conflict(
                format!("this service time is {time}"),
                &header,
                format!("has SERVICE_TIME {service}"),
            )),
        _ => line.not_negative(time),
    };
    let timed = |line: &Line, row: usize, [opens, closes, time]: [f64; 3]| {
        Ok::<_, ParseError>(Node {
            service: if time == 0.0 { service } else { own_service(line, row, time)? },
            window: window(line, opens, closes)?,
            ..Node::default()
        })
    };
    for separate in
        DEMANDS.into_iter().chain(["TIME_WINDOW_SECTION", "SERVICE_TIME_SECTION", BACKHAULS])
    {
        ensure_one_of(document, [separate, COMBINED])?;
    }
    ensure_one_of(document, DEMANDS)?;
    for name in DEMANDS {
        // OptaPlanner puts the window and the service time after the demand.
        let first_row = document.section(name).and_then(|section| section.rows().next());
        if first_row.is_some_and(|line| line.words().count() == 5) {
            for separate in ["TIME_WINDOW_SECTION", "SERVICE_TIME_SECTION"] {
                ensure_one_of(document, [separate, name])?;
            }
            let columns = ["node", "demand", "earliest", "latest", "service"];
            for (row, line, [_, demand, opens, closes, time]) in
                document.rows(name, ids, columns)?
            {
                let delivery = amount(&line, row, demand)?;
                nodes[row] = Node { delivery, ..timed(&line, row, [opens, closes, time])? };
            }
            continue;
        }
        for (row, line, [_, demand]) in document.rows(name, ids, ["node", "demand"])? {
            nodes[row].delivery = amount(&line, row, demand)?;
        }
    }
    for (row, line, [_, time]) in document.rows("SERVICE_TIME_SECTION", ids, ["node", "time"])? {
        nodes[row].service = own_service(&line, row, time)?;
    }
    for (row, line, [_, opens, closes]) in
        document.rows("TIME_WINDOW_SECTION", ids, ["node", "earliest", "latest"])?
    {
        nodes[row].window = window(&line, opens, closes)?;
    }
    for (row, line, [_, demand, opens, closes, time, pickup, delivery]) in
        document.rows(COMBINED, ids, COMBINED_COLUMNS)?
    {
        nodes[row] = timed(&line, row, [opens, closes, time])?;
        if kind == Kind::Requests {
            continue;
        }
        if demand != 0.0 {
            return Err(line.error(
                "the second column must be 0, and amounts go in the last two; \
                 paired requests need TYPE : PDPTW",
            ));
        }
        nodes[row].pickup = amount(&line, row, pickup)?;
        nodes[row].delivery = amount(&line, row, delivery)?;
    }
    Ok(nodes)
}

fn window(line: &Line, opens: f64, closes: f64) -> Result<Option<Window>, ParseError> {
    let window = solomon::window(line, opens, closes)?;
    Ok((opens != 0.0 || closes != NO_WINDOW).then_some(window))
}

/// The rows of the backhauls, in the forms that give their amounts as demands: LKH-3's list of ids,
/// and the kinds of Queiroga et al.
fn listed_backhauls(
    document: &Document,
    numbering: &Numbering,
) -> Result<Option<Vec<usize>>, ParseError> {
    let (ids, mut rows) = (&numbering.ids, Vec::new());
    if document.has_kinds_of_nodes() {
        ensure_one_of(document, [BACKHAULS, "NODE_COORD_SECTION"])?;
        for (row, line, [_, kind, ..]) in
            document.rows("NODE_COORD_SECTION", ids, ["node", "kind", "x", "y"])?
        {
            match (kind, numbering.is_depot(row)) {
                (-1.0, true) | (0.0, false) => {}
                (1.0, false) => rows.push(row),
                _ => return Err(line.error(
                    "the second number is -1 for a depot, 0 for a delivery and 1 for a backhaul",
                )),
            }
        }
        return Ok(Some(rows));
    }
    let Some(section) = document.section(BACKHAULS) else { return Ok(None) };
    let is_table =
        section.rows().count() == ids.count && section.rows().all(|line| line.words().count() == 2);
    if is_table || section.words().last().is_none_or(|(_, word)| word != "-1") {
        return Ok(None);
    }
    let mut seen = vec![false; ids.count];
    for (line, word) in section.words().filter(|(_, word)| *word != "-1") {
        let row = ids.row(&line, line.real(word)?)?;
        if numbering.is_depot(row) || std::mem::replace(&mut seen[row], true) {
            return Err(line.error(format!(
                "node {word} is a depot or is listed twice; {BACKHAULS} lists the backhauls up to -1, or has a row for every node"
            )));
        }
        rows.push(row);
    }
    Ok(Some(rows))
}

/// As in PyVRP, the amounts are plain pickups unless the `TYPE` puts them after the deliveries.
fn read_backhaul_amounts(
    document: &Document,
    numbering: &Numbering,
    kind: Kind,
    nodes: &mut [Node],
) -> Result<(), ParseError> {
    let rows =
        document.rows(BACKHAULS, &numbering.ids, ["node", "amount"]).map_err(|mut error| {
            error.message += "; a list of the backhauls' ids must end with -1";
            error
        })?;
    for (row, line, [id, amount]) in rows {
        let node = &mut nodes[row];
        node.pickup = of_stop(numbering, &line, row, "a backhaul", amount)?;
        node.is_backhaul = kind.has_backhauls() && amount > 0.0;
        if node.is_backhaul && node.delivery > 0.0 {
            return Err(line.error(format!(
                "node {id} has a demand as well as a backhaul; TYPE : VRPSPD allows both"
            )));
        }
    }
    Ok(())
}

/// Each row is a group's number and then its nodes.
pub(super) fn read_groups(
    document: &Document,
    numbering: &Numbering,
) -> Result<Vec<Vec<usize>>, ParseError> {
    let Some(section) = document.section("MUTUALLY_EXCLUSIVE_GROUP_SECTION") else {
        return Ok(Vec::new());
    };
    let (mut groups, mut numbers, mut members) = (Vec::new(), HashMap::new(), HashMap::new());
    for line in section.rows() {
        let [number, ref ids @ ..] = line.list()?[..] else { continue };
        if let Some(earlier) = numbers.insert(line.as_whole(number)?, line.number) {
            return Err(line.error(format!("group {number} already stands on line {earlier}")));
        }
        if ids.is_empty() {
            return Err(line.error("expected a group's number and then its nodes"));
        }
        let member = |&id: &f64| match numbering.node(&line, id)? {
            node if node < numbering.depots.len() => {
                Err(line.error(format!("node {id} is a depot, and cannot be in a group")))
            }
            node => match members.insert(node, line.number) {
                Some(earlier) => {
                    Err(line.error(format!("node {id} is already in the group on line {earlier}")))
                }
                None => Ok(node),
            },
        };
        groups.push(ids.iter().map(member).collect::<Result<_, _>>()?);
    }
    if groups.is_empty() {
        return Err(section.head.error("this section has no group; is the file cut short?"));
    }
    Ok(groups)
}
