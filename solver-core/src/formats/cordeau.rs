//! Cordeau's form for several depots, with or without time windows.

use super::{
    ParseError,
    lines::{Line, lines},
    solomon::{in_order_of_id, window},
};
use crate::{Distances, Instance, Node, VehicleType};

const SEVERAL_DEPOTS: f64 = 2.0;
const WITH_WINDOWS: f64 = 6.0;

/// OR-Library's form starts with four numbers too, but no later line of it has over three.
pub(super) fn recognises(text: &str) -> bool {
    let mut widths = lines(text).map(|line| line.words().count());
    widths.next() == Some(4) && widths.find(|&width| width != 2).is_some_and(|width| width >= 5)
}

struct Row<'t> {
    line: Line<'t>,
    point: [f64; 2],
    node: Node,
    /// The depots that may serve it, as bits; the first depot has the highest.
    depot_codes: Vec<f64>,
}

pub(super) fn read(text: &str) -> Result<Instance, ParseError> {
    let mut lines = lines(text);
    let head = lines.next().ok_or_else(|| ParseError::whole_file("the file is empty"))?;
    let [kind, count, customers, depots] =
        head.columns(["type", "vehicles", "customers", "depots"])?;
    if ![SEVERAL_DEPOTS, WITH_WINDOWS].contains(&kind) {
        return Err(head.error(format!(
            "Cordeau's type {kind} is not supported; 2 is several depots, and 6 adds time windows"
        )));
    }
    let [count, customers, depots] =
        [head.as_whole(count)?, head.as_whole(customers)?, head.as_whole(depots)?];
    let vehicles = |(depot, line): (usize, Line)| {
        let [limit, capacity] = line.columns(["duration limit", "capacity"])?;
        if count == 0 || capacity == 0.0 {
            return Err(if count == 0 { head } else { line }
                .error("the vehicles and their capacity must be above 0"));
        }
        Ok(VehicleType {
            count: Some(count),
            capacity: Some(line.not_negative(capacity)?),
            max_duration: Some(line.not_negative(limit)?).filter(|&limit| limit > 0.0),
            start: depot,
            end: depot,
            ..VehicleType::default()
        })
    };
    let vehicle_types =
        lines.by_ref().take(depots).enumerate().map(vehicles).collect::<Result<_, _>>()?;
    let rows =
        lines.filter(|line| line.text != "EOF").map(|line| read_row(line, kind == WITH_WINDOWS));
    let mut rows = in_order_of_id(rows.collect::<Result<_, _>>()?)?;
    if rows.len() != customers + depots {
        return Err(head.error(format!(
            "this announces {customers} customers and {depots} depots, but {} nodes follow",
            rows.len()
        )));
    }
    rows.rotate_right(depots);
    if let Some(row) = rows[..depots].iter().find(|row| row.node.delivery + row.node.service > 0.0)
    {
        return Err(row
            .line
            .error("the last nodes are depots, but this has a demand or a service time"));
    }
    let (nodes, coordinates) = rows.iter().map(|row| (row.node, row.point)).unzip();
    let mut instance = Instance {
        depots,
        vehicle_types,
        ..Instance::new(nodes, coordinates, Distances::Exact, VehicleType::default())
    };
    bar_depots(&rows, &mut instance)?;
    Ok(instance)
}

/// `id x y service demand`, then perhaps `visits count codes...`, then with windows `opens closes`.
fn read_row(line: Line<'_>, has_windows: bool) -> Result<(usize, usize, Row<'_>), ParseError> {
    let numbers = line.list()?;
    let short = || {
        line.error("expected id, x, y, service, demand, visits, a counted list of depots and, under type 6, a window")
    };
    let &[id, x, y, service, demand, ref rest @ ..] = &numbers[..] else { return Err(short()) };
    let (visits, window) = match (rest, has_windows) {
        (&[ref visits @ .., opens, closes], true) => (visits, Some(window(&line, opens, closes)?)),
        (visits, false) => (visits, None),
        _ => return Err(short()),
    };
    let depot_codes = match *visits {
        [frequency, count, ref codes @ ..] if frequency > 1.0 && count == codes.len() as f64 => {
            return Err(line.error("a customer with several visits is not supported"));
        }
        [_, count, ref codes @ ..] if count == codes.len() as f64 => codes.to_vec(),
        [] => Vec::new(),
        _ => return Err(short()),
    };
    let node = Node {
        delivery: line.not_negative(demand)?,
        service: line.not_negative(service)?,
        window,
        ..Node::default()
    };
    Ok((line.as_whole(id)?, line.number, Row { line, point: [x, y], node, depot_codes }))
}

/// The public files list every depot for every customer.
fn bar_depots(rows: &[Row], instance: &mut Instance) -> Result<(), ParseError> {
    let depots = instance.depots;
    let is_choosy = |row: &Row| (1..depots).contains(&row.depot_codes.len());
    let code_of = |depot: usize| libm::exp2((depots - 1 - depot) as f64);
    for row in rows.iter().filter(|row| is_choosy(row)) {
        if let Some(code) =
            row.depot_codes.iter().find(|&&code| (0..depots).all(|depot| code_of(depot) != code))
        {
            return Err(row
                .line
                .error(format!("{code} stands for no depot; each has a power of two")));
        }
    }
    if rows.iter().any(is_choosy) {
        for depot in 0..depots {
            let allows = |&stop: &usize| {
                !is_choosy(&rows[stop]) || rows[stop].depot_codes.contains(&code_of(depot))
            };
            instance.allow_only(depot, instance.stops().filter(allows).collect());
        }
    }
    Ok(())
}
