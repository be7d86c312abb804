//! ARR1 and ARR2 add the remaining requests (Algorithms 3 and 4).

use std::cmp::Reverse;

use fearless_simd::{dispatch, prelude::*};
use fearless_simd_macros::simd;

use super::{
    IDLE_LAST, RANK_STATION, REPAIR,
    answers::{Answer, Answers},
    fleet::{Candidate, Fleet, Vehicles},
};
use crate::{
    Params,
    search::paired::{Job, Network, Plan, Route},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Method {
    Arr1,
    Arr2,
}

#[derive(Debug)]
pub(super) struct Repair<'p> {
    method: Option<Method>,
    idle_last: bool,
    fleet: Fleet<'p>,
    answers: Answers,
    /// The requests not yet served or given up, last first.
    waiting: Vec<usize>,
    /// Those that may ride along with the one in hand, as the route would visit both their locations.
    riders: Vec<usize>,
    visited: Vec<bool>,
    trial: Route,
}

impl<'p> Repair<'p> {
    pub fn new(network: &Network<'p>, params: &Params) -> Self {
        let name = params.choice(&REPAIR);
        Self {
            method: [("arr1", Method::Arr1), ("arr2", Method::Arr2)]
                .into_iter()
                .find(|pair| pair.0 == name)
                .map(|pair| pair.1),
            idle_last: params.flag(&IDLE_LAST),
            fleet: Fleet::new(network, params.flag(&RANK_STATION)),
            answers: Answers::new(network),
            waiting: Vec::new(),
            riders: Vec::new(),
            visited: vec![false; network.places],
            trial: Route::new(network, network.vehicles[0]),
        }
    }

    pub fn apply(&mut self, network: &Network, plan: &mut Plan) {
        if let Some(method) = self.method
            && !plan.unserved.is_empty()
        {
            dispatch!(network.problem.simd, simd => add_all(simd, self, network, plan, method));
        }
    }

    /// Tries the vehicles that are lined up, closest route first.
    #[inline(always)]
    fn add<S: Simd>(
        &mut self,
        simd: S,
        network: &Network,
        plan: &mut Plan,
        job: Job,
        method: Method,
    ) -> bool {
        let mut next = self.fleet.next(network, plan, job);
        while let Some(Candidate { vehicle, .. }) = next {
            let answer = match method {
                Method::Arr1 => self.answers.cheapest(network, &mut plan.routes[vehicle], job),
                Method::Arr2 => {
                    let known = self.answers.get(&plan.routes[vehicle], job);
                    next = self.fleet.next(network, plan, job);
                    let next_steps = next.map_or(i16::MAX - 1, |next| next.steps);
                    match known {
                        Some(known @ Answer::After(_)) => known,
                        Some(known @ Answer::Nowhere(reach)) if next_steps < reach => known,
                        _ => self.arr2(network, plan, job, vehicle, next),
                    }
                }
            };
            let Some(mut after) = answer.places() else {
                if method == Method::Arr1 {
                    next = self.fleet.next(network, plan, job);
                }
                continue;
            };
            let route = &mut plan.routes[vehicle];
            self.list_riders(network, route, job);
            if method == Method::Arr1 && !self.riders.is_empty() {
                route.catch_up(network);
                after = self.with_most_riders(network, route, job).unwrap_or(after);
            }
            self.fleet.insert(simd, vehicle, route, job, after);
            for &rider in &self.riders {
                route.catch_up(network);
                if let Some(after) = free_places(network, route, rider) {
                    self.fleet.insert(simd, vehicle, route, network.jobs[rider], after);
                    self.waiting.retain(|&request| request != rider);
                }
            }
            return true;
        }
        false
    }

    /// The pickup goes after the closest stop, and the delivery to its best place. Failing that, the
    /// pickup goes to the first place that works and adds less than the distance to the next vehicle.
    #[inline(always)]
    fn arr2(
        &mut self,
        network: &Network,
        plan: &mut Plan,
        job: Job,
        vehicle: usize,
        next: Option<Candidate>,
    ) -> Answer {
        plan.routes[vehicle].catch_up(network);
        let route = &plan.routes[vehicle];
        let (gaps, legs) =
            (route.gaps(network, job.pickup, f64::INFINITY), 0..route.nodes().len() - 1);
        let (_, closest) = self.fleet.closest(network, route, job);
        let others = gaps.within(legs).filter(|&i| i != closest);
        let (mut reach, mut limit) = (f64::INFINITY, None);
        let next_vehicle = || {
            next.map_or(f64::INFINITY, |next| {
                self.fleet.closest(network, &plan.routes[next.vehicle], job).0
            })
        };
        for i in gaps.within(closest..closest + 1).chain(others) {
            let detour = route.pickup_detour(network, job, i);
            if i != closest && detour >= *limit.get_or_insert_with(next_vehicle) {
                reach = reach.min(detour);
            } else if let found @ Some(_) = route.cheapest_in(network, job, i..i + 1, f64::INFINITY)
            {
                // Any other place depends on the next vehicle, and so is not remembered.
                return if i == closest {
                    self.answers.note(route, job, Answer::of(found))
                } else {
                    Answer::of(found)
                };
            }
        }
        self.answers.note(route, job, Answer::Nowhere(network.problem.coarse().steps(reach)))
    }

    #[inline(always)]
    fn list_riders(&mut self, network: &Network, route: &Route, job: Job) {
        if !network.has_shared_places() {
            return;
        }
        self.visited.fill(false);
        for &stop in route.stops().iter().chain(&[job.pickup, job.delivery]) {
            self.visited[network.site(stop).place] = true;
        }
        let is_on_the_way = |&request: &usize| {
            let Job { pickup, delivery, .. } = network.jobs[request];
            self.visited[network.site(pickup).place] && self.visited[network.site(delivery).place]
        };
        self.riders.clear();
        self.riders.extend(self.waiting.iter().rev().copied().filter(is_on_the_way));
    }

    /// Of all places, those that let the most requests ride along; of these, the cheapest.
    fn with_most_riders(
        &mut self,
        network: &Network,
        route: &Route,
        job: Job,
    ) -> Option<[usize; 2]> {
        type Merit = (Reverse<usize>, f64);
        let mut best: Option<(Merit, [usize; 2])> = None;
        route.scan(network, job, 0..usize::MAX, f64::INFINITY, |insertion| {
            self.trial.clone_from(route);
            self.trial.insert(network, job, insertion.after);
            let merit = (
                Reverse(
                    self.riders
                        .iter()
                        .filter(|&&rider| ride(network, &mut self.trial, rider))
                        .count(),
                ),
                insertion.detour,
            );
            let (most, cheapest) = match best {
                Some((known, _)) if known <= merit => known,
                _ => best.insert((merit, insertion.after)).0,
            };
            // Once all can ride, only a cheaper place can be better.
            if most.0 == self.riders.len() { cheapest } else { f64::INFINITY }
        });
        best.map(|(_, after)| after)
    }
}

#[simd]
fn add_all<S: Simd>(
    simd: S,
    repair: &mut Repair,
    network: &Network,
    plan: &mut Plan,
    method: Method,
) {
    repair.waiting.clear();
    repair.waiting.extend(plan.unserved.drain(..).rev());
    repair.fleet.survey(simd, plan);
    let rounds: &[_] =
        if repair.idle_last { &[Vehicles::InUse, Vehicles::Idle] } else { &[Vehicles::All] };
    'requests: while let Some(request) = repair.waiting.pop() {
        let job = network.jobs[request];
        for &vehicles in rounds {
            repair.fleet.line_up(network, plan, job, vehicles);
            if repair.add(simd, network, plan, job, method) {
                continue 'requests;
            }
        }
        plan.unserved.push(request);
    }
}

/// Where a request needs no further distance.
fn free_places(network: &Network, route: &Route, request: usize) -> Option<[usize; 2]> {
    Some(route.cheapest(network, network.jobs[request], network.problem.least_saving())?.after)
}

fn ride(network: &Network, route: &mut Route, request: usize) -> bool {
    let places = free_places(network, route, request);
    places.inspect(|&after| route.insert(network, network.jobs[request], after)).is_some()
}
