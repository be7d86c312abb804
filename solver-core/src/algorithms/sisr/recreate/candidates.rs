//! The routes and idle vehicles that are tried for an insertion.

use fearless_simd::{f32x8, prelude::*, u32x8};

use super::{Job, LOAD, Model, Neighbours, Solution};
use crate::{
    algorithms::sisr::simd::{LANES, gather},
    search::{fast_max, lanes::set_bits},
};

/// On a large instance, the routes of this many neighbours are tried.
const NEIGHBOURS: usize = LANES;
/// With windows, many neighbours are served at other times of day.
const NEIGHBOURS_WITH_WINDOWS: usize = 3 * LANES;

/// Each `list_` method replaces `targets`. Only `list_modified` lists routes that the pending change has modified.
#[derive(Debug)]
pub(super) struct Candidates<'m> {
    pub model: &'m Model<'m>,
    pub neighbours: &'m Neighbours,
    /// Each is the index of a route, or the number of entries plus the type of an idle vehicle.
    pub targets: Vec<u32>,
}

impl Candidates<'_> {
    #[inline(always)]
    pub fn list_modified(&mut self, solution: &Solution) {
        let in_use = solution.modified.iter().filter(|&&index| !solution.route(index).is_empty());
        self.targets.clear();
        self.targets.extend(in_use.map(|&index| index as u32));
    }

    /// The least spare capacity with which a route can take a stop for less than `bound`.
    #[inline(always)]
    fn capacity_needed(&self, solution: &Solution, stop: u32, bound: f32) -> f32 {
        let max_excess = fast_max(bound, 0.0) / solution.penalties[LOAD];
        fast_max(self.model.node(stop).delivery - max_excess, f32::MIN)
    }

    /// Lists the routes with enough spare capacity that serve a neighbour of `stops`.
    #[inline(always)]
    pub fn list_near<S: Simd>(&mut self, simd: S, solution: &Solution, stops: &[u32], bound: f32) {
        if self.model.is_small() {
            return self.list_all(simd, solution, stops[0], bound);
        }
        let needed = self.capacity_needed(solution, stops[0], bound);
        let spare = &solution.spare_capacity;
        let no_route = spare.len() as u32 - 1;
        let count = if self.model.has_windows { NEIGHBOURS_WITH_WINDOWS } else { NEIGHBOURS };
        self.targets.clear();
        for &stop in stops {
            for near in self.neighbours.of(stop)[1..=count].as_chunks::<LANES>().0 {
                let lanes = gather!(u32x8, simd, |lane| solution.route_of[near[lane] as usize]);
                let lanes = lanes.min(no_route);
                let routes = lanes.to_array();
                let mut fits =
                    gather!(f32x8, simd, |lane| spare[routes[lane] as usize]).simd_ge(needed);
                for &listed in &self.targets {
                    fits &= !lanes.simd_eq(listed);
                }
                let mut fits = fits.to_bitmask();
                while let Some(&route) = routes.get(fits.trailing_zeros() as usize) {
                    self.targets.push(route);
                    fits &= !lanes.simd_eq(route).to_bitmask();
                }
            }
        }
    }

    /// Lists all routes with enough spare capacity.
    #[inline(always)]
    pub fn list_all<S: Simd>(&mut self, simd: S, solution: &Solution, stop: u32, bound: f32) {
        let needed = self.capacity_needed(solution, stop, bound);
        let (blocks, rest) = solution.spare_capacity.as_chunks::<LANES>();
        self.targets.clear();
        for (number, spare) in blocks.iter().enumerate() {
            let fits = f32x8::load_array_ref(simd, spare).simd_ge(needed).to_bitmask();
            self.targets.extend(set_bits(fits).map(|lane| (number * LANES + lane) as u32));
        }
        let rest = ((blocks.len() * LANES) as u32..).zip(rest);
        self.targets.extend(rest.filter(|&(_, &spare)| spare >= needed).map(|(index, _)| index));
    }

    /// Lists the idle vehicles that could serve a job for less than `bound`.
    #[inline(always)]
    pub fn list_idle(&mut self, solution: &Solution, job: &Job, bound: f32) {
        self.targets.clear();
        for (index, vehicle) in self.model.vehicle_types.iter().enumerate() {
            let cost =
                vehicle.fixed_cost as f32 + vehicle.distance_cost as f32 * job.min_depot_distance;
            if cost < bound && solution.has_idle(self.model, index) {
                self.targets.push((solution.slots.len() + index) as u32);
            }
        }
    }

    /// Lists the first few idle vehicles that can serve a stop.
    pub fn list_few_idle(&mut self, solution: &Solution, job: &Job, stop: u32) {
        let types = self.model.vehicle_types.iter().enumerate().filter(|&(index, vehicle)| {
            solution.has_idle(self.model, index)
                && vehicle.capacity >= job.demand
                && vehicle.may_serve(stop)
        });
        self.targets.clear();
        self.targets
            .extend(types.take(LANES).map(|(index, _)| (solution.slots.len() + index) as u32));
    }
}
