//! Requests, routes and insertion, for every solver of paired pickup and delivery.

mod plan;
mod route;
#[cfg(test)]
mod tests;

pub(crate) use self::{
    plan::{Plan, Priorities},
    route::{Insertion, Route},
};
use super::{eased, timing::Hours};
use crate::{Solution, search::DenseProblem};

/// What happens at a node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Site {
    pub hours: Hours,
    /// The change in load.
    pub load: f64,
    /// Meaningless at a depot.
    pub request: usize,
    /// Equal for stops at one location.
    pub place: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Job {
    pub pickup: u32,
    pub delivery: u32,
    pub amount: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Vehicle {
    /// Its number in the instance's fleet.
    pub number: usize,
    pub kind: usize,
    pub start: u32,
    pub end: u32,
    pub capacity: f64,
    pub max_duration: f64,
    pub fixed_cost: f64,
    pub distance_cost: f64,
}

/// An instance with requests, in the form that routes read.
#[derive(Debug)]
pub(crate) struct Network<'p> {
    pub problem: &'p DenseProblem,
    pub sites: Vec<Site>,
    pub jobs: Vec<Job>,
    /// No more of a kind than there are requests.
    pub vehicles: Vec<Vehicle>,
    pub places: usize,
}

impl<'p> Network<'p> {
    pub fn new(problem: &'p DenseProblem) -> Self {
        let instance = problem.instance();
        let mut places = std::collections::HashMap::new();
        let site = |(index, node): (usize, &crate::Node)| {
            let next = places.len();
            Site {
                hours: Hours::of(node),
                load: 0.0,
                request: usize::MAX,
                place: *places.entry(node.location.ok_or(index)).or_insert(next),
            }
        };
        let mut sites: Vec<Site> = instance.nodes.iter().enumerate().map(site).collect();
        for (index, request) in instance.requests.iter().enumerate() {
            for (stop, load) in
                [(request.pickup, request.amount), (request.delivery, -request.amount)]
            {
                (sites[stop].load, sites[stop].request) = (load, index);
            }
        }
        let (mut vehicles, mut first, weight) = (Vec::new(), 0, instance.vehicle_weight());
        for (kind, of) in instance.vehicle_types.iter().enumerate() {
            let count = of.count.unwrap_or(instance.requests.len());
            vehicles.extend((first..first + count.min(instance.requests.len())).map(|number| {
                Vehicle {
                    number,
                    kind,
                    start: of.start as u32,
                    end: of.end as u32,
                    capacity: eased(of.capacity),
                    max_duration: eased(of.max_duration),
                    fixed_cost: of.fixed_cost + weight,
                    distance_cost: of.distance_cost,
                }
            }));
            first += count;
        }
        let job = |r: &crate::Request| Job {
            pickup: r.pickup as u32,
            delivery: r.delivery as u32,
            amount: r.amount,
        };
        Self {
            problem,
            sites,
            jobs: instance.requests.iter().map(job).collect(),
            vehicles,
            places: places.len(),
        }
    }

    #[inline(always)]
    pub fn site(&self, node: u32) -> &Site {
        &self.sites[node as usize]
    }

    #[inline(always)]
    pub fn hours(&self, node: u32) -> &Hours {
        &self.site(node).hours
    }

    pub fn has_shared_places(&self) -> bool {
        self.places < self.sites.len()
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
        Solution {
            routes: routes
                .iter()
                .filter(|route| !route.is_empty())
                .enumerate()
                .map(route)
                .collect(),
        }
    }
}
