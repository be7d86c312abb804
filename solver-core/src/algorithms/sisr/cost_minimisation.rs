//! The last phase, which lowers the cost. It estimates how many iterations the run has left, and spends them on
//! one annealing or, if they are many, on a population.

use super::{
    ITERATIONS, OVERLOAD, PROHIBITIVE, RECOMBINE, Search, TEMPERATURE_FIRST, TEMPERATURE_LAST,
    annealing::{Budget, Schedule},
    evaluation::Penalties,
    incumbent::{Incumbent, IncumbentTracker, better_of},
    penalty_manager::initial_penalties,
    population,
};
use crate::{Goal, Params, search::Monitor};

// A pass is as many iterations as there are jobs. The values were found by trial on benchmark instances.

/// A cold start makes the easy improvements and measures the speed of the search. It lasts for this many passes,
/// or for this share of the run if that is less.
const COLD_PASSES: f64 = 5.0;
const COLD_SHARE: f64 = 0.02;
/// With fewer passes than this, the first temperature is lowered in proportion.
const PASSES_FOR_FULL_TEMPERATURE: f64 = 30.0;
/// With fewer passes than this, an excess could not be removed in time.
const PASSES_FOR_EXCESS: f64 = 15.0;
/// Windows make the landscape rugged, so the first temperature and the size of a ruin get these factors.
const TEMPERATURE_WITH_WINDOWS: f64 = 2.0;
const RUIN_SCALE_WITH_WINDOWS: f64 = 1.35;
/// A hot search drops remote optional jobs that pay only together, and seldom inserts them again. So prizes are
/// at first higher by this share.
const PRIZE_BONUS: f64 = 0.5;

impl Search<'_> {
    /// Searches until the run ends, and returns the best feasible solution.
    pub(super) fn minimise_cost(
        &mut self,
        monitor: &mut Monitor,
        params: &Params,
    ) -> Option<Incumbent> {
        let model = self.model;
        let mut schedule = Schedule {
            temperatures: [params.real(&TEMPERATURE_FIRST), params.real(&TEMPERATURE_LAST)],
            budget: Budget::RestOfRun,
            ruin_scale: 1.0,
            penalties: PROHIBITIVE,
            prize_bonus: 0.0,
            min_vehicles: model.min_vehicles(),
        };
        if self.is_published {
            return self.anneal(monitor, schedule).best;
        }
        if self.is_descent {
            let penalties = self.penalties(false);
            return self.anneal(monitor, Schedule { penalties, ..schedule }).best;
        }
        let first = IncumbentTracker::new(model, &self.solution).into_incumbent();
        if model.has_optional_jobs {
            // It is easier to drop a route that does not pay than to open a route that does.
            self.solution.set_penalties(PROHIBITIVE);
            self.insert_absent(monitor, |_| true);
            schedule.prize_bonus = PRIZE_BONUS;
        }

        let (jobs, started_at) = (model.jobs.len() as f64, monitor.progress(ITERATIONS));
        let budget = Budget::IterationsOrShare(COLD_PASSES * jobs, COLD_SHARE);
        let cold = Schedule { budget, penalties: self.penalties(false), ..schedule };
        let cold = self.anneal(monitor, cold.scale_temperature(0.0));
        let best = better_of(first, cold.best);
        if !cold.is_running {
            return best;
        }
        let elapsed = (monitor.progress(ITERATIONS) - started_at).max(1e-12);
        let iterations = cold.iterations as f64 * (1.0 - started_at) / elapsed;
        let passes = iterations.min(monitor.iterations_left() as f64) / jobs;

        if passes < PASSES_FOR_FULL_TEMPERATURE {
            schedule = schedule.scale_temperature(passes / PASSES_FOR_FULL_TEMPERATURE);
        }
        if model.has_windows {
            schedule = schedule.scale_temperature(TEMPERATURE_WITH_WINDOWS);
            schedule.ruin_scale = RUIN_SCALE_WITH_WINDOWS;
        }
        let size = population::size(model, passes).filter(|_| params.flag(&RECOMBINE));
        // With the fewest vehicles, a single annealing that becomes infeasible may never be feasible again.
        let can_recover = size.is_some() || model.instance.goal == Goal::Cost;
        let allows_excess = params.flag(&OVERLOAD) && can_recover && passes >= PASSES_FOR_EXCESS;
        schedule.penalties = self.penalties(allows_excess);
        let last = match size {
            Some(size) => self.evolve(monitor, schedule, size, passes * jobs),
            None => self.anneal(monitor, schedule).best,
        };
        better_of(best, last)
    }

    /// The penalties to start with. A solution that is already infeasible needs finite penalties in any case.
    fn penalties(&self, allows_excess: bool) -> Penalties {
        match allows_excess || !self.solution.is_feasible() {
            true => initial_penalties(self.model, &self.solution),
            false => PROHIBITIVE,
        }
    }
}
