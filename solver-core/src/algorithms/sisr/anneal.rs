//! The second phase: lower the cost, by simulated annealing.

use super::{
    ITERATIONS, Search,
    cycle::{Cooling, Cycle},
    model::Model,
    plan::{NOWHERE, Plan},
    pool::Pool,
    recreate::order,
    route::Route,
    snapshot::Snapshot,
};
use crate::{
    Goal,
    search::{Monitor, Score},
};

/// How many of the seed's neighbours are tried again if they were left out.
const RETRIED: usize = 20;

/// The price of a unit of overload. It settles where this share of the plans is overloaded.
struct Price {
    now: f64,
    fair: f64,
    agility: f64,
}

impl Price {
    const OVERLOADED_SHARE: f64 = 0.4;

    fn new(model: &Model, mean_leg: f64) -> Self {
        let jobs = model.jobs.len() as f64;
        let fair = mean_leg / (model.jobs.iter().map(|job| job.size).sum::<f64>() / jobs).max(1e-9);
        Self { now: 10.0 * fair, fair, agility: (15.0 / (jobs * jobs)).clamp(0.001, 0.01) }
    }

    fn adapt(&mut self, iterations: u64, overloaded: u64) {
        let surplus = overloaded as f64 - Self::OVERLOADED_SHARE * iterations as f64;
        self.now =
            (self.now * (1.0 + self.agility * surplus)).clamp(1e-3 * self.fair, 1e12 * self.fair);
    }
}

/// The current plan's standing, and the best plan.
struct Standing {
    cost: f64,
    overloaded_routes: usize,
    best: Snapshot,
    best_cost: f64,
    pool: Option<Pool>,
    /// A change may not bring the number of routes below this.
    least_vehicles: usize,
}

impl Search<'_> {
    pub(super) fn anneal(&mut self, monitor: &mut Monitor, cooling: Cooling) {
        let model = self.model;
        self.fill(monitor, |_| true);
        let mut standing = Standing {
            cost: 0.0,
            overloaded_routes: 0,
            least_vehicles: 0,
            best: Snapshot::of(&self.plan),
            best_cost: self.plan.cost(model),
            pool: (cooling.recombines && !model.has_options).then(|| Pool::new(model)),
        };
        let mut mean_leg = self.plan.mean_leg(model);
        let (mut cycle, mut price) = (
            Cycle::first(model, cooling, monitor.progress(ITERATIONS)),
            Price::new(model, mean_leg),
        );
        loop {
            let progress = monitor.progress(ITERATIONS);
            let temperature = mean_leg * cycle.temperature(progress);
            self.ruin.strength = cycle.strength;
            standing.least_vehicles =
                if cycle.adds_a_route { standing.best.routes().count() + 1 } else { 0 };
            if cooling.overloads {
                self.recreate.inserter.overload_price = price.now;
            }
            // Summing afresh keeps rounding from building up.
            standing.cost = self.plan.cost(model);
            let (batch, best_before, mut overloaded) = (self.batch(monitor), standing.best_cost, 0);
            for _ in 0..batch {
                overloaded += u64::from(standing.overloaded_routes > 0);
                self.step(temperature, &mut standing);
            }
            price.adapt(batch, overloaded);
            if cycle.advance(model, batch, progress, &mut self.random) {
                self.go_on_from(standing.best.restore(model), &mut standing);
            }
            // So near the end, a recombination could overrun a time limit.
            if !(0.97..1.0).contains(&progress)
                && let Some(better) = standing
                    .pool
                    .as_mut()
                    .and_then(|pool| pool.recombine(model, &standing.best, batch))
            {
                self.go_on_from(better.restore(model), &mut standing);
                standing.best_cost = self.plan.cost(model);
            }
            if standing.best_cost < best_before {
                mean_leg = self.plan.mean_leg(model);
            }
            monitor.count_batch(batch);
            monitor.offer(Score::new(standing.best_cost, true), || standing.best.solution(model));
            if !monitor.next_iteration() {
                return;
            }
        }
    }

    /// Makes a feasible plan both the current and the best one.
    fn go_on_from(&mut self, plan: Plan, standing: &mut Standing) {
        (standing.best, standing.overloaded_routes) = (Snapshot::of(&plan), 0);
        self.plan = plan;
    }

    fn may_drop_a_route(&self, standing: &Standing) -> bool {
        // No price keeps up with the weight of a vehicle.
        let is_honest = || self.plan.routes.iter().all(|route| route.totals.excess == 0.0);
        self.plan.vehicles() >= standing.least_vehicles
            && (self.model.problem.instance().goal != Goal::VehiclesFirst || is_honest())
    }

    fn step(&mut self, temperature: f64, standing: &mut Standing) {
        let allowance = -temperature * libm::log(1.0 - self.random.unit());
        let vehicles = self.plan.vehicles();
        let Some(penalties) = self
            .change_within(allowance)
            .filter(|_| self.plan.vehicles() >= vehicles || self.may_drop_a_route(standing))
        else {
            return self.plan.undo(self.model);
        };
        standing.cost += penalties;
        for (before, after) in self.plan.changes() {
            standing.cost += after.totals.cost - before.totals.cost;
            standing.overloaded_routes += usize::from(after.totals.excess > 0.0);
            standing.overloaded_routes -= usize::from(before.totals.excess > 0.0);
            if let Some(pool) =
                standing.pool.as_mut().filter(|_| after.totals.cost != before.totals.cost)
            {
                pool.consider(self.model, after);
            }
        }
        standing.best.note_change(&self.plan);
        self.plan.commit();
        let score = Score::new(standing.cost, standing.overloaded_routes == 0);
        if score.beats(Score::new(standing.best_cost, true)) {
            if self.model.has_options {
                // A huge penalty leaves its rounding in the running sum.
                standing.cost = self.plan.cost(self.model);
            }
            standing.best_cost = standing.cost;
            standing.best.catch_up(&self.plan);
        }
    }

    /// Ruins and recreates, and gives the change in penalties. Drawing the `allowance` beforehand
    /// lets it give up as soon as the cost has risen by more.
    fn change_within(&mut self, allowance: f64) -> Option<f64> {
        let (model, stop) = (self.model, self.any_stop());
        if !self.ruin_around(stop) {
            return None;
        }
        let price = self.recreate.inserter.overload_price;
        let priced = |route: &Route| route.totals.cost + price * route.totals.excess;
        let mut rise: f64 =
            self.plan.changes().map(|(before, after)| priced(after) - priced(before)).sum();
        let (mut penalties, mut is_eager) = (0.0, false);
        if model.has_options {
            for &other in self.recreate.neighbours.of(model, stop).iter().take(RETRIED) {
                let job = model.site(other).job;
                if self.plan.route_of[job as usize] == NOWHERE && !self.removed.contains(&job) {
                    self.removed.push(job);
                    penalties -= model.job(job).penalty;
                }
            }
            // No single request may pay for a vehicle or a detour that several do.
            is_eager = self.random.chance(0.3);
        }
        order(model, &mut self.removed, &mut self.random);
        for &job in &self.removed {
            let (left, penalty) = (allowance - rise - penalties, model.job(job).penalty);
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
        (rise + penalties <= allowance).then_some(penalties)
    }
}
