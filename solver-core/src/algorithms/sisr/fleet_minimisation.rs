//! SISR's fleet minimisation with absence counters: serves every required job and, where vehicles come first,
//! does so with ever fewer routes.

use super::{
    ITERATIONS, Job, Search, penalty_manager::initial_penalties, recreate::sort_jobs,
    snapshot::Snapshot,
};
use crate::search::{Monitor, Score};

/// After this share of the run, the jobs that are still absent are inserted even with an excess.
const FORCE_INSERTION_AT: f64 = 0.02;
/// The chance that a ruin lies near an absent job.
const NEAR_ABSENT_CHANCE: f64 = 0.6;
/// A factor on the size of a ruin. With a tight fleet, a large ruin can seldom be repaired.
const RUIN_SCALE: f64 = 0.8;
/// While routes are removed, a ruin is up to 2 to this power times as large, which long routes need.
const MAX_DOUBLINGS: f64 = 1.2;
/// The temperature, in mean legs, for changes that leave the absences as they are. If all such changes were
/// accepted, the routes would grow long, and the smallest fleet has too little slack to shorten them again.
const PLATEAU_TEMPERATURE: f64 = 1.5;

#[derive(Default)]
struct Absences {
    /// The required jobs that are not served.
    jobs: Vec<u32>,
    /// Per job, the number of iterations in which it has been absent.
    counters: Vec<u64>,
    /// The jobs that the pending change leaves absent.
    next_jobs: Vec<u32>,
    /// `PLATEAU_TEMPERATURE` in units of cost, once routes are being removed.
    temperature: Option<f64>,
}

impl Search<'_> {
    /// Removes routes until `share` of the run is spent. Returns whether the run goes on with a complete solution,
    /// which is then the current one. It may be infeasible if `allows_excess`.
    pub(super) fn minimise_fleet(
        &mut self,
        monitor: &mut Monitor,
        share: f64,
        allows_excess: bool,
    ) -> bool {
        let (model, jobs) = (self.model, self.insert_absent(monitor, Job::is_required));
        let counters = vec![0; model.jobs.len()];
        let mut absences = Absences { jobs, counters, ..Absences::default() };
        self.report(monitor, absences.jobs.len());
        let (mut complete, mut is_running) = (None, true);
        let mut force_at = if allows_excess { FORCE_INSERTION_AT } else { f64::INFINITY };
        self.ruin.scale = if self.is_published { 1.0 } else { RUIN_SCALE };
        while is_running {
            let is_complete = absences.jobs.is_empty();
            if is_complete {
                complete = Some(Snapshot::new(&self.solution));
            }
            let is_minimal = is_complete && self.solution.vehicles <= model.min_vehicles();
            let spent = monitor.progress(ITERATIONS).max(monitor.stall_progress());
            if is_minimal || complete.is_some() && spent >= share {
                break;
            }
            if complete.is_none() && spent >= force_at.max(share) {
                let backup = self.solution.clone();
                self.solution.set_penalties(initial_penalties(model, &self.solution));
                if self.insert_absent(monitor, Job::is_required).is_empty() {
                    return true;
                }
                (self.solution, force_at) = (backup, f64::INFINITY);
            }
            if is_complete {
                self.remove_route(&mut absences);
            }
            let batch = self.batch_size(monitor).div_ceil(2 + absences.jobs.len() as u64 / 10);
            let mut done = 0;
            while done < batch && !absences.jobs.is_empty() {
                self.iterate_on_absences(&mut absences);
                done += 1;
            }
            monitor.count_batch(done);
            self.report(monitor, absences.jobs.len());
            is_running = monitor.next_iteration();
        }
        self.recreate.max_vehicles = usize::MAX;
        let Some(snapshot) = complete.filter(|_| is_running) else { return false };
        self.solution = snapshot.restore(model);
        true
    }

    fn report(&self, monitor: &mut Monitor, absent: usize) {
        let cost = if absent == 0 { self.solution.cost(self.model) } else { absent as f64 };
        let export = || Snapshot::new(&self.solution).export(self.model);
        monitor.update_best(Score::new(cost, absent == 0), export);
    }

    /// Empties the route whose jobs have been absent least.
    fn remove_route(&mut self, Absences { jobs, counters, temperature, .. }: &mut Absences) {
        let (model, solution) = (self.model, &mut self.solution);
        let easiest = solution.routes().min_by_key(|(_, route)| {
            model.jobs_at(route.stops()).map(|job| 1 + counters[job as usize]).sum::<u64>()
        });
        let (index, _) = easiest.expect("a solution that serves a job has a route");
        solution.clear_route(model, index, jobs);
        solution.commit(model);
        self.recreate.max_vehicles = solution.vehicles;
        if !self.is_published {
            *temperature = Some(PLATEAU_TEMPERATURE * solution.mean_leg(model, model.stops()));
        }
    }

    /// One ruin and recreate, which is accepted if fewer jobs are absent or their counters have a lower sum.
    fn iterate_on_absences(&mut self, absences: &mut Absences) {
        let (model, Absences { jobs, counters, next_jobs, temperature }) = (self.model, absences);
        if temperature.is_some() {
            self.ruin.scale = RUIN_SCALE * libm::exp2(self.random.uniform(0.0, MAX_DOUBLINGS));
        }
        let seed = if !self.is_published && self.random.bernoulli(NEAR_ABSENT_CHANCE) {
            let near = self.neighbours.of(model.job(jobs[self.random.integer(jobs.len())]).first);
            near[self.random.integer(near.len())]
        } else {
            self.next_seed()
        };
        let mut is_better = true;
        if self.should_perturb() {
            self.perturb();
            let is_absent =
                |&&job: &&u32| !model.stops_of(job).any(|stop| self.solution.visits(stop));
            self.removed.retain(|job| !jobs.contains(job));
            self.removed.extend(jobs.iter().filter(is_absent));
        } else {
            is_better = self.ruin_around(seed);
            self.removed.extend(&*jobs);
        }
        if model.has_optional_jobs {
            // In this phase, an optional job is served only to help a required one.
            self.removed.retain(|&job| model.job(job).is_required());
        }
        sort_jobs(model, &mut self.removed, &mut self.random);
        let old_sum: u64 = jobs.iter().map(|&job| counters[job as usize]).sum();
        // Accepting an equal sum lets the other routes change.
        let (limit, mut sum) = (old_sum + u64::from(!self.is_published), 0);
        next_jobs.clear();
        for index in 0..self.removed.len() {
            let job = self.removed[index];
            // An absent job can only fit where something has changed.
            self.recreate.only_modified = !self.is_published && jobs.contains(&job);
            if is_better
                && self.recreate.insert(&mut self.solution, job, f64::INFINITY).is_none()
                && !self.insert_with_linehaul(job)
            {
                next_jobs.push(job);
                sum += counters[job as usize];
                is_better = next_jobs.len() < jobs.len() || sum < limit;
            }
        }
        self.recreate.only_modified = false;
        let is_plateau = is_better && next_jobs.len() >= jobs.len() && sum == old_sum;
        if let Some(temperature) = temperature.filter(|_| is_plateau) {
            is_better = self.solution.delta_cost() < self.draw_threshold(temperature);
        }
        if self.solution.commit_if(model, is_better) {
            std::mem::swap(jobs, next_jobs);
        }
        jobs.iter().for_each(|&job| counters[job as usize] += 1);
    }
}
