//! The JSON that VROOM reads and writes. docs/instances.md says which of its keys our model holds.

mod costs;
mod fleet;
mod json;
mod keys;
mod solution;
mod stops;

use serde_json::value::RawValue;

pub(super) use self::{costs::CostRounding, solution::read_solution};
use self::{
    costs::{Length, Pricing},
    fleet::Fleet,
    json::Json,
    keys::{Amount, Input, Matrices},
    stops::Stop,
};
use super::{InstanceFile, Result};
use crate::{
    Distances, Instance, LoadDimension, Node, Request, VehicleType,
    model::{MAX_MATRIX_NODES, haversine},
};

pub(super) fn recognises(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

pub(super) fn read(text: &str) -> Result<InstanceFile> {
    if !text.contains("\"vehicles\"") {
        bail!(
            "this JSON has no `vehicles`, so it is not VROOM's input; \
             files in a format of your own need a grid with [checker]"
        );
    }
    let file = Json::whole(text);
    let input: Input = file.parse("VROOM's input")?;
    if input.matrix.is_none() && input.matrices.is_empty() {
        bail!("the file has no `matrices`, and vrplab asks no routing server for travel times");
    }
    let (tasks, vehicles) = (input.jobs.len() + 2 * input.shipments.len(), input.vehicles.len());
    if tasks.max(vehicles) > MAX_MATRIX_NODES {
        bail!("{tasks} tasks and {vehicles} vehicles; the limit for each is {MAX_MATRIX_NODES}");
    } else if tasks == 0 {
        bail!("there are no `jobs` or `shipments`");
    }
    let fleet = Fleet::read(file, &input)?;
    let stops = stops::read(file, &input, &fleet)?;
    let size = fleet.depots.len() + stops.len();
    if size > MAX_MATRIX_NODES {
        bail!("{size} nodes; the limit with a matrix is {MAX_MATRIX_NODES}");
    }
    let matrices = match (input.matrices.get(fleet.first().profile()), input.matrix) {
        (Some(&matrices), _) => matrices,
        (None, durations) => Matrices { durations, ..Matrices::default() },
    };
    let pricing = Pricing::new(&fleet, &stops, matrices)?;
    let (lengths, durations) =
        Arcs { file, fleet: &fleet, stops: &stops }.read(matrices, &pricing)?;
    let mut instance = Instance {
        durations: if durations == lengths { Vec::new() } else { durations },
        ..without_fleet(&fleet, &stops, lengths)
    };
    add_requests(&mut instance, &stops, input.jobs.len());
    fleet.add_to(&mut instance, &stops, &pricing);
    let depot_ids = fleet.depots.iter().map(|_| String::new());
    Ok(InstanceFile {
        ids: depot_ids.chain(stops.into_iter().map(|stop| stop.name)).collect(),
        vehicle_ids: fleet.vehicles.iter().map(|(_, vehicle)| vehicle.id).collect(),
        cost_rounding: pricing.rounding(&fleet),
        ..instance.into()
    })
}

fn amount(load: &[Amount], dimension: usize) -> f64 {
    load.get(dimension).map_or(0.0, |amount| amount.0)
}

fn without_fleet(fleet: &Fleet, stops: &[Stop], lengths: Vec<f64>) -> Instance {
    let depots = fleet.depots.len();
    let node = |stop: &Stop| Node {
        delivery: amount(&stop.loads[0], 0),
        pickup: amount(&stop.loads[1], 0),
        service: stop.service,
        ..Node::default()
    };
    let nodes = std::iter::repeat_n(Node::default(), depots).chain(stops.iter().map(node));
    let amounts = |side: usize, dimension| {
        let amounts = stops.iter().map(|stop| amount(&stop.loads[side], dimension));
        std::iter::repeat_n(0.0, depots).chain(amounts).collect()
    };
    let extra_load = |dimension| LoadDimension {
        deliveries: amounts(0, dimension),
        pickups: amounts(1, dimension),
        ..LoadDimension::default()
    };
    // The depot without a location is drawn at the first one.
    let depot_point =
        |depot: &Option<usize>| fleet.points.get(&depot.or(fleet.depots[0])?).copied();
    let points = fleet.depots.iter().map(depot_point).chain(stops.iter().map(|stop| stop.point));
    let mut points: Vec<[f64; 2]> = points.collect::<Option<_>>().unwrap_or_default();
    // Beside matrices, a location need not be a longitude and a latitude.
    if points.iter().copied().all(haversine::is_on_earth) {
        points = haversine::project(&points);
    }
    let mut instance = Instance {
        depots,
        open_routes: fleet.is_open,
        extra_loads: (1..fleet.first().capacity.len()).map(extra_load).collect(),
        ..Instance::new(nodes.collect(), points, Distances::Matrix(lengths), VehicleType::default())
    };
    for (node, stop) in instance.stops().zip(stops) {
        instance.set_windows(node, stop.windows.clone());
    }
    instance
}

fn add_requests(instance: &mut Instance, stops: &[Stop], jobs: usize) {
    for (pickup, Stop { loads: [.., load], .. }) in
        instance.stops().zip(stops).skip(jobs).step_by(2)
    {
        let (delivery, amount_in) = (pickup + 1, |dimension| amount(load, dimension));
        instance.requests.push(Request {
            pickup,
            delivery,
            amount: amount_in(0),
            ..Request::default()
        });
        for (extra, dimension) in instance.extra_loads.iter_mut().zip(1..) {
            extra.amounts.push(amount_in(dimension));
        }
    }
}

/// Turns the matrices between the file's locations into matrices between the nodes.
struct Arcs<'r, 't> {
    file: Json<'t>,
    fleet: &'r Fleet<'t>,
    stops: &'r [Stop<'t>],
}

impl<'t> Arcs<'_, 't> {
    /// The instance's distances, and its travel times unless those are the distances.
    fn read(&self, matrices: Matrices<'t>, pricing: &Pricing) -> Result<(Vec<f64>, Vec<f64>)> {
        let (json, vehicle) = &self.fleet.vehicles[0];
        let Some(durations) = matrices.durations else {
            bail!(json, "`matrices` has no `durations` for the profile `{}`", vehicle.profile())
        };
        let (mut durations, percent) =
            (self.matrix(durations, "durations")?, vehicle.time_percent());
        durations.iter_mut().for_each(|time| *time = *time * percent / 100.0);
        let distances =
            matrices.distances.map(|matrix| self.matrix(matrix, "distances")).transpose()?;
        let costs = matrices.costs.map(|matrix| self.matrix(matrix, "costs")).transpose()?;
        let lengths = match (pricing.length, distances) {
            (Length::Distance, Some(distances)) => distances,
            (Length::Cost, distances) => {
                let (rates, depots) = (pricing.rates(vehicle), self.fleet.depots.len());
                let size = depots + self.stops.len();
                let entry = |matrix: &Option<Vec<f64>>, arc: usize| {
                    matrix.as_ref().map_or(0.0, |all| all[arc])
                };
                let cost = |arc: usize| {
                    let (from, to) = (arc / size, arc % size);
                    let stop = to.checked_sub(depots).filter(|_| from != to);
                    entry(&costs, arc)
                        + rates.travel * durations[arc]
                        + rates.distance * entry(&distances, arc)
                        + rates.task * stop.map_or(0.0, |stop| self.stops[stop].service)
                };
                (0..size * size).map(cost).collect()
            }
            _ => std::mem::take(&mut durations),
        };
        Ok((lengths, durations))
    }

    fn matrix(&self, matrix: &'t RawValue, key: &str) -> Result<Vec<f64>> {
        let what = &format!("the matrix `{key}`");
        let rows: Vec<&RawValue> = self.file.at(matrix).parse(what)?;
        let size = rows.len();
        let read_row = |row| match self.file.at(row).parse::<Vec<Amount>>(what)? {
            entries if entries.len() == size => Ok(entries),
            entries => bail!(
                self.file.at(row),
                "{what} has {size} rows, but this one has {} entries",
                entries.len()
            ),
        };
        let rows = rows.into_iter().map(read_row).collect::<Result<Vec<_>>>()?;
        let ends = self.fleet.vehicles.iter().flat_map(|(json, vehicle)| {
            [vehicle.start_index, vehicle.end_index]
                .into_iter()
                .flatten()
                .map(move |index| (json, index))
        });
        let mut indices = ends.chain(self.stops.iter().map(|stop| (&stop.json, stop.location)));
        if let Some((json, index)) = indices.find(|&(_, index)| index >= size) {
            bail!(json, "the index {index} is outside {what}, whose {size} rows count from 0");
        }
        let stops = self.stops.iter().map(|stop| Some(stop.location));
        let locations = self.fleet.depots.iter().copied().chain(stops).enumerate();
        let mut entries = Vec::with_capacity(locations.clone().count().pow(2));
        for (node, from) in locations.clone() {
            // As in VROOM, two nodes at one location are as far apart as the diagonal says.
            entries.extend(locations.clone().map(|(other, to)| match from.zip(to) {
                Some((from, to)) if node != other => rows[from][to].0,
                _ => 0.0,
            }));
        }
        Ok(entries)
    }
}
