//! The coordinator's event loop, which connects the server, the engine, the database and the local workers.

use std::{pin::Pin, time::Duration};

use anyhow::{Context, Result};
use tokio::sync::oneshot;

use super::{
    Endpoint, Handle, LocalWorkerOptions, SweepStats,
    changes::ExperimentChange,
    engine::{Engine, FailFast},
    handle::Command,
    local_workers::LocalWorkers,
    server::Server,
};
use crate::{
    store::{Backlog, BatchWriter, Writer, WriterGuard},
    version::BUILD,
};

const DATABASE_LOCKED: &str =
    "Another program keeps the database locked. Results wait until its query ends.";
const WRITING_FAILED: &str = "the database cannot be written";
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
    /// Called ten times a second. A comparison has findings so far.
    fn progress(&mut self, _: SweepStats, _findings: Option<&str>) {}

    fn notice(&mut self, _: &str) {}
}

impl Observer for () {}

/// A coordinator that is listening.
pub struct Coordinator {
    engine: Engine,
    pub(super) server: Server,
    batch_writer: BatchWriter,
    workers: LocalWorkers,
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
        let workers =
            LocalWorkers::start(server.join.clone(), LocalWorkerOptions::default(), false).await?;
        Ok(Self {
            engine,
            server,
            batch_writer,
            workers,
            delay_notices: Vec::new(),
            listening_notice,
        })
    }

    pub async fn start_workers(&mut self, options: LocalWorkerOptions) -> Result<()> {
        let are_merged = self.engine.has_declared_resources();
        self.workers = LocalWorkers::start(self.server.join.clone(), options, are_merged).await?;
        Ok(())
    }

    pub fn add(&mut self, backlog: Backlog) -> Result<()> {
        self.engine.add(backlog)
    }

    /// Resets the counts. `cancelled` are the rows of runs that are no longer wanted.
    pub fn begin_sweep(&mut self, cancelled: Vec<i64>, fail_fast: Option<FailFast>) {
        self.engine.begin_sweep(fail_fast);
        self.engine.cancel(cancelled);
    }

    /// Lends the writer, with every result so far stored. It must be dropped before the coordinator serves again.
    pub async fn lend_writer(&mut self) -> Result<WriterGuard> {
        // A change that is under way needs the event loop to finish.
        let (sources, mut held) = (self.server.handle.sources.clone(), None);
        let is_free = Box::pin(async { held = Some(sources.lock_owned().await) });
        self.serve(StopCondition::Interrupted, &mut (), is_free).await?;
        // The borrower may store a race anew.
        held.context(WRITING_FAILED)?.clear();
        let (reply, guard) = oneshot::channel();
        self.batch_writer.request_writer(reply).await;
        guard.await.context(WRITING_FAILED)
    }

    pub fn stats(&self) -> SweepStats {
        self.engine.stats()
    }

    pub fn is_complete(&self) -> bool {
        self.engine.is_finished() && self.batch_writer.is_up_to_date()
    }

    /// Advice on each requirement of the pending runs that local workers would not meet.
    pub fn unmet_by_local_workers(&self, options: LocalWorkerOptions) -> Vec<String> {
        let hello = vrplab_worker::hello(BUILD, options.allow_commands, options.detect_rivals);
        self.engine.unmet_by(&vrplab_proto::Hello { slots: options.count.max(1) as u32, ..hello })
    }

    pub fn handle(&self) -> Handle {
        self.server.handle.clone()
    }

    /// Serves workers. Every result that it has received is stored when it returns.
    pub async fn run(
        mut self,
        until: StopCondition,
        observer: &mut dyn Observer,
        interrupt: Interrupt<'_>,
    ) -> Result<Finished> {
        let served = self.serve(until, observer, interrupt).await;
        self.workers.stop().await;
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

    /// As [`Self::run`], but the coordinator and its workers stay.
    pub async fn serve(
        &mut self,
        until: StopCondition,
        observer: &mut dyn Observer,
        mut interrupt: Interrupt<'_>,
    ) -> Result<()> {
        let mut tick = tokio::time::interval(TICK);
        tick.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        // Adding runs may have failed or cancelled some.
        self.batch_writer.append(self.engine.take_records()).await;
        while until == StopCondition::Interrupted || !self.is_complete() {
            tokio::select! {
                biased;
                () = &mut interrupt => break,
                receipts = self.batch_writer.committed() => match receipts {
                    Some(receipts) => self.engine.on_committed(receipts),
                    None => break,
                },
                _ = tick.tick() => {
                    if self.engine.has_declared_resources() {
                        self.workers.merge();
                    }
                    self.notify(observer);
                    for pid in self.workers.replace_dead(self.engine.stats().workers_joined).await? {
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
        self.engine.take_notices().iter().for_each(|notice| observer.notice(notice));
        Ok(())
    }

    /// Passes on progress and notices. Each cause of a delay is told once, for as long as it lasts.
    fn notify(&mut self, observer: &mut dyn Observer) {
        let stats = self.engine.stats();
        observer.progress(stats, self.engine.findings());
        self.engine.take_notices().iter().for_each(|notice| observer.notice(notice));
        let mut delays = if self.workers.is_merging() {
            self.delay_notices.clone()
        } else if stats.running == 0 {
            self.engine.unmet_requirements()
        } else {
            let oversized =
                self.engine.oversized_runs().filter(|notice| !self.delay_notices.contains(notice));
            self.delay_notices.iter().cloned().chain(oversized).collect()
        };
        delays.retain(|notice| notice != DATABASE_LOCKED);
        delays.extend(self.batch_writer.is_blocked().then(|| DATABASE_LOCKED.to_owned()));
        for notice in delays.iter().filter(|notice| !self.delay_notices.contains(notice)) {
            observer.notice(notice);
        }
        self.delay_notices = delays;
    }
}
