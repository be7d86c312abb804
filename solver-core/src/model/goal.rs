//! What makes one solution better than another.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::{FORBIDDEN, MAX_MATRIX_NODES, MAX_VALUE};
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
}

const NAMES: [(&str, Goal); 3] = [
    ("cost", Goal::Cost),
    ("vehicles-first", Goal::VehiclesFirst),
    ("profit-distance", Goal::ProfitDistance),
];

impl fmt::Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(NAMES.iter().find(|(_, goal)| goal == self).map_or("", |(name, _)| name))
    }
}

impl FromStr for Goal {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        lookup("objective", text, &NAMES).map(|(_, goal)| goal)
    }
}

impl Instance {
    /// What each vehicle adds to the objective under [`Goal::VehiclesFirst`], else 0. It is a
    /// million, or the next power of ten that no solution's other costs can reach.
    pub fn vehicle_weight(&self) -> f64 {
        if self.goal != Goal::VehiclesFirst {
            return 0.0;
        }
        let rate = self.vehicle_types.iter().map(|kind| kind.distance_cost).fold(0.0, f64::max);
        let fixed = self.vehicle_types.iter().map(|kind| kind.fixed_cost).fold(0.0, f64::max);
        let bound = rate * self.max_solution_length() + fixed * self.stops().len() as f64;
        std::iter::successors(Some(1e6), |weight| Some(weight * 10.0))
            .find(|&weight| weight > bound)
            .unwrap_or(f64::MAX)
    }

    /// The distance of the reference point for hypervolumes, whose profit is 0. It is 1.1 times the length of serving
    /// each request by a trip of its own, or of what the fleet can drive in its time if that is less.
    pub fn reference_distance(&self) -> f64 {
        let longest_allowed = self.longest_below(FORBIDDEN);
        let leg = |from, to| self.finite_distance(from, to).unwrap_or(longest_allowed);
        let trip = |request: &Request, kind: &VehicleType| {
            let path = [kind.start, request.pickup, request.delivery, kind.end];
            path.array_windows().map(|&[from, to]| leg(from, to)).sum::<f64>()
        };
        let longest =
            |request| self.vehicle_types.iter().map(|kind| trip(request, kind)).fold(0.0, f64::max);
        let range = |kind: &VehicleType| {
            let closes = self.nodes[kind.end].window.map(|window| window.closes);
            let time = closes.into_iter().chain(kind.max_duration).reduce(f64::min);
            Some(kind.count? as f64 * time? * self.speed)
        };
        let fleet_range: Option<f64> = self.vehicle_types.iter().map(range).sum();
        let single_trips: f64 = self.requests.iter().map(longest).sum();
        // The margin lets even the longest solution add to the hypervolume.
        1.1 * single_trips.min(fleet_range.unwrap_or(f64::INFINITY))
    }

    fn finite_distance(&self, from: usize, to: usize) -> Option<f64> {
        Some(self.distance(from, to)).filter(|&distance| distance <= MAX_VALUE)
    }

    /// No solution that visits each stop once is longer than this.
    fn max_solution_length(&self) -> f64 {
        let leg = |from, to| self.finite_distance(from, to).unwrap_or(0.0);
        let is_symmetric = self.distances.is_euclidean();
        let longer_leg = |a, b| if is_symmetric { leg(a, b) } else { leg(a, b).max(leg(b, a)) };
        // With straight lines, a path through a depot is never shorter. With any formula it is at
        // most 1 shorter, which gives a bound where there are too many pairs to try.
        let uses_bound = is_symmetric || self.nodes.len() > MAX_MATRIX_NODES;
        let longest_legs = |stop: usize| {
            let to_depot =
                (0..self.depots).map(|depot| longer_leg(depot, stop)).fold(0.0, f64::max);
            let onward = match uses_bound {
                true => to_depot + 1.0,
                false => self.stops().map(|next| leg(stop, next)).fold(to_depot, f64::max),
            };
            to_depot + onward
        };
        self.stops().map(longest_legs).sum()
    }
}
