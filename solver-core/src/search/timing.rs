//! The arithmetic of time windows, for every kind of route. The checker has its own, on purpose.

use super::{DenseProblem, eased, larger, smaller};
use crate::{Node, SoftWindows};

/// When a node may be served, and for how long.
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

    /// When a vehicle that arrives in time leaves again.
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

/// A vehicle's clock, some way along a route.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cursor {
    /// The earliest time.
    pub time: f64,
    /// Travel and service so far, without waiting.
    pub busy: f64,
    /// The last departure from the depot that meets every window so far.
    pub departure: f64,
}

impl Cursor {
    pub fn at_start(depot: &Hours) -> Self {
        Self { time: depot.opens, busy: 0.0, departure: depot.closes }
    }

    /// Travels to a node and serves it, unless that is too late.
    #[inline(always)]
    pub fn visit(self, travel: f64, hours: &Hours) -> Option<Self> {
        let arrives = self.time + travel;
        (arrives <= hours.closes).then(|| self.served(travel, hours, hours.leaves(arrives)))
    }

    #[inline(always)]
    fn served(self, travel: f64, hours: &Hours, leaves: f64) -> Self {
        let busy = self.busy + travel;
        Self {
            time: leaves,
            busy: busy + hours.service,
            departure: smaller(self.departure, hours.closes - busy),
        }
    }

    /// The shortest that the trip so far can take.
    pub fn duration(self) -> f64 {
        larger(self.busy, self.time - self.departure)
    }
}

/// All that decides the times of one vehicle's trip.
pub(crate) struct Timetable<'a, H: Fn(u32) -> &'a Hours> {
    pub problem: &'a DenseProblem,
    pub hours: H,
    pub soft: Option<SoftWindows>,
    /// The depots that it starts and ends at.
    pub ends: [u32; 2],
    pub max_duration: f64,
}

impl<'a, H: Fn(u32) -> &'a Hours> Timetable<'a, H> {
    /// Adds the legs' costs and those of soft windows to `cost`. Gives that, and the time beyond
    /// hard windows and the duration limit. If `HASTY`, it gives up at the first lateness.
    #[inline(always)]
    pub fn follow<const HASTY: bool>(
        &self,
        stops: impl Iterator<Item = u32>,
        mut cost: f64,
        leg_cost: impl Fn(u32, u32) -> f64,
    ) -> (f64, f64) {
        let [mut previous, end] = self.ends;
        let (start, mut lateness) = (Cursor::at_start((self.hours)(previous)), 0.0);
        let mut cursor = start;
        for node in stops.chain([end]) {
            let (travel, hours) = (self.problem.travel_time(previous, node), (self.hours)(node));
            let arrives = cursor.time + travel;
            cost += leg_cost(previous, node);
            let leaves = match self.soft {
                Some(soft) if node != end => {
                    cost += soft.early * larger(hours.opens - arrives, 0.0)
                        + soft.late * larger(arrives - hours.closes, 0.0);
                    if soft.wait { hours.leaves(arrives) } else { arrives + hours.service }
                }
                _ if arrives > hours.closes => {
                    lateness = lateness + arrives - hours.closes;
                    if HASTY {
                        return (cost, lateness);
                    }
                    // Going on from the window's end keeps one delay from counting at every later stop.
                    hours.closes + hours.service
                }
                _ => hours.leaves(arrives),
            };
            // Penalties steer searches, so seeded results depend on the order of this sum.
            let busy = cursor.busy + (travel + hours.service);
            (cursor, previous) = (Cursor { busy, ..cursor.served(travel, hours, leaves) }, node);
        }
        // Under soft windows the time of leaving decides the cost, so it is fixed.
        let duration =
            if self.soft.is_some() { cursor.time - start.time } else { cursor.duration() };
        (cost, lateness + larger(duration - self.max_duration, 0.0))
    }
}
