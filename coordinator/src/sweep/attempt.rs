//! A run that is under way, and the messages that pass between its swarms.

use std::collections::{BTreeMap, BTreeSet};

use vrplab_proto::{Credit, Generation, Lease, Revoke, Task, to_worker::Message};

use super::scheduler::WorkerId;

/// Messages to send.
pub type Post = Vec<(WorkerId, Message)>;

#[derive(Debug)]
pub struct Attempt {
    /// The worker with the lease; for a distributed run, that of its masters.
    pub worker: WorkerId,
    pub started_at: f64,
    /// When it began, as [`super::crowding::Crowding`] counts.
    pub moment: u64,
    task: Task,
    slaves: BTreeMap<u32, WorkerId>,
}

impl Attempt {
    pub fn new(worker: WorkerId, started_at: f64, moment: u64, task: Task) -> Self {
        Self { worker, started_at, moment, task, slaves: BTreeMap::new() }
    }

    /// Starts a slave on `worker`, and stops it wherever it was.
    pub fn place(&mut self, slave: u32, worker: WorkerId) -> Post {
        let task = Task { slave: Some(slave), remote_slaves: false, ..self.task.clone() };
        let old = self.slaves.insert(slave, worker).map(|old| (old, self.revoke(Some(slave))));
        old.into_iter().chain([(worker, Message::Task(task))]).collect()
    }

    pub fn is_held_by(&self, worker: WorkerId, lease: &Lease) -> bool {
        self.worker == worker && self.task.lease.as_ref() == Some(lease)
    }

    /// Stops its slaves and, if it is `unfinished`, the run itself.
    pub fn stop(&self, unfinished: bool) -> Post {
        let slaves = self.slaves.iter().map(|(&slave, &worker)| (worker, self.revoke(Some(slave))));
        slaves.chain(unfinished.then(|| (self.worker, self.revoke(None)))).collect()
    }

    /// Only the worker that has the slave now is listened to.
    pub fn relay_generation(&self, from: WorkerId, generation: Generation) -> Post {
        let is_current = generation.lease == self.task.lease
            && self.slaves.get(&generation.slave) == Some(&from);
        Vec::from_iter(is_current.then_some((self.worker, Message::Generation(generation))))
    }

    pub fn relay_credit(&mut self, from: WorkerId, credit: Credit) -> Post {
        if credit.lease != self.task.lease || from != self.worker {
            return Post::new();
        }
        // A slave that starts later must know it too.
        self.task.credit = credit.read;
        let workers: BTreeSet<WorkerId> = self.slaves.values().copied().collect();
        workers.into_iter().map(|worker| (worker, Message::Credit(credit.clone()))).collect()
    }

    fn revoke(&self, slave: Option<u32>) -> Message {
        Message::Revoke(Revoke { lease: self.task.lease.clone(), slave })
    }
}
