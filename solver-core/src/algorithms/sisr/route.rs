//! One route, with the sums that let an insertion be tested in constant time.

use super::model::{Kind, Model};
use crate::search::{larger, timing::Timetable};

/// The times at a place of a route.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Times {
    /// The earliest departure.
    pub leaves: f64,
    /// The latest arrival that keeps every later window.
    pub latest: f64,
}

/// The loads at a place of a route, as the vehicle leaves it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Loads {
    pub here: f64,
    /// The most up to here.
    pub before: f64,
    /// The most from here on.
    pub after: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Totals {
    pub kind: usize,
    /// 0 without stops.
    pub cost: f64,
    /// The part of the cost that soft windows cause.
    pub tardiness: f64,
    /// The load from the depot.
    pub delivered: f64,
    /// The most load beyond the capacity.
    pub overload: f64,
    /// That, plus the time beyond a duration limit in units of load. A feasible route has none.
    pub excess: f64,
    /// Travel and service.
    pub busy: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Route {
    /// With both depots.
    pub nodes: Vec<u32>,
    /// The distance from each node to the next.
    pub legs: Vec<f64>,
    /// Only with windows.
    pub times: Vec<Times>,
    /// Only with pickups.
    pub loads: Vec<Loads>,
    pub totals: Totals,
}

impl Route {
    pub fn empty(model: &Model, kind: usize) -> Self {
        let mut route = Self { nodes: vec![0, 0], ..Self::default() };
        route.set_kind(model, kind);
        route.refresh(model);
        route
    }

    /// `refresh` must follow.
    pub fn set_kind(&mut self, model: &Model, kind: usize) {
        let last = self.nodes.len() - 1;
        (self.nodes[0], self.nodes[last]) = (model.kinds[kind].start, model.kinds[kind].end);
        self.totals.kind = kind;
    }

    /// Copies all that `refresh` does not compute.
    pub fn copy_stops(&mut self, other: &Self) {
        self.nodes.clone_from(&other.nodes);
        self.totals = other.totals;
    }

    pub fn copy_legs(&mut self, other: &Self) {
        self.legs.clone_from(&other.legs);
    }

    pub fn stops(&self) -> &[u32] {
        &self.nodes[1..self.nodes.len() - 1]
    }

    pub fn is_empty(&self) -> bool {
        self.nodes.len() == 2
    }

    /// Puts a stop after the place `at`. `settle` must follow.
    #[inline(always)]
    pub fn insert(&mut self, model: &Model, at: usize, stop: u32) {
        let kind = &model.kinds[self.totals.kind];
        let there = model.problem.distances_to(stop)[self.nodes[at] as usize];
        let onward = model.problem.distance(stop, self.nodes[at + 1]);
        self.totals.cost += match self.is_empty() {
            true => kind.fixed_cost + kind.distance_cost * (there + onward),
            false => kind.distance_cost * (there + onward - self.legs[at]),
        };
        self.totals.delivered += model.site(stop).delivery;
        self.nodes.insert(at + 1, stop);
        self.legs[at] = there;
        self.legs.insert(at + 1, onward);
    }

    /// Computes everything from `nodes`, and says whether the route is on time.
    pub fn refresh(&mut self, model: &Model) -> bool {
        let (kind, mut length, mut delivered) = (&model.kinds[self.totals.kind], 0.0, 0.0);
        self.legs.clear();
        self.legs.extend(self.nodes.array_windows().map(|&[from, to]| {
            let leg = model.problem.distance(from, to);
            length += leg;
            delivered += model.site(to).delivery;
            leg
        }));
        let mut cost = kind.fixed_cost + kind.distance_cost * length;
        if self.is_empty() {
            // An idle vehicle does not drive from its start to its end.
            (cost, self.legs[0]) = (0.0, 0.0);
        }
        self.totals = Totals { kind: self.totals.kind, cost, delivered, ..Totals::default() };
        self.settle(model) || self.is_empty()
    }

    /// Computes loads and times, and says whether the route is on time.
    #[inline(always)]
    pub fn settle(&mut self, model: &Model) -> bool {
        let kind = &model.kinds[self.totals.kind];
        let peak = if model.has_pickups { self.sum_loads(model) } else { self.totals.delivered };
        self.totals.overload = larger(peak - kind.capacity, 0.0);
        self.totals.excess = self.totals.overload;
        !model.is_timed || self.sum_times(model, kind)
    }

    fn sum_loads(&mut self, model: &Model) -> f64 {
        let (mut here, mut before, mut after) = (self.totals.delivered, 0.0, 0.0);
        self.loads.clear();
        self.loads.extend(self.nodes.iter().map(|&node| {
            here += model.site(node).change;
            before = larger(before, here);
            Loads { here, before, after: 0.0 }
        }));
        for loads in self.loads.iter_mut().rev() {
            after = larger(after, loads.here);
            loads.after = after;
        }
        before
    }

    #[inline(always)]
    pub fn travel(&self, model: &Model, at: usize) -> f64 {
        if model.problem.time_is_distance() || self.is_empty() {
            self.legs[at]
        } else {
            model.problem.travel_time(self.nodes[at], self.nodes[at + 1])
        }
    }

    fn sum_times(&mut self, model: &Model, kind: &Kind) -> bool {
        let legs = 0..self.legs.len();
        if !model.has_windows {
            self.totals.busy =
                legs.map(|at| self.travel(model, at) + model.hours(self.nodes[at]).service).sum();
            self.totals.excess +=
                model.load_per_time * larger(self.totals.busy - kind.max_duration, 0.0);
            return true;
        }
        let mut times = std::mem::take(&mut self.times);
        times.resize(self.nodes.len(), Times::default());
        let (mut leaves, mut latest) =
            (model.hours(kind.start).opens, model.hours(kind.end).closes);
        let mut is_on_time = true;
        (times[0].leaves, times[legs.end].latest) = (leaves, latest);
        // The two passes are independent, so the processor overlaps them.
        for (ahead, back) in legs.clone().zip(legs.rev()) {
            let (next, earlier) =
                (model.hours(self.nodes[ahead + 1]), model.hours(self.nodes[back]));
            let arrives = leaves + self.travel(model, ahead);
            is_on_time &= arrives <= next.closes;
            leaves = next.leaves(arrives);
            latest = earlier.latest_arrival(self.travel(model, back), latest);
            (times[ahead + 1].leaves, times[back].latest) = (leaves, latest);
        }
        self.times = times;
        if !model.needs_walk {
            return is_on_time;
        }
        let tardiness = walk(model, kind, self.stops().iter().copied());
        self.totals.cost += tardiness.unwrap_or(0.0) - self.totals.tardiness;
        self.totals.tardiness = tardiness.unwrap_or(0.0);
        tardiness.is_some()
    }
}

/// What soft windows cost on a trip, or `None` if it breaks a hard window or its duration limit.
pub(super) fn walk(model: &Model, kind: &Kind, stops: impl Iterator<Item = u32>) -> Option<f64> {
    let timetable = Timetable {
        problem: model.problem,
        hours: |node| model.hours(node),
        soft: model.soft,
        ends: [kind.start, kind.end],
        max_duration: kind.max_duration,
    };
    // Adding minus zero changes no number, so the compiler leaves it out.
    let (tardiness, lateness) = timetable.follow::<true>(stops, 0.0, |_, _| -0.0);
    (lateness == 0.0).then_some(tardiness)
}
