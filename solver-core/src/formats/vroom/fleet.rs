//! VROOM's vehicles become depots and types of vehicle.

use std::collections::{BTreeMap, HashMap};

use super::{
    costs::Pricing,
    json::Json,
    keys::{Amount, Input, Vehicle},
    stops::Stop,
};
use crate::{Instance, VehicleType, formats::Result, model::MAX_LOAD_DIMENSIONS};

pub(super) struct Fleet<'t> {
    /// There is at least one. All have the same profile, speed and dimensions of capacity.
    pub vehicles: Vec<(Json<'t>, Vehicle<'t>)>,
    /// The location of each depot, in ascending order. `None` comes last: it is where a vehicle without a start or an
    /// end has them, at no distance from any stop.
    pub depots: Vec<Option<usize>>,
    /// The coordinates that vehicles give for their locations.
    pub points: BTreeMap<usize, [f64; 2]>,
    /// Whether no vehicle has an end.
    pub is_open: bool,
}

impl Vehicle<'_> {
    pub fn profile(&self) -> &str {
        self.profile.as_deref().unwrap_or("car")
    }

    /// VROOM multiplies travel times by a whole number of hundredths.
    pub fn time_percent(&self) -> f64 {
        (1.0 / self.speed_factor.unwrap_or(1.0) * 100.0).round()
    }
}

impl<'t> Fleet<'t> {
    pub fn read(file: Json<'t>, input: &Input<'t>) -> Result<Self> {
        let (mut vehicles, mut by_id) = (Vec::<(Json, Vehicle)>::new(), HashMap::new());
        let mut points = BTreeMap::new();
        for json in input.vehicles.iter().map(|vehicle| file.at(vehicle)) {
            let vehicle: Vehicle = json.parse("a vehicle")?;
            if let Some(earlier) = by_id.insert(vehicle.id, json) {
                bail!(json, "vehicle {} already stands on line {}", vehicle.id, earlier.line());
            }
            validate(json, &vehicle, vehicles.first().map_or(&vehicle, |(_, first)| first))?;
            points.extend(vehicle.start_index.zip(vehicle.start));
            points.extend(vehicle.end_index.zip(vehicle.end));
            vehicles.push((json, vehicle));
        }
        if vehicles.is_empty() {
            bail!("there are no `vehicles`");
        }
        let is_open = vehicles.iter().all(|(_, vehicle)| vehicle.end_index.is_none());
        let mut fleet = Self { vehicles, depots: Vec::new(), points, is_open };
        fleet.depots = fleet.vehicles.iter().flat_map(|(_, vehicle)| fleet.ends(vehicle)).collect();
        fleet.depots.sort_unstable_by_key(depot_order);
        fleet.depots.dedup();
        Ok(fleet)
    }

    fn ends(&self, vehicle: &Vehicle) -> [Option<usize>; 2] {
        [vehicle.start_index, if self.is_open { vehicle.start_index } else { vehicle.end_index }]
    }

    pub fn first(&self) -> &Vehicle<'t> {
        &self.vehicles[0].1
    }

    /// The amounts that a stop has under `key`. They must have the dimensions of the capacity.
    pub fn load(
        &self,
        stop: &Stop,
        key: &str,
        amounts: Option<Vec<Amount>>,
    ) -> Result<Vec<Amount>> {
        let dimensions = self.first().capacity.len();
        match amounts {
            Some(amounts) if amounts.len() != dimensions => bail!(
                stop.json,
                "the `{key}` of {} has {} number(s), but the vehicles' `capacity` has {dimensions}",
                stop.name,
                amounts.len()
            ),
            amounts => Ok(amounts.unwrap_or_default()),
        }
    }

    /// Consecutive vehicles that are alike become one type, so vehicles keep their order.
    pub fn add_to(&self, instance: &mut Instance, stops: &[Stop], pricing: &Pricing) {
        let depot = |location| {
            self.depots.partition_point(|depot| depot_order(depot) < depot_order(&location))
        };
        // A single capacity cannot be 0 in our model, so such a vehicle is barred from all loads instead.
        let has_no_room = |vehicle: &Vehicle| vehicle.capacity == [Amount(0.0)];
        let convert = |vehicle: &Vehicle| {
            let [start, end] = self.ends(vehicle).map(depot);
            let capacity = vehicle.capacity.first().filter(|_| !has_no_room(vehicle));
            VehicleType {
                start,
                end,
                capacity: capacity.map(|capacity| capacity.0),
                shift: vehicle.time_window.map(|shift| shift.0),
                ..pricing.costs_and_limit(vehicle)
            }
        };
        let are_alike = |(_, a): &(Json, Vehicle), (_, b): &(Json, Vehicle)| {
            convert(a) == convert(b) && a.capacity == b.capacity && a.skills == b.skills
        };
        instance.vehicle_types.clear();
        for (index, alike) in self.vehicles.chunk_by(are_alike).enumerate() {
            let (_, vehicle) = &alike[0];
            instance
                .vehicle_types
                .push(VehicleType { count: Some(alike.len()), ..convert(vehicle) });
            for (load, capacity) in
                instance.extra_loads.iter_mut().zip(vehicle.capacity.iter().skip(1))
            {
                load.capacities.push(Some(capacity.0));
            }
            let may_serve = |stop: &Stop| {
                let has_load = || stop.loads.iter().flatten().any(|amount| amount.0 > 0.0);
                stop.skills.is_subset(&vehicle.skills) && !(has_no_room(vehicle) && has_load())
            };
            let allowed = instance.stops().zip(stops).filter(|(_, stop)| may_serve(stop));
            instance.set_allowed_clients(index, allowed.map(|(node, _)| node).collect());
        }
    }
}

fn depot_order(location: &Option<usize>) -> (bool, Option<usize>) {
    (location.is_none(), *location)
}

fn validate<'t>(json: Json<'t>, vehicle: &Vehicle<'t>, first: &Vehicle) -> Result<()> {
    let name = format!("vehicle {}", vehicle.id);
    json.refuse(&name, "breaks", vehicle.breaks)?;
    json.refuse(&name, "steps", vehicle.steps)?;
    json.refuse(&name, "max_tasks", vehicle.max_tasks)?;
    let differs = |key: &str| {
        format!(
            "and vehicle {} differ in `{key}`, but vrplab has one matrix of travel times",
            first.id
        )
    };
    let (dimensions, expected) = (vehicle.capacity.len(), first.capacity.len());
    let problem = match *vehicle {
        Vehicle { start: Some(_), start_index: None, .. } => {
            "has a `start` but no `start_index`".to_owned()
        }
        Vehicle { end: Some(_), end_index: None, .. } => {
            "has an `end` but no `end_index`".to_owned()
        }
        Vehicle { start_index: None, end_index: None, .. } => {
            "needs a `start_index` or an `end_index`".to_owned()
        }
        Vehicle { speed_factor: Some(factor), .. } if !(1e-6..=5.0).contains(&factor) => {
            "needs a `speed_factor` above 0, and of at most 5".to_owned()
        }
        _ if [vehicle.max_distance, vehicle.max_travel_time].contains(&Some(Amount(0.0))) => {
            "needs its `max_distance` and `max_travel_time` to be above 0".to_owned()
        }
        _ if vehicle.profile() != first.profile() => differs("profile"),
        _ if vehicle.time_percent() != first.time_percent() => differs("speed_factor"),
        _ if dimensions > MAX_LOAD_DIMENSIONS => {
            format!("has {dimensions} load dimensions; the limit is {MAX_LOAD_DIMENSIONS}")
        }
        _ if dimensions != expected => {
            format!(
                "has {dimensions} number(s) in its `capacity`, but vehicle {} has {expected}",
                first.id
            )
        }
        _ => return Ok(()),
    };
    bail!(json, "{name} {problem}")
}
