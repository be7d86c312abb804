//! Executes the scheduler's actions, and records each attempt.

use tracing::{debug, info};
use vrplab_proto::{Lease, Revoke, Task, to_worker::Message};

use super::{Attempt, Engine};
use crate::{
    experiment::RunStatus,
    store::{AttemptEnd, SweepRecord, now},
    sweep::scheduler::{Action, MAX_CRASHES, RequeueReason, Run, WorkerId},
};

const MAX_ERROR_CHARS: usize = 4000;
const MAX_RECENT_INSTANCES: usize = 1024;

impl Engine {
    /// Executes the scheduler's actions, and returns all that must now be stored.
    pub fn take_records(&mut self) -> Vec<SweepRecord> {
        self.execute_actions();
        self.cancel_failed_labels();
        std::mem::take(&mut self.records)
    }

    pub(super) fn execute_actions(&mut self) {
        self.scheduler.take_actions().into_iter().for_each(|action| self.execute(action));
    }

    fn execute(&mut self, action: Action) {
        match action {
            Action::Start { worker, run } => self.start(worker, run, 0),
            Action::StartInBatch { worker, run, size } => self.start(worker, run, size),
            Action::Resume { worker, run } => _ = self.begin_attempt(worker, run, "run resumed"),
            Action::PlacePart { run, part, worker } => {
                debug!(run = self.log_id(run), part, worker = self.name(worker), "part placed");
                let messages = self.router.place(run, part, worker, &mut self.records);
                self.send_all(messages);
            }
            Action::Requeue { run, reason } => {
                info!(run = self.log_id(run), lease = run.attempt, ?reason, "run queued again");
                let end = match reason {
                    RequeueReason::Died => AttemptEnd::Lost,
                    RequeueReason::Expired => AttemptEnd::Expired,
                    RequeueReason::Drained
                    | RequeueReason::Reconnected
                    | RequeueReason::Recalled => AttemptEnd::Interrupted,
                };
                self.end_attempt(run, end);
                self.set_status(run, RunStatus::Pending, None);
            }
            Action::GiveUp { run } => {
                self.end_attempt(run, AttemptEnd::Lost);
                let what = if run.spec.checker == 0 { "it" } else { "it or its checker" };
                let error = format!(
                    "its worker died {MAX_CRASHES} times while running {what}; is memory short?"
                );
                self.fail(run, &error);
            }
            Action::Cancel { run } => self.end_attempt(run, AttemptEnd::Cancelled),
            Action::Disconnect { worker, reason } => {
                if matches!(reason, RequeueReason::Died | RequeueReason::Expired) {
                    info!(worker = self.name(worker), ?reason, "worker lost");
                }
                self.connections.remove(&worker);
            }
        }
    }

    fn start(&mut self, worker: WorkerId, run: Run, batch_size: u32) {
        let lease = self.begin_attempt(worker, run, "run handed out");
        let mut task = Task { batch_size, ..self.inputs.task(run.spec, lease, self.cpu(worker)) };
        self.router.on_start(run, worker, &mut task, &mut self.records);
        if self.wants_instance(worker, run.spec.instance) {
            task.instance_json = self.inputs.small_instance(run.spec).unwrap_or_default();
        }
        self.send(worker, Message::Task(task));
    }

    /// Whether the worker can take this instance with its task, and lacks it. A wrong answer costs only time.
    fn wants_instance(&mut self, worker: WorkerId, instance: u32) -> bool {
        let Some(connection) = self.connections.get_mut(&worker) else { return false };
        if connection.recent_instances.len() >= MAX_RECENT_INSTANCES {
            connection.recent_instances.clear();
        }
        connection.hello.reads_instance_json && connection.recent_instances.insert(instance)
    }

    fn log_id(&self, run: Run) -> String {
        self.inputs.run_id(run.spec).to_string()
    }

    fn begin_attempt(&mut self, worker: WorkerId, run: Run, log_message: &str) -> Lease {
        let (lease, started_at) = (self.inputs.lease(run), now());
        info!(run = lease.run_id, lease = run.attempt, worker = self.name(worker), "{log_message}");
        let hello = self.connections.get(&worker).map(|connection| &connection.hello);
        let (host, slots) = hello.map_or(("", 1), |hello| (&hello.host, hello.slots));
        let start_number = self.host_loads.on_start(worker, host, slots);
        self.attempts
            .insert(run.key, Attempt { worker, lease: lease.clone(), started_at, start_number });
        self.record_attempt(run, worker, started_at, None);
        self.set_status(run, RunStatus::Running, None);
        lease
    }

    /// Ends the run's current attempt, if it has one.
    pub(super) fn end_attempt(&mut self, run: Run, end: AttemptEnd) {
        let Some(Attempt { worker, lease, started_at, .. }) = self.attempts.remove(&run.key) else {
            return;
        };
        self.host_loads.on_end(worker);
        let messages = self.router.on_end(run.key);
        self.send_all(messages);
        if !matches!(end, AttemptEnd::Done | AttemptEnd::Failed) {
            self.revoke(worker, lease);
        }
        self.record_attempt(run, worker, started_at, Some(end));
    }

    pub(super) fn revoke(&self, worker: WorkerId, lease: Lease) {
        self.send(worker, Message::Revoke(Revoke { lease: Some(lease), ..Revoke::default() }));
    }

    /// A run that only judges a stored answer has no solver that could have failed.
    pub(super) fn fail(&mut self, run: Run, message: &str) {
        let status = if run.spec.answer == 0 { RunStatus::Failed } else { RunStatus::Unchecked };
        self.end_without_result(run, status, message);
    }

    /// `status` is failed or unchecked.
    pub(super) fn end_without_result(&mut self, run: Run, status: RunStatus, message: &str) {
        let mut error = String::from_iter(message.chars().take(MAX_ERROR_CHARS));
        self.count_ended(run);
        let notice = if status == RunStatus::Failed {
            info!(run = self.log_id(run), error, "run failed");
            self.stats.failed += 1;
            self.fail_fast.iter_mut().for_each(|fail_fast| fail_fast.on_failed(run.key));
            (self.stats.failed == 1).then(|| format!("a run has failed: {error}"))
        } else {
            error.insert_str(0, "the checker failed: ");
            info!(run = self.log_id(run), error, "run unchecked");
            self.stats.unchecked += 1;
            (self.stats.unchecked == 1).then(|| format!("a run stays unchecked, since {error}"))
        };
        self.first_failure = self.first_failure.take().or(notice);
        self.set_status(run, status, Some(error));
    }

    pub(super) fn count_ended(&mut self, run: Run) {
        self.stats.ended += 1;
        self.stats.judged_again += u64::from(run.spec.answer != 0);
    }

    pub(super) fn set_status(&mut self, run: Run, status: RunStatus, error: Option<String>) {
        let Run { key, attempt: attempts, crashes, .. } = run;
        if let Some(stale) = &mut self.stale_rows {
            stale.insert(key);
        }
        self.records.push(SweepRecord::Run { run: key.0, status, attempts, crashes, error });
    }

    pub(super) fn record_attempt(
        &mut self,
        run: Run,
        worker: WorkerId,
        started_at: f64,
        end: Option<AttemptEnd>,
    ) {
        let (run, number, end) = (run.key.0, run.attempt, end.map(|end| (end, now())));
        self.records.push(SweepRecord::Attempt { run, number, worker: worker.0, started_at, end });
    }
}
