//! Hands pending runs to workers that have room.

use std::time::Duration;

use super::{Action, RequirementClassId, Run, Scheduler, WorkerId, worker::Worker};

impl Scheduler {
    /// All free slots are filled before any worker prefetches.
    pub(super) fn dispatch(&mut self) {
        self.fill_workers(|worker, _| worker.has_free_slot());
        let worker_count = self.workers.len();
        self.fill_workers(|worker, now| worker.has_room(now, worker_count));
        self.placement.emit_moves(&mut self.actions);
    }

    fn fill_workers(&mut self, wants_more: impl Fn(&Worker, Duration) -> bool) {
        let mut next = WorkerId(i64::MIN);
        while let Some(id) = self.next_to_fill(next) {
            if !(wants_more(&self.workers[&id], self.now) && self.fill_slot(id)) {
                next = WorkerId(id.0 + 1);
            }
            self.update_room(id);
        }
    }

    /// The first worker from `first` on that has room, and for which there may be a run.
    fn next_to_fill(&self, first: WorkerId) -> Option<WorkerId> {
        let is_any_wanted = self.queue.has_unpromised() || self.placement.wants_slot(self.now);
        let candidates = if is_any_wanted { &self.with_room } else { &self.with_promises };
        candidates.range(first..).copied().find(|id| self.with_room.contains(id))
    }

    /// Gives the worker a partner of its runs, or else a suspect if it is idle, or else parts of a distributed run, or else the next run.
    /// Returns whether there was any.
    fn fill_slot(&mut self, id: WorkerId) -> bool {
        while let Some(&key) = self.workers[&id].promised.last() {
            self.end_reservation(id);
            let is_pending = self.queue.get(key);
            if is_pending.is_some_and(|run| !self.workers[&id].fits(self.resources_of(run.class))) {
                return false;
            }
            self.worker_mut(id).promised.pop();
            let Some(run) = self.queue.take_promised(key) else { continue };
            if self.workers[&id].can_run(run.class) {
                self.start(id, run);
                return true;
            }
            self.queue.requeue(run);
        }
        let worker = &self.workers[&id];
        if worker.load() == 0
            && let Some(suspect) = self.queue.pop_suspect(&|class| worker.can_run(class))
        {
            self.start(id, suspect);
            return true;
        }
        if self.update_reservation(id) == Some(id) {
            return false;
        }
        if let Some(run) = self.update_reserved_resources(id) {
            self.start_with_partners(id, run);
            return true;
        }
        let worker = self.workers.get_mut(&id).expect("a worker with room is known");
        if worker.has_free_slot()
            && worker.reserved.is_none()
            && self.placement.offer_slot(id, |class| worker.can_run(class), self.now)
        {
            worker.part_slots += 1;
            return true;
        }
        let resources_of = |class: RequirementClassId| self.classes[class.0 as usize].resources;
        // A batch is never prefetched, since it takes too long to wait behind other runs.
        let can_take = |class: RequirementClassId| {
            worker.can_run(class)
                && worker.fits(resources_of(class))
                && (worker.has_free_slot() || self.classes[class.0 as usize].batch.is_none())
        };
        let Some(run) = self.queue.pop(&can_take, &self.classes) else { return false };
        self.start_with_partners(id, run);
        true
    }

    fn start_with_partners(&mut self, id: WorkerId, run: Run) {
        let worker = self.workers.get_mut(&id).expect("a worker with room is known");
        let is_single = |class: RequirementClassId| {
            worker.can_run(class) && self.classes[class.0 as usize].batch.is_none()
        };
        if is_single(run.class) {
            worker.promised = self.queue.promise_partners(run, is_single);
        }
        self.start(id, run);
    }

    /// Keeps the reserved worker while it can run a pending suspect, or else reserves `candidate` if that can.
    fn update_reservation(&mut self, candidate: WorkerId) -> Option<WorkerId> {
        let current =
            self.reserved.filter(|id| self.workers.get(id).is_some_and(Worker::is_active));
        let mut candidates = current.into_iter().chain([candidate]);
        self.reserved = candidates.find(|id| self.queue.has_suspect(&self.workers[id]));
        self.reserved
    }

    fn start(&mut self, worker: WorkerId, mut run: Run) {
        run.attempt += 1;
        self.assign(worker, run);
        let Some(batch) = self.classes[run.class.0 as usize].batch else {
            self.actions.push(Action::Start { worker, run });
            return self.placement.on_start(run, worker, self.now);
        };
        let others = self.queue.pop_batch(run, batch.max_size as usize - 1, &self.classes);
        let size = others.len() as u32 + 1;
        self.actions.push(Action::StartInBatch { worker, run, size });
        for mut run in others {
            run.attempt += 1;
            self.assign_to_batch(worker, run);
            self.actions.push(Action::StartInBatch { worker, run, size });
        }
    }
}
