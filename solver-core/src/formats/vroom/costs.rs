//! VROOM's costs in our model. VROOM has up to three matrices, and we have two: travel times, and one more.

use super::{
    fleet::Fleet,
    keys::{Amount, Costs, Matrices, Vehicle},
    stops::Stop,
};
use crate::{VehicleType, formats::Result};

const SECONDS_PER_HOUR: f64 = 3600.0;
const METRES_PER_KM: f64 = 1000.0;

/// What the instance's distances are.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Length {
    TravelTime,
    Distance,
    /// The whole cost of an arc, with that of the task at its end.
    Cost,
}

/// A vehicle's costs per second of travel, per metre, and per second of a task.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Rates {
    pub travel: f64,
    pub distance: f64,
    pub task: f64,
}

/// How far the cost that VROOM reports can be from the exact one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(in crate::formats) struct CostRounding {
    pub per_route: f64,
    pub per_leg: f64,
}

pub(super) struct Pricing {
    pub length: Length,
    has_cost_matrix: bool,
    has_windows: bool,
    has_services: bool,
}

impl Pricing {
    pub fn new(fleet: &Fleet, stops: &[Stop], matrices: Matrices) -> Result<Self> {
        let vehicles = || fleet.vehicles.iter().map(|(_, vehicle)| vehicle);
        let can_wait = stops.iter().any(|stop| !stop.windows.is_empty());
        let mut pricing = Self {
            length: Length::TravelTime,
            has_cost_matrix: matrices.costs.is_some(),
            has_windows: can_wait || vehicles().any(|vehicle| vehicle.time_window.is_some()),
            has_services: stops.iter().any(|stop| stop.service > 0.0),
        };
        let all_rates = || vehicles().map(|vehicle| pricing.rates(vehicle));
        // Without waiting, the time at tasks is a route's duration less its travel time.
        let fits_duration_cost =
            |rates: Rates| rates.task == 0.0 || !can_wait && rates.task <= rates.travel;
        let needs_distances = all_rates().any(|rates| rates.distance > 0.0)
            || vehicles().any(|vehicle| vehicle.max_distance.is_some());
        let limits_travel = vehicles().any(|vehicle| vehicle.max_travel_time.is_some());
        pricing.length = match () {
            () if pricing.has_cost_matrix || !all_rates().all(fits_duration_cost) => Length::Cost,
            () if needs_distances || matrices.distances.is_some() && !limits_travel => {
                Length::Distance
            }
            () => Length::TravelTime,
        };
        for (json, vehicle) in &fleet.vehicles {
            if let Some(problem) =
                pricing.problem(vehicle, fleet.first(), matrices.distances.is_some())
            {
                bail!(json, "vehicle {} {problem}", vehicle.id);
            }
        }
        Ok(pricing)
    }

    /// Why the vehicle's costs or limits cannot be held exactly.
    fn problem(&self, vehicle: &Vehicle, first: &Vehicle, has_distances: bool) -> Option<String> {
        let rates = self.rates(vehicle);
        let rival = match self.length {
            Length::Cost if self.has_cost_matrix => "a `costs` matrix",
            Length::Cost => "`per_task_hour` in this instance",
            _ => "`per_km` or `max_distance`",
        };
        let beside =
            |key: &str| format!("has `{key}`, which vrplab does not model together with {rival}");
        Some(match () {
            () if self.has_cost_matrix && vehicle.costs.per_hour != Costs::default().per_hour => {
                "has `per_hour`, which VROOM does not allow beside a `costs` matrix".to_owned()
            }
            () if !has_distances && (rates.distance > 0.0 || vehicle.max_distance.is_some()) => {
                "has `per_km` or `max_distance`, which need a `distances` matrix".to_owned()
            }
            () if vehicle.max_distance.is_some() && self.length != Length::Distance => {
                beside("max_distance")
            }
            () if vehicle.max_travel_time.is_some() && self.length != Length::TravelTime => {
                beside("max_travel_time")
            }
            () if self.length == Length::Cost && rates != self.rates(first) => format!(
                "has other rates than vehicle {}, which vrplab does not model together with `per_task_hour` \
                 in this instance",
                first.id
            ),
            () => return None,
        })
    }

    pub fn rates(&self, vehicle: &Vehicle) -> Rates {
        let Costs { per_hour: Amount(per_hour), per_task_hour, per_km, .. } = vehicle.costs;
        let task = if self.has_services { per_task_hour.0 / SECONDS_PER_HOUR } else { 0.0 };
        if self.has_cost_matrix {
            return Rates { travel: 0.0, distance: 0.0, task };
        }
        // With windows VROOM reports the cost of its travel times. Without, it scales the rate by the speed itself,
        // which keeps more digits of the `speed_factor`.
        let per_hour = match vehicle.speed_factor.filter(|_| !self.has_windows) {
            Some(factor) => (1.0 / factor * 100.0 * per_hour).round() / vehicle.time_percent(),
            None => per_hour,
        };
        Rates { travel: per_hour / SECONDS_PER_HOUR, distance: per_km.0 / METRES_PER_KM, task }
    }

    /// A type of vehicle with only the costs and the limit on a route's length.
    pub fn costs_and_limit(&self, vehicle: &Vehicle) -> VehicleType {
        let Rates { travel, distance, task } = self.rates(vehicle);
        let (distance_cost, travel_time_cost, duration_cost) = match self.length {
            Length::TravelTime => (travel - task, 0.0, task),
            Length::Distance => (distance, travel - task, task),
            Length::Cost => (1.0, 0.0, 0.0),
        };
        VehicleType {
            fixed_cost: vehicle.costs.fixed.0,
            distance_cost,
            travel_time_cost,
            duration_cost,
            max_distance: vehicle.max_distance.or(vehicle.max_travel_time).map(|limit| limit.0),
            ..VehicleType::default()
        }
    }

    /// VROOM makes whole numbers of each route's cost of travel and of its cost of tasks. With windows, it also cuts
    /// each arrival to whole seconds.
    pub fn rounding(&self, fleet: &Fleet) -> CostRounding {
        let rates = || fleet.vehicles.iter().map(|(_, vehicle)| self.rates(vehicle));
        let time_factor = fleet.first().time_percent() / 100.0;
        let is_rounded = |rate: &dyn Fn(Rates) -> f64| {
            f64::from(rates().any(|rates| rate(rates).fract() != 0.0))
        };
        let has_fractions = self.has_windows && time_factor.fract() != 0.0;
        let per_leg =
            if has_fractions { rates().map(|rates| rates.travel).fold(0.0, f64::max) } else { 0.0 };
        let travel = is_rounded(&|rates| rates.travel * time_factor)
            .max(is_rounded(&|rates| rates.distance));
        CostRounding {
            per_route: travel.max(f64::from(per_leg > 0.0)) + is_rounded(&|rates| rates.task),
            per_leg,
        }
    }
}
