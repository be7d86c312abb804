//! Checks one route: its length, access, backhauls and loads.

use super::{Precomputed, Verdict, Violation, exceeds};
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
        self.check_access(&mut verdict.violations);
        self.check_backhauls(&mut verdict.violations);
        let loads = self.check_loads(&mut verdict.violations);
        self.check_times(&loads, verdict);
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
            Leg { from, to, length: (!is_forbidden).then_some(length) }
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
    fn check_loads(&self, violations: &mut Vec<Violation>) -> Vec<f64> {
        let (route, nodes) = (self.route, &self.instance.nodes);
        let request_loads = self.cache.request_loads(self.instance);
        let (mut loads, mut on_board) = (Vec::new(), 0.0);
        for (index, trip) in self.trips().enumerate() {
            let mut load = on_board + trip.iter().map(|&stop| nodes[stop].delivery).sum::<f64>();
            let (mut peak, mut after) = (load, None);
            loads.extend((index > 0).then_some(load));
            for &stop in trip {
                load += nodes[stop].pickup - nodes[stop].delivery + request_loads[stop];
                on_board += request_loads[stop];
                if load > peak {
                    (peak, after) = (load, Some(stop));
                }
                loads.push(load);
            }
            if let Some(capacity) = self.vehicle().capacity.filter(|&limit| exceeds(peak, limit)) {
                violations.push(Violation::Overloaded { route, after, load: peak, capacity });
            }
        }
        loads
    }
}
