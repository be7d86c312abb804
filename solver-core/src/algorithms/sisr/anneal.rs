//! The second phase: lower the cost, by simulated annealing.

use super::{
    ITERATIONS, Search,
    cycle::{Cooling, Cycle},
    order::order,
    plan::{NOWHERE, PROHIBITIVE, Plan},
    pool::Pool,
    prices::Prices,
    standing::Standing,
};
use crate::{
    Goal, Solution,
    search::{Monitor, Score},
};

/// The cold start lasts for this many iterations per job, or for this share of the run if that is less.
const COLD_TURNS: u64 = 5;
const COLD_SHARE: f64 = 0.02;
/// With fewer iterations per job than this, the first temperature is lowered in proportion.
const TURNS_FOR_FULL_HEAT: f64 = 30.0;
/// With fewer than this, an excess could not be removed in time.
const TURNS_FOR_EXCESS: f64 = 15.0;
/// The mean leg is measured again after this many iterations per job.
const TURNS_PER_MEASURE: u64 = 50;
/// On a large instance, an infeasible route is ruined this many times as often as another.
const FOCUS: f64 = 5.0;
/// The most that such routes get of all ruins.
const MOST_FOCUS: f64 = 0.3;
/// How many of the seed's neighbours are tried again if they were left out.
const RETRIED: usize = 12;
/// The chance that optional jobs are inserted even at a loss. No single one may pay for a vehicle or
/// a detour that several do.
const EAGER_CHANCE: f64 = 0.5;
/// An optional job is at first worth this share more than its penalty. A hot search drops remote
/// jobs that pay only together, and seldom wins them back.
const FIRST_LURE: f64 = 0.5;
/// The share of a descent from which it has its true worth.
const LURE_ENDS: f64 = 0.8;
/// The chance that ruined routes get the vehicles that suit them then, which lets routes shrink.
const DOWNSIZE_CHANCE: f64 = 0.8;

/// What holds for a batch of iterations.
#[derive(Clone, Copy)]
struct Terms {
    temperature: f64,
    /// A change may not bring the number of routes below this.
    least_vehicles: usize,
    /// A factor on the penalties of the jobs that are left out.
    lure: f64,
}

fn lure(progress: f64) -> f64 {
    1.0 + FIRST_LURE * (1.0 - progress / LURE_ENDS).max(0.0)
}

impl Search<'_> {
    pub(super) fn anneal(&mut self, monitor: &mut Monitor, cooling: Cooling) {
        let model = self.model;
        let pool = (cooling.recombines && !model.has_options).then(|| Pool::new(model));
        let mut standing = Standing::new(model, &self.plan, pool);
        if model.has_options {
            // It is easier to drop a route that does not pay than to begin one that does.
            self.plan.set_prices(PROHIBITIVE);
            self.fill(monitor, |_| true);
            standing.follow(model, &self.plan);
        }
        if let Some(cooling) = self.start_cold(monitor, cooling, &mut standing) {
            self.cool(monitor, cooling, &mut standing);
        }
        if standing.best_cost.is_some() {
            monitor.set_solution(standing.best.solution(model));
        }
    }

    /// Takes the easy gains, and learns how many iterations the run will have. Gives a cooling that
    /// fits those, if the run goes on.
    fn start_cold(
        &mut self,
        monitor: &mut Monitor,
        mut cooling: Cooling,
        standing: &mut Standing,
    ) -> Option<Cooling> {
        if !standing.infeasible.is_empty() {
            return Some(cooling);
        }
        self.plan.set_prices(PROHIBITIVE);
        let (jobs, began_at) = (self.model.jobs.len() as u64, monitor.progress(ITERATIONS));
        let terms =
            Terms { temperature: cooling.last * self.plan.mean_leg(self.model), least_vehicles: 0, lure: lure(0.0) };
        let (mut done, mut passed) = (0, 0.0);
        while done < COLD_TURNS * jobs && passed < COLD_SHARE {
            done += self.run_batch(monitor, terms, standing)?;
            passed = monitor.progress(ITERATIONS) - began_at;
        }
        let turns = done as f64 / jobs as f64 * (1.0 - began_at) / passed.max(1e-12);
        let heat = (turns / TURNS_FOR_FULL_HEAT).min(1.0);
        cooling.first = cooling.first.min((heat * cooling.first).max(cooling.last));
        // With the fewest vehicles, a search that leaves the feasible plans seldom finds its way back.
        cooling.overloads &= turns >= TURNS_FOR_EXCESS && self.model.instance.goal == Goal::Cost;
        Some(cooling)
    }

    /// Goes on until the run ends.
    fn cool(&mut self, monitor: &mut Monitor, cooling: Cooling, standing: &mut Standing) {
        let (model, mut progress) = (self.model, monitor.progress(ITERATIONS));
        let (mut cycle, mut prices) =
            (Cycle::first(model, cooling, progress), Prices::new(model, &self.plan));
        if cooling.overloads {
            self.plan.set_prices(prices.base);
        }
        let (fewest, mut mean_leg, mut unmeasured) =
            (model.fewest_vehicles(), self.plan.mean_leg(model), 0);
        loop {
            self.ruin.strength = cycle.strength;
            let terms = Terms {
                temperature: mean_leg * cycle.temperature(progress),
 lure: lure(cycle.progress(progress)),
                least_vehicles: if cycle.adds_a_route {
                    standing.best.tours().count() + 1
                } else {
                    fewest
                },
            };
            let Some(batch) = self.run_batch(monitor, terms, standing) else { return };
            // A single descent finds no new best while it is hot, so it must be over before a stall.
            let stalled = if cooling.recombines { 0.0 } else { monitor.share_of_stall() };
            progress = progress.max(stalled).max(monitor.progress(ITERATIONS));
            if cooling.overloads {
                prices.adapt(model, &mut self.plan, batch, cycle.progress(progress));
            }
            unmeasured += batch;
            if unmeasured > TURNS_PER_MEASURE * model.jobs.len() as u64 {
                (mean_leg, unmeasured) = (self.plan.mean_leg(model), 0);
            }
            let returns = cycle.advance(model, batch, progress, &mut self.random);
            if standing.best_cost.is_none() {
                continue;
            }
            // So near the end, a recombination could overrun a time limit.
            let pool = standing.pool.as_mut().filter(|_| !(0.97..1.0).contains(&progress));
            let better = pool.and_then(|pool| pool.recombine(model, &standing.best, batch));
            if let Some(plan) = better.as_ref().or(returns.then_some(&standing.best)) {
                self.go_on_from(plan.restore(model), standing);
            }
        }
    }

    /// Gives its number of iterations, if the run goes on.
    fn run_batch(
        &mut self,
        monitor: &mut Monitor,
        terms: Terms,
        standing: &mut Standing,
    ) -> Option<u64> {
        let batch = self.batch(monitor);
        for _ in 0..batch {
            self.step(terms, standing);
        }
        monitor.count_batch(batch);
        if let Some(cost) = standing.best_cost {
            monitor.offer(Score::new(cost, true), Solution::default);
        }
        monitor.next_iteration().then_some(batch)
    }

    fn go_on_from(&mut self, mut plan: Plan, standing: &mut Standing) {
        plan.set_prices(self.plan.prices);
        standing.follow(self.model, &plan);
        self.plan = plan;
    }

    fn step(&mut self, terms: Terms, standing: &mut Standing) {
        let (model, vehicles, stop) = (self.model, self.plan.vehicles, self.seed(standing));
        let allowance = -terms.temperature * libm::log(1.0 - self.random.unit());
        match self.change_within(stop, allowance, terms.lure) {
            Some(penalties)
                if !self.plan.is_unchanged()
                    && self.plan.verify(model)
                    && self.plan.rise() + penalties <= allowance
                    && (self.plan.vehicles >= vehicles || self.may_drop_a_route(terms)) =>
            {
                standing.commit(model, &mut self.plan, penalties / terms.lure)
            }
            _ => self.plan.undo(model),
        }
    }

    fn seed(&mut self, standing: &Standing) -> u32 {
        let share = standing.infeasible.len() as f64 / self.plan.vehicles.max(1) as f64;
        if !self.model.is_small() && self.random.chance((FOCUS * share).min(MOST_FOCUS)) {
            let stops = self
                .plan
                .route(standing.infeasible[self.random.below(standing.infeasible.len())])
                .stops();
            let stop = stops[self.random.below(stops.len())];
            if self.model.is_stop(stop) {
                return stop;
            }
        }
        self.next_stop()
    }

    fn may_drop_a_route(&self, terms: Terms) -> bool {
        // No price keeps up with the weight of a vehicle.
        let is_feasible = || self.plan.routes().all(|route| !route.totals.excess.exists());
        self.plan.vehicles >= terms.least_vehicles
            && (self.model.instance.goal != Goal::VehiclesFirst || is_feasible())
    }

    /// Ruins and recreates, and gives the change in penalties. Drawing the `allowance` beforehand
    /// lets it give up as soon as the cost has risen by more.
    fn change_within(&mut self, stop: u32, allowance: f64, lure: f64) -> Option<f64> {
        let model = self.model;
        if !self.ruin_around(stop) {
            return None;
        }
        if model.has_substitutes && self.random.chance(DOWNSIZE_CHANCE) {
            self.plan.refit(model);
        }
        let (mut rise, mut penalties, mut is_eager) = (self.plan.rise(), 0.0, false);
        if model.has_options {
            for &other in self.neighbours.of(stop).iter().take(RETRIED) {
                let job = model.site(other).job;
                if self.plan.route_of[other as usize] == NOWHERE
                    && !model.job(job).is_required()
                    && !self.removed.contains(&job)
                {
                    self.removed.push(job);
                    penalties -= lure * model.job(job).penalty;
                }
            }
            is_eager = self.random.chance(EAGER_CHANCE);
        }
        order(model, &mut self.removed, &mut self.random);
        for &job in &self.removed {
            let (left, penalty) = (allowance - rise - penalties, lure * model.job(job).penalty);
            match self.recreate.insert(
                &mut self.plan,
                job,
                if is_eager { left } else { left.min(penalty) },
            ) {
                Some(cost) => rise += cost,
                None if penalty <= left => penalties += penalty,
                None => return None,
            }
        }
        if model.has_substitutes {
            self.plan.refit(model);
            rise = self.plan.rise();
        }
        (rise + penalties <= allowance).then_some(penalties)
    }
}
