//! A route that tests the insertion of a request in constant time per pair of places.

use std::{hint::select_unpredictable, ops::Range};

use super::{Job, Network, Vehicle};
use crate::search::{
    lanes::set_lanes,
    larger,
    memo::Fingerprint,
    smaller,
    timing::{Cursor, Hours},
};

/// What a route knows at one position: of the way there, and of the way from there to its end.
#[derive(Clone, Copy, Debug, Default)]
struct State {
    leaving: Cursor,
    load: f64,
    driven: f64,
    /// The length and the travel time of the next leg.
    leg: f64,
    travel: f64,
    /// The latest arrival that leaves the rest on time.
    latest: f64,
    /// Travel and service from the arrival on.
    rest: f64,
    /// The windows from here on do not let the route end before this.
    earliest_end: f64,
}

/// The pickup goes after position `after[0]` and the delivery after `after[1]`, both as they are now.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Insertion {
    pub after: [usize; 2],
    pub detour: f64,
}

/// The legs of a route that may take a stop.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gaps {
    /// A bit for each of the first 64. Those of a longer route all may.
    legs: u64,
    least_detour: f64,
}

impl Gaps {
    const ANY: Self = Self { legs: u64::MAX, least_detour: 0.0 };

    /// Those in `range`, in order.
    #[inline(always)]
    pub fn within(self, range: Range<usize>) -> impl Iterator<Item = usize> {
        let below = |end: usize| u64::MAX.unbounded_shr(64 - end.min(64) as u32);
        set_lanes(self.legs & below(range.end) & !below(range.start))
            .chain(range.start.max(64)..range.end)
    }

    #[inline(always)]
    fn has(self, leg: usize) -> bool {
        self.legs >> (leg % 64) & 1 == 1
    }

    /// The leg after the last.
    #[inline(always)]
    fn end(self) -> usize {
        if self.legs == u64::MAX { usize::MAX } else { 64 - self.legs.leading_zeros() as usize }
    }
}

/// The first and the last position hold the vehicle's stations.
#[derive(Debug)]
pub(crate) struct Route {
    pub vehicle: Vehicle,
    nodes: Vec<u32>,
    states: Vec<State>,
    length: f64,
    /// The first position whose state is out of date.
    stale_from: Option<usize>,
    print: Fingerprint,
}

impl Clone for Route {
    fn clone(&self) -> Self {
        Self {
            vehicle: self.vehicle,
            nodes: self.nodes.clone(),
            states: self.states.clone(),
            length: self.length,
            stale_from: self.stale_from,
            print: self.print,
        }
    }

    /// Keeps its memory.
    fn clone_from(&mut self, other: &Self) {
        self.nodes.clone_from(&other.nodes);
        self.states.clone_from(&other.states);
        self.print = other.print;
        (self.vehicle, self.length, self.stale_from) =
            (other.vehicle, other.length, other.stale_from);
    }
}

impl Route {
    pub fn new(network: &Network, vehicle: Vehicle) -> Self {
        let mut route = Self {
            vehicle,
            nodes: vec![vehicle.start, vehicle.end],
            states: Vec::new(),
            length: 0.0,
            stale_from: None,
            print: Fingerprint::default(),
        };
        route.refresh_all(network);
        route
    }

    pub fn nodes(&self) -> &[u32] {
        &self.nodes
    }

    /// Identifies its stops and its kind of vehicle.
    pub fn print(&self) -> Fingerprint {
        self.print
    }

    pub fn stops(&self) -> &[u32] {
        &self.nodes[1..self.nodes.len() - 1]
    }

    pub fn is_empty(&self) -> bool {
        self.nodes.len() == 2
    }

    /// An unused vehicle goes nowhere.
    pub fn length(&self) -> f64 {
        if self.is_empty() { 0.0 } else { self.length }
    }

    pub fn cost(&self) -> f64 {
        if self.is_empty() {
            0.0
        } else {
            self.vehicle.distance_cost * self.length + self.vehicle.fixed_cost
        }
    }

    /// Its requests, in order of their pickups.
    pub fn requests(&self, network: &Network) -> impl Iterator<Item = usize> {
        let request = |&stop: &u32| {
            Some(network.site(stop).request).filter(|&request| network.jobs[request].pickup == stop)
        };
        self.stops().iter().filter_map(request)
    }

    pub fn clear(&mut self, network: &Network) {
        if !self.is_empty() {
            self.assign(network, &[]);
        }
    }

    /// Takes any sequence with each pickup before its delivery, and says whether it is feasible.
    pub fn assign(&mut self, network: &Network, stops: &[u32]) -> bool {
        self.nodes.truncate(1);
        self.nodes.extend(stops);
        self.nodes.push(self.vehicle.end);
        self.refresh_all(network)
    }

    /// Says whether the route is still feasible, which without the triangle inequality it may not be.
    pub fn remove(&mut self, network: &Network, job: Job) -> bool {
        self.nodes.retain(|&node| node != job.pickup && node != job.delivery);
        self.refresh_all(network)
    }

    pub fn insert(&mut self, network: &Network, job: Job, after: [usize; 2]) {
        self.jot(job, after);
        self.catch_up(network);
    }

    /// Inserts the two stops, and nothing more. Only the nodes may be read until `catch_up`, or
    /// also the length and the cost after `measure`.
    #[inline(always)]
    pub fn jot(&mut self, job: Job, [i, j]: [usize; 2]) {
        let (nodes, count) = (&self.nodes, self.nodes.len());
        let before_delivery = if i == j { job.pickup } else { nodes[j] };
        for [before, stop, after] in
            [[nodes[i], job.pickup, nodes[i + 1]], [before_delivery, job.delivery, nodes[j + 1]]]
        {
            self.print.toggle_leg(before, after);
            self.print.toggle_leg(before, stop);
            self.print.toggle_leg(stop, after);
        }
        self.nodes.extend([0; 2]);
        self.nodes.copy_within(j + 1..count, j + 3);
        self.nodes.copy_within(i + 1..j + 1, i + 2);
        (self.nodes[i + 1], self.nodes[j + 2]) = (job.pickup, job.delivery);
        self.stale_from = Some(self.stale_from.map_or(i, |first| first.min(i)));
    }

    #[inline(always)]
    pub fn catch_up(&mut self, network: &Network) {
        if let Some(first) = self.stale_from {
            self.refresh(network, first);
        }
    }

    #[inline(always)]
    pub fn measure(&mut self, network: &Network) {
        if let Some(first) = self.stale_from {
            let legs =
                self.nodes[first..].array_windows().map(|&[a, b]| network.problem.distance(a, b));
            self.length = legs.fold(self.states[first].driven, |driven, leg| driven + leg);
        }
    }

    fn refresh_all(&mut self, network: &Network) -> bool {
        self.print = Fingerprint::default().then(self.vehicle.kind as u32);
        self.nodes.array_windows().for_each(|&[from, to]| self.print.toggle_leg(from, to));
        self.refresh(network, 0);
        let last = &self.states[self.nodes.len() - 1].leaving;
        self.is_empty()
            || last.time.is_finite()
                && last.duration() <= self.vehicle.max_duration
                && self.states.iter().all(|state| state.load <= self.vehicle.capacity)
    }

    /// Recomputes the way there from position `first` on, and the way from there everywhere.
    fn refresh(&mut self, network: &Network, first: usize) {
        let (problem, count) = (network.problem, self.nodes.len());
        self.states.resize(count, State::default());
        if first == 0 {
            let leaving = Cursor::at_start(network.hours(self.vehicle.start));
            self.states[0] = State { leaving, ..State::default() };
        }
        let State { mut leaving, mut load, mut driven, .. } = self.states[first];
        for (state, &[node, next]) in
            self.states[first..].iter_mut().zip(self.nodes[first..].array_windows())
        {
            (state.leaving, state.load, state.driven) = (leaving, load, driven);
            (state.leg, state.travel) =
                (problem.distance(node, next), problem.travel_time(node, next));
            let site = network.site(next);
            leaving = leaving
                .visit(state.travel, &site.hours)
                .unwrap_or(Cursor { time: f64::INFINITY, ..leaving });
            (load, driven) = (load + site.load, driven + state.leg);
        }
        let end = network.hours(self.vehicle.end);
        let (mut latest, mut rest, mut earliest_end) = (end.closes, 0.0, end.opens);
        self.states[count - 1] = State { leaving, latest, earliest_end, ..State::default() };
        for (state, &node) in self.states[..count - 1].iter_mut().zip(&self.nodes).rev() {
            let hours = network.hours(node);
            latest = hours.latest_arrival(state.travel, latest);
            rest += state.travel + hours.service;
            earliest_end = larger(earliest_end, hours.opens + rest);
            (state.latest, state.rest, state.earliest_end) = (latest, rest, earliest_end);
        }
        (self.length, self.stale_from) = (driven, None);
    }

    /// Whether a vehicle that has just served the delivery can go on to `position` and the end.
    #[inline(always)]
    fn can_finish(&self, network: &Network, job: Job, cursor: Cursor, position: usize) -> bool {
        let (travel, next) = (
            network.problem.travel_time(job.delivery, self.nodes[position]),
            &self.states[position],
        );
        let (arrival, busy) = (cursor.time + travel, cursor.busy + travel);
        if self.vehicle.max_duration == f64::INFINITY {
            return arrival <= next.latest;
        }
        let whole = Cursor {
            time: larger(arrival + next.rest, next.earliest_end),
            busy: busy + next.rest,
            departure: smaller(cursor.departure, next.latest - busy),
        };
        arrival <= next.latest && whole.duration() <= self.vehicle.max_duration
    }

    /// What the pickup alone adds after position `i`.
    #[inline(always)]
    pub fn pickup_detour(&self, network: &Network, job: Job, i: usize) -> f64 {
        let problem = network.problem;
        problem.distance(self.nodes[i], job.pickup)
            + problem.distance(job.pickup, self.nodes[i + 1])
            - self.states[i].leg
    }

    /// Looks for the legs on which `stop` alone would be on time and add less than `bar`. Where
    /// distances are metric, no other leg can take it together with its partner.
    #[inline(always)]
    pub fn gaps(&self, network: &Network, stop: u32, bar: f64) -> Gaps {
        let problem = network.problem;
        if !problem.is_metric() || self.nodes.len() > 65 {
            return Gaps::ANY;
        }
        // No journey is quicker than this pace makes it.
        let (distances, pace) = (problem.distances_from(stop), problem.instance().speed.recip());
        let Hours { opens, closes, service } = *network.hours(stop);
        let margin = problem.rounding() * larger(pace, 1.0);
        let (closes, service, bar) = (closes + margin, service - margin, bar + margin);
        let (mut legs, mut least_detour, end) = (0, f64::INFINITY, self.vehicle.end as usize);
        let (mut distance_on, mut time_on) = (distances[end], distances[end] * pace);
        for (&node, [state, ahead]) in
            self.nodes[..self.nodes.len() - 1].iter().zip(self.states.array_windows()).rev()
        {
            let distance = distances[node as usize];
            let time = distance * pace;
            let arrives = state.leaving.time + time;
            let detour = distance + distance_on - state.leg;
            let lateness = larger(
                arrives - closes,
                larger(arrives, opens) + (service + time_on) - ahead.latest,
            );
            let fits = larger(lateness, detour - bar) <= 0.0;
            legs = legs << 1 | u64::from(fits);
            // Selecting among bits keeps this from becoming a branch.
            let counted = select_unpredictable(fits, detour.to_bits(), f64::INFINITY.to_bits());
            least_detour = smaller(least_detour, f64::from_bits(counted));
            (distance_on, time_on) = (distance, time);
        }
        Gaps { legs, least_detour }
    }

    /// Offers `take` each feasible insertion whose pickup follows a position in `pickups` and whose
    /// detour is below `bar`. `take` returns the new bar.
    #[inline(always)]
    pub fn scan(
        &self,
        network: &Network,
        job: Job,
        pickups: Range<usize>,
        mut bar: f64,
        mut take: impl FnMut(Insertion) -> f64,
    ) {
        debug_assert_eq!(self.stale_from, None);
        let (problem, nodes) = (network.problem, &self.nodes[..]);
        let states = &self.states[..nodes.len()];
        let (pickup, delivery) = (network.hours(job.pickup), network.hours(job.delivery));
        let (to_delivery, from_delivery) =
            (problem.distances_to(job.delivery), problem.distances_from(job.delivery));
        let room = self.vehicle.capacity - job.amount;
        // An unused vehicle does not yet drive from its start to its end.
        let opening = if self.is_empty() { self.length } else { 0.0 };
        let (mut pickup_gaps, mut delivery_gaps) = (Gaps::ANY, Gaps::ANY);
        if pickups.len() > 1 {
            pickup_gaps = self.gaps(network, job.pickup, bar);
            if pickup_gaps.end() == 0 {
                return;
            }
            delivery_gaps = self.gaps(network, job.delivery, bar);
        }
        let end = delivery_gaps.end().min(nodes.len() - 1);
        for i in pickup_gaps.within(pickups.start..pickups.end.min(end)) {
            if states[i].leaving.time > pickup.closes {
                return;
            }
            if (states[i + 1].latest < pickup.opens) | (states[i].load > room) {
                continue;
            }
            let Some(mut cursor) =
                states[i].leaving.visit(problem.travel_time(nodes[i], job.pickup), pickup)
            else {
                continue;
            };
            // The detour so far, with the leg out of `previous` cut.
            let (mut previous, mut open) =
                (job.pickup, opening + problem.distance(nodes[i], job.pickup) - states[i].leg);
            let mut pickup_detour = 0.0;
            for j in i..end {
                let (next, ahead) = (nodes[j + 1], &states[j + 1]);
                let detour = open + to_delivery[previous as usize] + from_delivery[next as usize];
                if (detour < bar) & delivery_gaps.has(j) & (ahead.latest >= delivery.opens)
                    && let Some(served) =
                        cursor.visit(problem.travel_time(previous, job.delivery), delivery)
                    && self.can_finish(network, job, served, j + 1)
                {
                    bar = take(Insertion { after: [i, j], detour });
                }
                let mut travel = states[j].travel;
                if j == i {
                    (pickup_detour, travel) = (
                        open + problem.distance(previous, next),
                        problem.travel_time(previous, next),
                    );
                }
                if ahead.load > room
                    || problem.is_metric()
                        && (pickup_detour + delivery_gaps.least_detour >= bar + problem.rounding()
                            || cursor.time + travel > ahead.latest + problem.rounding())
                {
                    break;
                }
                match cursor.visit(travel, network.hours(next)) {
                    Some(moved) if moved.time <= delivery.closes => cursor = moved,
                    _ => break,
                }
                (previous, open) = (next, pickup_detour - ahead.leg);
            }
        }
    }

    /// The cheapest feasible insertion with its pickup in `pickups` and a detour below `bar`.
    #[inline(always)]
    pub fn cheapest_in(
        &self,
        network: &Network,
        job: Job,
        pickups: Range<usize>,
        bar: f64,
    ) -> Option<Insertion> {
        let mut best = None;
        self.scan(network, job, pickups, bar, |insertion| best.insert(insertion).detour);
        best
    }

    pub fn cheapest(&self, network: &Network, job: Job, bar: f64) -> Option<Insertion> {
        self.cheapest_in(network, job, 0..usize::MAX, bar)
    }

    /// Whether one given insertion is feasible.
    #[inline(always)]
    pub fn allows(&self, network: &Network, job: Job, [i, j]: [usize; 2]) -> bool {
        let (mut cursor, mut previous) = (self.states[i].leaving, self.nodes[i]);
        let mut visit = |node: u32| {
            let travel = network.problem.travel_time(std::mem::replace(&mut previous, node), node);
            cursor.visit(travel, network.hours(node)).map(|moved| cursor = moved).is_some()
        };
        visit(job.pickup)
            && self.nodes[i + 1..j + 1].iter().all(|&node| visit(node))
            && visit(job.delivery)
            && self.can_finish(network, job, cursor, j + 1)
            && self.states[i..j + 1]
                .iter()
                .all(|state| state.load <= self.vehicle.capacity - job.amount)
    }
}
