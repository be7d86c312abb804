//! The pending runs, in an order that shares slots fairly among experiments.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque, btree_map::Entry};

use super::{ExperimentId, RequirementClassId, Run, RunKey, worker::Worker};
use crate::sweep::capabilities::Requirements;

#[derive(Debug, Default)]
struct ExperimentQueue {
    /// Split by class, so that no worker searches through runs that it cannot take.
    by_class: BTreeMap<RequirementClassId, VecDeque<RunKey>>,
    /// The slots that its runs take.
    running: u64,
    last_turn: u64,
}

impl ExperimentQueue {
    /// Of the classes that the worker can take, the first by priority, and then by its next run.
    fn next_class(
        &self,
        pending: &HashMap<RunKey, Run>,
        can_take: &impl Fn(RequirementClassId) -> bool,
        classes: &[Requirements],
    ) -> Option<RequirementClassId> {
        let runnable = self.by_class.iter().filter(|(class, _)| can_take(**class));
        let order = |key: &RunKey| (pending.get(key).is_some_and(|run| run.attempt > 0), *key);
        runnable
            .min_by_key(|(class, keys)| {
                (classes[class.0 as usize].priority(), keys.front().map(order))
            })
            .map(|(&class, _)| class)
    }

    fn pop(&mut self, class: RequirementClassId) -> Option<RunKey> {
        let keys = self.by_class.get_mut(&class)?;
        let key = keys.pop_front();
        if keys.is_empty() {
            self.by_class.remove(&class);
        }
        key
    }
}

/// The index of the first run that the worker can take. Drops leading keys that are no longer pending.
fn first_runnable(
    keys: &mut VecDeque<RunKey>,
    pending: &HashMap<RunKey, Run>,
    can_take: &impl Fn(RequirementClassId) -> bool,
) -> Option<usize> {
    while keys.pop_front_if(|key| !pending.contains_key(key)).is_some() {}
    keys.iter().position(|key| pending.get(key).is_some_and(|run| can_take(run.class)))
}

/// Deletion is lazy: the lists of keys may name runs that have left `pending`, which are skipped.
#[derive(Debug, Default)]
pub(super) struct Queue {
    pending: HashMap<RunKey, Run>,
    /// The number of pending runs in each class that has any.
    counts: BTreeMap<RequirementClassId, usize>,
    experiments: BTreeMap<ExperimentId, ExperimentQueue>,
    /// Runs that lost their worker. They go first.
    requeued: VecDeque<RunKey>,
    suspects: VecDeque<RunKey>,
    /// The pending runs that wait for the worker of their partner.
    promised: HashSet<RunKey>,
    turns: u64,
}

impl Queue {
    pub fn len(&self) -> usize {
        self.pending.len()
    }

    pub fn has_unpromised(&self) -> bool {
        self.pending.len() > self.promised.len()
    }

    pub fn get(&self, key: RunKey) -> Option<Run> {
        self.pending.get(&key).copied()
    }

    pub fn get_mut(&mut self, key: RunKey) -> Option<&mut Run> {
        self.pending.get_mut(&key)
    }

    pub fn classes(&self) -> impl Iterator<Item = RequirementClassId> {
        self.counts.keys().copied()
    }

    pub fn counts(&self) -> impl Iterator<Item = (RequirementClassId, usize)> {
        self.counts.iter().map(|(&class, &runs)| (class, runs))
    }

    /// How many have runs.
    pub fn experiments(&self) -> usize {
        self.experiments.len()
    }

    pub fn remove(&mut self, key: RunKey) -> Option<Run> {
        let run = self.pending.remove(&key)?;
        self.promised.remove(&key);
        if let Entry::Occupied(mut count) = self.counts.entry(run.class) {
            *count.get_mut() -= 1;
            if *count.get() == 0 {
                count.remove();
            }
        }
        if self.pending.is_empty() {
            self.pending.shrink_to(1024);
        }
        Some(run)
    }

    pub fn remove_if(&mut self, key: RunKey, predicate: impl Fn(&Run) -> bool) -> Option<Run> {
        self.get(key).filter(predicate).and_then(|_| self.remove(key))
    }

    pub fn add(&mut self, experiment: ExperimentId, runs: impl Iterator<Item = Run>) {
        self.pending.reserve(runs.size_hint().1.unwrap_or(0));
        // Runs that had started go last: after a restart, their workers may come back with them.
        let mut started = Vec::new();
        for run in runs {
            // A run's class can change, as when its grid gets the score of another CPU.
            let known = self.remove_if(run.key, |known| known.class != run.class);
            let run = *self.pending.entry(run.key).or_insert_with(|| {
                *self.counts.entry(run.class).or_default() += 1;
                let new = Run { experiment, suspect: run.crashes > 0, ..run };
                Run { class: run.class, ..known.unwrap_or(new) }
            });
            match run {
                Run { suspect: true, .. } => self.suspects.push_back(run.key),
                Run { attempt: 1.., .. } => started.push(run),
                _ => self.push_back(experiment, run),
            }
        }
        started.into_iter().for_each(|run| self.push_back(experiment, run));
    }

    fn push_back(&mut self, experiment: ExperimentId, run: Run) {
        let queue = self.experiments.entry(experiment).or_default();
        queue.by_class.entry(run.class).or_default().push_back(run.key);
    }

    pub fn requeue(&mut self, run: Run) {
        self.pending.insert(run.key, run);
        *self.counts.entry(run.class).or_default() += 1;
        if run.suspect { &mut self.suspects } else { &mut self.requeued }.push_front(run.key);
    }

    pub fn has_suspect(&mut self, worker: &Worker) -> bool {
        first_runnable(&mut self.suspects, &self.pending, &|class| worker.can_run(class)).is_some()
    }

    pub fn pop_suspect(&mut self, can_take: &impl Fn(RequirementClassId) -> bool) -> Option<Run> {
        let index = first_runnable(&mut self.suspects, &self.pending, can_take)?;
        let key = self.suspects.remove(index)?;
        self.remove(key)
    }

    /// The next run of the experiment that takes the fewest slots. Equal experiments take turns.
    pub fn pop(
        &mut self,
        can_take: &impl Fn(RequirementClassId) -> bool,
        classes: &[Requirements],
    ) -> Option<Run> {
        loop {
            let (key, experiment) =
                match first_runnable(&mut self.requeued, &self.pending, can_take) {
                    Some(index) => (self.requeued.remove(index)?, None),
                    None => {
                        let candidates = self.experiments.iter_mut().filter_map(|(&id, queue)| {
                            Some((queue.next_class(&self.pending, can_take, classes)?, id, queue))
                        });
                        let (class, id, queue) = candidates
                            .min_by_key(|(_, _, queue)| (queue.running, queue.last_turn))?;
                        (queue.pop(class)?, Some(id))
                    }
                };
            if !self.promised.contains(&key)
                && let Some(run) = self.remove_if(key, |run| !run.suspect && can_take(run.class))
            {
                return Some(Run { experiment: experiment.unwrap_or(run.experiment), ..run });
            }
        }
    }

    /// Keeps the run's pending partners from other workers, and returns them.
    pub fn promise_partners(
        &mut self,
        run: Run,
        can_take: impl Fn(RequirementClassId) -> bool,
    ) -> Vec<RunKey> {
        let (mut partners, mut key) = (Vec::new(), run.partner);
        while let Some(next) = self.get(key).filter(|next| !next.suspect && can_take(next.class))
            && self.promised.insert(key)
        {
            partners.push(key);
            key = next.partner;
        }
        partners
    }

    /// Takes a run out of the queue if it is still promised.
    pub fn take_promised(&mut self, key: RunKey) -> Option<Run> {
        self.promised.contains(&key).then(|| self.remove(key))?
    }

    /// Takes up to `count` further runs for the batch of `first`. Suspects are batched only with each other.
    pub fn pop_batch(&mut self, first: Run, count: usize, classes: &[Requirements]) -> Vec<Run> {
        let is_alike = |class| class == first.class;
        let next = || {
            if first.suspect { self.pop_suspect(&is_alike) } else { self.pop(&is_alike, classes) }
        };
        std::iter::from_fn(next).take(count).collect()
    }

    /// Called for each run that takes a slot.
    pub fn on_start(&mut self, run: Run, slots: u64) {
        self.turns += 1;
        let queue = self.experiments.entry(run.experiment).or_default();
        queue.running += slots;
        queue.last_turn = self.turns;
    }

    pub fn on_end(&mut self, run: Run, slots: u64) {
        let queue = self.experiments.get_mut(&run.experiment).expect("`on_start` added it");
        queue.running -= slots;
        if queue.running == 0 && queue.by_class.is_empty() {
            self.experiments.remove(&run.experiment);
        }
    }
}
