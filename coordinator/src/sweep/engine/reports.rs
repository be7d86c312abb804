//! Checks the results that workers report, and turns them into records.

use std::time::Duration;

use tracing::info;
use vrplab_proto::{Report, report};
use vrplab_worker::wire;

use super::{Engine, report_limits};
use crate::{
    experiment::RunStatus,
    store::{AttemptEnd, CheckedOutcome, SweepRecord, now},
    sweep::scheduler::{Run, WorkerId},
};

impl Engine {
    /// The first result of a run counts, whichever attempt it comes from.
    pub(super) fn on_report(&mut self, worker: WorkerId, report: Report) {
        let Report { lease: Some(lease), wall_seconds, result, program } = report else { return };
        self.scheduler.on_run_time(
            worker,
            Duration::try_from_secs_f64(wall_seconds).unwrap_or(Duration::MAX),
        );
        let (id, name) = (&lease.run_id, self.name(worker));
        info!(
            run = id,
            lease = lease.attempt,
            worker = name,
            seconds = wall_seconds,
            "run reported"
        );
        let Some(run) = self.run_of(&lease).and_then(|run| self.scheduler.on_result(run.key))
        else {
            info!(run = id, "report ignored, since the run has ended");
            return self.records.push(SweepRecord::Receipt { worker: worker.0, lease });
        };
        let job = self.hello(worker).map(|hello| hello.job.clone());
        self.productive_jobs.extend(job.filter(|job| !job.is_empty()));
        let (log, notes) = program.map(report_limits::truncate).unzip();
        self.records.extend(log.map(|text| SweepRecord::Log { run: run.key.0, text }));
        let result = self.check(run, result, wall_seconds);
        let end = if result.is_ok() { AttemptEnd::Done } else { AttemptEnd::Failed };
        let start_number = self.held_attempt(worker, &lease).map(|attempt| attempt.start_number);
        let concurrent_runs =
            start_number.and_then(|number| self.host_loads.peak_since(worker, number));
        if start_number.is_some() {
            self.end_attempt(run, end);
        } else {
            self.end_attempt(run, AttemptEnd::Superseded);
            // `max` replaces a NaN.
            let started_at = now() - wall_seconds.clamp(0.0, 1e9).max(0.0);
            self.record_attempt(
                Run { attempt: lease.attempt, ..run },
                worker,
                started_at,
                Some(end),
            );
        }
        match result {
            Ok(mut checked) => {
                let configuration = &self.inputs.configurations[&run.spec.configuration];
                checked.is_program = configuration.is_program;
                checked.program = notes.filter(|_| configuration.is_program);
                checked.time_factor = configuration.time_factor(self.cpu(worker));
                checked.concurrent_runs = concurrent_runs;
                self.stats.ended += 1;
                self.stats.infeasible += u64::from(checked.objective().is_none());
                self.records.push(SweepRecord::Outcome {
                    run: run.key.0,
                    worker: worker.0,
                    checked,
                });
                self.set_status(run, RunStatus::Done, None);
            }
            Err(message) => self.fail(run, &message),
        }
        self.records.push(SweepRecord::Receipt { worker: worker.0, lease });
    }

    fn check(
        &self,
        run: Run,
        result: Option<report::Result>,
        wall_seconds: f64,
    ) -> Result<Box<CheckedOutcome>, String> {
        let outcome = match result.ok_or("the worker reported neither a result nor a reason")? {
            report::Result::Outcome(outcome) => wire::decode_outcome(outcome),
            report::Result::Failure(message) => return Err(message),
        };
        let times = [wall_seconds, outcome.cpu_seconds, outcome.seconds_to_best];
        if !times.iter().all(|seconds| (0.0..1e12).contains(seconds)) {
            return Err("the worker reported an impossible time".to_owned());
        }
        let instance = &self.inputs.instances[&run.spec.instance].instance;
        Ok(Box::new(CheckedOutcome::new(instance, outcome, wall_seconds)))
    }
}
