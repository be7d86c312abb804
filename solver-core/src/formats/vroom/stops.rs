//! Jobs and shipments become stops.

use std::collections::{BTreeSet, HashMap};

use serde_json::value::RawValue;

use super::{
    fleet::Fleet,
    json::Json,
    keys::{Amount, Input, Shipment, Task},
};
use crate::{Window, formats::Result, model::MAX_WINDOWS};

pub(super) struct Stop<'t> {
    pub json: Json<'t>,
    /// Such as `job 7` or `pickup 3`.
    pub name: String,
    /// Its row and column in the matrices.
    pub location: usize,
    pub point: Option<[f64; 2]>,
    setup: f64,
    /// With the setup.
    pub service: f64,
    pub windows: Vec<Window>,
    pub skills: BTreeSet<u64>,
    /// A job's delivery and pickup, and a shipment's amount. Each has a number for each dimension, or is empty.
    pub loads: [Vec<Amount>; 3],
}

/// The jobs, and then the pickup and the delivery of each shipment in turn.
pub(super) fn read<'t>(file: Json<'t>, input: &Input<'t>, fleet: &Fleet) -> Result<Vec<Stop<'t>>> {
    let mut stops = Vec::new();
    for job in &input.jobs {
        let (mut stop, task) = read_task(file, job, "job")?;
        let delivery = match (task.amount, task.delivery, &task.pickup) {
            (amount, None, None) => amount,
            (amount, delivery, _) if amount.is_none() || amount == delivery => delivery,
            _ => bail!(
                stop.json,
                "{} has `amount` beside `delivery` or `pickup`; remove it",
                stop.name
            ),
        };
        stop.loads[0] = fleet.load(&stop, "delivery", delivery)?;
        stop.loads[1] = fleet.load(&stop, "pickup", task.pickup)?;
        stops.push(Stop { skills: task.skills, ..stop });
    }
    for json in input.shipments.iter().map(|shipment| file.at(shipment)) {
        let shipment: Shipment = json.parse("a shipment")?;
        json.refuse("a shipment", "priority", shipment.priority)?;
        for (end, kind) in [(shipment.pickup, "pickup"), (shipment.delivery, "delivery")] {
            let (mut stop, task) = read_task(file, end, kind)?;
            if task.amount.or(task.delivery).or(task.pickup).is_some() || !task.skills.is_empty() {
                bail!(
                    stop.json,
                    "{} has amounts or skills, which belong to its shipment",
                    stop.name
                );
            }
            stop.loads[2] = fleet.load(&stop, "amount", shipment.amount.clone())?;
            stops.push(Stop { skills: shipment.skills.clone(), ..stop });
        }
    }
    let mut by_name = HashMap::new();
    for stop in &stops {
        if let Some(earlier) = by_name.insert(&stop.name, stop.json) {
            bail!(stop.json, "{} already stands on line {}", stop.name, earlier.line());
        }
    }
    ensure_setups_apply(&stops, fleet)?;
    Ok(stops)
}

fn read_task<'t>(file: Json<'t>, value: &'t RawValue, kind: &str) -> Result<(Stop<'t>, Task<'t>)> {
    let json = file.at(value);
    let task: Task = json.parse(&format!("a {kind}"))?;
    let name = format!("{kind} {}", task.id);
    json.refuse(&name, "priority", task.priority)?;
    json.refuse(&name, "setup_per_type", task.setup_per_type)?;
    json.refuse(&name, "service_per_type", task.service_per_type)?;
    let Some(location) = task.location_index else {
        bail!(json, "{name} has no `location_index`, which says where it is in the matrices")
    };
    let windows = Vec::from_iter(task.time_windows.iter().flatten().map(|window| window.0));
    if task.time_windows.is_some() && !(1..=MAX_WINDOWS).contains(&windows.len()) {
        bail!(json, "{name} has {} `time_windows`; give from 1 to {MAX_WINDOWS}", windows.len());
    }
    let (point, setup, service) = (task.location, task.setup.0, task.setup.0 + task.service.0);
    let (skills, loads) = Default::default();
    Ok((Stop { json, name, location, point, setup, service, windows, skills, loads }, task))
}

/// VROOM skips a setup if the vehicle is at the location already. Where that cannot happen, it adds to the service.
fn ensure_setups_apply(stops: &[Stop], fleet: &Fleet) -> Result<()> {
    let starts = fleet.vehicles.iter().filter_map(|(_, vehicle)| vehicle.start_index);
    let mut uses = HashMap::<usize, usize>::new();
    for location in starts.chain(stops.iter().map(|stop| stop.location)) {
        *uses.entry(location).or_default() += 1;
    }
    match stops.iter().find(|stop| stop.setup > 0.0 && uses[&stop.location] > 1) {
        Some(Stop { json, name, .. }) => bail!(
            json,
            "{name} has a `setup` at the location of another task or of a vehicle's start, which vrplab does not model"
        ),
        None => Ok(()),
    }
}
