//! Decides when to submit more jobs, so that a sweep outlasts the queue's time limit.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

/// It gives up once this many submissions in a row have come to nothing.
pub const MOST_STRIKES: u32 = 5;

pub struct Refill {
    most_jobs: usize,
    pause: Duration,
    /// The jobs that have not ended, each with the number of strikes there had been when it was submitted.
    jobs: BTreeMap<String, u64>,
    productive: BTreeSet<String>,
    strikes_ever: u64,
    strikes: u32,
    not_before: Duration,
}

#[derive(Debug, PartialEq)]
pub enum Step {
    Submit(usize),
    Wait,
    /// A job has ended without doing a run, so none is submitted for this long.
    BackOff(Duration),
    GiveUp,
}

impl Refill {
    /// The first back-off takes twice `pause`, and each further one twice the last.
    pub fn new(most_jobs: usize, pause: Duration) -> Self {
        Self {
            most_jobs,
            pause,
            jobs: BTreeMap::new(),
            productive: BTreeSet::new(),
            strikes_ever: 0,
            strikes: 0,
            not_before: Duration::ZERO,
        }
    }

    pub fn on_submitted(&mut self, jobs: impl IntoIterator<Item = String>) {
        self.jobs.extend(jobs.into_iter().map(|job| (job, self.strikes_ever)));
    }

    /// Gives the time for which it backs off.
    pub fn on_failure(&mut self, now: Duration) -> Duration {
        (self.strikes, self.strikes_ever) = (self.strikes + 1, self.strikes_ever + 1);
        let wait = self.pause * 2_u32.pow(self.strikes.min(MOST_STRIKES));
        self.not_before = now + wait;
        wait
    }

    /// `live` is each job's name and whether it is running. `productive` are those that have done a
    /// run, and `wanted` is how many more the waiting runs could keep busy.
    pub fn step(
        &mut self,
        now: Duration,
        live: &BTreeMap<String, bool>,
        productive: &[String],
        wanted: usize,
    ) -> Step {
        let mut is_going_well = false;
        for job in productive.iter().filter(|job| self.jobs.contains_key(*job)) {
            is_going_well |= self.productive.insert(job.clone());
        }
        let mut has_failed = false;
        for (job, strikes_then) in self.jobs.extract_if(.., |job, _| !live.contains_key(job)) {
            let was_productive = self.productive.remove(&job);
            is_going_well |= was_productive;
            // Jobs that were submitted together count once, and one that found no work has not failed.
            has_failed |= !was_productive && wanted > 0 && strikes_then == self.strikes_ever;
        }
        self.jobs.extend(Vec::from_iter(
            live.keys()
                .filter(|job| !self.jobs.contains_key(*job))
                .map(|job| (job.clone(), self.strikes_ever)),
        ));
        if is_going_well {
            self.strikes = 0;
        }
        let queued = live.values().filter(|is_running| !**is_running).count();
        let room = self.most_jobs.saturating_sub(live.len()).min(wanted.saturating_sub(queued));
        match has_failed.then(|| self.on_failure(now)) {
            _ if self.strikes >= MOST_STRIKES && self.productive.is_empty() => Step::GiveUp,
            Some(wait) => Step::BackOff(wait),
            None if room > 0 && now >= self.not_before && self.strikes < MOST_STRIKES => {
                Step::Submit(room)
            }
            None => Step::Wait,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    fn running(jobs: &[&str]) -> BTreeMap<String, bool> {
        jobs.iter().map(|job| (job.to_string(), true)).collect()
    }

    #[test]
    fn jobs_are_replaced_up_to_the_count_and_the_work_left() {
        let mut refill = Refill::new(3, SECOND);
        assert_eq!(refill.step(SECOND, &running(&["old"]), &[], 100), Step::Submit(2));
        refill.on_submitted(["a", "b"].map(String::from));
        let productive = ["old", "a", "b"].map(String::from);
        assert_eq!(refill.step(SECOND, &running(&["old", "a", "b"]), &productive, 100), Step::Wait);
        assert_eq!(refill.step(SECOND, &running(&["b"]), &[], 1), Step::Submit(1));
        assert_eq!(refill.step(SECOND, &[("queued".to_owned(), false)].into(), &[], 1), Step::Wait);
        assert_eq!(refill.step(SECOND, &running(&[]), &[], 0), Step::Wait);
    }

    #[test]
    fn failing_jobs_are_tried_ever_more_rarely_and_then_given_up() {
        let (mut refill, mut submitted) = (Refill::new(2, SECOND), Vec::new());
        for second in 0.. {
            match refill.step(second * SECOND, &running(&[]), &[], 9) {
                Step::Submit(count) => {
                    refill.on_submitted((0..count).map(|task| format!("{second}_{task}")));
                    submitted.push(second);
                }
                Step::GiveUp => break,
                _ => {}
            }
        }
        assert_eq!(submitted, [0, 3, 8, 17, 34]);
    }
}
