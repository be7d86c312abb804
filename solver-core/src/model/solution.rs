//! A solution: which vehicle visits which stops, in which order.

use serde::{Deserialize, Serialize};

use crate::Instance;

/// A set of routes. It holds no cost; [`crate::check`] computes the cost.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Solution {
    /// The routes of the vehicles that are used.
    pub routes: Vec<Route>,
}

/// The stops of one vehicle, over all its trips.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Route {
    /// The vehicle, counted from 0.
    pub vehicle: usize,
    /// Stop numbers in visiting order. A depot is among them only where the vehicle reloads.
    pub stops: Vec<usize>,
}

impl Solution {
    /// Gives the k-th list of stops to vehicle k, and leaves out the empty ones.
    pub fn from_stops(routes: impl IntoIterator<Item = Vec<usize>>) -> Self {
        let numbered = routes.into_iter().enumerate();
        let routes = numbered.map(|(vehicle, stops)| Route { vehicle, stops });
        Self { routes: routes.filter(|route| !route.stops.is_empty()).collect() }
    }

    /// Splits a list of nodes at its depots. With several depots, a route goes to the next vehicle of the depot that
    /// stands before it. Otherwise the k-th route goes to vehicle k.
    pub fn from_flat_tour(instance: &Instance, nodes: &[usize]) -> Self {
        let mut idle = vec![Vec::new(); instance.depots];
        let mut first = 0;
        for vehicles in &instance.vehicle_types {
            let end = vehicles.count.map_or(usize::MAX, |count| first + count);
            idle[vehicles.start].push(first..end);
            first = end;
        }
        let mut idle = Vec::from_iter(idle.into_iter().map(|ranges| ranges.into_iter().flatten()));
        // Routes without a vehicle get numbers beyond the fleet, which the checker reports.
        let mut surplus = if first == usize::MAX { nodes.len().. } else { first.. };
        let (mut depot, mut routes) = (0, Vec::new());
        let is_depot = |node: &usize| *node < instance.depots;
        for part in nodes.chunk_by(|a, b| is_depot(a) == is_depot(b)) {
            if is_depot(&part[0]) {
                depot = part[part.len() - 1];
            } else if let Some(vehicle) = idle[depot].next().or_else(|| surplus.next()) {
                routes.push(Route { vehicle, stops: part.to_vec() });
            }
        }
        Self { routes }
    }
}
