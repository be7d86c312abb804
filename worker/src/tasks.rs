//! The tasks that a worker has accepted and not yet finished.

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
    sync::watch,
    task::{JoinSet, spawn_blocking},
};
use tracing::{debug, info};
use vrplab_proto::{Credit, Generation, Lease, Task};

use crate::{
    Error,
    executor::{Executor, TaskInputs},
    job_queue::JobQueue,
    join::Client,
    task_host::SwarmMessage,
};

const FETCH_RETRY_DELAY: Duration = Duration::from_millis(200);

/// A run's id and attempt, and the slave's index if the task is a slave.
type TaskKey = (String, u32, Option<u32>);

/// The `cancelled` flag identifies the task, since a slave may be revoked and sent here again under the same key.
type FinishedSwarm = (TaskKey, Arc<AtomicBool>);

struct TaskHandle {
    lease: Option<Lease>,
    /// Whether the task is part of a distributed run.
    is_swarm: bool,
    /// The tasks of a batch share it, so the batch is cancelled with the last of them.
    cancelled: Arc<CancelOnDrop>,
    /// It must be dropped after `cancelled`. A swarm stops when its mailbox closes, and reports its unfinished result
    /// unless it is cancelled by then.
    mailbox: mpsc::Sender<SwarmMessage>,
}

#[derive(Default)]
struct CancelOnDrop(Arc<AtomicBool>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

pub(crate) struct Tasks {
    executor: Arc<Executor>,
    /// `None` between two connections.
    client: watch::Sender<Option<Client>>,
    handles: BTreeMap<TaskKey, TaskHandle>,
    /// The tasks of a batch that has not yet arrived whole. The worker does not count them as held.
    arriving: Vec<Task>,
    queue: JobQueue,
    futures: JoinSet<Result<Option<FinishedSwarm>, Error>>,
}

fn key(lease: Option<&Lease>, slave: Option<u32>) -> TaskKey {
    lease.map_or_else(TaskKey::default, |lease| (lease.run_id.clone(), lease.attempt, slave))
}

/// Retries until the task is revoked. The worker keeps a run's lease when it loses its connection, so no other worker
/// would take a run that this one gave up on.
async fn load_with_retries(
    task: &Task,
    executor: &Executor,
    mut connection: watch::Receiver<Option<Client>>,
    cancelled: &AtomicBool,
) -> Result<Option<TaskInputs>, Error> {
    while !cancelled.load(Ordering::Relaxed) {
        let client = connection.borrow_and_update().clone();
        if let Some(mut client) = client {
            tokio::select! {
                biased;
                inputs = executor.load_inputs(task, &mut client) => match inputs {
                    Err(error) if error.is_transient() => debug!(%error, "fetch failed; retrying"),
                    inputs => return inputs.map(Some),
                },
                // A fetch over a lost connection may never end.
                _ = connection.changed() => {}
            }
        }
        let _ = tokio::time::timeout(FETCH_RETRY_DELAY, connection.changed()).await;
    }
    Ok(None)
}

impl Tasks {
    pub fn new(executor: Executor, slots: usize) -> Self {
        Self {
            executor: Arc::new(executor),
            client: watch::Sender::new(None),
            handles: BTreeMap::new(),
            arriving: Vec::new(),
            queue: JobQueue::new(slots),
            futures: JoinSet::new(),
        }
    }

    /// Sets the connection over which tasks fetch their instances and files, and returns the previous one.
    pub fn replace_client(&mut self, client: Option<Client>) -> Option<Client> {
        self.arriving.clear();
        self.client.send_replace(client)
    }

    pub fn start(&mut self, task: Task) {
        if let size @ 1.. = task.batch_size as usize {
            self.arriving.push(task);
            if self.arriving.len() >= size {
                self.start_batch();
            }
            return;
        }
        let key = key(task.lease.as_ref(), task.slave);
        let (mailbox, receiver) = mpsc::channel();
        let guard = Arc::<CancelOnDrop>::default();
        let cancelled = guard.0.clone();
        let (lease, is_swarm) = (task.lease.clone(), task.slave.is_some() || task.remote_slaves);
        let handle = TaskHandle { lease, is_swarm, mailbox, cancelled: guard };
        self.handles.insert(key.clone(), handle);
        let (executor, queue, client) =
            (self.executor.clone(), self.queue.clone(), self.client.subscribe());
        self.futures.spawn(async move {
            let Some(inputs) = load_with_retries(&task, &executor, client, &cancelled).await?
            else {
                return Ok(None);
            };
            let finished = is_swarm.then(|| (key, cancelled.clone()));
            let job = move || executor.run(&task, inputs, receiver, cancelled);
            if is_swarm {
                // A swarm waits for other swarms, so it needs a thread of its own.
                let _ = spawn_blocking(job).await;
            } else {
                queue.push(Box::new(job));
            }
            Ok(finished)
        });
    }

    fn start_batch(&mut self) {
        let (tasks, guard) = (std::mem::take(&mut self.arriving), Arc::<CancelOnDrop>::default());
        let (mailbox, _) = mpsc::channel();
        for Task { lease, .. } in &tasks {
            let (mailbox, cancelled) = (mailbox.clone(), guard.clone());
            let handle = TaskHandle { lease: lease.clone(), is_swarm: false, mailbox, cancelled };
            self.handles.insert(key(lease.as_ref(), None), handle);
        }
        let (executor, queue, client, cancelled) =
            (self.executor.clone(), self.queue.clone(), self.client.subscribe(), guard.0.clone());
        self.futures.spawn(async move {
            let mut batch = Vec::new();
            for task in tasks {
                let loaded = load_with_retries(&task, &executor, client.clone(), &cancelled);
                let Some(inputs) = loaded.await? else { return Ok(None) };
                batch.push((task, inputs));
            }
            queue.push(Box::new(move || executor.run_batch(&batch, &cancelled)));
            Ok(None)
        });
    }

    /// Forgets a task, and cancels it if it has not finished.
    pub fn remove(&mut self, lease: Option<&Lease>, slave: Option<u32>) {
        self.handles.remove(&key(lease, slave));
    }

    pub fn remove_swarms(&mut self) {
        self.handles.retain(|_, handle| !handle.is_swarm);
    }

    /// Kills the persistent programs that have been idle for too long.
    pub fn kill_expired_processes(&self) {
        let expired = self.executor.pool.take_expired();
        if !expired.is_empty() {
            // A large process takes a while to exit.
            spawn_blocking(move || drop(expired));
        }
    }

    pub fn drain(&self) {
        info!(runs = self.len(), "draining");
        self.executor.draining.store(true, Ordering::Relaxed);
    }

    pub fn is_draining(&self) -> bool {
        self.executor.draining.load(Ordering::Relaxed)
    }

    pub fn len(&self) -> usize {
        self.handles.len()
    }

    pub fn leases(&self) -> Vec<Lease> {
        self.handles.values().filter_map(|handle| handle.lease.clone()).collect()
    }

    /// A message for a task that has finished is dropped.
    pub fn send_to_master(&self, generation: Generation) {
        if let Some(master) = self.handles.get(&key(generation.lease.as_ref(), None)) {
            let _ = master.mailbox.send(SwarmMessage::Generation(generation));
        }
    }

    pub fn send_to_slaves(&self, credit: &Credit) {
        let lease = credit.lease.as_ref();
        for (_, slave) in self.handles.range(key(lease, Some(0))..=key(lease, Some(u32::MAX))) {
            let _ = slave.mailbox.send(SwarmMessage::Credit(credit.clone()));
        }
    }

    /// Resolves when a swarm has finished or a run has been queued. Without either to wait for, it never resolves.
    pub async fn join_next(&mut self) -> Result<(), Error> {
        let Some(joined) = self.futures.join_next().await else {
            return std::future::pending().await;
        };
        if let Some((key, flag)) = joined.expect("solver panics are caught")?
            && self.handles.get(&key).is_some_and(|handle| Arc::ptr_eq(&handle.cancelled.0, &flag))
        {
            self.handles.remove(&key);
        }
        Ok(())
    }
}
