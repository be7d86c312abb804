//! The arithmetic of time windows, for every kind of route. The checker deliberately does not share it.

use super::{fast_max, fast_min, with_tolerance};
use crate::Node;

/// A node's time window and service time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NodeTimes {
    pub opens: f64,
    pub closes: f64,
    pub service: f64,
}

impl NodeTimes {
    /// The same window with time running backward, so that service starts where it ended.
    #[inline(always)]
    pub fn backward(self) -> Self {
        Self { opens: -(self.closes + self.service), closes: -(self.opens + self.service), ..self }
    }

    pub fn new(node: &Node) -> Self {
        Self {
            opens: node.window.map_or(0.0, |window| window.opens),
            closes: with_tolerance(node.window.map(|window| window.closes)),
            service: node.service,
        }
    }

    /// When service ends, for a vehicle that arrives before the window closes.
    #[inline(always)]
    pub fn service_end(&self, arrives: f64) -> f64 {
        fast_max(arrives, self.opens) + self.service
    }

    /// The latest arrival here from which the next node, `travel` away, is reached by `next_latest`.
    #[inline(always)]
    pub fn latest_arrival(&self, travel: f64, next_latest: f64) -> f64 {
        fast_min(next_latest - (travel + self.service), self.closes)
    }
}

/// A vehicle's times after part of its route.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct VehicleClock {
    /// The earliest departure from the current node.
    pub time: f64,
    /// Travel and service so far, without waiting.
    pub busy: f64,
    /// The latest departure from the depot that meets every window so far.
    pub departure: f64,
}

impl VehicleClock {
    pub fn at_start(depot: &NodeTimes) -> Self {
        Self { time: depot.opens, busy: 0.0, departure: depot.closes }
    }

    /// Travels to a node and serves it. `None` if the vehicle arrives too late.
    #[inline(always)]
    pub fn visit(self, travel: f64, times: &NodeTimes) -> Option<Self> {
        let arrives = self.time + travel;
        (arrives <= times.closes).then(|| self.serve(travel, times, times.service_end(arrives)))
    }

    /// As [`Self::visit`], without testing the window. The caller gives the time at which the vehicle `leaves`.
    #[inline(always)]
    pub fn serve(self, travel: f64, times: &NodeTimes, leaves: f64) -> Self {
        let busy = self.busy + travel;
        Self {
            time: leaves,
            busy: busy + times.service,
            departure: fast_min(self.departure, times.closes - busy),
        }
    }

    /// The shortest possible duration of the trip so far.
    pub fn duration(self) -> f64 {
        fast_max(self.busy, self.time - self.departure)
    }
}
