//! A worker's life: one conversation after another with its coordinator.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use tokio::{
    sync::{Notify, mpsc},
    time::Instant,
};
use tokio_stream::{StreamExt, wrappers::UnboundedReceiverStream};
use vrplab_proto::{
    Drain, FromWorker, HEARTBEAT, Heartbeat, Hello, Lease, MAX_MESSAGE_BYTES, Report,
    coordinator_client::CoordinatorClient, from_worker::Message, to_worker,
};

use vrplab_solver_core::Program;

use crate::{Build, Error, Join, Solver, execute::Means, join::Client, machine, tasks::Tasks};

const PLENTY: usize = 16;
const GATHER: Duration = Duration::from_millis(1);

/// A worker, ready to connect.
#[derive(Debug)]
pub struct Worker {
    join: Join,
    hello: Hello,
    solver: Solver,
    reconnect_for: Duration,
    idle_exit: Option<Duration>,
    ends_at: Option<Instant>,
    seeks_rivals: bool,
    log: fn(&str),
    drain: DrainHandle,
}

/// Tells a running worker to finish its runs and leave.
#[derive(Clone, Debug, Default)]
pub struct DrainHandle(Arc<Notify>);

impl DrainHandle {
    /// The worker takes no new run, and ends once its results are acknowledged.
    pub fn drain(&self) {
        self.0.notify_one();
    }
}

/// What a worker keeps from one connection to the next.
struct Holdings {
    tasks: Tasks,
    from_tasks: mpsc::UnboundedReceiver<Message>,
    /// Results that the coordinator has not yet stored.
    unacknowledged: BTreeMap<(String, u32), Report>,
    last_busy: Instant,
}

impl Holdings {
    /// A run that has reported is over, and its report is kept until it is acknowledged. Gives the
    /// message unless its run was interrupted; the coordinator queues that again when this worker leaves.
    fn keep(&mut self, message: Message) -> Option<Message> {
        if let Message::Report(report @ Report { lease: Some(lease), .. }) = &message {
            self.tasks.revoke(Some(lease), None);
            report.result.as_ref()?;
            self.unacknowledged.insert((lease.run_id.clone(), lease.attempt), report.clone());
        }
        Some(message)
    }

    fn is_empty(&self) -> bool {
        self.tasks.is_empty() && self.from_tasks.is_empty() && self.unacknowledged.is_empty()
    }
}

impl Worker {
    /// A worker with one slot that runs the built-in algorithms and does not reconnect.
    pub fn new(join: Join, build: Build) -> Self {
        let (hello, drain) = (machine::hello(build, false, false), DrainHandle::default());
        Self {
            join,
            hello,
            solver: crate::solve,
            reconnect_for: Duration::ZERO,
            idle_exit: None,
            ends_at: None,
            seeks_rivals: true,
            log: |_| {},
            drain,
        }
    }

    /// Sets how many runs it takes at once.
    #[must_use]
    pub fn slots(mut self, slots: usize) -> Self {
        self.hello.slots = u32::try_from(slots).unwrap_or(u32::MAX);
        self
    }

    /// Sets whether it runs outside programs, and so whatever its coordinator tells it to.
    #[must_use]
    pub fn allow_commands(mut self, allowed: bool) -> Self {
        machine::offer(&mut self.hello, allowed, false);
        self
    }

    /// Replaces the function that it calls for each run.
    #[must_use]
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Sets how long it keeps dialling a coordinator that is away. Its runs go on meanwhile.
    #[must_use]
    pub fn reconnect_for(self, reconnect_for: Duration) -> Self {
        Self { reconnect_for, ..self }
    }

    /// Makes it leave after a time without work.
    #[must_use]
    pub fn idle_exit(self, idle_exit: Option<Duration>) -> Self {
        Self { idle_exit, ..self }
    }

    /// Tells it that it will be ended after this long, so that it gets no run with a longer time limit.
    #[must_use]
    pub fn time_left(self, time_left: Option<Duration>) -> Self {
        Self { ends_at: time_left.and_then(|left| Instant::now().checked_add(left)), ..self }
    }

    /// Without the rivals, it starts sooner.
    #[doc(hidden)]
    #[must_use]
    pub fn seek_rivals(self, seeks_rivals: bool) -> Self {
        Self { seeks_rivals, ..self }
    }

    /// Names the batch job that it runs in.
    #[doc(hidden)]
    #[must_use]
    pub fn job(mut self, job: String) -> Self {
        self.hello.job = job;
        self
    }

    /// Sets where it says that it has connected, lost the connection or is leaving.
    #[must_use]
    pub fn log(self, log: fn(&str)) -> Self {
        Self { log, ..self }
    }

    /// A way to stop it gently while it runs.
    pub fn drain_handle(&self) -> DrainHandle {
        self.drain.clone()
    }

    /// Asks whether the coordinator would accept it, and takes no work.
    pub async fn check(&self) -> Result<(), Error> {
        Ok(self.client().await?.greet(self.hello.clone()).await.map(drop)?)
    }

    async fn client(&self) -> Result<Client, Error> {
        Ok(CoordinatorClient::new(self.join.connect().await?)
            .max_decoding_message_size(MAX_MESSAGE_BYTES))
    }

    /// Works until it is drained, or the coordinator says goodbye or stays away.
    pub async fn run(mut self) -> Result<(), Error> {
        let (outbox, from_tasks) = mpsc::unbounded_channel();
        let allows_commands = self.hello.revisions.contains_key(Program::ALGORITHM);
        machine::offer(&mut self.hello, allows_commands, self.seeks_rivals);
        let tasks = Tasks::new(
            Means { solver: self.solver, allows_commands },
            self.hello.slots.min(1 << 20) as usize,
            outbox,
        );
        let mut held = Holdings {
            tasks,
            from_tasks,
            unacknowledged: BTreeMap::new(),
            last_busy: Instant::now(),
        };
        let (mut last_contact, mut reported) = (Instant::now(), false);
        loop {
            let mut connected = false;
            let error = match self.converse(&mut held, &mut connected).await {
                Err(error) if error.is_passing() => error,
                ended => return ended,
            };
            held.tasks.set_client(None);
            // Their messages may have been lost, so they cannot go on.
            held.tasks.revoke_swarms();
            if connected {
                (last_contact, reported) = (Instant::now(), false);
            }
            let patience = self
                .idle_exit
                .filter(|_| held.is_empty())
                .unwrap_or(Duration::MAX)
                .min(self.reconnect_for);
            if last_contact.elapsed() >= patience {
                return Err(error);
            }
            if !std::mem::replace(&mut reported, true) {
                (self.log)(&format!("{error}; trying again for {} s", patience.as_secs()));
            }
            let pause = (last_contact.elapsed() / 4)
                .clamp(Duration::from_millis(50), Duration::from_secs(5));
            if tokio::time::timeout(pause, self.drain.0.notified()).await.is_ok() {
                held.tasks.drain();
            }
            while let Ok(message) = held.from_tasks.try_recv() {
                held.keep(message);
            }
            if held.tasks.is_draining() && held.is_empty() {
                return Ok(());
            }
        }
    }

    async fn converse(&self, held: &mut Holdings, connected: &mut bool) -> Result<(), Error> {
        let mut client = self.client().await?;
        // A task sends its result before it is forgotten, so in this order none falls between.
        let mut holding: Vec<Lease> = held.tasks.leases();
        while let Ok(message) = held.from_tasks.try_recv() {
            held.keep(message);
        }
        holding.extend(held.unacknowledged.values().filter_map(|report| report.lease.clone()));

        let (outbox, outgoing) = mpsc::unbounded_channel();
        // A failed send means that the connection is gone, which the inbox reports.
        let send = |message| drop(outbox.send(message));
        let seconds_left =
            self.ends_at.map(|end| end.saturating_duration_since(Instant::now()).as_secs_f64());
        send(Message::Hello(Hello {
            holding,
            seconds_left,
            draining: held.tasks.is_draining(),
            ..self.hello.clone()
        }));
        held.unacknowledged.values().for_each(|report| send(Message::Report(report.clone())));
        let outgoing = UnboundedReceiverStream::new(outgoing)
            .map(|message| FromWorker { message: Some(message) });
        let mut inbox = client.work(outgoing).await?.into_inner();
        *connected = true;
        held.tasks.set_client(Some(client));
        (self.log)(&format!(
            "connected to {} as {}, with {} slot(s)",
            self.join.address, self.hello.name, self.hello.slots
        ));

        let mut heartbeat = tokio::time::interval(HEARTBEAT);
        heartbeat.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let mut gather_until = None;
        while !(held.tasks.is_draining() && held.is_empty()) {
            let was_busy = !held.is_empty();
            tokio::select! {
                received = inbox.message() => match received?.ok_or_else(|| Error::Lost("the coordinator closed it".to_owned()))?.message {
                    Some(to_worker::Message::Goodbye(_)) => return Ok(()),
                    // No message is a kind from a later version.
                    message => message.into_iter().for_each(|message| obey(message, held)),
                },
                Some(message) = held.from_tasks.recv(), if gather_until.is_none() => {
                    held.keep(message).into_iter().for_each(send);
                    // While plenty of runs wait here, their reports travel together.
                    let is_stocked = held.tasks.len() > self.hello.slots as usize + PLENTY;
                    gather_until = is_stocked.then(|| Instant::now() + GATHER);
                }
                () = tokio::time::sleep_until(gather_until.unwrap_or_else(Instant::now)), if gather_until.is_some() => {
                    gather_until = None;
                    while let Ok(message) = held.from_tasks.try_recv() {
                        held.keep(message).into_iter().for_each(send);
                    }
                }
                ended = held.tasks.reap() => ended?,
                () = self.drain.0.notified() => {
                    (self.log)("finishing the runs in hand, then leaving");
                    held.tasks.drain();
                    send(Message::Drain(Drain {}));
                }
                _ = heartbeat.tick() => {
                    send(Message::Heartbeat(Heartbeat {}));
                    held.tasks.dismiss_unused();
                    if !was_busy && self.idle_exit.is_some_and(|limit| held.last_busy.elapsed() >= limit) {
                        (self.log)("no run has come for too long; `vrplab status` says if waiting runs need something else");
                        self.drain.drain();
                    }
                }
            }
            if was_busy {
                held.last_busy = Instant::now();
            }
        }
        // Let the last messages arrive: the coordinator closes its side in answer.
        drop(outbox);
        let _ = tokio::time::timeout(Duration::from_secs(2), async {
            while let Ok(Some(_)) = inbox.message().await {}
        })
        .await;
        Ok(())
    }
}

fn obey(message: to_worker::Message, held: &mut Holdings) {
    match message {
        to_worker::Message::Task(task) => held.tasks.start(task),
        to_worker::Message::Revoke(revoke) => {
            held.tasks.revoke(revoke.lease.as_ref(), revoke.slave)
        }
        to_worker::Message::Generation(generation) => held.tasks.to_master(generation),
        to_worker::Message::Credit(credit) => held.tasks.to_slaves(&credit),
        to_worker::Message::Acknowledge(stored) => {
            stored
                .leases
                .into_iter()
                .for_each(|lease| drop(held.unacknowledged.remove(&(lease.run_id, lease.attempt))));
        }
        to_worker::Message::Goodbye(_) => {}
    }
}
