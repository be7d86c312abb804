//! The checker: cost and feasibility from the routes alone.
//!
//! It is written for plainness and uses nothing from `search`, so that a fault in a solver's
//! bookkeeping cannot hide here too.

use std::collections::BTreeSet;

use crate::{Instance, Route, Solution, VehicleType};

/// What the checker found.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The cost that the instance minimises.
    pub objective: f64,
    /// The total length of the routes.
    pub distance: f64,
    /// Routes with at least one stop.
    pub vehicles: usize,
    /// Stops that no route visits.
    pub unserved: usize,
    /// Every broken constraint.
    pub violations: Vec<Violation>,
}

impl Verdict {
    /// Whether the plan breaks no constraint.
    pub fn is_feasible(&self) -> bool {
        self.violations.is_empty()
    }
}

/// A broken constraint. Routes are named by their vehicle, counted from 1.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[expect(missing_docs, reason = "the messages say it")]
#[non_exhaustive]
pub enum Violation {
    #[error("route {route} visits {stop}, which is not a stop of this instance")]
    UnknownStop { route: usize, stop: usize },
    #[error("route {route} needs a vehicle that the fleet does not have")]
    UnknownVehicle { route: usize },
    #[error("vehicle {route} has more than one route")]
    VehicleReused { route: usize },
    #[error("stop {stop} is visited {visits} times")]
    Repeated { stop: usize, visits: usize },
    #[error("not served: {}", list(.stops))]
    Unserved { stops: Vec<usize> },
    #[error("{used} routes, but the fleet has {fleet} vehicles")]
    FleetExceeded { used: usize, fleet: usize },
    #[error("route {route} carries {} {}; the capacity is {}", short(*.load), place(*.after), short(*.capacity))]
    Overloaded { route: usize, after: Option<usize>, load: f64, capacity: f64 },
    #[error("route {route} takes {}; the limit is {}", short(*.duration), short(*.limit))]
    TooLong { route: usize, duration: f64, limit: f64 },
    #[error("route {route} reaches stop {stop} at {}; its window closes at {}", short(*.arrival), short(*.closes))]
    Late { route: usize, stop: usize, arrival: f64, closes: f64 },
    #[error("route {route} is back at {}; the depot closes at {}", short(*.arrival), short(*.closes))]
    LateReturn { route: usize, arrival: f64, closes: f64 },
}

fn list(stops: &[usize]) -> String {
    stops.iter().map(usize::to_string).collect::<Vec<_>>().join(" ")
}

fn place(after: Option<usize>) -> String {
    after.map_or("from the depot".to_owned(), |stop| format!("after stop {stop}"))
}

/// Drops the noise of floating-point sums from a number in a message.
pub(crate) fn short(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}

/// Whether `value` is over `limit` by more than rounding: 0.1 + 0.2 fits 0.3.
pub(crate) fn exceeds(value: f64, limit: f64) -> bool {
    value > limit + 1e-11 * limit.abs().max(1e-3)
}

/// Costs a plan and lists the constraints it breaks. Any plan may be passed, however wrong.
pub fn check(instance: &Instance, solution: &Solution) -> Verdict {
    let mut verdict = Verdict::default();
    let mut visits = vec![0; instance.nodes.len()];
    let mut vehicles = BTreeSet::new();
    for route in solution.routes.iter().filter(|route| !route.stops.is_empty()) {
        verdict.vehicles += 1;
        if !vehicles.insert(route.vehicle) {
            verdict.violations.push(Violation::VehicleReused { route: number(route) });
        }
        let (stops, strangers): (Vec<usize>, Vec<usize>) =
            route.stops.iter().partition(|stop| instance.stops().contains(stop));
        let unknown = |stop| Violation::UnknownStop { route: number(route), stop };
        verdict.violations.extend(strangers.into_iter().map(unknown));
        for &stop in &stops {
            visits[stop] += 1;
        }
        match instance.vehicle(route.vehicle) {
            Some(vehicle) => {
                Trip { instance, vehicle, route: number(route), stops: &stops }.check(&mut verdict);
            }
            None => verdict.violations.push(Violation::UnknownVehicle { route: number(route) }),
        }
    }
    check_coverage(instance, &visits, &mut verdict);
    if let Some(fleet) = instance.fleet().filter(|&fleet| verdict.vehicles > fleet) {
        verdict.violations.push(Violation::FleetExceeded { used: verdict.vehicles, fleet });
    }
    verdict.objective = verdict.distance;
    verdict
}

fn number(route: &Route) -> usize {
    route.vehicle.saturating_add(1)
}

fn check_coverage(instance: &Instance, visits: &[usize], verdict: &mut Verdict) {
    for stop in instance.stops().filter(|&stop| visits[stop] > 1) {
        verdict.violations.push(Violation::Repeated { stop, visits: visits[stop] });
    }
    let stops: Vec<usize> = instance.stops().filter(|&stop| visits[stop] == 0).collect();
    verdict.unserved = stops.len();
    if !stops.is_empty() {
        verdict.violations.push(Violation::Unserved { stops });
    }
}

/// One route, with its vehicle looked up.
pub(crate) struct Trip<'a> {
    pub instance: &'a Instance,
    pub vehicle: &'a VehicleType,
    pub route: usize,
    pub stops: &'a [usize],
}

impl Trip<'_> {
    pub fn check(&self, verdict: &mut Verdict) {
        let length: f64 = self.legs().map(|(from, to)| self.instance.distance(from, to)).sum();
        verdict.distance += length;
        self.check_load(verdict);
        self.check_times(verdict);
    }

    fn legs(&self) -> impl Iterator<Item = (usize, usize)> {
        let from = [self.vehicle.start].into_iter().chain(self.stops.iter().copied());
        from.zip(self.stops.iter().copied().chain([self.vehicle.end]))
    }

    fn check_load(&self, verdict: &mut Verdict) {
        let Some(capacity) = self.vehicle.capacity else { return };
        let nodes = &self.instance.nodes;
        let mut load: f64 = self.stops.iter().map(|&stop| nodes[stop].delivery).sum();
        let (mut peak, mut after) = (load, None);
        for &stop in self.stops {
            load += nodes[stop].pickup - nodes[stop].delivery;
            if load > peak {
                (peak, after) = (load, Some(stop));
            }
        }
        if exceeds(peak, capacity) {
            let route = self.route;
            verdict.violations.push(Violation::Overloaded { route, after, load: peak, capacity });
        }
    }

    fn check_times(&self, verdict: &mut Verdict) {
        let (route, nodes) = (self.route, &self.instance.nodes);
        let departure = nodes[self.vehicle.start].window.map_or(0.0, |window| window.opens);
        let (mut time, mut waited) = (departure, 0.0);
        // How much later the vehicle could leave and still meet every window.
        let mut leeway = f64::INFINITY;
        for (from, to) in self.legs() {
            time += self.instance.distance(from, to);
            if let Some(window) = nodes[to].window {
                let (arrival, closes) = (time, window.closes);
                if exceeds(arrival, closes) {
                    verdict.violations.push(if to < self.instance.depots {
                        Violation::LateReturn { route, arrival, closes }
                    } else {
                        Violation::Late { route, stop: to, arrival, closes }
                    });
                }
                leeway = leeway.min(waited + (closes - arrival).max(0.0));
                waited += (window.opens - arrival).max(0.0);
                time = arrival.max(window.opens);
            }
            time += nodes[to].service;
        }
        let duration = time - departure - waited.min(leeway);
        if let Some(limit) = self.vehicle.max_duration.filter(|&limit| exceeds(duration, limit)) {
            verdict.violations.push(Violation::TooLong { route, duration, limit });
        }
    }
}
