//! The coordinator: it serves workers and carries out the experiments' pending runs.

mod attempt;
mod control;
mod endpoint;
mod engine;
mod library;
mod local_workers;
mod progress;
mod scheduler;
mod service;
#[cfg(test)]
mod tests;

use std::time::Duration;

use anyhow::{Context, Result};
use vrplab_proto::Changed;

pub use self::{
    control::Roster,
    endpoint::{Endpoint, ListenOptions, default_join_file},
    engine::Tally,
    local_workers::Crew,
};
use self::{
    control::{Change, Command},
    engine::Engine,
    library::Library,
    local_workers::LocalWorkers,
    progress::Progress,
    service::Listener,
};
use crate::{
    output::{count, note},
    store::{Backlog, Journal, Writer},
};

const TICK: Duration = Duration::from_millis(100);

/// When a coordinator ends, other than by an interrupt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Until {
    AllRunsEnd,
    Interrupted,
}

/// A coordinator that is listening.
pub struct Coordinator {
    engine: Engine,
    listener: Listener,
    journal: Journal,
}

/// How a coordinator ended.
pub struct Finished {
    pub writer: Writer,
    pub tally: Tally,
}

impl Coordinator {
    pub async fn start(mut writer: Writer, endpoint: Endpoint) -> Result<Self> {
        let library = Library::default();
        writer.announce(&endpoint.local)?;
        if let Some((path, address)) = &endpoint.published {
            let security = if endpoint.tls.is_some() { "with TLS" } else { "on loopback only" };
            note(format_args!(
                "Listening at {address}, {security}. Start workers with: vrplab worker --join {}",
                path.display()
            ));
        }
        let last_worker = writer.reader().last_worker().await?;
        let listener = service::listen(
            endpoint,
            library.contents.clone(),
            writer.reader().path(),
            last_worker,
        )?;
        Ok(Self { engine: Engine::new(library), listener, journal: Journal::start(writer) })
    }

    pub fn add(&mut self, backlog: Backlog) -> Result<()> {
        self.engine.add(backlog)
    }

    pub fn roster(&self) -> Roster {
        Roster(self.listener.command_sender.clone())
    }

    pub fn waiting(&self) -> usize {
        self.engine.tally().waiting
    }

    /// Serves workers. Every result that it has received is stored when it returns.
    pub async fn run(
        mut self,
        crew: Crew,
        until: Until,
        interrupt: impl Future<Output = ()>,
    ) -> Result<Finished> {
        let mut workers = LocalWorkers::start(self.listener.join.clone(), crew).await?;
        let served = self.serve(&mut workers, until, interrupt).await;
        workers.stop().await;
        let mut writer = self.journal.finish().await?;
        writer.requeue_running().await?;
        served?;
        let tally = self.engine.tally();
        // After an interrupt, workers wait for the coordinator's return instead.
        if until == Until::AllRunsEnd && self.engine.is_finished() {
            self.engine.say_goodbye();
            let all_leave = async {
                while self.engine.tally().workers > 0
                    && let Some(event) = self.listener.events.recv().await
                {
                    self.engine.on_event(event);
                    self.engine.say_goodbye();
                }
            };
            let _ = tokio::time::timeout(Duration::from_secs(1), all_leave).await;
        }
        Ok(Finished { writer, tally })
    }

    async fn serve(
        &mut self,
        workers: &mut LocalWorkers,
        until: Until,
        interrupt: impl Future<Output = ()>,
    ) -> Result<()> {
        let mut interrupt = std::pin::pin!(interrupt);
        let mut progress = (until == Until::AllRunsEnd).then(Progress::new);
        let mut tick = tokio::time::interval(TICK);
        tick.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        while until == Until::Interrupted || !self.engine.is_finished() {
            tokio::select! {
                biased;
                () = &mut interrupt => break,
                receipts = self.journal.committed() => match receipts {
                    Some(receipts) => self.engine.on_committed(receipts),
                    None => break,
                },
                _ = tick.tick() => {
                    progress.iter_mut().for_each(|progress| progress.update(self.engine.tally()));
                    let ended = workers.replace_dead(self.engine.tally().workers_joined).await?;
                    ended.into_iter().for_each(|pid| self.engine.on_process_ended(pid));
                    self.engine.on_tick();
                }
                // An asker that has gone needs no answer.
                Some(command) = self.listener.commands.recv() => match command {
                    Command::Change(change, reply) => drop(reply.send(self.change(change).await)),
                    Command::Workers(reply) => drop(reply.send(self.engine.workers())),
                },
                Some(event) = self.listener.events.recv() => self.engine.on_event(event),
            }
            self.journal.append(self.engine.take_records()).await;
        }
        Ok(())
    }

    /// Changes the database first, with the journal up to date, and then the engine to match.
    async fn change(&mut self, change: Change) -> Result<Changed> {
        let mut writer = self.journal.exclusive().await?;
        let runs;
        let mut resumed = Vec::new();
        match change {
            Change::Submit(plan) => {
                let (experiment, dropped) = writer.store_plan(&plan).await?;
                self.engine.cancel(dropped);
                runs = writer.reader().counts(experiment).await?.pending as u64;
                note(format_args!(
                    "{}: {} submitted, {runs} to run",
                    plan.name,
                    count(plan.size(), "run")
                ));
                resumed.push(experiment);
            }
            Change::Cancel(name) => {
                let cancelled = writer.cancel(name.as_deref()).await?;
                runs = cancelled.len() as u64;
                self.engine.cancel(cancelled);
            }
            Change::Retry(name) => (runs, resumed) = writer.retry(name.as_deref()).await?,
        }
        // One that cannot be resumed must not hold up the others.
        let mut outcome = Ok(());
        for experiment in resumed {
            outcome = outcome.and(self.engine.add(writer.reader().backlog(experiment).await?));
        }
        outcome.context("an experiment cannot be resumed")?;
        let Tally { running, waiting, .. } = self.engine.tally();
        Ok(Changed { runs, unfinished: (running + waiting) as u64 })
    }
}
