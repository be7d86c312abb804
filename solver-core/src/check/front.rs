//! Checks all that a run produced: one plan, or a front of them.

use super::{Verdict, Violation, check};
use crate::{Goal, Instance, Outcome, Solution};

/// The checker's findings on a whole run.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// The plan; of a front, the most profitable one.
    pub solution: Solution,
    /// Its verdict. For a front, the objective is minus the hypervolume, and the violations are
    /// those of all its plans.
    pub verdict: Verdict,
    /// The area that a front dominates.
    pub hypervolume: Option<f64>,
    /// The feasible plans of a front that no other dominates, least profit first.
    pub front: Vec<(Solution, Verdict)>,
}

/// Checks a run's plan or, under [`Goal::ProfitDistance`], every plan of its front.
pub fn check_outcome(instance: &Instance, outcome: &Outcome) -> Findings {
    if instance.goal != Goal::ProfitDistance {
        return Findings {
            solution: outcome.solution.clone(),
            verdict: check(instance, &outcome.solution),
            ..Findings::default()
        };
    }
    let plans = outcome
        .front
        .iter()
        .chain([&outcome.solution])
        .map(|plan| (plan.clone(), check(instance, plan)));
    let (mut plans, broken): (Vec<_>, Vec<_>) =
        plans.partition(|(_, verdict)| verdict.is_feasible());
    let profit = |verdict: &Verdict| verdict.profit.unwrap_or(0.0);
    plans.sort_by(|(_, a), (_, b)| {
        a.distance.total_cmp(&b.distance).then(profit(b).total_cmp(&profit(a)))
    });
    let (mut front, mut earned, mut area) = (Vec::new(), 0.0, 0.0);
    let reference = instance.reference_distance();
    for (plan, verdict) in plans {
        if profit(&verdict) > earned {
            area += (profit(&verdict) - earned) * (reference - verdict.distance).max(0.0);
            earned = profit(&verdict);
            front.push((plan, verdict));
        }
    }
    let (solution, richest) = front
        .last()
        .cloned()
        .unwrap_or_else(|| (Solution::default(), check(instance, &Solution::default())));
    let violations: Vec<Violation> =
        broken.into_iter().flat_map(|(_, verdict)| verdict.violations).collect();
    Findings {
        solution,
        verdict: Verdict { objective: 0.0 - area, violations, ..richest },
        hypervolume: Some(area),
        front,
    }
}
