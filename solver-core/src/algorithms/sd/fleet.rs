//! What the repair knows about the routes in use: how near each comes to every node.

use std::hint::select_unpredictable;

use fearless_simd::prelude::*;

use crate::search::{
    coarse::{ByNode, Coarse},
    paired::{Job, Network, Plan, Route},
};

#[derive(Debug)]
pub(super) struct Fleet<'p> {
    coarse: &'p Coarse,
    station_counts: bool,
    /// By vehicle in use, the distance from its closest stop to each node.
    nearest: Vec<ByNode>,
    /// The vehicles that have stops, in order.
    used: Vec<usize>,
    /// The vehicles that are lined up, in order. Each is its distance to the pickup in the upper
    /// half and its number in the lower, or `TRIED`.
    line: Vec<u32>,
}

const TRIED: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Vehicles {
    InUse,
    Idle,
    All,
}

/// A vehicle, and how many coarse steps it is from a pickup.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    pub vehicle: usize,
    pub steps: i16,
}

impl<'p> Fleet<'p> {
    pub fn new(network: &Network<'p>, station_counts: bool) -> Self {
        Self {
            coarse: network.problem.coarse(),
            station_counts,
            nearest: vec![ByNode::default(); network.vehicles.len()],
            used: Vec::new(),
            line: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn survey<S: Simd>(&mut self, simd: S, plan: &Plan) {
        self.used.clear();
        for (vehicle, route) in
            plan.routes.iter().enumerate().filter(|(_, route)| !route.is_empty())
        {
            self.used.push(vehicle);
            self.outline(simd, vehicle, route);
        }
    }

    #[inline(always)]
    fn outline<S: Simd>(&mut self, simd: S, vehicle: usize, route: &Route) {
        let nearest = &mut self.nearest[vehicle];
        nearest.0.clone_from(
            &self.coarse.distances_from(route.nodes()[usize::from(!self.station_counts)]).0,
        );
        for &pair in route.stops().as_chunks().0 {
            come_near(simd, self.coarse, nearest, pair);
        }
    }

    /// Makes an insertion, but leaves the route to catch up when it is next searched.
    #[inline(always)]
    pub fn insert<S: Simd>(
        &mut self,
        simd: S,
        vehicle: usize,
        route: &mut Route,
        job: Job,
        after: [usize; 2],
    ) {
        let was_idle = route.is_empty();
        route.jot(job, after);
        if was_idle {
            self.used.insert(self.used.partition_point(|&other| other < vehicle), vehicle);
            self.outline(simd, vehicle, route);
        } else {
            come_near(simd, self.coarse, &mut self.nearest[vehicle], [job.pickup, job.delivery]);
        }
    }

    /// A route is as near as its closest stop, and an idle vehicle as its station. Idle vehicles of
    /// one kind are all alike.
    #[inline(always)]
    pub fn line_up(&mut self, network: &Network, plan: &Plan, job: Job, which: Vehicles) {
        let entry = |distances: &ByNode, vehicle: usize| {
            (distances[job.pickup] as u32) << 16 | vehicle as u32
        };
        let in_use = |vehicle: usize| entry(&self.nearest[vehicle], vehicle);
        self.line.clear();
        if which == Vehicles::InUse {
            self.line.resize(self.used.len(), TRIED);
            for (place, &vehicle) in self.line.iter_mut().zip(&self.used) {
                *place = in_use(vehicle);
            }
            return;
        }
        let last = self.used.last().copied().unwrap_or(0);
        let (mut idle_kind, last_kind) =
            (usize::MAX, network.vehicles[network.vehicles.len() - 1].kind);
        for (vehicle, route) in plan.routes.iter().enumerate() {
            if !route.is_empty() {
                self.line.extend((which == Vehicles::All).then(|| in_use(vehicle)));
            } else if std::mem::replace(&mut idle_kind, route.vehicle.kind) != route.vehicle.kind {
                self.line.push(entry(self.coarse.distances_from(route.vehicle.start), vehicle));
            } else if idle_kind == last_kind && vehicle > last {
                break;
            }
        }
    }

    /// Takes the nearest vehicle out of the line; of equals, the first.
    #[inline(always)]
    pub fn next(&mut self, network: &Network, plan: &Plan, job: Job) -> Option<Candidate> {
        let (mut least, mut second, mut place) = (TRIED, TRIED, usize::MAX);
        for (index, &entry) in self.line.iter().enumerate() {
            place = select_unpredictable(entry < least, index, place);
            (least, second) = (least.min(entry), second.min(least.max(entry)));
        }
        if least == TRIED {
            return None;
        }
        if second >> 16 == least >> 16 {
            place = self.nearest_of_equals(network, plan, job, least >> 16);
        }
        let entry = std::mem::replace(&mut self.line[place], TRIED);
        Some(Candidate { vehicle: entry as u16 as usize, steps: (entry >> 16) as i16 })
    }

    fn nearest_of_equals(&self, network: &Network, plan: &Plan, job: Job, steps: u32) -> usize {
        let equals = (0..self.line.len()).filter(|&place| self.line[place] >> 16 == steps);
        // Distances are not negative, so their bits order as they do.
        let exact = |&place: &usize| {
            self.closest(network, &plan.routes[self.line[place] as u16 as usize], job).0.to_bits()
        };
        equals.min_by_key(exact).expect("two are equal")
    }

    /// How far the pickup is from a route, and the last position that is so near.
    #[inline(always)]
    pub fn closest(&self, network: &Network, route: &Route, job: Job) -> (f64, usize) {
        let (to_pickup, nodes) = (network.problem.distances_to(job.pickup), route.nodes());
        let first = usize::from(!self.station_counts && !route.is_empty());
        let (mut least, mut closest) = (u64::MAX, first);
        for (position, &node) in (first..).zip(&nodes[first..nodes.len() - 1]) {
            let bits = to_pickup[node as usize].to_bits();
            closest = select_unpredictable(bits <= least, position, closest);
            least = least.min(bits);
        }
        (f64::from_bits(least), closest)
    }
}

#[inline(always)]
fn come_near<S: Simd>(simd: S, coarse: &Coarse, nearest: &mut ByNode, stops: [u32; 2]) {
    let (first, second) = (coarse.distances_from(stops[0]), coarse.distances_from(stops[1]));
    for ((nearest, first), second) in nearest.0.iter_mut().zip(&first.0).zip(&second.0) {
        nearest.0 = nearest.load(simd).min(first.load(simd)).min(second.load(simd)).to_array();
    }
}
