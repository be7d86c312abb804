//! The vehicles: headers that hold for all, and sections with a row for each.

use super::{
    Numbering,
    document::{Document, VEHICLE_SECTIONS},
    ids::Ids,
    kinds::Kind,
};
use crate::{
    Instance, VehicleType,
    formats::{ParseError, lines::Line},
};

const HOMES: &str = "VEHICLES_DEPOT_SECTION";
const RELOADS: &str = "VEHICLES_RELOAD_DEPOT_SECTION";

#[derive(Clone, Default, PartialEq)]
struct Vehicle {
    /// Without a count.
    kind: VehicleType,
    allowed_clients: Option<Vec<usize>>,
    reload_depots: Vec<usize>,
}

/// Gives the instance its fleet. Neighbouring rows that are alike make one type.
pub(super) fn read(
    document: &Document,
    numbering: &Numbering,
    kind: Kind,
    instance: &mut Instance,
) -> Result<(), ParseError> {
    let count = match (document.header("VEHICLES"), document.positive("VEHICLES")?) {
        (Some(line), Some(count)) => Some(line.as_whole(count)?),
        _ => (kind == Kind::OneVehicle).then_some(1),
    };
    if instance.depots > 1 && document.section(HOMES).or(document.section(RELOADS)).is_none() {
        return Err(ParseError::whole_file(format!(
            "several depots need a {HOMES} that gives each vehicle its own"
        )));
    }
    let listed =
        VEHICLE_SECTIONS.into_iter().find_map(|name| Some((name, document.section(name)?)));
    let rows = Ids::consecutive(
        1,
        listed.map_or(1, |(_, section)| count.unwrap_or(section.rows().count().max(1))),
        "vehicle",
        document.counted_by("VEHICLES"),
    );
    // A false count must be found before anything of its size is made.
    if let Some((name, _)) = listed {
        document.by_id(name, &rows, |line| line.list())?;
    }
    let common =
        VehicleType { max_duration: work_limit(document, instance)?, ..VehicleType::default() };
    let mut vehicles = vec![Vehicle { kind: common, ..Vehicle::default() }; rows.count];
    read_amounts(document, &rows, &mut vehicles)?;
    read_places(document, numbering, &rows, &mut vehicles)?;
    instance.vehicle_types.clear();
    for (index, alike) in vehicles.chunk_by(|a, b| a == b).enumerate() {
        let Vehicle { kind, allowed_clients, reload_depots } = alike[0].clone();
        let count = if listed.is_some() { Some(alike.len()) } else { count };
        instance.vehicle_types.push(VehicleType { count, ..kind });
        allowed_clients.into_iter().for_each(|nodes| instance.allow_only(index, nodes));
        instance.allow_reloads(index, reload_depots);
    }
    Ok(())
}

/// `DISTANCE` limits travel and service.
fn work_limit(document: &Document, instance: &Instance) -> Result<Option<f64>, ParseError> {
    let stated = document.header("DISTANCE").zip(document.amount("DISTANCE")?);
    let Some((line, limit)) = stated.filter(|&(_, limit)| limit > 0.0) else { return Ok(None) };
    let section = document.section("VEHICLES_MAX_DURATION_SECTION").map(|section| section.head);
    if let Some(other) = document.header("VEHICLES_MAX_DURATION").or(section) {
        let second = format!("has a second limit, VEHICLES_MAX_DURATION {}", other.text);
        return Err(line.conflict(format!("DISTANCE is {limit}"), &other, second.trim_end()));
    }
    if instance.nodes.iter().any(|node| node.window.is_some() || node.release_time > 0.0) {
        return Err(line.error(
            "DISTANCE beside time windows or release times is not supported; \
             VEHICLES_MAX_DURATION limits travel, service and waiting",
        ));
    }
    Ok(Some(limit))
}

fn read_amounts(
    document: &Document,
    rows: &Ids,
    vehicles: &mut [Vehicle],
) -> Result<(), ParseError> {
    type Setter = fn(&mut VehicleType, f64);
    let keys: [(&str, Setter); 5] = [
        ("CAPACITY", |kind, value| kind.capacity = Some(value)),
        ("VEHICLES_MAX_DURATION", |kind, value| kind.max_duration = Some(value)),
        ("VEHICLES_FIXED_COST", |kind, value| kind.fixed_cost = value),
        ("VEHICLES_UNIT_DISTANCE_COST", |kind, value| kind.distance_cost = value),
        ("VEHICLES_MAX_RELOADS", |kind, value| kind.max_reloads = Some(value as usize)),
    ];
    for (key, set) in keys {
        for (vehicle, (line, value)) in vehicles.iter_mut().zip(document.amounts(key, rows)?) {
            match key {
                "CAPACITY" | "VEHICLES_MAX_DURATION" if value == 0.0 => {
                    return Err(line.error(format!("{key} must be above 0")));
                }
                "VEHICLES_MAX_RELOADS" if document.section(RELOADS).is_none() => {
                    return Err(line.error(format!("{key} needs a {RELOADS}")));
                }
                "VEHICLES_MAX_RELOADS" => drop(line.as_whole(value)?),
                _ => {}
            }
            set(&mut vehicle.kind, value);
        }
    }
    Ok(())
}

fn read_places(
    document: &Document,
    numbering: &Numbering,
    rows: &Ids,
    vehicles: &mut [Vehicle],
) -> Result<(), ParseError> {
    for (row, line, [_, home]) in document.rows(HOMES, rows, ["vehicle", "depot"])? {
        let depot = numbering.depot(&line, home)?;
        (vehicles[row].kind.start, vehicles[row].kind.end) = (depot, depot);
    }
    let lists = |name, find: fn(&Numbering, &Line, f64) -> Result<usize, ParseError>| {
        let nodes = |(_, line, ids): (usize, Line, Vec<f64>)| {
            ids[1..].iter().map(|&id| find(numbering, &line, id)).collect()
        };
        document
            .by_id(name, rows, |line| line.list())?
            .into_iter()
            .map(nodes)
            .collect::<Result<Vec<Vec<_>>, _>>()
    };
    for (vehicle, nodes) in
        vehicles.iter_mut().zip(lists("VEHICLES_ALLOWED_CLIENTS_SECTION", Numbering::node)?)
    {
        vehicle.allowed_clients = Some(nodes);
    }
    for (vehicle, depots) in vehicles.iter_mut().zip(lists(RELOADS, Numbering::depot)?) {
        vehicle.reload_depots = depots;
    }
    Ok(())
}
