//! The runs that wait, and the order that shares slots fairly among sweeps.

use std::collections::{BTreeMap, HashMap, VecDeque, btree_map::Entry};

use super::{Class, Job, RunKey, SweepId, types::Takes};

#[derive(Debug, Default)]
struct Sweep {
    /// Its runs by class, so that no worker searches through those it cannot take.
    lines: BTreeMap<Class, VecDeque<RunKey>>,
    running: usize,
    last_turn: u64,
}

impl Sweep {
    /// Of the lines that a worker can serve, the one whose next run comes first.
    fn line_for(&self, waiting: &HashMap<RunKey, Job>, takes: &Takes) -> Option<Class> {
        let open = self.lines.iter().filter(|(class, _)| takes.includes(**class));
        let place = |run: &RunKey| (waiting.get(run).is_some_and(|job| job.attempt > 0), *run);
        open.min_by_key(|(_, line)| line.front().map(place)).map(|(&class, _)| class)
    }

    fn pop(&mut self, class: Class) -> Option<RunKey> {
        let line = self.lines.get_mut(&class)?;
        let run = line.pop_front();
        if line.is_empty() {
            self.lines.remove(&class);
        }
        run
    }
}

/// The place in `list` of the first run that a worker can take. Runs that have left are dropped.
fn first_for(
    list: &mut VecDeque<RunKey>,
    waiting: &HashMap<RunKey, Job>,
    takes: &Takes,
) -> Option<usize> {
    while list.pop_front_if(|run| !waiting.contains_key(run)).is_some() {}
    list.iter().position(|run| waiting.get(run).is_some_and(|job| takes.includes(job.class)))
}

/// `waiting` is the truth. The lists may also name runs that have left it, and skip those.
#[derive(Debug, Default)]
pub(super) struct Queue {
    waiting: HashMap<RunKey, Job>,
    /// How many of those are in each class that has any.
    counts: BTreeMap<Class, usize>,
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
        let job = self.waiting.remove(&run)?;
        if let Entry::Occupied(mut count) = self.counts.entry(job.class) {
            *count.get_mut() -= 1;
            if *count.get() == 0 {
                count.remove();
            }
        }
        if self.waiting.is_empty() {
            self.waiting.shrink_to(1024);
        }
        Some(job)
    }

    pub fn classes(&self) -> impl Iterator<Item = Class> {
        self.counts.keys().copied()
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
        // Runs that had begun go last: after a restart, their workers may still bring them back.
        let mut begun = Vec::new();
        for job in jobs.filter(|job| !is_running(job.run)) {
            // What a run needs can change, as when its grid has got the score of another CPU.
            let known = self.take_if(job.run, |known| known.class != job.class);
            let job = self.waiting.entry(job.run).or_insert_with(|| {
                *self.counts.entry(job.class).or_default() += 1;
                Job {
                    class: job.class,
                    ..known.unwrap_or(Job { sweep, suspect: job.crashes > 0, ..job })
                }
            });
            let lines = &mut self.sweeps.entry(sweep).or_default().lines;
            match job {
                Job { suspect: true, .. } => self.suspects.push_back(job.run),
                Job { attempt: 1.., .. } => begun.push((job.class, job.run)),
                _ => lines.entry(job.class).or_default().push_back(job.run),
            }
        }
        let lines = &mut self.sweeps.entry(sweep).or_default().lines;
        begun.into_iter().for_each(|(class, run)| lines.entry(class).or_default().push_back(run));
    }

    pub fn put_back(&mut self, job: Job) {
        self.waiting.insert(job.run, job);
        *self.counts.entry(job.class).or_default() += 1;
        if job.suspect { &mut self.suspects } else { &mut self.again }.push_front(job.run);
    }

    pub fn has_suspect(&mut self, takes: &Takes) -> bool {
        first_for(&mut self.suspects, &self.waiting, takes).is_some()
    }

    pub fn next_suspect(&mut self, takes: &Takes) -> Option<Job> {
        let place = first_for(&mut self.suspects, &self.waiting, takes)?;
        let run = self.suspects.remove(place)?;
        self.take(run)
    }

    /// The next run of the sweep that has the fewest under way; among equals, they take turns.
    pub fn next(&mut self, takes: &Takes) -> Option<Job> {
        loop {
            let (run, sweep) = match first_for(&mut self.again, &self.waiting, takes) {
                Some(place) => (self.again.remove(place)?, None),
                None => {
                    let wanting = self.sweeps.iter_mut().filter_map(|(&id, sweep)| {
                        Some((sweep.line_for(&self.waiting, takes)?, id, sweep))
                    });
                    let (class, id, sweep) =
                        wanting.min_by_key(|(_, _, sweep)| (sweep.running, sweep.last_turn))?;
                    (sweep.pop(class)?, Some(id))
                }
            };
            if let Some(job) = self.take_if(run, |job| !job.suspect && takes.includes(job.class)) {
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
