//! Keeps runs that take much from being starved. Slots come free one by one, so a worker must reserve them.
//!
//! Reserved slots are idle, so reservations are rare: the widest run that fits goes first, and so takes over from the
//! last of its kind.

use std::collections::BTreeMap;

use super::{RequirementClassId, Run, Scheduler, WorkerId};
use crate::sweep::resources::Resources;

/// The runs that take the same resources.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Usage {
    pub running: u64,
    reserved: u64,
}

impl Scheduler {
    pub(super) fn resources_of(&self, class: RequirementClassId) -> Resources {
        self.classes[class.0 as usize].resources
    }

    /// Returns the run that the worker has reserved for, once that fits. Otherwise it may make or end a reservation.
    pub(super) fn update_reserved_resources(&mut self, id: WorkerId) -> Option<Run> {
        let is_plain = |class| self.resources_of(class) == Resources::default();
        if self.workers[&id].reserved.is_none() && self.queue.classes().all(is_plain) {
            return None;
        }
        let had = self.end_reservation(id);
        let worker = &self.workers[&id];
        let mut pending = BTreeMap::<Resources, u64>::new();
        for (class, runs) in self.queue.counts().filter(|&(class, _)| worker.can_run(class)) {
            *pending.entry(self.resources_of(class)).or_default() += runs as u64;
        }
        if let Some(resources) = had.filter(|&resources| worker.fits(resources)) {
            let resources_of = |class: RequirementClassId| self.classes[class.0 as usize].resources;
            let is_wanted = |class| worker.can_run(class) && resources_of(class) == resources;
            if let Some(run) = self.queue.pop(&is_wanted, &self.classes) {
                return Some(run);
            }
        }
        let busy: u64 = self.usage.iter().map(|(kind, usage)| kind.slots * usage.running).sum();
        let share = busy / pending.len().max(self.queue.experiments()).max(1) as u64;
        let deserves = |&(&kind, &runs): &(&Resources, &u64)| {
            let Usage { running, reserved } = self.usage.get(&kind).copied().unwrap_or_default();
            // A GPU or memory comes free with the run that holds it, so only the first such run reserves.
            let lacks_only_slots = worker.fits(Resources { slots: 1, ..kind });
            let is_behind = lacks_only_slots && kind.slots * (running + reserved + 1) <= share;
            reserved < runs
                && worker.has_free_slot()
                && !worker.fits(kind)
                && (running + reserved == 0 || is_behind)
        };
        let is_kept = |kind: &Resources| {
            !worker.fits(*kind)
                && pending.get(kind).is_some_and(|&runs| self.usage[kind].reserved < runs)
        };
        let kind = had.filter(is_kept).or_else(|| Some(*pending.iter().rev().find(deserves)?.0))?;
        self.usage.entry(kind).or_default().reserved += 1;
        self.worker_mut(id).reserved = Some(kind);
        None
    }

    pub(super) fn end_reservation(&mut self, id: WorkerId) -> Option<Resources> {
        let kind = self.worker_mut(id).reserved.take()?;
        self.usage.entry(kind).or_default().reserved -= 1;
        Some(kind)
    }
}

#[cfg(test)]
mod tests {
    use std::{collections::BTreeSet, time::Duration};

    use vrplab_solver_core::Random;

    use super::{super::*, *};
    use crate::sweep::capabilities::Capabilities;

    const MACHINE: Resources = Resources { slots: 20, gpu_shares: 2000, memory_mb: 64_000 };

    fn slots(slots: u64) -> Resources {
        Resources { slots, ..Resources::NONE }
    }

    /// Each sweep is an experiment, what its runs take, their number, and when they are added. Returns when each
    /// sweep's first run started, and the share of busy slots while every kind of run was still to be had.
    fn simulate(machines: i64, sweeps: &[(u32, Resources, i64, u64)]) -> (Vec<u64>, f64) {
        let (mut scheduler, mut random) = (Scheduler::default(), Random::new(1));
        for id in 0..machines {
            let capabilities = Capabilities { resources: MACHINE, ..Default::default() };
            let (process, slots) = (ProcessId(id as u64), MACHINE.slots as usize);
            let info =
                WorkerInfo { process, slots, capabilities, draining: false, time_left: None };
            scheduler.on_joined(WorkerId(id), info, &[], Duration::ZERO);
        }
        let (mut ends, mut used) = (BTreeSet::new(), vec![Resources::NONE; machines as usize]);
        let (mut firsts, mut busy) = (vec![u64::MAX; sweeps.len()], Vec::new());
        let sweep_of = |key: RunKey| (key.0 - 1) as usize % sweeps.len();
        let last_added = sweeps.iter().map(|sweep| sweep.3).max().unwrap();
        for now in 0.. {
            for (index, &(experiment, resources, runs, _)) in
                sweeps.iter().enumerate().filter(|(_, sweep)| sweep.3 == now)
            {
                let class = scheduler.class_of(Requirements { resources, ..Default::default() });
                let key = |run| RunKey(1 + run * sweeps.len() as i64 + index as i64);
                let runs = (0..runs).map(|run| Run { key: key(run), class, ..Run::default() });
                scheduler.add(ExperimentId(experiment), runs);
            }
            while let Some(&(_, key, worker)) =
                ends.first().filter(|end: &&(u64, RunKey, usize)| end.0 == now)
            {
                ends.pop_first();
                used[worker] = used[worker] - sweeps[sweep_of(key)].1;
                scheduler.on_result(key);
            }
            for action in scheduler.take_actions() {
                let Action::Start { worker: WorkerId(worker), run } = action else {
                    panic!("{action:?}")
                };
                let (worker, sweep) = (worker as usize, sweep_of(run.key));
                used[worker] = used[worker] + sweeps[sweep].1;
                assert!(used[worker].is_within(MACHINE));
                firsts[sweep] = firsts[sweep].min(now);
                ends.insert((now + 50 + random.integer(100) as u64, run.key, worker));
            }
            if scheduler.pending() > 0 {
                busy.push(used.iter().map(|used| used.slots).sum::<u64>());
            } else if now >= last_added {
                break;
            }
        }
        let all = busy.len() as u64 * MACHINE.slots * machines as u64;
        (firsts, busy.iter().sum::<u64>() as f64 / all as f64)
    }

    #[test]
    fn a_mixed_sweep_keeps_nine_tenths_of_1000_slots_busy() {
        for experiments in [[1, 1, 1, 1], [1, 2, 3, 4], [1, 2, 1, 2]] {
            let kinds = [(1, 12_000, 0), (2, 1500, 10), (4, 800, 20), (8, 400, 30)];
            let sweep =
                |(experiment, (width, runs, added))| (experiment, slots(width), runs, added);
            let sweeps = Vec::from_iter(experiments.into_iter().zip(kinds).map(sweep));
            let (firsts, busy) = simulate(50, &sweeps);
            assert!(busy > 0.9 && firsts.iter().all(|&first| first < 250), "{busy} {firsts:?}");
        }
    }

    #[test]
    fn a_run_that_takes_a_whole_worker_is_not_starved() {
        for experiment in [1, 2] {
            let (firsts, _) =
                simulate(3, &[(1, slots(1), 3000, 0), (experiment, slots(20), 1, 10)]);
            assert!(firsts[1] < 250, "{firsts:?}");
        }
    }

    #[test]
    fn runs_that_wait_for_gpus_or_memory_leave_the_slots_to_others() {
        let gpu = |gpu_shares| Resources { gpu_shares, ..slots(1) };
        let memory = Resources { memory_mb: 30_000, ..slots(1) };
        let sweeps = [
            (1, slots(1), 4000, 0),
            (2, gpu(250), 200, 0),
            (2, gpu(2000), 10, 10),
            (3, memory, 60, 10),
        ];
        let (firsts, busy) = simulate(3, &sweeps);
        assert!(busy > 0.9 && firsts.iter().all(|&first| first < 400), "{busy} {firsts:?}");
    }
}
