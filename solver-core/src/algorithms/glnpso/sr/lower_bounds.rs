//! Lower bounds on the cost of exchanges, for every route and stop.
//!
//! The bounds are in quantized steps, and never rule out an improving move. Most pairs of routes have no such move,
//! which the bounds show in a few instructions.

use std::ops::Range;

use fearless_simd::{i16x32, prelude::*};

use super::route::Route;
use crate::search::{
    RouteRules,
    quantized::{NodeBlock, NodeValues, QuantizedDistances, STEPS},
};

const NO_VEHICLE: i16 = -1;

/// Lower bounds on inserting each node into one route.
#[derive(Clone, Debug)]
struct RouteBounds {
    /// The least detour on any leg that leads to a stop.
    on_leg: NodeValues,
    /// The least detour in the gap that removing any one stop would leave.
    in_gap: NodeValues,
    /// An upper bound on the remaining capacity.
    room: i16,
}

#[derive(Debug)]
pub(super) struct ExchangeBounds<'p> {
    quantized: &'p QuantizedDistances,
    by_vehicle: Vec<RouteBounds>,
    /// Converts a load to steps. A full vehicle holds `STEPS`.
    load_scale: f64,
    deliveries: NodeValues,
    /// Per stop, an upper bound on the saving from removing it from its route.
    savings: NodeValues,
    vehicles: NodeValues,
    /// A buffer with, per stop: the distances from its predecessor and to its successor, and the lengths of its inward
    /// leg and of its gap.
    stop_data: Vec<([&'p [NodeBlock]; 2], [i16; 2])>,
}

impl<'p> ExchangeBounds<'p> {
    pub fn new(rules: &RouteRules<'p>, vehicles: usize) -> Self {
        let load_scale = f64::from(STEPS) / rules.capacity.max(1e-100);
        let zeros = NodeValues::new(&rules.delivery, |_| 0);
        let empty = RouteBounds { on_leg: zeros.clone(), in_gap: zeros.clone(), room: 0 };
        let steps = |amount| ((amount * load_scale) as i16).min(STEPS);
        Self {
            quantized: rules.problem.quantized(),
            by_vehicle: vec![empty; vehicles],
            load_scale,
            deliveries: NodeValues::new(&rules.delivery, steps),
            savings: zeros.clone(),
            vehicles: zeros,
            stop_data: vec![([&[]; 2], [0; 2]); Route::max_len(rules)],
        }
    }

    pub fn clear_vehicles(&mut self) {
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
    pub fn rebuild<S: Simd>(&mut self, simd: S, vehicle: usize, route: &Route) {
        self.compute::<S, true>(simd, vehicle, route, route.nodes());
    }

    /// Updates the bounds after a change around the stops at `positions`. Removed legs still count, which only makes
    /// the bounds looser.
    #[inline(always)]
    pub fn update<S: Simd>(
        &mut self,
        simd: S,
        vehicle: usize,
        route: &Route,
        positions: Range<usize>,
    ) {
        let nodes =
            &route.nodes()[positions.start.max(1) - 1..(positions.end + 1).min(route.len() + 2)];
        self.compute::<S, false>(simd, vehicle, route, nodes);
    }

    #[inline(always)]
    fn compute<S: Simd, const RESET: bool>(
        &mut self,
        simd: S,
        vehicle: usize,
        route: &Route,
        nodes: &[u32],
    ) {
        let (quantized, bounds) = (self.quantized, &mut self.by_vehicle[vehicle]);
        bounds.room = STEPS + 2 - (route.load * self.load_scale) as i16;
        let (stop_data, width) = (&mut self.stop_data[..nodes.len() - 2], self.savings.0.len());
        for (data, &[before, stop, after]) in stop_data.iter_mut().zip(nodes.array_windows()) {
            let rows = [quantized.distances_from(before), quantized.distances_to(after)];
            let (inward, outward, direct) = (rows[0][stop] + 1, rows[1][stop] + 1, rows[0][after]);
            (self.savings[stop], self.vehicles[stop]) = (inward + outward - direct, vehicle as i16);
            *data = (rows.map(|row| &row.0[..width]), [inward, direct + 1]);
        }
        let to_first_stop = &quantized.distances_to(nodes[1]).0;
        for (block, (on_leg, in_gap)) in
            bounds.on_leg.0.iter_mut().zip(&mut bounds.in_gap.0).enumerate()
        {
            let mut least = match RESET {
                true => [i16x32::splat(simd, 2 * STEPS); 2],
                false => [on_leg.load(simd), in_gap.load(simd)],
            };
            let mut to_stop = to_first_stop[block].load(simd);
            for &([before, after], [leg, gap]) in &*stop_data {
                let (inward, to_after) = (before[block].load(simd), after[block].load(simd));
                least =
                    [least[0].min(inward + to_stop - leg), least[1].min(inward + to_after - gap)];
                to_stop = to_after;
            }
            (on_leg.0, in_gap.0) = (least[0].to_array(), least[1].to_array());
        }
    }

    /// A lower bound on the cost of moving `stop` into the route of `vehicle`, as one half of a swap.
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

    /// Whether any swap between two routes might improve them.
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

    /// Whether moving `stop` to the route of `vehicle` might be an improvement.
    #[inline(always)]
    pub fn may_shift(&self, stop: u32, vehicle: usize) -> bool {
        let bounds = &self.by_vehicle[vehicle];
        (bounds.on_leg[stop] < self.savings[stop]) & (self.deliveries[stop] < bounds.room)
    }

    /// Whether `may_shift` holds for any stop of the route `from`.
    #[inline(always)]
    pub fn may_shift_any<S: Simd>(&self, simd: S, [from, to]: [usize; 2]) -> bool {
        let bounds = &self.by_vehicle[to];
        let mut any = i16x32::splat(simd, 0).simd_eq(1);
        let stops = self.vehicles.0.iter().zip(&self.savings.0).zip(&self.deliveries.0);
        for (((vehicles, savings), deliveries), on_leg) in stops.zip(&bounds.on_leg.0) {
            any |= vehicles.load(simd).simd_eq(from as i16)
                & on_leg.load(simd).simd_lt(savings.load(simd))
                & deliveries.load(simd).simd_lt(bounds.room);
        }
        any.any_true()
    }
}
