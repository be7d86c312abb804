//! The convergence curve of an answer to an own problem. It depends on the checker, so each verdict gets its own.

use serde::{Deserialize, Serialize};
use vrplab_solver_core::{Goal, TracePoint, formats::Claim};

/// A solver's progress line: its seconds, its objective, that number's decimals, and its iterations.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ProgressLine(pub f64, pub f64, pub u32, pub Option<u64>);

impl From<&vrplab_proto::ProgressLine> for ProgressLine {
    fn from(line: &vrplab_proto::ProgressLine) -> Self {
        Self(line.seconds, line.objective, line.decimals, line.iterations)
    }
}

/// The improvements among lines that are in the order of their times, and the number of lines that were dropped for
/// claiming more than the answer achieves. `objective` is the checker's, if the answer is feasible.
pub fn improvements(
    lines: &[ProgressLine],
    goal: Goal,
    objective: Option<f64>,
) -> (Vec<TracePoint>, u32) {
    let (sign, mut trace, mut too_good) = (goal.sign(), Vec::<TracePoint>::new(), 0);
    for &ProgressLine(seconds, claimed, decimals, iterations) in lines {
        let claim = Claim { cost: sign * claimed, decimals: decimals as usize };
        let cost = objective.map_or(claim.cost, |objective| claim.corrected(sign * objective));
        if cost == f64::NEG_INFINITY {
            too_good += 1;
        } else if trace.last().is_none_or(|best| cost < best.objective) {
            let iteration = iterations.unwrap_or(0);
            trace.push(TracePoint { iteration, evaluations: 0, seconds, objective: cost });
        }
    }
    let mut trace = TracePoint::thinned(trace);
    trace.iter_mut().for_each(|point| point.objective *= sign);
    (trace, too_good)
}
