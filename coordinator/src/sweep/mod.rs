//! Carries out an experiment's pending runs.

mod attempt;
mod engine;
mod local_workers;
mod progress;
mod scheduler;
mod service;

use std::time::Duration;

use anyhow::Result;

pub use self::engine::Tally;
use self::{engine::Engine, local_workers::LocalWorkers, progress::Progress, service::Listener};
use crate::store::{Backlog, Journal, Writer};

const TICK: Duration = Duration::from_millis(100);

/// A coordinator that is listening for workers.
pub struct Sweep {
    engine: Engine,
    listener: Listener,
    journal: Journal,
    total: u64,
}

/// How a sweep ended.
pub struct Finished {
    pub writer: Writer,
    pub tally: Tally,
    pub interrupted: bool,
}

impl Sweep {
    pub async fn listen(writer: Writer, backlog: Backlog) -> Result<Self> {
        let contents =
            backlog.instances.values().map(|(hash, json)| (hash.clone(), json.as_str().into()));
        Ok(Self {
            listener: service::listen(contents.collect(), backlog.last_worker).await?,
            total: backlog.runs.len() as u64,
            engine: Engine::new(backlog)?,
            journal: Journal::start(writer),
        })
    }

    /// Runs until every run has ended or `interrupt` resolves. All results received are stored.
    pub async fn run(
        mut self,
        local_workers: usize,
        interrupt: impl Future<Output = ()>,
    ) -> Result<Finished> {
        let mut workers = LocalWorkers::start(self.listener.join.clone(), local_workers).await?;
        let served = self.serve(&mut workers, interrupt).await;
        self.engine.say_goodbye();
        workers.stop().await;
        let mut writer = self.journal.finish().await?;
        writer.requeue_running().await?;
        served?;
        Ok(Finished { writer, tally: self.engine.tally(), interrupted: !self.engine.is_finished() })
    }

    async fn serve(
        &mut self,
        workers: &mut LocalWorkers,
        interrupt: impl Future<Output = ()>,
    ) -> Result<()> {
        let mut interrupt = std::pin::pin!(interrupt);
        let mut progress = Progress::new(self.total);
        let mut tick = tokio::time::interval(TICK);
        tick.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        while !self.engine.is_finished() {
            let records = tokio::select! {
                biased;
                () = &mut interrupt => break,
                () = self.journal.broken() => break,
                _ = tick.tick() => {
                    progress.update(self.engine.tally());
                    workers.replace_dead(self.engine.tally().workers_joined).await?;
                    self.engine.on_tick()
                }
                Some(event) = self.listener.events.recv() => self.engine.on_event(event),
            };
            self.journal.append(records).await;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests;
