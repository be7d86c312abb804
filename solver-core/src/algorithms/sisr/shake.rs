//! Moves a few jobs to random places. Greedy insertion never builds a route whose parts are infeasible or
//! dear on their own, and on a tiny instance nothing else in the plan changes enough to make up for that.

use super::{Search, model::Model};
use crate::Distances;

/// With more jobs, a random place is hardly ever a good one.
const MOST_JOBS: usize = 16;
/// The chance that an iteration shakes.
const SHAKE_CHANCE: f64 = 0.5;
/// The chance that one more job is moved.
const MORE_CHANCE: f64 = 0.65;
/// The chance that a job after the first is left to greedy insertion.
const GREEDY_CHANCE: f64 = 0.4;
/// The chance that an optional job is left out.
const OMIT_CHANCE: f64 = 0.25;
/// The chance of a reload next to a stop.
const RELOAD_CHANCE: f64 = 0.25;

/// Whether the instance is tiny, and has a variant in which a job's place can depend on other jobs.
pub(super) fn applies(model: &Model) -> bool {
    let instance = model.instance;
    let has_shortcuts = matches!(instance.distances, Distances::Matrix(_)) && model.is_timed;
    model.jobs.len() <= MOST_JOBS
        && (model.jobs.len() < model.stops().len()
            || model.kinds.len() > 1
            || model.has_options
            || model.has_backhauls
            || model.has_reloads
            || model.has_releases
            || has_shortcuts
            || model.problem.deterrent.is_some())
}

impl Search<'_> {
    pub(super) fn shakes_now(&mut self) -> bool {
        self.may_shake && self.random.chance(SHAKE_CHANCE)
    }

    /// Opens a change, and leaves some jobs in `removed`. Gives the change in the optional jobs'
    /// penalties if all of those find a place.
    pub(super) fn shake(&mut self) -> f64 {
        let (model, mut penalties) = (self.model, 0.0);
        let mut jobs = std::mem::take(&mut self.removed);
        jobs.clear();
        jobs.extend(0..model.jobs.len() as u32);
        self.random.shuffle(&mut jobs);
        let more = (1..jobs.len()).take_while(|_| self.random.chance(MORE_CHANCE)).count();
        jobs.truncate(1 + more);
        for &job in &jobs {
            if !self.plan.withdraw(model, job) && !model.job(job).is_required() {
                penalties -= model.job(job).penalty;
            }
        }
        let first = jobs[0];
        jobs.retain(|&job| {
            if !model.job(job).is_required() && self.random.chance(OMIT_CHANCE) {
                penalties += model.job(job).penalty;
                return false;
            }
            job != first && self.random.chance(GREEDY_CHANCE) || !self.insert_anywhere(job)
        });
        self.removed = jobs;
        penalties
    }

    /// Says whether some vehicle may serve the stop that it draws. The route may break any other rule.
    fn insert_anywhere(&mut self, job: u32) -> bool {
        let Self { model, plan, random, .. } = self;
        let (first, last) = (model.job(job).first, model.job(job).last);
        let drawn = random.below(model.alternatives(first).count());
        let stop = model.alternatives(first).nth(drawn).unwrap_or(first);
        let stops = &[stop, last][..model.stops_per_job()];
        let may_serve = |&kind: &usize| stops.iter().all(|&stop| model.kinds[kind].may_serve(stop));
        let in_use = (0..plan.slots.len()).filter(|&index| !plan.route(index).is_empty());
        let mut hosts =
            Vec::from_iter(in_use.map(|index| (Some(index), plan.route(index).totals.kind)));
        if plan.vehicles < self.recreate.most_vehicles {
            hosts.extend(
                plan.idle_kind(model, random.below(model.kinds.len())).map(|kind| (None, kind)),
            );
        }
        hosts.retain(|(_, kind)| may_serve(kind));
        let Some(&(index, kind)) = hosts.get(random.below(hosts.len().max(1))) else {
            return false;
        };
        let index = index.unwrap_or_else(|| plan.vacancy(model));
        stops.iter().for_each(|&stop| plan.assign(stop, index as u32));
        let depots = &model.kinds[kind].reload_depots;
        plan.rebuild(model, index, |route| {
            route.set_kind(model, kind);
            let mut earliest = 1;
            for &stop in stops {
                let at = earliest + random.below(route.nodes.len() - earliest);
                route.nodes.insert(at, stop);
                earliest = at + 1;
                if !depots.is_empty() && random.chance(RELOAD_CHANCE) {
                    route.nodes.insert(at + random.below(2), depots[random.below(depots.len())]);
                    earliest += 1;
                }
            }
        });
        true
    }
}
