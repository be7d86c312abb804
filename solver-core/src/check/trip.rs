//! Follows one vehicle along its route.

use std::cell::OnceCell;

use super::{Verdict, Violation, Visit, exceeds};
use crate::{Instance, VehicleType, model::arcs::LEAST_MARK};

/// One route, with its vehicle looked up.
pub(crate) struct Trip<'a> {
    pub instance: &'a Instance,
    pub vehicle: &'a VehicleType,
    pub route: usize,
    pub stops: &'a [usize],
    /// The instance's `forbidden_from`, which takes long to find and is seldom needed.
    pub forbidden_from: &'a OnceCell<f64>,
}

impl Trip<'_> {
    /// Adds its costs, visits and broken constraints to `verdict`.
    pub fn check(&self, verdict: &mut Verdict) {
        let length: f64 = self
            .legs()
            .filter(|&leg| !self.is_forbidden(leg))
            .map(|(from, to)| self.instance.distance(from, to))
            .sum();
        let forbidden = self.legs().filter(|&leg| self.is_forbidden(leg));
        verdict.violations.extend(forbidden.map(|(from, to)| Violation::ForbiddenArc {
            route: self.route,
            from,
            to,
        }));
        verdict.distance += length;
        verdict.objective += self.vehicle.distance_cost * length + self.vehicle.fixed_cost;
        let loads = self.check_loads(verdict);
        self.check_times(&loads, verdict);
    }

    fn legs(&self) -> impl Iterator<Item = (usize, usize)> {
        let from = [self.vehicle.start].into_iter().chain(self.stops.iter().copied());
        from.zip(self.stops.iter().copied().chain([self.vehicle.end]))
    }

    /// Such a leg adds no distance and no time, so that its mark hides nothing else.
    fn is_forbidden(&self, (from, to): (usize, usize)) -> bool {
        let distance = self.instance.distance(from, to);
        distance >= LEAST_MARK
            && distance >= *self.forbidden_from.get_or_init(|| self.instance.forbidden_from())
    }

    /// Gives the load after each stop.
    fn check_loads(&self, verdict: &mut Verdict) -> Vec<f64> {
        let nodes = &self.instance.nodes;
        let mut load: f64 = self.stops.iter().map(|&stop| nodes[stop].delivery).sum();
        let (mut peak, mut after, mut loads) = (load, None, Vec::new());
        for &stop in self.stops {
            load += nodes[stop].pickup - nodes[stop].delivery;
            if let Some((_, request)) = self.instance.request_at(stop) {
                load += if stop == request.pickup { request.amount } else { -request.amount };
            }
            if load > peak {
                (peak, after) = (load, Some(stop));
            }
            loads.push(load);
        }
        if let Some(capacity) = self.vehicle.capacity.filter(|&capacity| exceeds(peak, capacity)) {
            verdict.violations.push(Violation::Overloaded {
                route: self.route,
                after,
                load: peak,
                capacity,
            });
        }
        loads
    }

    fn check_times(&self, loads: &[f64], verdict: &mut Verdict) {
        let (route, instance) = (self.route, self.instance);
        let departure =
            instance.nodes[self.vehicle.start].window.map_or(0.0, |window| window.opens);
        let (mut time, mut waited) = (departure, 0.0);
        // How much later the vehicle could leave and still meet every window. Under soft windows
        // the time of leaving decides the cost, so it is fixed.
        let last_departure =
            instance.nodes[self.vehicle.start].window.map_or(f64::INFINITY, |window| window.closes);
        let mut leeway =
            if instance.soft_windows.is_some() { 0.0 } else { last_departure - departure };
        for (index, (from, to)) in self.legs().enumerate() {
            let travel =
                if self.is_forbidden((from, to)) { 0.0 } else { instance.travel_time(from, to) };
            let (arrival, is_depot) = (time + travel, to < instance.depots);
            let mut start = arrival;
            if let Some(window) = instance.nodes[to].window {
                let (early, closes) = ((window.opens - arrival).max(0.0), window.closes);
                match instance.soft_windows.filter(|_| !is_depot) {
                    Some(soft) => {
                        verdict.objective +=
                            soft.early * early + soft.late * (arrival - closes).max(0.0)
                    }
                    None if !exceeds(arrival, closes) => {}
                    None if is_depot => {
                        verdict.violations.push(Violation::LateReturn { route, arrival, closes })
                    }
                    None => verdict.violations.push(Violation::Late {
                        route,
                        stop: to,
                        arrival,
                        closes,
                    }),
                }
                leeway = leeway.min(waited + (closes - arrival).max(0.0));
                if is_depot || instance.soft_windows.is_none_or(|soft| soft.wait) {
                    (start, waited) = (arrival.max(window.opens), waited + early);
                }
            }
            verdict.schedule.extend(loads.get(index).map(|&load| Visit {
                route,
                stop: to,
                arrival,
                start,
                load,
            }));
            time = start + instance.nodes[to].service;
        }
        let duration = time - departure - waited.min(leeway);
        if let Some(limit) = self.vehicle.max_duration.filter(|&limit| exceeds(duration, limit)) {
            verdict.violations.push(Violation::TooLong { route, duration, limit });
        }
    }
}
