//! Lower bounds on what exchanges cost, kept for every route and stop at once.
//!
//! They are in coarse steps, and never hide a move that pays. Most pairs of routes have no such
//! move, which the bounds show in a few instructions.

use std::ops::Range;

use fearless_simd::{i16x32, prelude::*};

use super::route::Route;
use crate::search::{
    Rules,
    coarse::{Block, ByNode, Coarse, STEPS},
};

const NO_VEHICLE: i16 = -1;

/// What one route offers each node.
#[derive(Clone, Debug)]
struct Offer {
    /// The least detour on any leg that leads to a stop.
    on_leg: ByNode,
    /// The least detour in the gap that any one stop would leave.
    in_gap: ByNode,
    /// More than the capacity left.
    room: i16,
}

#[derive(Debug)]
pub(super) struct Offers<'p> {
    coarse: &'p Coarse,
    by_vehicle: Vec<Offer>,
    /// Turns an amount into steps, of which a vehicle holds `STEPS`.
    load_scale: f64,
    deliveries: ByNode,
    /// At least what removing the stop from its route saves.
    savings: ByNode,
    vehicles: ByNode,
    /// For each stop in hand: the distances from the node before it and to the node after it, and
    /// the lengths of its inward leg and of its gap.
    places: Vec<([&'p [Block]; 2], [i16; 2])>,
}

impl<'p> Offers<'p> {
    pub fn new(rules: &Rules<'p>, vehicles: usize) -> Self {
        let load_scale = f64::from(STEPS) / rules.capacity.max(1e-100);
        let blank = ByNode::new(&rules.delivery, |_| 0);
        Self {
            coarse: rules.problem.coarse(),
            by_vehicle: vec![
                Offer { on_leg: blank.clone(), in_gap: blank.clone(), room: 0 };
                vehicles
            ],
            load_scale,
            deliveries: ByNode::new(&rules.delivery, |amount| {
                ((amount * load_scale) as i16).min(STEPS)
            }),
            savings: blank.clone(),
            vehicles: blank,
            places: vec![([&[]; 2], [0; 2]); Route::room(rules)],
        }
    }

    pub fn forget_vehicles(&mut self) {
        self.vehicles.fill(NO_VEHICLE);
    }

    #[inline(always)]
    pub fn vehicle_of(&self, stop: u32) -> Option<usize> {
        usize::try_from(self.vehicles[stop]).ok()
    }

    #[inline(always)]
    pub fn set_vehicle(&mut self, stop: u32, vehicle: usize) {
        self.vehicles[stop] = vehicle as i16;
    }

    #[inline(always)]
    pub fn draw<S: Simd>(&mut self, simd: S, vehicle: usize, route: &Route) {
        self.take_in::<S, true>(simd, vehicle, route, route.nodes());
    }

    /// Takes in a change around the stops at `positions`. Legs that are gone still count, which
    /// only makes the bounds looser.
    #[inline(always)]
    pub fn amend<S: Simd>(
        &mut self,
        simd: S,
        vehicle: usize,
        route: &Route,
        positions: Range<usize>,
    ) {
        let nodes =
            &route.nodes()[positions.start.max(1) - 1..(positions.end + 1).min(route.len() + 2)];
        self.take_in::<S, false>(simd, vehicle, route, nodes);
    }

    #[inline(always)]
    fn take_in<S: Simd, const AFRESH: bool>(
        &mut self,
        simd: S,
        vehicle: usize,
        route: &Route,
        nodes: &[u32],
    ) {
        let (coarse, offer) = (self.coarse, &mut self.by_vehicle[vehicle]);
        offer.room = STEPS + 2 - (route.load * self.load_scale) as i16;
        let (places, width) = (&mut self.places[..nodes.len() - 2], self.savings.0.len());
        for (place, &[before, stop, after]) in places.iter_mut().zip(nodes.array_windows()) {
            let rows = [coarse.distances_from(before), coarse.distances_to(after)];
            let (inward, outward, direct) = (rows[0][stop] + 1, rows[1][stop] + 1, rows[0][after]);
            (self.savings[stop], self.vehicles[stop]) = (inward + outward - direct, vehicle as i16);
            *place = (rows.map(|row| &row.0[..width]), [inward, direct + 1]);
        }
        let to_first_stop = &coarse.distances_to(nodes[1]).0;
        for (block, (on_leg, in_gap)) in
            offer.on_leg.0.iter_mut().zip(&mut offer.in_gap.0).enumerate()
        {
            let mut least = match AFRESH {
                true => [i16x32::splat(simd, 2 * STEPS); 2],
                false => [on_leg.load(simd), in_gap.load(simd)],
            };
            let mut to_stop = to_first_stop[block].load(simd);
            for &([before, after], [leg, gap]) in &*places {
                let (inward, to_after) = (before[block].load(simd), after[block].load(simd));
                least =
                    [least[0].min(inward + to_stop - leg), least[1].min(inward + to_after - gap)];
                to_stop = to_after;
            }
            (on_leg.0, in_gap.0) = (least[0].to_array(), least[1].to_array());
        }
    }

    /// What swapping `stop` into the route of `vehicle` adds for that stop, at least.
    #[inline(always)]
    pub fn swap_cost(&self, stop: u32, vehicle: usize) -> i16 {
        self.by_vehicle[vehicle].in_gap[stop] - self.savings[stop]
    }

    #[inline(always)]
    pub fn delivery(&self, stop: u32) -> i16 {
        self.deliveries[stop]
    }

    #[inline(always)]
    pub fn room(&self, vehicle: usize) -> i16 {
        self.by_vehicle[vehicle].room
    }

    /// Whether any swap between two routes might pay.
    #[inline(always)]
    pub fn may_swap_any<S: Simd>(&self, simd: S, [a, b]: [usize; 2]) -> bool {
        let none = i16x32::splat(simd, i16::MAX);
        let mut least = [none; 2];
        let gaps = self.by_vehicle[a].in_gap.0.iter().zip(&self.by_vehicle[b].in_gap.0);
        for ((vehicles, savings), (in_a, in_b)) in
            self.vehicles.0.iter().zip(&self.savings.0).zip(gaps)
        {
            let (vehicles, savings) = (vehicles.load(simd), savings.load(simd));
            least[0] =
                least[0].min(vehicles.simd_eq(a as i16).select(in_b.load(simd) - savings, none));
            least[1] =
                least[1].min(vehicles.simd_eq(b as i16).select(in_a.load(simd) - savings, none));
        }
        i32::from(least[0].reduce_min()) + i32::from(least[1].reduce_min()) < 0
    }

    /// Whether moving `stop` to the route of `vehicle` might pay.
    #[inline(always)]
    pub fn may_shift(&self, stop: u32, vehicle: usize) -> bool {
        let offer = &self.by_vehicle[vehicle];
        (offer.on_leg[stop] < self.savings[stop]) & (self.deliveries[stop] < offer.room)
    }

    /// Whether that holds for any stop of the route `from`.
    #[inline(always)]
    pub fn may_shift_any<S: Simd>(&self, simd: S, [from, to]: [usize; 2]) -> bool {
        let offer = &self.by_vehicle[to];
        let mut any = i16x32::splat(simd, 0).simd_eq(1);
        let stops = self.vehicles.0.iter().zip(&self.savings.0).zip(&self.deliveries.0);
        for (((vehicles, savings), deliveries), on_leg) in stops.zip(&offer.on_leg.0) {
            any |= vehicles.load(simd).simd_eq(from as i16)
                & on_leg.load(simd).simd_lt(savings.load(simd))
                & deliveries.load(simd).simd_lt(offer.room);
        }
        any.any_true()
    }
}
