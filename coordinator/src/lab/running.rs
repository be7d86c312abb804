//! Plans and runs sweeps.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use anyhow::{Result, bail};
use vrplab_proto::ExperimentStatus;

use super::{
    vetting,
    viewing::{self, Declared},
};
use crate::{
    analysis::samples::Samples,
    experiment::{Cell, Plan},
    output::count,
    store::{Counts, Reader, StoredPlan, Writer},
    sweep::{
        Coordinator, Crew, Endpoint, Finished, Handle, Interrupt, ListenOptions, Observer, Tally,
        Until, launch::slurm, machine,
    },
};

#[derive(Default)]
pub struct RunOptions {
    /// `None` for one per core.
    pub workers: Option<usize>,
    pub in_process: bool,
    pub listening: ListenOptions,
    pub retry_failed: bool,
}

/// A sweep that has the database, and is about to begin.
pub struct Sweep {
    stage: Stage,
    pub crew: Crew,
    until: Until,
    /// The runs of its plan that have ended before.
    pub stored: i64,
    /// What its user must know about the stored runs, such as which have left the experiment.
    pub notices: Vec<String>,
    /// The join file whose Slurm jobs are needless once all runs have ended.
    join: Option<PathBuf>,
}

enum Stage {
    NothingToRun(Writer),
    Listening(Box<Coordinator>),
}

/// A sweep that is over, and still has the database.
pub struct Ended {
    writer: Writer,
    pub tally: Tally,
    /// Nothing is left to run.
    pub is_complete: bool,
}

impl Sweep {
    /// Stores the plan, and listens if any of its runs are left to do.
    pub async fn of_plan(database: &Path, mut plan: Plan, options: &RunOptions) -> Result<Self> {
        let mut writer = Writer::open(database).await?;
        // A race must not be planned on the failures that are about to be undone.
        if options.retry_failed
            && plan.tuning.is_some()
            && writer.reader().find(&plan.name).await?.is_some()
        {
            writer.retry(Some(&plan.name)).await?;
        }
        let StoredPlan { experiment, notice, .. } = writer.store_plan(&mut plan).await?;
        let mut notices = Vec::from_iter(writer.journal_notice().into_iter().chain(notice));
        notices.extend(vetting::stale_builds(writer.reader(), experiment, &plan).await?);
        if options.retry_failed {
            writer.retry(Some(&plan.name)).await?;
        }
        let swarms =
            plan.labels.iter().filter_map(|labelled| labelled.configuration.distributed_swarms());
        let most_swarms = swarms.map(|swarms| swarms.slaves + 1).max().unwrap_or(1);
        let mut crew = Crew {
            count: 0,
            allow_commands: plan.programs().next().is_some(),
            seeks_rivals: options.listening.is_open()
                || plan.programs().any(|(_, program)| program.rival.is_some()),
            in_process: options.in_process,
        };
        let is_race = plan.tuning.is_some();
        drop(plan);
        let backlog = writer.reader().backlog(experiment, 0).await?;
        let Counts { done, failed, pending, .. } = writer.reader().counts(experiment).await?;
        let is_open = options.listening.is_open();
        let stage = if backlog.is_empty() {
            Stage::NothingToRun(writer)
        } else {
            let endpoint = match is_open {
                true => Endpoint::lasting(database, &options.listening).await?,
                false => Endpoint::private().await?,
            };
            let mut coordinator = Coordinator::start(writer, endpoint).await?;
            coordinator.add(backlog)?;
            if !is_open && let reasons @ [_, ..] = &coordinator.beyond_this_machine(crew)[..] {
                bail!(
                    "this machine cannot do all the runs, so none was begun. {}",
                    reasons.join(" ")
                );
            }

            crew.count = options.workers.unwrap_or_else(machine::cores).min(
                if is_race { pending as usize } else { coordinator.waiting() }
                    .saturating_mul(most_swarms),
            );
            Stage::Listening(Box::new(coordinator))
        };
        let join = is_open.then(|| options.listening.join_file(database));
        Ok(Self { stage, crew, until: Until::AllRunsEnd, stored: done + failed, notices, join })
    }

    /// A lasting coordinator, with every experiment that is neither finished nor cancelled. Its
    /// notices have a sentence on each of those.
    pub async fn lasting(database: &Path, listening: &ListenOptions, crew: Crew) -> Result<Self> {
        let (mut writer, mut backlogs) = (Writer::open(database).await?, Vec::new());
        for experiment in
            writer.reader().experiments().await?.into_iter().filter(|experiment| experiment.active)
        {
            backlogs.push((writer.reader().backlog(experiment.id, 0).await?, experiment.name));
        }
        backlogs.retain(|(backlog, _)| !backlog.is_empty());
        let mut notices = Vec::from_iter(writer.journal_notice());
        let mut coordinator =
            Coordinator::start(writer, Endpoint::lasting(database, listening).await?).await?;

        for (backlog, name) in backlogs {
            let runs = if backlog.unplanned.is_some() {
                "its race".to_owned()
            } else {
                count(backlog.runs.len(), "run")
            };
            notices.push(match coordinator.add(backlog) {
                Ok(()) => format!("{name}: resuming {runs}"),
                Err(error) => format!("{name} is not resumed: {error:#}"),
            });
        }
        let stage = Stage::Listening(Box::new(coordinator));
        Ok(Self { stage, crew, until: Until::Interrupted, stored: 0, notices, join: None })
    }

    fn coordinator(&self) -> Option<&Coordinator> {
        if let Stage::Listening(coordinator) = &self.stage { Some(coordinator) } else { None }
    }

    pub fn waiting(&self) -> usize {
        self.coordinator().map_or(0, Coordinator::waiting)
    }

    /// Where workers from elsewhere reach it, in words.
    pub fn invitation(&self) -> Option<&str> {
        self.coordinator()?.invitation.as_deref()
    }

    /// `None` if there is nothing to run.
    pub fn handle(&self) -> Option<Handle> {
        self.coordinator().map(Coordinator::handle)
    }

    pub async fn run(self, observer: &mut dyn Observer, interrupt: Interrupt<'_>) -> Result<Ended> {
        let Finished { writer, tally, is_complete } = match self.stage {
            Stage::NothingToRun(writer) => {
                return Ok(Ended { writer, tally: Tally::default(), is_complete: true });
            }
            Stage::Listening(coordinator) => {
                coordinator.run(self.crew, self.until, observer, interrupt).await?
            }
        };
        let ended = Ended { writer, tally, is_complete };
        if let Some(Err(error)) = self.join.filter(|_| is_complete).map(|join| slurm::cancel(&join))
        {
            observer.notice(&format!("Queued Slurm jobs may be left: {error:#}"));
        }
        Ok(ended)
    }
}

impl Ended {
    pub async fn status(&mut self, experiment: &str) -> Result<ExperimentStatus> {
        Ok(self.writer.reader().status(Some(experiment)).await?.remove(0))
    }

    /// Why some of the runs that `status` counts are infeasible, if any are.
    pub async fn infeasibility(&mut self, status: &ExperimentStatus) -> Result<Option<String>> {
        if status.infeasible == 0 {
            return Ok(None);
        }
        let reader = self.writer.reader();
        let experiment = reader.experiment(Some(&status.name)).await?.id;
        Ok(reader.some_violation(experiment).await?.map(|(id, violation)| {
            let runs = count(status.infeasible, "run");
            format!("{runs} ended infeasible, such as {id}: {violation}. The column `violations` has all reasons.")
        }))
    }

    pub async fn declared_tables(&mut self, experiment: &str) -> Result<Vec<Declared>> {
        let reader = self.writer.reader();
        let experiment = reader.experiment(Some(experiment)).await?;
        let mut samples = Samples::of(reader, vec![experiment]).await?;
        viewing::declared_tables(reader, &mut samples).await
    }

    pub async fn close(self) -> Result<()> {
        self.writer.close().await
    }
}

/// How many runs of a plan's race have ended before. It changes nothing.
pub async fn stored_of_race(database: &Path, plan: Plan) -> Result<usize> {
    let Some(mut reader) = Reader::open_if_present(database).await? else { return Ok(0) };
    let (plan, mut stored) = (reader.unfold(plan).await?.into_plan(), 0);
    reader.visit_ended(&plan, |_, _| stored += 1).await?;
    Ok(stored)
}

/// What a plan holds for one label, and how much of it is left to do.
#[derive(Clone, Default)]
pub struct Outlook {
    /// The stop rules of its cells, in words.
    pub stops: Vec<String>,
    pub runs: i64,
    pub done: i64,
    pub failed: i64,
    pub to_run: i64,
    /// The time limits of those, summed.
    pub seconds: f64,
    /// How many of them have no time limit.
    pub untimed: i64,
}

impl Outlook {
    /// `change` is 1 for a cell that is to run, and -1 to take that back.
    fn count(&mut self, cell: Cell, change: i32) {
        self.to_run += i64::from(change);
        match cell.stop.seconds {
            Some(seconds) => self.seconds += f64::from(change) * seconds,
            None => self.untimed += i64::from(change),
        }
    }
}

/// One per label, and how the experiment would change. It changes nothing.
pub async fn outlook(
    database: &Path,
    plan: &Plan,
    retry_failed: bool,
) -> Result<(Vec<Outlook>, Option<String>)> {
    let (mut outlooks, mut latest) =
        (vec![Outlook::default(); plan.labels.len()], vec![None; plan.labels.len()]);
    let mut seen = BTreeSet::new();
    for cell in plan.cells() {
        let own = &mut outlooks[cell.label];
        own.runs += 1;
        own.count(cell, 1);
        if latest[cell.label].replace(cell.stop) != Some(cell.stop)
            && seen.insert((cell.label, cell.stop.to_json()))
        {
            own.stops.push(cell.stop.to_string());
        }
    }
    let Some(mut reader) = Reader::open_if_present(database).await? else {
        return Ok((outlooks, None));
    };
    let ended = |cell: Cell, is_done: bool| {
        let own = &mut outlooks[cell.label];
        *if is_done { &mut own.done } else { &mut own.failed } += 1;
        if is_done || !retry_failed {
            own.count(cell, -1);
        }
    };
    reader.visit_ended(plan, ended).await?;
    Ok((outlooks, reader.succession(plan).await?.map(|change| change.notice(false))))
}
