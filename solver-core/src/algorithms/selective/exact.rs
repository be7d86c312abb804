//! The exact front of a small instance: the best route for each set of requests, then the best way
//! to share each set among the vehicles.

use std::collections::BTreeMap;

use super::{
    SUPPORT,
    archive::{Archive, Point},
    profits,
};
use crate::{
    Algorithm, Configuration, Instance, Params, StopRule,
    search::{
        DenseProblem, Monitor, Search, Support,
        paired::{Network, Vehicle},
        timing::Cursor,
    },
};

const MOST_REQUESTS: usize = 10;

pub(crate) const EXACT_FRONT: Algorithm = Algorithm {
    name: "exact-front",
    revision: 1,
    summary: "The exact front of profit and distance for up to 10 requests; it ignores seed and stop rule",
    params: &[],
    default_stop: StopRule::iterations(1),
    support: Some(Support { limits: is_small, ..SUPPORT }),
    run: Some(Search::Dense(run)),
};

fn is_small(instance: &Instance, _: &Params) -> Result<(), String> {
    match instance.requests.len() {
        ..=MOST_REQUESTS => Ok(()),
        count => {
            Err(format!("takes at most {MOST_REQUESTS} requests, and this instance has {count}"))
        }
    }
}

/// A partial route.
#[derive(Clone, Copy)]
struct Label {
    cursor: Cursor,
    length: f64,
    node: u32,
    /// Its predecessor among the labels that have been extended.
    parent: Option<u32>,
}

impl Label {
    fn dominates(&self, other: &Self, vehicle: &Vehicle) -> bool {
        let (own, their) = (self.cursor, other.cursor);
        self.length <= other.length
            && own.time <= their.time
            && (vehicle.max_duration.is_infinite()
                || own.busy <= their.busy && own.departure >= their.departure)
    }

    fn visit(&self, network: &Network, node: u32, parent: usize) -> Option<Self> {
        let cursor =
            self.cursor.visit(network.problem.travel_time(self.node, node), network.hours(node))?;
        Some(Self {
            cursor,
            length: self.length + network.problem.distance(self.node, node),
            node,
            parent: Some(parent as u32),
        })
    }
}

/// Per set of requests, the length and the stops of the shortest route that serves just those.
fn best_routes(network: &Network, vehicle: &Vehicle) -> Vec<(f64, Vec<u32>)> {
    let mut best = vec![(f64::INFINITY, Vec::new()); 1 << network.jobs.len()];
    best[0].0 = 0.0;
    let start = Label {
        cursor: Cursor::at_start(network.hours(vehicle.start)),
        length: 0.0,
        node: vehicle.start,
        parent: None,
    };
    // By (picked up, delivered, last node). Both sets only grow, so the first key is always final.
    let mut open = BTreeMap::from([((0_usize, 0_usize, vehicle.start), vec![start])]);
    let mut extended: Vec<(u32, Option<u32>)> = Vec::new();
    while let Some(((picked, delivered, _), labels)) = open.pop_first() {
        let jobs = || network.jobs.iter().enumerate().map(|(request, job)| (1 << request, job));
        let load: f64 = jobs()
            .filter(|(bit, _)| picked & !delivered & bit != 0)
            .map(|(_, job)| job.amount)
            .sum();
        for label in labels {
            let index = extended.len();
            extended.push((label.node, label.parent));
            let home = label
                .visit(network, vehicle.end, index)
                .filter(|home| home.cursor.duration() <= vehicle.max_duration);
            if let Some(home) =
                home.filter(|home| picked == delivered && home.length < best[picked].0)
            {
                let back = std::iter::successors(Some(extended[index]), |&(_, parent)| {
                    Some(extended[parent? as usize])
                });
                best[picked] = (
                    home.length,
                    back.filter(|(_, parent)| parent.is_some()).map(|(node, _)| node).collect(),
                );
                best[picked].1.reverse();
            }
            for (bit, job) in jobs().filter(|(bit, job)| {
                delivered & bit == 0 && (picked & bit != 0 || load + job.amount <= vehicle.capacity)
            }) {
                let key = if picked & bit == 0 {
                    (picked | bit, delivered, job.pickup)
                } else {
                    (picked, delivered | bit, job.delivery)
                };
                let Some(next) = label.visit(network, key.2, index) else { continue };
                let rivals = open.entry(key).or_default();
                if !rivals.iter().any(|rival| rival.dominates(&next, vehicle)) {
                    rivals.retain(|rival| !next.dominates(rival, vehicle));
                    rivals.push(next);
                }
            }
        }
    }
    best
}

fn run(problem: &DenseProblem, _: &Configuration, _: u64, monitor: &mut Monitor) {
    let (network, profits) = (Network::new(problem), profits(problem.instance()));
    let kinds = network.vehicles.chunk_by(|a, b| a.kind == b.kind);
    let best: Vec<_> = kinds.map(|vehicles| best_routes(&network, &vehicles[0])).collect();

    // Per set, its least length with the vehicles so far; per vehicle and set, that vehicle's part.
    let mut lengths = vec![f64::INFINITY; 1 << profits.len()];
    lengths[0] = 0.0;
    let mut parts = Vec::new();
    for vehicle in &network.vehicles {
        let share = |set: usize| {
            let subsets = std::iter::successors(Some(set), |&part| {
                part.checked_sub(1).map(|less| less & set)
            });
            let options =
                subsets.map(|part| (lengths[set ^ part] + best[vehicle.kind][part].0, part));
            options.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
        };
        let (shorter, part): (Vec<f64>, Vec<usize>) = (0..lengths.len()).map(share).unzip();
        lengths = shorter;
        parts.push(part);
    }

    let (mut front, mut routes) = (Archive::new(), network.routes());
    for (set, &distance) in lengths.iter().enumerate().filter(|(_, length)| length.is_finite()) {
        let profit = profits
            .iter()
            .enumerate()
            .filter(|(request, _)| set >> request & 1 == 1)
            .map(|(_, profit)| profit)
            .sum();
        front.offer(Point { profit, distance }, || {
            let mut rest = set;
            for (route, part) in routes.iter_mut().zip(&parts).rev() {
                route.assign(&network, &best[route.vehicle.kind][part[rest]].1);
                rest ^= part[rest];
            }
            network.solution(&routes)
        });
    }
    monitor.count(lengths.len() as u64, 0.0);
    monitor.offer(front.score(problem.instance().reference_distance()), Default::default);
    monitor.next_iteration();
    monitor.set_front(front.entries.into_iter().map(|(_, solution)| solution).collect());
}
