//! The [`Host`] of a running task: its clock, its slot, and its messages to and from the other swarms of its run.
//!
//! A swarm releases its slot before it waits, and a slave also does so after every message. So any number of swarms
//! can share one slot.

use std::{
    cell::RefCell,
    collections::{BTreeMap, VecDeque},
    sync::mpsc::Receiver,
};

use tokio::{
    runtime::Handle,
    sync::{Semaphore, SemaphorePermit, mpsc::UnboundedSender},
};
use vrplab_proto::{self as proto, Credit, RUN_AHEAD, Task, from_worker::Message, is_full_batch};
use vrplab_solver_core::{Generation, Host, Solution};

use crate::{ThreadHost, wire};

/// What the coordinator forwards from another swarm of the same run.
pub(crate) enum SwarmMessage {
    Generation(proto::Generation),
    Credit(Credit),
}

/// The generations that a master has received from one slave.
#[derive(Default)]
struct GenerationQueue {
    unread: VecDeque<Generation>,
    received: u64,
}

#[derive(Default)]
struct State<'a> {
    slot: Option<SemaphorePermit<'a>>,
    /// By slave.
    queues: BTreeMap<usize, GenerationQueue>,
    /// How many generations a slave has published, or a master has read from its first slave.
    generations: u64,
    /// How many generations a slave knows its master to have read.
    credit: u64,
    master_takes_batches: bool,
    /// The generations that a slave has not yet sent.
    batch: Vec<proto::Generation>,
    slave_failure: Option<String>,
}

pub(crate) struct TaskHost<'a> {
    task: &'a Task,
    outbox: &'a UnboundedSender<Message>,
    /// Closes when the task is revoked.
    mailbox: Receiver<SwarmMessage>,
    slots: &'a Semaphore,
    clock: ThreadHost,
    state: RefCell<State<'a>>,
}

pub(crate) fn acquire_slots(slots: &Semaphore, count: u32) -> SemaphorePermit<'_> {
    Handle::current().block_on(slots.acquire_many(count)).expect("the slots are never closed")
}

impl<'a> TaskHost<'a> {
    /// `clock` must have been started on the task's own thread.
    pub fn new(
        task: &'a Task,
        outbox: &'a UnboundedSender<Message>,
        mailbox: Receiver<SwarmMessage>,
        clock: ThreadHost,
        slots: &'a Semaphore,
        slot: SemaphorePermit<'a>,
    ) -> Self {
        let state = State { slot: Some(slot), credit: task.credit, ..State::default() }.into();
        Self { task, outbox, mailbox, slots, clock, state }
    }

    /// Receives messages, without a slot, until `is_ready`. Returns whether the task should continue.
    fn wait_until(&self, state: &mut State<'a>, is_ready: impl Fn(&State) -> bool) -> bool {
        self.mailbox.try_iter().for_each(|message| state.receive(message));
        while !is_ready(state) && state.slave_failure.is_none() {
            state.slot = None;
            let Ok(message) = self.mailbox.recv() else { return false };
            state.receive(message);
        }
        state.slot.get_or_insert_with(|| acquire_slots(self.slots, 1));
        state.slave_failure.is_none()
    }

    /// Sends a slave's generation, alone or in a batch, and waits while the slave is too far ahead.
    pub fn publish(&self, generation: Generation) -> bool {
        let state = &mut *self.state.borrow_mut();
        let number = state.generations;
        state.batch.push(proto::Generation { number, ..wire::encode_generation(generation) });
        state.generations += 1;
        let has_credit = |state: &State| state.generations < state.credit + RUN_AHEAD;
        let seconds = state.batch.iter().map(|generation| generation.cpu_seconds).sum();
        let is_full = is_full_batch(state.batch.len(), seconds);
        if state.master_takes_batches && !is_full && has_credit(state) {
            return true;
        }
        state.slot = None;
        self.take_batch(state).is_some_and(|batch| self.outbox.send(batch).is_ok())
            && self.wait_until(state, has_credit)
    }

    /// The generations that a finished slave has not yet sent.
    pub fn last_batch(&self) -> Option<Message> {
        self.take_batch(&mut self.state.borrow_mut())
    }

    fn take_batch(&self, state: &mut State) -> Option<Message> {
        let mut generations = state.batch.drain(..);
        let first = generations.next()?;
        Some(self.to_master(proto::Generation { followers: generations.collect(), ..first }))
    }

    /// A slave sends its failure to its master, which fails the run.
    pub fn failure_message(&self, error: String) -> Message {
        self.to_master(proto::Generation { failure: Some(error), ..proto::Generation::default() })
    }

    pub fn take_slave_failure(&self) -> Option<String> {
        self.state.borrow_mut().slave_failure.take()
    }

    fn to_master(&self, generation: proto::Generation) -> Message {
        let (lease, slave) = (self.task.lease.clone(), self.task.slave.unwrap_or(0));
        Message::Generation(proto::Generation { lease, slave, ..generation })
    }
}

impl State<'_> {
    fn receive(&mut self, message: SwarmMessage) {
        match message {
            SwarmMessage::Credit(credit) => {
                self.credit = self.credit.max(credit.read);
                self.master_takes_batches = credit.takes_batches;
            }
            SwarmMessage::Generation(proto::Generation { failure: Some(error), slave, .. }) => {
                self.slave_failure = Some(format!("slave swarm {}: {error}", slave + 1));
            }
            SwarmMessage::Generation(mut first) => {
                let queue = self.queues.entry(first.slave as usize).or_default();
                let followers = std::mem::take(&mut first.followers);
                for generation in [first].into_iter().chain(followers) {
                    // A slave that has moved to another worker restarts from its seed, and repeats its generations.
                    if generation.number == queue.received {
                        queue.received += 1;
                        queue.unread.push_back(wire::decode_generation(generation));
                    }
                }
            }
        }
    }
}

impl Host for TaskHost<'_> {
    fn cpu_seconds(&self) -> f64 {
        self.clock.cpu_seconds()
    }

    fn wall_seconds(&self) -> f64 {
        self.clock.wall_seconds()
    }

    fn is_cancelled(&self) -> bool {
        self.clock.is_cancelled()
    }

    fn initial_solution(&self) -> Option<&Solution> {
        self.clock.initial_solution()
    }

    fn has_remote_slaves(&self) -> bool {
        self.task.remote_slaves
    }

    fn next_generation(&self, slave: usize) -> Option<Generation> {
        let state = &mut *self.state.borrow_mut();
        if slave == 0 {
            let read = state.generations;
            if read > 0 && read.is_multiple_of(RUN_AHEAD / 8) {
                let credit = Credit { lease: self.task.lease.clone(), read, takes_batches: true };
                self.outbox.send(Message::Credit(credit)).ok()?;
            }
            state.generations += 1;
        }
        let has_arrived =
            |state: &State| state.queues.get(&slave).is_some_and(|queue| !queue.unread.is_empty());
        if !self.wait_until(state, has_arrived) {
            return None;
        }
        state.queues.get_mut(&slave)?.unread.pop_front()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The number of generations in each message that a fast slave sends for 20 generations.
    fn message_sizes(takes_batches: bool) -> Vec<usize> {
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        let _entered = runtime.enter();
        let (sender, mailbox) = std::sync::mpsc::channel();
        let (outbox, mut sent) = tokio::sync::mpsc::unbounded_channel();
        let (task, slots) = (Task::default(), Semaphore::new(1));
        let slot = acquire_slots(&slots, 1);
        let host = TaskHost::new(
            &task,
            &outbox,
            mailbox,
            ThreadHost::start(Default::default()),
            &slots,
            slot,
        );
        sender.send(SwarmMessage::Credit(Credit { takes_batches, ..Credit::default() })).unwrap();
        assert!((0..20).all(|_| host.publish(Generation::default())));
        let size = |message| match message {
            Message::Generation(first) => 1 + first.followers.len(),
            other => panic!("{other:?}"),
        };
        std::iter::from_fn(|| sent.try_recv().ok()).chain(host.last_batch()).map(size).collect()
    }

    #[test]
    fn generations_are_batched_only_for_a_master_that_takes_batches() {
        assert_eq!(message_sizes(true), [1, 16, 3]);
        assert_eq!(message_sizes(false), [1; 20]);
    }
}
