//! How many vehicles a particle encodes.

use super::{REPAIR, STEERED};
use crate::{
    Params,
    search::{
        VEHICLES,
        pdp::{PdpModel, PdpSolution},
    },
};

/// The value of `vehicles`. The repair may use the rest of the fleet. A particle tends to use every vehicle that it
/// encodes, so auto estimates the fewest that suffice.
pub(super) fn vehicle_count(model: &PdpModel, params: &Params) -> usize {
    let estimate = || {
        if params.choice(&REPAIR) == "none" {
            return vehicles_needed(model, 1);
        }
        // A round takes time in proportion to the square of the requests.
        let requests = model.pairs.len().max(1);
        let rounds = (2_000_000 / requests.pow(2)).clamp(1, 10 * requests);
        (params.real(&STEERED) * vehicles_needed(model, rounds) as f64 + 0.500_001) as usize
    };
    let given = params.auto_count(&VEHICLES).or(model.problem.instance().fleet());
    given.unwrap_or_else(estimate).clamp(1, model.vehicles.len())
}

/// Repeated greedy insertion. Each round tries to use fewer vehicles than all rounds before it. The first round orders
/// the requests by deadline, and a request that does not fit comes first in the next round.
fn vehicles_needed(model: &PdpModel, rounds: usize) -> usize {
    let (mut solution, mut order) = (PdpSolution::new(model), Vec::from_iter(0..model.pairs.len()));
    let deadline = |request: usize| model.times(model.pairs[request].pickup).closes;
    order.sort_by(|&a, &b| deadline(a).total_cmp(&deadline(b)));
    let mut fewest = usize::MAX;
    for round in 0..rounds {
        solution.clear(model);
        let mut is_complete = true;
        for index in 0..order.len() {
            let request = order[index];
            let may_open = solution.used_routes().count() + 1 < fewest;
            // The first round has no limit, so it opens a route only where it must.
            if !(round == 0 && solution.insert_cheapest(model, request, false)
                || solution.insert_cheapest(model, request, may_open))
            {
                order[..=index].rotate_right(1);
                is_complete = false;
            }
        }
        if is_complete || round == 0 {
            fewest = solution.used_routes().count();
        }
    }
    fewest
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{search::DenseProblem, testing::varied_requests};

    #[test]
    fn further_rounds_never_need_more_vehicles_and_at_times_fewer() {
        let saved = |seed| {
            let problem = DenseProblem::new(varied_requests(seed));
            let model = PdpModel::new(&problem);
            vehicles_needed(&model, 1).checked_sub(vehicles_needed(&model, 50)).unwrap()
        };
        assert!((0..60).map(saved).sum::<usize>() > 0);
    }
}
