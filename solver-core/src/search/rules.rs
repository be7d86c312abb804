//! The constraints and costs of a route, as solvers for one depot and one vehicle type see them.

use super::{Map, Problem, larger, smaller};
use crate::{Goal, Instance, Misfit, SoftWindows};

/// Limits with absent ones made infinite, and each eased by a tenth of the checker's tolerance.
#[derive(Debug)]
pub(crate) struct Rules<'p> {
    pub problem: &'p Problem,
    pub map: &'p Map,
    pub capacity: f64,
    /// A limit on length plus service. It is infinite where time is not length; then only
    /// [`Self::allow`] tests the duration.
    pub max_duration: f64,
    pub delivery: Vec<f64>,
    pub pickup: Vec<f64>,
    pub service: Vec<f64>,
    /// Whether feasibility depends on more than total delivery and `max_duration`.
    pub order_matters: bool,
    /// What using a vehicle adds to the objective.
    pub fixed_cost: f64,
    pub distance_cost: f64,
    /// Whether the objective is just the length.
    pub cost_is_length: bool,
    duration_limit: f64,
    windows: Vec<[f64; 2]>,
    soft: Option<SoftWindows>,
    is_timed: bool,
}

/// A route's cost, and by how much it is infeasible.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Walk {
    pub cost: f64,
    pub overload: f64,
    /// Time beyond hard windows and the duration limit.
    pub lateness: f64,
}

pub(crate) fn eased(limit: Option<f64>) -> f64 {
    limit.map_or(f64::INFINITY, |limit| limit * (1.0 + 1e-12))
}

impl<'p> Rules<'p> {
    /// Whether these rules describe all of `instance`.
    pub fn fit(instance: &Instance) -> Result<(), Misfit> {
        if !instance.requests.is_empty() || instance.goal == Goal::ProfitDistance {
            return Err(Misfit(
                "cannot keep a pickup with its delivery, as paired requests need; the decoders sd1, sd2 and sd3 can, and with profits mopso".to_owned(),
            ));
        }
        if instance.depots > 1 || instance.vehicle_types.len() > 1 {
            return Err(Misfit("needs one depot and identical vehicles".to_owned()));
        }
        Ok(())
    }

    pub fn new(problem: &'p Problem) -> Self {
        let instance = problem.instance();
        let (vehicle, nodes) = (&instance.vehicle_types[0], || instance.nodes.iter());
        let (duration_limit, time_is_length) =
            (eased(vehicle.max_duration), instance.time_is_distance());
        let fixed_cost = vehicle.fixed_cost + instance.vehicle_weight();
        Self {
            problem,
            map: problem.map(),
            capacity: eased(vehicle.capacity),
            max_duration: if time_is_length { duration_limit } else { f64::INFINITY },
            delivery: nodes().map(|node| node.delivery).collect(),
            pickup: nodes().map(|node| node.pickup).collect(),
            service: nodes().map(|node| node.service).collect(),
            order_matters: instance.has_pickups() || instance.has_windows() || !time_is_length,
            fixed_cost,
            distance_cost: vehicle.distance_cost,
            cost_is_length: instance.cost_is_distance(),
            duration_limit,
            windows: nodes()
                .map(|node| {
                    [node.window.map_or(0.0, |w| w.opens), eased(node.window.map(|w| w.closes))]
                })
                .collect(),
            soft: instance.soft_windows,
            is_timed: instance.has_windows() || vehicle.max_duration.is_some(),
        }
    }

    /// Whether a whole route, given without its depot, is feasible.
    pub fn allow(&self, stops: impl Iterator<Item = u32> + Clone) -> bool {
        (!self.is_timed || self.schedule::<true>(stops.clone()).lateness == 0.0)
            && self.peak_load(stops) <= self.capacity
    }

    /// Costs a route that is not empty.
    pub fn walk(&self, stops: &[u32]) -> Walk {
        let overload = (self.peak_load(stops.iter().copied()) - self.capacity).max(0.0);
        Walk { overload, ..self.schedule::<false>(stops.iter().copied()) }
    }

    #[inline(always)]
    fn peak_load(&self, stops: impl Iterator<Item = u32>) -> f64 {
        let (mut peak, mut collected) = (0.0, 0.0);
        for stop in stops {
            collected += self.pickup[stop as usize];
            peak = larger(peak + self.delivery[stop as usize], collected);
        }
        peak
    }

    /// Cost and lateness. If `HASTY`, it gives up at the first lateness.
    #[inline(always)]
    fn schedule<const HASTY: bool>(&self, stops: impl Iterator<Item = u32>) -> Walk {
        let mut walk = Walk { cost: self.fixed_cost, ..Walk::default() };
        // `busy` leaves waiting out; `latest` is the last departure that meets every window.
        let [mut time, mut latest] = self.windows[0];
        let (departure, mut busy, mut previous) = (time, 0.0, 0);
        for node in stops.chain([0]) {
            let (leg, [opens, closes]) =
                (self.problem.travel_time(previous, node), self.windows[node as usize]);
            walk.cost += self.distance_cost * self.problem.distance(previous, node);
            time += leg;
            match self.soft {
                Some(soft) if node != 0 => {
                    walk.cost += soft.early * larger(opens - time, 0.0)
                        + soft.late * larger(time - closes, 0.0);
                    time = if soft.wait { larger(time, opens) } else { time };
                }
                _ if time > closes => {
                    // Going on from the window's end keeps one delay from counting at every later stop.
                    (walk.lateness, time) = (walk.lateness + time - closes, closes);
                    if HASTY {
                        return walk;
                    }
                }
                _ => time = larger(time, opens),
            }
            latest = smaller(latest, closes - (busy + leg));
            time += self.service[node as usize];
            busy += leg + self.service[node as usize];
            previous = node;
        }
        let duration =
            if self.soft.is_some() { time - departure } else { larger(busy, time - latest) };
        walk.lateness += larger(duration - self.duration_limit, 0.0);
        walk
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
