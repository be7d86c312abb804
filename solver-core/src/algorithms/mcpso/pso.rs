//! The standard particle swarm, alone and as one of MCPSO's swarms.

use fearless_simd::{Level, dispatch};

use crate::{
    Algorithm, Configuration, Param, Params, StopRule,
    search::{
        DenseProblem, Monitor, Random, Score, Search,
        decoder::{Bounds, Decoder},
        swarm::{Block, Flight, PersonalBests, fly},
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
    // The paper states these pulls only for the slaves of MCPSO.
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
    support: None,
    run: Some(Search::Dense(run)),
};

pub(super) struct Swarm {
    pub flight: Flight,
    bests: PersonalBests,
    random: Random,
    simd: Level,
    inertia: [f64; 2],
}

impl Swarm {
    pub fn new(
        problem: &DenseProblem,
        params: &Params,
        bounds: &[Bounds],
        mut random: Random,
    ) -> Self {
        let size = params.count(&PARTICLES);
        let flight = Flight::scattered(size, bounds, &mut random)
            .limited(params.real(&VELOCITY_LIMIT) as f32);
        let inertia = [INERTIA_FIRST, INERTIA_LAST].map(|param| params.real(&param));
        Self {
            bests: PersonalBests::new(&flight, size),
            flight,
            random,
            simd: problem.simd,
            inertia,
        }
    }

    pub fn size(&self) -> usize {
        self.bests.costs.len()
    }

    pub fn evaluate(&mut self, particle: usize, decoder: &mut dyn Decoder) -> Score {
        let score = decoder.decode(self.flight.position(particle));
        self.bests.offer(&self.flight, particle, score.fitness);
        score
    }

    /// The swarm's best cost and position.
    pub fn best(&self) -> (f64, &[Block]) {
        let leader = self.bests.fittest(0..self.size());
        (self.bests.costs[leader], self.bests.positions.row(leader))
    }

    /// Moves every particle toward its own best and the swarm's, and toward `outside` if given.
    pub fn advance(&mut self, progress: f64, [c1, c2]: [f32; 2], outside: Option<(f32, &[Block])>) {
        let inertia = (self.inertia[0] + (self.inertia[1] - self.inertia[0]) * progress) as f32;
        let global = self.bests.positions.row(self.bests.fittest(0..self.size()));
        for particle in 0..self.size() {
            let pulls = [
                (c1, self.bests.positions.row(particle)),
                (c2, global),
                outside.unwrap_or((0.0, global)),
            ];
            let pulls = &pulls[..2 + usize::from(outside.is_some())];
            dispatch!(self.simd, simd => fly(simd, &mut self.flight, particle, inertia, pulls, &mut self.random));
        }
    }

    /// Evaluates every particle. Says whether the run's budget allowed that.
    pub fn evaluate_all(&mut self, decoder: &mut dyn Decoder, monitor: &mut Monitor) -> bool {
        for particle in 0..self.size() {
            if monitor.is_spent() {
                return false;
            }
            monitor.record(self.evaluate(particle, decoder), || decoder.solution());
        }
        true
    }
}

fn run(problem: &DenseProblem, configuration: &Configuration, seed: u64, monitor: &mut Monitor) {
    let (params, mut decoder) = (configuration.params(), configuration.decoder(problem));
    let constants = [C1, C2].map(|param| params.real(&param) as f32);
    let mut swarm = Swarm::new(problem, params, &decoder.bounds(), Random::new(seed));
    while swarm.evaluate_all(&mut *decoder, monitor) && monitor.next_iteration() {
        swarm.advance(monitor.progress(ITERATIONS), constants, None);
    }
}
