//! The constraints and costs of a route, as solvers for one depot and one vehicle type see them.

use super::{
    DenseProblem, ScaledCoordinates, fast_max,
    timing::{NodeTimes, VehicleClock},
    with_tolerance,
};
use crate::{
    Feature::{self, *},
    Objective, Solution,
    search::Capabilities,
};

/// An absent limit is infinite, and each limit is widened by a tenth of the checker's tolerance.
#[derive(Debug)]
pub(crate) struct RouteRules<'p> {
    pub problem: &'p DenseProblem,
    pub layout: &'p ScaledCoordinates,
    pub capacity: f64,
    /// A limit on length plus service. It is infinite if travel times differ from distances; then only
    /// [`Self::is_feasible`] tests the duration.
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
    times: Vec<NodeTimes>,
    soft: Option<crate::SoftWindows>,
    is_timed: bool,
}

/// A route's cost, and by how much it is infeasible.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RouteCost {
    pub cost: f64,
    pub overload: f64,
    /// Time beyond hard windows and the duration limit.
    pub lateness: f64,
}

impl<'p> RouteRules<'p> {
    /// The features that these rules cover.
    pub const CAPABILITIES: Capabilities = Capabilities {
        hints: &[Self::REQUESTS_HINT, Self::FLEET_HINT],
        ..DenseProblem::CAPABILITIES.with_features(&[
            SingleStops,
            Pickups,
            TimeWindows,
            SoftWindows,
            TravelTimes,
            VehicleCosts,
            LeastCost,
            VehiclesFirst,
        ])
    };
    pub const REQUESTS_HINT: (&'static [Feature], &'static str) = (
        &[PairedRequests],
        "cannot keep a pickup with its delivery, as paired requests need; \
         the decoders sd1, sd2 and sd3 can, and with profits mopso",
    );
    pub const FLEET_HINT: (&'static [Feature], &'static str) =
        (&[SeveralDepots, MixedFleet], "needs one depot and identical vehicles");

    pub fn new(problem: &'p DenseProblem) -> Self {
        let instance = problem.instance();
        let (vehicle, nodes) = (&instance.vehicle_types[0], || instance.nodes.iter());
        let duration_limit = with_tolerance(vehicle.max_duration);
        let time_is_length = instance.time_is_distance();
        Self {
            problem,
            layout: problem.layout(),
            capacity: with_tolerance(vehicle.capacity),
            max_duration: if time_is_length { duration_limit } else { f64::INFINITY },
            delivery: nodes().map(|node| node.delivery).collect(),
            pickup: nodes().map(|node| node.pickup).collect(),
            service: nodes().map(|node| node.service).collect(),
            order_matters: instance.has_pickups() || instance.has_windows() || !time_is_length,
            fixed_cost: Objective::of_route(vehicle.fixed_cost).pack(instance.vehicle_weight()),
            distance_cost: vehicle.distance_cost,
            cost_is_length: instance.cost_is_distance(),
            duration_limit,
            times: nodes().map(NodeTimes::new).collect(),
            soft: instance.soft_windows,
            is_timed: instance.has_windows() || vehicle.max_duration.is_some(),
        }
    }

    /// Whether a whole route, given without its depot, is feasible.
    pub fn is_feasible(&self, stops: impl Iterator<Item = u32> + Clone) -> bool {
        (!self.is_timed || self.schedule::<true>(stops.clone()).lateness == 0.0)
            && self.peak_load(stops) <= self.capacity
    }

    /// Evaluates a route that is not empty.
    pub fn evaluate(&self, stops: &[u32]) -> RouteCost {
        let overload = (self.peak_load(stops.iter().copied()) - self.capacity).max(0.0);
        RouteCost { overload, ..self.schedule::<false>(stops.iter().copied()) }
    }

    #[inline(always)]
    fn peak_load(&self, stops: impl Iterator<Item = u32>) -> f64 {
        let (mut peak, mut collected) = (0.0, 0.0);
        for stop in stops {
            collected += self.pickup[stop as usize];
            peak = fast_max(peak + self.delivery[stop as usize], collected);
        }
        peak
    }

    /// A route's cost and lateness. With `STOP_IF_LATE`, it returns at the first missed window.
    #[inline(always)]
    fn schedule<const STOP_IF_LATE: bool>(&self, stops: impl Iterator<Item = u32>) -> RouteCost {
        let start = VehicleClock::at_start(&self.times[0]);
        let (mut clock, mut previous, mut cost, mut lateness) = (start, 0, self.fixed_cost, 0.0);
        for node in stops.chain([0]) {
            let (travel, times) =
                (self.problem.travel_time(previous, node), &self.times[node as usize]);
            let arrives = clock.time + travel;
            cost += self.distance_cost * self.problem.distance(previous, node);
            let leaves = match self.soft {
                Some(soft) if node != 0 => {
                    cost += soft.early * fast_max(times.opens - arrives, 0.0)
                        + soft.late * fast_max(arrives - times.closes, 0.0);
                    if soft.wait { times.service_end(arrives) } else { arrives + times.service }
                }
                _ if arrives > times.closes => {
                    lateness = lateness + arrives - times.closes;
                    if STOP_IF_LATE {
                        return RouteCost { cost, lateness, overload: 0.0 };
                    }
                    // Time warp: continuing from the window's end keeps one delay from counting at every later stop.
                    times.closes + times.service
                }
                _ => times.service_end(arrives),
            };
            // Penalties guide searches, so seeded results depend on the order of this sum.
            let busy = clock.busy + (travel + times.service);
            (clock, previous) = (VehicleClock { busy, ..clock.serve(travel, times, leaves) }, node);
        }
        // Under soft windows the departure time decides the cost, so the vehicle cannot leave later.
        let duration = if self.soft.is_some() { clock.time - start.time } else { clock.duration() };
        lateness += fast_max(duration - self.duration_limit, 0.0);
        RouteCost { cost, lateness, overload: 0.0 }
    }
}

/// Drops the empty routes, and numbers the vehicles without gaps.
pub(crate) fn to_solution<'r>(routes: impl Iterator<Item = &'r [u32]>) -> Solution {
    let used = routes.filter(|stops| !stops.is_empty());
    Solution::from_stops(used.map(|stops| stops.iter().map(|&stop| stop as usize).collect()))
}
