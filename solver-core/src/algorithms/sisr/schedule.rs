//! The second phase, which lowers the cost. It learns how many iterations the run will have, and spends
//! them on one descent or, if they are many, on a population.

use super::{
    ITERATIONS, Search,
    anneal::{Descent, Span},
    plan::PROHIBITIVE,
    population,
    prices::Prices,
    route::Excess,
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
        let model = self.model;
        let mut descent = Descent {
            temperatures: cooling.temperatures,
            span: Span::RestOfRun,
            strength: 1.0,
            prices: PROHIBITIVE,
            lure: 0.0,
            least_vehicles: model.fewest_vehicles(),
        };
        if self.is_published {
            return self.descend(monitor, descent).best;
        }
        let first = Standing::new(model, &self.plan).into_best();
        if model.has_options {
            // It is easier to drop a route that does not pay than to begin one that does.
            self.plan.set_prices(PROHIBITIVE);
            self.fill(monitor, |_| true);
            descent.lure = LURE;
        }
        let (jobs, began_at) = (model.jobs.len() as f64, monitor.progress(ITERATIONS));
        let span = Span::Either(COLD_TURNS * jobs, COLD_SHARE);
        let cold = Descent { span, prices: self.first_prices(false), ..descent.with_heat(0.0) };
        let cold = self.descend(monitor, cold);
        let best = Best::of(first, cold.best);
        if !cold.goes_on {
            return best;
        }
        let passed = (monitor.progress(ITERATIONS) - began_at).max(1e-12);
        let iterations = cold.iterations as f64 * (1.0 - began_at) / passed;
        let turns = iterations.min(monitor.iterations_left() as f64) / jobs;
        Best::of(best, self.spend(monitor, cooling, descent, turns))
    }

    /// Fits the search to the turns that are left.
    fn spend(
        &mut self,
        monitor: &mut Monitor,
        cooling: Cooling,
        mut descent: Descent,
        turns: f64,
    ) -> Option<Best> {
        let model = self.model;
        if turns < TURNS_FOR_FULL_HEAT {
            descent = descent.with_heat(turns / TURNS_FOR_FULL_HEAT);
        }
        if model.has_windows {
            descent =
                Descent { strength: STRENGTH_WITH_WINDOWS, ..descent.with_heat(HEAT_WITH_WINDOWS) };
        }
        let size = population::size(model, turns).filter(|_| cooling.recombines);
        // With the fewest vehicles, a descent that leaves the feasible plans may not find its way back.
        let may_stray = size.is_some() || model.instance.goal == Goal::Cost;
        descent.prices =
            self.first_prices(cooling.overloads && may_stray && turns >= TURNS_FOR_EXCESS);
        match size {
            Some(size) => self.evolve(monitor, descent, size, turns * model.jobs.len() as f64),
            None => self.descend(monitor, descent).best,
        }
    }

    /// A plan that is infeasible already needs prices in any case.
    fn first_prices(&self, may_exceed: bool) -> Excess {
        match may_exceed || !self.plan.is_feasible() {
            true => Prices::first(self.model, &self.plan),
            false => PROHIBITIVE,
        }
    }
}
