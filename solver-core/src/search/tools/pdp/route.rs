//! A route that tests the insertion of a request in constant time per pair of positions.

use std::{hint::select_unpredictable, ops::Range};

use super::{Pair, PdpModel, Vehicle};
use crate::search::{
    Fingerprint, fast_max, fast_min,
    lanes::set_bits,
    timing::{NodeTimes, VehicleClock},
};

/// Cached data for one position: about the route up to it, and about the route from it to the end.
#[derive(Clone, Copy, Debug, Default)]
struct PositionData {
    leaving: VehicleClock,
    load: f64,
    driven: f64,
    /// The length and the travel time of the next leg.
    leg: f64,
    travel: f64,
    /// The latest arrival that keeps the rest of the route on time.
    latest: f64,
    /// Travel and service time from the arrival to the end.
    rest: f64,
    /// The windows from here on do not let the route end before this.
    earliest_end: f64,
}

/// The pickup goes after position `after[0]` and the delivery after `after[1]`, both counted before the insertion.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Insertion {
    pub after: [usize; 2],
    pub detour: f64,
}

/// The legs of a route on which a stop may be inserted.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CandidateLegs {
    /// A bit for each leg. In a route of more than 64 legs, every leg is a candidate.
    legs: u64,
    min_detour: f64,
}

impl CandidateLegs {
    const ANY: Self = Self { legs: u64::MAX, min_detour: 0.0 };

    /// The candidates in `range`, in order.
    #[inline(always)]
    pub fn within(self, range: Range<usize>) -> impl Iterator<Item = usize> {
        let below = |end: usize| u64::MAX.unbounded_shr(64 - end.min(64) as u32);
        set_bits(self.legs & below(range.end) & !below(range.start))
            .chain(range.start.max(64)..range.end)
    }

    #[inline(always)]
    fn contains(self, leg: usize) -> bool {
        self.legs >> (leg % 64) & 1 == 1
    }

    /// The index after the last candidate.
    #[inline(always)]
    fn end(self) -> usize {
        if self.legs == u64::MAX { usize::MAX } else { 64 - self.legs.leading_zeros() as usize }
    }
}

/// The first and the last position hold the vehicle's depots.
#[derive(Debug)]
pub(crate) struct Route {
    pub vehicle: Vehicle,
    nodes: Vec<u32>,
    states: Vec<PositionData>,
    length: f64,
    /// The first position whose state is out of date.
    stale_from: Option<usize>,
    fingerprint: Fingerprint,
}

impl Clone for Route {
    fn clone(&self) -> Self {
        Self { nodes: self.nodes.clone(), states: self.states.clone(), ..*self }
    }

    /// Reuses the allocations.
    fn clone_from(&mut self, other: &Self) {
        self.nodes.clone_from(&other.nodes);
        self.states.clone_from(&other.states);
        (self.vehicle, self.length) = (other.vehicle, other.length);
        (self.stale_from, self.fingerprint) = (other.stale_from, other.fingerprint);
    }
}

impl Route {
    pub fn new(model: &PdpModel, vehicle: Vehicle) -> Self {
        let mut route = Self {
            vehicle,
            nodes: vec![vehicle.start, vehicle.end],
            states: Vec::new(),
            length: 0.0,
            stale_from: None,
            fingerprint: Fingerprint::default(),
        };
        route.refresh_all(model);
        route
    }

    pub fn nodes(&self) -> &[u32] {
        &self.nodes
    }

    /// A hash of the stops and the vehicle type.
    pub fn fingerprint(&self) -> Fingerprint {
        self.fingerprint
    }

    pub fn stops(&self) -> &[u32] {
        &self.nodes[1..self.nodes.len() - 1]
    }

    pub fn is_empty(&self) -> bool {
        self.nodes.len() == 2
    }

    /// Zero for an unused vehicle, even if its two depots differ.
    pub fn length(&self) -> f64 {
        if self.is_empty() { 0.0 } else { self.length }
    }

    pub fn cost(&self) -> f64 {
        let Vehicle { distance_cost, fixed_cost, .. } = self.vehicle;
        if self.is_empty() { 0.0 } else { distance_cost * self.length + fixed_cost }
    }

    /// The route's requests, in order of their pickups.
    pub fn requests(&self, model: &PdpModel) -> impl Iterator<Item = usize> {
        let request = |&stop: &u32| {
            Some(model.node(stop).request).filter(|&request| model.pairs[request].pickup == stop)
        };
        self.stops().iter().filter_map(request)
    }

    pub fn clear(&mut self, model: &PdpModel) {
        if !self.is_empty() {
            self.assign(model, &[]);
        }
    }

    /// Replaces the stops, and returns whether the route is feasible. Each pickup must precede its delivery.
    pub fn assign(&mut self, model: &PdpModel, stops: &[u32]) -> bool {
        self.nodes.truncate(1);
        self.nodes.extend(stops);
        self.nodes.push(self.vehicle.end);
        self.refresh_all(model)
    }

    /// Returns whether the route is still feasible. Without the triangle inequality it may not be.
    pub fn remove(&mut self, model: &PdpModel, pair: Pair) -> bool {
        self.nodes.retain(|&node| node != pair.pickup && node != pair.delivery);
        self.refresh_all(model)
    }

    pub fn insert(&mut self, model: &PdpModel, pair: Pair, after: [usize; 2]) {
        self.insert_lazily(pair, after);
        self.update_states(model);
    }

    /// Inserts the two stops without updating the states. Until `update_states`, only the nodes and the fingerprint are
    /// valid; `update_length` adds the length and the cost.
    #[inline(always)]
    pub fn insert_lazily(&mut self, pair: Pair, [i, j]: [usize; 2]) {
        let (nodes, count) = (&self.nodes, self.nodes.len());
        let before_delivery = if i == j { pair.pickup } else { nodes[j] };
        for [before, stop, after] in
            [[nodes[i], pair.pickup, nodes[i + 1]], [before_delivery, pair.delivery, nodes[j + 1]]]
        {
            self.fingerprint.toggle_leg(before, after);
            self.fingerprint.toggle_leg(before, stop);
            self.fingerprint.toggle_leg(stop, after);
        }
        self.nodes.extend([0; 2]);
        self.nodes.copy_within(j + 1..count, j + 3);
        self.nodes.copy_within(i + 1..j + 1, i + 2);
        (self.nodes[i + 1], self.nodes[j + 2]) = (pair.pickup, pair.delivery);
        self.stale_from = Some(self.stale_from.map_or(i, |first| first.min(i)));
    }

    #[inline(always)]
    pub fn update_states(&mut self, model: &PdpModel) {
        if let Some(first) = self.stale_from {
            self.refresh(model, first);
        }
    }

    #[inline(always)]
    pub fn update_length(&mut self, model: &PdpModel) {
        if let Some(first) = self.stale_from {
            let legs =
                self.nodes[first..].array_windows().map(|&[a, b]| model.problem.distance(a, b));
            self.length = legs.fold(self.states[first].driven, |driven, leg| driven + leg);
        }
    }

    fn refresh_all(&mut self, model: &PdpModel) -> bool {
        self.fingerprint = Fingerprint::default().append(self.vehicle.vehicle_type as u32);
        self.nodes.array_windows().for_each(|&[from, to]| self.fingerprint.toggle_leg(from, to));
        self.refresh(model, 0);
        let last = &self.states[self.nodes.len() - 1].leaving;
        self.is_empty()
            || last.time.is_finite()
                && last.duration() <= self.vehicle.max_duration
                && self.states.iter().all(|state| state.load <= self.vehicle.capacity)
    }

    /// Recomputes the forward data from position `first` on, and the backward data everywhere.
    fn refresh(&mut self, model: &PdpModel, first: usize) {
        let (problem, count) = (model.problem, self.nodes.len());
        self.states.resize(count, PositionData::default());
        if first == 0 {
            let leaving = VehicleClock::at_start(model.times(self.vehicle.start));
            self.states[0] = PositionData { leaving, ..PositionData::default() };
        }
        let PositionData { mut leaving, mut load, mut driven, .. } = self.states[first];
        for (state, &[node, next]) in
            self.states[first..].iter_mut().zip(self.nodes[first..].array_windows())
        {
            (state.leaving, state.load, state.driven) = (leaving, load, driven);
            (state.leg, state.travel) =
                (problem.distance(node, next), problem.travel_time(node, next));
            let data = model.node(next);
            leaving = leaving
                .visit(state.travel, &data.times)
                .unwrap_or(VehicleClock { time: f64::INFINITY, ..leaving });
            (load, driven) = (load + data.load, driven + state.leg);
        }
        let end = model.times(self.vehicle.end);
        let (mut latest, mut rest, mut earliest_end) = (end.closes, 0.0, end.opens);
        self.states[count - 1] =
            PositionData { leaving, latest, earliest_end, ..PositionData::default() };
        for (state, &node) in self.states[..count - 1].iter_mut().zip(&self.nodes).rev() {
            let times = model.times(node);
            latest = times.latest_arrival(state.travel, latest);
            rest += state.travel + times.service;
            earliest_end = fast_max(earliest_end, times.opens + rest);
            (state.latest, state.rest, state.earliest_end) = (latest, rest, earliest_end);
        }
        (self.length, self.stale_from) = (driven, None);
    }

    /// Whether a vehicle that has just served the delivery can go on to `position` and the end.
    #[inline(always)]
    fn can_finish(
        &self,
        model: &PdpModel,
        pair: Pair,
        clock: VehicleClock,
        position: usize,
    ) -> bool {
        let travel = model.problem.travel_time(pair.delivery, self.nodes[position]);
        let next = &self.states[position];
        let (arrival, busy) = (clock.time + travel, clock.busy + travel);
        if self.vehicle.max_duration == f64::INFINITY {
            return arrival <= next.latest;
        }
        let at_end = VehicleClock {
            time: fast_max(arrival + next.rest, next.earliest_end),
            busy: busy + next.rest,
            departure: fast_min(clock.departure, next.latest - busy),
        };
        arrival <= next.latest && at_end.duration() <= self.vehicle.max_duration
    }

    /// The length that the pickup alone adds after position `i`.
    #[inline(always)]
    pub fn pickup_detour(&self, model: &PdpModel, pair: Pair, i: usize) -> f64 {
        let problem = model.problem;
        problem.distance(self.nodes[i], pair.pickup)
            + problem.distance(pair.pickup, self.nodes[i + 1])
            - self.states[i].leg
    }

    /// The legs on which `stop` alone would be on time and add less than `cutoff`. If distances are metric, no other
    /// leg can take it together with the other stop of its request.
    #[inline(always)]
    pub fn candidate_legs(&self, model: &PdpModel, stop: u32, cutoff: f64) -> CandidateLegs {
        let problem = model.problem;
        if !problem.is_metric() || self.nodes.len() > 65 {
            return CandidateLegs::ANY;
        }
        // Distance divided by speed is a lower bound on the travel time.
        let (distances, time_per_distance) =
            (problem.distances_from(stop), problem.instance().speed.recip());
        let NodeTimes { opens, closes, service } = *model.times(stop);
        let margin = problem.tolerance() * fast_max(time_per_distance, 1.0);
        let (closes, service, cutoff) = (closes + margin, service - margin, cutoff + margin);
        let (mut legs, mut min_detour, end) = (0, f64::INFINITY, self.vehicle.end as usize);
        let (mut to_next, mut time_to_next) = (distances[end], distances[end] * time_per_distance);
        for (&node, [state, ahead]) in
            self.nodes[..self.nodes.len() - 1].iter().zip(self.states.array_windows()).rev()
        {
            let distance = distances[node as usize];
            let time = distance * time_per_distance;
            let arrives = state.leaving.time + time;
            let detour = distance + to_next - state.leg;
            let late_ahead = fast_max(arrives, opens) + (service + time_to_next) - ahead.latest;
            let lateness = fast_max(arrives - closes, late_ahead);
            let fits = fast_max(lateness, detour - cutoff) <= 0.0;
            legs = legs << 1 | u64::from(fits);
            // Selecting among bits keeps this from becoming a branch.
            let masked = select_unpredictable(fits, detour.to_bits(), f64::INFINITY.to_bits());
            min_detour = fast_min(min_detour, f64::from_bits(masked));
            (to_next, time_to_next) = (distance, time);
        }
        CandidateLegs { legs, min_detour }
    }

    /// Calls `accept` with each feasible insertion whose pickup follows a position in `pickups` and whose detour is
    /// below `cutoff`. `accept` returns the new cutoff.
    #[inline(always)]
    pub fn scan(
        &self,
        model: &PdpModel,
        pair: Pair,
        pickups: Range<usize>,
        mut cutoff: f64,
        mut accept: impl FnMut(Insertion) -> f64,
    ) {
        debug_assert_eq!(self.stale_from, None);
        let (problem, nodes) = (model.problem, &self.nodes[..]);
        let states = &self.states[..nodes.len()];
        let (pickup, delivery) = (model.times(pair.pickup), model.times(pair.delivery));
        let (to_delivery, from_delivery) =
            (problem.distances_to(pair.delivery), problem.distances_from(pair.delivery));
        let room = self.vehicle.capacity - pair.amount;
        // An unused vehicle does not yet drive from its start to its end.
        let empty_trip = if self.is_empty() { self.length } else { 0.0 };
        let (mut pickup_legs, mut delivery_legs) = (CandidateLegs::ANY, CandidateLegs::ANY);
        if pickups.len() > 1 {
            pickup_legs = self.candidate_legs(model, pair.pickup, cutoff);
            if pickup_legs.end() == 0 {
                return;
            }
            delivery_legs = self.candidate_legs(model, pair.delivery, cutoff);
        }
        let end = delivery_legs.end().min(nodes.len() - 1);
        for i in pickup_legs.within(pickups.start..pickups.end.min(end)) {
            if states[i].leaving.time > pickup.closes {
                return;
            }
            if (states[i + 1].latest < pickup.opens) | (states[i].load > room) {
                continue;
            }
            let to_pickup = problem.travel_time(nodes[i], pair.pickup);
            let Some(mut clock) = states[i].leaving.visit(to_pickup, pickup) else { continue };
            // The detour so far, with the leg out of `previous` removed.
            let mut partial = empty_trip + problem.distance(nodes[i], pair.pickup) - states[i].leg;
            let (mut previous, mut pickup_detour) = (pair.pickup, 0.0);
            for j in i..end {
                let (next, ahead) = (nodes[j + 1], &states[j + 1]);
                let detour =
                    partial + to_delivery[previous as usize] + from_delivery[next as usize];
                if (detour < cutoff) & delivery_legs.contains(j) & (ahead.latest >= delivery.opens)
                    && let Some(served) =
                        clock.visit(problem.travel_time(previous, pair.delivery), delivery)
                    && self.can_finish(model, pair, served, j + 1)
                {
                    cutoff = accept(Insertion { after: [i, j], detour });
                }
                let mut travel = states[j].travel;
                if j == i {
                    pickup_detour = partial + problem.distance(previous, next);
                    travel = problem.travel_time(previous, next);
                }
                if ahead.load > room
                    || problem.is_metric()
                        && (pickup_detour + delivery_legs.min_detour
                            >= cutoff + problem.tolerance()
                            || clock.time + travel > ahead.latest + problem.tolerance())
                {
                    break;
                }
                match clock.visit(travel, model.times(next)) {
                    Some(moved) if moved.time <= delivery.closes => clock = moved,
                    _ => break,
                }
                (previous, partial) = (next, pickup_detour - ahead.leg);
            }
        }
    }

    /// The cheapest feasible insertion with its pickup in `pickups` and a detour below `cutoff`.
    #[inline(always)]
    pub fn cheapest_in(
        &self,
        model: &PdpModel,
        pair: Pair,
        pickups: Range<usize>,
        cutoff: f64,
    ) -> Option<Insertion> {
        let mut best = None;
        self.scan(model, pair, pickups, cutoff, |insertion| best.insert(insertion).detour);
        best
    }

    pub fn cheapest(&self, model: &PdpModel, pair: Pair, cutoff: f64) -> Option<Insertion> {
        self.cheapest_in(model, pair, 0..usize::MAX, cutoff)
    }

    /// Whether one given insertion is feasible.
    #[inline(always)]
    pub fn allows(&self, model: &PdpModel, pair: Pair, [i, j]: [usize; 2]) -> bool {
        let (mut clock, mut previous) = (self.states[i].leaving, self.nodes[i]);
        let mut visit = |node: u32| {
            let travel = model.problem.travel_time(std::mem::replace(&mut previous, node), node);
            clock.visit(travel, model.times(node)).map(|moved| clock = moved).is_some()
        };
        let room = self.vehicle.capacity - pair.amount;
        visit(pair.pickup)
            && self.nodes[i + 1..j + 1].iter().all(|&node| visit(node))
            && visit(pair.delivery)
            && self.can_finish(model, pair, clock, j + 1)
            && self.states[i..j + 1].iter().all(|state| state.load <= room)
    }
}
