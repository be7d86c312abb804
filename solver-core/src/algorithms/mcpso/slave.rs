//! A slave swarm of MCPSO, which runs beside its masters or on another worker.

use super::{
    MASTERS, SLAVES,
    pso::{C1, C2, ITERATIONS, advance, new_swarm},
};
use crate::{
    Clock, Configuration, Generation, Host, Problem, StopRule,
    search::{Bounds, Decoder, DenseProblem, Random, Score, swarm::Swarm},
};

impl Configuration {
    /// Runs one slave of [`Self::distributed_swarms`] from its seed. It passes every generation to `publish`, until
    /// `publish` returns `false`.
    pub fn run_slave(
        &self,
        problem: &Problem,
        seed: u64,
        index: usize,
        host: &dyn Host,
        publish: &mut dyn FnMut(Generation) -> bool,
    ) {
        let problem = problem.dense();
        let (clock, mut reported) = (self.stop.clock, host.cpu_seconds());
        let (started, mut decoder) = (clock.read(host), self.decoder(problem));
        let mut slave = Slave::new(problem, self, &decoder.bounds(), seed, index);
        while self.stop().iterations.is_none_or(|limit| slave.generations < limit)
            && slave.evaluations_allowed() > 0
        {
            // The host's CPU time covers only this swarm, and every swarm does the same amount of work.
            let time_factor = if clock == Clock::Cpu { slave.swarms as f64 } else { 1.0 };
            let mut generation = slave.step(&mut *decoder, started, time_factor, host);
            generation.cpu_seconds = host.cpu_seconds() - reported;
            reported += generation.cpu_seconds;
            if host.is_cancelled() || !publish(generation) {
                return;
            }
        }
    }
}

/// The slaves are swarms 0, 1, ... and the masters follow them. A swarm's index selects its random stream.
pub(super) struct Slave {
    swarm: Swarm,
    constants: [f32; 2],
    stop: StopRule,
    clock: Clock,
    index: u64,
    swarms: u64,
    generations: u64,
    best: Option<Score>,
}

impl Slave {
    pub fn new(
        problem: &DenseProblem,
        configuration: &Configuration,
        bounds: &[Bounds],
        seed: u64,
        index: usize,
    ) -> Self {
        let params = configuration.params();
        Self {
            swarm: new_swarm(problem, params, bounds, Random::stream(seed, index)),
            constants: [C1, C2].map(|param| params.real(&param) as f32),
            stop: configuration.stop(),
            clock: configuration.stop.clock,
            index: index as u64,
            swarms: (params.count(&MASTERS) + params.count(&SLAVES)) as u64,
            generations: 0,
            best: None,
        }
    }

    /// The evaluations of all swarms together in the generations so far.
    fn run_evaluations(&self) -> u64 {
        self.generations * self.swarms * self.swarm.size() as u64
    }

    /// How many particles the limit on evaluations lets this swarm evaluate in its next generation.
    fn evaluations_allowed(&self) -> usize {
        let size = self.swarm.size() as u64;
        let done = self.run_evaluations() + self.index * size;
        self.stop.evaluations.map_or(size, |limit| limit.saturating_sub(done).min(size)) as usize
    }

    /// Runs one generation. `started` is the host's clock at the start of the run. The whole run has used about
    /// `time_factor` times the time that has passed on that clock.
    pub fn step(
        &mut self,
        decoder: &mut dyn Decoder,
        started: f64,
        time_factor: f64,
        host: &dyn Host,
    ) -> Generation {
        let clock = self.clock;
        let seconds = || clock.read(host) - started;
        if self.generations > 0 {
            let (evaluations, run_seconds) = (self.run_evaluations(), || time_factor * seconds());
            let progress =
                self.stop.progress(self.generations, evaluations, run_seconds, ITERATIONS);
            advance(&mut self.swarm, progress, self.constants, None);
        }
        let (mut generation, previous_best) = (Generation::default(), self.swarm.best().0);
        for particle in 0..self.evaluations_allowed() {
            let score = self.swarm.evaluate(particle, decoder);
            generation.evaluations += 1;
            if self.best.is_none_or(|best| score.is_better_than(best)) {
                self.best = Some(score);
                generation.record = Some(self.swarm.particles.position(particle).to_vec());
            }
            if host.is_cancelled() || self.stop.seconds.is_some_and(|limit| seconds() >= limit) {
                break;
            }
        }
        let (cost, position) = self.swarm.best();
        generation.leader =
            (cost < previous_best).then(|| (cost, position.as_flattened().to_vec()));
        self.generations += 1;
        generation
    }
}
