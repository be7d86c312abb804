//! What holds for every answer, whether a program has just given it or it was made elsewhere.

use vrplab_solver_core::{
    Goal, Instance, Solution, Verdict,
    formats::{Claim, SolutionFile},
};

const MAX_FRONT_SIZE: usize = 10_000;

/// Refuses an answer that cannot be meant.
pub(crate) fn check_shape(instance: &Instance, answer: &SolutionFile) -> Result<(), String> {
    if !answer.front.is_empty() && instance.goal != Goal::ProfitDistance {
        return Err("it returned a `front`, but the instance has one objective".to_owned());
    }
    let is_too_long = |solution: &Solution| {
        let visits: usize = solution.routes.iter().map(|route| route.stops.len()).sum();
        visits > 100 + 2 * instance.nodes.len()
    };
    let has_long_solution = answer.front.iter().chain([&answer.solution]).any(is_too_long);
    if answer.front.len() > MAX_FRONT_SIZE || has_long_solution {
        return Err(format!(
            "its answer has far more visits than there are stops, or over {MAX_FRONT_SIZE} solutions"
        ));
    }
    Ok(())
}

/// The true objective if the claim agrees with it, and else the claim.
pub(crate) fn claimed_objective(instance: &Instance, claim: Claim, verdict: &Verdict) -> f64 {
    // Where the objective is not a cost, published solutions state the distance.
    let states_distance = instance.goal != Goal::Cost && claim.agrees_with(verdict.distance);
    let agrees = states_distance || claim.agrees_with(verdict.objective);
    if agrees { verdict.objective } else { claim.cost }
}
