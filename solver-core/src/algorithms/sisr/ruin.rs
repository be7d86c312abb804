//! SISR's ruin step: removes strings of adjacent stops from the routes that pass near a seed stop.

use std::ops::Range;

use super::{LONGEST_STRING, MEAN_REMOVED, Model, NO_ROUTE, PUBLISHED, SPLIT_RATE, Solution};
use crate::{Params, search::Random};

/// With optional jobs, the chance that a string is a whole route. Each stop of a route may pay for its detour,
/// while all together do not pay for the trip.
const WHOLE_ROUTE_CHANCE: f64 = 0.002;

#[derive(Debug)]
pub(super) struct Ruin {
    mean_removed: f64,
    longest_string: f64,
    split_rate: f64,
    /// The chance that the preserved part of a split string stops growing.
    split_depth: f64,
    min_strings: usize,
    /// A factor on `mean_removed` and `longest_string`.
    pub scale: f64,
    ruined: Vec<u32>,
}

impl Ruin {
    pub fn new(params: &Params) -> Self {
        let is_published = params.flag(&PUBLISHED);
        Self {
            mean_removed: params.real(&MEAN_REMOVED),
            longest_string: params.real(&LONGEST_STRING),
            split_rate: params.real(&SPLIT_RATE),
            split_depth: if is_published { 0.01 } else { 0.1 },
            // A single string is mostly inserted again as it was.
            min_strings: if is_published { 1 } else { 2 },
            scale: 1.0,
            ruined: Vec::new(),
        }
    }

    /// Appends the removed jobs to `removed`. `near` is the seed's list of neighbours.
    pub fn apply(
        &mut self,
        model: &Model,
        solution: &mut Solution,
        near: &[u32],
        random: &mut Random,
        removed: &mut Vec<u32>,
    ) {
        let visits = model.jobs.len() + model.instance.requests.len();
        let mean_route = visits as f64 / solution.vehicles.max(1) as f64;
        let longest = (self.scale * self.longest_string).min(mean_route);
        let strings = random.uniform(1.0, 4.0 * self.scale * self.mean_removed / (1.0 + longest));
        let strings = (strings as usize).max(self.min_strings);
        self.ruined.clear();
        for &stop in near {
            let index = solution.route_of[stop as usize];
            if self.ruined.iter().fold(index == NO_ROUTE, |skips, &other| skips | (other == index))
            {
                continue;
            }
            let Some((index, at)) = solution.locate(stop) else { continue };
            let stops = solution.route(index).stops().len();
            let [head, tail] = match model.has_optional_jobs && random.bernoulli(WHOLE_ROUTE_CHANCE)
            {
                true => [1..1, 1..stops + 1],
                false => self.draw(stops, at, longest, random),
            };
            for position in head.clone().chain(tail.clone()) {
                let stop = solution.route(index).nodes[position];
                // Both stops of a request may lie in the string.
                if stop >= model.depots && solution.visits(stop) {
                    let job = model.node(stop).job;
                    removed.push(job);
                    solution.assign(stop, NO_ROUTE);
                    if model.has_requests {
                        let sibling = model.job(job).first ^ model.job(job).last ^ stop;
                        solution.assign(sibling, NO_ROUTE);
                    }
                }
            }
            let route_of = std::mem::take(&mut solution.route_of);
            let stays = |&node: &u32| !model.is_stop(node) | (route_of[node as usize] != NO_ROUTE);
            solution.rebuild(model, index, |route| {
                if model.has_requests || model.has_reloads {
                    route.nodes.retain(stays);
                } else {
                    route.nodes.drain(tail);
                    route.nodes.drain(head);
                }
            });
            solution.route_of = route_of;
            self.ruined.push(index as u32);
            if self.ruined.len() == strings {
                return;
            }
        }
    }

    /// Draws a string around position `at` of a route. Returns its positions before and after the preserved part.
    fn draw(
        &self,
        stops: usize,
        at: usize,
        longest: f64,
        random: &mut Random,
    ) -> [Range<usize>; 2] {
        let length = (random.uniform(1.0, longest.min(stops as f64) + 1.0) as usize).min(stops);
        let mut preserved = 0;
        if length > 1 && length < stops && random.bernoulli(self.split_rate) {
            preserved = 1;
            while length + preserved < stops && !random.bernoulli(self.split_depth) {
                preserved += 1;
            }
        }
        let span = length + preserved;
        let (earliest, latest) = ((at + 1).saturating_sub(span).max(1), at.min(stops + 1 - span));
        let start = earliest + random.integer(latest - earliest + 1);
        let cut = start + if preserved > 0 { 1 + random.integer(length - 1) } else { length };
        [start..cut, cut + preserved..start + span]
    }
}
