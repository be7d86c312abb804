//! Removes strings of adjacent stops from routes that pass near one stop.

use super::{
    model::Model,
    plan::{NOWHERE, Plan},
};
use crate::search::Random;

/// The chance that a spared block stops growing.
const BLOCK_ENDS: f64 = 0.1;

#[derive(Debug)]
pub(super) struct Ruin {
    mean_removed: f64,
    longest_string: f64,
    split_rate: f64,
    /// A factor on the two sizes.
    pub strength: f64,
    ruined: Vec<u32>,
}

impl Ruin {
    pub fn new(mean_removed: f64, longest_string: f64, split_rate: f64) -> Self {
        Self { mean_removed, longest_string, split_rate, strength: 1.0, ruined: Vec::new() }
    }

    /// Adds the removed jobs to `removed`. Without the triangle inequality a shortened route may
    /// be late; then it gives false.
    pub fn apply(
        &mut self,
        model: &Model,
        plan: &mut Plan,
        near: &[u32],
        random: &mut Random,
        removed: &mut Vec<u32>,
    ) -> bool {
        let longest = (self.strength * self.longest_string)
            .min(model.stops() as f64 / plan.vehicles().max(1) as f64);
        let strings = random
            .between(1.0, 4.0 * self.strength * self.mean_removed / (1.0 + longest))
            .max(1.0) as usize;
        self.ruined.clear();
        for &stop in near {
            let index = plan.route_of[model.site(stop).job as usize];
            if index == NOWHERE || self.ruined.contains(&index) {
                continue;
            }
            let string = self.choose(plan.routes[index as usize].stops(), stop, longest, random);
            for place in string.into_iter().flatten() {
                let job = model.site(plan.routes[index as usize].stops()[place]).job;
                // Both stops of a request may lie in the string.
                if plan.route_of[job as usize] != NOWHERE {
                    plan.assign(job, NOWHERE);
                    removed.push(job);
                }
            }
            let is_on_time = plan.shed_unassigned(model, index as usize);
            self.ruined.push(index);
            if !is_on_time || self.ruined.len() == strings {
                return is_on_time;
            }
        }
        true
    }

    /// A string around `stop`, as its parts before and after the block that is spared.
    fn choose(
        &self,
        route: &[u32],
        stop: u32,
        longest: f64,
        random: &mut Random,
    ) -> [std::ops::Range<usize>; 2] {
        let length =
            (random.between(1.0, longest.min(route.len() as f64) + 1.0) as usize).min(route.len());
        let mut spared = 0;
        if length > 1 && length < route.len() && random.chance(self.split_rate) {
            spared = 1;
            while length + spared < route.len() && !random.chance(BLOCK_ENDS) {
                spared += 1;
            }
        }
        let (at, span) =
            (route.iter().position(|&other| other == stop).unwrap_or(0), length + spared);
        let (earliest, latest) = ((at + 1).saturating_sub(span), at.min(route.len() - span));
        let start = earliest + random.below(latest - earliest + 1);
        let cut = start + if spared > 0 { 1 + random.below(length - 1) } else { length };
        [start..cut, cut + spared..start + span]
    }
}
