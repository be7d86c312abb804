//! The scheduler against simulated workers under seeded faults.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::sweep::{
    capabilities::{BatchKey, Capabilities, Capability},
    distributed::PartCounts,
};

#[derive(Default)]
struct Machine {
    process: u64,
    slots: usize,
    connection: Option<WorkerId>,
    /// It does nothing before this second.
    frozen_until: u64,
    draining: bool,
    /// Each run with the second at which it finishes.
    tasks: Vec<(Run, u64)>,
}

struct World {
    random: Xoshiro256PlusPlus,
    scheduler: Scheduler,
    machines: Vec<Machine>,
    by_connection: BTreeMap<WorkerId, usize>,
    /// What the database holds of the runs that have not ended.
    stored: BTreeMap<RunKey, Run>,
    /// Deaths of a worker that had the run.
    deaths: BTreeMap<RunKey, u32>,
    failed: Vec<RunKey>,
    serial: u64,
    now: u64,
}

/// These kill whichever worker runs them.
fn is_poison(key: RunKey) -> bool {
    key.0 % 23 == 0
}

/// The runs of this class go in batches of three.
const BATCHED: u32 = 2;

/// Every third machine takes neither odd runs nor batches.
fn classes_of(machine: usize) -> std::ops::Range<u32> {
    0..if machine % 3 == 1 { 1 } else { 3 }
}

fn capability(class: u32) -> Capability {
    Capability::Revision("solver".to_owned(), class)
}

impl World {
    fn new(seed: u64, workers: usize, runs: i64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let run = |key: i64| {
            let parts = if key % 5 == 0 {
                PartCounts { fixed: 1, movable: 3 }
            } else {
                PartCounts::default()
            };
            (
                RunKey(key),
                Run {
                    key: RunKey(key),
                    class: RequirementClassId(if key % 5 == 1 { BATCHED } else { key as u32 % 2 }),
                    parts,
                    partner: RunKey(if key % 4 < 2 { key ^ 1 } else { 0 }),
                    ..Run::default()
                },
            )
        };
        let machine =
            |process| Machine { process, slots: random.random_range(1..=4), ..Machine::default() };
        let mut world = Self {
            machines: (0..workers as u64).map(machine).collect(),
            random,
            scheduler: Scheduler::default(),
            by_connection: BTreeMap::new(),
            stored: (1..=runs).map(run).collect(),
            deaths: BTreeMap::new(),
            failed: Vec::new(),
            serial: workers as u64,
            now: 0,
        };
        world.restart_coordinator();
        world
    }

    fn restart_coordinator(&mut self) {
        self.scheduler = Scheduler::default();
        for class in 0..=BATCHED {
            let batch = (class == BATCHED).then(|| BatchKey { max_size: 3, ..BatchKey::default() });
            let requirements = Requirements {
                capabilities: [capability(class)].into(),
                batch,
                ..Default::default()
            };
            assert_eq!(self.scheduler.class_of(requirements), RequirementClassId(class));
        }
        // Two experiments that share a third of their runs.
        for experiment in [0, 1] {
            self.scheduler.add(
                ExperimentId(experiment),
                self.stored.values().copied().filter(|run| run.key.0 % 3 != i64::from(experiment)),
            );
        }
        (0..self.machines.len()).for_each(|index| self.disconnect(index));
    }

    /// As a worker does, it drops its distributed runs with the connection.
    fn disconnect(&mut self, index: usize) {
        let machine = &mut self.machines[index];
        machine.tasks.retain(|(run, _)| run.parts == PartCounts::default());
        if let Some(connection) = machine.connection.take() {
            self.by_connection.remove(&connection);
            self.scheduler.on_disconnected(connection, Duration::from_secs(self.now));
        }
    }

    fn kill(&mut self, index: usize) {
        for (run, _) in std::mem::take(&mut self.machines[index].tasks) {
            *self.deaths.entry(run.key).or_default() += 1;
        }
        self.disconnect(index);
        self.serial += 1;
        self.machines[index] = Machine {
            process: self.serial,
            slots: self.machines[index].slots,
            ..Machine::default()
        };
    }

    fn end(&mut self, key: RunKey) {
        assert!(self.stored.remove(&key).is_some(), "{key:?} ended twice");
    }

    fn act(&mut self) {
        for action in self.scheduler.take_actions() {
            match action {
                Action::Start { worker, run } | Action::StartInBatch { worker, run, .. } => {
                    assert!(
                        run.attempt
                            > self
                                .stored
                                .insert(run.key, run)
                                .expect("an ended run was started")
                                .attempt
                    );
                    let machine = &mut self.machines[self.by_connection[&worker]];
                    assert!(
                        !machine.draining
                            && classes_of(self.by_connection[&worker]).contains(&run.class.0)
                    );
                    // Only a machine whose runs are quick may hold more than its slots.
                    let load = self.scheduler.workers.get(&worker).map_or(0, Worker::load);
                    assert!(machine.process.is_multiple_of(2) || load <= machine.slots);
                    machine.tasks.push((run, self.now + self.random.random_range(0..8)));
                }
                Action::Requeue { run, reason: RequeueReason::Recalled } => {
                    self.stored.insert(run.key, run);
                    self.machines
                        .iter_mut()
                        .for_each(|machine| machine.tasks.retain(|task| task.0.key != run.key));
                }
                Action::Requeue { run, .. } | Action::Resume { run, .. } => {
                    _ = self.stored.insert(run.key, run)
                }
                Action::GiveUp { run } => {
                    self.failed.push(run.key);
                    self.end(run.key);
                }
                Action::Disconnect { worker, .. } => self
                    .by_connection
                    .get(&worker)
                    .copied()
                    .into_iter()
                    .for_each(|index| self.disconnect(index)),
                Action::PlacePart { .. } | Action::Cancel { .. } => {}
            }
        }
    }

    fn step_machine(&mut self, index: usize, fault_rate: f64) {
        let (now, clock) = (self.now, Duration::from_secs(self.now));
        if self.machines[index].frozen_until > now {
            return;
        }
        let connection = self.machines[index].connection.unwrap_or_else(|| {
            self.serial += 1;
            let (connection, machine) = (WorkerId(self.serial as i64), &mut self.machines[index]);
            let leases: Vec<_> =
                machine.tasks.iter().map(|(run, _)| (run.key, run.attempt)).collect();
            (machine.connection, machine.draining) = (Some(connection), false);
            self.by_connection.insert(connection, index);
            self.scheduler.on_joined(
                connection,
                WorkerInfo {
                    time_left: None,
                    process: ProcessId(machine.process),
                    slots: machine.slots,
                    capabilities: Capabilities {
                        set: classes_of(index).map(capability).collect(),
                        ..Default::default()
                    },
                    draining: false,
                },
                &leases,
                clock,
            );
            // What it may not keep is revoked.
            machine.tasks.retain(|(run, due)| {
                *due <= now
                    || self.scheduler.running.get(&run.key).is_some_and(|held| held.1 == connection)
            });
            connection
        });
        self.act();
        self.scheduler.on_heartbeat(connection, clock);
        if self.machines[index].tasks.iter().any(|(run, _)| is_poison(run.key)) {
            return self.kill(index);
        }
        for (run, _) in
            self.machines[index].tasks.extract_if(.., |(_, due)| *due <= now).collect::<Vec<_>>()
        {
            // Every result arrives twice.
            for _ in 0..2 {
                self.scheduler
                    .on_run_time(connection, Duration::from_secs(self.machines[index].process % 2));
                if self.scheduler.on_result(run.key).is_some() {
                    self.end(run.key);
                    self.machines
                        .iter_mut()
                        .for_each(|machine| machine.tasks.retain(|task| task.0.key != run.key));
                }
                self.act();
            }
        }
        let machine = &mut self.machines[index];
        match self.random.random_bool(fault_rate).then(|| self.random.random_range(0..4)) {
            _ if machine.draining && machine.tasks.is_empty() => self.kill(index),
            Some(0) => self.kill(index),
            Some(1) => self.disconnect(index),
            Some(2) => machine.frozen_until = now + self.random.random_range(1..60),
            Some(_) => {
                machine.draining = true;
                self.scheduler.on_draining(connection);
            }
            None => {}
        }
    }

    fn run_to_the_end(mut self, runs: i64) {
        let fault_rate = self.random.random_range(0.0..0.2);
        while !self.stored.is_empty() {
            self.now += 1;
            assert!(self.now < 5000, "stuck with {:?}", self.stored.keys());
            for index in 0..self.machines.len() {
                self.step_machine(index, if self.now < 300 { fault_rate } else { 0.0 });
                self.act();
            }
            self.scheduler.on_tick(Duration::from_secs(self.now));
            self.act();
            if self.now < 300 && self.random.random_bool(fault_rate / 4.0) {
                self.restart_coordinator();
            }
        }
        assert_eq!(self.scheduler.running() + self.scheduler.pending(), 0);
        assert!(self.scheduler.workers.values().all(|worker| worker.runs.is_empty()
            && worker.batched.is_empty()
            && worker.part_slots == 0
            && !worker.isolated));
        assert!(
            (1..=runs)
                .map(RunKey)
                .filter(|&run| is_poison(run))
                .all(|run| self.failed.contains(&run))
        );
        assert!(
            self.failed
                .iter()
                .all(|run| self.deaths.get(run).is_some_and(|&deaths| deaths >= MAX_CRASHES))
        );
    }
}

#[test]
fn every_run_ends_exactly_once_under_thousands_of_fault_schedules() {
    for seed in 0..3000 {
        World::new(seed, 1 + seed as usize % 8, 25).run_to_the_end(25);
    }
}

#[test]
fn every_run_ends_exactly_once_with_a_thousand_workers() {
    World::new(0, 1000, 3000).run_to_the_end(3000);
}
