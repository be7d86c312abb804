//! The routes and vehicles that are offered a job.

use fearless_simd::{f32x8, prelude::*, u32x8};

use super::{
    columns::LANES,
    model::{Job, Kind, Model},
    neighbours::Neighbours,
    plan::Plan,
};
use crate::search::{lanes::set_lanes, larger};

/// On a large instance, a stop is offered to the routes of this many neighbours.
const REACH: usize = LANES;
/// Many neighbours are served at other times of day.
const REACH_WITH_WINDOWS: usize = 3 * LANES;

/// Each list replaces the last. Only `list_touched` has the routes that the open change has touched.
#[derive(Debug)]
pub(super) struct Candidates<'m> {
    model: &'m Model<'m>,
    neighbours: &'m Neighbours,
    /// Each is a route or, counting on from the last route, the kind of an idle vehicle.
    pub hosts: Vec<u32>,
}

impl<'m> Candidates<'m> {
    pub fn new(model: &'m Model<'m>, neighbours: &'m Neighbours) -> Self {
        Self { model, neighbours, hosts: Vec::new() }
    }

    #[inline(always)]
    pub fn list_touched(&mut self, plan: &Plan) {
        self.hosts.clear();
        self.hosts.extend(
            plan.touched
                .iter()
                .filter(|&&index| !plan.route(index).is_empty())
                .map(|&index| index as u32),
        );
    }

    /// The least room with which a route can still take a stop for less than `bound`.
    #[inline(always)]
    fn room_needed(&self, plan: &Plan, stop: u32, bound: f32) -> f32 {
        larger(self.model.site(stop).delivery - larger(bound, 0.0) / plan.prices.load, f32::MIN)
    }

    /// Those that have room, and pass near a job's stops.
    #[inline(always)]
    pub fn list_near<S: Simd>(&mut self, simd: S, plan: &Plan, stops: &[u32], bound: f32) {
        if self.model.is_small() {
            return self.list_all(simd, plan, stops[0], bound);
        }
        let (needed, none) = (self.room_needed(plan, stops[0], bound), plan.room.len() as u32 - 1);
        let reach = if self.model.has_windows { REACH_WITH_WINDOWS } else { REACH };
        self.hosts.clear();
        for &stop in stops {
            for near in self.neighbours.of(stop)[1..=reach].as_chunks::<LANES>().0 {
                let lanes = u32x8::from_fn(
                    simd,
                    #[inline(always)]
                    |lane| plan.route_of[near[lane] as usize],
                )
                .min(none);
                let routes = lanes.to_array();
                let mut fit = f32x8::from_fn(
                    simd,
                    #[inline(always)]
                    |lane| plan.room[routes[lane] as usize],
                )
                .simd_ge(needed);
                for &listed in &self.hosts {
                    fit &= !lanes.simd_eq(listed);
                }
                let mut fit = fit.to_bitmask();
                while let Some(&route) = routes.get(fit.trailing_zeros() as usize) {
                    self.hosts.push(route);
                    fit &= !lanes.simd_eq(route).to_bitmask();
                }
            }
        }
    }

    /// Those that have room.
    #[inline(always)]
    pub fn list_all<S: Simd>(&mut self, simd: S, plan: &Plan, stop: u32, bound: f32) {
        let (needed, (blocks, rest)) =
            (self.room_needed(plan, stop, bound), plan.room.as_chunks::<LANES>());
        self.hosts.clear();
        for (number, rooms) in blocks.iter().enumerate() {
            let fit = f32x8::load_array_ref(simd, rooms).simd_ge(needed).to_bitmask();
            self.hosts.extend(set_lanes(fit).map(|lane| (number * LANES + lane) as u32));
        }
        let others = ((blocks.len() * LANES) as u32..).zip(rest);
        self.hosts.extend(others.filter(|&(_, &room)| room >= needed).map(|(index, _)| index));
    }

    /// Puts the route with the fewest nodes first in the list.
    pub fn add_shortest(&mut self, plan: &Plan) {
        let in_use = (0..plan.slots.len()).filter(|&index| !plan.route(index).is_empty());
        if let Some(index) = in_use.min_by_key(|&index| plan.route(index).nodes.len()) {
            self.hosts.insert(0, index as u32);
        }
    }

    #[inline(always)]
    pub fn list_idle(&mut self, plan: &Plan, job: &Job, bound: f32) {
        self.hosts.clear();
        for (kind, of) in self.model.kinds.iter().enumerate() {
            if (of.fixed_cost as f32 + of.distance_cost as f32 * job.least_remoteness) < bound
                && plan.used[kind] < of.count
            {
                self.hosts.push((plan.slots.len() + kind) as u32);
            }
        }
    }

    /// The first few idle vehicles that may take a stop.
    pub fn list_some_idle(&mut self, plan: &Plan, job: &Job, stop: u32) {
        let suits = |(kind, of): &(usize, &Kind)| {
            plan.used[*kind] < of.count && of.capacity >= job.size && of.may_serve(stop)
        };
        let kinds = self.model.kinds.iter().enumerate().filter(suits).take(LANES);
        self.hosts.clear();
        self.hosts.extend(kinds.map(|(kind, _)| (plan.slots.len() + kind) as u32));
    }
}
