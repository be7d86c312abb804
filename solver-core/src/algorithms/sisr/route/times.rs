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
    search::{fast_max, fast_min},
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

/// Computes the cumulative columns, and the route's time warp and excess duration.
#[simd]
pub(super) fn update<S: Simd>(simd: S, model: &Model, route: &mut Route) {
    if model.has_releases {
        route.apply_release_times(model);
    }
    let zero = f32x8::splat(simd, 0.0);
    let (mut busy, mut carry, mut time_warp) = (zero, zero, zero);
    for times in &mut route.times {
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
    for times in route.times.iter_mut().rev() {
        let (busy, [opens, closes]) = times.windows(simd);
        // Going backward, a missed window sets the time to the window's start.
        let starts = prefix_clamp::<S, true>(latest, [opens.min(closes), closes]);
        latest = starts[0];
        times.latest.store(starts + busy);
    }
    route.busy = busy[LANES - 1];
    route.totals.excess[TIME] = time_warp.reduce_sum();
    if model.has_duration_limit {
        let duration = route.busy + update_departures(simd, &mut route.times);
        route.totals.excess[TIME] += fast_max(duration - route.vehicle(model).max_duration, 0.0);
    }
    if model.has_releases {
        route.update_trip_starts(model);
    }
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
