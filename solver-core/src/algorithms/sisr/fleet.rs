//! The first phase: serve every required job, and where vehicles come first, with ever fewer.

use super::{ITERATIONS, Search, order::order, prices::Prices, snapshot::Snapshot};
use crate::search::{Monitor, Score};

/// After this share of the run, the jobs that have found no place are forced into routes.
const PATIENCE: f64 = 0.02;
/// The chance that a ruin lies near an absent job.
const NEAR_CHANCE: f64 = 0.6;
/// A factor on the size of a ruin. With a tight fleet, a large one can seldom be put back.
const STRENGTH: f64 = 0.8;
/// While routes are removed, a ruin is up to 2 to this power times as large, which long routes need.
const MOST_DOUBLINGS: f64 = 1.2;
/// The temperature, in mean legs, at which the routes then drift. Left to drift freely they grow long,
/// and the smallest fleet has too little slack to shorten them again.
const DRIFT_TEMPERATURE: f64 = 1.5;

/// The required jobs that are not served, and how many iterations each job has been so.
struct Absences {
    jobs: Vec<u32>,
    counts: Vec<u64>,
    next_jobs: Vec<u32>,
    /// Once routes are being removed, the temperature for changes that leave the absences as they are.
    temperature: Option<f64>,
}

impl Search<'_> {
    /// Removes routes until `share` of the run is spent. Says whether a complete plan was found
    /// and the run goes on; that plan is then the current one. If `may_exceed`, it may be infeasible.
    pub(super) fn find_fleet(
        &mut self,
        monitor: &mut Monitor,
        share: f64,
        may_exceed: bool,
    ) -> bool {
        let model = self.model;
        let jobs = self.fill(monitor, |job| job.is_required());
        let counts = vec![0; model.jobs.len()];
        let mut absences = Absences { jobs, counts, next_jobs: Vec::new(), temperature: None };
        self.offer(monitor, &absences);
        let (mut complete, mut goes_on) = (None, true);
        let mut patience = if may_exceed { PATIENCE } else { f64::INFINITY };
        self.ruin.strength = if self.is_published { 1.0 } else { STRENGTH };
        while goes_on {
            let is_complete = absences.jobs.is_empty();
            if is_complete {
                complete = Some(Snapshot::of(&self.plan));
            }
            let is_least = is_complete && self.plan.vehicles <= model.fewest_vehicles();
            let spent = monitor.progress(ITERATIONS).max(monitor.share_of_stall());
            if is_least || complete.is_some() && spent >= share {
                break;
            }
            if complete.is_none() && spent >= patience.max(share) {
                let strict = self.plan.clone();
                self.plan.set_prices(Prices::first(model, &self.plan));
                if self.fill(monitor, |job| job.is_required()).is_empty() {
                    return true;
                }
                (self.plan, patience) = (strict, f64::INFINITY);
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
        let count = |job: u32| 1 + absences.counts[job as usize];
        let in_use = (0..plan.slots.len()).filter(|&index| !plan.route(index).is_empty());
        let weakest = in_use
            .min_by_key(|&index| model.jobs_at(plan.route(index).stops()).map(count).sum::<u64>());
        let index = weakest.expect("a plan that serves a job has a route");
        absences.jobs.extend(model.jobs_at(plan.route(index).stops()));
        plan.clear(model, index);
        plan.commit(model);
        self.recreate.most_vehicles = plan.vehicles;
        absences.temperature =
            (!self.is_published).then(|| DRIFT_TEMPERATURE * plan.mean_leg(model, model.stops()));
    }

    /// One ruin and recreation, kept if fewer jobs are absent or their counts sum lower.
    fn try_to_serve(&mut self, Absences { jobs, counts, next_jobs, temperature }: &mut Absences) {
        let model = self.model;
        if temperature.is_some() {
            self.ruin.strength = STRENGTH * libm::exp2(self.random.between(0.0, MOST_DOUBLINGS));
        }
        let stop = if !self.is_published && self.random.chance(NEAR_CHANCE) {
            let near = self.neighbours.of(model.job(jobs[self.random.below(jobs.len())]).first);
            near[self.random.below(near.len())]
        } else {
            self.next_stop()
        };
        let mut is_better = true;
        if self.shakes_now() {
            self.shake();
            self.removed.retain(|job| !jobs.contains(job));
            self.removed.extend(jobs.iter().filter(|&&job| !self.plan.serves(model, job)));
        } else {
            is_better = self.ruin_around(stop);
            self.removed.extend(&*jobs);
        }
        if model.has_options {
            // In this phase, an optional job is served only to help a required one.
            self.removed.retain(|&job| model.job(job).is_required());
        }
        order(model, &mut self.removed, &mut self.random);
        let known: u64 = jobs.iter().map(|&job| counts[job as usize]).sum();
        // Keeping a change that is no worse lets the other routes drift.
        let (limit, mut sum) = (known + u64::from(!self.is_published), 0);
        next_jobs.clear();
        for place in 0..self.removed.len() {
            let job = self.removed[place];
            // An absent job can hope for a place only where something has changed.
            self.recreate.is_confined = !self.is_published && jobs.contains(&job);
            if is_better
                && self.recreate.insert(&mut self.plan, job, f64::INFINITY).is_none()
                && !self.insert_with_escort(job)
            {
                next_jobs.push(job);
                sum += counts[job as usize];
                is_better = next_jobs.len() < jobs.len() || sum < limit;
            }
        }
        self.recreate.is_confined = false;
        let is_drift = is_better && next_jobs.len() >= jobs.len() && sum == known;
        if let Some(temperature) = temperature.filter(|_| is_drift) {
            is_better = self.plan.rise() < self.allowance(temperature);
        }
        if is_better && self.plan.verify(model) {
            self.plan.commit(model);
            std::mem::swap(jobs, next_jobs);
        } else {
            self.plan.undo(model);
        }
        jobs.iter().for_each(|&job| counts[job as usize] += 1);
    }
}
