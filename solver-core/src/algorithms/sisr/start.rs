//! The first plan.

use super::{
    Search, escort,
    model::{Job, MANY_CHOICES, Model},
    plan::Plan,
    savings,
};
use crate::search::Monitor;

impl Search<'_> {
    /// Makes some routes, or none. [`Self::fill`] adds the jobs that they lack.
    pub(super) fn start(&mut self, monitor: &Monitor) {
        if self.is_published {
            self.start_with_single_routes();
        } else if savings::applies(self.model) {
            self.start_by_savings(monitor);
        }
    }

    /// A search seldom finds its way from small vehicles to large ones, so each capacity gets a try.
    fn start_by_savings(&mut self, monitor: &Monitor) {
        const MOST_TRIES: usize = 10;
        let (model, mut best) = (self.model, None);
        let mut capacities = Vec::from_iter(model.kinds.iter().map(|kind| kind.capacity));
        capacities.sort_by(|a, b| b.total_cmp(a));
        capacities.dedup();
        for &capacity in capacities.iter().step_by(capacities.len().div_ceil(MOST_TRIES)) {
            self.plan =
                savings::plan(model, self.neighbours, capacity, || must_hurry(model, monitor));
            let merit = (self.fill(monitor, |_| true).len(), self.plan.cost(model));
            if best.as_ref().is_none_or(|(known, _)| merit < *known) {
                best = Some((merit, std::mem::replace(&mut self.plan, Plan::empty(model))));
            }
            if must_hurry(model, monitor) {
                break;
            }
        }
        self.plan = best.expect("there is a vehicle").1;
    }

    /// Gives each job a route of its own, for as long as vehicles are left.
    fn start_with_single_routes(&mut self) {
        let (model, plan) = (self.model, &mut self.plan);
        for job in &model.jobs {
            let Some(kind) = plan.idle_kind(model, 0) else { return };
            plan.add_route(model, kind, &[job.first, job.last][..model.stops_per_job()]);
            if plan.verify(model) { plan.commit(model) } else { plan.undo(model) }
        }
    }

    /// Inserts the waiting jobs that are `wanted`, farthest first. Gives those that find no place.
    pub(super) fn fill(&mut self, monitor: &Monitor, wanted: impl Fn(&Job) -> bool) -> Vec<u32> {
        let model = self.model;
        let mut jobs =
            Vec::from_iter(self.plan.absent(model).filter(|&job| wanted(model.job(job))));
        jobs.sort_by(|&a, &b| model.job(b).remoteness.total_cmp(&model.job(a).remoteness));
        let insert = |search: &mut Self, job| search.recreate.insert_surely(&mut search.plan, job);
        self.insert_each(monitor, &mut jobs, insert);
        if escort::applies(model) {
            self.insert_each(monitor, &mut jobs, |search, job| {
                model.job(job).is_required()
                    && (insert(search, job) || search.insert_with_escort(job))
            });
        }
        jobs
    }

    /// Keeps the jobs that find no place.
    fn insert_each(
        &mut self,
        monitor: &Monitor,
        jobs: &mut Vec<u32>,
        insert: impl Fn(&mut Self, u32) -> bool,
    ) {
        let model = self.model;
        jobs.retain(|&job| {
            self.recreate.is_hurried = must_hurry(model, monitor);
            let is_placed =
                !monitor.host().is_cancelled() && insert(self, job) && self.plan.verify(model);
            if is_placed {
                self.plan.commit(model)
            } else {
                self.plan.undo(model)
            }
            !is_placed
        });
        self.recreate.is_hurried = false;
    }
}

/// The first plan is always completed, but after the time limit it does not weigh thousands of vehicles.
fn must_hurry(model: &Model, monitor: &Monitor) -> bool {
    model.choices > MANY_CHOICES && monitor.is_past_time_limit()
}
