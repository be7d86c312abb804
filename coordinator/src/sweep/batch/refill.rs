//! Decides when to submit more jobs, so that a sweep outlasts the queue's time limit.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{JobState, Jobs};

/// Refilling gives up after this many failed submissions in a row.
pub const MAX_FAILURES: u32 = 5;

#[derive(Clone, Copy, Default)]
pub struct RefillOptions {
    pub max_jobs: usize,
    /// The time between steps. The first back-off is twice this, and each further one twice the last.
    pub poll: Duration,
}

#[derive(Default)]
pub struct Refill {
    options: RefillOptions,
    /// The jobs that have not ended, each with the value of `total_failures` when it was submitted.
    jobs: BTreeMap<String, u64>,
    /// Those of them that have ended a run.
    productive: BTreeSet<String>,
    total_failures: u64,
    failures_in_a_row: u32,
    back_off_until: Duration,
}

#[derive(Debug, PartialEq)]
pub enum RefillAction {
    Submit(usize),
    Wait,
    /// A job has ended without doing a run, so none is submitted for this long.
    BackOff(Duration),
    GiveUp,
}

impl Refill {
    pub fn new(options: RefillOptions) -> Self {
        Self { options, ..Self::default() }
    }

    pub fn on_submitted(&mut self, jobs: impl IntoIterator<Item = String>) {
        self.jobs.extend(jobs.into_iter().map(|job| (job, self.total_failures)));
    }

    /// Returns how long it backs off.
    pub fn on_failure(&mut self, now: Duration) -> Duration {
        self.failures_in_a_row += 1;
        self.total_failures += 1;
        let wait = self.options.poll * 2_u32.pow(self.failures_in_a_row.min(MAX_FAILURES));
        self.back_off_until = now + wait;
        wait
    }

    /// `live` are the jobs that the batch system lists, and `productive` those that the coordinator does.
    /// `wanted` jobs would start all pending runs at once.
    pub fn step(
        &mut self,
        now: Duration,
        live: &Jobs,
        productive: &[String],
        wanted: usize,
    ) -> RefillAction {
        let (mut has_succeeded, mut has_failed) = (false, false);
        for job in productive.iter().filter(|job| self.jobs.contains_key(*job)) {
            has_succeeded |= self.productive.insert(job.clone());
        }
        for (job, failures_before) in self.jobs.extract_if(.., |job, _| !live.contains_key(job)) {
            let was_productive = self.productive.remove(&job);
            has_succeeded |= was_productive;
            // Jobs that were submitted together count once, and one that found no work has not failed.
            has_failed |= !was_productive && wanted > 0 && failures_before == self.total_failures;
        }
        for job in live.keys() {
            self.jobs.entry(job.clone()).or_insert(self.total_failures);
        }
        if has_succeeded {
            self.failures_in_a_row = 0;
        }
        let back_off = has_failed.then(|| self.on_failure(now));
        let may_retry = self.failures_in_a_row < MAX_FAILURES;
        let queued = live.values().filter(|&&state| state == JobState::Queued).count();
        let room =
            self.options.max_jobs.saturating_sub(live.len()).min(wanted.saturating_sub(queued));
        match back_off {
            _ if !may_retry && self.productive.is_empty() => RefillAction::GiveUp,
            Some(wait) => RefillAction::BackOff(wait),
            None if may_retry && room > 0 && now >= self.back_off_until => {
                RefillAction::Submit(room)
            }
            None => RefillAction::Wait,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    fn refill(max_jobs: usize) -> Refill {
        Refill::new(RefillOptions { max_jobs, poll: SECOND })
    }

    fn running(jobs: &[&str]) -> Jobs {
        jobs.iter().map(|job| (job.to_string(), JobState::Running)).collect()
    }

    #[test]
    fn jobs_are_replaced_up_to_the_count_and_the_work_left() {
        let mut refill = refill(3);
        assert_eq!(refill.step(SECOND, &running(&["old"]), &[], 100), RefillAction::Submit(2));
        refill.on_submitted(["a", "b"].map(String::from));
        let productive = ["old", "a", "b"].map(String::from);
        assert_eq!(
            refill.step(SECOND, &running(&["old", "a", "b"]), &productive, 100),
            RefillAction::Wait
        );
        assert_eq!(refill.step(SECOND, &running(&["b"]), &[], 1), RefillAction::Submit(1));
        assert_eq!(
            refill.step(SECOND, &[("queued".to_owned(), JobState::Queued)].into(), &[], 1),
            RefillAction::Wait
        );
        assert_eq!(refill.step(SECOND, &running(&[]), &[], 0), RefillAction::Wait);
    }

    #[test]
    fn failing_jobs_are_tried_ever_more_rarely_and_then_given_up() {
        let (mut refill, mut submitted) = (refill(2), Vec::new());
        for second in 0.. {
            match refill.step(second * SECOND, &running(&[]), &[], 9) {
                RefillAction::Submit(count) => {
                    refill.on_submitted((0..count).map(|task| format!("{second}_{task}")));
                    submitted.push(second);
                }
                RefillAction::GiveUp => break,
                _ => {}
            }
        }
        assert_eq!(submitted, [0, 3, 8, 17, 34]);
    }
}
