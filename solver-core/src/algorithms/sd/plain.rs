//! The repairs without memory or bounds, and the test that holds the tuned code to them.

use super::repair::Repair;
use crate::{
    Params,
    search::{
        DenseProblem, Random,
        paired::{Job, Network, Plan, Priorities, Route},
    },
    testing::varied_requests,
};

/// The cheapest places with the pickup after one of `pickups`; of equals, the first.
fn cheapest(
    network: &Network,
    route: &Route,
    job: Job,
    pickups: std::ops::Range<usize>,
) -> Option<[usize; 2]> {
    let mut best: Option<(f64, [usize; 2])> = None;
    for i in pickups {
        route.scan(network, job, i..i + 1, f64::INFINITY, |insertion| {
            if best.is_none_or(|(least, _)| insertion.detour < least) {
                best = Some((insertion.detour, insertion.after));
            }
            f64::INFINITY
        });
    }
    best.map(|(_, after)| after)
}

/// For networks in which no request can ride along.
fn repair(network: &Network, plan: &mut Plan, is_arr1: bool, idle_last: bool, rank_station: bool) {
    for request in std::mem::take(&mut plan.unserved) {
        let job = network.jobs[request];
        let closest = |route: &Route| {
            let positions =
                usize::from(!rank_station && !route.is_empty())..route.nodes().len() - 1;
            let distances = positions
                .rev()
                .map(|at| (network.problem.distance(route.nodes()[at], job.pickup), at));
            distances.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
        };
        let group = |route: &Route| idle_last && route.is_empty();
        let mut ranked = Vec::from_iter(plan.routes.iter().enumerate());
        ranked.retain(|&(vehicle, route)| {
            let is_twin =
                |other: &Route| other.is_empty() && other.vehicle.kind == route.vehicle.kind;
            !route.is_empty() || !plan.routes[..vehicle].iter().any(is_twin)
        });
        ranked.sort_by_key(|(_, route)| (group(route), closest(route).0.to_bits()));
        let found = ranked.iter().enumerate().find_map(|(rank, &(vehicle, route))| {
            let next = ranked.get(rank + 1).filter(|(_, next)| group(next) == group(route));
            let (limit, first) =
                (next.map_or(f64::INFINITY, |(_, next)| closest(next).0), closest(route).1);
            let legs = 0..route.nodes().len() - 1;
            let others = legs.clone().filter(|&i| route.pickup_detour(network, job, i) < limit);
            let after = match is_arr1 {
                true => cheapest(network, route, job, legs),
                false => [first]
                    .into_iter()
                    .chain(others)
                    .find_map(|i| cheapest(network, route, job, i..i + 1)),
            };
            Some((vehicle, after?))
        });
        match found {
            Some((vehicle, after)) => plan.routes[vehicle].insert(network, job, after),
            None => plan.unserved.push(request),
        }
    }
}

#[test]
fn the_tuned_repairs_give_the_plain_routes() {
    let mut added = 0;
    for seed in 0..400 {
        let (mut instance, mut random) = (varied_requests(seed), Random::new(seed));
        instance.nodes.iter_mut().for_each(|node| node.location = None);
        let problem = DenseProblem::new(instance);
        let network = Network::new(&problem);
        let [is_arr1, idle_last, rank_station] = [(); 3].map(|()| random.chance(0.5));
        let mut params =
            Params::from_iter([("idle_last", idle_last), ("rank_station", rank_station)]);
        params.0.insert("repair".to_owned(), if is_arr1 { "arr1" } else { "arr2" }.into());
        let (mut tuned, mut priorities) =
            (Repair::new(&network, &params), Priorities::new(&network));
        let mut values = Vec::from_iter((0..2 * network.jobs.len()).map(|_| random.unit() as f32));
        // Positions that differ little meet the same routes, and so use what was remembered.
        for _ in 0..10 {
            let changed = random.below(values.len());
            values[changed] = random.unit() as f32;
            priorities.read(&network, &values);
            let mut plan = Plan::new(&network);
            priorities.construct(&network, &mut plan, |_| 0);
            let (mut expected, waiting) = (plan.clone(), plan.unserved.len());
            repair(&network, &mut expected, is_arr1, idle_last, rank_station);
            tuned.apply(&network, &mut plan);
            assert_eq!(
                network.solution(&plan.routes),
                network.solution(&expected.routes),
                "seed {seed}"
            );
            added += waiting - plan.unserved.len();
        }
    }
    assert!(added > 5000, "{added}");
}
