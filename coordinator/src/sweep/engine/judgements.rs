//! Turns what a worker reports about a run of an own problem into records.

use vrplab_proto::{Answer, Judgement, Lease, ProgramNotes, Verdict, judgement};
use vrplab_worker::checker;

use super::{Engine, report_limits};
use crate::{
    experiment::{RunStatus, progress_lines::ProgressLine},
    store::{AnswerSource, JudgedAnswer, Measurements, NewAnswer, SweepRecord},
    sweep::scheduler::{Run, WorkerId},
};

fn verdict_of(result: Option<judgement::Result>) -> Result<Verdict, String> {
    match result {
        Some(judgement::Result::Verdict(verdict))
            if verdict.objective.is_none_or(f64::is_finite) =>
        {
            Ok(checker::truncate(verdict))
        }
        Some(judgement::Result::Failure(message)) => Err(message),
        _ => Err("the worker reported neither a sound verdict nor a reason".to_owned()),
    }
}

impl Engine {
    /// `solver` has the solver's log and notes, unless only a stored answer was judged.
    pub(super) fn on_judgement(
        &mut self,
        worker: WorkerId,
        run: Run,
        lease: &Lease,
        wall_seconds: f64,
        Judgement { answer, result, log }: Judgement,
        solver: (String, ProgramNotes),
    ) {
        let answer = match (run.spec.answer, answer) {
            (0, Some(answer)) => self.new_answer(worker, run, lease, answer, solver),
            (0, None) => Err("the worker reported a verdict without its answer".to_owned()),
            (stored, _) => Ok(AnswerSource::Stored(stored)),
        };
        let verdict = verdict_of(result);
        self.end_reported_attempt(
            worker,
            run,
            lease,
            wall_seconds,
            answer.is_ok() && verdict.is_ok(),
        );
        let answer = match answer {
            Ok(answer) => answer,
            Err(message) => return self.fail(run, &message),
        };
        match &verdict {
            Ok(verdict) => {
                self.count_ended(run);
                self.stats.infeasible += u64::from(verdict.objective.is_none());
                self.set_status(run, RunStatus::Done, None);
            }
            Err(message) => self.end_without_result(run, RunStatus::Unchecked, message),
        }
        let judged = JudgedAnswer {
            answer,
            verdict: verdict.ok(),
            goal: self.inputs.checkers[&run.spec.checker].goal,
            checker_log: report_limits::truncate_log(log),
        };
        self.records.push(SweepRecord::Answer { run: run.key.0, judged: Box::new(judged) });
    }

    fn new_answer(
        &self,
        worker: WorkerId,
        run: Run,
        lease: &Lease,
        Answer { content, cpu_seconds, wall_seconds, peak_memory_mb, progress }: Answer,
        (log, notes): (String, ProgramNotes),
    ) -> Result<AnswerSource, String> {
        let times = progress.iter().map(|line| line.seconds);
        report_limits::check_times(times.chain([cpu_seconds, wall_seconds]))?;
        let lines = progress.iter().filter(|line| line.objective.is_finite());
        let configuration = &self.inputs.configurations[&run.spec.configuration];
        let measurements = Measurements {
            cpu_seconds,
            sleep_seconds: notes.sleep_seconds,
            wall_seconds,
            clock: configuration.stop.clock,
            gpu_name: notes.gpu_name,
            peak_memory_mb,
            time_factor: configuration.time_factor(self.cpu(worker)),
            concurrent_runs: self.concurrent_runs(worker, lease),
            builds: notes.builds,
            metrics: notes.metrics,
            progress: lines.map(ProgressLine::from).collect(),
            unreadable_progress: notes.dropped_progress,
            retimed_progress: notes.retimed_progress,
        };
        Ok(AnswerSource::New(Box::new(NewAnswer { content, worker: worker.0, measurements, log })))
    }
}
