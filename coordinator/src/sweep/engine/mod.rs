//! Joins the scheduler to workers, the checker and the journal.

mod actions;
mod races;
mod reports;

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    time::{Duration, Instant},
};

use anyhow::Result;
use vrplab_proto::{
    Acknowledge, Goodbye, Hello, Lease, Revoke, StatusReply, ToWorker, WorkerStatus, from_worker,
    to_worker::Message,
};
use vrplab_solver_core::Program;

use super::{
    attempt::{Attempt, Post},
    capabilities,
    crowding::Crowding,
    library::Library,
    scheduler::{Job, Offer, Process, RunKey, Scheduler, SweepId, WorkerId},
    service::{Event, Outbox},
};
use crate::store::{Backlog, PendingRun, Record, now};

/// Longer than a worker that was turned away takes to dial again.
const FULL_FOR: Duration = Duration::from_secs(15);

/// What has happened since the engine started, and what is left.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub ended: u64,
    pub failed: u64,
    pub infeasible: u64,
    pub running: usize,
    pub waiting: usize,
    /// The most runs that races have yet to plan.
    pub unplanned: usize,
    pub workers: usize,
    pub workers_joined: usize,
}

impl Tally {
    pub fn unfinished(&self) -> usize {
        self.running + self.waiting + self.unplanned
    }
}

struct Peer {
    hello: Hello,
    /// `None` once its connection has ended.
    outbox: Option<Outbox>,
}

pub struct Engine {
    scheduler: Scheduler,
    library: Library,
    started: Instant,
    peers: HashMap<WorkerId, Peer>,
    attempts: HashMap<RunKey, Attempt>,
    races: HashMap<i64, races::Waiting>,
    records: Vec<Record>,
    tally: Tally,
    crowding: Crowding,
    /// While the database is being changed, the runs whose status has been set since that began.
    moved: Option<HashSet<RunKey>>,
    productive_jobs: BTreeSet<String>,
    /// The limit on open files, and when it last kept a worker out.
    full: Option<(u64, Instant)>,
    /// Why the first run failed, until the user is told.
    first_failure: Option<String>,
    /// For the user.
    pub notices: Vec<String>,
}

impl Engine {
    pub fn new(library: Library) -> Self {
        Self {
            scheduler: Scheduler::default(),
            library,
            started: Instant::now(),
            peers: HashMap::new(),
            attempts: HashMap::new(),
            races: HashMap::new(),
            records: Vec::new(),
            tally: Tally::default(),
            crowding: Crowding::default(),
            moved: None,
            productive_jobs: BTreeSet::new(),
            full: None,
            first_failure: None,
            notices: Vec::new(),
        }
    }

    pub fn add(&mut self, backlog: Backlog) -> Result<()> {
        self.library.add(backlog.recipes, backlog.instances, backlog.files, backlog.passmark)?;
        self.queue(backlog.experiment, backlog.runs);
        if let Some(runs) = backlog.unplanned {
            self.races.entry(backlog.experiment).or_default().progress.unplanned = runs as usize;
        }
        Ok(())
    }

    /// What the runs refer to must have been added.
    pub fn queue(&mut self, experiment: i64, mut runs: Vec<PendingRun>) {
        runs.retain(|run| !self.has_moved(RunKey(run.id)));
        let mut classes = HashMap::new();
        let class_of = |run| {
            *classes.entry(self.library.demands(run)).or_insert_with_key(|demands| {
                self.scheduler.class_of(capabilities::of_demands(demands))
            })
        };
        let classes = Vec::from_iter(runs.iter().map(class_of));
        let jobs =
            runs.iter().zip(classes).map(|(run, class)| Job { class, ..self.library.job(run) });
        self.scheduler.add(SweepId(experiment as u32), jobs);
    }

    /// From now on the database is changed without knowing of the runs that start or end.
    pub fn begin_change(&mut self) {
        self.moved = Some(HashSet::new());
    }

    /// Gives the number of unfinished runs.
    pub fn end_change(&mut self) -> usize {
        self.moved = None;
        self.tally().unfinished().max(self.races.len())
    }

    fn has_moved(&self, run: RunKey) -> bool {
        self.moved.as_ref().is_some_and(|moved| moved.contains(&run))
    }

    /// What waiting runs need and the connected workers lack, in sentences.
    pub fn lacking(&self) -> Vec<String> {
        Vec::from_iter(self.scheduler.obstacles())
    }

    fn fullness(&self) -> Option<String> {
        let (limit, _) = self.full.filter(|(_, when)| when.elapsed() < FULL_FOR)?;
        Some(format!(
            "Workers are being turned away, since the coordinator's limit on open files is {limit}. They keep trying. \
             Raise the hard limit (`ulimit -Hn`), or start fewer workers with more slots each."
        ))
    }

    /// The same if this were the only worker.
    pub fn lacking_in(&self, hello: &Hello) -> Vec<String> {
        Vec::from_iter(self.scheduler.obstacles_for(&[&capabilities::offered(hello)]))
    }

    fn cpu_of(&self, worker: WorkerId) -> &str {
        self.peers.get(&worker).map_or("", |peer| &peer.hello.cpu)
    }

    pub fn cancel(&mut self, runs: Vec<i64>) {
        // The records of their moves will overwrite what the database has just been told.
        let moved = runs.iter().map(|&run| RunKey(run)).filter(|&run| self.has_moved(run));
        for job in Vec::from_iter(moved.filter_map(|run| self.scheduler.job(run))) {
            self.set_status(job, "cancelled", None);
        }
        self.scheduler.cancel(runs.into_iter().map(RunKey));
    }

    pub fn tally(&self) -> Tally {
        let workers = self.peers.values().filter(|peer| peer.outbox.is_some()).count();
        Tally {
            running: self.scheduler.running(),
            waiting: self.scheduler.waiting(),
            unplanned: self.races.values().map(|race| race.progress.unplanned).sum(),
            workers,
            ..self.tally
        }
    }

    pub fn is_finished(&self) -> bool {
        self.scheduler.running() + self.scheduler.waiting() == 0
            && self.moved.is_none()
            && self.races.is_empty()
    }

    /// All but its experiments.
    pub fn status(&self) -> StatusReply {
        let status = |(&worker, Peer { hello, .. }): (&WorkerId, &Peer)| WorkerStatus {
            name: hello.name.clone(),
            slots: hello.slots,
            busy: self.scheduler.busy_slots(worker) as u32,
            allows_commands: hello.revisions.contains_key(Program::ALGORITHM),
        };
        StatusReply {
            workers: self
                .peers
                .iter()
                .filter(|(_, peer)| peer.outbox.is_some())
                .map(status)
                .collect(),
            lacking: self.lacking().into_iter().chain(self.fullness()).collect(),
            productive_jobs: self.productive_jobs.iter().cloned().collect(),
            ..StatusReply::default()
        }
    }

    pub fn on_event(&mut self, event: Event) {
        let clock = self.started.elapsed();
        match event {
            Event::Joined { worker, hello, outbox } => self.on_joined(worker, hello, outbox),
            Event::Message { worker, message } => {
                self.scheduler.on_heard(worker, clock);
                self.on_message(worker, message);
            }
            Event::Full { limit } => {
                let is_news = self
                    .full
                    .replace((limit, Instant::now()))
                    .is_none_or(|(_, when)| when.elapsed() >= FULL_FOR);
                self.notices.extend(self.fullness().filter(|_| is_news));
            }
            Event::Left { worker } => {
                self.peers.entry(worker).and_modify(|peer| peer.outbox = None);
                self.scheduler.on_disconnected(worker, clock);
            }
        }
    }

    pub fn on_tick(&mut self) {
        self.scheduler.on_tick(self.started.elapsed());
        if self.is_finished() {
            self.library.clear();
        }
    }

    /// A worker process that this one started has ended, so there is no need to wait for it.
    pub fn on_process_ended(&mut self, pid: u32) {
        let name = vrplab_worker::name_of_process(pid);
        let dead = self
            .peers
            .iter()
            .filter(|(_, peer)| peer.hello.name == name)
            .map(|(&worker, _)| worker);
        dead.collect::<Vec<_>>().into_iter().for_each(|worker| self.scheduler.on_died(worker));
    }

    /// Tells workers which of their results are safely stored.
    pub fn on_committed(&self, receipts: Vec<(i64, Lease)>) {
        let mut by_worker: HashMap<i64, Vec<Lease>> = HashMap::new();
        receipts
            .into_iter()
            .for_each(|(worker, lease)| by_worker.entry(worker).or_default().push(lease));
        for (worker, leases) in by_worker {
            self.send(WorkerId(worker), Message::Acknowledge(Acknowledge { leases }));
        }
    }

    pub fn say_goodbye(&self) {
        self.peers.keys().for_each(|&worker| self.send(worker, Message::Goodbye(Goodbye {})));
    }

    /// Carries out the scheduler's actions, and gives all that must now be stored.
    pub fn take_records(&mut self) -> Vec<Record> {
        self.act();
        std::mem::take(&mut self.records)
    }

    /// A send fails only if the worker has gone, and its `Left` event is then on the way.
    fn send(&self, worker: WorkerId, message: Message) {
        if let Some(outbox) = self.peers.get(&worker).and_then(|peer| peer.outbox.as_ref()) {
            let _ = outbox.send(Ok(ToWorker { message: Some(message) }));
        }
    }

    fn post(&self, post: Post) {
        post.into_iter().for_each(|(worker, message)| self.send(worker, message));
    }

    /// The unfinished run that a lease names. Its id must agree, as the lease may come from the
    /// coordinator of another database.
    fn job_of(&self, lease: &Lease) -> Option<Job> {
        self.scheduler
            .job(RunKey(lease.run_key))
            .filter(|job| lease.run_id.parse() == Ok(self.library.run_id(job.work)))
    }

    fn on_joined(&mut self, worker: WorkerId, mut hello: Hello, outbox: Outbox) {
        let leases = std::mem::take(&mut hello.holding);
        let holding: Vec<_> = leases
            .iter()
            .filter_map(|lease| Some((self.job_of(lease)?.run, lease.attempt)))
            .collect();
        let offer = Offer {
            process: Process(hello.process),
            slots: hello.slots as usize,
            capabilities: capabilities::offered(&hello),
            draining: hello.draining,
            time_left: hello
                .seconds_left
                .and_then(|seconds| Duration::try_from_secs_f64(seconds.max(0.0)).ok()),
        };
        hello.capabilities.clear();
        self.scheduler.on_joined(worker, offer, &holding, self.started.elapsed());
        self.tally.workers_joined += 1;
        self.records.push(Record::Worker {
            id: worker.0,
            hello: Box::new(hello.clone()),
            at: now(),
        });
        self.peers.insert(worker, Peer { hello, outbox: Some(outbox) });
        self.act();
        for lease in leases {
            if !self.holds(worker, &lease) {
                self.send(worker, Message::Revoke(Revoke { lease: Some(lease), slave: None }));
            }
        }
    }

    fn holds(&self, worker: WorkerId, lease: &Lease) -> bool {
        self.attempts
            .get(&RunKey(lease.run_key))
            .is_some_and(|attempt| attempt.is_held_by(worker, lease))
    }

    fn attempt(&mut self, lease: Option<&Lease>) -> Option<&mut Attempt> {
        self.attempts.get_mut(&RunKey(lease?.run_key))
    }

    fn on_message(&mut self, worker: WorkerId, message: from_worker::Message) {
        let post = match message {
            from_worker::Message::Report(report) => return self.on_report(worker, report),
            from_worker::Message::Drain(_) => return self.scheduler.on_draining(worker),
            from_worker::Message::Generation(generation) => self
                .attempt(generation.lease.as_ref())
                .map(|attempt| attempt.relay_generation(worker, generation)),
            from_worker::Message::Credit(credit) => self
                .attempt(credit.lease.as_ref())
                .map(|attempt| attempt.relay_credit(worker, credit)),
            from_worker::Message::Hello(_) | from_worker::Message::Heartbeat(_) => None,
        };
        self.post(post.unwrap_or_default());
    }
}
