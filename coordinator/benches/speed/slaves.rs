//! How one MCPSO run would scale with a core for each swarm. This is a simulation, in which every
//! generation and every message costs what it was measured to.

use std::cell::RefCell;

use serde_json::json;
use vrplab_proto::{RUN_AHEAD, is_full_batch};
use vrplab_solver_core::{
    Algorithm, Configuration, Generation, Host, Problem, StopRule, formats::read_instance,
};
use vrplab_worker::ThreadHost;

use crate::{coordination, data_folder};

/// The seconds that a message takes from one machine to the next. It is assumed, as on a local network.
const LATENCY: f64 = 0.0001;

/// CPU seconds for a full batch of generations. The simulation charges them for every message.
#[derive(Clone, Copy)]
struct MessageCosts {
    relay: f64,
    /// Sending and receiving together. The simulation charges all of it to each end.
    worker: f64,
}

pub fn scaling() {
    let costs = message_costs();
    println!(
        "A full batch costs the coordinator {:.1} µs, and its two workers {:.1} µs",
        1e6 * costs.relay,
        1e6 * costs.worker
    );
    for (name, decoder, particles) in
        [("CMT5", "sr2", 25), ("CMT5", "vehicle-order", 100), ("CMT1", "vehicle-order", 100)]
    {
        let path = data_folder().join("cmt").join(name).with_extension("vrp");
        let text = std::fs::read_to_string(path).expect("the set cmt");
        let problem = Problem::new(read_instance(&text).expect("an instance").instance);
        // A machine's speed drifts, so the slaves run together and all meet the same drift.
        let (problem, configuration) = (&problem, &mcpso(decoder, particles, 64));
        let slaves = std::thread::scope(|scope| {
            let start = |slave| scope.spawn(move || generations(problem, configuration, slave));
            let threads = Vec::from_iter((0..64).map(start));
            Vec::from_iter(threads.into_iter().map(|thread| thread.join().expect("a slave runs")))
        });
        let totals = Vec::from_iter(
            slaves
                .iter()
                .map(|slave| slave.iter().map(|generation| generation.cpu_seconds).sum::<f64>()),
        );
        println!(
            "{name}, {decoder} with {particles} particles: {:.3} ms for a generation",
            1e3 * totals.iter().sum::<f64>() / slaves.iter().flatten().count() as f64
        );
        for count in [3, 16, 64] {
            let (slaves, totals) = (&slaves[..count], &totals[..count]);
            let master = master_seconds(problem, &mcpso(decoder, particles, count), slaves);
            let master_total: f64 = master.iter().sum();
            let alone = master_total + totals.iter().sum::<f64>();
            println!(
                "  {count} slaves: {:.1} times as fast as on one core; the slowest swarm allows {:.1}",
                alone / simulate(slaves, &master, costs),
                alone / totals.iter().copied().fold(master_total, f64::max)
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
    let batch = (1..64).find(|&size| is_full_batch(size, 0.0)).expect("a batch has a limit");
    let messages = f64::from(64 * GENERATIONS) / batch as f64;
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
    clock: ThreadHost,
    slaves: &'s [Vec<Generation>],
    asked_at: RefCell<Vec<f64>>,
}

impl<'s> Replay<'s> {
    fn of(slaves: &'s [Vec<Generation>]) -> Self {
        Self { clock: ThreadHost::start(Default::default()), slaves, asked_at: RefCell::default() }
    }
}

impl Host for Replay<'_> {
    fn cpu_seconds(&self) -> f64 {
        self.clock.cpu_seconds()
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

/// When the master ends. Messages queue at the coordinator and at the master's worker.
fn simulate(slaves: &[Vec<Generation>], master: &[f64], costs: MessageCosts) -> f64 {
    let (mut slave_clocks, mut finished_at) = (vec![0.0_f64; slaves.len()], Vec::new());
    // Per slave, how many generations it has sent, and when the last of them arrive.
    let (mut sent, mut arrivals) = (vec![0; slaves.len()], vec![0.0; slaves.len()]);
    let (mut coordinator, mut receiver, mut clock) =
        (Server::default(), Server::default(), 0.0_f64);
    // The master tells the slaves how far it has read after every eighth of their lead.
    let (lead, step) = (RUN_AHEAD as usize, RUN_AHEAD as usize / 8);
    for (number, work) in master.chunks(slaves.len()).enumerate() {
        for (slave, generations) in slaves.iter().enumerate() {
            let (mut seconds, own_clock) = (0.0, &mut slave_clocks[slave]);
            if sent[slave] == number {
                while sent[slave] < generations.len()
                    && !is_full_batch(sent[slave] - number, seconds)
                {
                    let allowed_at = sent[slave].checked_sub(lead).map_or(0.0, |read| {
                        finished_at[read / step * step + step - 1] + 2.0 * LATENCY
                    });
                    seconds += generations[sent[slave]].cpu_seconds;
                    *own_clock = own_clock.max(allowed_at) + generations[sent[slave]].cpu_seconds;
                    sent[slave] += 1;
                }
                *own_clock += costs.worker;
                let relayed = coordinator.serve(*own_clock + LATENCY, costs.relay);
                arrivals[slave] = receiver.serve(relayed + LATENCY, costs.worker);
            }
            clock = clock.max(arrivals[slave]) + work[slave];
        }
        finished_at.push(clock);
    }
    clock
}

/// Handles one message at a time. It holds the spans in which it is busy, in order.
#[derive(Default)]
struct Server(Vec<[f64; 2]>);

impl Server {
    /// Takes the first gap that is long enough, and says when the message is through.
    fn serve(&mut self, mut start: f64, seconds: f64) -> f64 {
        let mut place = self.0.partition_point(|&[_, end]| end <= start);
        while let Some(&[_, end]) = self.0.get(place).filter(|span| span[0] < start + seconds) {
            (start, place) = (end, place + 1);
        }
        self.0.insert(place, [start, start + seconds]);
        start + seconds
    }
}
