//! How many runs a worker gets in advance, while its runs are so short that a round trip for each would dominate.

use std::time::Duration;

const SHORT_RUN: Duration = Duration::from_millis(20);
const MIN_STREAK: usize = 8;
const MAX_DEPTH: usize = 96;
/// The most work that may wait behind one slot.
const MAX_BACKLOG: Duration = Duration::from_millis(250);
/// A worker that has no result for this long loses its prefetched runs.
const STALL_TIMEOUT: Duration = Duration::from_millis(250);

#[derive(Debug)]
pub(super) struct Prefetch {
    /// Short runs in a row, capped by how many like the latest fit in `MAX_BACKLOG`.
    streak: usize,
    last_result: Duration,
}

impl Prefetch {
    pub fn new(now: Duration) -> Self {
        Self { streak: 0, last_result: now }
    }

    pub fn on_result(&mut self, run_time: Duration, now: Duration) {
        let cap = (MAX_BACKLOG.as_micros() / run_time.as_micros().max(1)) as usize;
        self.streak = if run_time < SHORT_RUN { cap.min(self.streak + 1) } else { 0 };
        self.last_result = now;
    }

    /// How many runs may wait behind each slot.
    pub fn depth(&self, now: Duration) -> usize {
        if self.streak < MIN_STREAK || self.is_stalled(now) {
            0
        } else {
            self.streak.min(MAX_DEPTH)
        }
    }

    pub fn is_stalled(&self, now: Duration) -> bool {
        now - self.last_result > STALL_TIMEOUT
    }
}
