//! Lets a worker hold runs in advance while they are so quick that asking for each would take longer.

use std::time::Duration;

const QUICK: Duration = Duration::from_millis(20);
const LEAST_STREAK: usize = 8;
const MOST_AHEAD: usize = 96;

/// The work that may wait behind a slot.
const STOCK: Duration = Duration::from_millis(250);

/// Without a result for this long, a worker gives back the runs that wait in it.
const STALLED: Duration = Duration::from_millis(250);

#[derive(Debug)]
pub(super) struct Pace {
    /// Quick results in a row, but no more than would take `STOCK` at the latest one's pace.
    streak: usize,
    last_result: Duration,
}

impl Pace {
    pub fn new(now: Duration) -> Self {
        Self { streak: 0, last_result: now }
    }

    pub fn on_result(&mut self, took: Duration, now: Duration) {
        let fitting = (STOCK.as_micros() / took.as_micros().max(1)) as usize;
        *self = Self {
            streak: if took < QUICK { fitting.min(self.streak + 1) } else { 0 },
            last_result: now,
        };
    }

    /// The runs that may wait behind each slot.
    pub fn ahead(&self, now: Duration) -> usize {
        if self.streak < LEAST_STREAK || self.is_stalled(now) {
            0
        } else {
            self.streak.min(MOST_AHEAD)
        }
    }

    pub fn is_stalled(&self, now: Duration) -> bool {
        now - self.last_result > STALLED
    }
}
