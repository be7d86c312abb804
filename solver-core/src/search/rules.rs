//! The constraints on a route, as solvers for one depot and one vehicle type test them.

use super::{Map, Problem};
use crate::{Instance, Misfit};

/// Limits with absent ones made infinite, and each eased by a tenth of the checker's tolerance.
#[derive(Debug)]
pub(crate) struct Rules<'p> {
    pub problem: &'p Problem,
    pub map: &'p Map,
    pub capacity: f64,
    pub max_duration: f64,
    pub delivery: Vec<f64>,
    pub pickup: Vec<f64>,
    pub service: Vec<f64>,
    /// Empty without time windows.
    windows: Vec<[f64; 2]>,
    /// Whether feasibility depends on the order of the stops, beyond the route's length.
    pub order_matters: bool,
}

fn eased(limit: Option<f64>) -> f64 {
    limit.map_or(f64::INFINITY, |limit| limit * (1.0 + 1e-12))
}

impl<'p> Rules<'p> {
    /// Whether these rules describe all of `instance`.
    pub fn fit(instance: &Instance) -> Result<(), Misfit> {
        if instance.depots > 1 || instance.vehicle_types.len() > 1 {
            return Err(Misfit("needs one depot and identical vehicles".to_owned()));
        }
        Ok(())
    }

    pub fn new(problem: &'p Problem) -> Self {
        let instance = problem.instance();
        let nodes = || instance.nodes.iter();
        let has_windows = instance.has_windows();
        let windows = nodes().filter(|_| has_windows).map(|node| {
            [node.window.map_or(0.0, |w| w.opens), eased(node.window.map(|w| w.closes))]
        });
        Self {
            problem,
            map: problem.map(),
            capacity: eased(instance.vehicle_types[0].capacity),
            max_duration: eased(instance.vehicle_types[0].max_duration),
            delivery: nodes().map(|node| node.delivery).collect(),
            pickup: nodes().map(|node| node.pickup).collect(),
            service: nodes().map(|node| node.service).collect(),
            windows: windows.collect(),
            order_matters: instance.has_pickups() || has_windows,
        }
    }

    /// Walks a whole route, given without its depot.
    pub fn allow(&self, stops: impl Iterator<Item = u32> + Clone) -> bool {
        let mut peak = 0.0_f64;
        let mut collected = 0.0;
        for stop in stops.clone() {
            collected += self.pickup[stop as usize];
            peak = (peak + self.delivery[stop as usize]).max(collected);
        }
        peak <= self.capacity && self.allow_times(stops)
    }

    fn allow_times(&self, stops: impl Iterator<Item = u32>) -> bool {
        if self.windows.is_empty() && self.max_duration == f64::INFINITY {
            return true;
        }
        let window =
            |node: u32| self.windows.get(node as usize).copied().unwrap_or([0.0, f64::INFINITY]);
        // `busy` leaves waiting out; `latest` is the last departure that meets every window.
        let [mut time, mut latest] = window(0);
        let (mut busy, mut previous) = (0.0, 0);
        for node in stops.chain([0]) {
            let (leg, [opens, closes]) = (self.problem.distance(previous, node), window(node));
            if time + leg > closes {
                return false;
            }
            latest = latest.min(closes - (busy + leg));
            time = (time + leg).max(opens) + self.service[node as usize];
            busy += leg + self.service[node as usize];
            previous = node;
        }
        busy.max(time - latest) <= self.max_duration
    }

    /// A plan that always drives to the nearest stop that still fits, and else starts a new route.
    pub fn nearest_neighbour_routes(&self) -> Vec<Vec<u32>> {
        let mut open: Vec<u32> = (1..self.problem.size() as u32).collect();
        let mut routes = Vec::new();
        while !open.is_empty() {
            let mut route: Vec<u32> = Vec::new();
            loop {
                let row = self.problem.distances_from(route.last().copied().unwrap_or(0));
                let mut nearest: Option<usize> = None;
                for (index, &stop) in open.iter().enumerate() {
                    if nearest.is_none_or(|best| row[stop as usize] < row[open[best] as usize])
                        && self.allow(route.iter().copied().chain([stop]))
                    {
                        nearest = Some(index);
                    }
                }
                let Some(index) = nearest else { break };
                route.push(open.remove(index));
            }
            if route.is_empty() {
                route.push(open.remove(0));
            }
            routes.push(route);
        }
        routes
    }
}
