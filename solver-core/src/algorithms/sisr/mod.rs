//! Slack induction by string removals (Christiaens & Vanden Berghe 2020): ruin and recreate under
//! simulated annealing. `savings`, `reshape`, `swap`, `shake`, `prices` and `population` are our additions.

mod anneal;
mod blink;
mod candidates;
mod columns;
mod escort;
mod fleet;
mod insertion;
mod metric;
mod model;
mod neighbours;
mod order;
mod plan;
mod population;
mod prices;
mod recreate;
mod reshape;
mod route;
mod ruin;
mod savings;
mod schedule;
mod shake;
mod snapshot;
mod standing;
mod start;
mod step;
mod swap;
#[cfg(test)]
mod tests;
mod trade;
mod walk;

use self::{
    blink::Blinker,
    metric::Metric,
    model::{MANY_CHOICES, Model},
    neighbours::Neighbours,
    plan::{AFFORDABLE, Plan},
    recreate::Recreate,
    reshape::Reshape,
    ruin::Ruin,
    schedule::Cooling,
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
const RESHAPE: Param = Param::flag("reshape", true)
    .ours("Also exchange tails, stops or vehicles, part a route or a trip, and reverse a string");
const RECOMBINE: Param = Param::flag("recombine", true)
    .ours("In a long run, anneal many plans, which then trade routes with each other");
const PUBLISHED: Param = Param::flag("published", false).ours(
    "The published method, without our additions. Temperatures are then in units of cost: give 100 and 1, as the paper does",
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
        PUBLISHED,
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
/// The published method knows all, but a ruin hardly ever looks further than this.
const PUBLISHED_NEIGHBOURS: usize = 1024;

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
    /// The stops around which ruins are made, and the place of the last one.
    seeds: Vec<u32>,
    turn: usize,
    is_published: bool,
    /// Whether some iterations move jobs at random.
    may_shake: bool,
    /// The jobs that the open change must place.
    removed: Vec<u32>,
}

impl Search<'_> {
    /// The stops take turns, near ones after each other, so that their routes stay in the cache.
    fn next_stop(&mut self) -> u32 {
        self.turn = match () {
            () if self.is_published => self.random.below(self.seeds.len()),
            () if self.turn + 1 < self.seeds.len() => self.turn + 1,
            () => 0,
        };
        self.seeds[self.turn]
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

    /// The iterations until the stop rule is next consulted, which costs more than one of them.
    fn batch(&self, monitor: &Monitor) -> u64 {
        let length = self.model.stops().len() / self.plan.vehicles.max(1);
        let mut effort = length * if self.model.needs_walk { length } else { 1 };
        if self.is_published || self.model.has_reloads && !self.model.is_small() {
            // An insertion may then look at the whole plan.
            effort = effort.max(self.model.stops().len() / 2);
        }
        if self.model.choices > MANY_CHOICES {
            effort = effort.max(self.model.choices.saturating_mul(length));
        }
        monitor.iterations_left().min((16384 / effort.max(1)).clamp(1, 128) as u64)
    }
}

fn run(problem: &Problem, configuration: &Configuration, seed: u64, monitor: &mut Monitor) {
    let (metric, params) = (monitor.untimed(|| Metric::new(problem)), configuration.params());
    let model = &Model::new(problem, metric);
    let is_published = params.flag(&PUBLISHED);
    let adds = |addition| params.flag(addition) && !is_published;
    let width = if is_published { PUBLISHED_NEIGHBOURS } else { NEIGHBOURS };
    let neighbours = &Neighbours::new(model, model.stops().collect(), width);
    let blinker = Blinker::new(params.real(&BLINK_RATE), Random::stream(seed, 1));
    let mut search = Search {
        model,
        neighbours,
        plan: Plan::empty(model),
        random: Random::new(seed),
        reshape: adds(&RESHAPE).then(Reshape::default),
        ruin: Ruin::new(
            params.real(&MEAN_REMOVED),
            params.real(&LONGEST_STRING),
            params.real(&SPLIT_RATE),
            is_published,
        ),
        recreate: Recreate::new(model, neighbours, blinker, is_published),
        seeds: neighbours.tour.clone(),
        is_published,
        may_shake: adds(&RESHAPE) && shake::applies(model),
        turn: 0,
        removed: Vec::new(),
    };
    search.start(monitor);
    let counts_vehicles = model.instance.goal == Goal::VehiclesFirst;
    let share = if counts_vehicles { params.real(&FLEET_SHARE) } else { 0.0 };
    if search.find_fleet(monitor, share, adds(&OVERLOAD)) {
        let cooling = Cooling {
            temperatures: [&TEMPERATURE_FIRST, &TEMPERATURE_LAST].map(|param| params.real(param)),
            overloads: adds(&OVERLOAD),
            recombines: adds(&RECOMBINE),
        };
        if let Some(best) = search.lower_cost(monitor, cooling) {
            monitor.set_solution(best.plan.solution(model));
        }
    }
}
