//! Carries out the scheduler's actions, and records each attempt.

use std::time::Duration;

use vrplab_proto::{Task, to_worker::Message};

use super::Engine;
use crate::{
    store::{Ending, Record, now},
    sweep::{
        attempt::Attempt,
        scheduler::{Action, Departure, Job, MOST_CRASHES, WorkerId},
    },
};

const LONGEST_ERROR: usize = 4000;
/// A sweep lists its failures when it ends, which is soon enough if it is shorter than this.
const SHORT_SWEEP: Duration = Duration::from_secs(10);

impl Engine {
    pub(super) fn fail(&mut self, job: Job, message: &str) {
        self.tally.ended += 1;
        self.tally.failed += 1;
        let error = String::from_iter(message.chars().take(LONGEST_ERROR));
        if self.tally.failed == 1 {
            self.first_failure = Some(error.clone());
        }
        self.set_status(job, "failed", Some(error));
    }

    /// Gives it once, so that nobody waits for hours on a program that cannot start.
    pub fn take_first_failure(&mut self) -> Option<String> {
        let is_due = self.started.elapsed() > SHORT_SWEEP && !self.is_finished();
        let error = self.first_failure.take_if(|_| is_due)?;
        Some(format!("The sweep goes on, but a run has failed: {error}"))
    }

    pub(super) fn set_status(&mut self, job: Job, status: &'static str, error: Option<String>) {
        self.moved.iter_mut().for_each(|moved| _ = moved.insert(job.run));
        self.records.push(Record::Run {
            run: job.run.0,
            status,
            attempts: job.attempt,
            crashes: job.crashes,
            error,
        });
    }

    pub(super) fn end_attempt(&mut self, job: Job, ending: Ending) {
        let Some(attempt) = self.attempts.remove(&job.run) else { return };
        self.crowding.on_end(attempt.worker);
        self.post(attempt.stop(!matches!(ending, Ending::Done | Ending::Failed)));
        self.record_attempt(job, attempt.worker, attempt.started_at, Some(ending));
    }

    pub(super) fn act(&mut self) {
        for action in self.scheduler.take_actions() {
            match action {
                Action::Start { worker, job } => {
                    let task = self.library.task(job, self.cpu_of(worker));
                    self.send(worker, Message::Task(task.clone()));
                    self.begin_attempt(worker, job, task);
                    (0..job.swarms[0])
                        .for_each(|master| self.record_swarm(job, "master", master.into(), worker));
                }
                Action::Resume { worker, job } => {
                    self.begin_attempt(worker, job, self.library.task(job, self.cpu_of(worker)))
                }
                Action::Place { job, slave, worker } => {
                    let post =
                        self.attempts.get_mut(&job.run).map(|attempt| attempt.place(slave, worker));
                    self.post(post.unwrap_or_default());
                    self.record_swarm(job, "slave", slave, worker);
                }
                Action::Requeue { job, why } => {
                    let ending = match why {
                        Departure::Died => Ending::Lost,
                        Departure::Expired => Ending::Expired,
                        Departure::Drained | Departure::Reconnected | Departure::Recalled => {
                            Ending::Interrupted
                        }
                    };
                    self.end_attempt(job, ending);
                    self.set_status(job, "pending", None);
                }
                Action::GiveUp { job } => {
                    self.end_attempt(job, Ending::Lost);
                    self.fail(job, &format!("its worker died {MOST_CRASHES} times while running it; is memory short?"));
                }
                Action::Cancel { job } => self.end_attempt(job, Ending::Cancelled),
                Action::Disconnect { worker } => drop(self.peers.remove(&worker)),
            }
        }
    }

    fn begin_attempt(&mut self, worker: WorkerId, job: Job, task: Task) {
        let started_at = now();
        let (host, slots) =
            self.peers.get(&worker).map_or(("", 1), |peer| (&peer.hello.host, peer.hello.slots));
        let moment = self.crowding.on_start(worker, host, slots);
        self.attempts.insert(job.run, Attempt::new(worker, started_at, moment, task));
        self.record_attempt(job, worker, started_at, None);
        self.set_status(job, "running", None);
    }

    pub(super) fn record_attempt(
        &mut self,
        job: Job,
        worker: WorkerId,
        started_at: f64,
        ending: Option<Ending>,
    ) {
        self.records.push(Record::Attempt {
            run: job.run.0,
            number: job.attempt,
            worker: worker.0,
            started_at,
            end: ending.map(|ending| (ending, now())),
        });
    }

    fn record_swarm(&mut self, job: Job, role: &'static str, index: u32, worker: WorkerId) {
        self.records.push(Record::Swarm {
            run: job.run.0,
            attempt: job.attempt,
            role,
            number: index + 1,
            worker: worker.0,
            at: now(),
        });
    }
}
