//! Slack induction by string removals (Christiaens & Vanden Berghe 2020): ruin and recreate under
//! simulated annealing. `savings`, `reshape`, `prices` and `pool` are our additions.

mod anneal;
mod blink;
mod candidates;
mod columns;
mod cover;
mod cycle;
mod fleet;
mod insertion;
mod metric;
mod model;
mod neighbours;
mod order;
mod plan;
mod pool;
mod prices;
mod recreate;
mod reshape;
mod route;
mod ruin;
mod savings;
mod snapshot;
mod standing;
#[cfg(test)]
mod tests;
mod walk;

use self::{
    blink::Blinker,
    cycle::Cooling,
    metric::Metric,
    model::Model,
    neighbours::Neighbours,
    plan::{AFFORDABLE, Plan},
    recreate::Recreate,
    reshape::Reshape,
    ruin::Ruin,
};
use crate::{
    Algorithm, Configuration,
    Feature::*,
    Goal, Param, Problem, StopRule,
    search::{self, Monitor, Random, Support},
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
const TEMPERATURE_FIRST: Param = Param::real("temperature_first", 2.0, 1e-6, 1e3)
    .ours("The first temperature, in mean legs between stops");
const TEMPERATURE_LAST: Param =
    Param::real("temperature_last", 0.04, 1e-6, 1e3).ours("The last temperature, likewise");
const FLEET_SHARE: Param = Param::real("fleet_share", 0.5, 0.0, 0.99)
    .ours("Under vehicles-first, the share of the run spent on removing routes");
const OVERLOAD: Param =
    Param::flag("overload", true).ours("Let routes be overloaded or late, at prices that adapt");
const RESHAPE: Param = Param::flag("reshape", true).ours(
    "Before some ruins, exchange tails or vehicles, part a route or a trip, or reverse a string",
);
const RECOMBINE: Param = Param::flag("recombine", true)
    .ours("Up to 256 stops or requests: cool repeatedly, and build plans from the routes seen");

pub(crate) const SISR: Algorithm = Algorithm {
    name: "sisr",
    revision: 2,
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
    run: Some(search::Search::Sparse(run)),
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
        AllowedClients,
        Prizes,
        Backhauls,
        Reloads,
        ReleaseTimes,
        Groups,
        OpenRoutes,
        ManyNodes,
    ])
};

/// How many of each stop's nearest stops are known.
const NEIGHBOURS: usize = 64;

/// The chance that a ruin begins by reshaping.
const RESHAPE_RATE: f64 = 0.35;

/// What both phases work with.
struct Search<'m> {
    model: &'m Model<'m>,
    neighbours: &'m Neighbours,
    plan: Plan,
    random: Random,
    reshape: Option<Reshape>,
    ruin: Ruin,
    recreate: Recreate<'m>,
    /// The place in the neighbours' tour of the last stop around which a ruin was made.
    turn: usize,
    /// The jobs that the open change must place.
    removed: Vec<u32>,
}

impl Search<'_> {
    /// The stops take turns, near ones after each other, so that their routes stay in the cache.
    fn next_stop(&mut self) -> u32 {
        self.turn = if self.turn + 1 < self.neighbours.tour.len() { self.turn + 1 } else { 0 };
        self.neighbours.tour[self.turn]
    }

    /// Opens a change by removing jobs around a stop. It gives false if an excess makes it hopeless.
    fn ruin_around(&mut self, stop: u32) -> bool {
        let Self { model, plan, random, .. } = self;
        let near = self.neighbours.of(stop);
        let is_hopeless = |plan: &Plan| plan.is_strict() && plan.rise() > AFFORDABLE.into();
        self.removed.clear();
        if let Some(reshape) = self.reshape.as_mut().filter(|_| random.chance(RESHAPE_RATE)) {
            reshape.apply(model, plan, near, self.recreate.most_vehicles, random);
            if is_hopeless(plan) {
                return false;
            }
        }
        self.ruin.apply(model, plan, near, random, &mut self.removed);
        // Without the triangle inequality, a shortened route may be late.
        !is_hopeless(plan)
    }

    /// A search seldom finds its way from small vehicles to large ones, so each capacity gets a try.
    fn start_by_savings(&mut self, monitor: &Monitor) {
        const MOST_TRIES: usize = 10;
        let (model, mut best) = (self.model, None);
        let mut capacities = Vec::from_iter(model.kinds.iter().map(|kind| kind.capacity));
        capacities.sort_by(|a, b| b.total_cmp(a));
        capacities.dedup();
        for &capacity in capacities.iter().step_by(capacities.len().div_ceil(MOST_TRIES)) {
            self.plan = savings::plan(model, self.neighbours, capacity);
            let merit = (self.fill(monitor, |_| true).len(), self.plan.cost(model));
            if best.as_ref().is_none_or(|(known, _)| merit < *known) {
                best = Some((merit, std::mem::replace(&mut self.plan, Plan::empty(model))));
            }
        }
        self.plan = best.expect("there is a vehicle").1;
    }

    /// Inserts the waiting jobs that are `wanted`, farthest first. Gives those that find no place.
    fn fill(&mut self, monitor: &Monitor, wanted: impl Fn(&model::Job) -> bool) -> Vec<u32> {
        let (model, plan) = (self.model, &mut self.plan);
        let mut jobs = Vec::from_iter(plan.absent(model).filter(|&job| wanted(model.job(job))));
        jobs.sort_by(|&a, &b| model.job(b).remoteness.total_cmp(&model.job(a).remoteness));
        jobs.retain(|&job| {
            let is_placed = !monitor.host().is_cancelled()
                && self.recreate.insert(plan, job, f64::INFINITY).is_some()
                && plan.verify(model);
            if is_placed {
                plan.commit(model)
            } else {
                plan.undo(model)
            }
            !is_placed
        });
        jobs
    }

    /// The iterations until the stop rule is next consulted, which costs more than one of them.
    fn batch(&self, monitor: &Monitor) -> u64 {
        if monitor.host().is_cancelled() {
            return 1;
        }
        let length = self.model.stops().len() / self.plan.vehicles.max(1);
        let effort = length * if self.model.needs_walk { length } else { 1 };
        monitor.iterations_left().min((16384 / effort.max(1)).clamp(1, 128) as u64)
    }
}

fn run(problem: &Problem, configuration: &Configuration, seed: u64, monitor: &mut Monitor) {
    let (metric, params) = (monitor.untimed(|| Metric::new(problem)), configuration.params());
    let model = &Model::new(problem, metric);
    let neighbours = &Neighbours::new(model, model.stops().collect(), NEIGHBOURS);
    let blinker = Blinker::new(params.real(&BLINK_RATE), Random::stream(seed, 1));
    let mut search = Search {
        model,
        neighbours,
        plan: Plan::empty(model),
        random: Random::new(seed),
        reshape: params.flag(&RESHAPE).then(Reshape::default),
        ruin: Ruin::new(
            params.real(&MEAN_REMOVED),
            params.real(&LONGEST_STRING),
            params.real(&SPLIT_RATE),
        ),
        recreate: Recreate::new(model, neighbours, blinker),
        turn: 0,
        removed: Vec::new(),
    };
    if savings::applies(model) {
        search.start_by_savings(monitor);
    }
    let counts_vehicles = model.instance.goal == Goal::VehiclesFirst;
    let share = if counts_vehicles { params.real(&FLEET_SHARE) } else { 0.0 };
    if search.find_fleet(monitor, share, params.flag(&OVERLOAD)) {
        let cooling = Cooling {
            first: params.real(&TEMPERATURE_FIRST),
            last: params.real(&TEMPERATURE_LAST),
            overloads: params.flag(&OVERLOAD),
            recombines: params.flag(&RECOMBINE) && model.is_small(),
        };
        search.anneal(monitor, cooling);
    }
}
