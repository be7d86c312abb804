//! Changes the experiments of a running coordinator: first in the database, and then in the engine.
//!
//! A change has a thread of its own, since a huge grid takes many seconds to store and dispatch must
//! go on. The engine notes the runs that move meanwhile, of which the database's word is stale.

use std::collections::HashMap;

use anyhow::{Context, Result};
use tokio::sync::oneshot;
use vrplab_proto::Changed;

use super::{
    control::{Command, Handle, STOPPING},
    runtime,
};
use crate::{
    experiment::Plan,
    store::{Backlog, Loan, Progress, Racing, StoredPlan, Writer},
};

/// The runs that the engine takes in at once, between other events.
const SLICE: usize = 5000;

/// By their experiments.
pub type Races = HashMap<i64, Racing>;

pub enum Change {
    Submit(Box<Plan>),
    /// The next step of an experiment's race.
    Advance(i64),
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
    progress: Option<Progress>,
}

impl Handle {
    /// It is carried through even if its caller goes away.
    pub(super) async fn change(&self, change: Change) -> Result<Changed> {
        let (handle, mut turn, (reply, answer)) =
            (self.clone(), self.turn.clone().lock_owned().await, oneshot::channel());
        let runtime = runtime()?;
        std::thread::spawn(move || {
            let changed = runtime.block_on(handle.carry_out(change, &mut turn));
            drop((turn, reply.send(changed)));
        });
        answer.await.context(STOPPING)?
    }

    async fn carry_out(&self, change: Change, races: &mut Races) -> Result<Changed> {
        let loan = self.ask(Command::BeginChange).await.context(STOPPING)?;
        let race = if let Change::Advance(experiment) = change { Some(experiment) } else { None };
        let (changed, progress) = match self.apply(loan, change, races).await {
            Ok((changed, progress)) => (Ok(changed), progress),
            Err(error) => (Err(error), None),
        };
        let fault =
            changed.as_ref().err().filter(|_| race.is_some()).map(|error| {
                format!("A race cannot go on: {error:#}. Tune or submit its grid again.")
            });
        let unfinished = self.with_engine(move |engine| {
            engine.notices.extend(fault);
            if let Some(experiment) = race {
                engine.after_step(experiment, progress);
            }
            engine.end_change()
        });
        Ok(Changed { unfinished: unfinished.await.context(STOPPING)? as u64, ..changed? })
    }

    async fn apply(
        &self,
        mut loan: Loan,
        change: Change,
        races: &mut Races,
    ) -> Result<(Changed, Option<Progress>)> {
        let Stored { reply, cancelled, backlogs, news, progress } =
            store(loan.writer(), change, races).await?;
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
        outcome.map(|()| (reply, progress)).context("an experiment cannot be resumed")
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

async fn store(writer: &mut Writer, change: Change, races: &mut Races) -> Result<Stored> {
    let mut stored = Stored::default();
    match change {
        Change::Submit(mut plan) => {
            let StoredPlan { experiment, dropped, notice } = writer.store_plan(&mut plan).await?;
            races.remove(&experiment);
            let runs = writer.reader().counts(experiment).await?.pending as u64;
            stored.news =
                Some(format!("{}: {} submitted, {runs} to run", plan.name, plan.extent()));
            (stored.reply.runs, stored.reply.notices, stored.cancelled) =
                (runs, Vec::from_iter(notice), dropped);
            stored.backlogs.push(writer.reader().backlog(experiment, 0).await?);
        }
        Change::Advance(experiment) => {
            let (backlog, progress) = writer.advance(experiment, races).await?;
            (stored.backlogs, stored.progress) = (vec![backlog], progress);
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
