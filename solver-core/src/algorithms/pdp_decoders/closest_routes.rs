//! Ranks the routes by their distance to a pickup, for ARR1 and ARR2.

use std::hint::select_unpredictable;

use fearless_simd::prelude::*;

use crate::search::{
    DenseProblem,
    pdp::{Pair, PdpModel, PdpSolution, Route},
    quantized::{NodeValues, QuantizedDistances},
};

#[derive(Debug)]
pub(super) struct ClosestRoutes<'p> {
    problem: &'p DenseProblem,
    quantized: &'p QuantizedDistances,
    includes_station: bool,
    /// Per vehicle in use, the distance from its closest stop to each node.
    nearest: Vec<NodeValues>,
    /// The vehicles that have stops, in order.
    used: Vec<usize>,
    /// The candidate vehicles, in order. An entry has the distance to the pickup in its upper half and the vehicle in
    /// its lower half, or is `TRIED`.
    queue: Vec<u32>,
}

const TRIED: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum VehicleFilter {
    InUse,
    Idle,
    All,
}

/// A vehicle, and its distance to a pickup in quantized steps.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    pub vehicle: usize,
    pub steps: i16,
}

impl<'p> ClosestRoutes<'p> {
    pub fn new(model: &PdpModel<'p>, includes_station: bool) -> Self {
        Self {
            problem: model.problem,
            quantized: model.problem.quantized(),
            includes_station,
            nearest: vec![NodeValues::default(); model.vehicles.len()],
            used: Vec::new(),
            queue: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn load<S: Simd>(&mut self, simd: S, solution: &PdpSolution) {
        self.used.clear();
        let routes = solution.routes.iter().enumerate();
        for (vehicle, route) in routes.filter(|(_, route)| !route.is_empty()) {
            self.used.push(vehicle);
            self.load_route(simd, vehicle, route);
        }
    }

    #[inline(always)]
    fn load_route<S: Simd>(&mut self, simd: S, vehicle: usize, route: &Route) {
        let first = route.nodes()[usize::from(!self.includes_station)];
        self.nearest[vehicle].0.clone_from(&self.quantized.distances_from(first).0);
        for &stops in route.stops().as_chunks().0 {
            self.add_stops(simd, vehicle, stops);
        }
    }

    #[inline(always)]
    fn add_stops<S: Simd>(&mut self, simd: S, vehicle: usize, [a, b]: [u32; 2]) {
        let (a, b) = (self.quantized.distances_from(a), self.quantized.distances_from(b));
        for ((nearest, a), b) in self.nearest[vehicle].0.iter_mut().zip(&a.0).zip(&b.0) {
            nearest.0 = nearest.load(simd).min(a.load(simd)).min(b.load(simd)).to_array();
        }
    }

    /// Inserts a request. The route's states are updated when it is next searched.
    #[inline(always)]
    pub fn insert<S: Simd>(
        &mut self,
        simd: S,
        vehicle: usize,
        route: &mut Route,
        pair: Pair,
        after: [usize; 2],
    ) {
        let was_idle = route.is_empty();
        route.insert_lazily(pair, after);
        if was_idle {
            self.used.insert(self.used.partition_point(|&other| other < vehicle), vehicle);
            self.load_route(simd, vehicle, route);
        } else {
            self.add_stops(simd, vehicle, [pair.pickup, pair.delivery]);
        }
    }

    /// Queues the candidates for a request. The distance to a used vehicle is that of its closest stop, and to an idle
    /// vehicle that of its station. Only the first idle vehicle of each type is a candidate.
    #[inline(always)]
    pub fn fill_queue(&mut self, routes: &[Route], pickup: u32, which: VehicleFilter) {
        let entry = |distances: &NodeValues, vehicle: usize| {
            (distances[pickup] as u32) << 16 | vehicle as u32
        };
        let in_use = |vehicle: usize| entry(&self.nearest[vehicle], vehicle);
        self.queue.clear();
        if which == VehicleFilter::InUse {
            self.queue.resize(self.used.len(), TRIED);
            for (slot, &vehicle) in self.queue.iter_mut().zip(&self.used) {
                *slot = in_use(vehicle);
            }
            return;
        }
        let last = self.used.last().copied().unwrap_or(0);
        let (mut idle_type, last_type) =
            (usize::MAX, routes[routes.len() - 1].vehicle.vehicle_type);
        for (vehicle, route) in routes.iter().enumerate() {
            if !route.is_empty() {
                self.queue.extend((which == VehicleFilter::All).then(|| in_use(vehicle)));
            } else if std::mem::replace(&mut idle_type, route.vehicle.vehicle_type)
                != route.vehicle.vehicle_type
            {
                self.queue.push(entry(self.quantized.distances_from(route.vehicle.start), vehicle));
            } else if idle_type == last_type && vehicle > last {
                break;
            }
        }
    }

    /// Removes the nearest vehicle from the queue; of equals, the first.
    #[inline(always)]
    pub fn next(&mut self, routes: &[Route], pickup: u32) -> Option<Candidate> {
        let (mut least, mut second, mut slot) = (TRIED, TRIED, usize::MAX);
        for (index, &entry) in self.queue.iter().enumerate() {
            slot = select_unpredictable(entry < least, index, slot);
            (least, second) = (least.min(entry), second.min(least.max(entry)));
        }
        if least == TRIED {
            return None;
        }
        if second >> 16 == least >> 16 {
            slot = self.break_tie(routes, pickup, least >> 16);
        }
        let entry = std::mem::replace(&mut self.queue[slot], TRIED);
        Some(Candidate { vehicle: entry as u16 as usize, steps: (entry >> 16) as i16 })
    }

    /// Among the slots of the queue that are `steps` away, the one with the least exact distance.
    fn break_tie(&self, routes: &[Route], pickup: u32, steps: u32) -> usize {
        let equals = (0..self.queue.len()).filter(|&slot| self.queue[slot] >> 16 == steps);
        let route = |slot: usize| &routes[self.queue[slot] as u16 as usize];
        // Non-negative floats sort as their bits do.
        let exact = |&slot: &usize| self.closest(route(slot), pickup).0.to_bits();
        equals.min_by_key(exact).expect("two are equal")
    }

    /// The distance from a route to the pickup, and the last position at that distance.
    #[inline(always)]
    pub fn closest(&self, route: &Route, pickup: u32) -> (f64, usize) {
        let (to_pickup, nodes) = (self.problem.distances_to(pickup), route.nodes());
        let first = usize::from(!self.includes_station && !route.is_empty());
        let (mut least, mut closest) = (u64::MAX, first);
        for (position, &node) in (first..).zip(&nodes[first..nodes.len() - 1]) {
            let bits = to_pickup[node as usize].to_bits();
            closest = select_unpredictable(bits <= least, position, closest);
            least = least.min(bits);
        }
        (f64::from_bits(least), closest)
    }
}
