//! Decides which slots the parts of distributed runs use.
//!
//! A run starts with all its parts in one slot, so it never waits for more and runs cannot deadlock. A free slot then
//! takes half the parts of the run's fullest slot.

use std::{collections::BTreeMap, time::Duration};

use crate::sweep::scheduler::{Action, MAX_CRASHES, RequirementClassId, Run, RunKey, WorkerId};

/// A part that moves starts again, which pays only this early in a run.
const MOVE_WINDOW: Duration = Duration::from_secs(3);

/// A slot of a worker, and the movable parts that take turns in it.
#[derive(Debug)]
struct Slot {
    worker: WorkerId,
    parts: Vec<u32>,
}

#[derive(Debug)]
struct DistributedRun {
    run: Run,
    /// The first is the run's own slot, which also has the fixed parts. The others are extra slots.
    slots: Vec<Slot>,
    /// By part, the worker that was last told to run it.
    placed: Vec<Option<WorkerId>>,
    window_start: Duration,
    workers_lost: u32,
}

impl DistributedRun {
    /// The index of the fullest slot and how many parts to move out of it, if moving pays.
    fn best_split(&self, now: Duration) -> Option<(usize, usize)> {
        // The parts may be what kills the workers, and only a death of the run's own worker counts as a crash.
        if self.workers_lost >= MAX_CRASHES || now - self.window_start >= MOVE_WINDOW {
            return None;
        }
        let movable = |index: usize| self.slots[index].parts.len();
        let size =
            |index| movable(index) + if index == 0 { usize::from(self.run.parts.fixed) } else { 0 };
        (0..self.slots.len())
            .map(|index| (index, (size(index) / 2).min(movable(index))))
            .filter(|&(_, half)| half > 0)
            .max_by_key(|&(index, _)| size(index))
    }
}

/// The slots of every distributed run that is running.
#[derive(Debug, Default)]
pub struct Placement(BTreeMap<RunKey, DistributedRun>);

impl Placement {
    pub fn on_start(&mut self, run: Run, worker: WorkerId, now: Duration) {
        if run.parts.movable > 0 {
            let slots = vec![Slot { worker, parts: (0..u32::from(run.parts.movable)).collect() }];
            let placed = vec![None; run.parts.movable.into()];
            let state = DistributedRun { run, slots, placed, window_start: now, workers_lost: 0 };
            self.0.insert(run.key, state);
        }
    }

    /// Returns the worker of each extra slot that becomes free.
    pub fn on_end(&mut self, key: RunKey) -> Vec<WorkerId> {
        let freed = self.extra_slots(key).collect();
        self.0.remove(&key);
        freed
    }

    /// Moves the parts in this worker's extra slots back to their runs' own slots.
    pub fn on_worker_lost(&mut self, worker: WorkerId, now: Duration) {
        for state in self.0.values_mut() {
            let lost = state.slots.extract_if(1.., |slot| slot.worker == worker);
            let parts: Vec<u32> = lost.flat_map(|slot| slot.parts).collect();
            if !parts.is_empty() {
                state.slots[0].parts.extend(parts);
                state.window_start = now;
                state.workers_lost += 1;
            }
        }
    }

    /// The worker of each slot that a run uses besides its own.
    pub fn extra_slots(&self, key: RunKey) -> impl Iterator<Item = WorkerId> {
        self.0.get(&key).into_iter().flat_map(|state| &state.slots[1..]).map(|slot| slot.worker)
    }

    pub fn wants_slot(&self, now: Duration) -> bool {
        self.0.values().any(|state| state.best_split(now).is_some())
    }

    /// Offers a free slot to the runs whose class the worker `can_run`. Returns whether one took it.
    pub fn offer_slot(
        &mut self,
        worker: WorkerId,
        can_run: impl Fn(RequirementClassId) -> bool,
        now: Duration,
    ) -> bool {
        for state in self.0.values_mut().filter(|state| can_run(state.run.class)) {
            if let Some((index, half)) = state.best_split(now) {
                let fullest = &mut state.slots[index].parts;
                let parts = fullest.split_off(fullest.len() - half);
                state.slots.push(Slot { worker, parts });
                return true;
            }
        }
        false
    }

    /// Adds an action for each part whose worker has changed since the last call.
    pub fn emit_moves(&mut self, actions: &mut Vec<Action>) {
        for DistributedRun { run, slots, placed, .. } in self.0.values_mut() {
            for &Slot { worker, ref parts } in slots.iter() {
                for &part in parts {
                    if placed[part as usize].replace(worker) != Some(worker) {
                        actions.push(Action::PlacePart { run: *run, part, worker });
                    }
                }
            }
        }
    }
}
