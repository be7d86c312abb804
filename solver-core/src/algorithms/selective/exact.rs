//! The exact front of a small instance: a labelling algorithm finds the best route for each set of requests, and
//! dynamic programming then the best partition of each set among the vehicles.

use std::collections::BTreeMap;

use super::{
    CAPABILITIES,
    archive::{Archive, Point},
    profits,
};
use crate::{
    Algorithm, Configuration, Instance, Params, StopRule,
    search::{
        Capabilities, DenseProblem, EntryPoint, Monitor,
        pdp::{PdpModel, Vehicle},
        timing::VehicleClock,
    },
};

const MAX_REQUESTS: usize = 10;

pub(crate) const EXACT_FRONT: Algorithm = Algorithm {
    name: "exact-front",
    revision: 1,
    summary: "The exact front of profit and distance for up to 10 requests; it ignores seed and stop rule",
    params: &[],
    default_stop: StopRule::iterations(1),
    capabilities: Some(Capabilities { validate: is_small, ..CAPABILITIES }),
    run: Some(EntryPoint::Dense(run)),
};

fn is_small(instance: &Instance, _: &Params) -> Result<(), String> {
    match instance.requests.len() {
        ..=MAX_REQUESTS => Ok(()),
        count => {
            Err(format!("takes at most {MAX_REQUESTS} requests, and this instance has {count}"))
        }
    }
}

/// A partial route.
#[derive(Clone, Copy)]
struct Label {
    clock: VehicleClock,
    length: f64,
    node: u32,
    /// Its predecessor among the labels that have been extended.
    parent: Option<u32>,
}

impl Label {
    fn dominates(&self, other: &Self, vehicle: &Vehicle) -> bool {
        let (a, b) = (self.clock, other.clock);
        self.length <= other.length
            && a.time <= b.time
            && (vehicle.max_duration.is_infinite()
                || a.busy <= b.busy && a.departure >= b.departure)
    }

    fn visit(&self, model: &PdpModel, node: u32, parent: usize) -> Option<Self> {
        let clock =
            self.clock.visit(model.problem.travel_time(self.node, node), model.times(node))?;
        let length = self.length + model.problem.distance(self.node, node);
        Some(Self { clock, length, node, parent: Some(parent as u32) })
    }
}

/// Per set of requests, the length and the stops of the shortest route that serves just those.
fn best_routes(model: &PdpModel, vehicle: &Vehicle) -> Vec<(f64, Vec<u32>)> {
    let mut best = vec![(f64::INFINITY, Vec::new()); 1 << model.pairs.len()];
    best[0].0 = 0.0;
    let clock = VehicleClock::at_start(model.times(vehicle.start));
    let start = Label { clock, length: 0.0, node: vehicle.start, parent: None };
    // By (picked up, delivered, last node). Both sets only grow, so the first key is always final.
    let mut open = BTreeMap::from([((0_usize, 0_usize, vehicle.start), vec![start])]);
    let mut extended: Vec<(u32, Option<u32>)> = Vec::new();
    while let Some(((picked, delivered, _), labels)) = open.pop_first() {
        let pairs = || model.pairs.iter().enumerate().map(|(request, pair)| (1 << request, pair));
        let on_board = pairs().filter(|(bit, _)| picked & !delivered & bit != 0);
        let load: f64 = on_board.map(|(_, pair)| pair.amount).sum();
        for label in labels {
            let index = extended.len();
            extended.push((label.node, label.parent));
            if picked == delivered
                && let Some(closed) = label.visit(model, vehicle.end, index)
                && closed.clock.duration() <= vehicle.max_duration
                && closed.length < best[picked].0
            {
                let (mut stops, mut last) = (Vec::new(), index);
                while let (node, Some(parent)) = extended[last] {
                    stops.insert(0, node);
                    last = parent as usize;
                }
                best[picked] = (closed.length, stops);
            }
            for (bit, pair) in pairs() {
                let key = match (picked & bit, delivered & bit) {
                    (0, _) if load + pair.amount <= vehicle.capacity => {
                        (picked | bit, delivered, pair.pickup)
                    }
                    (1.., 0) => (picked, delivered | bit, pair.delivery),
                    _ => continue,
                };
                let Some(next) = label.visit(model, key.2, index) else { continue };
                let bucket = open.entry(key).or_default();
                if !bucket.iter().any(|other| other.dominates(&next, vehicle)) {
                    bucket.retain(|other| !next.dominates(other, vehicle));
                    bucket.push(next);
                }
            }
        }
    }
    best
}

fn run(problem: &DenseProblem, _: &Configuration, _: u64, monitor: &mut Monitor) {
    let (model, profits) = (PdpModel::new(problem), profits(problem.instance()));
    let by_type = model.vehicles.chunk_by(|a, b| a.vehicle_type == b.vehicle_type);
    let best: Vec<_> = by_type.map(|vehicles| best_routes(&model, &vehicles[0])).collect();

    // `lengths` has each set's least length with the vehicles so far. `parts` has, per vehicle and set, the subset that
    // this vehicle serves.
    let mut lengths = vec![f64::INFINITY; 1 << profits.len()];
    lengths[0] = 0.0;
    let mut parts = Vec::new();
    for vehicle in &model.vehicles {
        let best_split = |set: usize| {
            let subsets = std::iter::successors(Some(set), |&part| {
                part.checked_sub(1).map(|less| less & set)
            });
            let options = subsets
                .map(|part| (lengths[set ^ part] + best[vehicle.vehicle_type][part].0, part));
            options.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
        };
        let (shorter, part): (Vec<f64>, Vec<usize>) = (0..lengths.len()).map(best_split).unzip();
        lengths = shorter;
        parts.push(part);
    }

    let (mut front, mut routes) = (Archive::new(), model.routes());
    for (set, &distance) in lengths.iter().enumerate().filter(|(_, length)| length.is_finite()) {
        let served = (0..profits.len()).filter(|request| set >> request & 1 == 1);
        let profit = served.map(|request| profits[request]).sum();
        front.try_insert(Point { profit, distance }, || {
            let mut rest = set;
            for (route, part) in routes.iter_mut().zip(&parts).rev() {
                route.assign(&model, &best[route.vehicle.vehicle_type][part[rest]].1);
                rest ^= part[rest];
            }
            model.solution(&routes)
        });
    }
    monitor.add_work(lengths.len() as u64, 0.0);
    monitor.update_best(front.score(problem.instance().reference_distance()), Default::default);
    monitor.next_iteration();
    monitor.set_front(front.entries.into_iter().map(|(_, solution)| solution).collect());
}
