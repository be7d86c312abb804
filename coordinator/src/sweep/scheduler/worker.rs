//! What the scheduler knows of one worker.

use std::{collections::BTreeSet, time::Duration};

use super::{RequirementClassId, RunKey, WorkerInfo, prefetch::Prefetch};
use crate::sweep::{capabilities::Requirements, resources::Resources};

/// Over all workers. More runs would wait so long for the coordinator that they would be recalled.
const MAX_PREFETCHED: usize = 1500;

#[derive(Debug)]
pub(super) struct Worker {
    /// Its `time_left` counts from `joined_at`.
    pub info: WorkerInfo,
    joined_at: Duration,
    seconds_left: f64,
    /// By class, the time that it needs for a run. Infinite if it cannot run the class at all.
    pub seconds_needed: Vec<f64>,
    /// In the order in which it got them. Of a batch, only one run is here.
    pub runs: Vec<RunKey>,
    /// The other runs of its batches, which take no slot.
    pub batched: BTreeSet<RunKey>,
    /// The pending partners of its runs, which it gets before any other run.
    pub promised: Vec<RunKey>,
    /// What its runs take together, prefetched ones included.
    pub used: Resources,
    /// What it keeps free for a run that does not fit yet.
    pub reserved: Option<Resources>,
    /// Slots that hold only parts of distributed runs.
    pub part_slots: usize,
    /// It has a suspect run, and so gets no other.
    pub isolated: bool,
    pub disconnected: bool,
    pub last_heard: Duration,
    pub prefetch: Prefetch,
}

impl Worker {
    pub fn new(info: WorkerInfo, classes: &[Requirements], now: Duration) -> Self {
        Self {
            joined_at: now,
            seconds_left: info.time_left.map_or(f64::MAX, |left| left.as_secs_f64()),
            seconds_needed: classes
                .iter()
                .map(|class| class.seconds_needed(&info.capabilities))
                .collect(),
            info,
            runs: Vec::new(),
            batched: BTreeSet::new(),
            promised: Vec::new(),
            used: Resources::NONE,
            reserved: None,
            part_slots: 0,
            isolated: false,
            disconnected: false,
            last_heard: now,
            prefetch: Prefetch::new(now),
        }
    }

    pub fn update_time_left(&mut self, now: Duration) {
        if let Some(left) = self.info.time_left {
            self.seconds_left =
                self.joined_at.saturating_add(left).saturating_sub(now).as_secs_f64();
        }
    }

    pub fn can_run(&self, class: RequirementClassId) -> bool {
        self.seconds_needed[class.0 as usize] <= self.seconds_left
    }

    /// Its busy slots plus its prefetched runs.
    pub fn load(&self) -> usize {
        self.used.slots as usize + self.part_slots
    }

    /// Whether a run has room at once, beside what is reserved. A plain run can also wait on the worker.
    pub fn fits(&self, run: Resources) -> bool {
        let all = Resources {
            slots: self.info.slots.saturating_sub(self.part_slots) as u64,
            ..self.info.capabilities.resources
        };
        run == Resources::default() && self.reserved.is_none()
            || run.is_within(all - self.used - self.reserved.unwrap_or(Resources::NONE))
    }

    pub fn has_free_slot(&self) -> bool {
        self.load() < self.info.slots
    }

    pub fn is_active(&self) -> bool {
        !self.info.draining && !self.disconnected
    }

    /// Whether it can take another run, in a slot or in advance.
    pub fn has_room(&self, now: Duration, worker_count: usize) -> bool {
        let prefetched =
            (self.info.slots * self.prefetch.depth(now)).min(MAX_PREFETCHED / worker_count);
        self.load() < self.info.slots + prefetched && self.is_active() && !self.isolated
    }
}
