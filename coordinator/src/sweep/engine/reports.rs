//! Checks the results that workers report, and turns them into records.

use std::time::Duration;

use tracing::info;
use vrplab_proto::{Lease, Report, report};
use vrplab_worker::wire;

use super::{Engine, report_limits};
use crate::{
    experiment::RunStatus,
    store::{AttemptEnd, CheckedOutcome, InstanceContent, SweepRecord, now},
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
        let result = match result {
            Some(report::Result::Judgement(judgement)) if run.spec.checker != 0 => {
                let solver = (log.unwrap_or_default(), notes.unwrap_or_default());
                self.on_judgement(worker, run, &lease, wall_seconds, judgement, solver);
                return self.records.push(SweepRecord::Receipt { worker: worker.0, lease });
            }
            result => self.check(run, result, wall_seconds),
        };
        self.records.extend(log.map(|text| SweepRecord::Log { run: run.key.0, text }));
        let concurrent_runs = self.concurrent_runs(worker, &lease);
        self.end_reported_attempt(worker, run, &lease, wall_seconds, result.is_ok());
        match result {
            Ok(mut checked) => {
                let configuration = &self.inputs.configurations[&run.spec.configuration];
                checked.is_program = configuration.is_program;
                checked.program = notes.filter(|_| configuration.is_program);
                checked.time_factor = configuration.time_factor(self.cpu(worker));
                checked.concurrent_runs = concurrent_runs;
                if let Some(start) = self.inputs.starts.get(&run.spec.start) {
                    checked.add_start(start, configuration.stop.clock);
                }
                self.count_ended(run);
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

    /// The most runs that the worker's machine had at once during this attempt, if that is the run's current one.
    pub(super) fn concurrent_runs(&self, worker: WorkerId, lease: &Lease) -> Option<u32> {
        self.host_loads.peak_since(worker, self.held_attempt(worker, lease)?.start_number)
    }

    /// Ends the attempt of this lease, and a later one if that is under way.
    pub(super) fn end_reported_attempt(
        &mut self,
        worker: WorkerId,
        run: Run,
        lease: &Lease,
        wall_seconds: f64,
        is_done: bool,
    ) {
        let end = if is_done { AttemptEnd::Done } else { AttemptEnd::Failed };
        if self.held_attempt(worker, lease).is_some() {
            return self.end_attempt(run, end);
        }
        self.end_attempt(run, AttemptEnd::Superseded);
        // `max` replaces a NaN.
        let started_at = now() - wall_seconds.clamp(0.0, 1e9).max(0.0);
        self.record_attempt(Run { attempt: lease.attempt, ..run }, worker, started_at, Some(end));
    }

    fn check(
        &self,
        run: Run,
        result: Option<report::Result>,
        wall_seconds: f64,
    ) -> Result<Box<CheckedOutcome>, String> {
        let result = result.ok_or("the worker reported neither a result nor a reason")?;
        let (outcome, instance) = match (result, &self.inputs.instances[&run.spec.instance].content)
        {
            (report::Result::Failure(message), _) => return Err(message),
            (report::Result::Outcome(outcome), InstanceContent::Parsed(instance)) => {
                (wire::decode_outcome(outcome), instance)
            }
            _ => return Err("the worker reported a result of another kind of problem".to_owned()),
        };
        report_limits::check_times([wall_seconds, outcome.cpu_seconds, outcome.seconds_to_best])?;
        Ok(Box::new(CheckedOutcome::new(&instance.get(), outcome, wall_seconds)))
    }
}
