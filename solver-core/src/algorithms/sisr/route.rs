//! One route, with the sums that let an insertion be judged in constant time. The place `at` lies on
//! the leg into `nodes[at]`, so a stop that is inserted there gets that index.

mod loads;
mod times;

use fearless_simd::{dispatch, f32x8, prelude::*};
use fearless_simd_macros::simd;

pub(super) use self::{loads::Loads, times::Times};
use super::{
    columns::{self, Column, LANES, positive, previous},
    metric::Metric,
    model::{Model, Site},
    walk::walk,
};
use crate::search::larger;

/// The leg of a lane that is no place. It makes every detour there infinite.
const NO_LEG: f32 = f32::NEG_INFINITY;

/// Eight nodes, and the legs into them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Block {
    pub x: Column,
    pub y: Column,
    pub legs: Column,
}

impl Block {
    const BLANK: Self = Self { x: Column::of(0.0), y: Column::of(0.0), legs: Column::of(NO_LEG) };
}

/// How far a route is beyond its limits; or what a unit of that costs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Excess {
    pub load: f32,
    /// Lateness and overtime.
    pub time: f32,
}

impl Excess {
    #[inline(always)]
    pub fn exists(self) -> bool {
        self.load + self.time > 0.0
    }

    #[inline(always)]
    pub fn at(self, prices: Self) -> f64 {
        f64::from(self.load) * f64::from(prices.load)
            + f64::from(self.time) * f64::from(prices.time)
    }
}

/// They are estimates until [`Route::verify`].
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Totals {
    pub kind: usize,
    /// 0 without stops.
    pub cost: f64,
    pub length: f64,
    /// The part of the cost that soft windows and forgone prizes cause.
    pub extras: f32,
    /// The load from the depots.
    pub delivered: f32,
    pub peak: f32,
    pub excess: Excess,
}

impl Totals {
    /// What a change from `before` adds, with the excess priced.
    #[inline(always)]
    pub fn rise_from(&self, before: &Self, prices: Excess) -> f64 {
        self.cost - before.cost + (self.excess.at(prices) - before.excess.at(prices))
    }

    #[inline(always)]
    pub fn priced(&self, prices: Excess) -> f64 {
        self.cost + self.excess.at(prices)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Route {
    /// With both depots. A depot between them is a reload.
    pub nodes: Vec<u32>,
    pub blocks: Vec<Block>,
    /// Only if the model is timed.
    pub times: Vec<Times>,
    /// Only if the model has profiles.
    pub loads: Vec<Loads>,
    /// Travel and service.
    pub busy: f32,
    pub totals: Totals,
}

impl Route {
    pub fn new(model: &Model, kind: usize, stops: &[u32]) -> Self {
        let mut route = Self { nodes: [&[0], stops, &[0]].concat(), ..Self::default() };
        route.set_kind(model, kind);
        route.refresh(model);
        route
    }

    /// `refresh` must follow.
    pub fn set_kind(&mut self, model: &Model, kind: usize) {
        let last = self.nodes.len() - 1;
        (self.nodes[0], self.nodes[last]) = (model.kinds[kind].start, model.kinds[kind].end);
        self.totals.kind = kind;
    }

    /// Copies all that `refresh` does not compute.
    #[inline(always)]
    pub fn copy_stops(&mut self, other: &Self) {
        self.nodes.clone_from(&other.nodes);
        self.totals = other.totals;
    }

    /// Copies what an insertion builds on.
    #[inline(always)]
    pub fn copy_blocks(&mut self, other: &Self) {
        self.blocks.clone_from(&other.blocks);
        self.times.clone_from(&other.times);
    }

    /// With the reloads.
    #[inline(always)]
    pub fn stops(&self) -> &[u32] {
        &self.nodes[1..self.nodes.len() - 1]
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.nodes.len() == 2
    }

    /// The nodes of a block. The last node also fills the lanes after it.
    #[inline(always)]
    pub fn nodes_from(&self, first: usize) -> [u32; LANES] {
        let last = self.nodes.len() - 1;
        std::array::from_fn(
            #[inline(always)]
            |lane| self.nodes[last.min(first + lane)],
        )
    }

    /// `settle` must follow.
    #[inline(always)]
    pub fn insert<S: Simd>(&mut self, simd: S, model: &Model, at: usize, node: u32) {
        let (site, [before, after]) = (model.site(node), [self.nodes[at - 1], self.nodes[at]]);
        let (there, onward) = (model.distance(before, node), model.distance(node, after));
        self.totals.length +=
            f64::from(there + onward - self.blocks[at / LANES].legs.0[at % LANES]);
        self.totals.delivered += site.delivery;
        if self.nodes.len().is_multiple_of(LANES) {
            self.blocks.push(Block::BLANK);
        }
        self.nodes.insert(at, node);
        let values = [(site.point[0], None), (site.point[1], None), (there, Some(onward))];
        columns::insert(
            simd,
            &mut self.blocks,
            |own| [&mut own.x, &mut own.y, &mut own.legs],
            at,
            values,
        );
        if model.is_timed {
            let travels = [model.travel(there, before, node), model.travel(onward, node, after)];
            self.insert_hours(simd, site, at, travels);
        }
    }

    /// Estimates everything from `nodes`.
    #[inline(always)]
    pub fn refresh(&mut self, model: &Model) {
        dispatch!(model.simd, simd => refresh(simd, model, self));
    }

    /// Estimates the totals and the sums at each place from the blocks.
    #[inline(always)]
    pub fn settle<S: Simd>(&mut self, simd: S, model: &Model) {
        let kind = &model.kinds[self.totals.kind];
        self.totals.cost = kind.fixed_cost + kind.distance_cost * self.totals.length;
        if model.has_profiles {
            self.sum_loads(model);
        } else {
            self.totals.peak = self.totals.delivered;
            self.totals.excess.load = larger(self.totals.peak - kind.capacity, 0.0);
        }
        if model.is_timed {
            times::sum(simd, model, self);
        }
        if self.is_empty() {
            self.totals = Totals { kind: self.totals.kind, ..Totals::default() };
        } else if model.has_extras {
            self.verify(model);
        }
    }

    /// Makes the totals exact, and says whether the route is permitted at some price.
    pub fn verify(&mut self, model: &Model) -> bool {
        self.is_empty()
            || walked(model, self.totals.kind, &self.nodes)
                .map(|totals| self.totals = totals)
                .is_some()
    }

    /// Removes the reloads that start or end an empty trip.
    fn drop_idle_reloads(&mut self, model: &Model) {
        let end = self.nodes.pop().expect("a route has two depots");
        self.nodes.dedup_by(|next, kept| *next < model.depots && *kept < model.depots);
        if self.nodes.len() > 1 {
            self.nodes.pop_if(|last| *last < model.depots);
        }
        self.nodes.push(end);
    }
}

/// With vector instructions, rounding a distance is no call.
pub(super) fn walked(model: &Model, kind: usize, nodes: &[u32]) -> Option<Totals> {
    dispatch!(model.simd, _simd => walk(model, kind, nodes))
}

#[simd]
fn refresh<S: Simd>(simd: S, model: &Model, route: &mut Route) {
    if model.has_reloads {
        route.drop_idle_reloads(model);
    }
    let count = route.nodes.len();
    route.blocks.resize(count.div_ceil(LANES), Block::BLANK);
    let zero = f32x8::splat(simd, 0.0);
    let (mut carries, mut lengths, mut deliveries) = ([zero; 2], zero, zero);
    for number in 0..route.blocks.len() {
        let nodes = route.nodes_from(number * LANES);
        let sites = nodes.map(
            #[inline(always)]
            |node| model.site(node),
        );
        let x = f32x8::from_fn(
            simd,
            #[inline(always)]
            |lane| sites[lane].point[0],
        );
        let y = f32x8::from_fn(
            simd,
            #[inline(always)]
            |lane| sites[lane].point[1],
        );
        deliveries += f32x8::from_fn(
            simd,
            #[inline(always)]
            |lane| sites[lane].delivery,
        );
        let legs = match &model.metric {
            Metric::Plane(plane) => {
                plane.lengths(previous(&mut carries[0], x) - x, previous(&mut carries[1], y) - y)
            }
            _ => {
                let before = route.nodes[(number * LANES).saturating_sub(1)];
                let from = |lane: usize| if lane == 0 { before } else { nodes[lane - 1] };
                f32x8::from_fn(
                    simd,
                    #[inline(always)]
                    |lane| model.distance(from(lane), nodes[lane]),
                )
            }
        };
        let is_place = (columns::places(simd, number) - 1).simd_lt(count as u32 - 1);
        let legs = is_place.select(legs, f32x8::splat(simd, NO_LEG));
        lengths += positive(legs);
        let block = &mut route.blocks[number];
        block.x.store(x);
        block.y.store(y);
        block.legs.store(legs);
    }
    if route.is_empty() {
        // An idle vehicle does not drive from its start to its end.
        route.blocks[0].legs.0[1] = 0.0;
    }
    (route.totals.length, route.totals.delivered) =
        (lengths.reduce_sum().into(), deliveries.reduce_sum());
    if model.is_timed {
        route.gather_hours(simd, model);
    }
    route.settle(simd, model);
}
