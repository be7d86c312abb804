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
    /// At most 256 points of a trace, evenly spaced, with the first and the last.
    pub fn thinned(trace: Vec<Self>) -> Vec<Self> {
        const MOST: usize = 256;
        match trace.len() {
            ..=MOST => trace,
            length => (0..MOST).map(|k| trace[k * (length - 1) / (MOST - 1)]).collect(),
        }
    }
}
