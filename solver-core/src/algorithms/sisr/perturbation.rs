//! Moves a few jobs to random positions. Greedy insertion never builds a route whose parts are infeasible or
//! expensive on their own, and on a tiny instance the rest of the solution varies too little to make up for that.

use super::{Job, Model, Search};
use crate::Distances;

/// With more jobs, a random position is hardly ever a good one.
const MAX_JOBS: usize = 16;
/// The chance that an iteration is a perturbation.
const PERTURBATION_CHANCE: f64 = 0.5;
/// The chance that one more job is moved.
const MORE_CHANCE: f64 = 0.65;
/// The chance that a job after the first is left to greedy insertion.
const GREEDY_CHANCE: f64 = 0.4;
/// The chance that an optional job is left out.
const OMIT_CHANCE: f64 = 0.25;
/// The chance of a reload next to a moved stop.
const RELOAD_CHANCE: f64 = 0.25;

/// Whether the instance is tiny, and has a variant in which a job's position can depend on other jobs.
pub(super) fn applies(model: &Model) -> bool {
    let is_matrix = matches!(model.instance.distances, Distances::Matrix(_));
    let has_shortcuts =
        is_matrix && (model.is_timed || model.has_distance_limit) || model.durations.is_some();
    model.jobs.len() <= MAX_JOBS
        && (model.jobs.len() < model.stops().len()
            || model.vehicle_types.len() > 1
            || model.has_optional_jobs
            || model.has_backhauls
            || model.has_reloads
            || model.has_releases
            || model.has_time_costs
            || has_shortcuts
            || model.problem.big_m.is_some())
}

impl Search<'_> {
    pub(super) fn should_perturb(&mut self) -> bool {
        self.may_perturb && self.random.bernoulli(PERTURBATION_CHANCE)
    }

    /// Begins a pending change, and leaves some jobs in `removed`. Returns the change in lost prizes, assuming that
    /// all those jobs are inserted.
    pub(super) fn perturb(&mut self) -> f64 {
        let (model, mut lost_prizes) = (self.model, 0.0);
        let mut jobs = std::mem::take(&mut self.removed);
        jobs.clear();
        jobs.extend(0..model.jobs.len() as u32);
        self.random.shuffle(&mut jobs);
        let more = (1..jobs.len()).take_while(|_| self.random.bernoulli(MORE_CHANCE)).count();
        jobs.truncate(1 + more);
        for &job in &jobs {
            if !self.solution.remove_job(model, job) && !model.job(job).is_required() {
                lost_prizes -= model.job(job).prize;
            }
        }
        let first = jobs[0];
        jobs.retain(|&job| {
            if !model.job(job).is_required() && self.random.bernoulli(OMIT_CHANCE) {
                lost_prizes += model.job(job).prize;
                return false;
            }
            job != first && self.random.bernoulli(GREEDY_CHANCE) || !self.insert_at_random(job)
        });
        self.removed = jobs;
        lost_prizes
    }

    /// Returns whether some vehicle may serve the stop that is drawn. The route may break any other rule.
    fn insert_at_random(&mut self, job: u32) -> bool {
        let Self { model, solution, random, .. } = self;
        let (&Job { first, last, .. }, types) = (model.job(job), &model.vehicle_types);
        let drawn = random.integer(model.alternatives(first).count());
        let stop = model.alternatives(first).nth(drawn).unwrap_or(first);
        let stops = &[stop, last][..model.job(job).visits()];
        let in_use =
            solution.routes().map(|(index, route)| (Some(index), route.totals.vehicle_type));
        let mut targets = Vec::from_iter(in_use);
        if solution.vehicles < self.recreate.max_vehicles {
            let idle = solution.idle_type(model, random.integer(types.len()));
            targets.extend(idle.map(|vehicle_type| (None, vehicle_type)));
        }
        targets.retain(|target| stops.iter().all(|&stop| types[target.1].may_serve(stop)));
        let target = targets.get(random.integer(targets.len().max(1)));
        let Some(&(index, vehicle_type)) = target else { return false };
        let index = index.unwrap_or_else(|| solution.free_slot(model));
        stops.iter().for_each(|&stop| solution.assign(stop, index as u32));
        solution.rebuild(model, index, |route| {
            route.set_vehicle_type(model, vehicle_type);
            let (depots, mut earliest) = (&types[vehicle_type].reload_depots, 1);
            for &stop in stops {
                let at = earliest + random.integer(route.nodes.len() - earliest);
                route.nodes.insert(at, stop);
                earliest = at + 1;
                if !depots.is_empty() && random.bernoulli(RELOAD_CHANCE) {
                    route
                        .nodes
                        .insert(at + random.integer(2), depots[random.integer(depots.len())]);
                    earliest += 1;
                }
            }
        });
        true
    }
}
