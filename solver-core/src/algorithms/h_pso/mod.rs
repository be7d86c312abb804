//! h_PSO: a discrete swarm on giant tours, with variable neighbourhood descent
//! (Goksal, Karaoglan & Altiparmak 2013, Fig. 5).

mod inter_route;
mod intra_route;
mod lower_bounds;
mod operators;
mod route;
mod split;
mod swap;
#[cfg(test)]
mod tests;
mod vnd;

use self::{operators::Pmx, split::Split, vnd::Vnd};
use crate::{
    Algorithm, Configuration,
    Feature::*,
    Param, Params, StopRule,
    search::{
        Cache, Capabilities, DenseProblem, EntryPoint, Fingerprint, Monitor, Random, RouteRules,
        Score, to_solution,
    },
};

const PARTICLES: Param = Param::count("particles", 20, 1, 100_000).paper("Size of the swarm (PS)");
const P_VND: Param =
    Param::real("p_vnd", 0.3, 0.0, 1.0).paper("Chance that VND improves a particle");
const MUTATION: Param = Param::real("w", 0.2, 0.0, 1.0).paper("Chance of a swap mutation");
const C1: Param =
    Param::real("c1", 0.6, 0.0, 1.0).paper("Chance of crossing with the personal best");
const C2: Param = Param::real("c2", 0.6, 0.0, 1.0).paper("Chance of crossing with the global best");
const ANNEALING: Param =
    Param::flag("annealing", true).paper("Whether a worse tour may become a personal best");
const TEMPERATURE: Param =
    Param::real("t0", 30.0, 0.0, 1e6).paper("First temperature, in percent of the cost");
const SPACING: Param =
    Param::real("spacing", 2.0, 0.0, 1e12).paper("Least cost difference between first tours (Δ)");
const NEAREST: Param = Param::count("nearest", 10, 1, 100_000)
    .paper("A stop is swapped only into a route with one of this many nearest stops (k)");
const TABU: Param =
    Param::count("tabu", 7, 0, 1000).paper("How many recent swaps may not be undone");
const COOLING: Param =
    Param::real("cooling", 0.95, 0.0, 1.0).ours("Factor on the temperature per iteration (α)");
const CHILD: Param =
    Param::choice("child", "guide-segment", &["guide-segment", "own-segment", "random"]).ours(
        "Which PMX child is kept: the one with the best's segment, with the particle's, or either",
    );

const ROUTE_ORDER: Param =
    Param::choice("route_order", "reversed", &["reversed", "kept", "random"]).ours(
        "The order in which VND's routes are joined into a tour; Procedure 1 lists them reversed",
    );

const ROUTE_MOVES: Param = Param::count("route_moves", 1, 1, 1000)
    .paper("Most 2-opt moves, and most exchanges, in each route after a move between routes");
const SECOND_SPLIT: Param = Param::flag("second_split", false)
    .paper("Whether Split runs again on the tour that VND's routes are joined into");
const TIES: Param =
    Param::flag("ties", true).ours("Whether a tour that costs the same replaces the global best");

pub(crate) const H_PSO: Algorithm = Algorithm {
    name: "h-pso",
    revision: 3,
    summary: "Discrete swarm on giant tours with neighbourhood descent (Goksal, Karaoglan & Altiparmak 2013)",
    params: &[
        PARTICLES,
        P_VND,
        MUTATION,
        C1,
        C2,
        ANNEALING,
        TEMPERATURE,
        SPACING,
        NEAREST,
        TABU,
        COOLING,
        CHILD,
        ROUTE_ORDER,
        ROUTE_MOVES,
        SECOND_SPLIT,
        TIES,
    ],
    default_stop: StopRule { stall: Some(350), seconds: Some(500.0), ..StopRule::NONE },
    capabilities: Some(CAPABILITIES),
    run: Some(EntryPoint::Dense(run)),
};

const CAPABILITIES: Capabilities = Capabilities {
    hints: &[
        RouteRules::REQUESTS_HINT,
        RouteRules::FLEET_HINT,
        (&[TimeWindows, TravelTimes], "has no rule for time windows or speeds"),
        (
            &[SoftWindows, VehicleCosts, VehiclesFirst],
            "minimises distance alone, and this instance has other costs",
        ),
    ],
    ..DenseProblem::CAPABILITIES.with_features(&[SingleStops, Pickups, LeastCost])
};

/// A giant tour: every stop once, without depots.
#[derive(Clone, Debug)]
struct Tour {
    stops: Vec<u32>,
    cost: f64,
}

impl Tour {
    fn copy_from(&mut self, other: &Self) {
        self.stops.copy_from_slice(&other.stops);
        self.cost = other.cost;
    }
}

struct Evaluator<'r> {
    rules: &'r RouteRules<'r>,
    split: Split,
    vnd: Vnd<'r>,
    route_order: &'r str,
    second_split: bool,
    /// Split's score by tour. An update or VND often produces a tour that was seen before.
    scores: Cache<Score>,
}

impl Evaluator<'_> {
    /// Evaluates a tour by Split (Procedure 1). If `improve` is given, VND (Procedure 2) first improves the routes,
    /// which are then joined into the new tour.
    fn evaluate(&mut self, tour: &mut Tour, improve: Option<&mut Random>, monitor: &mut Monitor) {
        let keeps_routes = improve.is_some() && !self.second_split;
        if let Some(random) = improve {
            self.split.run(self.rules, &tour.stops);
            self.vnd.descend(self.split.routes(&tour.stops), &|| monitor.should_stop());
            match self.route_order {
                "reversed" => self.vnd.routes_mut().reverse(),
                "random" => random.shuffle(self.vnd.routes_mut()),
                _ => {}
            }
            tour.stops.clear();
            self.vnd.routes().for_each(|stops| tour.stops.extend(stops));
        }
        let score = if keeps_routes {
            self.split.set_route_sizes(self.vnd.routes().map(<[u32]>::len));
            self.score(&tour.stops, self.vnd.length())
        } else {
            let key = Fingerprint::default().append_all(&tour.stops);
            self.scores.get(key).unwrap_or_else(|| {
                let length = self.split.run(self.rules, &tour.stops);
                self.scores.insert(key, self.score(&tour.stops, length))
            })
        };
        tour.cost = score.cost;
        // After a cache hit the cuts are stale, but a cached score is never a new best.
        monitor.record(score, || to_solution(self.split.routes(&tour.stops)));
    }

    /// The paper's fleet is unlimited. Under a limit, each route too many costs the whole length.
    fn score(&self, stops: &[u32], length: f64) -> Score {
        let fleet = self.rules.problem.instance().fleet().unwrap_or(usize::MAX);
        let excess = self.split.routes(stops).count().saturating_sub(fleet);
        let is_infeasible_alone =
            |route: &[u32]| route.len() == 1 && !self.rules.is_feasible(route.iter().copied());
        let violations =
            excess + self.split.routes(stops).filter(|route| is_infeasible_alone(route)).count();
        Score::new(length * (1 + violations) as f64, violations == 0)
    }
}

/// Starts a new route as soon as the nearest unrouted stop does not fit.
fn nearest_neighbour_tour(rules: &RouteRules) -> Vec<u32> {
    let mut unrouted = Vec::from_iter(1..rules.problem.size() as u32);
    let (mut tour, mut route_start) = (Vec::<u32>::new(), 0);
    while !unrouted.is_empty() {
        let route = &tour[route_start..];
        let row = rules.problem.distances_from(route.last().copied().unwrap_or(0));
        let distance = |index: usize| row[unrouted[index] as usize];
        let nearest =
            (0..unrouted.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
        if route.is_empty() || rules.is_feasible(route.iter().copied().chain([unrouted[nearest]])) {
            tour.push(unrouted.remove(nearest));
        } else {
            route_start = tour.len();
        }
    }
    tour
}

/// Section 4.2: one nearest-neighbour tour, then random ones whose costs lie `spacing` apart.
fn initial_swarm(
    params: &Params,
    evaluator: &mut Evaluator,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Vec<Tour> {
    // A small instance may not have enough different costs.
    const MAX_DRAWS: usize = 50;
    let mut tour = Tour { stops: nearest_neighbour_tour(evaluator.rules), cost: 0.0 };
    let (mut swarm, mut draws) = (Vec::<Tour>::new(), 0);
    while swarm.len() < params.count(&PARTICLES) && !monitor.should_stop() {
        evaluator.evaluate(&mut tour, None, monitor);
        draws += 1;
        let is_apart = |other: &Tour| {
            (other.cost - tour.cost).abs() >= params.real(&SPACING) && other.stops != tour.stops
        };
        if draws == MAX_DRAWS || swarm.iter().all(is_apart) {
            swarm.push(tour.clone());
            draws = 0;
        }
        random.shuffle(&mut tour.stops);
    }
    swarm
}

fn run(problem: &DenseProblem, configuration: &Configuration, seed: u64, monitor: &mut Monitor) {
    let params = configuration.params();
    let [p_vnd, mutation, c1, c2, cooling] =
        [P_VND, MUTATION, C1, C2, COOLING].map(|param| params.real(&param));
    let mut temperature = if params.flag(&ANNEALING) { params.real(&TEMPERATURE) } else { 0.0 };
    let keep_segment_chance = match params.choice(&CHILD) {
        "guide-segment" => 0.0,
        "own-segment" => 1.0,
        _ => 0.5,
    };
    let (rules, mut random) = (RouteRules::new(problem), Random::new(seed));
    let vnd =
        Vnd::new(&rules, params.count(&NEAREST), params.count(&TABU), params.count(&ROUTE_MOVES));
    let mut evaluator = Evaluator {
        rules: &rules,
        split: Split::default(),
        vnd,
        route_order: params.choice(&ROUTE_ORDER),
        second_split: params.flag(&SECOND_SPLIT),
        scores: Cache::new(512),
    };
    let mut pmx = Pmx::new(problem.size(), keep_segment_chance);

    let mut swarm = initial_swarm(params, &mut evaluator, &mut random, monitor);
    let mut bests = swarm.clone();
    let mut global = fittest(&swarm).clone();
    loop {
        for (tour, best) in swarm.iter_mut().zip(&mut bests) {
            if monitor.should_stop() {
                return;
            }
            // Eqs. 7 to 10.
            if random.bernoulli(mutation) {
                operators::swap_two(&mut tour.stops, &mut random);
            }
            if random.bernoulli(c1) {
                pmx.cross(&mut tour.stops, &best.stops, &mut random);
            }
            if random.bernoulli(c2) {
                pmx.cross(&mut tour.stops, &global.stops, &mut random);
            }
            evaluator.evaluate(tour, random.bernoulli(p_vnd).then_some(&mut random), monitor);
            // Eq. 11.
            let worsening = 100.0 * (tour.cost - best.cost) / best.cost;
            if tour.cost <= best.cost
                || temperature > 0.0 && random.bernoulli(libm::exp(-worsening / temperature))
            {
                best.copy_from(tour);
            }
        }
        let fittest_tour = fittest(&swarm);
        if fittest_tour.cost < global.cost
            || params.flag(&TIES) && fittest_tour.cost <= global.cost * (1.0 + 1e-12)
        {
            global.copy_from(fittest_tour);
        }
        temperature *= cooling;
        if !monitor.next_iteration() {
            return;
        }
    }
}

fn fittest(swarm: &[Tour]) -> &Tour {
    let fittest = swarm.iter().min_by(|a, b| a.cost.total_cmp(&b.cost));
    fittest.expect("the first evaluation is always allowed")
}
