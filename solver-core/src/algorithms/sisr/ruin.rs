//! Removes strings of adjacent stops from routes that pass near one stop.

use std::ops::Range;

use super::{
    model::Model,
    plan::{NOWHERE, Plan},
};
use crate::search::Random;

/// The chance that a spared block stops growing.
const BLOCK_ENDS: f64 = 0.1;
/// A single string is mostly put back as it was.
const FEWEST_STRINGS: usize = 2;
/// Those two values in the published method.
const PUBLISHED: (f64, usize) = (0.01, 1);
/// Where jobs are optional, the chance that a string is a whole route. Each of a route's stops may
/// pay for its detour, while all together do not pay for the trip.
const WHOLE_ROUTE_CHANCE: f64 = 0.002;

#[derive(Debug)]
pub(super) struct Ruin {
    mean_removed: f64,
    longest_string: f64,
    split_rate: f64,
    block_ends: f64,
    fewest_strings: usize,
    /// A factor on the two sizes.
    pub strength: f64,
    ruined: Vec<u32>,
}

impl Ruin {
    pub fn new(
        mean_removed: f64,
        longest_string: f64,
        split_rate: f64,
        is_published: bool,
    ) -> Self {
        let (block_ends, fewest_strings) =
            if is_published { PUBLISHED } else { (BLOCK_ENDS, FEWEST_STRINGS) };
        Self {
            mean_removed,
            longest_string,
            split_rate,
            block_ends,
            fewest_strings,
            strength: 1.0,
            ruined: Vec::new(),
        }
    }

    /// Adds the removed jobs to `removed`.
    pub fn apply(
        &mut self,
        model: &Model,
        plan: &mut Plan,
        near: &[u32],
        random: &mut Random,
        removed: &mut Vec<u32>,
    ) {
        let visits = model.jobs.len() * model.stops_per_job();
        let longest =
            (self.strength * self.longest_string).min(visits as f64 / plan.vehicles.max(1) as f64);
        let strings = (random
            .between(1.0, 4.0 * self.strength * self.mean_removed / (1.0 + longest))
            as usize)
            .max(self.fewest_strings);
        self.ruined.clear();
        for &stop in near {
            let index = plan.route_of[stop as usize];
            if self
                .ruined
                .iter()
                .fold(index == NOWHERE, |is_done, &other| is_done | (other == index))
            {
                continue;
            }
            let Some((index, at)) = plan.locate(stop) else { continue };
            let stops = plan.route(index).stops().len();
            let [head, tail] = match model.has_options && random.chance(WHOLE_ROUTE_CHANCE) {
                true => [1..1, 1..stops + 1],
                false => self.choose(stops, at, longest, random),
            };
            for place in head.clone().chain(tail.clone()) {
                let stop = plan.route(index).nodes[place];
                // Both stops of a request may lie in the string.
                if stop >= model.depots && plan.route_of[stop as usize] != NOWHERE {
                    let job = model.site(stop).job;
                    removed.push(job);
                    plan.assign(stop, NOWHERE);
                    if model.is_paired {
                        plan.assign(model.job(job).first ^ model.job(job).last ^ stop, NOWHERE);
                    }
                }
            }
            let route_of = std::mem::take(&mut plan.route_of);
            plan.rebuild(model, index, |route| {
                if model.is_paired || model.has_reloads {
                    route.nodes.retain(|&node| {
                        !model.is_stop(node) | (route_of[node as usize] != NOWHERE)
                    });
                } else {
                    route.nodes.drain(tail);
                    route.nodes.drain(head);
                }
            });
            plan.route_of = route_of;
            self.ruined.push(index as u32);
            if self.ruined.len() == strings {
                return;
            }
        }
    }

    /// A string around the place `at` of a route, as its parts before and after the block that is spared.
    fn choose(
        &self,
        stops: usize,
        at: usize,
        longest: f64,
        random: &mut Random,
    ) -> [Range<usize>; 2] {
        let length = (random.between(1.0, longest.min(stops as f64) + 1.0) as usize).min(stops);
        let mut spared = 0;
        if length > 1 && length < stops && random.chance(self.split_rate) {
            spared = 1;
            while length + spared < stops && !random.chance(self.block_ends) {
                spared += 1;
            }
        }
        let span = length + spared;
        let (earliest, latest) = ((at + 1).saturating_sub(span).max(1), at.min(stops + 1 - span));
        let start = earliest + random.below(latest - earliest + 1);
        let cut = start + if spared > 0 { 1 + random.below(length - 1) } else { length };
        [start..cut, cut + spared..start + span]
    }
}
