//! Slack induction by string removals (Christiaens & Vanden Berghe 2020): ruin and recreate under simulated
//! annealing. `savings`, `large_moves`, `swap_star`, `perturbation`, `penalty_manager`, `population` and
//! `route_exchange` are our additions.

mod annealing;
mod backhaul;
mod construction;
mod cost_minimisation;
mod evaluation;
mod fleet_minimisation;
mod incumbent;
mod insertion;
mod iteration;
mod large_moves;
mod metric;
mod model;
mod neighbours;
mod penalty_manager;
mod perturbation;
mod population;
mod recreate;
mod route;
mod route_exchange;
mod ruin;
mod savings;
mod segment;
mod simd;
mod snapshot;
mod solution;
mod swap_star;
#[cfg(test)]
mod tests;
mod warm_start;

use self::{
    evaluation::{LOAD, MAX_FEASIBLE_COST, PROHIBITIVE, TIME, Totals, evaluate},
    large_moves::MoveBuffers,
    metric::Metric,
    model::{Job, MANY_CHOICES, Model, Node, VehicleType},
    neighbours::Neighbours,
    recreate::Recreate,
    route::Route,
    ruin::Ruin,
    segment::FloatOrVector,
    solution::{NO_ROUTE, RouteEntry, Solution},
};
use crate::{
    Algorithm, Configuration,
    Feature::*,
    Goal, Param, Problem, StopRule,
    search::{Capabilities, EntryPoint, Monitor, Random},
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
    Param::flag("overload", true).ours("Let routes be overloaded or late, at penalties that adapt");
const RESHAPE: Param = Param::flag("reshape", true)
    .ours("Also exchange tails, stops or vehicles, split a route or a trip, and reverse a string");
const RECOMBINE: Param = Param::flag("recombine", true)
    .ours("In a long run, anneal many solutions, which then exchange routes with each other");
const DESCENT: Param = Param::flag("descent", false)
    .ours("A plain descent: no annealing and no excess, so no change may raise the cost");
const PUBLISHED: Param = Param::flag("published", false).ours(
    "The published method, without our additions. Temperatures are then in units of cost: give 100 and 1, \
     as the paper does",
);

pub(crate) const SISR: Algorithm = Algorithm {
    name: "sisr",
    revision: 3,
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
        DESCENT,
        PUBLISHED,
    ],
    default_stop: StopRule::iterations(ITERATIONS),
    capabilities: Some(CAPABILITIES),
    run: Some(EntryPoint::Sparse(run)),
};

const CAPABILITIES: Capabilities = Capabilities {
    hints: &[(&[Profits], "has one objective; for profit and distance there is mopso")],
    warm_start: true,
    ..Capabilities::new(&[
        SingleStops,
        PairedRequests,
        StopsAndRequests,
        SeveralDepots,
        MixedFleet,
        Capacities,
        LimitedFleet,
        ServiceTimes,
        DurationLimits,
        DistanceMatrix,
        Haversine,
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
        LoadDimensions,
        DurationMatrix,
        Shifts,
        SeveralWindows,
        DistanceLimits,
        DurationCosts,
        TravelTimeCosts,
    ])
};

/// The length of each stop's list of neighbours.
const NEIGHBOURS: usize = 64;
/// The published method lists all stops, but a ruin hardly ever looks further than this.
const PUBLISHED_NEIGHBOURS: usize = 1024;

/// The state that construction, fleet minimisation and cost minimisation share.
struct Search<'m> {
    model: &'m Model<'m>,
    neighbours: &'m Neighbours,
    solution: Solution,
    random: Random,
    reshape: Option<MoveBuffers>,
    ruin: Ruin,
    recreate: Recreate<'m>,
    /// The stops around which ruins are made.
    seeds: Vec<u32>,
    /// The index in `seeds` of the last ruin's seed.
    seed_index: usize,
    is_published: bool,
    is_descent: bool,
    /// Whether some iterations move jobs at random.
    may_perturb: bool,
    /// The jobs that the pending change must insert.
    removed: Vec<u32>,
}

impl Search<'_> {
    /// The number of iterations until the stop rule is checked again. A check costs more than an iteration.
    fn batch_size(&self, monitor: &Monitor) -> u64 {
        let model = self.model;
        let length = model.stops().len() / self.solution.vehicles.max(1);
        let mut effort = length * if model.needs_evaluation { length } else { 1 };
        if self.is_published || model.has_reloads && !model.is_small() {
            // An insertion may then scan the whole solution.
            effort = effort.max(model.stops().len() / 2);
        }
        if model.choices > MANY_CHOICES {
            effort = effort.max(model.choices.saturating_mul(length));
        }
        monitor.iterations_left().min((16384 / effort.max(1)).clamp(1, 128) as u64)
    }
}

fn run(problem: &Problem, configuration: &Configuration, seed: u64, monitor: &mut Monitor) {
    let (metric, params) = (monitor.untimed(|| Metric::new(problem)), configuration.params());
    let model = &Model::new(problem, metric);
    let is_published = params.flag(&PUBLISHED);
    let is_enabled = |addition| params.flag(addition) && !is_published;
    let width = if is_published { PUBLISHED_NEIGHBOURS } else { NEIGHBOURS };
    let neighbours = &Neighbours::new(model, model.stops().collect(), width);
    let mut search = Search {
        model,
        neighbours,
        solution: Solution::empty(model),
        random: Random::new(seed),
        reshape: is_enabled(&RESHAPE).then(MoveBuffers::default),
        ruin: Ruin::new(params),
        recreate: Recreate::new(model, neighbours, params, Random::stream(seed, 1)),
        seeds: neighbours.stops.clone(),
        seed_index: 0,
        is_published,
        is_descent: params.flag(&DESCENT),
        may_perturb: is_enabled(&RESHAPE) && perturbation::applies(model),
        removed: Vec::new(),
    };
    match monitor.host().initial_solution() {
        Some(initial) => search.start_from(initial),
        None => search.construct(monitor),
    }
    let removes_routes = model.instance.goal == Goal::VehiclesFirst && !search.is_descent;
    let share = if removes_routes { params.real(&FLEET_SHARE) } else { 0.0 };
    if search.minimise_fleet(monitor, share, is_enabled(&OVERLOAD))
        && let Some(best) = search.minimise_cost(monitor, params)
    {
        monitor.set_solution(best.snapshot.export(model));
    }
}
