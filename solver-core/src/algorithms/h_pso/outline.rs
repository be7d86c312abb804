//! Lower bounds on what joining a route costs, for every node at once and in coarse steps.
//!
//! They never hide a move that pays, and rule out most others at a glance.

use fearless_simd::{i16x32, prelude::*};

use super::route::Route;
use crate::search::{
    Rules,
    coarse::{Block, ByNode, STEPS},
    lanes::LANES,
};

#[derive(Clone, Debug, Default)]
pub(super) struct Outline {
    /// By node, the least over all legs of the way to it from the leg's start, less half the leg.
    pub leaving: ByNode,
    /// The same for the way from it to the leg's end.
    pub joining: ByNode,
    /// The least of the two together: the cheapest detour.
    pub detour: ByNode,
    /// By leg: more than its length.
    pub legs: Vec<i16>,
    /// By leg: the deliveries and the pickups so far, padded to whole blocks.
    pub served: [Vec<i16>; 2],
    /// More than the capacity that all its deliveries leave, and all its pickups.
    pub room: [i16; 2],
}

/// Draws outlines.
#[derive(Debug)]
pub(super) struct Outliner<'p> {
    /// Turns an amount into steps.
    load_scale: f64,
    /// For each leg in hand: the distances from its start and to its end, and more than its half.
    legs: Vec<([&'p [Block]; 2], i16)>,
}

impl<'p> Outliner<'p> {
    pub fn new(rules: &Rules<'p>) -> Self {
        // A stop that fits no vehicle still gets a route.
        let largest =
            rules.delivery.iter().chain(&rules.pickup).copied().fold(rules.capacity, f64::max);
        Self { load_scale: f64::from(STEPS) / largest.max(1e-100), legs: Vec::new() }
    }

    #[inline(always)]
    pub fn draw<S: Simd>(&mut self, simd: S, rules: &Rules<'p>, route: &mut Route) {
        let (coarse, outline) = (rules.problem.coarse(), &mut route.outline);
        let width = coarse.distances_from(0).0.len();
        outline.legs.clear();
        self.legs.clear();
        for &[start, end] in route.nodes.array_windows() {
            let rows = [coarse.distances_from(start), coarse.distances_to(end)];
            outline.legs.push(rows[0][end] + 1);
            self.legs.push((rows.map(|row| &row.0[..width]), rows[0][end] / 2 + 1));
        }
        if outline.detour.0.is_empty() {
            [outline.leaving, outline.joining, outline.detour] =
                [(); 3].map(|()| coarse.distances_from(0).clone());
        }
        for block in 0..width {
            let mut least = [i16x32::splat(simd, 2 * STEPS); 3];
            for &([from_start, to_end], half) in &self.legs {
                let (leaving, joining) =
                    (from_start[block].load(simd) - half, to_end[block].load(simd) - half);
                least =
                    [least[0].min(leaving), least[1].min(joining), least[2].min(leaving + joining)];
            }
            outline.leaving.0[block].0 = least[0].to_array();
            outline.joining.0[block].0 = least[1].to_array();
            outline.detour.0[block].0 = least[2].to_array();
        }
        let steps = |amount: f64| (amount * self.load_scale) as i16;
        let [delivered, collected] = &mut outline.served;
        for served in [&mut *delivered, collected] {
            served.resize(route.states.len().next_multiple_of(LANES), 0);
        }
        for ((delivered, collected), state) in
            delivered.iter_mut().zip(collected).zip(&route.states)
        {
            (*delivered, *collected) = (steps(state.delivered), steps(state.collected));
        }
        outline.room =
            [route.end.delivered, route.end.collected].map(|total| STEPS + 3 - steps(total));
        route.outlined = true;
    }
}
