//! How one MCPSO run would scale with a core for each swarm. This is a simulation, in which every
//! generation and every message costs what it was measured to.

use std::{cell::RefCell, time::Instant};

use serde_json::json;
use vrplab_proto::RUN_AHEAD;
use vrplab_solver_core::{
    Algorithm, Configuration, Generation, Host, Problem, StopRule, formats::read_instance,
};

use crate::{coordination, data_folder};

/// The seconds that a message takes from one machine to the next. It is assumed, as on a local network.
const LATENCY: f64 = 0.0001;

/// CPU seconds for one message.
#[derive(Clone, Copy)]
struct MessageCosts {
    relay: f64,
    /// Sending and receiving together. The simulation charges all of it to each end.
    worker: f64,
}

pub fn scaling() {
    let costs = message_costs();
    println!(
        "A message costs the coordinator {:.1} µs, and its two workers {:.1} µs",
        1e6 * costs.relay,
        1e6 * costs.worker
    );
    let text = std::fs::read_to_string(data_folder().join("cmt/CMT5.vrp")).expect("the set cmt");
    let problem = Problem::new(read_instance(&text).expect("an instance").instance);
    for (decoder, particles) in [("sr2", 25), ("vehicle-order", 100)] {
        let slaves = Vec::from_iter(
            (0..64).map(|slave| generations(&problem, &mcpso(decoder, particles, 64), slave)),
        );
        let all = || slaves.iter().flatten();
        let generation = all().map(|own| own.cpu_seconds).sum::<f64>() / all().count() as f64;
        println!(
            "{decoder} with {particles} particles: {:.2} ms for a generation",
            1e3 * generation
        );
        for count in [3, 16, 64] {
            let slaves = &slaves[..count];
            let master = master_seconds(&problem, &mcpso(decoder, particles, count), slaves);
            let alone = master.iter().sum::<f64>()
                + slaves.iter().flatten().map(|own| own.cpu_seconds).sum::<f64>();
            let [now, decoding_all] = [0.0, generation / particles as f64]
                .map(|record| alone / simulate(slaves, &master, costs, record));
            let free =
                alone / simulate(slaves, &master, MessageCosts { relay: 0.0, worker: 0.0 }, 0.0);
            println!(
                "  {count} slaves: {now:.1} times as fast as on one core; {decoding_all:.1} if the master decoded every record; {free:.1} if messages were free"
            );
        }
    }
}

/// From a real run of 64 slaves whose generations cost next to nothing.
fn message_costs() -> MessageCosts {
    const GENERATIONS: u32 = 3000;
    let grid = format!(
        "instances = [{{ generate = 'cvrp', customers = 3 }}]\nstop = {{ iterations = {GENERATIONS} }}\n\
         algorithm = [{{ name = 'mcpso', params = {{ slaves = 64, particles = 1, distribute = true }} }}]"
    );
    let (_, cpu_seconds) =
        coordination::through_relay(coordination::folder_with(&grid).path(), (2, 0));
    let messages = f64::from(64 * GENERATIONS);
    MessageCosts {
        relay: cpu_seconds[0] / messages,
        worker: (cpu_seconds[1] + cpu_seconds[2]) / messages,
    }
}

fn mcpso(decoder: &str, particles: usize, slaves: usize) -> Configuration {
    let params = json!({ "decoder": decoder, "particles": particles, "slaves": slaves });
    let params = serde_json::from_value(params).expect("parameters");
    Algorithm::named("mcpso")
        .expect("an algorithm")
        .configure(&params, StopRule::NONE)
        .expect("valid parameters")
}

/// Feeds a master with what the slaves found, and notes when it asks for each generation.
struct Replay<'s> {
    started: Instant,
    slaves: &'s [Vec<Generation>],
    asked_at: RefCell<Vec<f64>>,
}

impl<'s> Replay<'s> {
    fn of(slaves: &'s [Vec<Generation>]) -> Self {
        Self { started: Instant::now(), slaves, asked_at: RefCell::default() }
    }
}

impl Host for Replay<'_> {
    fn cpu_seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    fn has_remote_slaves(&self) -> bool {
        true
    }

    fn next_generation(&self, slave: usize) -> Option<Generation> {
        let mut asked_at = self.asked_at.borrow_mut();
        let number = asked_at.len() / self.slaves.len();
        asked_at.push(self.cpu_seconds());
        self.slaves[slave].get(number).cloned()
    }
}

fn generations(problem: &Problem, configuration: &Configuration, slave: usize) -> Vec<Generation> {
    let mut all = Vec::new();
    configuration.run_slave(problem, 1, slave, &Replay::of(&[]), &mut |generation| {
        all.push(generation);
        true
    });
    all
}

/// The master's work after each message that it reads.
fn master_seconds(
    problem: &Problem,
    configuration: &Configuration,
    slaves: &[Vec<Generation>],
) -> Vec<f64> {
    let host = Replay::of(slaves);
    configuration.solve(problem, 1, &host).expect("it fits");
    let mut moments = host.asked_at.take();
    moments.push(host.cpu_seconds());
    moments.array_windows().map(|[before, after]| after - before).collect()
}

/// When the master ends. Messages queue at the coordinator and at the master's worker, generation
/// by generation. `record` is what the master spends besides on each record.
fn simulate(slaves: &[Vec<Generation>], master: &[f64], costs: MessageCosts, record: f64) -> f64 {
    let (mut slave_clocks, mut finished_at) = (vec![0.0_f64; slaves.len()], Vec::new());
    let [mut coordinator, mut receiver, mut clock] = [0.0_f64; 3];
    for (number, work) in master.chunks(slaves.len()).enumerate() {
        // The master tells the slaves how far it has read after every eighth of their lead.
        let (lead, step) = (RUN_AHEAD as usize, RUN_AHEAD as usize / 8);
        let allowed_at = number
            .checked_sub(lead)
            .map_or(0.0, |read| finished_at[read / step * step + step - 1] + 2.0 * LATENCY);
        for (slave, clock) in slaves.iter().zip(&mut slave_clocks) {
            *clock = clock.max(allowed_at) + slave[number].cpu_seconds + costs.worker;
        }
        let mut arrivals = slave_clocks.clone();
        let mut order = Vec::from_iter(0..slaves.len());
        order.sort_by(|&a, &b| slave_clocks[a].total_cmp(&slave_clocks[b]));
        for slave in order {
            coordinator = coordinator.max(slave_clocks[slave] + LATENCY) + costs.relay;
            receiver = receiver.max(coordinator + LATENCY) + costs.worker;
            arrivals[slave] = receiver;
        }
        for ((slave, arrival), work) in slaves.iter().zip(arrivals).zip(work) {
            clock = clock.max(arrival)
                + work
                + if slave[number].record.is_some() { record } else { 0.0 };
        }
        finished_at.push(clock);
    }
    clock
}
