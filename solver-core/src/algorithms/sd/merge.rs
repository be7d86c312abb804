//! Merges a route's repeated visits to a location (Algorithm 1, step 3d).

use std::ops::Range;

use crate::search::paired::{Network, Route};

#[derive(Debug)]
pub(super) struct Merger {
    with_stations: bool,
    /// Each run of stops at one location, with that location. A station has an empty one.
    visits: Vec<(usize, Range<usize>)>,
    stops: Vec<u32>,
    trial: Route,
}

impl Merger {
    pub fn new(network: &Network, with_stations: bool) -> Self {
        Self {
            with_stations,
            visits: Vec::new(),
            stops: Vec::new(),
            trial: Route::new(network, network.vehicles[0]),
        }
    }

    /// Moves one visit's operations to another at the same location, while that is feasible and shorter.
    pub fn merge(&mut self, network: &Network, route: &mut Route) {
        route.measure(network);
        while route.stops().len() > 2 && self.merge_once(network, route) {}
    }

    fn merge_once(&mut self, network: &Network, route: &mut Route) -> bool {
        self.visits.clear();
        for visit in route.stops().chunk_by(|&a, &b| network.site(a).place == network.site(b).place)
        {
            let start = self.visits.last().map_or(0, |(_, span)| span.end);
            self.visits.push((network.site(visit[0]).place, start..start + visit.len()));
        }
        let between_stations = self.visits.len();
        if self.with_stations {
            let ends = [(route.vehicle.start, 0), (route.vehicle.end, route.stops().len())];
            for (station, at) in ends {
                let is_there = |&&stop: &&u32| network.problem.distance(station, stop) == 0.0;
                self.visits.extend(
                    route
                        .stops()
                        .iter()
                        .find(is_there)
                        .map(|&stop| (network.site(stop).place, at..at)),
                );
            }
        }
        for (place, removed) in &self.visits[..between_stations] {
            for (_, kept) in
                self.visits.iter().filter(|(other, span)| other == place && span != removed)
            {
                let stops = route.stops();
                let earlier = kept.end <= removed.start;
                let passed =
                    if earlier { kept.end..removed.start } else { removed.end..kept.start };
                // No operation may pass its partner.
                let is_passed = |&stop: &u32| {
                    stops[passed.clone()]
                        .iter()
                        .any(|&s| network.site(s).request == network.site(stop).request)
                };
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
                if self.trial.assign(network, &self.stops)
                    && self.trial.length() < route.length() - network.problem.least_saving()
                {
                    route.clone_from(&self.trial);
                    return true;
                }
            }
        }
        false
    }
}
