//! The constraints and costs of a route, as solvers for one depot and one vehicle type see them.

use super::{
    DenseProblem, Map, Support, eased, larger,
    timing::{Hours, Timetable},
};
use crate::Feature::{self, *};

/// Limits with absent ones made infinite, and each eased by a tenth of the checker's tolerance.
#[derive(Debug)]
pub(crate) struct Rules<'p> {
    pub problem: &'p DenseProblem,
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
    hours: Vec<Hours>,
    soft: Option<crate::SoftWindows>,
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

impl<'p> Rules<'p> {
    /// What these rules describe.
    pub const SUPPORT: Support = Support {
        advice: &[Self::NO_REQUESTS, Self::ONE_FLEET],
        ..Support::of(&[
            SingleStops,
            Capacities,
            LimitedFleet,
            ServiceTimes,
            DurationLimits,
            DistanceMatrix,
            ForbiddenArcs,
            Pickups,
            TimeWindows,
            SoftWindows,
            TravelTimes,
            SharedLocations,
            VehicleCosts,
            LeastCost,
            VehiclesFirst,
        ])
    };
    pub const NO_REQUESTS: (&'static [Feature], &'static str) = (
        &[PairedRequests],
        "cannot keep a pickup with its delivery, as paired requests need; the decoders sd1, sd2 and sd3 can, and with profits mopso",
    );
    pub const ONE_FLEET: (&'static [Feature], &'static str) =
        (&[SeveralDepots, MixedFleet], "needs one depot and identical vehicles");

    pub fn new(problem: &'p DenseProblem) -> Self {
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
            hours: nodes().map(Hours::of).collect(),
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
        let timetable = Timetable {
            problem: self.problem,
            hours: |node| &self.hours[node as usize],
            soft: self.soft,
            ends: [0, 0],
            max_duration: self.duration_limit,
        };
        let leg_cost = |from, to| self.distance_cost * self.problem.distance(from, to);
        let (cost, lateness) = timetable.follow::<HASTY>(stops, self.fixed_cost, leg_cost);
        Walk { cost, lateness, overload: 0.0 }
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
