//! The runs that wait, and the order that shares slots fairly among sweeps.

use std::collections::{BTreeMap, HashMap, VecDeque};

use super::{Job, RunKey, SweepId};

#[derive(Debug, Default)]
struct Sweep {
    order: VecDeque<RunKey>,
    running: usize,
    last_turn: u64,
}

/// `waiting` is the truth. The lists may also name runs that have left it, and skip those.
#[derive(Debug, Default)]
pub(super) struct Queue {
    waiting: HashMap<RunKey, Job>,
    sweeps: BTreeMap<SweepId, Sweep>,
    /// Runs that lost their worker. They go first.
    again: VecDeque<RunKey>,
    suspects: VecDeque<RunKey>,
    turns: u64,
}

impl Queue {
    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    pub fn get(&self, run: RunKey) -> Option<Job> {
        self.waiting.get(&run).copied()
    }

    pub fn get_mut(&mut self, run: RunKey) -> Option<&mut Job> {
        self.waiting.get_mut(&run)
    }

    pub fn take(&mut self, run: RunKey) -> Option<Job> {
        let job = self.waiting.remove(&run);
        if self.waiting.is_empty() {
            self.waiting.shrink_to(1024);
        }
        job
    }

    pub fn take_if(&mut self, run: RunKey, wanted: impl Fn(&Job) -> bool) -> Option<Job> {
        self.get(run).filter(wanted).and_then(|_| self.take(run))
    }

    pub fn add(
        &mut self,
        sweep: SweepId,
        jobs: impl Iterator<Item = Job>,
        is_running: impl Fn(RunKey) -> bool,
    ) {
        self.waiting.reserve(jobs.size_hint().0);
        let order = &mut self.sweeps.entry(sweep).or_default().order;
        // Runs that had begun go last: after a restart, their workers may still bring them back.
        let mut begun = VecDeque::new();
        for job in jobs.filter(|job| !is_running(job.run)) {
            let job = self.waiting.entry(job.run).or_insert(Job {
                sweep,
                suspect: job.crashes > 0,
                ..job
            });
            match job {
                Job { suspect: true, .. } => self.suspects.push_back(job.run),
                Job { attempt: 1.., .. } => begun.push_back(job.run),
                _ => order.push_back(job.run),
            }
        }
        order.append(&mut begun);
    }

    pub fn put_back(&mut self, job: Job) {
        self.waiting.insert(job.run, job);
        if job.suspect { &mut self.suspects } else { &mut self.again }.push_front(job.run);
    }

    pub fn has_suspect(&mut self) -> bool {
        while self.suspects.pop_front_if(|run| !self.waiting.contains_key(run)).is_some() {}
        !self.suspects.is_empty()
    }

    pub fn next_suspect(&mut self) -> Option<Job> {
        let run = std::iter::from_fn(|| self.suspects.pop_front())
            .find(|run| self.waiting.contains_key(run))?;
        self.take(run)
    }

    /// The next run of the sweep that has the fewest under way; among equals, they take turns.
    pub fn next(&mut self) -> Option<Job> {
        loop {
            let (run, sweep) = match self.again.pop_front() {
                Some(run) => (run, None),
                None => {
                    let wanting =
                        self.sweeps.iter_mut().filter(|(_, sweep)| !sweep.order.is_empty());
                    let (&id, sweep) =
                        wanting.min_by_key(|(_, sweep)| (sweep.running, sweep.last_turn))?;
                    (sweep.order.pop_front()?, Some(id))
                }
            };
            if let Some(job) = self.take_if(run, |job| !job.suspect) {
                return Some(Job { sweep: sweep.unwrap_or(job.sweep), ..job });
            }
        }
    }

    pub fn note_start(&mut self, job: Job) {
        self.turns += 1;
        let sweep = self.sweeps.entry(job.sweep).or_default();
        (sweep.running, sweep.last_turn) = (sweep.running + 1, self.turns);
    }

    pub fn note_end(&mut self, job: Job) {
        let sweep = self.sweeps.get_mut(&job.sweep).expect("a sweep with a run under way is known");
        sweep.running -= 1;
        if sweep.running == 0 && sweep.order.is_empty() {
            self.sweeps.remove(&job.sweep);
        }
    }
}
