//! SD1, SD2 and SD3 (Kachitvichyanukul, Sombuntham & Kunnapapdeelert 2015). They differ in how they
//! build the first routes; merging repeated locations and the repair follow alike.

mod answers;
mod fleet;
mod merge;
mod needs;
#[cfg(test)]
mod plain;
mod repair;
mod sd1;
mod sd2;
mod sd3;
#[cfg(test)]
mod tests;

use self::{
    merge::Merger,
    needs::{affordable_rounds, vehicles_needed},
    repair::Repair,
};
pub(crate) use self::{sd1::SD1, sd2::SD2, sd3::SD3};
use crate::{
    Feature::*,
    Param, Params, Solution,
    search::{
        Score, Support,
        decoder::{Bounds, Decoder, VEHICLES, vehicles_fit},
        paired::{Network, Plan},
    },
};

const REPAIR: Param = Param::choice("repair", "arr2", &["none", "arr1", "arr2"])
    .paper("How the remaining requests are added");
const IDLE_LAST: Param = Param::flag("idle_last", false)
    .ours("Whether the repair tries unused vehicles only after all others; the paper's does not");
const RANK_STATION: Param = Param::flag("rank_station", true).ours(
    "Whether a route's station counts when the repair looks for the closest route, as in the paper",
);
const MERGE_STATION: Param = Param::flag("merge_station", true)
    .ours("Whether a visit to a station's location may merge with the route's start or end, as in the paper");
const STEERED: Param = Param::real("steered", 0.95, 0.0, 10.0)
    .ours("With a repair and no fleet, `vehicles` as a share of the fewest that repeated greedy insertion needs");
const VEHICLE_WEIGHT: Param = Param::real("vehicle_weight", 2.0, 0.0, 1e9)
    .ours("Under fewest-vehicles-first, a vehicle's cost in the fitness (β), in longest legs");

const SUPPORT: Support = Support {
    handles: &[
        PairedRequests,
        SeveralDepots,
        MixedFleet,
        Capacities,
        LimitedFleet,
        ServiceTimes,
        DurationLimits,
        DistanceMatrix,
        ForbiddenArcs,
        TimeWindows,
        TravelTimes,
        SharedLocations,
        Penalties,
        VehicleCosts,
        LeastCost,
        VehiclesFirst,
    ],
    advice: &[
        (&[SingleStops], "needs paired requests"),
        (&[Profits], "has one objective and this instance two; use mopso or exact-front"),
    ],
    limits: vehicles_fit,
};

/// The value of `vehicles`: how many of the fleet the particle steers. The repair may use the rest.
/// A particle tends to use every vehicle that it steers, so auto aims at the least that will do.
fn vehicle_count(network: &Network, params: &Params) -> usize {
    let count =
        params.auto_count(&VEHICLES).or(network.problem.instance().fleet()).unwrap_or_else(|| {
            match params.choice(&REPAIR) {
                "none" => vehicles_needed(network, 1),
                _ => {
                    let needed = vehicles_needed(network, affordable_rounds(network));
                    (params.real(&STEERED) * needed as f64 + 0.500_001) as usize
                }
            }
        });
    count.clamp(1, network.vehicles.len())
}

/// The part in which the three differ.
trait Construction {
    fn bounds(&self, network: &Network) -> Vec<Bounds>;

    fn construct(&mut self, network: &Network, position: &[f32], plan: &mut Plan);
}

struct Sd<'p, C> {
    network: Network<'p>,
    construction: C,
    plan: Plan,
    merger: Merger,
    repair: Repair<'p>,
    /// What leaving out a request that must be served costs: more than a vehicle of its own.
    forfeit: f64,
    /// How much less a vehicle weighs in the fitness than in the objective.
    discount: f64,
}

impl<'p, C: Construction> Sd<'p, C> {
    fn new(network: Network<'p>, construction: C, params: &Params) -> Self {
        let dearest = network
            .vehicles
            .iter()
            .map(|v| v.fixed_cost + 3.0 * v.distance_cost * network.problem.longest());
        Self {
            forfeit: 2.0 * dearest.fold(0.0, f64::max),
            discount: (network.problem.instance().vehicle_weight()
                - params.real(&VEHICLE_WEIGHT) * network.problem.longest())
            .max(0.0),
            plan: Plan::new(&network),
            merger: Merger::new(&network, params.flag(&MERGE_STATION)),
            repair: Repair::new(&network, params),
            construction,
            network,
        }
    }
}

impl<C: Construction> Decoder for Sd<'_, C> {
    fn bounds(&self) -> Vec<Bounds> {
        self.construction.bounds(&self.network)
    }

    fn decode(&mut self, position: &[f32]) -> Score {
        let Self { network, plan, .. } = self;
        self.construction.construct(network, position, plan);
        if network.has_shared_places() {
            plan.routes.iter_mut().for_each(|route| self.merger.merge(network, route));
        }
        self.repair.apply(network, plan);
        let (mut routes, mut used) = (0.0, 0);
        for route in plan.routes.iter_mut().filter(|route| !route.is_empty()) {
            route.measure(network);
            (routes, used) = (routes + route.cost(), used + 1);
        }
        // Eq. 1.
        let penalties = || {
            plan.unserved
                .iter()
                .map(|&request| network.problem.instance().requests[request].penalty)
        };
        let cost = routes + penalties().map(|penalty| penalty.unwrap_or(self.forfeit)).sum::<f64>();
        Score {
            cost,
            feasible: penalties().all(|penalty| penalty.is_some()),
            fitness: cost - self.discount * f64::from(used),
        }
    }

    fn solution(&mut self) -> Solution {
        self.network.solution(&self.plan.routes)
    }
}

/// Vehicles ranked by a score, and handed out lowest first. Only the first few are ever needed.
#[derive(Debug)]
struct Ranking {
    /// Each has the score's bits in its upper half, and the vehicle in its lower.
    keys: Vec<u64>,
    count: usize,
    /// No key below this is left.
    floor: u64,
}

impl Ranking {
    fn new(vehicles: usize) -> Self {
        Self { keys: vec![0; vehicles], count: 0, floor: 0 }
    }

    /// A vehicle with an infinite score is no candidate.
    #[inline(always)]
    fn fill(&mut self, scores: impl Iterator<Item = f32>) {
        let mut count = 0;
        for (score, vehicle) in scores.zip(0..) {
            self.keys[count] = u64::from(score.to_bits()) << 32 | vehicle;
            count += usize::from(score < f32::INFINITY);
        }
        (self.count, self.floor) = (count, 0);
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<usize> {
        // Keys that have been handed out wrap around to the top.
        let rise = self.keys[..self.count]
            .iter()
            .fold(u64::MAX, |least, key| least.min(key.wrapping_sub(self.floor)));
        let least = self.floor.checked_add(rise).filter(|_| self.count > 0)?;
        self.floor = least + 1;
        Some(least as u32 as usize)
    }
}
