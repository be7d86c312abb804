//! Slack induction by string removals (Christiaens & Vanden Berghe 2020): ruin and recreate under
//! simulated annealing. `reshape`, `pool` and the price on overloads are our additions.

mod anneal;
mod blink;
mod cover;
mod cycle;
mod fleet;
mod insertion;
mod model;
mod neighbours;
mod plan;
mod pool;
mod recreate;
mod reshape;
mod route;
mod ruin;
mod snapshot;
#[cfg(test)]
mod tests;

use self::{
    blink::Blinker,
    cycle::Cooling,
    insertion::Inserter,
    model::Model,
    plan::{NOWHERE, Plan},
    recreate::Recreate,
    ruin::Ruin,
};
use crate::{
    Algorithm, Configuration,
    Feature::*,
    Goal, Param, Problem, StopRule,
    search::{Monitor, Random, Support},
};

const ITERATIONS: u64 = 1_000_000;

const MEAN_REMOVED: Param =
    Param::real("mean_removed", 10.0, 1.0, 200.0).paper("The stops that a ruin removes on average");
const LONGEST_STRING: Param =
    Param::real("longest_string", 10.0, 1.0, 1000.0).paper("The most stops removed from one route");
const SPLIT_RATE: Param = Param::real("split_rate", 0.5, 0.0, 1.0)
    .paper("The chance that a block inside a string is spared");
const BLINK_RATE: Param = Param::real("blink_rate", 0.01, 0.0, 0.9)
    .paper("The chance that an insertion overlooks a place");
const TEMPERATURE_FIRST: Param = Param::real("temperature_first", 1.0, 1e-6, 1e3)
    .ours("The first temperature, in mean legs of the best plan");
const TEMPERATURE_LAST: Param =
    Param::real("temperature_last", 0.02, 1e-6, 1e3).ours("The last temperature, likewise");
const FLEET_SHARE: Param = Param::real("fleet_share", 0.5, 0.0, 0.99)
    .ours("Under vehicles-first, the share of the run spent on removing routes");
const OVERLOAD: Param = Param::flag("overload", true)
    .ours("Up to 256 stops or requests: let routes overload, at a price that adapts");
const RESHAPE: Param = Param::flag("reshape", true)
    .ours("Before some ruins, exchange tails or vehicles, or reverse a string");
const RECOMBINE: Param = Param::flag("recombine", true)
    .ours("Up to 256 stops or requests: cool repeatedly, and build plans from the routes seen");

pub(crate) const SISR: Algorithm = Algorithm {
    name: "sisr",
    revision: 1,
    summary: "Ruin and recreate by string removals, under annealing (Christiaens & Vanden Berghe 2020)",
    params: &[
        MEAN_REMOVED,
        LONGEST_STRING,
        SPLIT_RATE,
        BLINK_RATE,
        TEMPERATURE_FIRST,
        TEMPERATURE_LAST,
        FLEET_SHARE,
        OVERLOAD,
        RESHAPE,
        RECOMBINE,
    ],
    default_stop: StopRule::iterations(ITERATIONS),
    support: Some(SUPPORT),
    run: Some(run),
};

const SUPPORT: Support = Support {
    advice: &[(&[Profits], "has one objective; for profit and distance there is mopso")],
    ..Support::of(&[
        SingleStops,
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
        Pickups,
        SoftWindows,
        VehicleCosts,
        LeastCost,
        VehiclesFirst,
    ])
};

/// What both phases work with.
struct Search<'m> {
    model: &'m Model<'m>,
    plan: Plan,
    random: Random,
    ruin: Ruin,
    recreate: Recreate<'m>,
    reshape_rate: f64,
    /// The jobs that the open change must place.
    removed: Vec<u32>,
}

impl Search<'_> {
    fn any_stop(&mut self) -> u32 {
        self.model.depots + self.random.below(self.model.stops()) as u32
    }

    /// Opens a change by removing jobs around a stop. It gives false if the change is hopeless.
    fn ruin_around(&mut self, stop: u32) -> bool {
        let (model, near) = (self.model, self.recreate.neighbours.of(self.model, stop));
        self.removed.clear();
        (!self.random.chance(self.reshape_rate)
            || reshape::apply(model, &mut self.plan, near, &mut self.random))
            && self.ruin.apply(model, &mut self.plan, near, &mut self.random, &mut self.removed)
            && (self.recreate.inserter.may_overload()
                || self.plan.changes().all(|(_, route)| route.totals.excess == 0.0))
    }

    /// Inserts the waiting jobs that are `wanted` and worth it, farthest first. Gives the others.
    fn fill(&mut self, monitor: &Monitor, wanted: impl Fn(&model::Job) -> bool) -> Vec<u32> {
        let model = self.model;
        let mut jobs = Vec::from_iter(0..model.jobs.len() as u32);
        jobs.retain(|&job| self.plan.route_of[job as usize] == NOWHERE && wanted(model.job(job)));
        jobs.sort_by(|&a, &b| model.job(b).remoteness.total_cmp(&model.job(a).remoteness));
        jobs.retain(|&job| {
            if monitor.host().is_cancelled() {
                return true;
            }
            let cost = self.recreate.insert(&mut self.plan, job, model.job(job).penalty);
            self.plan.commit();
            cost.is_none()
        });
        jobs
    }

    /// The iterations until the stop rule is next consulted, which costs more than one of them.
    fn batch(&self, monitor: &Monitor) -> u64 {
        let length = self.model.stops() / self.plan.vehicles().max(1);
        let effort = length * if self.model.needs_walk { length.div_ceil(4) } else { 1 };
        monitor.iterations_left().min((4096 / effort.max(1)).clamp(1, 128) as u64)
    }
}

fn run(problem: &Problem, configuration: &Configuration, seed: u64, monitor: &mut Monitor) {
    let (model, params) = (&Model::new(problem), configuration.params());
    let blinker = Blinker::new(params.real(&BLINK_RATE), Random::stream(seed, 1));
    let mut search = Search {
        model,
        plan: Plan::empty(model),
        random: Random::new(seed),
        ruin: Ruin::new(
            params.real(&MEAN_REMOVED),
            params.real(&LONGEST_STRING),
            params.real(&SPLIT_RATE),
        ),
        recreate: Recreate::new(model, Inserter::new(model, blinker)),
        reshape_rate: f64::from(params.flag(&RESHAPE)) * if model.is_small() { 0.4 } else { 0.05 },
        removed: Vec::new(),
    };
    let counts_vehicles = problem.instance().goal == Goal::VehiclesFirst;
    if search.find_fleet(monitor, if counts_vehicles { params.real(&FLEET_SHARE) } else { 0.0 }) {
        let cooling = Cooling {
            first: params.real(&TEMPERATURE_FIRST),
            last: params.real(&TEMPERATURE_LAST),
            overloads: params.flag(&OVERLOAD) && model.is_small() && !model.is_paired,
            recombines: params.flag(&RECOMBINE) && model.is_small(),
        };
        search.anneal(monitor, cooling);
    }
}
