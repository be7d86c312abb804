//! A trip must begin with a linehaul, so a required backhaul may need an optional linehaul before it.

use super::{MAX_FEASIBLE_COST, Model, Search, Totals, evaluate};

/// This many of the nearest linehauls are tried, and then as many random ones.
const TRIES: usize = 8;

pub(super) fn may_need_optional_linehaul(model: &Model) -> bool {
    model.has_backhauls && model.has_optional_jobs && !model.instance.backhauls_alone
}

impl Search<'_> {
    /// Gives a backhaul a new trip, after an optional linehaul that is unserved. Returns whether it could.
    pub(super) fn insert_with_linehaul(&mut self, job: u32) -> bool {
        let model = self.model;
        may_need_optional_linehaul(model)
            && model.stops_of(job).filter(|&stop| model.node(stop).is_backhaul).any(|backhaul| {
                let linehauls = self.unserved_linehauls(backhaul);
                linehauls.into_iter().any(|linehaul| self.add_trip([linehaul, backhaul]))
            })
    }

    fn unserved_linehauls(&mut self, backhaul: u32) -> Vec<u32> {
        let model = self.model;
        let optional = model.jobs.iter().filter(|job| !job.is_required()).map(|job| job.first);
        let is_usable = |&stop: &u32| !model.node(stop).is_backhaul && !self.solution.visits(stop);
        let mut stops = Vec::from_iter(optional.filter(is_usable));
        let distance = |&stop: &u32| (model.distance(stop, backhaul).to_bits(), stop);
        if stops.len() > TRIES {
            stops.select_nth_unstable_by_key(TRIES, distance);
        }
        let others = stops.split_off(TRIES.min(stops.len()));
        stops.sort_unstable_by_key(distance);
        stops.extend(
            (0..TRIES.min(others.len())).map(|_| others[self.random.integer(others.len())]),
        );
        stops
    }

    /// Adds a trip where it is cheapest: to an idle vehicle, or as the first or last trip of a vehicle that may
    /// reload. Returns whether it could.
    fn add_trip(&mut self, trip: [u32; 2]) -> bool {
        let (model, solution) = (self.model, &self.solution);
        let (mut best, mut bound) = (None, f64::from(MAX_FEASIBLE_COST));
        // `index` is `None` for an idle vehicle.
        let mut consider = |index: Option<usize>, vehicle_type: usize, parts: &[&[u32]]| {
            let (vehicle, stops) = (&model.vehicle_types[vehicle_type], parts.concat());
            let nodes = [&[vehicle.start], &stops[..], &[vehicle.end]].concat();
            let Some(totals) = evaluate(model, vehicle_type, &nodes) else { return };
            let before = index.map_or(Totals::default(), |index| solution.route(index).totals);
            let cost = totals.delta_cost(&before, solution.penalties);
            if cost < bound {
                (best, bound) = (Some((index, vehicle_type, stops)), cost);
            }
        };
        if solution.vehicles < self.recreate.max_vehicles {
            let idle =
                (0..model.vehicle_types.len()).filter(|&idle| solution.has_idle(model, idle));
            let limit = if self.recreate.is_out_of_time { TRIES } else { usize::MAX };
            idle.take(limit).for_each(|vehicle_type| consider(None, vehicle_type, &[&trip]));
        }
        for (index, route) in solution.routes() {
            for &depot in &route.vehicle(model).reload_depots {
                consider(Some(index), route.totals.vehicle_type, &[&trip, &[depot], route.stops()]);
                consider(Some(index), route.totals.vehicle_type, &[route.stops(), &[depot], &trip]);
            }
        }
        let Some((index, vehicle_type, stops)) = best else { return false };
        let index = index.unwrap_or_else(|| self.solution.free_slot(model));
        self.solution.set_route(model, index, vehicle_type, &stops);
        true
    }
}
