//! The initial solution.

use super::{Job, MANY_CHOICES, Model, Search, backhaul, savings};
use crate::search::Monitor;

/// The most capacities for which savings are tried.
const MAX_CAPACITIES: usize = 10;

impl Search<'_> {
    /// Builds some routes, or none. [`Self::insert_absent`] adds the jobs that they lack.
    pub(super) fn construct(&mut self, monitor: &Monitor) {
        if self.is_published {
            self.construct_single_job_routes();
        } else if savings::applies(self.model) {
            self.construct_by_savings(monitor);
        }
    }

    /// A search seldom moves from small vehicles to large ones, so each capacity is tried.
    fn construct_by_savings(&mut self, monitor: &Monitor) {
        let (model, mut best) = (self.model, None);
        let mut capacities =
            Vec::from_iter(model.vehicle_types.iter().map(|vehicle| vehicle.capacity));
        capacities.sort_by(|a, b| b.total_cmp(a));
        capacities.dedup();
        let should_stop = || is_out_of_time(model, monitor);
        for &capacity in capacities.iter().step_by(capacities.len().div_ceil(MAX_CAPACITIES)) {
            self.solution = savings::solve(model, self.neighbours, capacity, should_stop);
            let score = (self.insert_absent(monitor, |_| true).len(), self.solution.cost(model));
            if best.as_ref().is_none_or(|(lowest, _)| score < *lowest) {
                best = Some((score, std::mem::take(&mut self.solution)));
            }
            if should_stop() {
                break;
            }
        }
        self.solution = best.expect("there is a vehicle").1;
    }

    /// Gives each job a route of its own, for as long as vehicles are left.
    fn construct_single_job_routes(&mut self) {
        let (model, solution) = (self.model, &mut self.solution);
        for job in &model.jobs {
            let Some(vehicle_type) = solution.idle_type(model, 0) else { return };
            let stops = &[job.first, job.last][..job.visits()];
            solution.add_route(model, vehicle_type, stops);
            solution.commit_if(model, true);
        }
    }

    /// Inserts the absent jobs that pass `filter`, farthest first. Returns those that do not fit.
    pub(super) fn insert_absent(
        &mut self,
        monitor: &Monitor,
        filter: fn(&Job) -> bool,
    ) -> Vec<u32> {
        let model = self.model;
        let mut jobs =
            Vec::from_iter(self.solution.absent(model).filter(|&job| filter(model.job(job))));
        jobs.sort_by(|&a, &b| model.job(b).depot_distance.total_cmp(&model.job(a).depot_distance));
        jobs.retain(|&job| !self.insert_and_commit(monitor, job, false));
        if backhaul::may_need_optional_linehaul(model) {
            jobs.retain(|&job| {
                !(model.job(job).is_required() && self.insert_and_commit(monitor, job, true))
            });
        }
        self.recreate.is_out_of_time = false;
        jobs
    }

    fn insert_and_commit(&mut self, monitor: &Monitor, job: u32, may_add_linehaul: bool) -> bool {
        self.recreate.is_out_of_time = is_out_of_time(self.model, monitor);
        let is_inserted = !monitor.host().is_cancelled()
            && (self.recreate.insert_at_any_cost(&mut self.solution, job)
                || may_add_linehaul && self.insert_with_linehaul(job));
        self.solution.commit_if(self.model, is_inserted)
    }
}

/// The initial solution is always completed, but after the time limit it does not try thousands of vehicles.
fn is_out_of_time(model: &Model, monitor: &Monitor) -> bool {
    model.choices > MANY_CHOICES && monitor.is_past_time_limit()
}
