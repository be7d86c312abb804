//! The duration of a route, with the time of departure chosen to minimise it.

use crate::search::{fast_max, fast_min, timing::NodeTimes};

/// The duration of consecutive nodes.
#[derive(Clone, Copy, Debug)]
pub struct DurationSegment {
    /// Travel and service, without waiting.
    pub busy: f64,
    /// The earliest start at which the vehicle waits nowhere.
    pub earliest_start: f64,
    /// The latest start at which travel and service alone make the vehicle late nowhere.
    pub latest_start: f64,
}

impl DurationSegment {
    /// The segment of one node.
    #[inline(always)]
    pub fn new(NodeTimes { opens, closes, service }: NodeTimes) -> Self {
        Self { busy: service, earliest_start: opens, latest_start: closes }
    }

    #[inline(always)]
    pub fn join(self, travel: f64, next: Self) -> Self {
        let offset = self.busy + travel;
        Self {
            busy: offset + next.busy,
            earliest_start: fast_max(self.earliest_start, next.earliest_start - offset),
            latest_start: fast_min(self.latest_start, next.latest_start - offset),
        }
    }

    /// Travel, service, and the waiting that no time of departure avoids.
    #[inline(always)]
    pub fn duration(self) -> f64 {
        self.busy + fast_max(self.earliest_start - self.latest_start, 0.0)
    }
}
