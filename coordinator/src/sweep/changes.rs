//! Changes the experiments of a running coordinator: first in the database, and then in the engine.
//!
//! A change has a thread of its own, since a huge grid takes many seconds to store and dispatch must
//! go on. The engine notes the runs that move meanwhile, of which the database's word is stale.

use anyhow::{Context, Result};
use tokio::sync::oneshot;
use vrplab_proto::Changed;

use super::{
    control::{Command, Handle, STOPPING},
    runtime,
};
use crate::{
    experiment::Plan,
    output::count,
    store::{Backlog, Loan, StoredPlan, Writer},
};

/// The runs that the engine takes in at once, between other events.
const SLICE: usize = 5000;

pub enum Change {
    Submit(Box<Plan>),
    /// More cells for an experiment.
    Append(Box<Plan>),
    /// An experiment's name, or none for all.
    Cancel(Option<String>),
    Retry(Option<String>),
}

/// What a change has done to the database.
#[derive(Default)]
struct Stored {
    reply: Changed,
    cancelled: Vec<i64>,
    backlogs: Vec<Backlog>,
    news: Option<String>,
}

impl Handle {
    /// It is carried through even if its caller goes away.
    pub(super) async fn change(&self, change: Change) -> Result<Changed> {
        let (handle, turn, (reply, answer)) =
            (self.clone(), self.turn.clone().lock_owned().await, oneshot::channel());
        let runtime = runtime()?;
        std::thread::spawn(move || {
            let changed = runtime.block_on(handle.carry_out(change));
            drop((turn, reply.send(changed)));
        });
        answer.await.context(STOPPING)?
    }

    async fn carry_out(&self, change: Change) -> Result<Changed> {
        let loan = self.ask(Command::BeginChange).await.context(STOPPING)?;
        let changed = self.apply(loan, change).await;
        let unfinished = self.with_engine(|engine| engine.end_change()).await;
        Ok(Changed { unfinished: unfinished.context(STOPPING)? as u64, ..changed? })
    }

    async fn apply(&self, mut loan: Loan, change: Change) -> Result<Changed> {
        let Stored { reply, cancelled, backlogs, news } = store(loan.writer(), change).await?;
        drop(loan);
        self.with_engine(|engine| {
            engine.notices.extend(news);
            engine.cancel(cancelled);
        })
        .await;
        // One that cannot be resumed must not hold up the others.
        let mut outcome = Ok(());
        for backlog in backlogs {
            outcome = outcome.and(self.queue(backlog).await);
        }
        outcome.map(|()| reply).context("an experiment cannot be resumed")
    }

    async fn queue(&self, mut backlog: Backlog) -> Result<()> {
        let (experiment, runs) = (backlog.experiment, std::mem::take(&mut backlog.runs));
        self.with_engine(|engine| engine.add(backlog)).await.context(STOPPING)??;
        for some in runs.chunks(SLICE).map(<[_]>::to_vec) {
            self.with_engine(move |engine| engine.queue(experiment, some))
                .await
                .context(STOPPING)?;
        }
        Ok(())
    }
}

async fn store(writer: &mut Writer, change: Change) -> Result<Stored> {
    let mut stored = Stored::default();
    match change {
        Change::Submit(plan) => {
            let StoredPlan { experiment, dropped, notice } = writer.store_plan(&plan).await?;
            let runs = writer.reader().counts(experiment).await?.pending as u64;
            stored.news = Some(format!(
                "{}: {} submitted, {runs} to run",
                plan.name,
                count(plan.size(), "run")
            ));
            (stored.reply.runs, stored.reply.notices, stored.cancelled) =
                (runs, Vec::from_iter(notice), dropped);
            stored.backlogs.push(writer.reader().backlog(experiment, 0).await?);
        }
        Change::Append(plan) => {
            let (experiment, first) = writer.append_cells(&plan).await?;
            stored.backlogs.push(writer.reader().backlog(experiment, first).await?);
            stored.reply.runs = stored.backlogs[0].runs.len() as u64;
        }
        Change::Cancel(name) => {
            stored.cancelled = writer.cancel(name.as_deref()).await?;
            stored.reply.runs = stored.cancelled.len() as u64;
        }
        Change::Retry(name) => {
            let (runs, experiments) = writer.retry(name.as_deref()).await?;
            stored.reply.runs = runs;
            for experiment in experiments {
                stored.backlogs.push(writer.reader().backlog(experiment, 0).await?);
            }
        }
    }
    Ok(stored)
}
