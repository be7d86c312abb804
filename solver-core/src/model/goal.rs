//! What makes one plan better than another.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::{
    MAX_MATRIX_NODES,
    arcs::{FORBIDDEN, LARGEST_NUMBER},
};
use crate::{Instance, Request, VehicleType, suggestion};

/// How plans are ordered.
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
        let found = NAMES.iter().find(|(name, _)| *name == text).map(|&(_, goal)| goal);
        found.ok_or_else(|| {
            format!("unknown objective `{text}`; {}", suggestion(text, NAMES.map(|(name, _)| name)))
        })
    }
}

impl Instance {
    /// What each vehicle adds to the objective under [`Goal::VehiclesFirst`], else 0. It is a
    /// million, or the next power of ten that no plan's other costs can reach.
    pub fn vehicle_weight(&self) -> f64 {
        if self.goal != Goal::VehiclesFirst {
            return 0.0;
        }
        let rate = self.vehicle_types.iter().map(|kind| kind.distance_cost).fold(0.0, f64::max);
        let fixed = self.vehicle_types.iter().map(|kind| kind.fixed_cost).fold(0.0, f64::max);
        let bound = rate * self.longest_plan() + fixed * self.stops().len() as f64;
        std::iter::successors(Some(1e6), |weight| Some(weight * 10.0))
            .find(|&weight| weight > bound)
            .unwrap_or(f64::MAX)
    }

    /// With a profit of 0, the reference point of hypervolumes: 1.1 times the length of serving each request
    /// by a trip of its own, or what the fleet can drive in its time if that is less.
    pub fn reference_distance(&self) -> f64 {
        let longest_allowed = self.longest_below(FORBIDDEN);
        let leg = |from, to| self.ordinary_distance(from, to).unwrap_or(longest_allowed);
        let trip = |request: &Request, kind: &VehicleType| {
            let way = [kind.start, request.pickup, request.delivery, kind.end];
            way.array_windows().map(|&[from, to]| leg(from, to)).sum::<f64>()
        };
        let longest =
            |request| self.vehicle_types.iter().map(|kind| trip(request, kind)).fold(0.0, f64::max);
        let range = |kind: &VehicleType| {
            let time = [self.nodes[kind.end].window.map(|window| window.closes), kind.max_duration]
                .into_iter()
                .flatten()
                .reduce(f64::min);
            Some(kind.count? as f64 * time? * self.speed)
        };
        let fleet_range: Option<f64> = self.vehicle_types.iter().map(range).sum();
        // The margin lets even the longest plan count for something.
        1.1 * self
            .requests
            .iter()
            .map(longest)
            .sum::<f64>()
            .min(fleet_range.unwrap_or(f64::INFINITY))
    }

    fn ordinary_distance(&self, from: usize, to: usize) -> Option<f64> {
        Some(self.distance(from, to)).filter(|&distance| distance <= LARGEST_NUMBER)
    }

    /// No plan that visits each stop once is longer than this.
    fn longest_plan(&self) -> f64 {
        let leg = |from, to| self.ordinary_distance(from, to).unwrap_or(0.0);
        let is_symmetric = self.distances.is_euclidean();
        let longer_way = |a, b| if is_symmetric { leg(a, b) } else { leg(a, b).max(leg(b, a)) };
        // With straight lines, the way through a depot is never shorter. With any formula it is at
        // most 1 shorter, which serves where there are too many pairs to try.
        let is_bounded = self.distances.is_euclidean() || self.nodes.len() > MAX_MATRIX_NODES;
        let longest_legs = |stop: usize| {
            let to_depot =
                (0..self.depots).map(|depot| longer_way(depot, stop)).fold(0.0, f64::max);
            let onward = match is_bounded {
                true => to_depot + 1.0,
                false => self.stops().map(|next| leg(stop, next)).fold(to_depot, f64::max),
            };
            to_depot + onward
        };
        self.stops().map(longest_legs).sum()
    }
}
