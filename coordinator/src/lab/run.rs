//! Stores a plan and runs its sweep, or runs the coordinator of `vrplab serve`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use vrplab_proto::ExperimentStatus;

use super::{
    preflight,
    results::{self, DeclaredTable},
};
use crate::{
    analysis::samples::Samples,
    output::count,
    planners::Plan,
    store::{RunCounts, StoredPlan, Writer, WriterGuard},
    sweep::{
        Coordinator, Endpoint, FailFast, Finished, Handle, Interrupt, ListenOptions,
        LocalWorkerOptions, Observer, StopCondition, SweepStats, batch::cancel_jobs, max_slots,
        resource_limits,
    },
};

#[derive(Default)]
pub struct RunOptions {
    /// `None` for one per core.
    pub workers: Option<usize>,
    pub in_process: bool,
    pub listening: ListenOptions,
    pub retry_failed: bool,
    /// A label's first failure cancels its other runs.
    pub fail_fast: bool,
}

/// A sweep that holds the database's lock, and is about to begin.
pub struct Sweep<'c> {
    state: State<'c>,
    pub local_workers: LocalWorkerOptions,
    until: StopCondition,
    /// How many runs of its plan were done, had failed or had an answer already.
    pub ended_before: i64,
    /// How many of its pending runs only have a stored answer judged.
    pub to_judge: usize,
    has_new_checker: bool,
    /// What the user must know about the stored runs, such as which have left the experiment.
    pub notices: Vec<String>,
    /// The batch jobs of this join file are cancelled once all runs have ended.
    join_file: Option<PathBuf>,
}

enum State<'c> {
    NothingToRun(WriterAccess),
    Listening(Box<Coordinator>),
    /// The coordinator outlives the sweep.
    Kept(&'c mut Coordinator),
}

enum WriterAccess {
    Own(Writer),
    Lent(WriterGuard),
}

impl WriterAccess {
    fn get(&mut self) -> &mut Writer {
        match self {
            Self::Own(writer) => writer,
            Self::Lent(guard) => guard.writer(),
        }
    }
}

/// A coordinator with local workers, which is kept for one sweep after another.
pub async fn keep_coordinator(database: &Path, workers: Option<usize>) -> Result<Coordinator> {
    let writer = Writer::open(database).await?;
    let mut coordinator = Coordinator::start(writer, Endpoint::ephemeral().await?).await?;
    let count = workers.unwrap_or_else(resource_limits::cores);
    let options =
        LocalWorkerOptions { count, allow_commands: true, detect_rivals: true, in_process: false };
    coordinator.start_workers(options).await?;
    Ok(coordinator)
}

/// A sweep that has ended, and still holds the lock.
pub struct FinishedSweep {
    writer: WriterAccess,
    pub stats: SweepStats,
    /// Nothing is left to run.
    pub is_complete: bool,
    has_new_checker: bool,
}

impl<'c> Sweep<'c> {
    /// Stores the plan. If any of its runs are left to do, it gives them to the `kept` coordinator, or starts one.
    pub async fn for_plan(
        database: &Path,
        mut plan: Plan,
        options: &RunOptions,
        mut kept: Option<&'c mut Coordinator>,
    ) -> Result<Self> {
        let mut access = match &mut kept {
            Some(coordinator) => WriterAccess::Lent(coordinator.lend_writer().await?),
            None => WriterAccess::Own(Writer::open(database).await?),
        };
        let writer = access.get();
        let is_adaptive = plan.source.is_adaptive();
        let (noun, is_race) = (plan.source.noun(), plan.source.tuning().is_some());
        ensure!(
            !(is_adaptive && options.fail_fast),
            "a {noun} counts failures itself, and takes no --fail-fast"
        );
        // An adaptive source must not see the failures that are about to be retried.
        if options.retry_failed
            && is_adaptive
            && writer.reader().find_experiment(&plan.name).await?.is_some()
        {
            writer.retry(Some(&plan.name)).await?;
        }
        let StoredPlan { experiment, notices, has_new_checker, cancelled } =
            writer.store_plan(&mut plan).await?;
        let mut notices = Vec::from_iter(writer.journal_notice().into_iter().chain(notices));
        notices.extend(preflight::stale_builds(writer.reader(), experiment, &plan).await?);
        if options.retry_failed {
            writer.retry(Some(&plan.name)).await?;
        }
        let slots_per_run = plan
            .labels
            .iter()
            .map(|labelled| max_slots(&labelled.configuration))
            .max()
            .unwrap_or(1);
        let is_remote = options.listening.accepts_remote_workers();
        let workers = options.workers.unwrap_or_else(resource_limits::cores);
        let threads =
            plan.programs().filter_map(|(_, program)| program.threads).max().unwrap_or(1) as usize;
        let cores = resource_limits::cores();
        if (cores + 1..=workers).contains(&threads) {
            notices.push(format!(
                "Some runs have {threads} threads, but this machine has only {}, so their times will mislead.",
                crate::output::count(cores, "core")
            ));
        }
        let mut local_workers = LocalWorkerOptions {
            count: workers,
            allow_commands: plan.programs().next().is_some(),
            detect_rivals: is_remote || plan.programs().any(|(_, program)| program.rival.is_some()),
            in_process: options.in_process,
        };
        let backlog = writer.reader().backlog_of(experiment, 0, &plan.instances).await?;
        drop(plan);
        let RunCounts { done, failed, pending, .. } = writer.reader().counts(experiment).await?;
        let to_judge = backlog.answers.len();
        let cells_to_judge = backlog.runs.iter().filter(|run| run.answer != 0).count() as i64;
        let mut fail_fast = None;
        if options.fail_fast {
            fail_fast =
                Some(FailFast::new(experiment, writer.reader().failed_labels(experiment).await?));
        }
        let mut state = match (access, kept) {
            (access, _) if backlog.is_empty() => State::NothingToRun(access),
            (WriterAccess::Own(writer), _) => {
                let endpoint = match is_remote {
                    true => Endpoint::persistent(database, &options.listening).await?,
                    false => Endpoint::ephemeral().await?,
                };
                State::Listening(Box::new(Coordinator::start(writer, endpoint).await?))
            }
            (WriterAccess::Lent(_), kept) => State::Kept(kept.expect("it has lent its writer")),
        };
        match &mut state {
            State::NothingToRun(_) => local_workers.count = 0,
            State::Kept(coordinator) => {
                coordinator.begin_sweep(cancelled, fail_fast);
                coordinator.add(backlog)?;
            }
            State::Listening(coordinator) => {
                coordinator.begin_sweep(cancelled, fail_fast);
                coordinator.add(backlog)?;
                if !is_remote
                    && let unmet @ [_, ..] = &coordinator.unmet_by_local_workers(local_workers)[..]
                {
                    let reasons = unmet.join(" ");
                    bail!("this machine cannot do all the runs, so none was begun. {reasons}");
                }
                let runs =
                    if is_race { pending as usize } else { coordinator.stats().unfinished() };
                local_workers.count = workers.min(runs.saturating_mul(slots_per_run));
            }
        }
        let join_file = is_remote.then(|| options.listening.join_file(database));
        let (until, ended_before) = (StopCondition::AllRunsEnd, done + failed + cells_to_judge);
        Ok(Self {
            state,
            local_workers,
            until,
            ended_before,
            to_judge,
            has_new_checker,
            notices,
            join_file,
        })
    }

    /// A coordinator that runs until it is interrupted. It resumes every experiment that is neither
    /// finished nor cancelled, with a notice on each.
    pub async fn for_server(
        database: &Path,
        listening: &ListenOptions,
        local_workers: LocalWorkerOptions,
    ) -> Result<Self> {
        let mut writer = Writer::open(database).await?;
        let mut backlogs = Vec::new();
        for experiment in writer.reader().experiments().await? {
            if experiment.active {
                let is_race = writer.reader().race(experiment.id).await?.is_some();
                let noun = if is_race { "race" } else { "comparison" };
                backlogs.push((
                    writer.reader().backlog(experiment.id, 0).await?,
                    experiment.name,
                    noun,
                ));
            }
        }
        let mut notices = Vec::from_iter(writer.journal_notice());
        let endpoint = Endpoint::persistent(database, listening).await?;
        let mut coordinator = Coordinator::start(writer, endpoint).await?;
        for (backlog, name, noun) in
            backlogs.into_iter().filter(|(backlog, ..)| !backlog.is_empty())
        {
            let runs = match backlog.unplanned {
                Some(_) if backlog.awaited.is_empty() => format!("its {noun}"),
                waiting => count(backlog.runs.len() + waiting.unwrap_or(0) as usize, "run"),
            };
            notices.push(match coordinator.add(backlog) {
                Ok(()) => format!("{name}: resuming {runs}"),
                Err(error) => format!("{name} is not resumed: {error:#}"),
            });
        }
        let (state, until) = (State::Listening(Box::new(coordinator)), StopCondition::Interrupted);
        Ok(Self {
            state,
            local_workers,
            until,
            ended_before: 0,
            to_judge: 0,
            has_new_checker: false,
            notices,
            join_file: None,
        })
    }

    fn coordinator(&self) -> Option<&Coordinator> {
        match &self.state {
            State::NothingToRun(_) => None,
            State::Listening(coordinator) => Some(coordinator),
            State::Kept(coordinator) => Some(coordinator),
        }
    }

    pub fn pending(&self) -> usize {
        self.coordinator().map_or(0, |coordinator| coordinator.stats().unfinished())
    }

    /// Where remote workers reach the coordinator, in words.
    pub fn listening_notice(&self) -> Option<&str> {
        self.coordinator()?.listening_notice.as_deref()
    }

    /// `None` if there is nothing to run.
    pub fn handle(&self) -> Option<Handle> {
        self.coordinator().map(Coordinator::handle)
    }

    pub async fn run(
        self,
        observer: &mut dyn Observer,
        interrupt: Interrupt<'_>,
    ) -> Result<FinishedSweep> {
        let has_new_checker = self.has_new_checker;
        let mut coordinator = match self.state {
            State::Listening(coordinator) => coordinator,
            State::Kept(coordinator) => {
                coordinator.serve(self.until, observer, interrupt).await?;
                let (stats, is_complete) = (coordinator.stats(), coordinator.is_complete());
                let writer = WriterAccess::Lent(coordinator.lend_writer().await?);
                return Ok(FinishedSweep { writer, stats, is_complete, has_new_checker });
            }
            State::NothingToRun(writer) => {
                return Ok(FinishedSweep {
                    writer,
                    stats: SweepStats::default(),
                    is_complete: true,
                    has_new_checker,
                });
            }
        };
        coordinator.start_workers(self.local_workers).await?;
        let Finished { writer, stats, is_complete } =
            coordinator.run(self.until, observer, interrupt).await?;
        if is_complete && let Some(join_file) = &self.join_file {
            for (system, cancelled) in cancel_jobs(join_file) {
                if let Err(error) = cancelled {
                    observer.notice(&format!("Queued {system} jobs may be left: {error:#}"));
                }
            }
        }
        Ok(FinishedSweep { writer: WriterAccess::Own(writer), stats, is_complete, has_new_checker })
    }
}

impl FinishedSweep {
    pub async fn status(&mut self, experiment: &str) -> Result<ExperimentStatus> {
        Ok(self.writer.get().reader().status(Some(experiment)).await?.remove(0))
    }

    /// How many verdicts have changed, if the checker has, or if stored answers were judged again.
    pub async fn verdict_notice(&mut self, experiment: &str) -> Result<Option<String>> {
        if !self.has_new_checker && self.stats.judged_again == 0 {
            return Ok(None);
        }
        let reader = self.writer.get().reader();
        let experiment = reader.experiment(Some(experiment)).await?.id;
        Ok(reader.verdict_changes(experiment).await?.map(|changes| changes.to_string()))
    }

    /// Why some of the runs that `status` counts are infeasible, if any are.
    pub async fn infeasibility_notice(
        &mut self,
        status: &ExperimentStatus,
    ) -> Result<Option<String>> {
        if status.infeasible == 0 {
            return Ok(None);
        }
        let reader = self.writer.get().reader();
        let experiment = reader.experiment(Some(&status.name)).await?.id;
        Ok(reader.example_violation(experiment).await?.map(|(id, violation)| {
            let violation = violation.trim_end_matches('.');
            format!(
                "{} ended infeasible, such as {id}: {violation}. \
                 The column `violations` has all reasons.",
                count(status.infeasible, "run")
            )
        }))
    }

    pub async fn declared_tables(&mut self, experiment: &str) -> Result<Vec<DeclaredTable>> {
        let reader = self.writer.get().reader();
        let experiment = reader.experiment(Some(experiment)).await?;
        let mut samples = Samples::new(reader, vec![experiment]).await?;
        results::declared_tables(reader, &mut samples).await
    }

    pub async fn close(self) -> Result<()> {
        match self.writer {
            WriterAccess::Own(writer) => writer.close().await,
            WriterAccess::Lent(_) => Ok(()),
        }
    }
}
