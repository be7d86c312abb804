//! A run's best cost over time, its primal integral, and whether it overran its time limit.

use vrplab_solver_core::{Goal, TracePoint};

/// In the primal integral, a gap counts as at most this share of the best known.
const WORST_GAP: f64 = 0.1;

/// A run has overrun if it passes its limit by more than both of these.
pub const OVERRUN_PERCENT: f64 = 5.0;
pub const OVERRUN_SECONDS: f64 = 0.1;

pub fn is_overrun(used: f64, limit: f64) -> bool {
    used - limit > OVERRUN_SECONDS.max(limit * OVERRUN_PERCENT / 100.0)
}

/// A run's improvements in order, ending with its checked result. Empty without a feasible result.
#[derive(Clone, Debug, Default)]
pub struct Convergence(pub Vec<TracePoint>);

impl Convergence {
    /// Progress lines are unchecked, so this drops those that beat the result, and keeps time from running backwards.
    pub fn new(mut trace: Vec<TracePoint>, end: Option<TracePoint>, goal: Goal) -> Self {
        let Some(end) = end else { return Self::default() };
        let excess = |point: &TracePoint| goal.sign() * (point.objective - end.objective);
        trace.retain(|point| excess(point) >= -1e-5 * end.objective.abs());
        let mut latest = 0.0;
        for point in &mut trace {
            latest = point.seconds.max(latest);
            point.seconds = latest;
            if excess(point) < 0.0 {
                point.objective = end.objective;
            }
        }
        trace.push(TracePoint { seconds: end.seconds.max(latest), ..end });
        Self(trace)
    }

    #[must_use]
    pub fn scaled(mut self, time_factor: f64) -> Self {
        self.0.iter_mut().for_each(|point| point.seconds *= time_factor);
        self
    }

    /// The best solution after this many seconds.
    pub fn at(&self, seconds: f64) -> Option<&TracePoint> {
        self.0[..self.0.partition_point(|point| point.seconds <= seconds)].last()
    }

    /// As in the DIMACS challenge: the gap of the best cost so far, in percent, averaged over the time limit.
    pub fn primal_integral(&self, limit: f64, best_known: f64, goal: Goal) -> f64 {
        let best = goal.sign() * best_known;
        let (mut since, mut cost, mut area) = (0.0, (1.0 + WORST_GAP.copysign(best)) * best, 0.0);
        for point in self.0.iter().take_while(|point| point.seconds <= limit) {
            area += cost * (point.seconds - since);
            (since, cost) = (point.seconds, cost.min(goal.sign() * point.objective));
        }
        100.0 * ((area + cost * (limit - since)) / (limit * best.abs()) - best.signum())
    }
}
