//! Checks what workers report, and turns it into records.

use std::time::Duration;

use vrplab_proto::{Report, report};
use vrplab_worker::wire;

use super::Engine;
use crate::{
    store::{Checked, Ending, Record, now},
    sweep::{
        notes,
        scheduler::{Job, WorkerId},
    },
};

impl Engine {
    /// The first result of a run counts, whichever attempt it comes from.
    pub(super) fn on_report(&mut self, worker: WorkerId, report: Report) {
        let Report { lease, wall_seconds, result, program } = report;
        let Some(lease) = lease else { return };
        self.scheduler
            .on_timing(worker, Duration::try_from_secs_f64(wall_seconds).unwrap_or(Duration::MAX));
        if let Some(job) = self.job_of(&lease).and_then(|job| self.scheduler.on_result(job.run)) {
            let batch_job =
                self.peers.get(&worker).map(|peer| &peer.hello.job).filter(|name| !name.is_empty());
            self.productive_jobs.extend(batch_job.cloned());
            let own_attempt =
                self.attempts.get(&job.run).filter(|attempt| attempt.is_held_by(worker, &lease));
            let concurrent_runs =
                own_attempt.and_then(|attempt| self.crowding.most_since(worker, attempt.moment));
            let (log, notes) = program.map(notes::within_limits).unzip();
            self.records.extend(log.map(|text| Record::Log { run: job.run.0, text }));
            let result = self.examine(job, result, wall_seconds);
            let ending = if result.is_ok() { Ending::Done } else { Ending::Failed };
            if !self.holds(worker, &lease) {
                self.end_attempt(job, Ending::Superseded);
                let started_at = now() - wall_seconds.clamp(0.0, 1e9).max(0.0);
                self.record_attempt(
                    Job { attempt: lease.attempt, ..job },
                    worker,
                    started_at,
                    Some(ending),
                );
            }
            self.end_attempt(job, ending);
            match result {
                Ok(mut checked) => {
                    checked.is_program = self.library.is_program(job.work);
                    checked.program = notes.filter(|_| checked.is_program);
                    checked.time_factor = self.library.time_factor(job.work, self.cpu_of(worker));
                    checked.concurrent_runs = concurrent_runs;
                    self.tally.ended += 1;
                    self.tally.infeasible += u64::from(checked.objective().is_none());
                    self.records.push(Record::Outcome {
                        run: job.run.0,
                        worker: worker.0,
                        checked,
                    });
                    self.set_status(job, "done", None);
                }
                Err(message) => self.fail(job, &message),
            }
        }
        self.records.push(Record::Receipt { worker: worker.0, lease });
    }

    fn examine(
        &self,
        job: Job,
        result: Option<report::Result>,
        wall_seconds: f64,
    ) -> Result<Box<Checked>, String> {
        let outcome = match result.ok_or("the worker reported neither a result nor a reason")? {
            report::Result::Outcome(outcome) => wire::decode_outcome(outcome),
            report::Result::Failure(message) => return Err(message),
        };
        if ![wall_seconds, outcome.cpu_seconds, outcome.seconds_to_best]
            .iter()
            .all(|s| (0.0..1e12).contains(s))
        {
            return Err("the worker reported an impossible time".to_owned());
        }
        Ok(Box::new(Checked::new(self.library.instance(job.work), outcome, wall_seconds)))
    }
}
