//! Explains why pending runs are not handed out.

use std::collections::BTreeSet;

use super::{RequirementClassId, Scheduler, worker::Worker};
use crate::sweep::{
    capabilities::{Capabilities, Requirements},
    resources::Resources,
};

const TOO_LITTLE_TIME: &str = "Some runs have a longer time limit than any worker has left; \
                               launch workers with a longer --time.";

impl Scheduler {
    /// Advice on each requirement of pending runs that no connected worker meets.
    pub fn unmet_requirements(&self) -> BTreeSet<String> {
        let workers: Vec<&Worker> =
            self.workers.values().filter(|worker| !worker.disconnected).collect();
        let mut advice =
            self.unmet_by(&Vec::from_iter(workers.iter().map(|worker| &worker.info.capabilities)));
        let lacks_only_time = |class: RequirementClassId| {
            workers.iter().any(|worker| worker.seconds_needed[class.0 as usize].is_finite())
                && !workers.iter().any(|worker| worker.can_run(class))
        };
        if self.queue.classes().any(lacks_only_time) {
            advice.insert(TOO_LITTLE_TIME.to_owned());
        }
        advice
    }

    /// Advice on each requirement of pending runs that none of these workers meets, however much time it has.
    pub fn unmet_by(&self, workers: &[&Capabilities]) -> BTreeSet<String> {
        self.queue
            .classes()
            .flat_map(|class| self.classes[class.0 as usize].advice(workers))
            .collect()
    }

    /// What each kind of pending run takes.
    pub fn pending_resources(&self) -> BTreeSet<Resources> {
        self.queue.classes().map(|class| self.resources_of(class)).collect()
    }

    /// Advice on the pending runs that take more than any worker has, if there is a worker.
    pub fn oversized_runs(&self) -> impl Iterator<Item = String> {
        let workers = self.workers.values().filter(|worker| !worker.disconnected);
        let workers = workers.map(|worker| worker.info.capabilities.resources);
        self.pending_resources().into_iter().filter_map(move |run| run.advice(workers.clone()))
    }

    /// Of the pending runs' needs: the longest time limit, and whether any is an outside program.
    pub fn longest_limit_and_commands(&self) -> (u64, bool) {
        let classes = || self.queue.classes().map(|class| &self.classes[class.0 as usize]);
        let longest = classes().filter_map(|class| class.seconds).max();
        (longest.unwrap_or(0), classes().any(Requirements::needs_commands))
    }

    /// Whether some pending run takes more than one slot, or any GPU or memory.
    pub fn has_declared_resources(&self) -> bool {
        self.queue.classes().any(|class| self.resources_of(class) != Default::default())
    }

    /// Every reason why runs are pending, for the log.
    pub fn pending_reasons(&self) -> BTreeSet<String> {
        if self.pending() == 0 {
            return BTreeSet::new();
        }
        let states = self.workers.iter().map(|(&id, worker)| match worker {
            Worker { disconnected: true, .. } => "Some workers are disconnected.",
            _ if worker.info.draining => "Some workers are draining.",
            _ if worker.isolated || self.reserved == Some(id) => {
                "Some workers are kept for runs whose worker died."
            }
            _ if worker.reserved.is_some() => {
                "Some workers keep slots free for a run that takes more."
            }
            _ if worker.has_free_slot() => {
                "Some workers have free slots, but can do none of these runs."
            }
            _ => "Some workers have no free slot.",
        });
        let states = states.chain(self.workers.is_empty().then_some("No worker is connected."));
        states.map(str::to_owned).chain(self.unmet_requirements()).collect()
    }
}
