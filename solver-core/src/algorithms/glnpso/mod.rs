//! GLNPSO: a swarm that learns from global, local and near-neighbour bests
//! (Ai & Kachitvichyanukul 2009, Algorithm 1).

mod near_neighbour;
mod sr;

use fearless_simd::dispatch;

use self::near_neighbour::near_neighbour_best;
pub(crate) use self::sr::{SR1, SR2};
use crate::{
    Algorithm, Configuration, Param, StopRule,
    search::{
        DenseProblem, EntryPoint, Monitor, Random,
        swarm::{Particles, Swarm},
    },
};

const ITERATIONS: u64 = 1000;

const PARTICLES: Param = Param::count("particles", 50, 1, 100_000).paper("Size of the swarm (I)");
const NEIGHBOURS: Param = Param::count("neighbours", 5, 1, 100_000)
    .paper("Particles in the ring that gives the local best (K)");
const INERTIA_FIRST: Param =
    Param::real("inertia_first", 0.9, 0.0, 2.0).paper("Inertia at the start");
const INERTIA_LAST: Param = Param::real("inertia_last", 0.4, 0.0, 2.0).paper("Inertia at the end");
const C_PERSONAL: Param =
    Param::real("c_personal", 0.5, 0.0, 10.0).paper("Pull of the personal best");
const C_GLOBAL: Param = Param::real("c_global", 0.5, 0.0, 10.0).paper("Pull of the global best");
const C_LOCAL: Param = Param::real("c_local", 1.5, 0.0, 10.0).paper("Pull of the local best");
const C_NEAR: Param =
    Param::real("c_near", 1.5, 0.0, 10.0).paper("Pull of the near-neighbour best");

pub(crate) const GLNPSO: Algorithm = Algorithm {
    name: "glnpso",
    revision: 1,
    summary: "Particle swarm with global, local and near-neighbour bests (Ai & Kachitvichyanukul 2009)",
    params: &[
        Param::decoder("sr2"),
        PARTICLES,
        NEIGHBOURS,
        INERTIA_FIRST,
        INERTIA_LAST,
        C_PERSONAL,
        C_GLOBAL,
        C_LOCAL,
        C_NEAR,
    ],
    default_stop: StopRule::iterations(ITERATIONS),
    capabilities: None,
    run: Some(EntryPoint::Dense(run)),
};

fn run(problem: &DenseProblem, configuration: &Configuration, seed: u64, monitor: &mut Monitor) {
    let params = configuration.params();
    let size = params.count(&PARTICLES);
    let ring = params.count(&NEIGHBOURS).min(size);
    let [c_personal, c_global, c_local, c_near] =
        [C_PERSONAL, C_GLOBAL, C_LOCAL, C_NEAR].map(|param| params.real(&param) as f32);
    let mut decoder = configuration.decoder(problem);

    // Step 1.
    let particles = Particles::new(size, &decoder.bounds(), Random::new(seed), problem.simd);
    let mut swarm =
        Swarm::new(particles, [INERTIA_FIRST, INERTIA_LAST].map(|param| params.real(&param)));
    let mut near = swarm.particles.positions.row(0).to_vec();
    let mut gains = vec![0.0; size];
    // Steps 2 to 4, and step 9, which comes early because a last move would never be evaluated.
    while swarm.evaluate_all(&mut *decoder, monitor) && monitor.next_iteration() {
        // Step 5 and Eq. 2.
        let (bests, inertia) = (&swarm.bests, swarm.inertia(monitor.progress(ITERATIONS)));
        let global = bests.fittest(0..size);
        for (particle, &cost) in swarm.costs.iter().enumerate() {
            // Steps 6 to 8.
            let local = bests.fittest((0..ring).map(|k| (particle + size + k - ring / 2) % size));
            let position = swarm.particles.positions.row(particle);
            dispatch!(problem.simd, simd => {
                near_neighbour_best(simd, particle, position, cost, bests, &mut gains, &mut near);
            });
            let attractors = [
                (c_personal, bests.positions.row(particle)),
                (c_global, bests.positions.row(global)),
                (c_local, bests.positions.row(local)),
                (c_near, &near[..]),
            ];
            swarm.particles.update(particle, inertia, &attractors);
        }
    }
}
