//! Decides which worker runs what. It has no sockets and no clock: callers pass events with the
//! time, and carry out the actions that come back.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    time::Duration,
};

/// A run's row in the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RunKey(pub i64);

/// One connection of a worker. A worker that reconnects gets a new id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WorkerId(pub i64);

/// A worker that is silent for this long loses its leases.
pub const LEASE: Duration = Duration::from_secs(30);

/// A run fails once this many workers have died with nothing else on them.
pub const MOST_CRASHES: u32 = 3;

/// A run and its history.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Job {
    pub run: RunKey,
    /// The number of its latest attempt.
    pub attempt: u32,
    pub crashes: u32,
    /// It was on a worker that died, so it runs alone until it is cleared or convicted.
    suspect: bool,
}

impl Job {
    pub fn new(run: RunKey, attempt: u32, crashes: u32) -> Self {
        Self { run, attempt, crashes, suspect: crashes > 0 }
    }
}

/// Why a worker no longer holds its leases.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Departure {
    /// Its connection ended.
    Died,
    /// It fell silent.
    Expired,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Start {
        worker: WorkerId,
        job: Job,
    },
    /// The attempt is over without a result, and the run waits again.
    Requeue {
        job: Job,
        why: Departure,
    },
    /// The run keeps killing its workers.
    GiveUp {
        job: Job,
    },
    Disconnect {
        worker: WorkerId,
    },
}

#[derive(Debug)]
struct Worker {
    slots: usize,
    jobs: Vec<Job>,
    last_heard: Duration,
}

impl Worker {
    fn has_room(&self) -> bool {
        self.jobs.len() < self.slots && !self.jobs.iter().any(|job| job.suspect)
    }
}

#[derive(Debug, Default)]
pub struct Scheduler {
    queue: VecDeque<Job>,
    suspects: VecDeque<Job>,
    workers: BTreeMap<WorkerId, Worker>,
    with_room: BTreeSet<WorkerId>,
    running: usize,
    last_tick: Duration,
    actions: Vec<Action>,
}

impl Scheduler {
    pub fn add(&mut self, jobs: impl IntoIterator<Item = Job>) {
        for job in jobs {
            if job.suspect { &mut self.suspects } else { &mut self.queue }.push_back(job);
        }
        self.dispatch();
    }

    pub fn on_joined(&mut self, worker: WorkerId, slots: usize, now: Duration) {
        self.workers.insert(worker, Worker { slots, jobs: Vec::new(), last_heard: now });
        self.with_room.insert(worker);
        self.dispatch();
    }

    pub fn on_heard(&mut self, worker: WorkerId, now: Duration) {
        if let Some(state) = self.workers.get_mut(&worker) {
            state.last_heard = now;
        }
    }

    /// Ends a run, if the worker holds this lease. A late or repeated report changes nothing.
    pub fn on_report(&mut self, worker: WorkerId, run: RunKey, attempt: u32) -> Option<Job> {
        let jobs = &mut self.workers.get_mut(&worker)?.jobs;
        let job =
            jobs.remove(jobs.iter().position(|job| (job.run, job.attempt) == (run, attempt))?);
        self.running -= 1;
        self.with_room.insert(worker);
        self.dispatch();
        Some(job)
    }

    pub fn on_left(&mut self, worker: WorkerId, why: Departure) {
        self.remove(worker, why);
        self.dispatch();
    }

    /// Expires the leases of silent workers. Call it about once a second.
    pub fn on_tick(&mut self, now: Duration) {
        // If this process was itself suspended, the silence was not the workers' doing.
        if now - std::mem::replace(&mut self.last_tick, now) > LEASE / 2 {
            self.workers.values_mut().for_each(|state| state.last_heard = now);
        }
        let silent = self.workers.iter().filter(|(_, state)| now - state.last_heard > LEASE);
        for worker in silent.map(|(&worker, _)| worker).collect::<Vec<_>>() {
            self.actions.push(Action::Disconnect { worker });
            self.remove(worker, Departure::Expired);
        }
        self.dispatch();
    }

    pub fn take_actions(&mut self) -> Vec<Action> {
        std::mem::take(&mut self.actions)
    }

    pub fn running(&self) -> usize {
        self.running
    }

    /// Whether every run has ended.
    pub fn is_finished(&self) -> bool {
        self.running == 0 && self.queue.is_empty() && self.suspects.is_empty()
    }

    fn remove(&mut self, worker: WorkerId, why: Departure) {
        let Some(Worker { jobs, .. }) = self.workers.remove(&worker) else { return };
        self.with_room.remove(&worker);
        self.running -= jobs.len();
        let alone = jobs.len() == 1;
        for mut job in jobs.into_iter().rev() {
            if why == Departure::Died {
                job.suspect = true;
                job.crashes += u32::from(alone);
            }
            if job.crashes >= MOST_CRASHES {
                self.actions.push(Action::GiveUp { job });
            } else {
                self.actions.push(Action::Requeue { job, why });
                if job.suspect { &mut self.suspects } else { &mut self.queue }.push_front(job);
            }
        }
    }

    /// Suspects go to workers that are empty, which all become once the queue runs dry.
    fn dispatch(&mut self) {
        let mut after = None;
        while !(self.queue.is_empty() && self.suspects.is_empty()) {
            let mut candidates = self.with_room.range(after.unwrap_or(WorkerId(i64::MIN))..);
            let Some(&worker) = candidates.next() else { return };
            let state = self.workers.get_mut(&worker).expect("a worker with room is connected");
            let suspect = if state.jobs.is_empty() { self.suspects.pop_front() } else { None };
            let Some(mut job) = suspect.or_else(|| self.queue.pop_front()) else {
                after = Some(WorkerId(worker.0 + 1));
                continue;
            };
            job.attempt += 1;
            state.jobs.push(job);
            self.running += 1;
            self.actions.push(Action::Start { worker, job });
            if !state.has_room() {
                self.with_room.remove(&worker);
            }
        }
    }
}

#[cfg(test)]
mod tests;
