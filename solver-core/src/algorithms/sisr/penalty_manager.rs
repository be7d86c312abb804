//! Adapts the cost of a unit of excess. For each constraint, a base penalty keeps the number of violating routes
//! near a target. A route's own penalty rises above the base for as long as its excess stays. That pushes the
//! excess on to other routes, until it reaches a route with slack.

use super::{
    Model, Solution,
    evaluation::{CONSTRAINTS, Penalties},
};

/// The initial penalty, as a multiple of [`scale`].
const INITIAL_PENALTY: f32 = 4.0;
/// The base penalty stays within these multiples of [`scale`].
const PENALTY_RANGE: [f32; 2] = [0.1, 1e9];
/// The target is at first this share of the routes.
const FIRST_TARGET_SHARE: f64 = 0.06;
/// The target falls to this number of routes, at which the solution is often feasible.
const LAST_TARGET: f64 = 0.6;
/// The progress of annealing at which the target reaches `LAST_TARGET`.
const LAST_TARGET_AT: f64 = 0.8;
/// From this progress on, penalties rise until all routes are feasible.
const REPAIR_FROM: f64 = 0.9;
/// The progress at which the penalties suit the start of a cooler annealing.
const WARM_START_AT: f64 = 0.6;
/// After each pass, a penalty changes by `STEP_PER_PROGRESS` times the progress made, within these shares.
const MIN_STEP: f64 = 0.01;
const MAX_STEP: f64 = 0.3;
const STEP_PER_PROGRESS: f64 = 20.0;

pub(super) struct PenaltyManager {
    base: Penalties,
    scale: Penalties,
    /// The base penalties at `WARM_START_AT`.
    pub warm_start: Penalties,
    /// The share of the solution that is annealed.
    share: f64,
    /// The iterations of a pass: one for each job that is annealed.
    pass: f64,
    iterations_since_update: u64,
    progress_at_update: f64,
}

/// A natural penalty for each constraint: a mean leg for a mean demand, and the cost of driving for a time.
fn scale(model: &Model, solution: &Solution) -> Penalties {
    let demand: f64 = match model.has_extra_loads {
        true => model.extra_loads.total_demand,
        false => model.jobs.iter().map(|job| f64::from(job.demand)).sum(),
    };
    let load =
        solution.mean_leg(model, model.stops()) / (demand / model.jobs.len() as f64).max(1e-9);
    let unit_costs = model.vehicle_types.iter().map(|vehicle| vehicle.distance_cost);
    let time = unit_costs.fold(1e-3, f64::max) * model.speed
        + model.instance.fleet_max(crate::VehicleType::time_cost);
    [load, time].map(|penalty| penalty.clamp(1e-15, 1e15) as f32)
}

pub(super) fn initial_penalties(model: &Model, solution: &Solution) -> Penalties {
    scale(model, solution).map(|penalty| INITIAL_PENALTY * penalty)
}

impl PenaltyManager {
    /// For an annealing with ruins around `seeds` stops.
    pub fn new(model: &Model, solution: &Solution, seeds: usize, base: Penalties) -> Self {
        let share = seeds as f64 / model.stops().len() as f64;
        Self {
            base,
            scale: scale(model, solution),
            warm_start: base,
            share,
            pass: share * model.jobs.len() as f64,
            iterations_since_update: 0,
            progress_at_update: 0.0,
        }
    }

    pub fn update(&mut self, solution: &mut Solution, iterations: u64, progress: f64) {
        let elapsed = (progress - self.progress_at_update).max(0.0);
        let step = STEP_PER_PROGRESS * elapsed;
        self.iterations_since_update += iterations;
        if (self.iterations_since_update as f64) < self.pass && step < 2.0 * MIN_STEP {
            return;
        }
        (self.iterations_since_update, self.progress_at_update) = (0, progress);
        let step = step.clamp(MIN_STEP, MAX_STEP);
        let first = (FIRST_TARGET_SHARE * self.share * solution.vehicles as f64).max(LAST_TARGET);
        let target = first * libm::pow(LAST_TARGET / first, (progress / LAST_TARGET_AT).min(1.0));
        for constraint in 0..CONSTRAINTS {
            let excesses = solution.routes().map(|(_, route)| route.totals.excess[constraint]);
            let growth = match excesses.filter(|&excess| excess > 0.0).count() {
                count if progress < REPAIR_FROM => {
                    step * ((count as f64 - target) / target).min(1.0)
                }
                0 => -0.3 * step,
                // The penalty grows without bound toward the end.
                _ => (3.0 * elapsed / (1.0 - progress).max(1e-9)).clamp(2.0 * step, 1.0),
            };
            let [min, max] = PENALTY_RANGE.map(|factor| factor * self.scale[constraint]);
            let old = self.base[constraint];
            let base = (old * (1.0 + growth) as f32).clamp(min, max);
            self.base[constraint] = base;
            for slot in &mut solution.slots {
                let growth =
                    if slot.route.totals.excess[constraint] > 0.0 { step } else { -0.1 * step };
                let penalty = &mut slot.penalties[constraint];
                *penalty = (*penalty * (base / old) * (1.0 + growth) as f32).clamp(base, max);
            }
        }
        solution.penalties = self.base;
        if progress < WARM_START_AT {
            self.warm_start = self.base;
        }
    }
}
