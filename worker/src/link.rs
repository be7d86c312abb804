//! A running task's link to the world: its clock, its slot, and the other swarms of its run.
//!
//! A swarm that has to wait gives up its slot first, and a slave also does so after every
//! message. So any number of swarms can share one slot.

use std::{
    cell::RefCell,
    collections::{BTreeMap, VecDeque},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc,
    },
    time::{Duration, Instant},
};

use tokio::{
    runtime::Handle,
    sync::{OwnedSemaphorePermit, Semaphore, mpsc::UnboundedSender},
};
use vrplab_proto::{
    self as proto, Credit, Lease, RUN_AHEAD, Task, from_worker::Message, is_full_batch,
};
use vrplab_solver_core::{Generation, Host};

use crate::{ThreadHost, wire};

/// What the coordinator passes on to a task.
#[derive(Debug)]
pub(crate) enum Mail {
    Generation(proto::Generation),
    Credit(Credit),
}

/// The ends of a task's channels that its thread holds. The mailbox closes when it is revoked.
#[derive(Debug)]
pub(crate) struct Lines {
    pub mailbox: mpsc::Receiver<Mail>,
    pub outbox: UnboundedSender<Message>,
    pub cancelled: Arc<AtomicBool>,
    /// The worker has been told to leave.
    pub draining: Arc<AtomicBool>,
    pub slots: Arc<Semaphore>,
}

/// Whoever a program runs for.
pub(crate) trait Overseer {
    fn is_revoked(&self) -> bool {
        false
    }

    /// Counted from 1.
    fn attempt(&self) -> u32 {
        1
    }

    /// A persistent program gets its request now. Its start-up was no part of the run.
    fn on_begun(&self) {}

    /// `is_suspect` says whether the end of its job could explain how the program ended, and
    /// `patience` how long to wait for a sign of that.
    fn on_ended(&self, _is_suspect: &dyn Fn() -> bool, _patience: &dyn Fn() -> Duration) {}
}

/// For a program that runs outside any worker.
impl Overseer for () {}

impl Overseer for Link {
    fn is_revoked(&self) -> bool {
        self.is_cancelled()
    }

    fn attempt(&self) -> u32 {
        self.lease.as_ref().map_or(1, |lease| lease.attempt)
    }

    fn on_begun(&self) {
        self.state.borrow_mut().program_start = Some(Instant::now());
    }

    fn on_ended(&self, is_suspect: &dyn Fn() -> bool, patience: &dyn Fn() -> Duration) {
        let (ended, is_interrupted) =
            (Instant::now(), || self.lines.draining.load(Ordering::Relaxed) && is_suspect());
        while !is_interrupted() && !self.is_cancelled() && ended.elapsed() < patience() {
            std::thread::sleep(Duration::from_millis(2));
        }
        self.state.borrow_mut().program_end = Some((ended, is_interrupted()));
    }
}

/// The generations of one slave that a master has received.
#[derive(Debug, Default)]
struct Feed {
    unread: VecDeque<Generation>,
    received: u64,
}

#[derive(Debug, Default)]
struct State {
    slot: Option<OwnedSemaphorePermit>,
    feeds: BTreeMap<usize, Feed>,
    /// The generations that a slave has published, or that a master has read of its first slave.
    generations: u64,
    /// The generations that a slave knows its master to have read.
    credit: u64,
    master_takes_batches: bool,
    /// The generations that a slave has not yet sent.
    batch: Vec<proto::Generation>,
    failure: Option<String>,
    /// When its persistent program got the request.
    program_start: Option<Instant>,
    /// When its program ended, and whether that was because the whole worker is being ended.
    program_end: Option<(Instant, bool)>,
}

#[derive(Debug)]
pub(crate) struct Link {
    lease: Option<Lease>,
    slave: Option<u32>,
    remote_slaves: bool,
    lines: Lines,
    clock: ThreadHost,
    state: RefCell<State>,
}

impl Link {
    /// Must be called on the task's own thread.
    pub fn new(task: &Task, lines: Lines, slot: OwnedSemaphorePermit) -> Self {
        Self {
            lease: task.lease.clone(),
            slave: task.slave,
            remote_slaves: task.remote_slaves,
            clock: ThreadHost::start(lines.cancelled.clone()),
            state: RefCell::new(State {
                slot: Some(slot),
                credit: task.credit,
                ..State::default()
            }),
            lines,
        }
    }

    /// Reads mail, without a slot, until `ready`. Says whether the task should go on.
    fn wait_until(&self, state: &mut State, ready: impl Fn(&State) -> bool) -> bool {
        self.lines.mailbox.try_iter().for_each(|mail| state.open(mail));
        while !ready(state) && state.failure.is_none() {
            state.slot = None;
            let Ok(mail) = self.lines.mailbox.recv() else { return false };
            state.open(mail);
        }
        if state.slot.is_none() {
            state.slot = Handle::current().block_on(self.lines.slots.clone().acquire_owned()).ok();
        }
        state.failure.is_none()
    }

    /// Sends a slave's generation, alone or in a batch, and waits while the slave is too far ahead.
    pub fn publish(&self, generation: Generation) -> bool {
        let state = &mut *self.state.borrow_mut();
        let number = state.generations;
        state.batch.push(proto::Generation { number, ..wire::encode_generation(generation) });
        state.generations += 1;
        let may_go_on = |state: &State| state.generations < state.credit + RUN_AHEAD;
        let seconds = state.batch.iter().map(|own| own.cpu_seconds).sum();
        if state.master_takes_batches
            && !is_full_batch(state.batch.len(), seconds)
            && may_go_on(state)
        {
            return true;
        }
        state.slot = None;
        self.message_of(&mut state.batch).is_some_and(|batch| self.lines.outbox.send(batch).is_ok())
            && self.wait_until(state, may_go_on)
    }

    /// What a slave that has ended has still to send.
    pub fn last_batch(&self) -> Option<Message> {
        self.message_of(&mut self.state.borrow_mut().batch)
    }

    fn message_of(&self, batch: &mut Vec<proto::Generation>) -> Option<Message> {
        let mut generations = batch.drain(..);
        let first = generations.next()?;
        Some(self.addressed(proto::Generation { followers: generations.collect(), ..first }))
    }

    /// A slave's failure travels to its master, which fails the run.
    pub fn failure_of_slave(&self, message: String) -> Message {
        self.addressed(proto::Generation { failure: Some(message), ..proto::Generation::default() })
    }

    /// When its persistent program got the request.
    pub fn program_start(&self) -> Option<Instant> {
        self.state.borrow().program_start
    }

    /// When its program ended, and whether that was because the whole worker is being ended.
    pub fn program_end(&self) -> Option<(Instant, bool)> {
        self.state.borrow().program_end
    }

    pub fn slave_failure(&self) -> Option<String> {
        self.state.borrow_mut().failure.take()
    }

    fn addressed(&self, generation: proto::Generation) -> Message {
        Message::Generation(proto::Generation {
            lease: self.lease.clone(),
            slave: self.slave.unwrap_or(0),
            ..generation
        })
    }
}

impl State {
    fn open(&mut self, mail: Mail) {
        match mail {
            Mail::Credit(credit) => {
                self.credit = self.credit.max(credit.read);
                self.master_takes_batches = credit.takes_batches;
            }
            Mail::Generation(proto::Generation { failure: Some(message), slave, .. }) => {
                self.failure = Some(format!("slave swarm {}: {message}", slave + 1));
            }
            Mail::Generation(mut first) => {
                let feed = self.feeds.entry(first.slave as usize).or_default();
                let followers = std::mem::take(&mut first.followers);
                for generation in [first].into_iter().chain(followers) {
                    // A slave that has moved starts again from its seed, and repeats itself.
                    if generation.number == feed.received {
                        feed.received += 1;
                        feed.unread.push_back(wire::decode_generation(generation));
                    }
                }
            }
        }
    }
}

impl Host for Link {
    fn cpu_seconds(&self) -> f64 {
        self.clock.cpu_seconds()
    }

    fn is_cancelled(&self) -> bool {
        self.clock.is_cancelled()
    }

    fn has_remote_slaves(&self) -> bool {
        self.remote_slaves
    }

    fn next_generation(&self, slave: usize) -> Option<Generation> {
        let state = &mut *self.state.borrow_mut();
        if slave == 0 {
            if state.generations > 0 && state.generations.is_multiple_of(RUN_AHEAD / 8) {
                self.lines
                    .outbox
                    .send(Message::Credit(Credit {
                        lease: self.lease.clone(),
                        read: state.generations,
                        takes_batches: true,
                    }))
                    .ok()?;
            }
            state.generations += 1;
        }
        let has_arrived =
            |state: &State| state.feeds.get(&slave).is_some_and(|feed| !feed.unread.is_empty());
        if self.wait_until(state, has_arrived) {
            state.feeds.get_mut(&slave)?.unread.pop_front()
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many generations each message holds that a quick slave sends for 20 of them.
    fn message_sizes(takes_batches: bool) -> Vec<usize> {
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        let _entered = runtime.enter();
        let ((mail, mailbox), (outbox, mut sent)) =
            (mpsc::channel(), tokio::sync::mpsc::unbounded_channel());
        let slots = Arc::new(Semaphore::new(1));
        let slot = slots.clone().try_acquire_owned().unwrap();
        let lines =
            Lines { mailbox, outbox, cancelled: Arc::default(), draining: Arc::default(), slots };
        let link = Link::new(&Task::default(), lines, slot);
        mail.send(Mail::Credit(Credit { takes_batches, ..Credit::default() })).unwrap();
        assert!((0..20).all(|_| link.publish(Generation::default())));
        let size = |message| match message {
            Message::Generation(first) => 1 + first.followers.len(),
            other => panic!("{other:?}"),
        };
        std::iter::from_fn(|| sent.try_recv().ok()).chain(link.last_batch()).map(size).collect()
    }

    #[test]
    fn generations_travel_in_batches_only_to_a_master_that_reads_them() {
        assert_eq!(message_sizes(true), [1, 16, 3]);
        assert_eq!(message_sizes(false), [1; 20]);
    }
}
