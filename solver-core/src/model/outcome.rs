//! What a run produced, before anything has checked it.

use serde::{Deserialize, Serialize};

use crate::Solution;

/// What a run produced.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The best feasible plan seen, else the least bad one.
    pub solution: Solution,
    /// With two objectives, the plans of which none dominates another; `solution` is then empty.
    pub front: Vec<Solution>,
    /// The solver's own cost for it, if it holds the plan to be feasible.
    pub claimed_objective: Option<f64>,
    /// Iterations completed.
    pub iterations: u64,
    /// Plans built and costed.
    pub evaluations: u64,
    /// CPU seconds used.
    pub cpu_seconds: f64,
    /// CPU seconds until `solution` was found.
    pub seconds_to_best: f64,
    /// Each new best feasible plan; long traces are thinned.
    pub trace: Vec<TracePoint>,
    /// The most memory that an outside program held.
    pub peak_memory_mb: Option<f64>,
}

/// The moment of a new best plan.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TracePoint {
    /// The iteration under way, counted from 1.
    pub iteration: u64,
    /// Evaluations so far.
    pub evaluations: u64,
    /// CPU seconds so far.
    pub seconds: f64,
    /// The plan's cost.
    pub objective: f64,
}

impl TracePoint {
    /// A long trace without the points that say little: at any moment, the best cost so far is
    /// off by at most 0.001%. The first and the last point stay, and so does a trace of up to 256.
    pub fn thinned(mut trace: Vec<Self>) -> Vec<Self> {
        const LEFT_WHOLE: usize = 256;
        // Only a cost that falls by half in the tiniest steps has more, and it is thinned further.
        const MOST: usize = 1 << 16;
        // Whole millions may be the weight of vehicles, which must not hide the distance.
        let size = |point: &Self| point.objective.abs() % 1e6;
        let (mut share, mut limit) = (1e-5, LEFT_WHOLE);
        while trace.len() > limit {
            let last = trace.pop();
            trace.dedup_by(|next, kept| {
                kept.objective - next.objective <= share * size(next).max(1e-9)
            });
            trace.extend(last);
            (share, limit) = (2.0 * share, MOST);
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
                let kept = thin[thin.partition_point(|own| own.seconds <= exact.seconds) - 1];
                assert!(kept.objective - exact.objective <= 1e-5 * (exact.objective - weight));
            }
        }
    }
}
