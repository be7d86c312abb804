//! The time columns of a route: the time-window and duration segments before and after each position.
//!
//! The prefix scans work on a time less the travel and service before it, which is when the vehicle would have
//! left its depot had it never waited. Travel leaves that value unchanged, and a window only clamps it.

use std::ops::Add;

use fearless_simd::{f32x8, prelude::*};
use fearless_simd_macros::simd;

use super::{
    FloatOrVector, Model, Node, Route, look_up,
    simd::{self, LANES, LaneArray, gather, prefix_clamp, prefix_scan, previous},
};
use crate::{
    algorithms::sisr::TIME,
    search::{fast_max, fast_min, timing::NodeTimes},
};

#[derive(Clone, Copy, Debug)]
pub struct TimeColumns {
    opens: LaneArray,
    closes: LaneArray,
    service: LaneArray,
    /// The travel time of the leg into the node.
    pub travel: LaneArray,
    /// The travel and service before that leg.
    pub busy: LaneArray,
    /// The earliest start of that leg.
    pub leaves: LaneArray,
    /// The latest arrival at the node that adds no time warp.
    pub latest: LaneArray,
    /// With a duration limit, the latest departure from the depot that is on time at all earlier nodes.
    pub latest_departure: LaneArray,
    /// With a duration limit, the earliest departure from the depot that waits at no node from here on.
    pub earliest_departure: LaneArray,
}

impl TimeColumns {
    const EMPTY: Self = {
        let zero = LaneArray([0.0; LANES]);
        Self {
            opens: zero,
            closes: LaneArray([f32::INFINITY; LANES]),
            service: zero,
            travel: zero,
            busy: zero,
            leaves: zero,
            latest: zero,
            latest_departure: zero,
            earliest_departure: zero,
        }
    };

    #[inline(always)]
    pub(super) fn node_times(&self, lane: usize) -> NodeTimes {
        let [opens, closes, service] =
            [&self.opens, &self.closes, &self.service].map(|column| column.0[lane].into());
        NodeTimes { opens, closes, service }
    }

    /// The travel and service before each node, and the node's window shifted back by that time.
    #[inline(always)]
    fn windows<S: Simd>(&self, simd: S) -> (f32x8<S>, [f32x8<S>; 2]) {
        let busy = self.busy.load(simd) + self.travel.load(simd);
        (busy, [self.opens.load(simd) - busy, self.closes.load(simd) - busy])
    }
}

impl Route {
    /// Fills the columns of single nodes and legs.
    #[inline(always)]
    pub(super) fn gather_times<S: Simd>(&mut self, simd: S, model: &Model) {
        self.times.resize(self.blocks.len(), TimeColumns::EMPTY);
        for number in 0..self.blocks.len() {
            let nodes = look_up(model, self.block_nodes(number));
            let times = &mut self.times[number];
            // The lanes after the last node repeat its window, which must not add its time warp again.
            let is_node = simd::positions(simd, number).simd_lt(self.nodes.len() as u32);
            let closes = gather!(f32x8, simd, |lane| nodes[lane].closes);
            times.closes.store(is_node.select(closes, f32x8::splat(simd, f32::INFINITY)));
            times.opens.store(gather!(f32x8, simd, |lane| nodes[lane].opens));
            times.service.store(gather!(f32x8, simd, |lane| nodes[lane].service));
            times.travel.store(self.blocks[number].legs.load(simd).positive_part());
        }
        if !model.time_is_distance && !self.is_empty() {
            for (at, &[from, to]) in (1..).zip(self.nodes.array_windows()) {
                let travel = &mut self.times[at / LANES].travel.0[at % LANES];
                *travel = model.travel_time(*travel, from, to);
            }
        }
    }

    /// `inbound` and `outbound` are the travel times to the node and from it.
    #[inline(always)]
    pub(super) fn insert_times<S: Simd>(
        &mut self,
        simd: S,
        node: &Node,
        at: usize,
        [inbound, outbound]: [f32; 2],
    ) {
        self.times.resize(self.blocks.len(), TimeColumns::EMPTY);
        simd::insert(
            simd,
            &mut self.times,
            |TimeColumns { opens, closes, service, travel, .. }| [opens, closes, service, travel],
            at,
            [
                (node.opens, None),
                (node.closes, None),
                (node.service, None),
                (inbound, Some(outbound)),
            ],
        );
    }

    /// Makes each trip's depot open no earlier than the release times of the trip.
    fn apply_release_times(&mut self, model: &Model) {
        let mut release = 0.0;
        for (at, &node) in self.nodes.iter().enumerate().rev() {
            release = fast_max(release, model.node(node).release);
            if node < model.depots {
                let opens = fast_max(model.node(node).opens, std::mem::take(&mut release));
                self.times[at / LANES].opens.0[at % LANES] = opens;
            }
        }
    }

    /// Narrows the windows at both ends of the route to the vehicle's shift.
    fn apply_shift(&mut self, model: &Model) {
        let ([from, to], last) = (self.vehicle(model).shift, self.nodes.len() - 1);
        self.times[0].opens.0[0] = fast_max(self.times[0].opens.0[0], from);
        let closes = &mut self.times[last / LANES].closes.0[last % LANES];
        *closes = fast_min(*closes, to);
    }

    /// Fills `busy`, `leaves` and `latest` where a vehicle may have to wait between two windows of a stop. Returns the
    /// travel and service, and the time warp.
    #[inline(always)]
    fn scan_with_gaps(&mut self, model: &Model) -> (f32, f32) {
        let (mut busy, mut time, mut time_warp) = (0.0, 0.0, 0.0);
        for (nodes, times) in self.nodes.chunks(LANES).zip(&mut self.times) {
            for (lane, &node) in (0..LANES).zip(nodes) {
                (times.busy.0[lane], times.leaves.0[lane]) = (busy, time);
                let (travel, service, closes) =
                    (times.travel.0[lane], times.service.0[lane], times.closes.0[lane]);
                let start = fast_max(
                    model.several_windows.after_gap(node, time + travel),
                    times.opens.0[lane],
                );
                time_warp += fast_max(start - closes, 0.0);
                (busy, time) = (busy + (travel + service), fast_min(start, closes) + service);
            }
        }
        let mut leaves_by = f32::INFINITY;
        for (nodes, times) in self.nodes.chunks(LANES).zip(&mut self.times).rev() {
            for (lane, &node) in (0..LANES).zip(nodes).rev() {
                let start = fast_max(leaves_by - times.service.0[lane], times.opens.0[lane]);
                let latest =
                    model.several_windows.before_gap(node, fast_min(start, times.closes.0[lane]));
                (times.latest.0[lane], leaves_by) = (latest, latest - times.travel.0[lane]);
            }
        }
        (busy, time_warp)
    }

    /// Fills `busy_before_trip` and `latest_release`.
    fn update_trip_starts(&mut self, model: &Model) {
        let (mut start, mut slack) = (0.0, 0.0);
        for (at, &node) in self.nodes.iter().enumerate() {
            let (times, loads) = (&self.times[at / LANES], &mut self.loads[at / LANES]);
            let lane = at % LANES;
            (loads.busy_before_trip.0[lane], loads.latest_release.0[lane]) = (start, slack + start);
            let busy = times.busy.0[lane] + times.travel.0[lane];
            if node < model.depots {
                (start, slack) = (busy, f32::INFINITY);
            }
            slack = fast_min(slack, times.closes.0[lane] - busy);
        }
    }
}

/// Computes the cumulative columns, the route's time warp and excess duration, and what its time costs.
#[simd]
pub(super) fn update<S: Simd>(simd: S, model: &Model, route: &mut Route) {
    if model.has_releases {
        route.apply_release_times(model);
    }
    if model.has_shifts {
        route.apply_shift(model);
    }
    (route.busy, route.totals.excess[TIME]) = match model.has_several_windows {
        true => route.scan_with_gaps(model),
        false => scan(simd, &mut route.times),
    };
    let (vehicle, mut duration) = (route.vehicle(model), route.busy);
    if model.tracks_duration {
        // With several windows and no fronts, the exact evaluation gives the duration.
        if !model.has_several_windows {
            duration += update_departures(simd, &mut route.times);
        } else if model.has_duration_fronts {
            duration =
                route.update_fronts(model, route.totals.excess[TIME] == 0.0).unwrap_or(duration);
            route.totals.duration = duration;
        }
        route.totals.excess[TIME] += fast_max(duration - vehicle.max_duration, 0.0);
    }
    if model.has_time_costs {
        let mut travel = f32x8::splat(simd, 0.0);
        for times in &route.times {
            travel += times.travel.load(simd);
        }
        let totals = &mut route.totals;
        (totals.duration, totals.travel_time) = (duration, travel.reduce_sum());
        totals.cost += f64::from(vehicle.time_cost(duration, totals.travel_time));
        totals.extra_cost = vehicle.duration_cost * (duration - route.busy);
    }
    if model.has_releases {
        route.update_trip_starts(model);
    }
}

/// Fills `busy`, `leaves` and `latest`. Returns the travel and service, and the time warp.
#[inline(always)]
fn scan<S: Simd>(simd: S, blocks: &mut [TimeColumns]) -> (f32, f32) {
    let zero = f32x8::splat(simd, 0.0);
    let (mut busy, mut carry, mut time_warp) = (zero, zero, zero);
    for times in blocks.iter_mut() {
        let steps = times.travel.load(simd) + times.service.load(simd);
        let after = prefix_scan!(steps, back: false, add, identity: 0.0) + busy[LANES - 1];
        let before = previous(&mut busy, after);
        times.busy.store(before);
        let (_, [opens, closes]) = times.windows(simd);
        let starts = prefix_clamp::<S, false>(carry[LANES - 1], [opens, closes]);
        let arrivals = previous(&mut carry, starts);
        time_warp += (arrivals.max(opens) - closes).positive_part();
        times.leaves.store(arrivals + before);
    }
    let mut latest = f32::INFINITY;
    for times in blocks.iter_mut().rev() {
        let (busy, [opens, closes]) = times.windows(simd);
        // Going backward, a missed window sets the time to the window's start.
        let starts = prefix_clamp::<S, true>(latest, [opens.min(closes), closes]);
        latest = starts[0];
        times.latest.store(starts + busy);
    }
    (busy[LANES - 1], time_warp.reduce_sum())
}

/// Fills the two columns of departures. Returns the waiting that no time of departure avoids.
#[inline(always)]
fn update_departures<S: Simd>(simd: S, blocks: &mut [TimeColumns]) -> f32 {
    let (mut latest, mut earliest) = (f32x8::splat(simd, f32::INFINITY), f32::NEG_INFINITY);
    for times in blocks.iter_mut() {
        let (_, [_, closes]) = times.windows(simd);
        let departures = prefix_scan!(closes, back: false, min, identity: f32::INFINITY);
        let departures = departures.min(latest[LANES - 1]);
        times.latest_departure.store(previous(&mut latest, departures));
    }
    for times in blocks.iter_mut().rev() {
        let (_, [opens, _]) = times.windows(simd);
        let departures = prefix_scan!(opens, back: true, max, identity: f32::NEG_INFINITY);
        times.earliest_departure.store(departures.max(earliest));
        earliest = fast_max(earliest, departures[0]);
    }
    fast_max(earliest - latest[LANES - 1], 0.0)
}
