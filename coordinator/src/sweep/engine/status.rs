//! What the engine tells the user: counts, the state of workers, and notices.

use std::time::{Duration, Instant};

use tracing::{Level, info};
use vrplab_proto::{Hello, StatusReply, WorkerStatus};
use vrplab_solver_core::Program;

use super::{Connection, Engine};
use crate::sweep::{capabilities::Capabilities, scheduler::WorkerId};

/// How long the limit on open files counts as reached. A refused worker connects again within this time.
const FILE_LIMIT_TIMEOUT: Duration = Duration::from_secs(15);
/// A sweep lists its failures when it ends, which is soon enough if it is shorter than this.
const SHORT_SWEEP: Duration = Duration::from_secs(10);

/// What has happened since the engine started, and what is left.
#[derive(Clone, Copy, Debug, Default)]
pub struct SweepStats {
    pub ended: u64,
    pub failed: u64,
    pub infeasible: u64,
    pub unchecked: u64,
    /// The runs that were cancelled because another of their label had failed.
    pub cancelled: u64,
    /// Those of the ended runs that only had a stored answer judged.
    pub judged_again: u64,
    pub running: usize,
    pub pending: usize,
    /// The most runs that cell sources have yet to plan, and those that wait for their starts.
    pub unplanned: usize,
    pub workers: usize,
    pub workers_joined: usize,
}

impl SweepStats {
    pub fn unfinished(&self) -> usize {
        self.running + self.pending + self.unplanned
    }
}

impl Engine {
    fn open_connections(&self) -> impl Iterator<Item = (&WorkerId, &Connection)> {
        self.connections.iter().filter(|(_, connection)| connection.outbox.is_some())
    }

    pub fn stats(&self) -> SweepStats {
        SweepStats {
            running: self.scheduler.running(),
            pending: self.scheduler.pending(),
            unplanned: self.sources.values().map(|source| source.progress.unplanned).sum(),
            workers: self.open_connections().count(),
            ..self.stats
        }
    }

    /// Without `experiments`, which come from the database.
    pub fn status(&self) -> StatusReply {
        let workers = self.open_connections().map(|(&worker, connection)| WorkerStatus {
            name: connection.hello.name.clone(),
            slots: connection.hello.slots,
            busy: self.scheduler.busy_slots(worker) as u32,
            allows_commands: connection.hello.revisions.contains_key(Program::ALGORITHM),
        });
        let (longest_pending_seconds, has_pending_programs) =
            self.scheduler.longest_limit_and_commands();
        StatusReply {
            longest_pending_seconds,
            has_pending_programs,
            workers: workers.collect(),
            lacking: self
                .unmet_requirements()
                .into_iter()
                .chain(self.file_limit_notice())
                .collect(),
            productive_jobs: self.productive_jobs.iter().cloned().collect(),
            pending_resources: self
                .scheduler
                .pending_resources()
                .into_iter()
                .map(Into::into)
                .collect(),
            ..StatusReply::default()
        }
    }

    /// Advice on each requirement of pending runs that no connected worker meets.
    pub fn unmet_requirements(&self) -> Vec<String> {
        Vec::from_iter(self.scheduler.unmet_requirements())
    }

    pub fn oversized_runs(&self) -> impl Iterator<Item = String> {
        self.scheduler.oversized_runs()
    }

    pub fn has_declared_resources(&self) -> bool {
        self.scheduler.has_declared_resources()
    }

    /// Advice on each requirement of pending runs that this worker does not meet.
    pub fn unmet_by(&self, hello: &Hello) -> Vec<String> {
        Vec::from_iter(self.scheduler.unmet_by(&[&Capabilities::of(hello)]))
    }

    /// Includes the first failure of a long sweep, so that nobody waits for hours on a program that cannot start.
    pub fn take_notices(&mut self) -> Vec<String> {
        let is_long = self.sweep_started.0.elapsed() > SHORT_SWEEP && !self.is_finished();
        if let Some(error) = self.first_failure.take_if(|_| is_long) {
            self.notices.push(format!("The sweep goes on, but {error}"));
        }
        std::mem::take(&mut self.notices)
    }

    pub(super) fn on_file_limit_reached(&mut self, limit: u64) {
        let is_new = self.file_limit_notice().is_none();
        self.file_limit_reached = Some((limit, Instant::now()));
        self.notices.extend(self.file_limit_notice().filter(|_| is_new));
    }

    fn file_limit_notice(&self) -> Option<String> {
        let (limit, _) =
            self.file_limit_reached.filter(|(_, at)| at.elapsed() < FILE_LIMIT_TIMEOUT)?;
        Some(format!(
            "Workers are being turned away, since the coordinator's limit on open files is {limit}. \
             They keep trying. Raise the hard limit (`ulimit -Hn`), or start fewer workers with more slots each."
        ))
    }

    /// Logs each reason once, for as long as it lasts.
    pub(super) fn log_pending_reasons(&mut self) {
        if tracing::enabled!(Level::INFO) {
            let reasons = self.scheduler.pending_reasons();
            for reason in reasons.difference(&self.logged_reasons) {
                info!(runs = self.scheduler.pending(), reason, "runs pending");
            }
            self.logged_reasons = reasons;
        }
    }
}
