//! SD1, SD2 and SD3 (Kachitvichyanukul, Sombuntham & Kunnapapdeelert 2015). They differ in how they build the first
//! routes. All three then merge repeated locations, and repair the solution by ARR1 or ARR2.
//!
//! A *station* is the paper's word for a depot at which a vehicle starts or ends.

mod closest_routes;
mod fleet_size;
mod insertion_cache;
mod merge;
#[cfg(test)]
mod plain;
mod ranking;
mod repair;
mod sd1;
mod sd2;
mod sd3;
#[cfg(test)]
mod tests;

use self::{fleet_size::vehicle_count, merge::VisitMerger, repair::Repair};
pub(crate) use self::{sd1::SD1, sd2::SD2, sd3::SD3};
use crate::{
    Feature::*,
    Param, Params, Solution,
    search::{
        Bounds, Capabilities, Decoder, DenseProblem, Score,
        pdp::{PdpModel, PdpSolution},
        validate_vehicle_count,
    },
};

const REPAIR: Param = Param::choice("repair", "arr2", &["none", "arr1", "arr2"])
    .paper("How the remaining requests are added");
const IDLE_LAST: Param = Param::flag("idle_last", false)
    .ours("Whether the repair tries unused vehicles only after all others; the paper's does not");
const RANK_STATION: Param = Param::flag("rank_station", true).ours(
    "Whether a route's station counts when the repair looks for the closest route, as in the paper",
);
const MERGE_STATION: Param = Param::flag("merge_station", true).ours(
    "Whether a visit to a station's location may merge with the route's start or end, \
     as in the paper",
);
const STEERED: Param = Param::real("steered", 0.95, 0.0, 10.0).ours(
    "With a repair and no fleet, `vehicles` as a share of the fewest \
     that repeated greedy insertion needs",
);
const VEHICLE_WEIGHT: Param = Param::real("vehicle_weight", 2.0, 0.0, 1e9)
    .ours("Under fewest-vehicles-first, a vehicle's cost in the fitness (β), in longest legs");

const CAPABILITIES: Capabilities = Capabilities {
    hints: &[
        (&[SingleStops], "needs paired requests"),
        (&[Profits], "has one objective and this instance two; use mopso or exact-front"),
    ],
    validate: validate_vehicle_count,
    ..PdpModel::CAPABILITIES.with_features(&[Penalties, VehicleCosts, LeastCost, VehiclesFirst])
};

/// Builds the first routes from a position. This is the step in which the three decoders differ.
trait Construction: Send + 'static {
    fn new(model: &PdpModel, vehicles: usize, params: &Params) -> Self;

    fn bounds(&self, model: &PdpModel) -> Vec<Bounds>;

    fn construct(&mut self, model: &PdpModel, position: &[f32], solution: &mut PdpSolution);
}

struct SdDecoder<'p, C> {
    model: PdpModel<'p>,
    construction: C,
    solution: PdpSolution,
    merger: VisitMerger,
    repair: Repair<'p>,
    /// The cost of leaving a required request unserved. It exceeds the cost of a vehicle for that request alone.
    unserved_penalty: f64,
    /// How much less a vehicle weighs in the fitness than in the objective.
    discount: f64,
}

fn build<'p, C: Construction>(
    problem: &'p DenseProblem,
    params: &Params,
) -> Box<dyn Decoder + Send + 'p> {
    let (model, longest) = (PdpModel::new(problem), problem.max_distance());
    let trip_costs = model.vehicles.iter().map(|v| v.fixed_cost + 3.0 * v.distance_cost * longest);
    let fitness_weight = params.real(&VEHICLE_WEIGHT) * longest;
    Box::new(SdDecoder {
        construction: C::new(&model, vehicle_count(&model, params), params),
        unserved_penalty: 2.0 * trip_costs.fold(0.0, f64::max),
        discount: (problem.instance().vehicle_weight() - fitness_weight).max(0.0),
        solution: PdpSolution::new(&model),
        merger: VisitMerger::new(&model, params.flag(&MERGE_STATION)),
        repair: Repair::new(&model, params),
        model,
    })
}

impl<C: Construction> Decoder for SdDecoder<'_, C> {
    fn bounds(&self) -> Vec<Bounds> {
        self.construction.bounds(&self.model)
    }

    fn decode(&mut self, position: &[f32]) -> Score {
        let Self { model, solution, .. } = self;
        self.construction.construct(model, position, solution);
        if model.has_shared_locations() {
            solution.routes.iter_mut().for_each(|route| self.merger.merge(model, route));
        }
        self.repair.apply(model, solution);
        let (mut routes, mut used) = (0.0, 0);
        for route in solution.routes.iter_mut().filter(|route| !route.is_empty()) {
            route.update_length(model);
            (routes, used) = (routes + route.cost(), used + 1);
        }
        // Eq. 1.
        let requests = &model.problem.instance().requests;
        let penalties = || solution.unserved.iter().map(|&request| requests[request].penalty);
        let cost = routes
            + penalties().map(|penalty| penalty.unwrap_or(self.unserved_penalty)).sum::<f64>();
        let feasible = penalties().all(|penalty| penalty.is_some());
        Score { cost, feasible, fitness: cost - self.discount * f64::from(used) }
    }

    fn solution(&mut self) -> Solution {
        self.model.solution(&self.solution.routes)
    }
}
