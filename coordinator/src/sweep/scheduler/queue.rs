//! The runs that wait, and the order that shares slots fairly among sweeps.

use std::collections::{BTreeMap, HashMap, VecDeque};

use super::{Job, Parts, RunKey, SweepId};

#[derive(Debug, Default)]
struct Sweep {
    /// Its runs by what they need, so that no worker searches through those it cannot take.
    lines: BTreeMap<Parts, VecDeque<RunKey>>,
    running: usize,
    last_turn: u64,
}

impl Sweep {
    /// Of the lines that a worker can serve, the one whose next run comes first.
    fn line_for(&self, waiting: &HashMap<RunKey, Job>, lacks: Parts) -> Option<Parts> {
        let open = self.lines.iter().filter(|(needs, _)| !needs.overlap(lacks));
        let place = |run: &RunKey| (waiting.get(run).is_some_and(|job| job.attempt > 0), *run);
        open.min_by_key(|(_, line)| line.front().map(place)).map(|(&needs, _)| needs)
    }

    fn pop(&mut self, needs: Parts) -> Option<RunKey> {
        let line = self.lines.get_mut(&needs)?;
        let run = line.pop_front();
        if line.is_empty() {
            self.lines.remove(&needs);
        }
        run
    }
}

/// The place in `list` of the first run that a worker can take. Runs that have left are dropped.
fn first_for(
    list: &mut VecDeque<RunKey>,
    waiting: &HashMap<RunKey, Job>,
    lacks: Parts,
) -> Option<usize> {
    while list.pop_front_if(|run| !waiting.contains_key(run)).is_some() {}
    list.iter().position(|run| waiting.get(run).is_some_and(|job| !job.needs.overlap(lacks)))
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
        let lines = &mut self.sweeps.entry(sweep).or_default().lines;
        // Runs that had begun go last: after a restart, their workers may still bring them back.
        let mut begun = Vec::new();
        for job in jobs.filter(|job| !is_running(job.run)) {
            let job = self.waiting.entry(job.run).or_insert(Job {
                sweep,
                suspect: job.crashes > 0,
                ..job
            });
            match job {
                Job { suspect: true, .. } => self.suspects.push_back(job.run),
                Job { attempt: 1.., .. } => begun.push((job.needs, job.run)),
                _ => lines.entry(job.needs).or_default().push_back(job.run),
            }
        }
        begun.into_iter().for_each(|(needs, run)| lines.entry(needs).or_default().push_back(run));
    }

    pub fn put_back(&mut self, job: Job) {
        self.waiting.insert(job.run, job);
        if job.suspect { &mut self.suspects } else { &mut self.again }.push_front(job.run);
    }

    pub fn has_suspect(&mut self, lacks: Parts) -> bool {
        first_for(&mut self.suspects, &self.waiting, lacks).is_some()
    }

    pub fn next_suspect(&mut self, lacks: Parts) -> Option<Job> {
        let place = first_for(&mut self.suspects, &self.waiting, lacks)?;
        let run = self.suspects.remove(place)?;
        self.take(run)
    }

    /// The next run of the sweep that has the fewest under way; among equals, they take turns.
    pub fn next(&mut self, lacks: Parts) -> Option<Job> {
        loop {
            let (run, sweep) = match first_for(&mut self.again, &self.waiting, lacks) {
                Some(place) => (self.again.remove(place)?, None),
                None => {
                    let wanting = self.sweeps.iter_mut().filter_map(|(&id, sweep)| {
                        Some((sweep.line_for(&self.waiting, lacks)?, id, sweep))
                    });
                    let (needs, id, sweep) =
                        wanting.min_by_key(|(_, _, sweep)| (sweep.running, sweep.last_turn))?;
                    (sweep.pop(needs)?, Some(id))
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
        if sweep.running == 0 && sweep.lines.is_empty() {
            self.sweeps.remove(&job.sweep);
        }
    }
}
