//! Under `--fail-fast`, cancels the other runs of a label once one has failed.

use std::collections::{HashMap, HashSet};

use super::Engine;
use crate::{experiment::RunStatus, store::PendingRun, sweep::scheduler::RunKey};

/// The labels of one experiment, by their positions.
#[derive(Default)]
pub struct FailFast {
    experiment: i64,
    failed: HashSet<u32>,
    label_of: HashMap<RunKey, u32>,
    runs_of: HashMap<u32, Vec<RunKey>>,
    to_cancel: Vec<RunKey>,
}

impl FailFast {
    /// `failed` are the labels that have a failed run already.
    pub fn new(experiment: i64, failed: Vec<u32>) -> Self {
        Self { experiment, failed: failed.into_iter().collect(), ..Self::default() }
    }

    pub(super) fn on_queued(&mut self, experiment: i64, runs: &[PendingRun]) {
        for run in runs.iter().filter(|_| experiment == self.experiment) {
            let key = RunKey(run.id);
            self.label_of.insert(key, run.label);
            match self.failed.contains(&run.label) {
                true => self.to_cancel.push(key),
                false => self.runs_of.entry(run.label).or_default().push(key),
            }
        }
    }

    pub(super) fn on_failed(&mut self, run: RunKey) {
        if let Some(label) = self.label_of.get(&run) {
            self.failed.insert(*label);
            self.to_cancel.extend(self.runs_of.remove(label).unwrap_or_default());
        }
    }
}

impl Engine {
    /// The scheduler's actions must have been executed, or a late start would overwrite the status.
    pub(super) fn cancel_failed_labels(&mut self) {
        let Some(FailFast { to_cancel, .. }) = &mut self.fail_fast else { return };
        let mut keys = std::mem::take(to_cancel);
        keys.sort_unstable();
        keys.dedup();
        let runs = Vec::from_iter(keys.into_iter().filter_map(|key| self.scheduler.get(key)));
        if !runs.is_empty() {
            self.stats.cancelled += runs.len() as u64;
            runs.iter().for_each(|&run| self.set_status(run, RunStatus::Cancelled, None));
            self.scheduler.cancel(runs.iter().map(|run| run.key));
            self.execute_actions();
        }
    }
}
