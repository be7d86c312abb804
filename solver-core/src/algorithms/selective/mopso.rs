//! MOPSO: the hybrid multi-objective particle swarm (section IV).

use super::{
    CAPABILITIES,
    archive::{Archive, Point},
    local_search::LocalSearch,
    profits,
};
use crate::{
    Algorithm, Configuration, Param, Solution, StopRule,
    search::{
        Bounds, DenseProblem, EntryPoint, Monitor, Random,
        pdp::{PdpModel, PdpSolution, PriorityList},
        swarm::{Attractor, Block, Particles},
    },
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
    "Whether the archives are offered the solution after each insertion of LS2, or only after the last",
);

const ARCHIVE_LS1: Param = Param::flag("archive_ls1", true)
    .ours("Whether the archives are offered the solution between LS1 and LS2");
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
    capabilities: Some(CAPABILITIES),
    run: Some(EntryPoint::Dense(run)),
};

type Position = Vec<Block>;

fn run(problem: &DenseProblem, configuration: &Configuration, seed: u64, monitor: &mut Monitor) {
    let (params, model) = (configuration.params(), PdpModel::new(problem));
    let (size, profits) = (params.count(&PARTICLES), profits(problem.instance()));
    let (requests, vehicles) = (model.pairs.len(), model.vehicles.len());
    let range = |high: usize, count: usize| vec![Bounds::up_to(high as f32); count];
    let bounds = [range(10, 2 * requests), range(vehicles, requests)].concat();
    let mut particles = Particles::new(size, &bounds, Random::new(seed), problem.simd);
    particles.shares_factors = params.choice(&FACTORS) == "per-particle";
    let (mut priorities, mut solution) = (PriorityList::new(&model), PdpSolution::new(&model));
    let mut search = LocalSearch::new(&model, &profits, params.count(&LS1_ROUNDS));
    let mut personal = vec![Archive::<Position>::new(); size];
    let mut global = Archive::<(Position, Solution)>::new();
    let (reference, mut wheel) = (problem.instance().reference_distance(), Vec::new());

    loop {
        let mut changed = false;
        for (particle, personal_archive) in personal.iter_mut().enumerate() {
            if monitor.should_stop() {
                break;
            }
            let mut archive = |solution: &PdpSolution| {
                let served = solution.routes.iter().flat_map(|route| route.requests(&model));
                let profit = served.map(|request| profits[request]).sum();
                let point = Point { profit, distance: solution.length() };
                let position = || particles.positions.row(particle).to_vec();
                changed |= personal_archive.try_insert(point, position)
                    && global.try_insert(point, || (position(), model.solution(&solution.routes)));
            };
            // Algorithm 1.
            let (order, assignment) = particles.position(particle).split_at(2 * requests);
            priorities.load(&model, order);
            priorities.construct(&model, &mut solution, |request| {
                (assignment[request] as usize).min(vehicles - 1)
            });
            archive(&solution);
            if params.flag(&LOCAL_SEARCH) {
                search.ls1(&mut solution);
                if params.flag(&ARCHIVE_LS1) {
                    archive(&solution);
                }
                let each = params.flag(&ARCHIVE_STEPS);
                search.ls2(&mut solution, params.flag(&LS2_OPENS), |solution| {
                    if each {
                        archive(solution)
                    }
                });
                archive(&solution);
            }
            monitor.add_work(1, 0.0);
        }
        if changed || wheel.is_empty() {
            monitor.update_best(global.score(reference), Solution::default);
            wheel =
                global.roulette_wheel(params.real(&SHARING_RADIUS), params.real(&SHARING_POWER));
        }
        if !monitor.next_iteration() {
            let front = global.entries.into_iter().map(|(_, (_, solution))| solution);
            return monitor.set_front(front.collect());
        }
        // Eqs. 1 and 2.
        for (particle, personal_archive) in personal.iter_mut().enumerate() {
            let global_best =
                global.select_roulette(&wheel, &mut particles.random).map(|(position, _)| position);
            let guides = [personal_archive.select_fifo(), global_best].into_iter().flatten();
            let attractors: Vec<Attractor> = guides.map(|position| (1.0, &position[..])).collect();
            if !attractors.is_empty() {
                particles.update(particle, params.real(&INERTIA) as f32, &attractors);
            }
        }
    }
}
