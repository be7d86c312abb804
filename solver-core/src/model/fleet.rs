//! The vehicles, and where each may go.

use serde::{Deserialize, Serialize};

use super::instance::{is_default, is_one};
use crate::{Instance, Window};

/// A group of identical vehicles.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct VehicleType {
    /// The number of vehicles. Only a fleet of one type can be unlimited.
    #[serde(skip_serializing_if = "is_default")]
    pub count: Option<usize>,
    /// The most that a vehicle carries at any moment.
    #[serde(skip_serializing_if = "is_default")]
    pub capacity: Option<f64>,
    /// The depot that a vehicle leaves from.
    #[serde(skip_serializing_if = "is_default")]
    pub start: usize,
    /// The depot that a vehicle ends at.
    #[serde(skip_serializing_if = "is_default")]
    pub end: usize,
    /// The most time from leaving to returning: travel, service and unavoidable waiting.
    #[serde(skip_serializing_if = "is_default")]
    pub max_duration: Option<f64>,
    /// The cost of using a vehicle at all.
    #[serde(skip_serializing_if = "is_default")]
    pub fixed_cost: f64,
    /// The cost per unit of distance.
    #[serde(skip_serializing_if = "is_one")]
    pub distance_cost: f64,
    /// The most times that a vehicle reloads, if it has reload depots.
    #[serde(skip_serializing_if = "is_default")]
    pub max_reloads: Option<usize>,
    /// When a vehicle may leave, and when it must be back. The depots' windows hold as well.
    #[serde(skip_serializing_if = "is_default")]
    pub shift: Option<Window>,
    /// The greatest length of a route, over all its trips.
    #[serde(skip_serializing_if = "is_default")]
    pub max_distance: Option<f64>,
    /// The cost per unit of the duration that `max_duration` limits.
    #[serde(skip_serializing_if = "is_default")]
    pub duration_cost: f64,
    /// The cost per unit of travel time, which leaves out service and waiting.
    #[serde(skip_serializing_if = "is_default")]
    pub travel_time_cost: f64,
}

impl Default for VehicleType {
    fn default() -> Self {
        Self {
            count: None,
            capacity: None,
            start: 0,
            end: 0,
            max_duration: None,
            fixed_cost: 0.0,
            distance_cost: 1.0,
            max_reloads: None,
            shift: None,
            max_distance: None,
            duration_cost: 0.0,
            travel_time_cost: 0.0,
        }
    }
}

impl VehicleType {
    /// Whether a route costs anything other than its length.
    pub(crate) fn has_costs(&self) -> bool {
        (self.fixed_cost, self.distance_cost) != (0.0, 1.0) || self.time_cost() > 0.0
    }

    /// The cost of a unit of time on the road.
    pub(crate) fn time_cost(&self) -> f64 {
        self.duration_cost + self.travel_time_cost
    }
}

impl Instance {
    /// The number of vehicles, if it is limited.
    pub fn fleet(&self) -> Option<usize> {
        self.vehicle_types.iter().map(|vehicle| vehicle.count).sum()
    }

    /// The sum of a limit over all vehicles, if the fleet is limited and every vehicle has that limit.
    pub(crate) fn fleet_total(&self, limit: fn(&VehicleType) -> Option<f64>) -> Option<f64> {
        self.vehicle_types.iter().map(|vehicle| Some(vehicle.count? as f64 * limit(vehicle)?)).sum()
    }

    /// The largest value that any type of vehicle has, and at least 0.
    pub(crate) fn fleet_max(&self, value: impl Fn(&VehicleType) -> f64) -> f64 {
        self.vehicle_types.iter().map(value).fold(0.0, f64::max)
    }

    /// The type of a vehicle, counted from 0. In a fleet of one type any number will do.
    pub fn vehicle(&self, index: usize) -> Option<&VehicleType> {
        Some(&self.vehicle_types[self.type_of(index)?])
    }

    /// The index of a vehicle's type in `vehicle_types`.
    pub fn type_of(&self, mut vehicle: usize) -> Option<usize> {
        if self.vehicle_types.len() == 1 {
            return Some(0);
        }
        self.vehicle_types.iter().position(|vehicle_type| {
            let count = vehicle_type.count.unwrap_or(0);
            let found = vehicle < count;
            vehicle = vehicle.saturating_sub(count);
            found
        })
    }

    /// Whether vehicles of a type may serve a stop.
    pub fn may_serve(&self, vehicle_type: usize, stop: usize) -> bool {
        self.allowed_clients
            .get(&vehicle_type)
            .is_none_or(|stops| stops.binary_search(&stop).is_ok())
    }

    /// Whether any vehicle may make several trips. A depot among a route's stops is then a reload.
    pub fn has_reloads(&self) -> bool {
        !self.reload_depots.is_empty()
    }

    /// Lets a type of vehicle serve only the stops among these nodes.
    pub(crate) fn set_allowed_clients(&mut self, vehicle_type: usize, mut nodes: Vec<usize>) {
        nodes.retain(|node| self.stops().contains(node));
        nodes.sort_unstable();
        nodes.dedup();
        if nodes.len() < self.stops().len() {
            self.allowed_clients.insert(vehicle_type, nodes);
        }
    }

    /// Lets a type of vehicle reload at these depots.
    pub(crate) fn set_reload_depots(&mut self, vehicle_type: usize, mut depots: Vec<usize>) {
        depots.sort_unstable();
        depots.dedup();
        if !depots.is_empty() {
            self.reload_depots.insert(vehicle_type, depots);
        }
    }
}
