//! Checks one route: its length, access, backhauls and loads.

use super::{Precomputed, RouteSummary, Verdict, Violation, exceeds};
use crate::{Instance, VehicleType, model::MIN_SENTINEL};

#[derive(Clone, Copy)]
pub(super) struct RouteChecker<'a> {
    pub instance: &'a Instance,
    /// The index of the vehicle's type.
    pub vehicle_type: usize,
    /// The route's number in violations and visits.
    pub route: usize,
    /// A depot among them is a reload.
    pub stops: &'a [usize],
    pub cache: &'a Precomputed,
}

pub(super) struct Leg {
    pub from: usize,
    pub to: usize,
    /// `None` for a forbidden arc. It adds no distance and no time, so that its sentinel causes no other violation.
    pub length: Option<f64>,
    pub travel_time: f64,
}

impl RouteChecker<'_> {
    /// Adds the route's costs, visits and violations to `verdict`.
    pub fn check(&self, verdict: &mut Verdict) {
        let (route, vehicle) = (self.route, self.vehicle());
        let length: f64 = self.legs().filter_map(|leg| leg.length).sum();
        for Leg { from, to, .. } in self.legs().filter(|leg| leg.length.is_none()) {
            verdict.violations.push(Violation::ForbiddenArc { route, from, to });
        }
        verdict.distance += length;
        verdict.objective += vehicle.distance_cost * length + vehicle.fixed_cost;
        if let Some(limit) = vehicle.max_distance.filter(|&limit| exceeds(length, limit)) {
            verdict.violations.push(Violation::TooFar { route, distance: length, limit });
        }
        self.check_access(&mut verdict.violations);
        self.check_backhauls(&mut verdict.violations);
        let loads = self.check_loads(0, &mut verdict.violations);
        verdict.extra_loads.resize(self.instance.extra_loads.len(), Vec::new());
        for (loads, dimension) in verdict.extra_loads.iter_mut().zip(1..) {
            loads.extend(self.check_loads(dimension, &mut verdict.violations));
        }
        let duration = self.check_times(&loads, verdict);
        let travel_time = self.legs().map(|leg| leg.travel_time).sum();
        verdict.objective +=
            vehicle.duration_cost * duration + vehicle.travel_time_cost * travel_time;
        verdict.routes.push(RouteSummary { route, distance: length, travel_time, duration });
    }

    pub fn vehicle(&self) -> &VehicleType {
        &self.instance.vehicle_types[self.vehicle_type]
    }

    /// The stops between one depot and the next.
    pub fn trips(&self) -> impl Iterator<Item = &[usize]> {
        self.stops.split(|&node| node < self.instance.depots)
    }

    pub fn legs(&self) -> impl Iterator<Item = Leg> {
        let (instance, vehicle) = (self.instance, self.vehicle());
        let from = [vehicle.start].into_iter().chain(self.stops.iter().copied());
        let ends = from.zip(self.stops.iter().copied().chain([vehicle.end]));
        ends.enumerate().map(move |(index, (from, to))| {
            let is_free = instance.open_routes && index == self.stops.len();
            let length = if is_free { 0.0 } else { instance.distance(from, to) };
            let is_forbidden =
                length >= MIN_SENTINEL && length >= self.cache.forbidden_from(instance);
            let travel_time = match () {
                () if is_forbidden => 0.0,
                () if is_free => instance.open_end_time(from, to),
                () => instance.travel_time_for(length, from, to),
            };
            Leg { from, to, length: (!is_forbidden).then_some(length), travel_time }
        })
    }

    fn check_access(&self, violations: &mut Vec<Violation>) {
        let Self { instance, vehicle_type, route, .. } = *self;
        let mut reloads = 0;
        for &node in self.stops {
            if node < instance.depots {
                reloads += 1;
                if !instance
                    .reload_depots
                    .get(&vehicle_type)
                    .is_some_and(|depots| depots.contains(&node))
                {
                    violations.push(Violation::BarredReload { route, depot: node });
                }
            } else if !instance.may_serve(vehicle_type, node) {
                violations.push(Violation::Barred { route, stop: node });
            }
        }
        if let Some(limit) = self.vehicle().max_reloads.filter(|&limit| reloads > limit) {
            violations.push(Violation::TooManyReloads { route, reloads, limit });
        }
    }

    fn check_backhauls(&self, violations: &mut Vec<Violation>) {
        let route = self.route;
        let is_backhaul = |stop: &usize| self.instance.nodes[*stop].is_backhaul;
        for trip in self.trips() {
            let Some(first) = trip.iter().position(is_backhaul) else { continue };
            let backhaul = trip[first];
            if let Some(&stop) = trip[first..].iter().find(|stop| !is_backhaul(stop)) {
                violations.push(Violation::DeliveryAfterBackhaul { route, stop, backhaul });
            } else if first == 0 && !self.instance.backhauls_alone {
                violations.push(Violation::BackhaulsAlone { route, backhaul });
            }
        }
    }

    /// Returns the load after each stop and reload. A request's goods stay on board during a reload.
    fn check_loads(&self, dimension: usize, violations: &mut Vec<Violation>) -> Vec<f64> {
        let Self { instance, route, vehicle_type, .. } = *self;
        let request_loads = self.cache.request_loads(instance, dimension);
        let delivery = |&stop: &usize| instance.delivery(stop, dimension);
        let (mut loads, mut on_board) = (Vec::new(), 0.0);
        for (index, trip) in self.trips().enumerate() {
            let mut load = on_board + trip.iter().map(delivery).sum::<f64>();
            let (mut peak, mut after) = (load, None);
            loads.extend((index > 0).then_some(load));
            for &stop in trip {
                load += instance.pickup(stop, dimension) - delivery(&stop) + request_loads[stop];
                on_board += request_loads[stop];
                if load > peak {
                    (peak, after) = (load, Some(stop));
                }
                loads.push(load);
            }
            let capacity = instance.capacity(vehicle_type, dimension);
            if let Some(capacity) = capacity.filter(|&limit| exceeds(peak, limit)) {
                violations.push(match instance.load_dimensions() {
                    1 => Violation::Overloaded { route, after, load: peak, capacity },
                    _ => Violation::OverloadedIn {
                        route,
                        dimension: dimension + 1,
                        after,
                        load: peak,
                        capacity,
                    },
                });
            }
        }
        loads
    }
}
