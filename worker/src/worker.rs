//! The [`Worker`]: its options, its loop of reconnecting, and its session with the coordinator.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use tokio::{
    sync::{Notify, mpsc},
    time::{Instant, MissedTickBehavior, sleep_until, timeout},
};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tracing::{debug, info};
use vrplab_proto::{
    Drain, FromWorker, HEARTBEAT, Heartbeat, Hello, Lease, MAX_MESSAGE_BYTES, Report, Revoke,
    from_worker::Message, to_worker,
};
use vrplab_solver_core::Program;

use crate::{Build, Error, Join, Solver, executor::Executor, join::Client, machine, tasks::Tasks};

/// While more than this many runs wait for a slot, reports are sent in batches, `BATCH_DELAY` apart.
const BATCH_THRESHOLD: usize = 16;
const BATCH_DELAY: Duration = Duration::from_millis(1);
const IDLE_NOTICE: &str =
    "no run has come for too long; `vrplab status` says if waiting runs need something else";

/// A worker, ready to connect.
#[derive(Debug)]
pub struct Worker {
    join: Join,
    hello: Hello,
    solver: Solver,
    gpus: Option<Vec<String>>,
    reconnect_for: Duration,
    idle_exit: Option<Duration>,
    deadline: Option<Instant>,
    detects_rivals: bool,
    log: fn(&str),
    drain: DrainHandle,
}

/// Tells a running worker to finish its runs and exit.
#[derive(Clone, Debug, Default)]
pub struct DrainHandle(Arc<Notify>);

impl DrainHandle {
    /// The worker takes no new run, and exits once its results are acknowledged.
    pub fn drain(&self) {
        self.0.notify_one();
    }
}

impl Worker {
    /// A worker with one slot that runs the built-in algorithms and does not reconnect.
    pub fn new(join: Join, build: Build) -> Self {
        Self {
            join,
            hello: machine::hello(build, false, false),
            solver: crate::solve,
            gpus: None,
            reconnect_for: Duration::ZERO,
            idle_exit: None,
            deadline: None,
            detects_rivals: true,
            log: |_| {},
            drain: DrainHandle::default(),
        }
    }

    /// Sets how many runs the worker takes at once.
    #[must_use]
    pub fn slots(mut self, slots: usize) -> Self {
        self.hello.slots = u32::try_from(slots).unwrap_or(u32::MAX);
        self
    }

    /// Sets the devices that the worker may hand to runs. The default is those in `CUDA_VISIBLE_DEVICES`.
    #[must_use]
    pub fn gpus(mut self, gpus: Vec<String>) -> Self {
        self.hello.gpus = gpus.len() as u32;
        Self { gpus: Some(gpus), ..self }
    }

    /// Lowers the memory that its runs may declare together, which is at first that of the machine.
    #[must_use]
    pub fn memory_mb(mut self, limit: Option<u64>) -> Self {
        self.hello.memory_mb = self.hello.memory_mb.into_iter().chain(limit).min();
        self
    }

    /// Sets whether the worker runs outside programs, and so any command that its coordinator sends.
    #[must_use]
    pub fn allow_commands(mut self, allowed: bool) -> Self {
        machine::set_capabilities(&mut self.hello, allowed, false);
        self
    }

    /// Replaces the function that the worker calls for each run.
    #[must_use]
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Sets how long the worker tries to reach a coordinator that is down. Its runs continue meanwhile.
    #[must_use]
    pub fn reconnect_for(self, reconnect_for: Duration) -> Self {
        Self { reconnect_for, ..self }
    }

    /// Makes the worker exit after this long without work.
    #[must_use]
    pub fn idle_exit(self, idle_exit: Option<Duration>) -> Self {
        Self { idle_exit, ..self }
    }

    /// States that the worker will be killed after this long, so that it gets no run with a longer time limit.
    #[must_use]
    pub fn time_left(self, time_left: Option<Duration>) -> Self {
        Self { deadline: time_left.and_then(|left| Instant::now().checked_add(left)), ..self }
    }

    /// Sets whether the worker looks for the rivals' Python packages, which delays its start.
    #[doc(hidden)]
    #[must_use]
    pub fn detect_rivals(self, detects_rivals: bool) -> Self {
        Self { detects_rivals, ..self }
    }

    /// Names the batch job that the worker runs in.
    #[doc(hidden)]
    #[must_use]
    pub fn job(mut self, job: String) -> Self {
        self.hello.job = job;
        self
    }

    /// Sets the function that tells the user when the worker connects, loses the connection or drains.
    #[must_use]
    pub fn log(self, log: fn(&str)) -> Self {
        Self { log, ..self }
    }

    /// A handle that shuts the running worker down gracefully.
    pub fn drain_handle(&self) -> DrainHandle {
        self.drain.clone()
    }

    /// Asks whether the coordinator would accept this worker, and takes no work.
    pub async fn check(&self) -> Result<(), Error> {
        Ok(self.connect().await?.greet(self.hello.clone()).await.map(drop)?)
    }

    async fn connect(&self) -> Result<Client, Error> {
        Ok(Client::new(self.join.connect().await?).max_decoding_message_size(MAX_MESSAGE_BYTES))
    }

    /// Works until the worker is drained, or the coordinator says goodbye or stays unreachable.
    pub async fn run(mut self) -> Result<(), Error> {
        let allows_commands = self.hello.revisions.contains_key(Program::ALGORITHM);
        machine::set_capabilities(&mut self.hello, allows_commands, self.detects_rivals);
        let slots = self.hello.slots.min(1 << 20) as usize;
        let (outbox, from_tasks) = mpsc::unbounded_channel();
        let mut state = State {
            tasks: Tasks::new(
                Executor::new(self.solver, allows_commands, slots, self.gpus.as_deref(), outbox),
                slots,
            ),
            from_tasks,
            unacknowledged: BTreeMap::new(),
            last_busy: Instant::now(),
            disconnected_at: None,
        };
        let (started, mut has_logged) = (Instant::now(), false);
        info!(address = self.join.address, "connecting to the coordinator");
        loop {
            let error = match self.run_session(&mut state).await {
                Err(error) if error.is_transient() => error,
                result => return result,
            };
            if state.tasks.replace_client(None).is_some() {
                info!(%error, "lost the coordinator");
                (state.disconnected_at, has_logged) = (Some(Instant::now()), false);
            } else {
                debug!(%error, "cannot connect");
            }
            // Messages between swarms may have been lost, so the swarms cannot continue.
            state.tasks.remove_swarms();
            let offline = state.disconnected_at.unwrap_or(started).elapsed();
            let idle_limit = self.idle_exit.filter(|_| state.is_idle()).unwrap_or(Duration::MAX);
            let limit = idle_limit.min(self.reconnect_for);
            if offline >= limit {
                return Err(error);
            }
            if !std::mem::replace(&mut has_logged, true) {
                (self.log)(&format!("{error}; trying again for {} s", limit.as_secs()));
            }
            let back_off = (offline / 4).clamp(Duration::from_millis(50), Duration::from_secs(5));
            if timeout(back_off, self.drain.0.notified()).await.is_ok() {
                state.tasks.drain();
            }
            state.flush(drop);
            if state.is_drained() {
                return Ok(());
            }
        }
    }

    /// Connects, and exchanges messages for as long as the connection lasts.
    async fn run_session(&self, state: &mut State) -> Result<(), Error> {
        let mut client = self.connect().await?;
        let (outbox, outgoing) = mpsc::unbounded_channel();
        // A failed send means that the connection is gone, which the inbox reports.
        let send = |message| drop(outbox.send(FromWorker { message: Some(message) }));
        send(Message::Hello(self.session_hello(state)));
        for ((run, lease), report) in &state.unacknowledged {
            debug!(run, lease, "resending a report");
            send(Message::Report(report.clone()));
        }
        let mut inbox = client.work(UnboundedReceiverStream::new(outgoing)).await?.into_inner();
        state.tasks.replace_client(Some(client));
        let (address, Hello { name, slots, .. }) = (&self.join.address, &self.hello);
        let gpus = if self.hello.gpus > 0 {
            format!(" and {} GPU(s)", self.hello.gpus)
        } else {
            String::new()
        };
        (self.log)(&format!("connected to {address} as {name}, with {slots} slot(s){gpus}"));
        match state.disconnected_at.map(|lost| lost.elapsed().as_secs_f64()) {
            None => info!(address, name, slots, "connected to the coordinator"),
            Some(seconds) => info!(address, seconds, "reconnected to the coordinator"),
        }

        let mut heartbeat = tokio::time::interval(HEARTBEAT);
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut next_batch = None;
        while !state.is_drained() {
            let was_idle = state.is_idle();
            tokio::select! {
                received = inbox.message() => {
                    let closed = || Error::Lost("the coordinator closed it".to_owned());
                    match received?.ok_or_else(closed)?.message {
                        Some(to_worker::Message::Goodbye(_)) => return Ok(()),
                        Some(message) => state.on_coordinator_message(message),
                        // A kind of message from a later version.
                        None => {}
                    }
                }
                Some(message) = state.from_tasks.recv(), if next_batch.is_none() => {
                    state.on_task_message(message, send);
                    let has_backlog = state.tasks.len() > *slots as usize + BATCH_THRESHOLD;
                    next_batch = has_backlog.then(|| Instant::now() + BATCH_DELAY);
                }
                () = sleep_until(next_batch.unwrap_or_else(Instant::now)), if next_batch.is_some() => {
                    next_batch = None;
                    state.flush(send);
                }
                result = state.tasks.join_next() => result?,
                () = self.drain.0.notified() => {
                    (self.log)("finishing the runs in hand, then leaving");
                    state.tasks.drain();
                    send(Message::Drain(Drain {}));
                }
                _ = heartbeat.tick() => {
                    send(Message::Heartbeat(Heartbeat {}));
                    state.tasks.kill_expired_processes();
                    if was_idle && self.idle_exit.is_some_and(|limit| state.last_busy.elapsed() >= limit) {
                        (self.log)(IDLE_NOTICE);
                        self.drain.drain();
                    }
                }
            }
            if !was_idle {
                state.last_busy = Instant::now();
            }
        }
        // Let the last messages arrive: the coordinator closes its side in answer.
        drop(outbox);
        let closed = async { while let Ok(Some(_)) = inbox.message().await {} };
        let _ = timeout(Duration::from_secs(2), closed).await;
        Ok(())
    }

    fn session_hello(&self, state: &mut State) -> Hello {
        // A task sends its report before it is removed, so in this order no lease is missed.
        let mut holding = state.tasks.leases();
        state.flush(drop);
        holding.extend(state.unacknowledged.values().filter_map(|report| report.lease.clone()));
        let seconds_left = self.deadline.map(|deadline| (deadline - Instant::now()).as_secs_f64());
        Hello { holding, seconds_left, draining: state.tasks.is_draining(), ..self.hello.clone() }
    }
}

/// What a worker keeps from one connection to the next.
struct State {
    tasks: Tasks,
    from_tasks: mpsc::UnboundedReceiver<Message>,
    /// The reports that the coordinator has not yet stored, by run id and attempt.
    unacknowledged: BTreeMap<(String, u32), Report>,
    last_busy: Instant,
    /// When the last connection was lost.
    disconnected_at: Option<Instant>,
}

impl State {
    fn is_idle(&self) -> bool {
        self.tasks.len() == 0 && self.from_tasks.is_empty() && self.unacknowledged.is_empty()
    }

    fn is_drained(&self) -> bool {
        self.tasks.is_draining() && self.is_idle()
    }

    /// Passes the message on to `send`. A report ends its task, and is kept until it is acknowledged.
    fn on_task_message(&mut self, message: Message, send: impl Fn(Message)) {
        if let Message::Report(report @ Report { lease: Some(lease), .. }) = &message {
            self.tasks.remove(Some(lease), None);
            if report.result.is_none() {
                // The coordinator queues the run again when this worker exits.
                info!(run = lease.run_id, lease = lease.attempt, "run interrupted");
                return;
            }
            self.unacknowledged.insert((lease.run_id.clone(), lease.attempt), report.clone());
        }
        send(message);
    }

    /// Handles all waiting messages of tasks.
    fn flush(&mut self, send: impl Fn(Message)) {
        while let Ok(message) = self.from_tasks.try_recv() {
            self.on_task_message(message, &send);
        }
    }

    fn on_coordinator_message(&mut self, message: to_worker::Message) {
        match message {
            to_worker::Message::Task(task) => self.tasks.start(task),
            to_worker::Message::Revoke(Revoke { lease, slave }) => {
                let Lease { run_id, attempt, .. } = lease.clone().unwrap_or_default();
                info!(run = run_id, lease = attempt, slave, "run revoked");
                self.tasks.remove(lease.as_ref(), slave);
            }
            to_worker::Message::Generation(generation) => self.tasks.send_to_master(generation),
            to_worker::Message::Credit(credit) => self.tasks.send_to_slaves(&credit),
            to_worker::Message::Acknowledge(stored) => {
                for Lease { run_id, attempt, .. } in stored.leases {
                    debug!(run = run_id, lease = attempt, "report acknowledged");
                    self.unacknowledged.remove(&(run_id, attempt));
                }
            }
            to_worker::Message::Goodbye(_) => {}
        }
    }
}
