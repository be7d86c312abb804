//! The times along a route. A vehicle that is late goes on from the window's end.
//!
//! The sums work on a time less the travel and service before it, which is when the vehicle would have
//! left its depot had it never waited. Travel leaves that unchanged, and a window only clamps it.

use fearless_simd::{f32x8, prelude::*};
use fearless_simd_macros::simd;

use super::{
    Column, LANES, Model, Route, Site,
    columns::{self, clamped_in_turn, positive, previous, running},
};
use crate::search::{larger, smaller};

#[derive(Clone, Copy, Debug)]
pub(in super::super) struct Times {
    opens: Column,
    closes: Column,
    service: Column,
    /// The time for the leg into the node.
    pub travel: Column,
    /// Travel and service before that leg.
    pub busy: Column,
    /// The earliest start of that leg.
    pub leaves: Column,
    /// The latest arrival at the node that adds no lateness.
    pub latest: Column,
    /// With shifts, the latest departure from the depot that suits the nodes before.
    pub departure_before: Column,
    /// With shifts, the earliest departure that makes no node from here on wait.
    pub departure_after: Column,
}

impl Times {
    const BLANK: Self = {
        let zero = Column::of(0.0);
        Self {
            opens: zero,
            closes: Column::of(f32::INFINITY),
            service: zero,
            travel: zero,
            busy: zero,
            leaves: zero,
            latest: zero,
            departure_before: zero,
            departure_after: zero,
        }
    };

    /// The travel and service before each node, and its window less that.
    #[inline(always)]
    fn windows<S: Simd>(&self, simd: S) -> (f32x8<S>, [f32x8<S>; 2]) {
        let busy = self.busy.load(simd) + self.travel.load(simd);
        (busy, [self.opens.load(simd) - busy, self.closes.load(simd) - busy])
    }
}

impl Route {
    #[inline(always)]
    pub(super) fn gather_hours<S: Simd>(&mut self, simd: S, model: &Model) {
        self.times.resize(self.blocks.len(), Times::BLANK);
        for number in 0..self.blocks.len() {
            let nodes = self.nodes_from(number * LANES);
            let sites = nodes.map(
                #[inline(always)]
                |node| model.site(node),
            );
            let (times, legs) =
                (&mut self.times[number], positive(self.blocks[number].legs.load(simd)));
            // The lanes after the last node repeat its window, which must not count its lateness again.
            let is_node = columns::places(simd, number).simd_lt(self.nodes.len() as u32);
            let closes = f32x8::from_fn(
                simd,
                #[inline(always)]
                |lane| sites[lane].closes,
            );
            times.closes.store(is_node.select(closes, f32x8::splat(simd, f32::INFINITY)));
            times.opens.store(f32x8::from_fn(
                simd,
                #[inline(always)]
                |lane| sites[lane].opens,
            ));
            times.service.store(f32x8::from_fn(
                simd,
                #[inline(always)]
                |lane| sites[lane].service,
            ));
            times.travel.store(legs);
        }
        if !model.time_is_distance && !self.is_empty() {
            for (at, &[from, to]) in (1..).zip(self.nodes.array_windows()) {
                let travel = &mut self.times[at / LANES].travel.0[at % LANES];
                *travel = model.travel(*travel, from, to);
            }
        }
    }

    #[inline(always)]
    pub(super) fn insert_hours<S: Simd>(
        &mut self,
        simd: S,
        site: &Site,
        at: usize,
        [there, onward]: [f32; 2],
    ) {
        self.times.resize(self.blocks.len(), Times::BLANK);
        columns::insert(
            simd,
            &mut self.times,
            |own| [&mut own.opens, &mut own.closes, &mut own.service, &mut own.travel],
            at,
            [(site.opens, None), (site.closes, None), (site.service, None), (there, Some(onward))],
        );
    }

    /// Lets each trip's depot open when its goods are there.
    fn await_releases(&mut self, model: &Model) {
        let mut released = 0.0;
        for (at, &node) in self.nodes.iter().enumerate().rev() {
            released = larger(released, model.site(node).release);
            if node < model.depots {
                let opens = larger(model.site(node).opens, std::mem::take(&mut released));
                self.times[at / LANES].opens.0[at % LANES] = opens;
            }
        }
    }

    /// Notes for each place when its trip starts, and how late that may be.
    fn time_trips(&mut self, model: &Model) {
        let (mut start, mut slack) = (0.0, 0.0);
        for (at, &node) in self.nodes.iter().enumerate() {
            let (times, loads, lane) =
                (&self.times[at / LANES], &mut self.loads[at / LANES], at % LANES);
            (loads.busy_before_trip.0[lane], loads.latest_release.0[lane]) = (start, slack + start);
            let busy = times.busy.0[lane] + times.travel.0[lane];
            if node < model.depots {
                (start, slack) = (busy, f32::INFINITY);
            }
            slack = smaller(slack, times.closes.0[lane] - busy);
        }
    }
}

/// Computes the times at each place, and the route's lateness and overtime.
#[simd]
pub(super) fn sum<S: Simd>(simd: S, model: &Model, route: &mut Route) {
    if model.has_releases {
        route.await_releases(model);
    }
    let zero = f32x8::splat(simd, 0.0);
    let (mut busy, mut starts, mut lateness) = (zero, zero, zero);
    for times in &mut route.times {
        let steps = times.travel.load(simd) + times.service.load(simd);
        let after = running::<S, false>(
            steps,
            0.0,
            #[inline(always)]
            |a, b| a + b,
        ) + busy[LANES - 1];
        let before = previous(&mut busy, after);
        times.busy.store(before);
        let (_, [opens, closes]) = times.windows(simd);
        let own = clamped_in_turn::<S, false>(starts[LANES - 1], [opens, closes]);
        let earlier = previous(&mut starts, own);
        lateness += positive(earlier.max(opens) - closes);
        times.leaves.store(earlier + before);
    }
    let mut latest = f32::INFINITY;
    for times in route.times.iter_mut().rev() {
        let (busy, [opens, closes]) = times.windows(simd);
        // Going back, a window that is missed sets the time to its start.
        let own = clamped_in_turn::<S, true>(latest, [opens.min(closes), closes]);
        latest = own[0];
        times.latest.store(own + busy);
    }
    route.busy = busy[LANES - 1];
    route.totals.excess.time = lateness.reduce_sum();
    if model.has_shifts {
        let duration = route.busy + least_wait(simd, &mut route.times);
        route.totals.excess.time +=
            larger(duration - model.kinds[route.totals.kind].max_duration, 0.0);
    }
    if model.has_releases {
        route.time_trips(model);
    }
}

/// The waiting that no choice of departure avoids.
#[inline(always)]
fn least_wait<S: Simd>(simd: S, blocks: &mut [Times]) -> f32 {
    let (mut latest, mut earliest) = (f32x8::splat(simd, f32::INFINITY), f32::NEG_INFINITY);
    for times in blocks.iter_mut() {
        let own = running::<S, false>(
            times.windows(simd).1[1],
            f32::INFINITY,
            #[inline(always)]
            |a, b| a.min(b),
        );
        let own = own.min(latest[LANES - 1]);
        times.departure_before.store(previous(&mut latest, own));
    }
    for times in blocks.iter_mut().rev() {
        let own = running::<S, true>(
            times.windows(simd).1[0],
            f32::NEG_INFINITY,
            #[inline(always)]
            |a, b| a.max(b),
        );
        times.departure_after.store(own.max(earliest));
        earliest = larger(earliest, own[0]);
    }
    larger(earliest - latest[LANES - 1], 0.0)
}
