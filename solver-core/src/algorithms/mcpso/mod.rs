//! MCPSO: master swarms that learn from independent slave swarms (Gan et al. 2012, Algorithm 1).
//!
//! A slave never hears from a master, so the paper's barriers are not needed: a slave can run
//! ahead, anywhere, and report each generation. Masters that read the reports in order compute
//! exactly what the barriers would give.

mod ga;
mod pso;
#[cfg(test)]
mod tests;
mod vehicle_order;

use self::pso::{
    C1, C2, DECODER, INERTIA_FIRST, INERTIA_LAST, ITERATIONS, PARTICLES, Swarm, VELOCITY_LIMIT,
};
pub(crate) use self::{ga::GA, pso::PSO, vehicle_order::VEHICLE_ORDER};
use crate::{
    Algorithm, Configuration, Generation, Host, Param, Problem, StopRule,
    search::{
        DenseProblem, Monitor, Random, Score, Search, decoder::Decoder, schedule, swarm::Block,
    },
};

const MASTERS: Param = Param::count("masters", 1, 1, 100).paper("Master swarms");
const SLAVES: Param =
    Param::count("slaves", 3, 0, 100).paper("Slave swarms; c1 and c2 are their pulls");
const MASTER_C1: Param =
    Param::real("master_c1", 1.333, 0.0, 10.0).paper("A master's pull of the personal best");
const MASTER_C2: Param =
    Param::real("master_c2", 1.333, 0.0, 10.0).paper("A master's pull of its own best");
const MASTER_C3: Param =
    Param::real("master_c3", 1.333, 0.0, 10.0).paper("A master's pull of the other swarms' best");
const DISTRIBUTE: Param = Param::flag("distribute", false)
    .ours("Run the slaves on other workers; the result is the same");

pub(crate) const MCPSO: Algorithm = Algorithm {
    name: "mcpso",
    revision: 1,
    summary: "Master swarms that learn from independent slave swarms (Gan, Wang, Li & Niu 2012)",
    params: &[
        DECODER.paper(DECODER.help),
        PARTICLES.ours("Size of each swarm; the paper's 100 may mean all of them together"),
        MASTERS,
        SLAVES,
        C1,
        C2,
        MASTER_C1,
        MASTER_C2,
        MASTER_C3,
        INERTIA_FIRST,
        INERTIA_LAST,
        VELOCITY_LIMIT,
        DISTRIBUTE,
    ],
    default_stop: StopRule::iterations(ITERATIONS),
    support: None,
    run: Some(Search::Dense(run)),
};

/// The swarms of a run that may be spread over workers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Swarms {
    /// They stay together.
    pub masters: usize,
    /// Each may run anywhere.
    pub slaves: usize,
}

impl Configuration {
    /// Its swarms, if it asks for them to be spread over workers.
    pub fn distributed_swarms(&self) -> Option<Swarms> {
        let params = self.params();
        (self.algorithm().name == MCPSO.name
            && params.flag(&DISTRIBUTE)
            && params.count(&SLAVES) > 0)
            .then(|| Swarms { masters: params.count(&MASTERS), slaves: params.count(&SLAVES) })
    }

    /// Runs one slave of [`Self::distributed_swarms`] from its seed. It passes every generation to
    /// `publish`, until that returns `false`.
    pub fn run_slave(
        &self,
        problem: &Problem,
        seed: u64,
        index: usize,
        host: &dyn Host,
        publish: &mut dyn FnMut(Generation) -> bool,
    ) {
        let problem = problem.dense();
        let (started, mut decoder) = (host.cpu_seconds(), self.decoder(problem));
        let mut slave = Slave::new(problem, self, &*decoder, seed, index);
        let mut reported = started;
        while self.stop().iterations.is_none_or(|limit| slave.generations < limit)
            && slave.allowance() > 0
        {
            // Every swarm does the same work, and each has a clock of its own.
            let clocks = slave.swarms as f64;
            let mut generation = slave.step(&mut *decoder, started, clocks, host);
            generation.cpu_seconds = host.cpu_seconds() - reported;
            reported += generation.cpu_seconds;
            if host.is_cancelled() || !publish(generation) {
                return;
            }
        }
    }
}

/// Slaves are swarms 0, 1, ... and the masters follow them. Each has a random stream of its own.
struct Slave {
    swarm: Swarm,
    constants: [f32; 2],
    stop: StopRule,
    index: u64,
    swarms: u64,
    generations: u64,
    best: Option<Score>,
}

impl Slave {
    fn new(
        problem: &DenseProblem,
        configuration: &Configuration,
        decoder: &dyn Decoder,
        seed: u64,
        index: usize,
    ) -> Self {
        let params = configuration.params();
        Self {
            swarm: Swarm::new(problem, params, &decoder.bounds(), Random::stream(seed, index)),
            constants: [C1, C2].map(|param| params.real(&param) as f32),
            stop: configuration.stop(),
            index: index as u64,
            swarms: (params.count(&MASTERS) + params.count(&SLAVES)) as u64,
            generations: 0,
            best: None,
        }
    }

    /// Evaluations that the whole run makes in the generations so far.
    fn spent(&self) -> u64 {
        self.generations * self.swarms * self.swarm.size() as u64
    }

    /// How many particles a limit on evaluations leaves it in its next generation.
    fn allowance(&self) -> usize {
        let size = self.swarm.size() as u64;
        self.stop
            .evaluations
            .map_or(size, |limit| limit.saturating_sub(self.spent() + self.index * size).min(size))
            as usize
    }

    /// The host's clock read `started` as the run began. The whole run has used about `clocks` times
    /// as much as that has since.
    fn step(
        &mut self,
        decoder: &mut dyn Decoder,
        started: f64,
        clocks: f64,
        host: &dyn Host,
    ) -> Generation {
        let seconds = || host.cpu_seconds() - started;
        if self.generations > 0 {
            self.swarm.advance(
                schedule(
                    self.stop,
                    self.generations,
                    self.spent(),
                    &|| clocks * seconds(),
                    ITERATIONS,
                ),
                self.constants,
                None,
            );
        }
        let (mut generation, leading) = (Generation::default(), self.swarm.best().0);
        for particle in 0..self.allowance() {
            let score = self.swarm.evaluate(particle, decoder);
            generation.evaluations += 1;
            if self.best.is_none_or(|best| score.beats(best)) {
                (self.best, generation.record) =
                    (Some(score), Some(self.swarm.flight.position(particle).to_vec()));
            }
            if host.is_cancelled() || self.stop.seconds.is_some_and(|limit| seconds() >= limit) {
                break;
            }
        }
        let (cost, position) = self.swarm.best();
        generation.leader = (cost < leading).then(|| (cost, position.as_flattened().to_vec()));
        self.generations += 1;
        generation
    }
}

/// A swarm's best, as the masters know it.
#[derive(Clone)]
struct Leader {
    cost: f64,
    position: Vec<Block>,
}

fn run(problem: &DenseProblem, configuration: &Configuration, seed: u64, monitor: &mut Monitor) {
    let (params, mut decoder, host) =
        (configuration.params(), configuration.decoder(problem), monitor.host());
    let (slave_count, bounds, started) =
        (params.count(&SLAVES), decoder.bounds(), host.cpu_seconds());
    let [c1, c2, c3] = [MASTER_C1, MASTER_C2, MASTER_C3].map(|param| params.real(&param) as f32);
    let master =
        |index| Swarm::new(problem, params, &bounds, Random::stream(seed, slave_count + index));
    let mut masters: Vec<Swarm> = (0..params.count(&MASTERS)).map(master).collect();
    let local = if host.has_remote_slaves() { 0 } else { slave_count };
    let mut slaves: Vec<Slave> = (0..local)
        .map(|index| Slave::new(problem, configuration, &*decoder, seed, index))
        .collect();
    let unknown = Leader { cost: f64::INFINITY, position: masters[0].best().1.to_vec() };
    let mut leaders = vec![unknown; slave_count + masters.len()];

    for generation in 0.. {
        let progress = monitor.progress(ITERATIONS);
        for (index, leader) in leaders[..slave_count].iter_mut().enumerate() {
            if monitor.is_spent() {
                return;
            }
            let report = match slaves.get_mut(index) {
                Some(slave) => Some(slave.step(&mut *decoder, started, 1.0, host)),
                None => host.next_generation(index),
            };
            let Some(report) = report else { return };
            monitor.count(report.evaluations, report.cpu_seconds);
            // Most records are only their own swarm's, and decoding them all would hold up many slaves.
            let might_be_best = |record: &Vec<f32>| match &report.leader {
                Some((fitness, leader)) if leader.starts_with(record) => {
                    monitor.might_take(*fitness)
                }
                _ => true,
            };
            if let Some(position) = report.record.filter(might_be_best) {
                assert_eq!(
                    position.len(),
                    bounds.len(),
                    "a slave sent a position of the wrong size"
                );
                monitor.offer(decoder.decode(&position), || decoder.solution());
            }
            if let Some((cost, position)) = report.leader {
                leader.cost = cost;
                leader.position.as_flattened_mut().copy_from_slice(&position);
            }
        }
        for (index, master) in (slave_count..).zip(&mut masters) {
            if generation > 0 {
                // Eq. 3.1.
                let others = leaders
                    .iter()
                    .enumerate()
                    .filter(|&(other, _)| other != index)
                    .map(|(_, leader)| leader);
                let fittest = others.min_by(|a, b| a.cost.total_cmp(&b.cost));
                master.advance(
                    progress,
                    [c1, c2],
                    fittest.map(|leader| (c3, &leader.position[..])),
                );
            }
            if !master.evaluate_all(&mut *decoder, monitor) {
                return;
            }
        }
        // The second barrier: masters see each other's bests only now.
        for (leader, (cost, position)) in
            leaders[slave_count..].iter_mut().zip(masters.iter().map(Swarm::best))
        {
            leader.cost = cost;
            leader.position.copy_from_slice(position);
        }
        if !monitor.next_iteration() {
            return;
        }
    }
}
