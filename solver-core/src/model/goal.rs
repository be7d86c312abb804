//! What makes one solution better than another.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::{FORBIDDEN, MAX_VALUE};
use crate::{Instance, Request, VehicleType, basics::lookup};

/// How solutions are ordered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Goal {
    /// The least cost: by default the distance.
    #[default]
    Cost,
    /// The fewest vehicles, then the least cost.
    VehiclesFirst,
    /// Two objectives: the most profit and the least distance.
    ProfitDistance,
    /// For a problem with its own checker: the least of that checker's objective. No [`Instance`] may have it.
    Min,
    /// As [`Self::Min`], for the greatest objective.
    Max,
}

impl Goal {
    /// Whether a grid's own checker gives the objective.
    pub fn is_own(self) -> bool {
        matches!(self, Self::Min | Self::Max)
    }

    /// The factor that turns an objective into one to minimise: 1, or -1.
    pub fn sign(self) -> f64 {
        if self == Self::Max { -1.0 } else { 1.0 }
    }
}

const NAMES: [(&str, Goal); 3] = [
    ("cost", Goal::Cost),
    ("vehicles-first", Goal::VehiclesFirst),
    ("profit-distance", Goal::ProfitDistance),
];

const OWN_NAMES: [(&str, Goal); 2] = [("min", Goal::Min), ("max", Goal::Max)];

impl fmt::Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut names = NAMES.iter().chain(&OWN_NAMES);
        f.write_str(names.find(|(_, goal)| goal == self).map_or("", |(name, _)| name))
    }
}

impl FromStr for Goal {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let own = OWN_NAMES.into_iter().find(|(name, _)| *name == text);
        own.map_or_else(|| lookup("objective", text, &NAMES), Ok).map(|(_, goal)| goal)
    }
}

impl Instance {
    /// The distance of the reference point for hypervolumes, whose profit is 0. It is 1.1 times the length of serving
    /// each request by a trip of its own, or of what the fleet can drive in its time if that is less.
    pub fn reference_distance(&self) -> f64 {
        let longest_allowed = self.max_distance_below(FORBIDDEN);
        let leg = |from, to| self.finite_distance(from, to).unwrap_or(longest_allowed);
        let trip = |request: &Request, vehicle: &VehicleType| {
            let path = [vehicle.start, request.pickup, request.delivery, vehicle.end];
            path.array_windows().map(|&[from, to]| leg(from, to)).sum::<f64>()
        };
        let longest = |request| self.fleet_max(|vehicle| trip(request, vehicle));
        let range = |vehicle: &VehicleType| {
            let closes = self.nodes[vehicle.end].window.map(|window| window.closes);
            let time = closes.into_iter().chain(vehicle.max_duration).reduce(f64::min);
            Some(vehicle.count? as f64 * time? * self.speed)
        };
        let fleet_range: Option<f64> = self.vehicle_types.iter().map(range).sum();
        let single_trips: f64 = self.requests.iter().map(longest).sum();
        // The margin lets even the longest solution add to the hypervolume.
        1.1 * single_trips.min(fleet_range.unwrap_or(f64::INFINITY))
    }

    pub(super) fn finite_distance(&self, from: usize, to: usize) -> Option<f64> {
        Some(self.distance(from, to)).filter(|&distance| distance <= MAX_VALUE)
    }
}
