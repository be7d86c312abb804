//! The coordinator's event loop, which connects the server, the engine, the database and the local workers.

use std::{pin::Pin, time::Duration};

use anyhow::Result;

use super::{
    Endpoint, Handle, LocalWorkerOptions, SweepStats, changes::ExperimentChange, engine::Engine,
    handle::Command, local_workers::LocalWorkers, server::Server,
};
use crate::{
    store::{Backlog, BatchWriter, Writer},
    version::BUILD,
};

const DATABASE_LOCKED: &str =
    "Another program keeps the database locked. Results wait until its query ends.";
const TICK: Duration = Duration::from_millis(100);

/// Resolves when a coordinator is to stop.
pub type Interrupt<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;

/// How long a coordinator runs. An interrupt always ends it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StopCondition {
    AllRunsEnd,
    Interrupted,
}

/// Receives a sweep's progress, and its messages for the user.
pub trait Observer {
    /// Called ten times a second.
    fn progress(&mut self, _: SweepStats) {}

    fn notice(&mut self, _: &str) {}
}

impl Observer for () {}

/// A coordinator that is listening.
pub struct Coordinator {
    engine: Engine,
    pub(super) server: Server,
    batch_writer: BatchWriter,
    /// Why runs or results are waiting, as the user was last told.
    delay_notices: Vec<String>,
    /// Tells the user how to start remote workers, if it accepts any.
    pub listening_notice: Option<String>,
}

/// How a coordinator ended.
pub struct Finished {
    pub writer: Writer,
    pub stats: SweepStats,
    /// Nothing is left to run or to plan.
    pub is_complete: bool,
}

impl Coordinator {
    pub async fn start(mut writer: Writer, endpoint: Endpoint) -> Result<Self> {
        writer.announce(&endpoint.local, endpoint.join_file.as_deref())?;
        let listening_notice = endpoint.listening_notice();
        let (engine, reader) = (Engine::default(), writer.reader());
        let last_worker_id = reader.last_worker_id().await?;
        let server = Server::start(endpoint, engine.blobs(), reader.path(), last_worker_id)?;
        let batch_writer = BatchWriter::start(writer);
        Ok(Self { engine, server, batch_writer, delay_notices: Vec::new(), listening_notice })
    }

    pub fn add(&mut self, backlog: Backlog) -> Result<()> {
        self.engine.add(backlog)
    }

    /// Advice on each requirement of the pending runs that local workers would not meet.
    pub fn unmet_by_local_workers(&self, options: LocalWorkerOptions) -> Vec<String> {
        self.engine.unmet_by(&vrplab_worker::hello(
            BUILD,
            options.allow_commands,
            options.detect_rivals,
        ))
    }

    pub fn handle(&self) -> Handle {
        self.server.handle.clone()
    }

    pub fn pending(&self) -> usize {
        self.engine.stats().pending
    }

    /// Serves workers. Every result that it has received is stored when it returns.
    pub async fn run(
        mut self,
        options: LocalWorkerOptions,
        until: StopCondition,
        observer: &mut dyn Observer,
        interrupt: Interrupt<'_>,
    ) -> Result<Finished> {
        let mut workers = LocalWorkers::start(self.server.join.clone(), options).await?;
        let served = self.serve(&mut workers, until, observer, interrupt).await;
        self.engine.take_notices().iter().for_each(|notice| observer.notice(notice));
        workers.stop().await;
        // A change in progress holds the database, so it must not wait for a reply.
        self.server.commands.close();
        while self.server.commands.try_recv().is_ok() {}
        self.server.stored_files.close().await;
        let mut writer = self.batch_writer.finish().await?;
        writer.requeue_running().await?;
        served?;
        let (stats, is_complete) = (self.engine.stats(), self.engine.is_finished());
        // After an interrupt, workers wait for the coordinator to come back instead.
        if until == StopCondition::AllRunsEnd && is_complete {
            self.engine.say_goodbye();
            let workers_leave = async {
                while self.engine.stats().workers > 0
                    && let Some(event) = self.server.events.recv().await
                {
                    self.engine.on_event(event);
                    self.engine.say_goodbye();
                }
            };
            let _ = tokio::time::timeout(Duration::from_secs(1), workers_leave).await;
        }
        Ok(Finished { writer, stats, is_complete })
    }

    async fn serve(
        &mut self,
        workers: &mut LocalWorkers,
        until: StopCondition,
        observer: &mut dyn Observer,
        mut interrupt: Interrupt<'_>,
    ) -> Result<()> {
        let mut tick = tokio::time::interval(TICK);
        tick.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        while until == StopCondition::Interrupted
            || !self.engine.is_finished()
            || !self.batch_writer.is_up_to_date()
        {
            tokio::select! {
                biased;
                () = &mut interrupt => break,
                receipts = self.batch_writer.committed() => match receipts {
                    Some(receipts) => self.engine.on_committed(receipts),
                    None => break,
                },
                _ = tick.tick() => {
                    self.notify(observer);
                    for pid in workers.replace_dead(self.engine.stats().workers_joined).await? {
                        self.engine.on_local_worker_ended(pid);
                    }
                    self.engine.on_tick();
                }
                Some(command) = self.server.commands.recv() => match command {
                    Command::BeginChange(reply) => {
                        self.engine.begin_change();
                        self.batch_writer.request_writer(reply).await;
                    }
                    Command::WithEngine(call) => call(&mut self.engine),
                },
                Some(event) = self.server.events.recv() => self.engine.on_event(event),
            }
            self.batch_writer.append(self.engine.take_records()).await;
            for experiment in self.engine.take_ready_sources() {
                let handle = self.handle();
                tokio::spawn(async move {
                    drop(handle.change(ExperimentChange::Advance(experiment)).await)
                });
            }
        }
        Ok(())
    }

    /// Passes on progress and notices. Each cause of a delay is told once, for as long as it lasts.
    fn notify(&mut self, observer: &mut dyn Observer) {
        let stats = self.engine.stats();
        observer.progress(stats);
        self.engine.take_notices().iter().for_each(|notice| observer.notice(notice));
        let mut delays = if stats.running == 0 {
            self.engine.unmet_requirements()
        } else {
            self.delay_notices.clone()
        };
        delays.retain(|notice| notice != DATABASE_LOCKED);
        delays.extend(self.batch_writer.is_blocked().then(|| DATABASE_LOCKED.to_owned()));
        for notice in delays.iter().filter(|notice| !self.delay_notices.contains(notice)) {
            observer.notice(notice);
        }
        self.delay_notices = delays;
    }
}
