//! Decides which worker runs what. It has no sockets and no clock: callers pass events with the
//! time, and carry out the actions that come back.

mod pace;
mod queue;
#[cfg(test)]
mod simulation;
mod spread;
#[cfg(test)]
mod tests;
mod types;

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

pub use self::types::{
    Action, Class, Departure, Job, Offer, Process, RunKey, SweepId, Work, WorkerId,
};
use self::{pace::Pace, queue::Queue, spread::Spread, types::Takes};
use super::capabilities::{Capabilities, Capability, lacking, seconds_needed};

/// A worker that is silent for this long loses its leases.
pub const LEASE: Duration = Duration::from_secs(30);

/// A worker whose connection ends is taken for dead unless it is back within this time.
const GRACE: Duration = Duration::from_secs(3);

/// Over all workers. More would wait so long for the coordinator that they were taken back.
const MOST_IN_ADVANCE: usize = 1500;
/// A run fails once this many workers have died with nothing else on them.
pub const MOST_CRASHES: u32 = 3;

#[derive(Debug)]
struct Worker {
    process: Process,
    slots: usize,
    capabilities: Capabilities,
    takes: Takes,
    ends_at: Option<Duration>,
    runs: Vec<RunKey>,
    /// Slots that hold only slave swarms.
    lent: usize,
    /// It runs a suspect, and so nothing else.
    isolated: bool,
    draining: bool,
    disconnected: bool,
    last_heard: Duration,
    pace: Pace,
}

impl Worker {
    /// The slots that it has filled, and the runs that wait in it.
    fn load(&self) -> usize {
        self.runs.len() + self.lent
    }

    fn has_room(&self, now: Duration, workers: usize) -> bool {
        self.load()
            < self.slots + (self.slots * self.pace.ahead(now)).min(MOST_IN_ADVANCE / workers)
            && !(self.isolated || self.draining || self.disconnected)
    }
}

#[derive(Debug, Default)]
pub struct Scheduler {
    /// What the runs of each class need.
    classes: Vec<Capabilities>,
    queue: Queue,
    running: BTreeMap<RunKey, (Job, WorkerId)>,
    spreads: BTreeMap<RunKey, Spread>,
    workers: BTreeMap<WorkerId, Worker>,
    with_room: BTreeSet<WorkerId>,
    /// The worker that gets no other runs while suspects wait, so that it becomes free for them.
    reserved: Option<WorkerId>,
    /// The run that each presumed death was counted against.
    blamed: BTreeMap<Process, RunKey>,
    /// The latest time that any event has told.
    now: Duration,
    last_tick: Duration,
    actions: Vec<Action>,
}

impl Scheduler {
    /// The class of the runs that need exactly this.
    pub fn class_of(&mut self, needs: Capabilities) -> Class {
        let known = self.classes.iter().position(|known| *known == needs);
        Class(known.unwrap_or_else(|| {
            for state in self.workers.values_mut() {
                state.takes.seconds_needed.push(seconds_needed(&needs, &state.capabilities));
            }
            self.classes.push(needs);
            self.classes.len() - 1
        }) as u32)
    }

    /// Why runs wait, in sentences. For each class of them that no connected worker can do, it has
    /// the first thing that the nearest one lacks. It also names each CPU that lacks a score.
    pub fn obstacles(&self) -> BTreeSet<String> {
        let present = self.workers.values().filter(|state| !state.disconnected);
        let mut found =
            self.obstacles_for(&Vec::from_iter(present.clone().map(|state| &state.capabilities)));
        let lacks_time = |class: Class| {
            let mut able = present
                .clone()
                .filter(|state| state.takes.seconds_needed[class.0 as usize].is_finite())
                .peekable();
            able.peek().is_some() && able.all(|state| !state.takes.includes(class))
        };
        found.extend(
            self.queue
                .classes()
                .any(lacks_time)
                .then(|| Capability::Seconds(0).advice(&Capabilities::new())),
        );
        found
    }

    /// The same for workers that offer these.
    pub fn obstacles_for(&self, offers: &[&Capabilities]) -> BTreeSet<String> {
        let mut found = BTreeSet::new();
        for needs in self.queue.classes().map(|class| &self.classes[class.0 as usize]) {
            let gaps =
                offers.iter().map(|offered| (Vec::from_iter(lacking(needs, offered)), offered));
            let nearest = gaps.clone().min_by_key(|(gap, _)| gap.len());
            let unscored = gaps.filter(|(gap, _)| matches!(gap[..], [Capability::ScoredCpu(_)]));
            found.extend(
                nearest
                    .into_iter()
                    .chain(unscored)
                    .filter_map(|(gap, offered)| Some(gap.first()?.advice(offered))),
            );
        }
        found
    }

    /// Sets a sweep's unfinished runs. Those that are known already keep their state.
    pub fn add(&mut self, sweep: SweepId, jobs: impl Iterator<Item = Job>) {
        self.queue.add(sweep, jobs, |run| self.running.contains_key(&run));
        self.dispatch();
    }

    /// Forgets runs, and stops those under way.
    pub fn cancel(&mut self, runs: impl IntoIterator<Item = RunKey>) {
        for run in runs {
            match self.release(run) {
                Some((job, _)) => self.actions.push(Action::Cancel { job }),
                None => drop(self.queue.take(run)),
            }
        }
        self.dispatch();
    }

    /// A run that has not ended.
    pub fn job(&self, run: RunKey) -> Option<Job> {
        self.running.get(&run).map(|(job, _)| *job).or_else(|| self.queue.get(run))
    }

    /// A worker keeps each (run, attempt) that it is `holding` from before, unless another has it now.
    pub fn on_joined(
        &mut self,
        worker: WorkerId,
        Offer { process, slots, capabilities, draining, time_left }: Offer,
        holding: &[(RunKey, u32)],
        now: Duration,
    ) {
        self.now = now;
        if let Some(old) =
            self.workers.iter().find(|(_, state)| state.process == process).map(|(&old, _)| old)
        {
            self.remove(old, Departure::Reconnected);
        }
        if let Some(run) = self.blamed.remove(&process) {
            // It had not died after all.
            let job = self.running.get_mut(&run).map(|(job, _)| job).or(self.queue.get_mut(run));
            job.into_iter().for_each(|job| job.crashes = job.crashes.saturating_sub(1));
        }
        let state = Worker {
            process,
            slots,
            takes: Takes {
                seconds_needed: self
                    .classes
                    .iter()
                    .map(|needs| seconds_needed(needs, &capabilities))
                    .collect(),
                seconds_left: time_left.map_or(f64::MAX, |left| left.as_secs_f64()),
            },
            ends_at: time_left.map(|left| now.saturating_add(left)),
            capabilities,
            runs: Vec::new(),
            lent: 0,
            isolated: false,
            draining,
            disconnected: false,
            last_heard: now,
            pace: Pace::new(now),
        };
        self.workers.insert(worker, state);
        for &(run, attempt) in holding {
            // After a later attempt, its number is no longer the run's.
            if let Some(job) = self.queue.take_if(run, |job| job.attempt <= attempt) {
                let job = Job { attempt, ..job };
                self.assign(worker, job);
                self.actions.push(Action::Resume { worker, job });
            }
        }
        self.note_room(worker);
        self.dispatch();
    }

    pub fn on_heard(&mut self, worker: WorkerId, now: Duration) {
        self.now = now;
        if let Some(state) = self.workers.get_mut(&worker) {
            state.last_heard = now;
        }
    }

    /// A worker has finished a run in this time.
    pub fn on_timing(&mut self, worker: WorkerId, took: Duration) {
        self.workers.entry(worker).and_modify(|state| state.pace.on_result(took, self.now));
    }

    /// Ends a run with a result from any attempt. For a run that has ended it changes nothing.
    pub fn on_result(&mut self, run: RunKey) -> Option<Job> {
        let job = self.release(run).map(|(job, _)| job).or_else(|| self.queue.take(run));
        self.dispatch();
        job
    }

    /// The worker takes nothing new, and whatever happens to it now is not its runs' fault.
    pub fn on_draining(&mut self, worker: WorkerId) {
        let Some(state) = self.workers.get_mut(&worker) else { return };
        state.draining = true;
        self.recall_slaves(worker);
        self.dispatch();
    }

    /// Its connection has ended, and it may or may not be alive.
    pub fn on_disconnected(&mut self, worker: WorkerId, now: Duration) {
        self.on_heard(worker, now);
        let Some(state) = self.workers.get_mut(&worker) else { return };
        state.disconnected = true;
        if state.draining || state.runs.is_empty() {
            self.remove(worker, Departure::Drained);
        } else {
            self.with_room.remove(&worker);
        }
        self.dispatch();
    }

    /// It is known to have died.
    pub fn on_died(&mut self, worker: WorkerId) {
        self.remove(worker, Departure::Died);
        self.dispatch();
    }

    /// Takes the leases of workers that are silent or gone. Call it several times a second.
    pub fn on_tick(&mut self, now: Duration) {
        self.now = now;
        // If this process was itself held up, the silence was not the workers' doing.
        if now - std::mem::replace(&mut self.last_tick, now) > GRACE {
            self.workers.values_mut().for_each(|state| state.last_heard = now);
        }
        for state in self.workers.values_mut() {
            state.takes.seconds_left =
                state.ends_at.map_or(f64::MAX, |end| end.saturating_sub(now).as_secs_f64());
        }
        let overdue = |(&worker, state): (&WorkerId, &Worker)| {
            let (limit, why) = if state.disconnected {
                (GRACE, Departure::Died)
            } else {
                (LEASE, Departure::Expired)
            };
            (now - state.last_heard > limit).then_some((worker, why))
        };
        for (worker, why) in self.workers.iter().filter_map(overdue).collect::<Vec<_>>() {
            self.remove(worker, why);
        }
        self.recall_waiting_runs();
        self.dispatch();
    }

    /// Takes back what waits behind long runs, so that other workers can have it.
    fn recall_waiting_runs(&mut self) {
        let stalled = self
            .workers
            .values()
            .filter(|state| !state.disconnected && state.pace.is_stalled(self.now));
        let waiting: Vec<RunKey> =
            stalled.flat_map(|state| state.runs.iter().skip(state.slots).rev().copied()).collect();
        for run in waiting {
            let (job, _) = self.release(run).expect("a worker's run is under way");
            self.actions.push(Action::Requeue { job, why: Departure::Recalled });
            self.queue.put_back(job);
        }
    }

    pub fn take_actions(&mut self) -> Vec<Action> {
        std::mem::take(&mut self.actions)
    }

    pub fn running(&self) -> usize {
        self.running.len()
    }

    pub fn waiting(&self) -> usize {
        self.queue.len()
    }

    /// The slots that a worker has in use.
    pub fn busy_slots(&self, worker: WorkerId) -> usize {
        self.workers.get(&worker).map_or(0, |state| state.load().min(state.slots))
    }

    fn assign(&mut self, worker: WorkerId, job: Job) {
        let state = self.workers.get_mut(&worker).expect("a worker that gets a run is known");
        state.runs.push(job.run);
        state.isolated |= job.suspect;
        self.queue.note_start(job);
        self.running.insert(job.run, (job, worker));
    }

    /// Frees the slots of a run that is under way.
    fn release(&mut self, run: RunKey) -> Option<(Job, WorkerId)> {
        let (job, worker) = self.running.remove(&run)?;
        self.queue.note_end(job);
        let state = self.workers.get_mut(&worker).expect("a run's worker is known");
        state.runs.retain(|&other| other != run);
        state.isolated &= !job.suspect;
        self.note_room(worker);
        for helper in self.spreads.remove(&run).iter().flat_map(Spread::helpers) {
            self.workers.get_mut(&helper).expect("a helper is known").lent -= 1;
            self.note_room(helper);
        }
        Some((job, worker))
    }

    fn recall_slaves(&mut self, worker: WorkerId) {
        self.spreads.values_mut().for_each(|spread| spread.on_helper_lost(worker, self.now));
        self.workers.entry(worker).and_modify(|state| state.lent = 0);
        self.with_room.remove(&worker);
    }

    fn remove(&mut self, worker: WorkerId, why: Departure) {
        let Some(state) = self.workers.get(&worker) else { return };
        let (process, runs) = (state.process, state.runs.clone());
        let why = if state.draining && why == Departure::Died { Departure::Drained } else { why };
        let own_helpers = |run| {
            self.spreads
                .get(run)
                .map_or(0, |spread| spread.helpers().filter(|&helper| helper == worker).count())
        };
        let alone = runs.len() == 1 && state.lent == own_helpers(&runs[0]);
        self.actions.push(Action::Disconnect { worker });
        self.recall_slaves(worker);
        for mut job in
            runs.into_iter().rev().filter_map(|run| Some(self.release(run)?.0)).collect::<Vec<_>>()
        {
            job.suspect |= why == Departure::Died;
            if why == Departure::Died && alone {
                job.crashes += 1;
                self.blamed.insert(process, job.run);
            }
            if job.crashes >= MOST_CRASHES {
                self.actions.push(Action::GiveUp { job });
            } else {
                self.actions.push(Action::Requeue { job, why });
                self.queue.put_back(job);
            }
        }
        self.workers.remove(&worker);
        self.with_room.remove(&worker);
    }

    fn note_room(&mut self, worker: WorkerId) {
        if self.workers[&worker].has_room(self.now, self.workers.len()) {
            self.with_room.insert(worker);
        } else {
            self.with_room.remove(&worker);
        }
    }

    /// Free slots are served before any worker gets runs in advance.
    fn dispatch(&mut self) {
        self.hand_out(|state, _| state.load() < state.slots);
        let workers = self.workers.len();
        self.hand_out(|state, now| state.has_room(now, workers));
        for (run, spread) in &mut self.spreads {
            let place = |(slave, worker)| Action::Place { job: self.running[run].0, slave, worker };
            self.actions.extend(spread.take_moves().map(place));
        }
    }

    fn hand_out(&mut self, wants: impl Fn(&Worker, Duration) -> bool) {
        let mut from = WorkerId(i64::MIN);
        while (self.queue.len() > 0
            || self.spreads.values().any(|spread| spread.can_split(self.now)))
            && let Some(&worker) = self.with_room.range(from..).next()
        {
            if !(wants(&self.workers[&worker], self.now) && self.fill_a_slot(worker)) {
                from = WorkerId(worker.0 + 1);
            }
            self.note_room(worker);
        }
    }

    fn is_reserved(&mut self, worker: WorkerId) -> bool {
        let is_usable = |id: &WorkerId| {
            self.workers.get(id).is_some_and(|state| !state.draining && !state.disconnected)
        };
        let candidates = [self.reserved.filter(is_usable), Some(worker)];
        self.reserved = candidates
            .into_iter()
            .flatten()
            .find(|id| self.queue.has_suspect(&self.workers[id].takes));
        self.reserved == Some(worker)
    }

    /// Suspects go to workers that are empty.
    fn fill_a_slot(&mut self, worker: WorkerId) -> bool {
        let suspect = if self.busy_slots(worker) == 0 {
            self.queue.next_suspect(&self.workers[&worker].takes)
        } else {
            None
        };
        if suspect.is_none() && self.is_reserved(worker) {
            return false;
        }
        if suspect.is_none()
            && self.busy_slots(worker) < self.workers[&worker].slots
            && self.spreads.iter_mut().any(|(run, spread)| {
                self.workers[&worker].takes.includes(self.running[run].0.class)
                    && spread.split_to(worker, self.now)
            })
        {
            self.workers.entry(worker).and_modify(|state| state.lent += 1);
            return true;
        }
        let Some(mut job) = suspect.or_else(|| self.queue.next(&self.workers[&worker].takes))
        else {
            return false;
        };
        job.attempt += 1;
        self.assign(worker, job);
        self.actions.push(Action::Start { worker, job });
        if let [masters, slaves @ (1..)] = job.swarms.map(usize::from) {
            self.spreads.insert(job.run, Spread::new(worker, masters, slaves, self.now));
        }
        true
    }
}
