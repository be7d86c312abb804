//! Simulated annealing, once from hot to cold, over a whole solution or a region of it.

use super::{
    ITERATIONS, PROHIBITIVE, Search,
    evaluation::Penalties,
    incumbent::{Incumbent, IncumbentTracker},
    iteration::IterationParams,
    penalty_manager::PenaltyManager,
    swap_star,
};
use crate::search::{Monitor, Score};

/// The mean leg is measured again after this many ruins around each seed.
const PASSES_PER_MEASUREMENT: usize = 50;
/// The progress at which the bonus on prizes has fallen to 0.
const PRIZE_BONUS_UNTIL: f64 = 0.8;

#[derive(Clone, Copy)]
pub(super) struct Schedule {
    /// The first and the last temperature, in mean legs.
    pub temperatures: [f64; 2],
    pub budget: Budget,
    /// A factor on the size of a ruin.
    pub ruin_scale: f64,
    /// The penalties at the start, which may be [`PROHIBITIVE`].
    pub penalties: Penalties,
    /// At the start, an optional job is worth this share more than its prize.
    pub prize_bonus: f64,
    /// No change may bring the number of routes below this.
    pub min_vehicles: usize,
}

impl Schedule {
    /// Multiplies the first temperature, but keeps it at or above the last.
    pub fn scale_temperature(self, factor: f64) -> Self {
        let [first, last] = self.temperatures;
        Self { temperatures: [(factor * first).max(last), last], ..self }
    }
}

/// How long an annealing lasts.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Budget {
    RestOfRun,
    Iterations(f64),
    /// A number of iterations, or a share of the whole run if that ends sooner.
    IterationsOrShare(f64, f64),
}

pub(super) struct AnnealingResult {
    /// `None` if no solution was feasible.
    pub best: Option<Incumbent>,
    /// The penalties with which a cooler annealing should start.
    pub penalties: Penalties,
    pub iterations: u64,
    /// False once the stop rule has ended the run.
    pub is_running: bool,
}

impl Search<'_> {
    /// Anneals the current solution, with ruins around the current seeds.
    pub(super) fn anneal(&mut self, monitor: &mut Monitor, schedule: Schedule) -> AnnealingResult {
        let Schedule { temperatures: [first, last], budget, penalties, .. } = schedule;
        let (model, mut tracker) = (self.model, IncumbentTracker::new(self.model, &self.solution));
        let started_at = monitor.progress(ITERATIONS);
        let mut manager = PenaltyManager::new(model, &self.solution, self.seeds.len(), penalties);
        self.solution.set_penalties(penalties);
        self.ruin.scale = schedule.ruin_scale;
        let (mut progress, mut iterations, mut is_running) = (0.0, 0, true);
        let (mut unit, mut since_measurement) = (self.temperature_unit(), 0);
        while is_running && (progress < 1.0 || budget == Budget::RestOfRun) {
            let swaps = self.reshape.as_ref().map(|_| swap_star::chance(model, &self.solution));
            let bonus = schedule.prize_bonus * (1.0 - progress / PRIZE_BONUS_UNTIL).max(0.0);
            let params = IterationParams {
                temperature: unit * first * libm::pow(last / first, progress),
                min_vehicles: schedule.min_vehicles,
                prize_factor: 1.0 + bonus,
                swap_star_chance: swaps.unwrap_or(0.0),
            };
            let batch = self.batch_size(monitor);
            (0..batch).for_each(|_| self.iterate(params, &mut tracker));
            monitor.count_batch(batch);
            if let Some(cost) = tracker.best_cost {
                monitor.update_best(Score::new(cost, true), crate::Solution::default);
            }
            (iterations, is_running) = (iterations + batch, monitor.next_iteration());
            progress = match budget {
                Budget::RestOfRun => progress_since(monitor, started_at),
                Budget::Iterations(limit) => iterations as f64 / limit,
                Budget::IterationsOrShare(limit, share) => (iterations as f64 / limit)
                    .max((monitor.progress(ITERATIONS) - started_at) / share),
            }
            .clamp(progress, 1.0);
            if penalties != PROHIBITIVE {
                manager.update(&mut self.solution, batch, progress);
            }
            since_measurement += batch as usize;
            if since_measurement > PASSES_PER_MEASUREMENT * self.seeds.len() {
                (unit, since_measurement) = (self.temperature_unit(), 0);
            }
        }
        let (best, penalties) = (tracker.into_incumbent(), manager.warm_start);
        AnnealingResult { best, penalties, iterations, is_running }
    }

    fn temperature_unit(&self) -> f64 {
        let seeds = self.seeds.iter().copied();
        match () {
            () if self.is_descent => 0.0,
            () if self.is_published => 1.0,
            () => self.solution.mean_leg(self.model, seeds),
        }
    }
}

/// The share that has passed of what was left of the run at the progress `started_at`.
pub(super) fn progress_since(monitor: &Monitor, started_at: f64) -> f64 {
    let now = monitor.progress(ITERATIONS);
    let share = if now < 1.0 { (now - started_at) / (1.0 - started_at) } else { 1.0 };
    // A hot search finds no new best, so it must cool down before the limit on stalling ends it.
    share.max(monitor.stall_progress())
}
