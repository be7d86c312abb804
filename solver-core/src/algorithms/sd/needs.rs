//! Estimates from the instance alone how many vehicles its requests need.

use crate::search::paired::{Network, Plan};

/// A round takes time in proportion to the square of the requests.
pub(super) fn affordable_rounds(network: &Network) -> usize {
    let requests = network.jobs.len().max(1);
    (2_000_000 / requests.pow(2)).clamp(1, 10 * requests)
}

/// Each round inserts the requests one by one, into fewer vehicles than any round before. The first
/// goes by deadlines. A request that finds no place comes first in the next.
pub(super) fn vehicles_needed(network: &Network, rounds: usize) -> usize {
    let (mut plan, mut order) = (Plan::new(network), Vec::from_iter(0..network.jobs.len()));
    let deadline = |request: usize| network.hours(network.jobs[request].pickup).closes;
    order.sort_by(|&a, &b| deadline(a).total_cmp(&deadline(b)));
    let used = |plan: &Plan| plan.routes.iter().filter(|route| !route.is_empty()).count();
    let mut fewest = usize::MAX;
    for round in 0..rounds {
        plan.clear(network);
        let mut is_complete = true;
        for place in 0..order.len() {
            let request = order[place];
            let may_open = used(&plan) + 1 < fewest;
            // The first round has no limit, so it opens a route only where it must.
            if !(round == 0 && plan.insert_cheapest(network, request, false)
                || plan.insert_cheapest(network, request, may_open))
            {
                order[..=place].rotate_right(1);
                is_complete = false;
            }
        }
        if is_complete || round == 0 {
            fewest = used(&plan);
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
            let network = Network::new(&problem);
            vehicles_needed(&network, 1).checked_sub(vehicles_needed(&network, 50)).unwrap()
        };
        assert!((0..60).map(saved).sum::<usize>() > 0);
    }
}
