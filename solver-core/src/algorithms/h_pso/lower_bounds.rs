//! Lower bounds on the cost of inserting each node into a route, in quantized steps.
//!
//! They never rule out an improving move, and rule out most others in a few instructions.

use fearless_simd::{i16x32, prelude::*};

use super::route::Route;
use crate::search::{
    RouteRules,
    lanes::LANES,
    quantized::{NodeBlock, NodeValues, STEPS},
};

#[derive(Clone, Debug, Default)]
pub(super) struct LowerBounds {
    /// Per node, the minimum over all legs of: the distance from the leg's start to the node, minus half the leg.
    pub leaving: NodeValues,
    /// Like `leaving`, with the distance from the node to the leg's end.
    pub joining: NodeValues,
    /// Per node, the minimum over all legs of the sum of those two terms, which is the cheapest detour.
    pub detour: NodeValues,
    /// Per leg, an upper bound on its length.
    pub legs: Vec<i16>,
    /// Per leg, the deliveries and the pickups so far, padded to whole blocks.
    pub served: [Vec<i16>; 2],
    /// Upper bounds on the capacity that remains after all deliveries, and after all pickups.
    pub room: [i16; 2],
}

#[derive(Debug)]
pub(super) struct BoundsBuilder<'p> {
    /// Converts a load to steps.
    load_scale: f64,
    /// A buffer with, per leg: the distances from its start and to its end, and an upper bound on half its length.
    legs: Vec<([&'p [NodeBlock]; 2], i16)>,
}

impl<'p> BoundsBuilder<'p> {
    pub fn new(rules: &RouteRules<'p>) -> Self {
        // A stop that fits no vehicle still gets a route.
        let largest =
            rules.delivery.iter().chain(&rules.pickup).copied().fold(rules.capacity, f64::max);
        Self { load_scale: f64::from(STEPS) / largest.max(1e-100), legs: Vec::new() }
    }

    #[inline(always)]
    pub fn build<S: Simd>(&mut self, simd: S, rules: &RouteRules<'p>, route: &mut Route) {
        let (quantized, bounds) = (rules.problem.quantized(), &mut route.bounds);
        let width = quantized.distances_from(0).0.len();
        bounds.legs.clear();
        self.legs.clear();
        for &[start, end] in route.nodes.array_windows() {
            let rows = [quantized.distances_from(start), quantized.distances_to(end)];
            bounds.legs.push(rows[0][end] + 1);
            self.legs.push((rows.map(|row| &row.0[..width]), rows[0][end] / 2 + 1));
        }
        if bounds.detour.0.is_empty() {
            [bounds.leaving, bounds.joining, bounds.detour] =
                [(); 3].map(|()| quantized.distances_from(0).clone());
        }
        for block in 0..width {
            let mut least = [i16x32::splat(simd, 2 * STEPS); 3];
            for &([from_start, to_end], half) in &self.legs {
                let (leaving, joining) =
                    (from_start[block].load(simd) - half, to_end[block].load(simd) - half);
                least =
                    [least[0].min(leaving), least[1].min(joining), least[2].min(leaving + joining)];
            }
            bounds.leaving.0[block].0 = least[0].to_array();
            bounds.joining.0[block].0 = least[1].to_array();
            bounds.detour.0[block].0 = least[2].to_array();
        }
        let steps = |amount: f64| (amount * self.load_scale) as i16;
        let [delivered, collected] = &mut bounds.served;
        for served in [&mut *delivered, collected] {
            served.resize(route.states.len().next_multiple_of(LANES), 0);
        }
        for ((delivered, collected), state) in
            delivered.iter_mut().zip(collected).zip(&route.states)
        {
            (*delivered, *collected) = (steps(state.delivered), steps(state.collected));
        }
        bounds.room =
            [route.end.delivered, route.end.collected].map(|total| STEPS + 3 - steps(total));
        route.has_bounds = true;
    }
}
