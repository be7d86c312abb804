//! The cheapest place for a job in one route.

mod request;

use std::hint::select_unpredictable;

use super::{
    blink::Blinker,
    model::{Job, Kind, Model, Site},
    route::{Route, walk},
};
use crate::search::{larger, smaller};

/// A job's stops go after these places of a route as it is now.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Place {
    pub cost: f64,
    pub first: usize,
    pub last: usize,
}

/// A price that puts any overload above `AFFORDABLE`. Infinity times no overload would be NaN.
const PROHIBITIVE: f64 = 1e200;

/// A bound that every feasible insertion meets.
pub(super) const AFFORDABLE: f64 = 1e100;

/// The two lowest costs, each with its place in its last bits.
struct TwoLowest([f64; 2]);

impl TwoLowest {
    const NONE: Self = Self([f64::MAX; 2]);
    const PLACE_BITS: u64 = 0xFFFF;

    #[inline(always)]
    fn offer(&mut self, cost: f64, at: usize, fits: bool) {
        let bits = select_unpredictable(fits, cost.to_bits(), f64::MAX.to_bits());
        let key = f64::from_bits(bits & !Self::PLACE_BITS | at as u64);
        self.0 = [smaller(self.0[0], key), smaller(self.0[1], larger(self.0[0], key))];
    }

    #[inline(always)]
    fn get(&self, rank: usize) -> (f64, usize) {
        (self.0[rank], (self.0[rank].to_bits() & Self::PLACE_BITS) as usize)
    }
}

#[derive(Debug)]
pub(super) struct Inserter<'m> {
    model: &'m Model<'m>,
    blinker: Blinker,
    /// The cost of a unit of overload. Requests never overload.
    pub overload_price: f64,
    /// The places where a request's pickup fits.
    starts: Vec<u32>,
    /// Per place, the detour to a request's delivery, and the least from there on.
    drops: Vec<[f64; 2]>,
}

impl<'m> Inserter<'m> {
    pub fn new(model: &'m Model<'m>, blinker: Blinker) -> Self {
        Self { model, blinker, overload_price: PROHIBITIVE, starts: Vec::new(), drops: Vec::new() }
    }

    pub fn may_overload(&self) -> bool {
        self.overload_price < PROHIBITIVE
    }

    /// The cheapest feasible place, if it costs less than `bound`.
    #[inline(always)]
    pub fn cheapest(&mut self, route: &Route, job: &Job, bound: f64) -> Option<Place> {
        let (model, kind) = (self.model, &self.model.kinds[route.totals.kind]);
        let opening = if route.is_empty() { kind.fixed_cost } else { 0.0 };
        let mut best = Place { cost: bound - opening, first: usize::MAX, last: 0 };
        if model.is_paired {
            self.scan_for_request(route, kind, job, &mut best);
        } else if model.needs_walk {
            self.walk_for_stop(route, kind, job.first, &mut best);
        } else {
            match (model.has_pickups, model.is_timed) {
                (false, false) => {
                    self.scan_for_stop::<false, false>(route, kind, job.first, &mut best)
                }
                (false, true) => {
                    self.scan_for_stop::<false, true>(route, kind, job.first, &mut best)
                }
                (true, false) => {
                    self.scan_for_stop::<true, false>(route, kind, job.first, &mut best)
                }
                (true, true) => self.scan_for_stop::<true, true>(route, kind, job.first, &mut best),
            }
        }
        (best.first != usize::MAX).then_some(Place { cost: best.cost + opening, ..best })
    }

    /// What it costs to raise a route's peak load to `peak`.
    #[inline(always)]
    fn surcharge(&self, route: &Route, kind: &Kind, peak: f64) -> f64 {
        self.overload_price * larger(peak - (kind.capacity + route.totals.overload), 0.0)
    }

    /// The peak load with a stop after the place `at`.
    #[inline(always)]
    fn peak_with(route: &Route, site: &Site, at: usize) -> f64 {
        larger(route.loads[at].before, route.loads[at].after + site.change) + site.delivery
    }

    /// It has no branch that depends on a place, since those are mispredicted too often.
    #[inline(always)]
    fn scan_for_stop<const PICKUPS: bool, const TIMED: bool>(
        &mut self,
        route: &Route,
        kind: &Kind,
        stop: u32,
        best: &mut Place,
    ) {
        let (problem, site) = (self.model.problem, self.model.site(stop));
        let mut peak = route.totals.delivered + site.delivery;
        if PICKUPS {
            peak = larger(peak, route.loads[route.legs.len()].here + site.change + site.delivery);
        }
        let least = self.surcharge(route, kind, peak);
        let spare_time = larger(kind.max_duration - route.totals.busy, 0.0) - site.hours.service;
        let overtime_price = self.overload_price * self.model.load_per_time;
        if least + if TIMED { overtime_price * larger(-spare_time, 0.0) } else { 0.0 } >= best.cost
        {
            return;
        }
        let (to, from) = (problem.distances_to(stop), problem.distances_from(stop));
        let mut lowest = TwoLowest::NONE;
        for (at, (&[before, after], leg)) in
            route.nodes.array_windows().zip(&route.legs).enumerate()
        {
            let (mut there, mut onward) = (to[before as usize], from[after as usize]);
            let surcharge = if PICKUPS {
                self.surcharge(route, kind, Self::peak_with(route, site, at))
            } else {
                least
            };
            let mut cost = kind.distance_cost * (there + onward - leg) + surcharge;
            let mut fits = true;
            if TIMED {
                if !problem.time_is_distance() {
                    (there, onward) =
                        (problem.travel_time(before, stop), problem.travel_time(stop, after));
                }
                if self.model.has_windows {
                    let arrives = route.times[at].leaves + there;
                    fits = site.hours.fit_between(arrives, onward, route.times[at + 1].latest);
                } else {
                    cost += overtime_price
                        * larger(there + onward - route.travel(self.model, at) - spare_time, 0.0);
                }
            }
            lowest.offer(cost, at, fits);
        }
        if lowest.0[0] < best.cost {
            let (cost, at) = lowest.get(usize::from(self.blinker.blinks()));
            if cost < best.cost {
                *best = Place { cost, first: at, last: at };
            }
        }
    }

    /// For soft windows, and for windows beside a duration limit.
    fn walk_for_stop(&mut self, route: &Route, kind: &Kind, stop: u32, best: &mut Place) {
        let (model, problem, site) = (self.model, self.model.problem, self.model.site(stop));
        for (at, (&[before, after], leg)) in
            route.nodes.array_windows().zip(&route.legs).enumerate()
        {
            let peak = if model.has_pickups {
                Self::peak_with(route, site, at)
            } else {
                route.totals.delivered + site.delivery
            };
            let detour = problem.distance(before, stop) + problem.distance(stop, after) - leg;
            // An insertion may also end the cost of being early.
            let floor = kind.distance_cost * detour + self.surcharge(route, kind, peak)
                - route.totals.tardiness;
            let (head, tail) = route.stops().split_at(at);
            if floor < best.cost
                && let Some(tardiness) =
                    walk(model, kind, head.iter().chain([&stop]).chain(tail).copied())
                && floor + tardiness < best.cost
                && !self.blinker.blinks()
            {
                *best = Place { cost: floor + tardiness, first: at, last: at };
            }
        }
    }
}
