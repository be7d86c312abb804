//! Cordeau's format for several depots, with or without time windows.

use super::{
    InstanceFile, Result,
    lines::{Line, lines, next_line},
    node_rows::{NodeRow, sort_by_id, to_instance},
};
use crate::{Instance, Node, VehicleType};

const SEVERAL_DEPOTS: f64 = 2.0;
const WITH_WINDOWS: f64 = 6.0;

/// `extra` has the codes of the depots that may serve the node. Each is a bit, and the first depot has the highest.
type Row<'t> = NodeRow<'t, Vec<f64>>;

/// OR-Library's format also starts with four numbers, but none of its later lines has more than three.
pub(super) fn recognises(text: &str) -> bool {
    let mut widths = lines(text).skip(1).map(|line| line.words().count());
    lines(text).next().is_some_and(|line| line.has_numbers(4))
        && widths.find(|&width| width != 2).is_some_and(|width| width >= 5)
}

pub(super) fn read(text: &str) -> Result<InstanceFile> {
    let mut lines = lines(text);
    let head = next_line(&mut lines, "its first line")?;
    let [kind, counts @ ..] = head.columns(["type", "vehicles", "customers", "depots"])?;
    if ![SEVERAL_DEPOTS, WITH_WINDOWS].contains(&kind) {
        bail!(
            head,
            "Cordeau's type {kind} is not supported; 2 is several depots, and 6 adds time windows"
        );
    }
    let [count, customers, depots] = counts.map(|count| head.as_integer(count));
    let (count, customers, depots) = (count?, customers?, depots?);
    let mut vehicle_types = Vec::new();
    for (depot, line) in lines.by_ref().take(depots).enumerate() {
        let [limit, capacity] = line.columns(["duration limit", "capacity"])?;
        if count == 0 || capacity == 0.0 {
            let line = if count == 0 { head } else { line };
            bail!(line, "the vehicles and their capacity must be above 0");
        }
        vehicle_types.push(VehicleType {
            count: Some(count),
            capacity: Some(line.non_negative(capacity)?),
            max_duration: Some(line.non_negative(limit)?).filter(|&limit| limit > 0.0),
            start: depot,
            end: depot,
            ..VehicleType::default()
        });
    }
    let rows = lines.filter(|line| line.text != "EOF");
    let mut rows: Vec<_> = rows.map(|line| read_row(line, kind)).collect::<Result<_>>()?;
    sort_by_id(&mut rows)?;
    if rows.len() != customers + depots {
        let announced = format!("{customers} customers and {depots} depots");
        bail!(head, "this announces {announced}, but {} nodes follow", rows.len());
    }
    rows.rotate_right(depots);
    for Row { line, node, .. } in &rows[..depots] {
        if node.delivery + node.service > 0.0 {
            bail!(line, "the last nodes are depots, but this has a demand or a service time");
        }
    }
    let mut instance = Instance { depots, ..to_instance(&rows, vehicle_types) };
    restrict_depots(&rows, &mut instance)?;
    Ok(instance.into())
}

/// `id x y service demand`, then optionally `visits count codes...`, then with windows `opens closes`.
fn read_row(line: Line<'_>, kind: f64) -> Result<Row<'_>> {
    const EXPECTED: &str = "expected id, x, y, service, demand, visits, a counted list of depots \
                            and, under type 6, a window";
    let numbers = line.numbers()?;
    let [id, x, y, service, demand, ref rest @ ..] = numbers[..] else { bail!(line, "{EXPECTED}") };
    let (visits, window) = match (rest, kind == WITH_WINDOWS) {
        (&[ref visits @ .., opens, closes], true) => (visits, Some(line.window(opens, closes)?)),
        (visits, false) => (visits, None),
        _ => bail!(line, "{EXPECTED}"),
    };
    let depot_codes = match *visits {
        [frequency, count, ref codes @ ..] if frequency > 1.0 && count == codes.len() as f64 => {
            bail!(line, "a customer with several visits is not supported")
        }
        [_, count, ref codes @ ..] if count == codes.len() as f64 => codes.to_vec(),
        [] => Vec::new(),
        _ => bail!(line, "{EXPECTED}"),
    };
    let (delivery, service) = (line.non_negative(demand)?, line.non_negative(service)?);
    let node = Node { delivery, service, window, ..Node::default() };
    Ok(Row { line, id: line.as_integer(id)?, point: [x, y], node, extra: depot_codes })
}

/// Applies the rows that list only some depots. The public files list every depot for every customer.
fn restrict_depots(rows: &[Row], instance: &mut Instance) -> Result<()> {
    let depots = instance.depots;
    let is_restricted = |row: &Row| (1..depots).contains(&row.extra.len());
    let code_of = |depot: usize| libm::exp2((depots - 1 - depot) as f64);
    let is_unknown = |code: &&f64| (0..depots).all(|depot| code_of(depot) != **code);
    for row in rows.iter().filter(|row| is_restricted(row)) {
        if let Some(code) = row.extra.iter().find(is_unknown) {
            bail!(row.line, "{code} stands for no depot; each has a power of two");
        }
    }
    if rows.iter().any(is_restricted) {
        for depot in 0..depots {
            let allows = |row: &Row| !is_restricted(row) || row.extra.contains(&code_of(depot));
            let stops = instance.stops().filter(|&stop| allows(&rows[stop]));
            instance.set_allowed_clients(depot, stops.collect());
        }
    }
    Ok(())
}
