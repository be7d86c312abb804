//! One descent of simulated annealing, from hot to cold, over a whole plan or a part of it.

use super::{
    ITERATIONS, Search,
    plan::PROHIBITIVE,
    prices::Prices,
    route::Excess,
    standing::{Best, Standing},
    step::Terms,
    swap,
};
use crate::{
    Solution,
    search::{Monitor, Score},
};

/// The mean leg is measured again after this many ruins around each seed.
const TURNS_PER_MEASURE: usize = 50;
/// The share of a descent from which an optional job has its true worth.
const LURE_ENDS: f64 = 0.8;

#[derive(Clone, Copy)]
pub(super) struct Descent {
    /// The first and the last temperature, in mean legs.
    pub temperatures: [f64; 2],
    pub span: Span,
    /// A factor on the size of a ruin.
    pub strength: f64,
    /// The first prices of an excess, which may be [`PROHIBITIVE`].
    pub prices: Excess,
    /// An optional job is at first worth this share more than its penalty.
    pub lure: f64,
    /// No change may bring the number of routes below this.
    pub least_vehicles: usize,
}

impl Descent {
    /// With a factor on the first temperature, which stays at or above the last.
    pub fn with_heat(self, factor: f64) -> Self {
        let [first, last] = self.temperatures;
        Self { temperatures: [(factor * first).max(last), last], ..self }
    }
}

/// How long a descent lasts.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Span {
    RestOfRun,
    Iterations(f64),
    /// So many iterations, or this share of the whole run if that is less.
    Either(f64, f64),
}

/// How a descent ended.
pub(super) struct Landing {
    /// `None` if no plan was feasible.
    pub best: Option<Best>,
    /// Those with which a cooler descent should start.
    pub prices: Excess,
    pub iterations: u64,
    /// Whether the run goes on.
    pub goes_on: bool,
}

impl Search<'_> {
    /// Anneals the current plan, with ruins around the current seeds.
    pub(super) fn descend(&mut self, monitor: &mut Monitor, descent: Descent) -> Landing {
        let (model, [first, last]) = (self.model, descent.temperatures);
        let (mut standing, began_at) =
            (Standing::new(model, &self.plan), monitor.progress(ITERATIONS));
        let mut prices = Prices::new(model, &self.plan, self.seeds.len(), descent.prices);
        self.plan.set_prices(descent.prices);
        self.ruin.strength = descent.strength;
        let (mut progress, mut iterations, mut goes_on) = (0.0, 0, true);
        let (mut unit, mut unmeasured) = (self.unit_of_temperature(), 0);
        while goes_on && (progress < 1.0 || descent.span == Span::RestOfRun) {
            let terms = Terms {
                temperature: unit * first * libm::pow(last / first, progress),
                least_vehicles: descent.least_vehicles,
                swaps: if self.reshape.is_some() { swap::chance(model, &self.plan) } else { 0.0 },
                lure: 1.0 + descent.lure * (1.0 - progress / LURE_ENDS).max(0.0),
            };
            let batch = self.batch(monitor);
            (0..batch).for_each(|_| self.step(terms, &mut standing));
            monitor.count_batch(batch);
            if let Some(cost) = standing.best_cost {
                monitor.offer(Score::new(cost, true), Solution::default);
            }
            (iterations, goes_on) = (iterations + batch, monitor.next_iteration());
            progress = match descent.span {
                Span::RestOfRun => share_of_rest(monitor, began_at),
                Span::Iterations(length) => iterations as f64 / length,
                Span::Either(length, share) => (iterations as f64 / length)
                    .max((monitor.progress(ITERATIONS) - began_at) / share),
            }
            .clamp(progress, 1.0);
            if descent.prices != PROHIBITIVE {
                prices.adapt(&mut self.plan, batch, progress);
            }
            unmeasured += batch as usize;
            if unmeasured > TURNS_PER_MEASURE * self.seeds.len() {
                (unit, unmeasured) = (self.unit_of_temperature(), 0);
            }
        }
        Landing { best: standing.into_best(), prices: prices.handed_over, iterations, goes_on }
    }

    fn unit_of_temperature(&self) -> f64 {
        if self.is_published {
            1.0
        } else {
            self.plan.mean_leg(self.model, self.seeds.iter().copied())
        }
    }
}

/// How much has passed of what was left of the run at `began_at`.
pub(super) fn share_of_rest(monitor: &Monitor, began_at: f64) -> f64 {
    let now = monitor.progress(ITERATIONS);
    let share = if now < 1.0 { (now - began_at) / (1.0 - began_at) } else { 1.0 };
    // A hot search finds no new best, so it must be cold before a stall ends it.
    share.max(monitor.share_of_stall())
}
