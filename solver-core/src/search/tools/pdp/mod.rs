//! The pickup and delivery problem (PDP): requests, routes and insertion, for SD1 to SD3, MOPSO and the exact front.

mod priority_list;
mod route;
mod solution;
#[cfg(test)]
mod tests;

pub(crate) use self::{
    priority_list::PriorityList,
    route::{Insertion, Route},
    solution::PdpSolution,
};
use super::{DenseProblem, timing::NodeTimes, with_tolerance};
use crate::{Feature::*, Objective, Solution, search::Capabilities};

#[derive(Clone, Copy, Debug)]
pub(crate) struct NodeData {
    pub times: NodeTimes,
    /// The change in load.
    pub load: f64,
    /// The index of the stop's request; meaningless at a depot.
    pub request: usize,
    /// Equal for stops at one location.
    pub location: usize,
}

/// The two stops of a request.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pair {
    pub pickup: u32,
    pub delivery: u32,
    pub amount: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Vehicle {
    /// Its number in the instance's fleet.
    pub number: usize,
    /// The index of its vehicle type.
    pub vehicle_type: usize,
    pub start: u32,
    pub end: u32,
    pub capacity: f64,
    pub max_duration: f64,
    pub fixed_cost: f64,
    pub distance_cost: f64,
}

/// An instance with requests, in the form that routes read.
#[derive(Debug)]
pub(crate) struct PdpModel<'p> {
    pub problem: &'p DenseProblem,
    pub nodes: Vec<NodeData>,
    pub pairs: Vec<Pair>,
    /// Holds no more vehicles of one type than there are requests.
    pub vehicles: Vec<Vehicle>,
    pub location_count: usize,
}

impl<'p> PdpModel<'p> {
    /// The constraints that routes of requests observe. Each algorithm adds its objectives.
    pub const CAPABILITIES: Capabilities = DenseProblem::CAPABILITIES.with_features(&[
        PairedRequests,
        SeveralDepots,
        MixedFleet,
        TimeWindows,
        TravelTimes,
    ]);

    pub fn new(problem: &'p DenseProblem) -> Self {
        let instance = problem.instance();
        let mut locations = std::collections::HashMap::new();
        let node_data = |(index, node): (usize, &crate::Node)| {
            let next = locations.len();
            let location = *locations.entry(node.location.ok_or(index)).or_insert(next);
            NodeData { times: NodeTimes::new(node), load: 0.0, request: usize::MAX, location }
        };
        let mut nodes: Vec<NodeData> = instance.nodes.iter().enumerate().map(node_data).collect();
        let mut pairs = Vec::new();
        for (index, &crate::Request { pickup, delivery, amount, .. }) in
            instance.requests.iter().enumerate()
        {
            (nodes[pickup].load, nodes[pickup].request) = (amount, index);
            (nodes[delivery].load, nodes[delivery].request) = (-amount, index);
            pairs.push(Pair { pickup: pickup as u32, delivery: delivery as u32, amount });
        }
        let (mut vehicles, mut first, weight) = (Vec::new(), 0, instance.vehicle_weight());
        for (vehicle_type, vehicle) in instance.vehicle_types.iter().enumerate() {
            let count = vehicle.count.unwrap_or(pairs.len());
            vehicles.extend((first..first + count.min(pairs.len())).map(|number| Vehicle {
                number,
                vehicle_type,
                start: vehicle.start as u32,
                end: vehicle.end as u32,
                capacity: with_tolerance(vehicle.capacity),
                max_duration: with_tolerance(vehicle.max_duration),
                fixed_cost: Objective::of_route(vehicle.fixed_cost).pack(weight),
                distance_cost: vehicle.distance_cost,
            }));
            first += count;
        }
        Self { problem, nodes, pairs, vehicles, location_count: locations.len() }
    }

    #[inline(always)]
    pub fn node(&self, node: u32) -> &NodeData {
        &self.nodes[node as usize]
    }

    #[inline(always)]
    pub fn times(&self, node: u32) -> &NodeTimes {
        &self.node(node).times
    }

    pub fn has_shared_locations(&self) -> bool {
        self.location_count < self.nodes.len()
    }

    /// An empty route for every vehicle.
    pub fn routes(&self) -> Vec<Route> {
        self.vehicles.iter().map(|&vehicle| Route::new(self, vehicle)).collect()
    }

    /// Identical vehicles are renumbered without gaps.
    pub fn solution(&self, routes: &[Route]) -> Solution {
        let identical = self.problem.instance().vehicle_types.len() == 1;
        let route = |(index, route): (usize, &Route)| crate::Route {
            vehicle: if identical { index } else { route.vehicle.number },
            stops: route.stops().iter().map(|&stop| stop as usize).collect(),
        };
        let used = routes.iter().filter(|route| !route.is_empty());
        Solution { routes: used.enumerate().map(route).collect() }
    }
}
