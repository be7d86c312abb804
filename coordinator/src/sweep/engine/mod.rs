//! The coordinator's state. It turns workers' messages into scheduler events, and the scheduler's actions into
//! messages for workers and records for the database.

mod actions;
mod cell_sources;
mod events;
mod fail_fast;
mod host_load;
mod judgements;
mod report_limits;
mod reports;
mod status;

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    time::Instant,
};

use anyhow::Result;
use tracing::debug;
use vrplab_proto::{Hello, Lease, ToWorker, to_worker::Message};

use self::{cell_sources::SourceState, host_load::HostLoads};
pub use self::{fail_fast::FailFast, status::SweepStats};
use super::{
    capabilities::Requirements,
    distributed::Router,
    inputs::{Blobs, Inputs},
    scheduler::{ExperimentId, Run, RunKey, RunSpec, Scheduler, WorkerId},
    worker_service::Outbox,
};
use crate::{
    experiment::RunStatus,
    store::{Backlog, PendingRun, SweepRecord},
};

struct Connection {
    hello: Hello,
    /// `None` once the connection has ended.
    outbox: Option<Outbox>,
    /// The instances of its recent tasks, which its worker probably still has.
    recent_instances: HashSet<u32>,
}

/// The current attempt of a run that is running.
struct Attempt {
    worker: WorkerId,
    lease: Lease,
    started_at: f64,
    /// From [`HostLoads::on_start`].
    start_number: u64,
}

struct StartTime(Instant);

impl Default for StartTime {
    fn default() -> Self {
        Self(Instant::now())
    }
}

#[derive(Default)]
pub struct Engine {
    scheduler: Scheduler,
    inputs: Inputs,
    router: Router,
    started: StartTime,
    /// When `stats` began to count.
    sweep_started: StartTime,
    fail_fast: Option<FailFast>,
    connections: HashMap<WorkerId, Connection>,
    attempts: HashMap<RunKey, Attempt>,
    /// By experiment.
    sources: HashMap<i64, SourceState>,
    records: Vec<SweepRecord>,
    stats: SweepStats,
    host_loads: HostLoads,
    /// During a change, the runs whose status has been set since it began.
    stale_rows: Option<HashSet<RunKey>>,
    /// The batch jobs whose workers have ended a run.
    productive_jobs: BTreeSet<String>,
    /// The limit on open files, and when a worker was last refused because of it.
    file_limit_reached: Option<(u64, Instant)>,
    /// How the first run failed or stayed unchecked, until the user is told.
    first_failure: Option<String>,
    /// Why runs are pending, as last logged.
    logged_reasons: BTreeSet<String>,
    /// Messages for the user.
    pub notices: Vec<String>,
}

impl Engine {
    pub fn blobs(&self) -> Blobs {
        self.inputs.blobs.clone()
    }

    /// Counts from zero again, for the next sweep of a coordinator that is kept.
    pub fn begin_sweep(&mut self, fail_fast: Option<FailFast>) {
        self.stats =
            SweepStats { workers_joined: self.stats.workers_joined, ..SweepStats::default() };
        (self.sweep_started, self.first_failure, self.fail_fast) =
            (StartTime::default(), None, fail_fast);
    }

    pub fn add(&mut self, mut backlog: Backlog) -> Result<()> {
        self.inputs.load(&mut backlog)?;
        self.queue(backlog.experiment, backlog.runs);
        if let Some(runs) = backlog.unplanned {
            let progress = &mut self.sources.entry(backlog.experiment).or_default().progress;
            progress.unplanned = runs as usize;
            progress.awaited.extend(backlog.awaited);
        }
        Ok(())
    }

    /// The runs' inputs must have been added.
    pub fn queue(&mut self, experiment: i64, mut runs: Vec<PendingRun>) {
        runs.retain(|run| !self.is_stale(RunKey(run.id)));
        debug!(experiment_key = experiment, runs = runs.len(), "runs queued");
        let spec = |&PendingRun {
                        configuration, instance, seed, checker, answer, start, ..
                    }: &PendingRun| {
            RunSpec { configuration, instance, seed, checker, answer, start }
        };
        let to_run = |run: &PendingRun| Run {
            key: RunKey(run.id),
            spec: spec(run),
            attempt: run.attempts,
            crashes: run.crashes,
            partner: RunKey(run.partner),
            ..Run::default()
        };
        if let Some(fail_fast) = &mut self.fail_fast {
            fail_fast.on_queued(experiment, &runs);
        }
        let lacks_start = |run: &mut PendingRun| {
            self.inputs.starts.get(&run.start).is_some_and(|start| start.solution.is_none())
        };
        for run in Vec::from_iter(runs.extract_if(.., lacks_start)) {
            if self.inputs.starts[&run.start].status == RunStatus::Cancelled {
                self.stats.cancelled += 1;
                self.set_status(to_run(&run), RunStatus::Cancelled, None);
            } else {
                self.fail(
                    to_run(&run),
                    "the run of `start_from` with this instance and seed has failed",
                );
            }
        }
        let mut known = HashMap::new();
        let classes = Vec::from_iter(runs.iter().map(|run| {
            let entry = known.entry(self.inputs.requirements_key(spec(run)));
            *entry.or_insert_with_key(|key| self.scheduler.class_of(Requirements::of(key)))
        }));
        let runs = runs.iter().zip(classes).map(|(run, class)| Run {
            class,
            parts: self.inputs.configurations[&run.configuration].parts,
            ..to_run(run)
        });
        self.scheduler.add(ExperimentId(experiment as u32), runs);
    }

    pub fn cancel(&mut self, runs: Vec<i64>) {
        // The queued records of a stale row would overwrite the status that the change has just stored.
        let stale = runs.iter().map(|&run| RunKey(run)).filter(|&key| self.is_stale(key));
        for run in Vec::from_iter(stale.filter_map(|key| self.scheduler.get(key))) {
            self.set_status(run, RunStatus::Cancelled, None);
        }
        self.scheduler.cancel(runs.into_iter().map(RunKey));
    }

    /// Until [`Self::end_change`], the database does not learn of runs that start or end.
    pub fn begin_change(&mut self) {
        self.stale_rows = Some(HashSet::new());
    }

    /// Returns the number of unfinished runs.
    pub fn end_change(&mut self) -> usize {
        self.stale_rows = None;
        self.stats().unfinished().max(self.sources.len())
    }

    fn is_stale(&self, key: RunKey) -> bool {
        self.stale_rows.as_ref().is_some_and(|stale| stale.contains(&key))
    }

    pub fn is_finished(&self) -> bool {
        self.scheduler.running() + self.scheduler.pending() == 0
            && self.stale_rows.is_none()
            && self.sources.is_empty()
    }

    fn hello(&self, worker: WorkerId) -> Option<&Hello> {
        self.connections.get(&worker).map(|connection| &connection.hello)
    }

    fn name(&self, worker: WorkerId) -> &str {
        self.hello(worker).map_or("", |hello| &hello.name)
    }

    fn cpu(&self, worker: WorkerId) -> &str {
        self.hello(worker).map_or("", |hello| &hello.cpu)
    }

    /// A send fails only if the worker has gone, and its `Disconnected` event is then on the way.
    fn send(&self, worker: WorkerId, message: Message) {
        if let Some(Connection { outbox: Some(outbox), .. }) = self.connections.get(&worker) {
            let _ = outbox.send(Ok(ToWorker { message: Some(message) }));
        }
    }

    fn send_all(&self, messages: Vec<(WorkerId, Message)>) {
        messages.into_iter().for_each(|(worker, message)| self.send(worker, message));
    }

    /// The unfinished run that a lease names. Its id must match too, as the lease may be of another database.
    fn run_of(&self, lease: &Lease) -> Option<Run> {
        let run = self.scheduler.get(RunKey(lease.run_key))?;
        (lease.run_id == self.inputs.lease_id(run.spec)).then_some(run)
    }

    /// The run's current attempt, if the worker holds it under this lease.
    fn held_attempt(&self, worker: WorkerId, lease: &Lease) -> Option<&Attempt> {
        let attempt = self.attempts.get(&RunKey(lease.run_key))?;
        (attempt.worker == worker && attempt.lease == *lease).then_some(attempt)
    }
}
