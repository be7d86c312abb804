//! The hybrid multi-objective particle swarm (section IV).

use fearless_simd::dispatch;

use super::{
    SUPPORT,
    archive::{Archive, Point},
    local_search::LocalSearch,
    profits,
};
use crate::{
    Algorithm, Configuration, Param, Solution, StopRule,
    search::decoder::Bounds,
    search::paired::{Network, Plan, Priorities},
    search::swarm::{Block, Flight, fly},
    search::{DenseProblem, Monitor, Random, Search},
};

const PARTICLES: Param = Param::count("particles", 50, 1, 100_000).paper("Size of the swarm (N)");
const INERTIA: Param = Param::real("inertia", 0.8, 0.0, 2.0).paper("Inertia (W)");
const SHARING_RADIUS: Param = Param::real("sharing_radius", 377.0, 1e-9, 1e15)
    .paper("Points nearer than this share their fitness (σ)");
const SHARING_POWER: Param =
    Param::real("sharing_power", 1.0, 0.01, 100.0).paper("Shape of the sharing function (α)");
const LOCAL_SEARCH: Param = Param::flag("local_search", true)
    .paper("Whether LS1 and LS2 run; without them it is the pure PSO");
const LS1_ROUNDS: Param =
    Param::count("ls1_rounds", 10, 0, 100_000).paper("Most routes that LS1 dissolves (MAXNUM)");

const ARCHIVE_STEPS: Param = Param::flag("archive_steps", true).ours(
    "Whether the archives are offered the plan after each insertion of LS2, or only after the last",
);

const ARCHIVE_LS1: Param = Param::flag("archive_ls1", true)
    .ours("Whether the archives are offered the plan between LS1 and LS2");
const LS2_OPENS: Param = Param::flag("ls2_opens", true).ours("Whether LS2 may use an idle vehicle");
const FACTORS: Param =
    Param::choice("factors", "per-dimension", &["per-dimension", "per-particle"])
        .ours("How often the random factors R1 and R2 are drawn");

pub(crate) const MOPSO: Algorithm = Algorithm {
    name: "mopso",
    revision: 1,
    summary: "Multi-objective swarm with local search for selective pickup and delivery (Peng et al.)",
    params: &[
        PARTICLES,
        INERTIA,
        SHARING_RADIUS,
        SHARING_POWER,
        LOCAL_SEARCH,
        LS1_ROUNDS,
        ARCHIVE_STEPS,
        ARCHIVE_LS1,
        LS2_OPENS,
        FACTORS,
    ],
    default_stop: StopRule::iterations(100),
    support: Some(SUPPORT),
    run: Some(Search::Dense(run)),
};

type Position = Vec<Block>;

fn run(problem: &DenseProblem, configuration: &Configuration, seed: u64, monitor: &mut Monitor) {
    let (params, network, profits) =
        (configuration.params(), Network::new(problem), profits(problem.instance()));
    let (size, requests, vehicles) =
        (params.count(&PARTICLES), network.jobs.len(), network.vehicles.len());
    let range = |high: usize, count: usize| vec![Bounds { low: 0.0, high: high as f32 }; count];
    let mut random = Random::new(seed);
    let mut flight = Flight::scattered(
        size,
        &[range(10, 2 * requests), range(vehicles, requests)].concat(),
        &mut random,
    );
    flight.shares_factors = params.choice(&FACTORS) == "per-particle";
    let (mut priorities, mut plan) = (Priorities::new(&network), Plan::new(&network));
    let mut search = LocalSearch::new(&network, &profits, params.count(&LS1_ROUNDS));
    let mut personal = vec![Archive::<Position>::new(); size];
    let mut global = Archive::<(Position, Solution)>::new();
    let (reference, mut wheel) = (problem.instance().reference_distance(), Vec::new());

    loop {
        let mut changed = false;
        for (particle, own) in personal.iter_mut().enumerate() {
            if monitor.is_spent() {
                break;
            }
            let mut archive = |plan: &Plan| {
                let served = plan.routes.iter().flat_map(|route| route.requests(&network));
                let point = Point {
                    profit: served.map(|request| profits[request]).sum(),
                    distance: plan.length(),
                };
                let position = || flight.positions().row(particle).to_vec();
                changed |= own.offer(point, position)
                    && global.offer(point, || (position(), network.solution(&plan.routes)));
            };
            // Algorithm 1.
            let (order, assignment) = flight.position(particle).split_at(2 * requests);
            priorities.read(&network, order);
            priorities.construct(&network, &mut plan, |request| {
                (assignment[request] as usize).min(vehicles - 1)
            });
            archive(&plan);
            if params.flag(&LOCAL_SEARCH) {
                search.ls1(&mut plan);
                if params.flag(&ARCHIVE_LS1) {
                    archive(&plan);
                }
                let each = params.flag(&ARCHIVE_STEPS);
                search.ls2(&mut plan, params.flag(&LS2_OPENS), |plan| {
                    if each {
                        archive(plan)
                    }
                });
                archive(&plan);
            }
            monitor.count(1, 0.0);
        }
        if changed || wheel.is_empty() {
            monitor.offer(global.score(reference), Solution::default);
            wheel = global.sharing_wheel(params.real(&SHARING_RADIUS), params.real(&SHARING_POWER));
        }
        if !monitor.next_iteration() {
            return monitor.set_front(
                global.entries.into_iter().map(|(_, (_, solution))| solution).collect(),
            );
        }
        // Eqs. 1 and 2.
        for (particle, own) in personal.iter_mut().enumerate() {
            let guides =
                [own.first_in(), global.spin(&wheel, &mut random).map(|(position, _)| position)];
            let pulls: Vec<(f32, &[Block])> =
                guides.into_iter().flatten().map(|position| (1.0, &position[..])).collect();
            if !pulls.is_empty() {
                dispatch!(problem.simd, simd => fly(simd, &mut flight, particle, params.real(&INERTIA) as f32, &pulls, &mut random));
            }
        }
    }
}
