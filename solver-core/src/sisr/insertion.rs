//! The cheapest place for a job in one route.

use std::hint::select_unpredictable;

use super::{
    model::{Job, Kind, Model, Site},
    route::{Route, walk},
};
use crate::search::{Random, larger, smaller};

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

/// Overlooks places at the blink rate. Only a place that would win needs asking about.
#[derive(Debug)]
pub(super) struct Blinker {
    random: Random,
    /// The logarithm of the chance of not blinking.
    log_open: f64,
    until_next: u64,
}

impl Blinker {
    pub fn new(rate: f64, random: Random) -> Self {
        let mut blinker = Self { random, log_open: libm::log1p(-rate), until_next: 0 };
        blinker.draw();
        blinker
    }

    #[cold]
    fn draw(&mut self) {
        let gap = libm::log(1.0 - self.random.unit()) / self.log_open;
        self.until_next = if self.log_open == 0.0 { u64::MAX } else { gap as u64 };
    }

    #[inline(always)]
    fn blinks(&mut self) -> bool {
        let blinks = self.until_next == 0;
        if blinks {
            self.draw()
        } else {
            self.until_next -= 1
        }
        blinks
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
        let spare_time = larger(kind.max_duration - route.totals.busy, 0.0) - site.service;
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
                    fits = (arrives <= site.closes)
                        & (larger(arrives, site.opens) + site.service + onward
                            <= route.times[at + 1].latest)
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

    /// Reads the row of `to` where it can, since that one is in the cache.
    #[inline(always)]
    fn travel_to(&self, from: u32, to: u32) -> f64 {
        let problem = self.model.problem;
        if problem.time_is_distance() {
            problem.distances_to(to)[from as usize]
        } else {
            problem.travel_time(from, to)
        }
    }

    /// When a vehicle that leaves `from` at `time` leaves `to`, if it is there in time.
    #[inline(always)]
    fn serve(&self, time: f64, travel: f64, to: u32) -> Option<f64> {
        let (site, arrives) = (self.model.site(to), time + travel);
        (arrives <= site.closes).then(|| larger(arrives, site.opens) + site.service)
    }

    fn scan_for_request(&mut self, route: &Route, kind: &Kind, job: &Job, best: &mut Place) {
        let (model, problem, nodes) = (self.model, self.model.problem, &route.nodes[..]);
        let (pickup, delivery, rate) = (job.first, job.last, kind.distance_cost);
        let [to_pickup, to_delivery] = [pickup, delivery].map(|stop| problem.distances_to(stop));
        let [from_pickup, from_delivery] =
            [pickup, delivery].map(|stop| problem.distances_from(stop));
        let (direct, room) = (from_pickup[delivery as usize], kind.capacity - job.size);
        let leaves = |at: usize| if model.has_windows { route.times[at].leaves } else { 0.0 };
        let latest =
            |at: usize| if model.has_windows { route.times[at].latest } else { f64::INFINITY };
        let (mut count, site) = (0, model.site(pickup));
        self.starts.resize(self.starts.len().max(nodes.len()), 0);
        for (at, (&[before, after], leg)) in nodes.array_windows().zip(&route.legs).enumerate() {
            let (mut there, mut onward) = (to_pickup[before as usize], from_pickup[after as usize]);
            let is_cheap = rate * (there + onward - leg) < best.cost;
            if !problem.time_is_distance() {
                (there, onward) =
                    (problem.travel_time(before, pickup), problem.travel_time(pickup, after));
            }
            let arrives = leaves(at) + there;
            let is_in_time = (arrives <= site.closes)
                & (larger(arrives, site.opens) + site.service + onward <= latest(at + 1));
            self.starts[count] = at as u32;
            count += usize::from(is_cheap & is_in_time & (route.loads[at].here <= room));
        }
        let mut has_drops = false;
        for start in 0..count {
            let first = self.starts[start] as usize;
            let [before, after] = [nodes[first] as usize, nodes[first + 1] as usize];
            let detour = rate * (to_pickup[before] + from_pickup[after] - route.legs[first]);
            if detour >= best.cost {
                continue;
            }
            let mut time = larger(leaves(first) + self.travel_to(nodes[first], pickup), site.opens)
                + site.service;
            let mut travel = problem.travel_time(pickup, nodes[first + 1]);
            let together =
                rate * (to_pickup[before] + direct + from_delivery[after] - route.legs[first]);
            self.try_delivery(
                route,
                job,
                (pickup, time),
                Place { cost: together, first, last: first },
                best,
            );
            if !std::mem::replace(&mut has_drops, true) {
                self.drops.resize(route.legs.len(), [0.0; 2]);
                let mut least = f64::INFINITY;
                for at in (first + 1..route.legs.len()).rev() {
                    let legs =
                        to_delivery[nodes[at] as usize] + from_delivery[nodes[at + 1] as usize];
                    let fits = (leaves(at) <= model.site(delivery).closes)
                        & (latest(at + 1) >= model.site(delivery).opens);
                    let drop = if fits { rate * (legs - route.legs[at]) } else { f64::INFINITY };
                    least = smaller(least, drop);
                    self.drops[at] = [drop, least];
                }
            }
            for (last, &node) in nodes.iter().enumerate().take(route.legs.len()).skip(first + 1) {
                let [drop, least] = self.drops[last];
                if detour + least >= best.cost || route.loads[last].here > room {
                    break;
                }
                let site = model.site(node);
                time = larger(time + travel, site.opens) + site.service;
                travel = route.travel(model, last);
                self.try_delivery(
                    route,
                    job,
                    (node, time),
                    Place { cost: detour + drop, first, last },
                    best,
                );
            }
        }
    }

    /// Takes `place` if it is better and the delivery is in time after leaving `node` at `time`.
    #[inline(always)]
    fn try_delivery(
        &mut self,
        route: &Route,
        job: &Job,
        (node, time): (u32, f64),
        place: Place,
        best: &mut Place,
    ) {
        let model = self.model;
        if place.cost >= best.cost {
            return;
        }
        if model.has_windows {
            let Some(leaves) = self.serve(time, self.travel_to(node, job.last), job.last) else {
                return;
            };
            let onward = model.problem.travel_time(job.last, route.nodes[place.last + 1]);
            if leaves + onward > route.times[place.last + 1].latest {
                return;
            }
        }
        if model.is_timed && (model.needs_walk || !model.has_windows) {
            let (stops, Place { first, last, .. }) = (route.stops(), place);
            let pieces =
                [&stops[..first], &[job.first], &stops[first..last], &[job.last], &stops[last..]];
            if walk(model, &model.kinds[route.totals.kind], pieces.into_iter().flatten().copied())
                .is_none()
            {
                return;
            }
        }
        if !self.blinker.blinks() {
            *best = place;
        }
    }
}
