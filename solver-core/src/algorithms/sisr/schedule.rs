//! The second phase, which lowers the cost. It learns how many iterations the run will have, and spends
//! them on one descent or, if they are many, on a population.

use super::{
    ITERATIONS, Search,
    anneal::{Descent, Span},
    plan::PROHIBITIVE,
    population,
    prices::Prices,
    standing::{Best, Standing},
};
use crate::{Goal, search::Monitor};

// A turn is as many iterations as there are jobs. The values were found by trial on benchmark instances.

/// A cold start takes the easy gains and tells how fast the search is. It lasts for this many turns,
/// or for this share of the run if that is less.
const COLD_TURNS: f64 = 5.0;
const COLD_SHARE: f64 = 0.02;
/// With fewer turns than this, the first temperature is lowered in proportion.
const TURNS_FOR_FULL_HEAT: f64 = 30.0;
/// With fewer than this, an excess could not be removed in time.
const TURNS_FOR_EXCESS: f64 = 15.0;
/// Windows make the landscape rugged, so a descent is this many times as hot, and its ruins as large.
const HEAT_WITH_WINDOWS: f64 = 2.0;
const STRENGTH_WITH_WINDOWS: f64 = 1.35;
/// A hot search drops remote optional jobs that pay only together, and seldom wins them back. So
/// they are at first worth this share more.
const LURE: f64 = 0.5;

/// What the parameters ask for.
#[derive(Clone, Copy)]
pub(super) struct Cooling {
    pub temperatures: [f64; 2],
    pub overloads: bool,
    pub recombines: bool,
}

impl Search<'_> {
    /// Goes on until the run ends, and gives the best feasible plan.
    pub(super) fn lower_cost(&mut self, monitor: &mut Monitor, cooling: Cooling) -> Option<Best> {
        let (model, [_, last]) = (self.model, cooling.temperatures);
        let mut descent = Descent {
            temperatures: cooling.temperatures,
            span: Span::RestOfRun,
            strength: 1.0,
            prices: PROHIBITIVE,
            lure: 0.0,
            least_vehicles: model.fewest_vehicles(),
        };
        let mut best = Standing::new(model, &self.plan).into_best();
        if self.is_published {
            return Best::of(best, self.descend(monitor, descent).best);
        }
        let is_feasible = best.is_some();
        if model.has_options {
            // It is easier to drop a route that does not pay than to begin one that does.
            self.plan.set_prices(PROHIBITIVE);
            self.fill(monitor, |_| true);
            descent.lure = LURE;
        }
        // An infeasible plan needs its one descent to become feasible.
        let mut turns = TURNS_FOR_FULL_HEAT;
        if is_feasible {
            let (jobs, began_at) = (model.jobs.len() as f64, monitor.progress(ITERATIONS));
            let cold = Descent {
                temperatures: [last; 2],
                span: Span::Either(COLD_TURNS * jobs, COLD_SHARE),
                ..descent
            };
            let landing = self.descend(monitor, cold);
            best = Best::of(best, landing.best);
            if !landing.goes_on {
                return best;
            }
            let passed = (monitor.progress(ITERATIONS) - began_at).max(1e-12);
            let left = landing.iterations as f64 * (1.0 - began_at) / passed;
            turns = left.min(monitor.iterations_left() as f64) / jobs;
        }
        if turns < TURNS_FOR_FULL_HEAT {
            descent = descent.with_heat(turns / TURNS_FOR_FULL_HEAT);
        }
        if model.has_windows {
            descent.temperatures[0] *= HEAT_WITH_WINDOWS;
            descent.strength = STRENGTH_WITH_WINDOWS;
        }
        let size = population::size(model, turns).filter(|_| cooling.recombines);
        // With the fewest vehicles, a descent that leaves the feasible plans may not find its way back.
        let may_exceed = turns >= TURNS_FOR_EXCESS && (size.is_some() || model.instance.goal == Goal::Cost);
        if cooling.overloads && (may_exceed || !is_feasible) {
            descent.prices = Prices::first(model, &self.plan);
        }
        let found = match size {
            Some(size) => self.evolve(monitor, descent, size, turns * model.jobs.len() as f64),
            None => self.descend(monitor, descent).best,
        };
        Best::of(best, found)
    }
}
