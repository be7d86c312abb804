//! A trip must begin with a delivery, so a required backhaul may need an optional one as its escort.

use super::{
    Search,
    model::Model,
    plan::{AFFORDABLE, NOWHERE},
    route::walked,
};

/// So many of the nearest escorts are tried, and then as many random ones.
const TRIED: usize = 8;

pub(super) fn applies(model: &Model) -> bool {
    model.has_backhauls && model.has_options && !model.instance.backhauls_alone
}

/// A route as it would be with a further trip.
struct Extension {
    cost: f64,
    /// `None` for an idle vehicle.
    index: Option<usize>,
    kind: usize,
    stops: Vec<u32>,
}

impl Search<'_> {
    /// Gives a backhaul a trip of its own, after an optional delivery that was left out. Says whether it could.
    pub(super) fn insert_with_escort(&mut self, job: u32) -> bool {
        let model = self.model;
        if !applies(model) {
            return false;
        }
        for backhaul in model.stops_of(job).filter(|&stop| model.site(stop).is_backhaul) {
            let escorts = self.escorts(backhaul);
            let found =
                escorts.into_iter().find_map(|escort| self.cheapest_trip([escort, backhaul]));
            if let Some(Extension { index, kind, stops, .. }) = found {
                let index = index.unwrap_or_else(|| self.plan.vacancy(model));
                self.plan.reassign(model, index, kind, &stops);
                return true;
            }
        }
        false
    }

    fn escorts(&mut self, backhaul: u32) -> Vec<u32> {
        let model = self.model;
        let is_free = |&stop: &u32| {
            !model.site(stop).is_backhaul && self.plan.route_of[stop as usize] == NOWHERE
        };
        let optional = model.jobs.iter().filter(|job| !job.is_required()).map(|job| job.first);
        let mut stops = Vec::from_iter(optional.filter(is_free));
        let nearness = |&stop: &u32| (model.distance(stop, backhaul).to_bits(), stop);
        if stops.len() > TRIED {
            stops.select_nth_unstable_by_key(TRIED, nearness);
        }
        let others = stops.split_off(TRIED.min(stops.len()));
        stops.sort_unstable_by_key(nearness);
        stops.extend((0..TRIED.min(others.len())).map(|_| others[self.random.below(others.len())]));
        stops
    }

    /// By an idle vehicle, or as the first or the last trip of one that may reload.
    fn cheapest_trip(&self, trip: [u32; 2]) -> Option<Extension> {
        let (model, plan, mut best) = (self.model, &self.plan, None::<Extension>);
        let mut offer = |index: Option<usize>, kind: usize, parts: [&[u32]; 3]| {
            let (of, stops) = (&model.kinds[kind], parts.concat());
            let Some(totals) = walked(model, kind, &[&[of.start], &stops[..], &[of.end]].concat())
            else {
                return;
            };
            let before = index.map_or(Default::default(), |index| plan.route(index).totals);
            let cost = totals.rise_from(&before, plan.prices);
            if cost < best.as_ref().map_or(AFFORDABLE.into(), |best| best.cost) {
                best = Some(Extension { cost, index, kind, stops });
            }
        };
        if plan.vehicles < self.recreate.most_vehicles {
            let idle =
                (0..model.kinds.len()).filter(|&kind| plan.used[kind] < model.kinds[kind].count);
            let most = if self.recreate.is_hurried { TRIED } else { usize::MAX };
            idle.take(most).for_each(|kind| offer(None, kind, [&trip, &[], &[]]));
        }
        for index in (0..plan.slots.len()).filter(|&index| !plan.route(index).is_empty()) {
            let (kind, stops) = (plan.route(index).totals.kind, plan.route(index).stops());
            for &depot in &model.kinds[kind].reload_depots {
                offer(Some(index), kind, [&trip, &[depot], stops]);
                offer(Some(index), kind, [stops, &[depot], &trip]);
            }
        }
        best
    }
}
