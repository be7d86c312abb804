//! MCPSO: master swarms that learn from independent slave swarms (Gan et al. 2012, Algorithm 1).
//!
//! A slave receives nothing from a master, so the paper's barriers are not needed: a slave can run ahead on any worker,
//! and report each generation. Masters that read the reports in order compute exactly what the barriers would give.

mod decoder_2n;
mod ga;
mod pso;
mod slave;
#[cfg(test)]
mod tests;

pub(crate) use self::{decoder_2n::VEHICLE_ORDER, ga::GA, pso::PSO};
use self::{
    pso::{
        C1, C2, DECODER, INERTIA_FIRST, INERTIA_LAST, ITERATIONS, PARTICLES, VELOCITY_LIMIT,
        advance, new_swarm,
    },
    slave::Slave,
};
use crate::{
    Algorithm, Configuration, Param, StopRule,
    search::{
        DenseProblem, EntryPoint, Monitor, Random,
        swarm::{Block, Swarm},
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
    capabilities: None,
    run: Some(EntryPoint::Dense(run)),
};

/// The swarms of a run that may be spread over workers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Swarms {
    /// The master swarms, which all run on one worker.
    pub masters: usize,
    /// The slave swarms, each of which may run on any worker.
    pub slaves: usize,
}

impl Configuration {
    /// The run's swarms, if the parameters ask to spread them over workers.
    pub fn distributed_swarms(&self) -> Option<Swarms> {
        let params = self.params();
        (self.algorithm().name == MCPSO.name
            && params.flag(&DISTRIBUTE)
            && params.count(&SLAVES) > 0)
            .then(|| Swarms { masters: params.count(&MASTERS), slaves: params.count(&SLAVES) })
    }
}

/// A swarm's best, as the masters know it.
#[derive(Clone)]
struct SwarmBest {
    cost: f64,
    position: Vec<Block>,
}

fn run(problem: &DenseProblem, configuration: &Configuration, seed: u64, monitor: &mut Monitor) {
    let (params, host) = (configuration.params(), monitor.host());
    let mut decoder = configuration.decoder(problem);
    let (bounds, started) = (decoder.bounds(), configuration.stop.clock.read(host));
    let slave_count = params.count(&SLAVES);
    let [c1, c2, c3] = [MASTER_C1, MASTER_C2, MASTER_C3].map(|param| params.real(&param) as f32);
    let master =
        |index| new_swarm(problem, params, &bounds, Random::stream(seed, slave_count + index));
    let mut masters: Vec<Swarm> = (0..params.count(&MASTERS)).map(master).collect();
    let local = if host.has_remote_slaves() { 0 } else { slave_count };
    let slave = |index| Slave::new(problem, configuration, &bounds, seed, index);
    let mut slaves: Vec<Slave> = (0..local).map(slave).collect();
    let unknown = SwarmBest { cost: f64::INFINITY, position: masters[0].best().1.to_vec() };
    let mut bests = vec![unknown; slave_count + masters.len()];

    for generation in 0.. {
        let progress = monitor.progress(ITERATIONS);
        for (index, best) in bests[..slave_count].iter_mut().enumerate() {
            if monitor.should_stop() {
                return;
            }
            let report = match slaves.get_mut(index) {
                Some(slave) => Some(slave.step(&mut *decoder, started, 1.0, host)),
                None => host.next_generation(index),
            };
            let Some(report) = report else { return };
            monitor.add_work(report.evaluations, report.cpu_seconds);
            // Most records beat only their swarm's earlier ones, and decoding them all would delay many slaves.
            let might_be_best = |record: &Vec<f32>| match &report.leader {
                Some((fitness, leader)) if leader.starts_with(record) => {
                    monitor.might_be_best(*fitness)
                }
                _ => true,
            };
            if let Some(position) = report.record.filter(might_be_best) {
                let dimensions = position.len();
                assert_eq!(dimensions, bounds.len(), "a slave sent a position of the wrong size");
                monitor.update_best(decoder.decode(&position), || decoder.solution());
            }
            if let Some((cost, position)) = report.leader {
                best.cost = cost;
                best.position.as_flattened_mut().copy_from_slice(&position);
            }
        }
        for (index, master) in (slave_count..).zip(&mut masters) {
            if generation > 0 {
                // Eq. 3.1.
                let others = bests[..index].iter().chain(&bests[index + 1..]);
                let fittest = others.min_by(|a, b| a.cost.total_cmp(&b.cost));
                advance(master, progress, [c1, c2], fittest.map(|best| (c3, &best.position[..])));
            }
            if !master.evaluate_all(&mut *decoder, monitor) {
                return;
            }
        }
        // The second barrier: masters see each other's bests only now.
        for (best, master) in bests[slave_count..].iter_mut().zip(&masters) {
            let (cost, position) = master.best();
            best.cost = cost;
            best.position.copy_from_slice(position);
        }
        if !monitor.next_iteration() {
            return;
        }
    }
}
