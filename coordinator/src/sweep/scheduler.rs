//! Decides which worker runs what. It has no sockets and no clock: callers pass events with the
//! time, and carry out the actions that come back.

mod spread;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    time::Duration,
};

use self::spread::Spread;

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
    /// Its masters and slaves, if they may be spread over slots; else zeros.
    pub swarms: [u8; 2],
    /// It was on a worker that died, so it runs alone until it is cleared or convicted.
    suspect: bool,
}

impl Job {
    pub fn with_swarms(self, swarms: [u8; 2]) -> Self {
        Self { swarms, ..self }
    }

    pub fn new(run: RunKey, attempt: u32, crashes: u32) -> Self {
        Self { run, attempt, crashes, swarms: [0; 2], suspect: crashes > 0 }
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
    /// A slave swarm of a started run is to run on this worker, and nowhere else.
    Place {
        job: Job,
        slave: u32,
        worker: WorkerId,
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
    /// Slots that hold only slave swarms.
    lent: usize,
    last_heard: Duration,
}

impl Worker {
    fn has_room(&self) -> bool {
        self.jobs.len() + self.lent < self.slots && !self.jobs.iter().any(|job| job.suspect)
    }
}

#[derive(Debug, Default)]
pub struct Scheduler {
    queue: VecDeque<Job>,
    suspects: VecDeque<Job>,
    workers: BTreeMap<WorkerId, Worker>,
    with_room: BTreeSet<WorkerId>,
    spreads: BTreeMap<RunKey, (Job, Spread)>,
    running: usize,
    /// The latest time that any event has told.
    now: Duration,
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
        self.workers.insert(worker, Worker { slots, jobs: Vec::new(), lent: 0, last_heard: now });
        self.now = now;
        self.with_room.insert(worker);
        self.dispatch();
    }

    pub fn on_heard(&mut self, worker: WorkerId, now: Duration) {
        self.now = now;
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
        self.free_helpers(run);
        self.note_room(worker);
        self.dispatch();
        Some(job)
    }

    pub fn on_left(&mut self, worker: WorkerId, why: Departure) {
        self.remove(worker, why);
        self.dispatch();
    }

    /// Expires the leases of silent workers. Call it about once a second.
    pub fn on_tick(&mut self, now: Duration) {
        self.now = now;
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
        let Some(Worker { jobs, lent, .. }) = self.workers.remove(&worker) else { return };
        self.with_room.remove(&worker);
        self.running -= jobs.len();
        let alone = jobs.len() == 1
            && lent
                == self
                    .spreads
                    .get(&jobs[0].run)
                    .map_or(0, |(_, s)| s.helpers().filter(|&w| w == worker).count());
        self.spreads.values_mut().for_each(|(_, spread)| spread.on_helper_lost(worker, self.now));
        for mut job in jobs.into_iter().rev() {
            self.free_helpers(job.run);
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

    fn free_helpers(&mut self, run: RunKey) {
        let Some((_, spread)) = self.spreads.remove(&run) else { return };
        for helper in spread.helpers() {
            self.workers.get_mut(&helper).expect("a helper is connected").lent -= 1;
            self.note_room(helper);
        }
    }

    fn note_room(&mut self, worker: WorkerId) {
        if self.workers[&worker].has_room() {
            self.with_room.insert(worker);
        } else {
            self.with_room.remove(&worker);
        }
    }

    fn dispatch(&mut self) {
        let mut from = WorkerId(i64::MIN);
        while !(self.queue.is_empty() && self.suspects.is_empty() && self.spreads.is_empty())
            && let Some(&worker) = self.with_room.range(from..).next()
        {
            if self.fill_a_slot(worker) {
                self.note_room(worker);
            } else {
                from = WorkerId(worker.0 + 1);
            }
        }
        for (job, spread) in self.spreads.values_mut() {
            self.actions.extend(spread.take_moves().map(|(slave, worker)| Action::Place {
                job: *job,
                slave,
                worker,
            }));
        }
    }

    /// Suspects go to workers that are empty, which all become once the queue runs dry.
    fn fill_a_slot(&mut self, worker: WorkerId) -> bool {
        let state = self.workers.get_mut(&worker).expect("a worker with room is connected");
        let suspect =
            if state.jobs.len() + state.lent == 0 { self.suspects.pop_front() } else { None };
        if suspect.is_none()
            && self.spreads.values_mut().any(|(_, spread)| spread.split_to(worker, self.now))
        {
            state.lent += 1;
            return true;
        }
        let Some(mut job) = suspect.or_else(|| self.queue.pop_front()) else { return false };
        job.attempt += 1;
        state.jobs.push(job);
        self.running += 1;
        self.actions.push(Action::Start { worker, job });
        if let [masters, slaves @ (1..)] = job.swarms.map(usize::from) {
            self.spreads.insert(job.run, (job, Spread::new(worker, masters, slaves, self.now)));
        }
        true
    }
}

#[cfg(test)]
mod tests;
