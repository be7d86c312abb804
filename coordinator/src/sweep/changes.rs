//! Changes the experiments of a running coordinator: first in the database, and then in the engine.
//!
//! A change has a thread of its own, since a huge grid takes many seconds to store and dispatch must go on.
//! The engine tracks the runs whose status changes meanwhile, since their rows are out of date.

use std::collections::HashMap;

use anyhow::{Context, Result};
use tokio::sync::oneshot;
use tracing::info;
use vrplab_proto::Changed;

use super::{
    handle::{Command, Handle, STOPPING},
    runtime,
};
use crate::{
    output::count,
    planners::{CellSource, Plan},
    store::{AwaitedRuns, Backlog, StoredPlan, Writer, WriterGuard},
};

/// How many runs the engine queues at once, between other events.
const RUNS_PER_CHUNK: usize = 5000;

/// By experiment, the cell sources that are not done.
pub type CellSources = HashMap<i64, Box<dyn CellSource>>;

pub enum ExperimentChange {
    Submit(Box<Plan>),
    /// Asks an experiment's cell source for its next cells.
    Advance(i64),
    /// An experiment's name, or `None` for all.
    Cancel(Option<String>),
    Retry(Option<String>),
}

/// What a change has done to the database.
#[derive(Default)]
struct StoredChange {
    reply: Changed,
    cancelled: Vec<i64>,
    backlogs: Vec<Backlog>,
    notice: Option<String>,
    progress: Option<AwaitedRuns>,
}

impl Handle {
    /// The change completes even if this future is dropped.
    pub(super) async fn change(&self, change: ExperimentChange) -> Result<Changed> {
        let mut sources = self.sources.clone().lock_owned().await;
        let (handle, runtime, (sender, reply)) = (self.clone(), runtime()?, oneshot::channel());
        std::thread::spawn(move || {
            let changed = runtime.block_on(handle.make_change(change, &mut sources));
            drop((sources, sender.send(changed)));
        });
        reply.await.context(STOPPING)?
    }

    async fn make_change(
        &self,
        change: ExperimentChange,
        sources: &mut CellSources,
    ) -> Result<Changed> {
        let guard = self.request(Command::BeginChange).await?;
        let advanced = if let ExperimentChange::Advance(experiment) = change {
            Some(experiment)
        } else {
            None
        };
        let (changed, progress) = match self.apply(guard, change, sources).await {
            Ok((changed, progress)) => (Ok(changed), progress),
            Err(error) => (Err(error), None),
        };
        let error = changed.as_ref().err().map(|error| format!("{error:#}"));
        let unfinished = self.with_engine(move |engine| {
            if let Some(experiment) = advanced {
                engine.on_source_advanced(experiment, progress, error);
            }
            engine.end_change()
        });
        Ok(Changed { unfinished: unfinished.await? as u64, ..changed? })
    }

    async fn apply(
        &self,
        mut guard: WriterGuard,
        change: ExperimentChange,
        sources: &mut CellSources,
    ) -> Result<(Changed, Option<AwaitedRuns>)> {
        let StoredChange { reply, cancelled, backlogs, notice, progress } =
            store(guard.writer(), change, sources).await?;
        drop(guard);
        let cancel = self.with_engine(|engine| {
            engine.notices.extend(notice);
            engine.cancel(cancelled);
        });
        let _ = cancel.await;
        // An experiment that cannot be resumed must not stop the others.
        let mut queued = Ok(());
        for backlog in backlogs {
            queued = queued.and(self.queue(backlog).await);
        }
        queued.map(|()| (reply, progress)).context("an experiment cannot be resumed")
    }

    async fn queue(&self, mut backlog: Backlog) -> Result<()> {
        let (experiment, runs) = (backlog.experiment, std::mem::take(&mut backlog.runs));
        self.with_engine(|engine| engine.add(backlog)).await??;
        for chunk in runs.chunks(RUNS_PER_CHUNK).map(<[_]>::to_vec) {
            self.with_engine(move |engine| engine.queue(experiment, chunk)).await?;
        }
        Ok(())
    }
}

async fn store(
    writer: &mut Writer,
    change: ExperimentChange,
    sources: &mut CellSources,
) -> Result<StoredChange> {
    let mut stored = StoredChange::default();
    match change {
        ExperimentChange::Submit(mut plan) => {
            info!(experiment = plan.name, "a grid was submitted");
            let StoredPlan { experiment, cancelled, notices, .. } =
                writer.store_plan(&mut plan).await?;
            sources.remove(&experiment);
            let runs = writer.reader().counts(experiment).await?.pending as u64;
            stored.notice =
                Some(format!("{}: {} submitted, {runs} to run", plan.name, plan.describe_size()));
            stored.reply = Changed { runs, notices, ..Changed::default() };
            stored.cancelled = cancelled;
            let backlog = writer.reader().backlog_of(experiment, 0, &plan.instances).await?;
            if let answers @ 1.. = backlog.answers.len() {
                let answers = count(answers, "stored answer");
                stored.reply.notices.push(format!("It judges {answers} again, without solving."));
            }
            stored.backlogs.push(backlog);
        }
        ExperimentChange::Advance(experiment) => {
            info!(experiment_key = experiment, "planning the next cells");
            let (backlog, progress) = writer.advance(experiment, sources).await?;
            (stored.backlogs, stored.progress) = (vec![backlog], progress);
        }
        ExperimentChange::Cancel(name) => {
            stored.cancelled = writer.cancel(name.as_deref()).await?;
            stored.reply.runs = stored.cancelled.len() as u64;
            info!(experiment = name, runs = stored.reply.runs, "runs cancelled");
        }
        ExperimentChange::Retry(name) => {
            let (runs, experiments) = writer.retry(name.as_deref()).await?;
            info!(experiment = name, runs, "retrying failed and cancelled runs");
            stored.reply.runs = runs;
            for experiment in experiments {
                stored.backlogs.push(writer.reader().backlog(experiment, 0).await?);
            }
        }
    }
    Ok(stored)
}
