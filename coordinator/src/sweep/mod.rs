//! The coordinator: it serves workers and carries out the experiments' pending runs.

mod attempt;
mod capabilities;
mod changes;
mod control;
mod crowding;
mod endpoint;
mod engine;
pub mod launch;
mod library;
mod local_workers;
pub mod machine;
mod notes;
mod scheduler;
mod service;
#[cfg(test)]
mod tests;

use std::{pin::Pin, time::Duration};

use anyhow::Result;

use self::{
    changes::Change, control::Command, engine::Engine, library::Library,
    local_workers::LocalWorkers, service::Listener,
};
pub use self::{
    control::Handle,
    endpoint::{Endpoint, ListenOptions, default_join_file, token_of},
    engine::Tally,
    local_workers::{Crew, runtime},
};
use crate::store::{Backlog, Journal, Writer};

const LOCKED_OUT: &str =
    "Another program keeps the database locked. Results wait until its query ends.";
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
    /// Nothing is left to run or to plan.
    pub is_complete: bool,
}

impl Coordinator {
    pub async fn start(mut writer: Writer, endpoint: Endpoint) -> Result<Self> {
        let library = Library::default();
        writer.announce(
            &endpoint.local,
            endpoint.published.as_ref().map(|(path, _)| path.as_path()),
        )?;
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
    pub fn beyond_this_machine(&self, crew: Crew) -> Vec<String> {
        self.engine.lacking_in(&vrplab_worker::hello(
            crate::version::BUILD,
            crew.allow_commands,
            crew.seeks_rivals,
        ))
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
        // A change that is under way must not wait for an answer while it has the database.
        self.listener.commands.close();
        while self.listener.commands.try_recv().is_ok() {}
        let mut writer = self.journal.finish().await?;
        writer.requeue_running().await?;
        served?;
        let (tally, is_complete) = (self.engine.tally(), self.engine.is_finished());
        // After an interrupt, workers wait for the coordinator's return instead.
        if until == Until::AllRunsEnd && is_complete {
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
        Ok(Finished { writer, tally, is_complete })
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
        while until == Until::Interrupted
            || !self.engine.is_finished()
            || !self.journal.is_up_to_date()
        {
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
                Some(command) = self.listener.commands.recv() => match command {
                    Command::BeginChange(borrower) => {
                        self.engine.begin_change();
                        self.journal.lend(borrower).await;
                    }
                    Command::WithEngine(work) => work(&mut self.engine),
                },
                Some(event) = self.listener.events.recv() => self.engine.on_event(event),
            }
            self.journal.append(self.engine.take_records()).await;
            for experiment in self.engine.due_races() {
                let handle = self.handle();
                tokio::spawn(async move { drop(handle.change(Change::Advance(experiment)).await) });
            }
        }
        Ok(())
    }

    /// Says once why runs wait while the workers are idle, or results do. `told` holds the last reasons.
    fn tell(&mut self, observer: &mut dyn Observer, told: &mut Vec<String>) {
        let tally = self.engine.tally();
        observer.progress(tally);
        let failure = self.engine.take_first_failure();
        self.engine.notices.drain(..).chain(failure).for_each(|notice| observer.notice(&notice));
        let mut reasons = if tally.running == 0 { self.engine.lacking() } else { told.clone() };
        reasons.retain(|reason| reason != LOCKED_OUT);
        reasons.extend(self.journal.is_locked_out().then(|| LOCKED_OUT.to_owned()));
        reasons
            .iter()
            .filter(|reason| !told.contains(reason))
            .for_each(|reason| observer.notice(reason));
        *told = reasons;
    }
}
