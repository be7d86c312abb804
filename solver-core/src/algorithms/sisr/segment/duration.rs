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

    /// `None` if the vehicle is late for `next` whenever it starts.
    #[inline(always)]
    pub fn join_on_time(self, travel: f64, next: Self) -> Option<Self> {
        (self.earliest_start + self.busy + travel <= next.latest_start)
            .then(|| self.join(travel, next))
    }

    /// The segment of the same nodes in reverse order, with time running backward.
    #[inline(always)]
    pub fn backward(self) -> Self {
        let Self { busy, earliest_start, latest_start } = self;
        Self {
            busy,
            earliest_start: -(latest_start + busy),
            latest_start: -(earliest_start + busy),
        }
    }

    /// Travel, service, and the waiting that no time of departure avoids.
    #[inline(always)]
    pub fn duration(self) -> f64 {
        self.busy + fast_max(self.earliest_start - self.latest_start, 0.0)
    }
}

/// With several windows for a stop, the segments of a route's beginning for all choices of windows that are worth
/// keeping (Belhaiza et al. 2014). Both of their starts rise from one segment to the next, so none dominates another.
#[derive(Debug, Default)]
pub struct DurationFront {
    segments: Vec<DurationSegment>,
    previous: Vec<DurationSegment>,
}

impl DurationFront {
    #[inline(always)]
    pub fn start_at(&mut self, depot: NodeTimes) {
        self.segments.clear();
        self.segments.push(DurationSegment::new(depot));
    }

    #[inline(always)]
    pub fn segments(&self) -> &[DurationSegment] {
        &self.segments
    }

    /// Appends a node with these windows, of which it has at least one.
    #[inline(always)]
    pub fn append(&mut self, travel: f64, windows: &[NodeTimes]) {
        if let ([only], &[window]) = (&mut self.segments[..], windows) {
            return *only = only.join(travel, DurationSegment::new(window));
        }
        std::mem::swap(&mut self.segments, &mut self.previous);
        self.segments.clear();
        for &window in windows {
            let is_on_time = |before: &&DurationSegment| {
                before.earliest_start + before.busy + travel <= window.closes
            };
            for before in self.previous.iter().take_while(is_on_time) {
                let joined = before.join(travel, DurationSegment::new(window));
                match self.segments.last_mut() {
                    Some(last) if joined.latest_start <= last.latest_start => {}
                    Some(last) if joined.earliest_start <= last.earliest_start => *last = joined,
                    _ => self.segments.push(joined),
                }
            }
        }
        if self.segments.is_empty() {
            let last = DurationSegment::new(windows[windows.len() - 1]);
            self.segments.push(self.previous[0].join(travel, last));
        }
    }

    /// The segment with the least duration.
    #[inline(always)]
    pub fn shortest(&self) -> DurationSegment {
        let shorter = |a: DurationSegment, b: DurationSegment| {
            if b.duration() < a.duration() { b } else { a }
        };
        self.segments.iter().copied().reduce(shorter).expect("a front is never empty")
    }
}
