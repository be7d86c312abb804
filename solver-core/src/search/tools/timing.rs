//! The arithmetic of time windows, for every kind of route. The checker deliberately does not share it.

use super::{eased, larger, smaller};
use crate::Node;

/// A node's time window and service time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hours {
    pub opens: f64,
    pub closes: f64,
    pub service: f64,
}

impl Hours {
    pub fn of(node: &Node) -> Self {
        Self {
            opens: node.window.map_or(0.0, |window| window.opens),
            closes: eased(node.window.map(|window| window.closes)),
            service: node.service,
        }
    }

    /// The departure time of a vehicle that arrives before the window closes.
    #[inline(always)]
    pub fn leaves(&self, arrives: f64) -> f64 {
        larger(arrives, self.opens) + self.service
    }

    /// The latest arrival here from which the next node, `travel` away, is reached by `next_latest`.
    #[inline(always)]
    pub fn latest_arrival(&self, travel: f64, next_latest: f64) -> f64 {
        smaller(next_latest - (travel + self.service), self.closes)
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
    pub fn at_start(depot: &Hours) -> Self {
        Self { time: depot.opens, busy: 0.0, departure: depot.closes }
    }

    /// Travels to a node and serves it. `None` if the vehicle arrives too late.
    #[inline(always)]
    pub fn visit(self, travel: f64, times: &Hours) -> Option<Self> {
        let arrives = self.time + travel;
        (arrives <= times.closes).then(|| self.served(travel, times, times.leaves(arrives)))
    }

    #[inline(always)]
    pub fn served(self, travel: f64, times: &Hours, leaves: f64) -> Self {
        let busy = self.busy + travel;
        Self {
            time: leaves,
            busy: busy + times.service,
            departure: smaller(self.departure, times.closes - busy),
        }
    }

    /// The shortest possible duration of the trip so far.
    pub fn duration(self) -> f64 {
        larger(self.busy, self.time - self.departure)
    }
}
