//! Time windows. A late vehicle goes back in time to the end of the window, so that one delay does not count
//! again at every later stop. The time that it goes back is the time warp (Nagata et al. 2010).

use super::{FloatOrVector, ZERO};
use crate::SoftWindows;

/// The time windows of consecutive nodes, as if they were one node.
#[derive(Clone, Copy, Debug)]
pub struct TimeWindowSegment<T> {
    /// An arrival before `opens` waits, and an arrival after `closes` adds time warp.
    pub opens: T,
    pub closes: T,
    /// The time from the start to the end, less the time warp.
    pub span: T,
    /// The earliest end: `opens + span`, but summed from node to node.
    pub end: T,
    /// The time warp that no time of arrival avoids.
    pub time_warp: T,
}

impl<T: FloatOrVector> TimeWindowSegment<T> {
    /// The segment of one node. Release times can make a depot open after it closes. The time warp of such a
    /// depot is counted only if its segment is the `next` of a join.
    #[inline(always)]
    pub fn new(opens: T, closes: T, service: T) -> Self {
        Self { opens, closes, span: service, end: opens + service, time_warp: opens.constant(ZERO) }
    }

    /// The segment of a vehicle that leaves at `time`.
    #[inline(always)]
    pub fn leaving_at(time: T) -> Self {
        Self::new(time, time, time.constant(ZERO))
    }

    #[inline(always)]
    pub fn join(self, travel: T, next: Self) -> Self {
        let start = (self.end + travel).fast_max(next.opens);
        let end = start.fast_min(next.closes) + next.span;
        let offset = self.span + travel;
        let opens = (next.opens - offset).fast_max(self.opens).fast_min(self.closes);
        let closes = (next.closes - offset).fast_max(self.opens).fast_min(self.closes);
        let time_warp = self.time_warp + (start - next.closes).positive_part() + next.time_warp;
        Self { opens, closes, span: end - opens, end, time_warp }
    }
}

impl TimeWindowSegment<f64> {
    /// Appends a stop with a soft window, and returns the cost of missing that window. The cost depends on the
    /// time of arrival, so `self` must begin at the route's depot, and the result only suits further appending.
    #[inline(always)]
    pub fn append_soft(&mut self, travel: f64, stop: Self, soft: SoftWindows) -> f64 {
        let arrival = self.end + travel;
        let start = arrival.fast_max(stop.opens);
        self.end = if soft.wait { start } else { arrival } + stop.span;
        soft.early * (start - arrival) + soft.late * (arrival - stop.closes).positive_part()
    }
}
