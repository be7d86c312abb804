//! The tasks that a worker has under way.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc,
    },
    time::Duration,
};

use tokio::{
    runtime::Handle,
    sync::{Semaphore, mpsc::UnboundedSender, watch},
    task::{JoinSet, spawn_blocking},
};
use vrplab_proto::{Lease, Task, from_worker::Message};

use crate::{
    Error,
    contents::Contents,
    execute::{Materials, Means, execute},
    join::Client,
    line::Line,
    link::{Lines, Link, Mail},
    program::Residents,
};

/// Between two tries to fetch something over one connection.
const FETCH_PAUSE: Duration = Duration::from_millis(200);

/// A run's id and attempt, and the slave if the task is one.
type Key = (String, u32, Option<u32>);

/// With its flag, since a slave may be revoked and sent here again.
type EndedSwarm = (Key, Arc<AtomicBool>);

/// Dropping it ends the task's thread.
#[derive(Debug)]
struct Running {
    lease: Option<Lease>,
    /// It is part of a distributed run.
    is_swarm: bool,
    mailbox: mpsc::Sender<Mail>,
    cancelled: Arc<AtomicBool>,
}

impl Drop for Running {
    fn drop(&mut self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }
}

pub(crate) struct Tasks {
    means: Means,
    slots: Arc<Semaphore>,
    contents: Arc<Contents>,
    /// `None` between two connections.
    client: watch::Sender<Option<Client>>,
    residents: Arc<Residents>,
    outbox: UnboundedSender<Message>,
    running: BTreeMap<Key, Running>,
    line: Arc<Line>,
    draining: Arc<AtomicBool>,
    threads: JoinSet<Result<Option<EndedSwarm>, Error>>,
}

fn key(lease: Option<&Lease>, slave: Option<u32>) -> Key {
    lease.map_or_else(Key::default, |lease| (lease.run_id.clone(), lease.attempt, slave))
}

/// Tries until the task is revoked. The worker keeps a run's lease when it loses its connection, so
/// nobody else would do a run that it gave up on.
async fn fetch(
    task: &Task,
    means: Means,
    contents: &Contents,
    mut connection: watch::Receiver<Option<Client>>,
    cancelled: &AtomicBool,
) -> Result<Option<Materials>, Error> {
    while !cancelled.load(Ordering::Relaxed) {
        let client = connection.borrow_and_update().clone();
        if let Some(mut client) = client {
            tokio::select! {
                biased;
                gathered = Materials::gather(task, means, contents, &mut client) => match gathered {
                    Err(error) if error.is_passing() => {}
                    gathered => return gathered.map(Some),
                },
                // A fetch over a lost connection may never end.
                _ = connection.changed() => {}
            }
        }
        let _ = tokio::time::timeout(FETCH_PAUSE, connection.changed()).await;
    }
    Ok(None)
}

impl Tasks {
    /// Whatever the tasks have to say goes to `outbox`.
    pub fn new(means: Means, slots: usize, outbox: UnboundedSender<Message>) -> Self {
        Self {
            means,
            slots: Arc::new(Semaphore::new(slots)),
            contents: Arc::default(),
            client: watch::Sender::new(None),
            residents: Arc::new(Residents::new(slots)),
            outbox,
            running: BTreeMap::new(),
            line: Arc::new(Line::new(slots)),
            draining: Arc::default(),
            threads: JoinSet::new(),
        }
    }

    /// Sets the connection over which tasks fetch their instances and files.
    pub fn set_client(&self, client: Option<Client>) {
        self.client.send_replace(client);
    }

    pub fn start(&mut self, task: Task) {
        let (key, (sender, mailbox), cancelled) =
            (key(task.lease.as_ref(), task.slave), mpsc::channel(), Arc::<AtomicBool>::default());
        let is_swarm = task.slave.is_some() || task.remote_slaves;
        self.running.insert(
            key.clone(),
            Running {
                lease: task.lease.clone(),
                is_swarm,
                mailbox: sender,
                cancelled: cancelled.clone(),
            },
        );
        let lines = Lines {
            mailbox,
            outbox: self.outbox.clone(),
            cancelled: cancelled.clone(),
            draining: self.draining.clone(),
            slots: self.slots.clone(),
        };
        let (means, contents, outbox, line) =
            (self.means, self.contents.clone(), self.outbox.clone(), self.line.clone());
        let (residents, client) = (self.residents.clone(), self.client.subscribe());
        self.threads.spawn(async move {
            let Some(mut materials) = fetch(&task, means, &contents, client, &cancelled).await?
            else {
                return Ok(None);
            };
            let runtime = Handle::current();
            let job = move || {
                if lines.cancelled.load(Ordering::Relaxed) {
                    return;
                }
                let slot = runtime.block_on(lines.slots.clone().acquire_owned());
                materials.prepare();
                let link = Link::new(&task, lines, slot.expect("the slots are never closed"));
                if let Some(message) = execute(means.solver, &task, &materials, &residents, &link) {
                    let _ = outbox.send(message);
                }
            };
            // A swarm waits for others, so it needs a thread of its own.
            if is_swarm {
                let _ = spawn_blocking(job).await;
                return Ok(Some((key, cancelled)));
            }
            if line.push(Box::new(job)) {
                spawn_blocking(move || line.work_off());
            }
            Ok(None)
        });
    }

    pub fn revoke(&mut self, lease: Option<&Lease>, slave: Option<u32>) {
        self.running.remove(&key(lease, slave));
    }

    /// Ends the persistent programs that no run has wanted for a while.
    pub fn dismiss_unused(&self) {
        let unused = self.residents.take_unused();
        if !unused.is_empty() {
            // A large process takes a while to end.
            spawn_blocking(move || drop(unused));
        }
    }

    pub fn drain(&self) {
        self.draining.store(true, Ordering::Relaxed);
    }

    pub fn is_draining(&self) -> bool {
        self.draining.load(Ordering::Relaxed)
    }

    pub fn revoke_swarms(&mut self) {
        self.running.retain(|_, running| !running.is_swarm);
    }

    pub fn len(&self) -> usize {
        self.running.len()
    }

    pub fn is_empty(&self) -> bool {
        self.running.is_empty()
    }

    pub fn leases(&self) -> Vec<Lease> {
        self.running.values().filter_map(|running| running.lease.clone()).collect()
    }

    /// Mail for a task that has ended is dropped.
    pub fn to_master(&self, generation: vrplab_proto::Generation) {
        if let Some(master) = self.running.get(&key(generation.lease.as_ref(), None)) {
            let _ = master.mailbox.send(Mail::Generation(generation));
        }
    }

    pub fn to_slaves(&self, credit: &vrplab_proto::Credit) {
        let lease = credit.lease.as_ref();
        for (_, slave) in self.running.range(key(lease, Some(0))..=key(lease, Some(u32::MAX))) {
            let _ = slave.mailbox.send(Mail::Credit(credit.clone()));
        }
    }

    /// Resolves when a swarm has ended or a run is in line; never, if there is none.
    pub async fn reap(&mut self) -> Result<(), Error> {
        let Some(ended) = self.threads.join_next().await else {
            return std::future::pending().await;
        };
        if let Some((key, flag)) = ended.expect("solver panics are caught")?
            && self.running.get(&key).is_some_and(|running| Arc::ptr_eq(&running.cancelled, &flag))
        {
            self.running.remove(&key);
        }
        Ok(())
    }
}
