//! h_PSO: a discrete swarm on giant tours, with variable neighbourhood descent
//! (Goksal, Karaoglan & Altiparmak 2013, Fig. 5).

mod between_routes;
mod operators;
mod outline;
mod route;
mod split;
mod swaps;
#[cfg(test)]
mod tests;
mod vnd;
mod within_route;

use self::{operators::Pmx, split::Split, vnd::Vnd};
use crate::{
    Algorithm, Configuration,
    Feature::*,
    Param, Params, Solution, StopRule,
    search::{
        DenseProblem, Monitor, Random, Rules, Score, Search, Support,
        memo::{Fingerprint, Memo},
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
    support: Some(SUPPORT),
    run: Some(Search::Dense(run)),
};

const SUPPORT: Support = Support {
    advice: &[
        Rules::NO_REQUESTS,
        Rules::ONE_FLEET,
        (&[TimeWindows, TravelTimes], "has no rule for time windows or speeds"),
        (
            &[SoftWindows, VehicleCosts, VehiclesFirst],
            "minimises distance alone, and this instance has other costs",
        ),
    ],
    ..Support::of(&[
        SingleStops,
        Capacities,
        LimitedFleet,
        ServiceTimes,
        DurationLimits,
        DistanceMatrix,
        ForbiddenArcs,
        Pickups,
        SharedLocations,
        LeastCost,
    ])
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
    rules: &'r Rules<'r>,
    split: Split,
    vnd: Vnd<'r>,
    route_order: &'r str,
    second_split: bool,
    /// What Split made of a tour. Many come out of an update or of VND as they were seen before.
    scores: Memo<Score>,
}

impl Evaluator<'_> {
    /// Procedure 1 and, given random numbers to `improve` with, Procedure 2, whose routes are joined into the new tour.
    fn evaluate(&mut self, tour: &mut Tour, improve: Option<&mut Random>, monitor: &mut Monitor) {
        let keeps_routes = improve.is_some() && !self.second_split;
        if let Some(random) = improve {
            self.split.run(self.rules, &tour.stops);
            self.vnd.descend(self.split.routes(&tour.stops), &|| monitor.is_spent());
            match self.route_order {
                "reversed" => self.vnd.plan().reverse(),
                "random" => random.shuffle(self.vnd.plan()),
                _ => {}
            }
            tour.stops.clear();
            self.vnd.routes().for_each(|stops| tour.stops.extend(stops));
        }
        let score = if keeps_routes {
            self.split.cut_after(self.vnd.routes().map(<[u32]>::len));
            self.score(&tour.stops, self.vnd.length())
        } else {
            let key = Fingerprint::default().then_all(&tour.stops);
            self.scores.get(key).copied().unwrap_or_else(|| {
                let length = self.split.run(self.rules, &tour.stops);
                let score = self.score(&tour.stops, length);
                *self.scores.claim(key) = score;
                score
            })
        };
        tour.cost = score.cost;
        let stops = |route: &[u32]| route.iter().map(|&stop| stop as usize).collect();
        // A score that was known is no new best, so the cuts are this tour's.
        monitor.record(score, || Solution::from_stops(self.split.routes(&tour.stops).map(stops)));
    }

    /// The paper's fleet is unlimited. Under a limit, each route too many costs the whole length.
    fn score(&self, stops: &[u32], length: f64) -> Score {
        let fleet = self.rules.problem.instance().fleet().unwrap_or(usize::MAX);
        let excess = self.split.routes(stops).count().saturating_sub(fleet);
        let lone_misfit =
            |route: &[u32]| route.len() == 1 && !self.rules.allow(route.iter().copied());
        let faults = excess + self.split.routes(stops).filter(|route| lone_misfit(route)).count();
        Score::new(length * (1 + faults) as f64, faults == 0)
    }
}

/// A route ends as soon as the nearest open stop does not fit.
fn nearest_neighbour_tour(rules: &Rules) -> Vec<u32> {
    let mut open = Vec::from_iter(1..rules.problem.size() as u32);
    let (mut tour, mut route_start) = (Vec::<u32>::new(), 0);
    while !open.is_empty() {
        let route = &tour[route_start..];
        let row = rules.problem.distances_from(route.last().copied().unwrap_or(0));
        let nearest = (0..open.len())
            .min_by(|&a, &b| row[open[a] as usize].total_cmp(&row[open[b] as usize]))
            .unwrap_or(0);
        if route.is_empty() || rules.allow(route.iter().copied().chain([open[nearest]])) {
            tour.push(open.remove(nearest));
        } else {
            route_start = tour.len();
        }
    }
    tour
}

/// Section 4.2: one nearest-neighbour tour, then random ones whose costs lie `spacing` apart.
fn first_swarm(
    params: &Params,
    evaluator: &mut Evaluator,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Vec<Tour> {
    // A small instance may not have enough different costs.
    const MOST_DRAWS: usize = 50;
    let mut tour = Tour { stops: nearest_neighbour_tour(evaluator.rules), cost: 0.0 };
    let (mut swarm, mut draws) = (Vec::<Tour>::new(), 0);
    while swarm.len() < params.count(&PARTICLES) && !monitor.is_spent() {
        evaluator.evaluate(&mut tour, None, monitor);
        draws += 1;
        let is_apart = |other: &Tour| {
            (other.cost - tour.cost).abs() >= params.real(&SPACING) && other.stops != tour.stops
        };
        if draws == MOST_DRAWS || swarm.iter().all(is_apart) {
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
    let own_segment_chance = match params.choice(&CHILD) {
        "guide-segment" => 0.0,
        "own-segment" => 1.0,
        _ => 0.5,
    };
    let (rules, mut random) = (Rules::new(problem), Random::new(seed));
    let vnd =
        Vnd::new(&rules, params.count(&NEAREST), params.count(&TABU), params.count(&ROUTE_MOVES));
    let mut evaluator = Evaluator {
        rules: &rules,
        split: Split::default(),
        vnd,
        route_order: params.choice(&ROUTE_ORDER),
        second_split: params.flag(&SECOND_SPLIT),
        scores: Memo::new(512),
    };
    let mut pmx = Pmx::new(problem.size(), own_segment_chance);

    let mut swarm = first_swarm(params, &mut evaluator, &mut random, monitor);
    let mut bests = swarm.clone();
    let mut global = fittest(&swarm).clone();
    loop {
        for (tour, best) in swarm.iter_mut().zip(&mut bests) {
            if monitor.is_spent() {
                return;
            }
            // Eqs. 7 to 10.
            if random.chance(mutation) {
                operators::swap_two(&mut tour.stops, &mut random);
            }
            if random.chance(c1) {
                pmx.cross(&mut tour.stops, &best.stops, &mut random);
            }
            if random.chance(c2) {
                pmx.cross(&mut tour.stops, &global.stops, &mut random);
            }
            evaluator.evaluate(tour, random.chance(p_vnd).then_some(&mut random), monitor);
            // Eq. 11.
            let worsening = 100.0 * (tour.cost - best.cost) / best.cost;
            if tour.cost <= best.cost
                || temperature > 0.0 && random.chance(libm::exp(-worsening / temperature))
            {
                best.copy_from(tour);
            }
        }
        let leader = fittest(&swarm);
        if leader.cost < global.cost
            || params.flag(&TIES) && leader.cost <= global.cost * (1.0 + 1e-12)
        {
            global.copy_from(leader);
        }
        temperature *= cooling;
        if !monitor.next_iteration() {
            return;
        }
    }
}

fn fittest(swarm: &[Tour]) -> &Tour {
    swarm
        .iter()
        .min_by(|a, b| a.cost.total_cmp(&b.cost))
        .expect("the first evaluation is always allowed")
}
