//! Decides which worker runs what. It has no sockets and no clock: callers pass events with the time, and carry out
//! the actions that come back.

mod dispatch;
mod pending_reasons;
mod prefetch;
mod queue;
mod reservations;
#[cfg(test)]
mod simulation;
#[cfg(test)]
mod tests;
mod types;
mod worker;

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

pub use self::types::*;
use self::{queue::Queue, reservations::Usage, worker::Worker};
use super::{capabilities::Requirements, distributed::Placement, resources::Resources};

/// A worker that is silent for this long loses its leases.
pub const LEASE_TIMEOUT: Duration = Duration::from_secs(30);
/// A worker whose connection ends is presumed dead unless it is back within this time.
const RECONNECT_GRACE: Duration = Duration::from_secs(3);
/// A run fails once this many workers have died with nothing else on them.
pub const MAX_CRASHES: u32 = 3;

#[derive(Debug, Default)]
pub struct Scheduler {
    /// Indexed by [`RequirementClassId`].
    classes: Vec<Requirements>,
    queue: Queue,
    running: BTreeMap<RunKey, (Run, WorkerId)>,
    usage: BTreeMap<Resources, Usage>,
    placement: Placement,
    workers: BTreeMap<WorkerId, Worker>,
    with_room: BTreeSet<WorkerId>,
    /// Those with room that wait for the partner of a run. It may also name workers that have left `with_room`.
    with_promises: BTreeSet<WorkerId>,
    /// A worker that gets no new runs while suspects are pending, so that it becomes idle for them.
    reserved: Option<WorkerId>,
    /// The run, or the batch, that each presumed death was counted against.
    blamed: BTreeMap<ProcessId, Vec<RunKey>>,
    /// The time of the latest event.
    now: Duration,
    last_tick: Duration,
    actions: Vec<Action>,
}

impl Scheduler {
    /// The class of the runs with exactly these requirements.
    pub fn class_of(&mut self, requirements: Requirements) -> RequirementClassId {
        if let Some(index) = self.classes.iter().position(|known| *known == requirements) {
            return RequirementClassId(index as u32);
        }
        for worker in self.workers.values_mut() {
            worker.seconds_needed.push(requirements.seconds_needed(&worker.info.capabilities));
        }
        self.classes.push(requirements);
        RequirementClassId(self.classes.len() as u32 - 1)
    }

    /// Adds an experiment's unfinished runs. Runs that are known already keep their state.
    pub fn add(&mut self, experiment: ExperimentId, runs: impl Iterator<Item = Run>) {
        self.queue.add(experiment, runs.filter(|run| !self.running.contains_key(&run.key)));
        self.dispatch();
    }

    /// Forgets runs, and stops those that are running.
    pub fn cancel(&mut self, keys: impl IntoIterator<Item = RunKey>) {
        for key in keys {
            match self.release(key) {
                Some(run) => self.actions.push(Action::Cancel { run }),
                None => _ = self.queue.remove(key),
            }
        }
        self.dispatch();
    }

    /// The run, if it is pending or running.
    pub fn get(&self, key: RunKey) -> Option<Run> {
        self.running.get(&key).map(|(run, _)| *run).or_else(|| self.queue.get(key))
    }

    pub fn running(&self) -> usize {
        self.running.len()
    }

    pub fn pending(&self) -> usize {
        self.queue.len()
    }

    pub fn busy_slots(&self, id: WorkerId) -> usize {
        self.workers.get(&id).map_or(0, |worker| worker.load().min(worker.info.slots))
    }

    pub fn take_actions(&mut self) -> Vec<Action> {
        std::mem::take(&mut self.actions)
    }

    /// The worker keeps each (run, attempt) of its earlier `leases`, unless another worker has had the run since.
    pub fn on_joined(
        &mut self,
        id: WorkerId,
        info: WorkerInfo,
        leases: &[(RunKey, u32)],
        now: Duration,
    ) {
        self.now = now;
        if let Some((&old, _)) =
            self.workers.iter().find(|(_, old)| old.info.process == info.process)
        {
            self.remove_worker(old, RequeueReason::Reconnected);
        }
        // A worker that was presumed dead is alive, so its run did not crash it.
        for key in self.blamed.remove(&info.process).unwrap_or_default() {
            if let Some(run) =
                self.running.get_mut(&key).map(|(run, _)| run).or(self.queue.get_mut(key))
            {
                run.crashes = run.crashes.saturating_sub(1);
            }
        }
        self.workers.insert(id, Worker::new(info, &self.classes, now));
        let mut batches = BTreeMap::<RequirementClassId, u32>::new();
        for &(key, attempt) in leases {
            if let Some(run) = self.queue.remove_if(key, |run| run.attempt <= attempt) {
                let run = Run { attempt, ..run };
                let size =
                    self.classes[run.class.0 as usize].batch.map_or(1, |batch| batch.max_size);
                let earlier = batches.entry(run.class).or_default();
                match earlier.is_multiple_of(size) {
                    true => self.assign(id, run),
                    false => self.assign_to_batch(id, run),
                }
                *earlier += 1;
                self.actions.push(Action::Resume { worker: id, run });
            }
        }
        self.update_room(id);
        self.dispatch();
    }

    /// Any message from a worker counts as a heartbeat.
    pub fn on_heartbeat(&mut self, id: WorkerId, now: Duration) {
        self.now = now;
        self.workers.entry(id).and_modify(|worker| worker.last_heard = now);
    }

    /// The worker has finished a run in this time.
    pub fn on_run_time(&mut self, id: WorkerId, run_time: Duration) {
        self.workers.entry(id).and_modify(|worker| worker.prefetch.on_result(run_time, self.now));
    }

    /// Ends a run with a result from any attempt. Returns `None` if the run has ended already.
    pub fn on_result(&mut self, key: RunKey) -> Option<Run> {
        let run = self.release(key).or_else(|| self.queue.remove(key));
        self.dispatch();
        run
    }

    /// The worker takes no new run, and its death will not count against its runs.
    pub fn on_draining(&mut self, id: WorkerId) {
        let Some(worker) = self.workers.get_mut(&id) else { return };
        worker.info.draining = true;
        self.stop_using(id);
        self.dispatch();
    }

    /// The worker's connection has ended. It may still be alive.
    pub fn on_disconnected(&mut self, id: WorkerId, now: Duration) {
        self.on_heartbeat(id, now);
        let Some(worker) = self.workers.get_mut(&id) else { return };
        worker.disconnected = true;
        self.with_room.remove(&id);
        if worker.info.draining || worker.runs.is_empty() && worker.batched.is_empty() {
            self.remove_worker(id, RequeueReason::Drained);
        }
        self.dispatch();
    }

    /// The worker is known to have died.
    pub fn on_died(&mut self, id: WorkerId) {
        self.remove_worker(id, RequeueReason::Died);
        self.dispatch();
    }

    /// Removes workers that are silent or gone. Call it several times a second.
    pub fn on_tick(&mut self, now: Duration) {
        self.now = now;
        // If this process was itself suspended, the workers' silence means nothing.
        let was_suspended = now - std::mem::replace(&mut self.last_tick, now) > RECONNECT_GRACE;
        let mut overdue = Vec::new();
        for (&id, worker) in &mut self.workers {
            worker.update_time_left(now);
            if was_suspended {
                worker.last_heard = now;
            } else if worker.disconnected && now - worker.last_heard > RECONNECT_GRACE {
                overdue.push((id, RequeueReason::Died));
            } else if now - worker.last_heard > LEASE_TIMEOUT {
                overdue.push((id, RequeueReason::Expired));
            }
        }
        overdue.into_iter().for_each(|(id, reason)| self.remove_worker(id, reason));
        self.recall_prefetched_runs();
        self.dispatch();
    }

    /// Takes back the runs that wait behind long ones, so that other workers can have them.
    fn recall_prefetched_runs(&mut self) {
        let stalled = self
            .workers
            .values()
            .filter(|worker| !worker.disconnected && worker.prefetch.is_stalled(self.now));
        let prefetched = stalled.flat_map(|worker| {
            worker
                .runs
                .iter()
                .rev()
                .take((worker.used.slots as usize).saturating_sub(worker.info.slots))
        });
        // A run that has a partner must stay with it.
        let prefetched = prefetched.filter(|key| self.running[key].0.partner == RunKey::default());
        for key in Vec::from_iter(prefetched.copied()) {
            let run = self.release(key).expect("a worker's runs are running");
            self.requeue(run, RequeueReason::Recalled);
        }
    }

    fn requeue(&mut self, run: Run, reason: RequeueReason) {
        self.actions.push(Action::Requeue { run, reason });
        self.queue.requeue(run);
    }

    fn worker_mut(&mut self, id: WorkerId) -> &mut Worker {
        self.workers.get_mut(&id).expect("a worker is removed only after its runs and parts")
    }

    fn assign(&mut self, id: WorkerId, run: Run) {
        let resources = self.resources_of(run.class);
        self.usage.entry(resources).or_default().running += 1;
        let worker = self.worker_mut(id);
        worker.used = worker.used + resources;
        worker.runs.push(run.key);
        worker.isolated |= run.suspect;
        self.queue.on_start(run, resources.slots);
        self.running.insert(run.key, (run, id));
    }

    /// The run shares the slot of one that has been assigned.
    fn assign_to_batch(&mut self, id: WorkerId, run: Run) {
        self.worker_mut(id).batched.insert(run.key);
        self.running.insert(run.key, (run, id));
    }

    /// Frees the slots of a run, if it is running.
    fn release(&mut self, key: RunKey) -> Option<Run> {
        let (run, id) = self.running.remove(&key)?;
        if self.worker_mut(id).batched.remove(&key) {
            return Some(run);
        }
        let resources = self.resources_of(run.class);
        self.usage.entry(resources).or_default().running -= 1;
        self.queue.on_end(run, resources.slots);
        let worker = self.worker_mut(id);
        worker.used = worker.used - resources;
        worker.runs.retain(|&other| other != key);
        worker.isolated &= !run.suspect;
        self.update_room(id);
        for id in self.placement.on_end(key) {
            self.worker_mut(id).part_slots -= 1;
            self.update_room(id);
        }
        Some(run)
    }

    /// Moves parts of distributed runs off the worker, and stops handing runs to it.
    fn stop_using(&mut self, id: WorkerId) {
        self.placement.on_worker_lost(id, self.now);
        self.worker_mut(id).part_slots = 0;
        self.end_reservation(id);
        for key in std::mem::take(&mut self.worker_mut(id).promised) {
            if let Some(run) = self.queue.take_promised(key) {
                self.queue.requeue(run);
            }
        }
        self.with_room.remove(&id);
    }

    fn remove_worker(&mut self, id: WorkerId, mut reason: RequeueReason) {
        let Some(worker) = self.workers.get(&id) else { return };
        if worker.info.draining && reason == RequeueReason::Died {
            reason = RequeueReason::Drained;
        }
        let keys = Vec::from_iter(worker.runs.iter().chain(&worker.batched).copied());
        let process = worker.info.process;
        // A batch counts as one run.
        let had_one_run = worker.runs.len() == 1
            && worker.part_slots
                == self.placement.extra_slots(keys[0]).filter(|&other| other == id).count();
        self.actions.push(Action::Disconnect { worker: id, reason });
        self.stop_using(id);
        for key in keys.into_iter().rev() {
            let mut run = self.release(key).expect("a worker's runs are running");
            run.suspect |= reason == RequeueReason::Died;
            if reason == RequeueReason::Died && had_one_run {
                run.crashes += 1;
                self.blamed.entry(process).or_default().push(key);
            }
            if run.crashes >= MAX_CRASHES {
                self.actions.push(Action::GiveUp { run });
            } else {
                self.requeue(run, reason);
            }
        }
        self.workers.remove(&id);
        self.with_promises.remove(&id);
        self.with_room.remove(&id);
    }

    fn update_room(&mut self, id: WorkerId) {
        let worker = &self.workers[&id];
        let has_room = worker.has_room(self.now, self.workers.len());
        let has_promises = has_room && !worker.promised.is_empty();
        for (set, belongs) in
            [(&mut self.with_room, has_room), (&mut self.with_promises, has_promises)]
        {
            _ = if belongs { set.insert(id) } else { set.remove(&id) };
        }
    }
}
