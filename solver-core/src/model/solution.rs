//! A solution: which vehicle visits which stops, in which order.

use serde::{Deserialize, Serialize};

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
}
