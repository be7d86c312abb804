//! A route as drawn on the map, for estimating sixteen exchanges at once.
//!
//! An estimate allows for the map's error on every leg it measures, so it never hides a move that
//! pays. Where the map is poor it merely lets more moves through to be costed from the matrix.

use fearless_simd::{f32x16, prelude::*};

use super::route::Route;
use crate::search::{
    Rules,
    lanes::{LANES, block, first_lanes, load, set_lanes, squared_to},
    larger, smaller,
};

/// A block of positions holds this many stops with both their neighbours.
pub(super) const STOPS_PER_BLOCK: usize = LANES - 2;

/// For sixteen stops of one route, a bit per position in a block of the other.
pub(super) type Masks = [u16; LANES];

/// Arrays by position, in map units.
#[derive(Clone, Debug, Default)]
pub(super) struct Sketch {
    len: usize,
    x: Vec<f32>,
    y: Vec<f32>,
    legs: Vec<f32>,
    deliveries: Vec<f32>,
    /// What removing the stop saves.
    savings: Vec<f32>,
    /// Capacity left, rounded up.
    room: f32,
    /// The bounding box, depot included.
    low: [f32; 2],
    high: [f32; 2],
    longest_leg: f32,
    error: f32,
}

impl Sketch {
    pub fn new(rules: &Rules) -> Self {
        let zeros = vec![0.0; Route::room(rules)];
        let [x, y, legs, deliveries, savings] = [(); 5].map(|()| zeros.clone());
        Self { x, y, legs, deliveries, savings, error: rules.map.error, ..Self::default() }
    }

    #[inline(always)]
    pub fn draw<S: Simd>(&mut self, simd: S, rules: &Rules, route: &Route) {
        self.len = route.len();
        self.room = (rules.capacity * (1.0 + 1e-6) - route.load) as f32;
        let [mut left, mut bottom] = rules.map.point(0);
        let (mut right, mut top, mut longest) = (left, bottom, 0.0);
        let columns =
            self.x.iter_mut().zip(&mut self.y).zip(self.legs.iter_mut().zip(&mut self.deliveries));
        for ((&node, length), ((x, y), (leg, delivery))) in
            route.nodes().iter().zip(route.legs()).zip(columns)
        {
            [*x, *y] = rules.map.point(node);
            (*leg, *delivery) =
                ((length * rules.map.scale) as f32, rules.delivery[node as usize] as f32);
            (left, bottom) = (smaller(left, *x), smaller(bottom, *y));
            (right, top, longest) = (larger(right, *x), larger(top, *y), larger(longest, *leg));
        }
        [self.x[self.len + 1], self.y[self.len + 1]] = rules.map.point(0);
        (self.low, self.high, self.longest_leg) = ([left, bottom], [right, top], longest);
        for at in (0..self.len).step_by(LANES) {
            let dx = load(simd, &self.x, at) - load(simd, &self.x, at + 2);
            let dy = load(simd, &self.y, at) - load(simd, &self.y, at + 2);
            let saving = load(simd, &self.legs, at) + load(simd, &self.legs, at + 1)
                - (dx * dx + dy * dy).sqrt();
            (saving + self.error).store_slice(&mut self.savings[at + 1..][..LANES]);
        }
    }

    /// Squared distances from the sixteen positions from `at` on to the other route's box.
    #[inline(always)]
    fn squared_to_box<S: Simd>(&self, simd: S, at: usize, other: &Self) -> f32x16<S> {
        let (x, y) = (load(simd, &self.x, at), load(simd, &self.y, at));
        let dx = x - x.max(other.low[0]).min(other.high[0]);
        let dy = y - y.max(other.low[1]).min(other.high[1]);
        dx * dx + dy * dy
    }

    /// Of the sixteen stops from position `start` on, those within the squared `range` of the box.
    #[inline(always)]
    pub fn stops_in_range<S: Simd>(&self, simd: S, start: usize, other: &Self, range: f32) -> u64 {
        self.squared_to_box(simd, start, other).simd_le(range).to_bitmask()
            & first_lanes(self.len + 1 - start)
    }

    /// For `count` stops from position `start` on, marks the stops in the other route's block at
    /// `at` with which a swap might pay. Returns the rows that have any.
    #[inline(always)]
    pub fn estimate_swaps<S: Simd>(
        &self,
        simd: S,
        [start, count]: [usize; 2],
        other: &Self,
        at: usize,
        masks: &mut Masks,
    ) -> u64 {
        let stops = first_lanes((other.len - at).min(STOPS_PER_BLOCK)) << 1;
        let (x, y) = (load(simd, &other.x, at), load(simd, &other.y, at));
        let legs = load(simd, &other.legs, at);
        let old = legs + legs.rotate_elements_right::<1>() + 4.0 * self.error;
        let deliveries = load(simd, &other.deliveries, at);
        let (lightest, heaviest) = (deliveries - self.room, deliveries + other.room);

        let (next_x, next_y) = (block(&self.x, start + 1), block(&self.y, start + 1));
        let (inward, outward) = (block(&self.legs, start - 1), block(&self.legs, start));
        let own_deliveries = block(&self.deliveries, start);
        let mut previous = squared_to(x, y, [self.x[start - 1], self.y[start - 1]]).sqrt();
        let mut own = squared_to(x, y, [self.x[start], self.y[start]]).sqrt();
        let mut rows = 0;
        for row in 0..count.min(LANES) {
            let next = squared_to(x, y, [next_x[row], next_y[row]]).sqrt();
            let new = (previous + next)
                + (own.rotate_elements_right::<1>() + own.rotate_elements_left::<1>());
            let fitting =
                lightest.simd_le(own_deliveries[row]) & heaviest.simd_ge(own_deliveries[row]);
            masks[row] = ((new.simd_lt(old + (inward[row] + outward[row])) & fitting).to_bitmask()
                & stops) as u16;
            rows |= u64::from(masks[row] != 0) << row;
            (previous, own) = (own, next);
        }
        rows
    }

    /// Of the sixteen stops from position `start` on, those that might pay to move to `other`.
    /// At a distance h from a leg of length l, a detour is at least sqrt(l² + 4h²) - l.
    #[inline(always)]
    pub fn movable_stops<S: Simd>(&self, simd: S, start: usize, other: &Self, range: f32) -> u64 {
        let saving = load(simd, &self.savings, start) + 3.0 * self.error;
        let reach = saving * (saving + 2.0 * (other.longest_leg + self.error)) * 0.25;
        let near = self.squared_to_box(simd, start, other).simd_le(reach.min(range));
        let light = load(simd, &self.deliveries, start).simd_le(other.room);
        (near & light).to_bitmask() & first_lanes(self.len + 1 - start)
    }

    /// For the given `rows` from position `start` on, marks the legs in the other route's block at
    /// `at` to which a move might pay. Returns the rows that have any.
    #[inline(always)]
    pub fn estimate_shifts<S: Simd>(
        &self,
        simd: S,
        start: usize,
        rows: u64,
        other: &Self,
        at: usize,
        masks: &mut Masks,
    ) -> u64 {
        let before_stops = first_lanes((other.len - at).min(STOPS_PER_BLOCK));
        let (x, y) = (load(simd, &other.x, at), load(simd, &other.y, at));
        let old = load(simd, &other.legs, at) + 2.0 * self.error;
        let (own_x, own_y, savings) =
            (block(&self.x, start), block(&self.y, start), block(&self.savings, start));
        let mut promising = 0;
        for row in set_lanes(rows).map(|row| row % LANES) {
            let distances = squared_to(x, y, [own_x[row], own_y[row]]).sqrt();
            let new = distances + distances.rotate_elements_left::<1>();
            masks[row] = (new.simd_lt(old + savings[row]).to_bitmask() & before_stops) as u16;
            promising |= u64::from(masks[row] != 0) << row;
        }
        promising
    }
}
