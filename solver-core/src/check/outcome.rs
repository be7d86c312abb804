//! Checks all that a run produced: one solution, or a Pareto front.

use super::{Verdict, check};
use crate::{Goal, Instance, Outcome, Solution};

/// The checker's findings on a whole run.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// The solution; of a front, the most profitable one.
    pub solution: Solution,
    /// The solution's verdict. For a front, the objective is minus the hypervolume, and the violations are
    /// those of all its solutions.
    pub verdict: Verdict,
    /// The area that a front dominates.
    pub hypervolume: Option<f64>,
    /// The feasible solutions of a front that no other dominates, least profit first.
    pub front: Vec<(Solution, Verdict)>,
}

/// Checks a run's solution or, under [`Goal::ProfitDistance`], every solution of its front.
pub fn check_outcome(instance: &Instance, outcome: &Outcome) -> Findings {
    let checked = |solution: &Solution| (solution.clone(), check(instance, solution));
    if instance.goal != Goal::ProfitDistance {
        let (solution, verdict) = checked(&outcome.solution);
        return Findings { solution, verdict, ..Findings::default() };
    }
    let all = outcome.front.iter().chain([&outcome.solution]).map(checked);
    let (mut feasible, infeasible): (Vec<_>, Vec<_>) =
        all.partition(|(_, verdict)| verdict.is_feasible());
    let profit = |verdict: &Verdict| verdict.profit.unwrap_or(0.0);
    feasible.sort_by(|(_, a), (_, b)| {
        a.distance.total_cmp(&b.distance).then(profit(b).total_cmp(&profit(a)))
    });
    let (mut front, mut earned, mut area) = (Vec::new(), 0.0, 0.0);
    let reference = instance.reference_distance();
    for (solution, verdict) in feasible {
        if profit(&verdict) > earned {
            area += (profit(&verdict) - earned) * (reference - verdict.distance).max(0.0);
            earned = profit(&verdict);
            front.push((solution, verdict));
        }
    }
    let (solution, best) = front.last().cloned().unwrap_or_else(|| checked(&Solution::default()));
    let violations = infeasible.into_iter().flat_map(|(_, verdict)| verdict.violations).collect();
    let verdict = Verdict { objective: 0.0 - area, violations, ..best };
    Findings { solution, verdict, hypervolume: Some(area), front }
}
