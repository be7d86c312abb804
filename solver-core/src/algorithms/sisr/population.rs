//! The search of a long run. One annealing fixes the rough shape of its solution early and by chance, however
//! slowly it cools. So short annealings create a population, whose members exchange routes until one is left.
//! A slow, cool annealing then refines that member.

use super::{
    ITERATIONS, Model, PROHIBITIVE, Search,
    annealing::{Budget, Schedule, progress_since},
    incumbent::{Incumbent, improves},
};
use crate::{Goal, search::Monitor};

// The values were found by trial on benchmark instances.

/// The initial size of the population, per square root of the run's passes (iterations per job).
const SIZE_FACTOR: f64 = 0.1;
/// With more jobs than this, chance evens out within a solution, and the size falls in proportion.
const MAX_JOBS_AT_FULL_SIZE: f64 = 250.0;
/// A smaller population does worse than one annealing.
const MIN_SIZE: f64 = 5.0;
const MAX_SIZE: f64 = 64.0;
/// The refinement's share of the run, which is less with few jobs, and its share of the first temperature.
const REFINEMENT_SHARE: f64 = 0.35;
const REFINEMENT_TEMPERATURE: f64 = 0.2;
/// The share of the run after the refinement, in which regions are reheated.
const FINAL_SHARE: f64 = 0.05;
/// The share of the rest of the run that creates the initial population.
const INITIAL_SHARE: f64 = 0.4;
/// After that, the size falls with this power of the time that is left.
const SHRINK_EXPONENT: f64 = 1.6;
/// The chance that a new member keeps one route more than the best member. Excess load lets other routes absorb
/// a short route, which the optimum may need.
const EXTRA_ROUTE_CHANCE: f64 = 0.2;
/// Where vehicles come first, the chance that a new member stays feasible. The others improve more, or fail.
const FEASIBLE_CHANCE: f64 = 0.5;
/// The chance that a region comes from another member. Otherwise it is only reheated.
const EXCHANGE_CHANCE: f64 = 0.8;
/// The range of a region's number of stops.
const MIN_REGION: f64 = 40.0;
const MAX_REGION: f64 = 150.0;
/// A region gets about this many ruins around each stop.
const REGION_PASSES: f64 = 70.0;
/// A region's share of the first temperature, after an exchange and without one.
const EXCHANGE_TEMPERATURE: f64 = 0.075;
const REHEAT_TEMPERATURE: f64 = 0.15;
/// Fewer seeds than this freeze early, so their last temperature rises in proportion, up to the given factor.
const MIN_SEEDS_FOR_FULL_COOLING: f64 = 500.0;
const MAX_LAST_TEMPERATURE: f64 = 2.5;

/// The number of members for a run of `passes` iterations per job, or `None` if a population does not pay.
pub(super) fn size(model: &Model, passes: f64) -> Option<f64> {
    let size =
        SIZE_FACTOR * passes.sqrt() * (MAX_JOBS_AT_FULL_SIZE / model.jobs.len() as f64).min(1.0);
    (size >= MIN_SIZE).then(|| size.min(MAX_SIZE).round())
}

impl Search<'_> {
    /// Searches until the run ends, which is expected after `iterations`. `single` is the one annealing that the
    /// run would have without a population.
    pub(super) fn evolve(
        &mut self,
        monitor: &mut Monitor,
        single: Schedule,
        size: f64,
        iterations: f64,
    ) -> Option<Incumbent> {
        let (model, start) = (self.model, self.solution.clone());
        let started_at = monitor.progress(ITERATIONS);
        let refinement =
            REFINEMENT_SHARE * (model.jobs.len() as f64 / MAX_JOBS_AT_FULL_SIZE).min(1.0);
        let evolution = 1.0 - refinement - FINAL_SHARE;
        let budget = Budget::Iterations(INITIAL_SHARE * evolution * iterations / size);
        let mut cool = Schedule { prize_bonus: 0.0, ..single };
        let (mut members, mut is_refined, mut is_running) = (Vec::new(), false, true);
        while is_running {
            let left =
                (1.0 - progress_since(monitor, started_at) / evolution) / (1.0 - INITIAL_SHARE);
            let others = (size - 1.0) * libm::pow(left.clamp(0.0, 1.0), SHRINK_EXPONENT);
            let target_size = 1 + others.ceil() as usize;
            members.truncate(target_size);
            if members.len() < target_size {
                self.solution.clone_from(&start);
                self.seeds.clone_from(&self.neighbours.stops);
                let schedule = self.randomise_new(Schedule { budget, ..single }, members.first());
                let result = self.anneal(monitor, schedule);
                if schedule.penalties != PROHIBITIVE {
                    cool.penalties = result.penalties;
                }
                members.extend(result.best);
                is_running = result.is_running;
            } else if target_size == 1 && !std::mem::replace(&mut is_refined, true) {
                self.solution = members[0].snapshot.restore(model);
                self.seeds.clone_from(&self.neighbours.stops);
                let mut schedule = cool.scale_temperature(REFINEMENT_TEMPERATURE);
                let share = refinement * (1.0 - started_at);
                schedule.budget = Budget::IterationsOrShare(refinement * iterations, share);
                let result = self.anneal(monitor, schedule);
                members.extend(result.best);
                is_running = result.is_running;
            } else {
                is_running = self.improve_member(monitor, &mut members, cool);
            }
            members.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            // Removing a duplicate makes room for a new member.
            members.dedup_by(|worse, better| !improves(better.cost, worse.cost));
        }
        members.into_iter().next()
    }

    /// The schedule of a new member.
    fn randomise_new(&mut self, schedule: Schedule, best: Option<&Incumbent>) -> Schedule {
        let mut schedule = self.randomise(schedule);
        if self.model.instance.goal == Goal::VehiclesFirst {
            if self.random.bernoulli(FEASIBLE_CHANCE) {
                schedule.penalties = PROHIBITIVE;
            }
        } else if let Some(best) = best
            && schedule.penalties != PROHIBITIVE
            && self.random.bernoulli(EXTRA_ROUTE_CHANCE)
        {
            schedule.min_vehicles = best.snapshot.routes().count() + 1;
        }
        schedule
    }

    /// Anneals a region of a member, which may first come from another member. Returns whether the run goes on.
    fn improve_member(
        &mut self,
        monitor: &mut Monitor,
        members: &mut [Incumbent],
        cool: Schedule,
    ) -> bool {
        let index = self.random.integer(members.len());
        let stops = MIN_REGION * libm::pow(MAX_REGION / MIN_REGION, self.random.next_f64());
        let mut others = Vec::from_iter(members.iter().map(|member| &member.snapshot));
        let parent = others.remove(index);
        self.solution = parent.restore(self.model);
        self.solution.set_penalties(cool.penalties);
        let tries_exchange = !others.is_empty() && self.random.bernoulli(EXCHANGE_CHANCE);
        let mut schedule = if tries_exchange && self.exchange_routes(&others, stops) {
            cool.scale_temperature(EXCHANGE_TEMPERATURE)
        } else {
            self.seed_region(parent, stops);
            cool.scale_temperature(REHEAT_TEMPERATURE)
        };
        let passes = REGION_PASSES * self.random_factor();
        schedule.budget = Budget::Iterations(passes * self.seeds.len() as f64);
        let schedule = self.randomise(schedule);
        let result = self.anneal(monitor, schedule);
        if let Some(child) = result.best.filter(|child| improves(child.cost, members[index].cost)) {
            members[index] = child;
        }
        result.is_running
    }

    /// No one schedule suits all instances.
    fn randomise(&mut self, mut schedule: Schedule) -> Schedule {
        let factor = MIN_SEEDS_FOR_FULL_COOLING / self.seeds.len() as f64;
        schedule.temperatures[1] *= factor.clamp(1.0, MAX_LAST_TEMPERATURE);
        schedule.ruin_scale *= self.random_factor().sqrt();
        schedule.scale_temperature(self.random_factor())
    }

    /// A factor between a half and two.
    fn random_factor(&mut self) -> f64 {
        libm::exp2(self.random.uniform(-1.0, 1.0))
    }
}
