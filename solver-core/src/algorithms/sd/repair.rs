//! ARR1 and ARR2 add the remaining requests (Algorithms 3 and 4).

use std::cmp::Reverse;

use super::{IDLE_LAST, RANK_STATION, REPAIR, REPAIR_ORDER};
use crate::{
    Params,
    search::paired::{Job, Network, Plan, Route},
    search::smaller,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Method {
    Arr1,
    Arr2,
}

#[derive(Debug)]
pub(super) struct Repair {
    method: Option<Method>,
    idle_last: bool,
    rank_station: bool,
    ranks: Option<Vec<u64>>,
    /// The untried vehicles: how far the pickup is from the route, and the vehicle.
    ranked: Vec<(f64, usize)>,
    /// The requests not yet served or given up, last first.
    waiting: Vec<usize>,
    /// Those that may ride along with the one in hand, as the route would visit both their locations.
    riders: Vec<usize>,
    visited: Vec<bool>,
    trial: Route,
}

impl Repair {
    pub fn new(network: &Network, params: &Params) -> Self {
        let name = params.choice(&REPAIR);
        Self {
            method: [("arr1", Method::Arr1), ("arr2", Method::Arr2)]
                .into_iter()
                .find(|pair| pair.0 == name)
                .map(|pair| pair.1),
            idle_last: params.flag(&IDLE_LAST),
            rank_station: params.flag(&RANK_STATION),
            ranks: match params.choice(&REPAIR_ORDER) {
                "number" => Some(Vec::from_iter(0..network.jobs.len() as u64)),
                "deadline" => Some(Vec::from_iter(
                    network.jobs.iter().map(|job| network.hours(job.pickup).closes.to_bits()),
                )),
                "remote" => Some(Vec::from_iter(network.jobs.iter().map(|job| {
                    !(network.problem.distance(0, job.pickup)
                        + network.problem.distance(0, job.delivery)
                        + network.problem.distance(job.delivery, job.pickup))
                    .to_bits()
                }))),
                _ => None,
            },
            ranked: Vec::new(),
            waiting: Vec::new(),
            riders: Vec::new(),
            visited: vec![false; network.places],
            trial: Route::new(network, network.vehicles[0]),
        }
    }

    pub fn apply(&mut self, network: &Network, plan: &mut Plan) {
        let Some(method) = self.method else { return };
        if let Some(ranks) = &self.ranks {
            plan.unserved.sort_by_key(|&r| ranks[r]);
        }
        self.waiting.clear();
        self.waiting.extend(plan.unserved.drain(..).rev());
        while let Some(request) = self.waiting.pop() {
            let job = network.jobs[request];
            let served = match self.idle_last {
                true => {
                    self.add(network, plan, job, method, |idle| !idle)
                        || self.add(network, plan, job, method, |idle| idle)
                }
                false => self.add(network, plan, job, method, |_| true),
            };
            if !served {
                plan.unserved.push(request);
            }
        }
    }

    /// Tries the vehicles that `admits`, given whether they are idle, closest route first.
    #[inline(always)]
    fn add(
        &mut self,
        network: &Network,
        plan: &mut Plan,
        job: Job,
        method: Method,
        admits: impl Fn(bool) -> bool,
    ) -> bool {
        let to_pickup = network.problem.distances_to(job.pickup);
        let visited = |route: &'_ Route| route.nodes().len() - 1;
        self.ranked.clear();
        let mut idle_kind = usize::MAX;
        for (vehicle, route) in
            plan.routes.iter().enumerate().filter(|(_, route)| admits(route.is_empty()))
        {
            // A route is as near as its closest stop, and an idle vehicle as its station.
            // Idle vehicles of one kind are all alike.
            if !route.is_empty()
                || std::mem::replace(&mut idle_kind, route.vehicle.kind) != route.vehicle.kind
            {
                let distances = route.nodes()
                    [usize::from(!route.is_empty() && !self.rank_station)..visited(route)]
                    .iter()
                    .map(|&node| to_pickup[node as usize]);
                self.ranked.push((distances.fold(f64::INFINITY, smaller), vehicle));
            }
        }
        let mut next = self.pop();
        while let Some((distance, vehicle)) = next {
            next = self.pop();
            let route = &mut plan.routes[vehicle];
            self.list_riders(network, route, job);
            let places = match method {
                Method::Arr1 => self.arr1(network, route, job),
                Method::Arr2 => {
                    let closest = route.nodes()[..visited(route)]
                        .iter()
                        .rposition(|&node| to_pickup[node as usize] == distance);
                    arr2(
                        network,
                        route,
                        job,
                        closest.unwrap_or(0),
                        next.map_or(f64::INFINITY, |next| next.0),
                    )
                }
            };
            if let Some(after) = places {
                route.insert(network, job, after);
                for &rider in &self.riders {
                    if ride(network, route, rider) {
                        self.waiting.retain(|&request| request != rider);
                    }
                }
                return true;
            }
        }
        false
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<(f64, usize)> {
        // Distances are not negative, so their bits order as they do.
        let nearest = (0..self.ranked.len())
            .min_by_key(|&index| (self.ranked[index].0.to_bits(), self.ranked[index].1))?;
        Some(self.ranked.swap_remove(nearest))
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
    fn arr1(&mut self, network: &Network, route: &Route, job: Job) -> Option<[usize; 2]> {
        if self.riders.is_empty() {
            return route.cheapest(network, job, f64::INFINITY).map(|insertion| insertion.after);
        }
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

/// The pickup goes after the `closest` stop, and the delivery to its best place. Failing that, the
/// pickup goes to the first place that works and adds less than the distance to the next vehicle.
#[inline(always)]
fn arr2(
    network: &Network,
    route: &Route,
    job: Job,
    closest: usize,
    next_vehicle: f64,
) -> Option<[usize; 2]> {
    let best_after = |i: usize| {
        route.cheapest_in(network, job, i..i + 1, f64::INFINITY).map(|insertion| insertion.after)
    };
    let mut others = (0..route.nodes().len() - 1)
        .filter(|&i| i != closest && route.pickup_detour(network, job, i) < next_vehicle);
    best_after(closest).or_else(|| others.find_map(best_after))
}

/// Adds a request if it needs no further distance.
fn ride(network: &Network, route: &mut Route, request: usize) -> bool {
    let job = network.jobs[request];
    let free = route.cheapest(network, job, network.problem.least_saving());
    free.inspect(|insertion| route.insert(network, job, insertion.after)).is_some()
}
