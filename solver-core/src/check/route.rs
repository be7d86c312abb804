//! Follows one vehicle along its route.

use std::cell::OnceCell;

use super::{Verdict, Violation, exceeds};
use crate::{Instance, VehicleType, model::arcs::LEAST_MARK};

/// What all routes on an instance look up. Each part is made when it is first needed.
#[derive(Default)]
pub(super) struct Lookups {
    forbidden_from: OnceCell<f64>,
    /// Per node, what its request adds to the load.
    request_loads: OnceCell<Vec<f64>>,
}

/// One route, with its type of vehicle looked up.
pub(super) struct Drive<'a> {
    pub instance: &'a Instance,
    pub kind: usize,
    pub route: usize,
    /// A depot among them is a reload.
    pub stops: &'a [usize],
    pub lookups: &'a Lookups,
}

pub(super) struct Leg {
    pub from: usize,
    pub to: usize,
    /// `None` for a forbidden arc. It adds no distance and no time, so that its mark hides nothing else.
    pub length: Option<f64>,
}

impl Drive<'_> {
    /// Adds its costs, visits and broken constraints to `verdict`.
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
        &self.instance.vehicle_types[self.kind]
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
            let is_forbidden = length >= LEAST_MARK
                && length >= *self.lookups.forbidden_from.get_or_init(|| instance.forbidden_from());
            Leg { from, to, length: (!is_forbidden).then_some(length) }
        })
    }

    fn check_access(&self, violations: &mut Vec<Violation>) {
        let Self { instance, kind, route, .. } = *self;
        let mut reloads = 0;
        for &node in self.stops {
            if node < instance.depots {
                reloads += 1;
                if !instance.reload_depots.get(&kind).is_some_and(|own| own.contains(&node)) {
                    violations.push(Violation::BarredReload { route, depot: node });
                }
            } else if !instance.may_serve(kind, node) {
                violations.push(Violation::Barred { route, stop: node });
            }
        }
        if let Some(limit) = self.vehicle().max_reloads.filter(|&limit| reloads > limit) {
            violations.push(Violation::TooManyReloads { route, reloads, limit });
        }
    }

    fn check_backhauls(&self, violations: &mut Vec<Violation>) {
        let (route, is_backhaul) =
            (self.route, |stop: &usize| self.instance.nodes[*stop].is_backhaul);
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

    /// Gives the load after each stop and reload. A request's goods stay on board during a reload.
    fn check_loads(&self, violations: &mut Vec<Violation>) -> Vec<f64> {
        let (route, nodes) = (self.route, &self.instance.nodes);
        let request_loads = self.lookups.request_loads.get_or_init(|| {
            let mut loads = vec![0.0; nodes.len()];
            for request in &self.instance.requests {
                (loads[request.pickup], loads[request.delivery]) =
                    (request.amount, -request.amount);
            }
            loads
        });
        let (mut loads, mut of_requests) = (Vec::new(), 0.0);
        for (index, trip) in self.trips().enumerate() {
            let mut load = of_requests + trip.iter().map(|&stop| nodes[stop].delivery).sum::<f64>();
            let (mut peak, mut after) = (load, None);
            loads.extend((index > 0).then_some(load));
            for &stop in trip {
                load += nodes[stop].pickup - nodes[stop].delivery + request_loads[stop];
                of_requests += request_loads[stop];
                if load > peak {
                    (peak, after) = (load, Some(stop));
                }
                loads.push(load);
            }
            if let Some(capacity) = self.vehicle().capacity.filter(|&most| exceeds(peak, most)) {
                violations.push(Violation::Overloaded { route, after, load: peak, capacity });
            }
        }
        loads
    }
}
