//! Merges a route's repeated visits to a location (Algorithm 1, step 3d).

use std::ops::Range;

use crate::search::pdp::{PdpModel, Route};

#[derive(Debug)]
pub(super) struct VisitMerger {
    with_stations: bool,
    /// Each visit's location and its range of consecutive stops. The range of a station is empty.
    visits: Vec<(usize, Range<usize>)>,
    stops: Vec<u32>,
    trial: Route,
}

impl VisitMerger {
    pub fn new(model: &PdpModel, with_stations: bool) -> Self {
        Self {
            with_stations,
            visits: Vec::new(),
            stops: Vec::new(),
            trial: Route::new(model, model.vehicles[0]),
        }
    }

    /// Moves one visit's operations to another at the same location, while that is feasible and shorter.
    pub fn merge(&mut self, model: &PdpModel, route: &mut Route) {
        route.update_length(model);
        while route.stops().len() > 2 && self.merge_once(model, route) {}
    }

    fn merge_once(&mut self, model: &PdpModel, route: &mut Route) -> bool {
        self.visits.clear();
        for visit in
            route.stops().chunk_by(|&a, &b| model.node(a).location == model.node(b).location)
        {
            let start = self.visits.last().map_or(0, |(_, span)| span.end);
            self.visits.push((model.node(visit[0]).location, start..start + visit.len()));
        }
        let between_stations = self.visits.len();
        if self.with_stations {
            let ends = [(route.vehicle.start, 0), (route.vehicle.end, route.stops().len())];
            for (station, at) in ends {
                let is_there = |&&stop: &&u32| model.problem.distance(station, stop) == 0.0;
                let stop = route.stops().iter().find(is_there);
                self.visits.extend(stop.map(|&stop| (model.node(stop).location, at..at)));
            }
        }
        for (location, removed) in &self.visits[..between_stations] {
            for (_, kept) in
                self.visits.iter().filter(|(other, span)| other == location && span != removed)
            {
                let stops = route.stops();
                let earlier = kept.end <= removed.start;
                let passed =
                    if earlier { kept.end..removed.start } else { removed.end..kept.start };
                // A pickup and its delivery must keep their order.
                let request = |&stop: &u32| model.node(stop).request;
                let is_passed =
                    |stop| stops[passed.clone()].iter().any(|s| request(s) == request(stop));
                if stops[removed.clone()].iter().any(is_passed) {
                    continue;
                }
                self.stops.clear();
                self.stops.extend(stops);
                if earlier {
                    self.stops[passed.start..removed.end].rotate_right(removed.len());
                } else {
                    self.stops[removed.start..passed.end].rotate_left(removed.len());
                }
                self.trial.clone_from(route);
                if self.trial.assign(model, &self.stops)
                    && self.trial.length() < route.length() - model.problem.min_saving()
                {
                    route.clone_from(&self.trial);
                    return true;
                }
            }
        }
        false
    }
}
