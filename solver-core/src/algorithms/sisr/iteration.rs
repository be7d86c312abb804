//! One iteration of simulated annealing: ruin, recreate, and accept or undo.

use super::{
    Search, incumbent::IncumbentTracker, model::MAX_SMALL_JOBS, recreate::sort_jobs, swap_star,
};
use crate::Goal;

/// The chance that a ruin begins with a move of [`super::large_moves`].
const RESHAPE_CHANCE: f64 = 0.35;
/// With many seeds, an infeasible route is ruined this many times as often as a feasible one.
const INFEASIBLE_WEIGHT: f64 = 5.0;
/// The largest share of the ruins that is aimed at infeasible routes.
const MAX_INFEASIBLE_CHANCE: f64 = 0.3;
/// Unserved optional jobs among this many of the seed's neighbours are tried again.
const RETRIED_NEIGHBOURS: usize = 12;
/// The chance that optional jobs are inserted even at a loss. Several jobs may pay for a vehicle or a detour that
/// no single job pays for.
const ALLOW_LOSS_CHANCE: f64 = 0.5;
/// The chance that the ruined routes get the vehicles that suit their remaining stops, which lets routes shrink.
const DOWNSIZE_CHANCE: f64 = 0.8;

/// The values that are constant during a batch of iterations.
#[derive(Clone, Copy)]
pub(super) struct IterationParams {
    pub temperature: f64,
    /// A change may not bring the number of routes below this.
    pub min_vehicles: usize,
    /// A factor on all prizes.
    pub prize_factor: f64,
    pub swap_star_chance: f64,
}

impl Search<'_> {
    pub(super) fn iterate(&mut self, params: IterationParams, tracker: &mut IncumbentTracker) {
        let (model, prize_factor) = (self.model, params.prize_factor);
        let vehicles = self.solution.vehicles;
        let seed = self.select_seed(tracker);
        let threshold = self.draw_threshold(params.temperature);
        let lost_prizes = if self.should_perturb() {
            let lost_prizes = prize_factor * self.perturb();
            self.insert_removed(threshold, lost_prizes, prize_factor, false)
        } else if params.swap_star_chance > 0.0 && self.random.bernoulli(params.swap_star_chance) {
            let near = self.neighbours.of(seed);
            swap_star::apply(model, &mut self.solution, near, threshold as f32).map(|()| 0.0)
        } else {
            self.ruin_and_recreate(seed, threshold, prize_factor)
        };
        if let Some(lost_prizes) = lost_prizes
            && !self.solution.is_unchanged()
            && self.solution.validate(model)
            && self.solution.delta_cost() + lost_prizes <= threshold
            && (self.solution.vehicles >= vehicles || self.may_drop_route(params.min_vehicles))
        {
            tracker.commit(model, &mut self.solution, lost_prizes / prize_factor);
        } else {
            self.solution.undo(model);
        }
    }

    /// The largest increase in cost that this iteration accepts. Drawing it first lets an iteration stop early.
    pub(super) fn draw_threshold(&mut self, temperature: f64) -> f64 {
        -temperature * libm::log(1.0 - self.random.next_f64())
    }

    fn select_seed(&mut self, IncumbentTracker { infeasible, .. }: &IncumbentTracker) -> u32 {
        let share = infeasible.len() as f64 / self.solution.vehicles.max(1) as f64;
        if self.seeds.len() > MAX_SMALL_JOBS * self.model.stops_per_job()
            && self.random.bernoulli((INFEASIBLE_WEIGHT * share).min(MAX_INFEASIBLE_CHANCE))
        {
            let index = infeasible[self.random.integer(infeasible.len())];
            let stops = self.solution.route(index).stops();
            let stop = stops[self.random.integer(stops.len())];
            if self.model.is_stop(stop) {
                return stop;
            }
        }
        self.next_seed()
    }

    /// The seeds are taken in turn. Consecutive seeds are near each other, so their routes stay in the cache.
    pub(super) fn next_seed(&mut self) -> u32 {
        self.seed_index = match () {
            () if self.is_published => self.random.integer(self.seeds.len()),
            () if self.seed_index + 1 < self.seeds.len() => self.seed_index + 1,
            () => 0,
        };
        self.seeds[self.seed_index]
    }

    fn may_drop_route(&self, min_vehicles: usize) -> bool {
        // Where vehicles come first, no penalty outweighs a vehicle.
        self.solution.vehicles >= min_vehicles
            && (self.model.instance.goal != Goal::VehiclesFirst || self.solution.is_feasible())
    }

    /// Begins a pending change by removing jobs around a stop. Returns false if that leaves a prohibited excess.
    pub(super) fn ruin_around(&mut self, seed: u32) -> bool {
        let Self { model, solution, random, .. } = self;
        let near = self.neighbours.of(seed);
        self.removed.clear();
        if let Some(reshape) = self.reshape.as_mut().filter(|_| random.bernoulli(RESHAPE_CHANCE)) {
            reshape.apply(model, solution, near, self.recreate.max_vehicles, random);
            if solution.has_prohibited_excess() {
                return false;
            }
        }
        self.ruin.apply(model, solution, near, random, &mut self.removed);
        // Without the triangle inequality, removing stops may make a route late.
        !solution.has_prohibited_excess()
    }

    /// Returns the change in lost prizes, or `None` as soon as the cost has risen by more than `threshold`.
    fn ruin_and_recreate(&mut self, seed: u32, threshold: f64, prize_factor: f64) -> Option<f64> {
        let (model, mut lost_prizes, mut allows_loss) = (self.model, 0.0, false);
        if !self.ruin_around(seed) {
            return None;
        }
        if model.has_substitutes && self.random.bernoulli(DOWNSIZE_CHANCE) {
            self.solution.assign_best_types(model);
        }
        if model.has_optional_jobs {
            for &stop in self.neighbours.of(seed).iter().take(RETRIED_NEIGHBOURS) {
                let job = model.node(stop).job;
                let is_unserved = !self.solution.visits(stop) && !model.job(job).is_required();
                if is_unserved && !self.removed.contains(&job) {
                    self.removed.push(job);
                    lost_prizes -= prize_factor * model.job(job).prize;
                }
            }
            allows_loss = self.random.bernoulli(ALLOW_LOSS_CHANCE);
        }
        self.insert_removed(threshold, lost_prizes, prize_factor, allows_loss)
    }

    /// `lost_prizes` is the change in lost prizes if all removed jobs are inserted. Returns the actual change, or
    /// `None` as soon as the cost has risen by more than `threshold`.
    #[inline(always)]
    fn insert_removed(
        &mut self,
        threshold: f64,
        mut lost_prizes: f64,
        prize_factor: f64,
        allows_loss: bool,
    ) -> Option<f64> {
        let (model, mut delta) = (self.model, self.solution.delta_cost());
        sort_jobs(model, &mut self.removed, &mut self.random);
        for &job in &self.removed {
            let slack = threshold - delta - lost_prizes;
            let prize = prize_factor * model.job(job).prize;
            let bound = match () {
                // The published method opens a route only if no other is feasible, so it must try them all.
                () if self.is_published => prize,
                () if allows_loss => slack,
                () => slack.min(prize),
            };
            match self.recreate.insert(&mut self.solution, job, bound) {
                Some(cost) => delta += cost,
                None if prize <= slack => lost_prizes += prize,
                None => return None,
            }
        }
        if model.has_substitutes {
            self.solution.assign_best_types(model);
            delta = self.solution.delta_cost();
        }
        (delta + lost_prizes <= threshold).then_some(lost_prizes)
    }
}
