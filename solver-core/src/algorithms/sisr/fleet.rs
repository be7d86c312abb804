//! The first phase: serve every required job, and where vehicles come first, with ever fewer.

use super::{ITERATIONS, Search, plan::NOWHERE, recreate::order, route::Route, snapshot::Snapshot};
use crate::search::{Monitor, Score};

/// The required jobs that are not served, and how many iterations each job has been so.
struct Absences {
    jobs: Vec<u32>,
    counts: Vec<u64>,
    next_jobs: Vec<u32>,
}

impl Search<'_> {
    /// Removes routes until `share` of the run is spent. Says whether a complete plan was found
    /// and the run goes on; that plan is then the current one.
    pub(super) fn find_fleet(&mut self, monitor: &mut Monitor, share: f64) -> bool {
        let model = self.model;
        let jobs = self.fill(monitor, |job| job.is_required());
        let mut absences =
            Absences { jobs, counts: vec![0; model.jobs.len()], next_jobs: Vec::new() };
        self.offer(monitor, &absences);
        let (mut complete, mut goes_on) = (None, true);
        while goes_on {
            let is_complete = absences.jobs.is_empty();
            if is_complete {
                complete = Some(Snapshot::of(&self.plan));
            }
            let is_least = is_complete && self.plan.vehicles() <= model.fewest_vehicles();
            let spent = monitor.progress(ITERATIONS).max(monitor.share_of_stall());
            if is_least || complete.is_some() && spent >= share {
                break;
            }
            if is_complete {
                self.drop_a_route(&mut absences);
            }
            let (batch, mut done) =
                (self.batch(monitor).div_ceil(2 + absences.jobs.len() as u64 / 10), 0);
            while done < batch && !absences.jobs.is_empty() {
                self.try_to_serve(&mut absences);
                done += 1;
            }
            monitor.count_batch(done);
            self.offer(monitor, &absences);
            goes_on = monitor.next_iteration();
        }
        self.recreate.most_vehicles = usize::MAX;
        complete.filter(|_| goes_on).map(|snapshot| self.plan = snapshot.restore(model)).is_some()
    }

    fn offer(&self, monitor: &mut Monitor, absences: &Absences) {
        let is_complete = absences.jobs.is_empty();
        let cost =
            if is_complete { self.plan.cost(self.model) } else { absences.jobs.len() as f64 };
        monitor
            .offer(Score::new(cost, is_complete), || Snapshot::of(&self.plan).solution(self.model));
    }

    /// Empties the route whose jobs have been absent least.
    fn drop_a_route(&mut self, absences: &mut Absences) {
        let (model, plan) = (self.model, &mut self.plan);
        let count = |&stop: &u32| 1 + absences.counts[model.site(stop).job as usize];
        let in_use = plan.routes.iter().enumerate().filter(|(_, route)| !route.is_empty());
        let weakest = in_use.min_by_key(|(_, route)| route.stops().iter().map(count).sum::<u64>());
        let (index, route) = weakest.expect("a plan that serves a job has a route");
        absences.jobs.extend(model.jobs_at(route.stops()));
        absences.jobs.iter().for_each(|&job| plan.assign(job, NOWHERE));
        plan.edit(model, index, |route| *route = Route::empty(model, 0));
        plan.commit();
        self.recreate.most_vehicles = plan.vehicles();
    }

    /// One ruin and recreation, kept if fewer jobs are absent or their counts sum lower.
    fn try_to_serve(&mut self, Absences { jobs, counts, next_jobs }: &mut Absences) {
        let stop = self.any_stop();
        let mut is_better = self.ruin_around(stop);
        self.removed.extend(&*jobs);
        order(self.model, &mut self.removed, &mut self.random);
        let (limit, mut sum) = (jobs.iter().map(|&job| counts[job as usize]).sum::<u64>(), 0);
        next_jobs.clear();
        for &job in &self.removed {
            if is_better && self.recreate.insert(&mut self.plan, job, f64::INFINITY).is_none() {
                next_jobs.push(job);
                sum += counts[job as usize];
                is_better = next_jobs.len() < jobs.len() || sum < limit;
            }
        }
        if is_better {
            self.plan.commit();
            std::mem::swap(jobs, next_jobs);
        } else {
            self.plan.undo(self.model);
        }
        jobs.iter().for_each(|&job| counts[job as usize] += 1);
    }
}
