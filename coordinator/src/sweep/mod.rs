//! The coordinator: it serves workers and carries out the experiments' pending runs.

mod attempt;
mod capabilities;
mod control;
mod endpoint;
mod engine;
pub mod launch;
mod library;
mod local_workers;
mod notes;
mod scheduler;
mod service;
#[cfg(test)]
mod tests;

use std::{pin::Pin, time::Duration};

use anyhow::{Context, Result};
use vrplab_proto::{Changed, StatusReply};

pub use self::{
    control::Handle,
    endpoint::{Endpoint, ListenOptions, default_join_file, token_of},
    engine::Tally,
    local_workers::{Crew, runtime},
};
use self::{
    control::{Change, Command},
    engine::Engine,
    library::Library,
    local_workers::LocalWorkers,
    service::Listener,
};
use crate::{
    output::count,
    store::{Backlog, Journal, StoredPlan, Writer},
};

const TICK: Duration = Duration::from_millis(100);

/// Resolves when a coordinator is to stop.
pub type Interrupt<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;

/// When a coordinator ends, other than by an interrupt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Until {
    AllRunsEnd,
    Interrupted,
}

/// Whoever is to hear how a sweep goes.
pub trait Observer {
    /// Called ten times a second.
    fn progress(&mut self, _: Tally) {}

    fn notice(&mut self, _: &str) {}
}

/// Hears nothing.
impl Observer for () {}

/// A coordinator that is listening.
pub struct Coordinator {
    engine: Engine,
    listener: Listener,
    journal: Journal,
    /// Where workers from elsewhere reach it, in words.
    pub invitation: Option<String>,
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
        let security = if endpoint.tls.is_some() { "with TLS" } else { "on loopback only" };
        let invitation = endpoint.published.as_ref().map(|(path, address)| {
            format!(
                "Listening at {address}, {security}. Start workers with: vrplab worker --join {}",
                path.display()
            )
        });
        let last_worker = writer.reader().last_worker().await?;
        let listener = service::listen(
            endpoint,
            library.contents.clone(),
            writer.reader().path(),
            last_worker,
        )?;
        Ok(Self {
            engine: Engine::new(library),
            listener,
            journal: Journal::start(writer),
            invitation,
        })
    }

    pub fn add(&mut self, backlog: Backlog) -> Result<()> {
        self.engine.add(backlog)
    }

    /// Why some of the waiting runs could never go to a local worker.
    pub fn beyond_this_machine(&self, allows_commands: bool) -> Vec<String> {
        self.engine.lacking_in(&vrplab_worker::hello(crate::version::BUILD, allows_commands))
    }

    pub fn handle(&self) -> Handle {
        self.listener.handle.clone()
    }

    pub fn waiting(&self) -> usize {
        self.engine.tally().waiting
    }

    /// Serves workers. Every result that it has received is stored when it returns.
    pub async fn run(
        mut self,
        crew: Crew,
        until: Until,
        observer: &mut dyn Observer,
        interrupt: Interrupt<'_>,
    ) -> Result<Finished> {
        let mut workers = LocalWorkers::start(self.listener.join.clone(), crew).await?;
        let served = self.serve(&mut workers, until, observer, interrupt).await;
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
        observer: &mut dyn Observer,
        mut interrupt: Interrupt<'_>,
    ) -> Result<()> {
        let mut told = Vec::new();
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
                    self.tell(observer, &mut told);
                    let ended = workers.replace_dead(self.engine.tally().workers_joined).await?;
                    ended.into_iter().for_each(|pid| self.engine.on_process_ended(pid));
                    self.engine.on_tick();
                }
                // An asker that has gone needs no answer.
                Some(command) = self.listener.commands.recv() => match command {
                    Command::Change(change, reply) => drop(reply.send(self.change(change, observer).await)),
                    Command::Workers(reply) => {
                        let (workers, lacking) = (self.engine.workers(), self.engine.lacking());
                        drop(reply.send(StatusReply { workers, lacking, ..StatusReply::default() }));
                    }
                },
                Some(event) = self.listener.events.recv() => self.engine.on_event(event),
            }
            self.journal.append(self.engine.take_records()).await;
        }
        Ok(())
    }

    /// Says once why runs wait while the workers are idle. `told` holds the last reasons.
    fn tell(&self, observer: &mut dyn Observer, told: &mut Vec<String>) {
        let tally = self.engine.tally();
        observer.progress(tally);
        if tally.running == 0 {
            let reasons = self.engine.lacking();
            reasons
                .iter()
                .filter(|reason| !told.contains(reason))
                .for_each(|reason| observer.notice(reason));
            *told = reasons;
        }
    }

    /// Changes the database first, with the journal up to date, and then the engine to match.
    async fn change(&mut self, change: Change, observer: &mut dyn Observer) -> Result<Changed> {
        let mut writer = self.journal.exclusive().await?;
        let runs;
        let (mut resumed, mut notices) = (Vec::new(), Vec::new());
        match change {
            Change::Submit(plan) => {
                let StoredPlan { experiment, dropped, notice } = writer.store_plan(&plan).await?;
                notices.extend(notice);
                self.engine.cancel(dropped);
                runs = writer.reader().counts(experiment).await?.pending as u64;
                observer.notice(&format!(
                    "{}: {} submitted, {runs} to run",
                    plan.name,
                    count(plan.size(), "run")
                ));
                resumed.push(experiment);
            }
            Change::Append(plan) => {
                let (experiment, first) = writer.append_cells(&plan).await?;
                let backlog = writer.reader().backlog(experiment, first).await?;
                runs = backlog.runs.len() as u64;
                self.engine.add(backlog)?;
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
            outcome = outcome.and(self.engine.add(writer.reader().backlog(experiment, 0).await?));
        }
        outcome.context("an experiment cannot be resumed")?;
        let Tally { running, waiting, .. } = self.engine.tally();
        Ok(Changed { runs, unfinished: (running + waiting) as u64, notices })
    }
}
