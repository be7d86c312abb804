//! What a run produced, before anything has checked it.

use serde::{Deserialize, Serialize};

use crate::{Objective, Solution};

/// What a run produced.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The best feasible solution seen, else the least infeasible one.
    pub solution: Solution,
    /// With two objectives, the non-dominated solutions; `solution` is then empty.
    pub front: Vec<Solution>,
    /// The solver's cost for `solution`, if the solver considers it feasible.
    pub claimed_objective: Option<f64>,
    /// Iterations completed.
    pub iterations: u64,
    /// Solutions built and costed.
    pub evaluations: u64,
    /// CPU seconds used.
    pub cpu_seconds: f64,
    /// Under a limit on the wall clock, the time on that clock.
    pub wall_seconds: Option<f64>,
    /// Seconds until `solution` was found, on the clock of the time limit.
    pub seconds_to_best: f64,
    /// Each new best feasible solution; long traces are thinned.
    pub trace: Vec<TracePoint>,
    /// The most memory that an outside program used.
    pub peak_memory_mb: Option<f64>,
}

/// The moment of a new best solution.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TracePoint {
    /// The iteration under way, counted from 1.
    pub iteration: u64,
    /// Evaluations so far.
    pub evaluations: u64,
    /// Seconds so far, on the clock of the time limit.
    pub seconds: f64,
    /// The solution's cost.
    pub objective: f64,
}

impl TracePoint {
    /// Drops the tiny improvements from a long trace, so that the best cost at any moment is off by at most
    /// 0.001%. The first and the last point are kept, and so is all of a trace of up to 256 points.
    pub fn thinned(mut trace: Vec<Self>) -> Vec<Self> {
        const MAX_UNTHINNED: usize = 256;
        // Only a cost that falls by half in the smallest steps leaves more points. Such a trace is thinned further.
        const MAX_POINTS: usize = 1 << 16;
        // The weight of the vehicles must not hide an improvement in cost.
        let size = |point: &Self| Objective::min_cost_in(point.objective);
        let (mut tolerance, mut limit) = (1e-5, MAX_UNTHINNED);
        while trace.len() > limit {
            let last = trace.pop();
            trace.dedup_by(|next, kept| {
                kept.objective - next.objective <= tolerance * size(next).max(1e-9)
            });
            trace.extend(last);
            (tolerance, limit) = (2.0 * tolerance, MAX_POINTS);
        }
        trace
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_the_best_so_far_within_its_bound() {
        for weight in [0.0, 7e6] {
            let point = |step: u64| {
                let objective = weight + 1000.0 + 300.0 / (1.0 + step as f64 / 50.0);
                TracePoint { iteration: step, evaluations: step, seconds: step as f64, objective }
            };
            let whole = Vec::from_iter((0..100_000).map(point));
            let thin = TracePoint::thinned(whole.clone());
            assert!(
                thin.len() < 3000 && (thin.first(), thin.last()) == (whole.first(), whole.last())
            );
            for exact in &whole {
                let kept = thin[thin.partition_point(|point| point.seconds <= exact.seconds) - 1];
                assert!(kept.objective - exact.objective <= 1e-5 * (exact.objective - weight));
            }
        }
    }
}
