//! The standard particle swarm, alone and as one of MCPSO's swarms.

use crate::{
    Algorithm, Configuration, Param, Params, StopRule,
    search::{
        Bounds, DenseProblem, EntryPoint, Monitor, Random,
        swarm::{Attractor, Particles, Swarm},
    },
};

pub(super) const ITERATIONS: u64 = 100;

pub(super) const DECODER: Param = Param::decoder("vehicle-order");
pub(super) const PARTICLES: Param =
    Param::count("particles", 100, 1, 100_000).paper("Size of a swarm");
pub(super) const C1: Param = Param::real("c1", 2.0, 0.0, 10.0).paper("Pull of the personal best");
pub(super) const C2: Param = Param::real("c2", 2.0, 0.0, 10.0).paper("Pull of the swarm's best");
pub(super) const INERTIA_FIRST: Param =
    Param::real("inertia_first", 0.9, 0.0, 2.0).ours("Inertia at the start");
pub(super) const INERTIA_LAST: Param =
    Param::real("inertia_last", 0.4, 0.0, 2.0).ours("Inertia at the end");
pub(super) const VELOCITY_LIMIT: Param = Param::real("velocity_limit", 0.5, 0.0, 10.0)
    .ours("Longest step, as a share of each dimension's range");

pub(crate) const PSO: Algorithm = Algorithm {
    name: "pso",
    revision: 1,
    summary: "The standard global-best particle swarm, as a baseline (Gan, Wang, Li & Niu 2012)",
    // The paper states c1 and c2 only for the slaves of MCPSO.
    params: &[
        DECODER,
        PARTICLES,
        C1.ours(C1.help),
        C2.ours(C2.help),
        INERTIA_FIRST,
        INERTIA_LAST,
        VELOCITY_LIMIT,
    ],
    default_stop: StopRule::iterations(ITERATIONS),
    capabilities: None,
    run: Some(EntryPoint::Dense(run)),
};

pub(super) fn new_swarm(
    problem: &DenseProblem,
    params: &Params,
    bounds: &[Bounds],
    random: Random,
) -> Swarm {
    let mut particles = Particles::new(params.count(&PARTICLES), bounds, random, problem.simd);
    particles.velocity_limit = Some(params.real(&VELOCITY_LIMIT) as f32);
    Swarm::new(particles, [INERTIA_FIRST, INERTIA_LAST].map(|param| params.real(&param)))
}

/// Moves every particle toward its personal best and the swarm's best, and toward `third` if given.
pub(super) fn advance(
    swarm: &mut Swarm,
    progress: f64,
    [c1, c2]: [f32; 2],
    third: Option<Attractor>,
) {
    let (bests, inertia) = (&swarm.bests, swarm.inertia(progress));
    let global = (c2, bests.positions.row(bests.fittest(0..swarm.size())));
    for particle in 0..swarm.size() {
        let attractors = [(c1, bests.positions.row(particle)), global, third.unwrap_or(global)];
        swarm.particles.update(particle, inertia, &attractors[..2 + usize::from(third.is_some())]);
    }
}

fn run(problem: &DenseProblem, configuration: &Configuration, seed: u64, monitor: &mut Monitor) {
    let (params, mut decoder) = (configuration.params(), configuration.decoder(problem));
    let constants = [C1, C2].map(|param| params.real(&param) as f32);
    let mut swarm = new_swarm(problem, params, &decoder.bounds(), Random::new(seed));
    while swarm.evaluate_all(&mut *decoder, monitor) && monitor.next_iteration() {
        advance(&mut swarm, monitor.progress(ITERATIONS), constants, None);
    }
}
