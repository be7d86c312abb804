//! ARR1 and ARR2 add the remaining requests (Algorithms 3 and 4).

use std::cmp::Reverse;

use fearless_simd::{dispatch, prelude::*};
use fearless_simd_macros::simd;

use super::{
    IDLE_LAST, RANK_STATION, REPAIR,
    closest_routes::{Candidate, ClosestRoutes, VehicleFilter},
    insertion_cache::{InsertionCache, Placement},
};
use crate::{
    Params,
    search::pdp::{Pair, PdpModel, PdpSolution, Route},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum RepairMethod {
    Arr1,
    Arr2,
}

#[derive(Debug)]
pub(super) struct Repair<'p> {
    method: Option<RepairMethod>,
    idle_last: bool,
    ranking: ClosestRoutes<'p>,
    cache: InsertionCache,
    /// The requests still to be tried, last first.
    waiting: Vec<usize>,
    /// The waiting requests that may cost no distance once the current one is inserted, because the route then visits
    /// both their locations.
    free_requests: Vec<usize>,
    visited: Vec<bool>,
    trial: Route,
}

impl<'p> Repair<'p> {
    pub fn new(model: &PdpModel<'p>, params: &Params) -> Self {
        Self {
            method: match params.choice(&REPAIR) {
                "arr1" => Some(RepairMethod::Arr1),
                "arr2" => Some(RepairMethod::Arr2),
                _ => None,
            },
            idle_last: params.flag(&IDLE_LAST),
            ranking: ClosestRoutes::new(model, params.flag(&RANK_STATION)),
            cache: InsertionCache::new(model),
            waiting: Vec::new(),
            free_requests: Vec::new(),
            visited: vec![false; model.location_count],
            trial: Route::new(model, model.vehicles[0]),
        }
    }

    pub fn apply(&mut self, model: &PdpModel, solution: &mut PdpSolution) {
        if let Some(method) = self.method
            && !solution.unserved.is_empty()
        {
            dispatch!(model.problem.simd, simd => add_all(simd, self, model, solution, method));
        }
    }

    /// Tries the queued vehicles, closest route first. Returns whether one of them took the request.
    #[inline(always)]
    fn add<S: Simd>(
        &mut self,
        simd: S,
        model: &PdpModel,
        routes: &mut [Route],
        pair: Pair,
        method: RepairMethod,
    ) -> bool {
        let mut next = self.ranking.next(routes, pair.pickup);
        while let Some(Candidate { vehicle, .. }) = next {
            let placement = match method {
                RepairMethod::Arr1 => self.cache.cheapest(model, &mut routes[vehicle], pair),
                RepairMethod::Arr2 => {
                    let cached = self.cache.get(&routes[vehicle], pair);
                    next = self.ranking.next(routes, pair.pickup);
                    let next_steps = next.map_or(i16::MAX - 1, |next| next.steps);
                    match cached {
                        Some(cached @ Placement::After(_)) => cached,
                        Some(cached @ Placement::Nowhere(reach)) if next_steps < reach => cached,
                        _ => self.arr2(model, routes, pair, vehicle, next),
                    }
                }
            };
            let Some(mut after) = placement.positions() else {
                if method == RepairMethod::Arr1 {
                    next = self.ranking.next(routes, pair.pickup);
                }
                continue;
            };
            let route = &mut routes[vehicle];
            self.list_free_requests(model, route, pair);
            if method == RepairMethod::Arr1 && !self.free_requests.is_empty() {
                route.update_states(model);
                after = self.with_most_free_requests(model, route, pair).unwrap_or(after);
            }
            self.ranking.insert(simd, vehicle, route, pair, after);
            for &free in &self.free_requests {
                route.update_states(model);
                if let Some(after) = free_positions(model, route, free) {
                    self.ranking.insert(simd, vehicle, route, model.pairs[free], after);
                    self.waiting.retain(|&request| request != free);
                }
            }
            return true;
        }
        false
    }

    /// ARR2 for one route. The pickup goes after the closest stop, and the delivery to its best position. Failing that,
    /// the pickup goes to the first feasible position that adds less than the distance to the next vehicle.
    #[inline(always)]
    fn arr2(
        &mut self,
        model: &PdpModel,
        routes: &mut [Route],
        pair: Pair,
        vehicle: usize,
        next: Option<Candidate>,
    ) -> Placement {
        routes[vehicle].update_states(model);
        let route = &routes[vehicle];
        let candidate_legs = route.candidate_legs(model, pair.pickup, f64::INFINITY);
        let (_, closest) = self.ranking.closest(route, pair.pickup);
        let others = candidate_legs.within(0..route.nodes().len() - 1).filter(|&i| i != closest);
        let (mut reach, mut limit) = (f64::INFINITY, None);
        let distance = |next: Candidate| self.ranking.closest(&routes[next.vehicle], pair.pickup).0;
        let next_vehicle = || next.map_or(f64::INFINITY, distance);
        for i in candidate_legs.within(closest..closest + 1).chain(others) {
            let detour = route.pickup_detour(model, pair, i);
            if i != closest && detour >= *limit.get_or_insert_with(next_vehicle) {
                reach = reach.min(detour);
            } else if let found @ Some(_) = route.cheapest_in(model, pair, i..i + 1, f64::INFINITY)
            {
                let placement = Placement::from_insertion(found);
                // Any other position depends on the next vehicle, and so is not cached.
                return if i == closest {
                    self.cache.insert(route, pair, placement)
                } else {
                    placement
                };
            }
        }
        self.cache.insert(route, pair, Placement::Nowhere(model.problem.quantized().steps(reach)))
    }

    #[inline(always)]
    fn list_free_requests(&mut self, model: &PdpModel, route: &Route, pair: Pair) {
        if !model.has_shared_locations() {
            return;
        }
        self.visited.fill(false);
        for &stop in route.stops().iter().chain(&[pair.pickup, pair.delivery]) {
            self.visited[model.node(stop).location] = true;
        }
        let is_on_the_way = |&request: &usize| {
            let Pair { pickup, delivery, .. } = model.pairs[request];
            self.visited[model.node(pickup).location] && self.visited[model.node(delivery).location]
        };
        self.free_requests.clear();
        self.free_requests.extend(self.waiting.iter().rev().copied().filter(is_on_the_way));
    }

    /// ARR1's choice: the positions that let the most requests be added for free; among those, the cheapest.
    fn with_most_free_requests(
        &mut self,
        model: &PdpModel,
        route: &Route,
        pair: Pair,
    ) -> Option<[usize; 2]> {
        type Rank = (Reverse<usize>, f64);
        let mut best: Option<(Rank, [usize; 2])> = None;
        route.scan(model, pair, 0..usize::MAX, f64::INFINITY, |insertion| {
            self.trial.clone_from(route);
            self.trial.insert(model, pair, insertion.after);
            let added = self
                .free_requests
                .iter()
                .filter(|&&free| insert_if_free(model, &mut self.trial, free));
            let rank = (Reverse(added.count()), insertion.detour);
            let (most, cheapest) = match best {
                Some((best_rank, _)) if best_rank <= rank => best_rank,
                _ => best.insert((rank, insertion.after)).0,
            };
            // Once all free requests fit, only cheaper positions can be better.
            if most.0 == self.free_requests.len() { cheapest } else { f64::INFINITY }
        });
        best.map(|(_, after)| after)
    }
}

#[simd]
fn add_all<S: Simd>(
    simd: S,
    repair: &mut Repair,
    model: &PdpModel,
    solution: &mut PdpSolution,
    method: RepairMethod,
) {
    repair.waiting.clear();
    repair.waiting.extend(solution.unserved.drain(..).rev());
    repair.ranking.load(simd, solution);
    let rounds: &[_] = if repair.idle_last {
        &[VehicleFilter::InUse, VehicleFilter::Idle]
    } else {
        &[VehicleFilter::All]
    };
    'requests: while let Some(request) = repair.waiting.pop() {
        let pair = model.pairs[request];
        for &vehicles in rounds {
            repair.ranking.fill_queue(&solution.routes, pair.pickup, vehicles);
            if repair.add(simd, model, &mut solution.routes, pair, method) {
                continue 'requests;
            }
        }
        solution.unserved.push(request);
    }
}

/// The positions at which a request adds no distance, if any.
fn free_positions(model: &PdpModel, route: &Route, request: usize) -> Option<[usize; 2]> {
    Some(route.cheapest(model, model.pairs[request], model.problem.min_saving())?.after)
}

fn insert_if_free(model: &PdpModel, route: &mut Route, request: usize) -> bool {
    let positions = free_positions(model, route, request);
    positions.inspect(|&after| route.insert(model, model.pairs[request], after)).is_some()
}
