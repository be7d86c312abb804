//! ARR1 and ARR2 without caches or bounds, and the test that compares the tuned code with them.

use super::repair::Repair;
use crate::{
    Params,
    search::{
        DenseProblem, Random,
        pdp::{Pair, PdpModel, PdpSolution, PriorityList, Route},
    },
    testing::varied_requests,
};

/// The cheapest positions with the pickup after one of `pickups`; of equals, the first.
fn cheapest(
    model: &PdpModel,
    route: &Route,
    pair: Pair,
    pickups: std::ops::Range<usize>,
) -> Option<[usize; 2]> {
    let mut best: Option<(f64, [usize; 2])> = None;
    for i in pickups {
        route.scan(model, pair, i..i + 1, f64::INFINITY, |insertion| {
            if best.is_none_or(|(least, _)| insertion.detour < least) {
                best = Some((insertion.detour, insertion.after));
            }
            f64::INFINITY
        });
    }
    best.map(|(_, after)| after)
}

/// Covers only instances without shared locations, where no request can be added for free.
fn repair(
    model: &PdpModel,
    solution: &mut PdpSolution,
    is_arr1: bool,
    idle_last: bool,
    rank_station: bool,
) {
    for request in std::mem::take(&mut solution.unserved) {
        let pair = model.pairs[request];
        let closest = |route: &Route| {
            let positions =
                usize::from(!rank_station && !route.is_empty())..route.nodes().len() - 1;
            let distances = positions
                .rev()
                .map(|at| (model.problem.distance(route.nodes()[at], pair.pickup), at));
            distances.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
        };
        let group = |route: &Route| idle_last && route.is_empty();
        let mut ranked = Vec::from_iter(solution.routes.iter().enumerate());
        ranked.retain(|&(vehicle, route)| {
            let is_same_idle_type = |other: &Route| {
                other.is_empty() && other.vehicle.vehicle_type == route.vehicle.vehicle_type
            };
            !route.is_empty() || !solution.routes[..vehicle].iter().any(is_same_idle_type)
        });
        ranked.sort_by_key(|(_, route)| (group(route), closest(route).0.to_bits()));
        let found = ranked.iter().enumerate().find_map(|(rank, &(vehicle, route))| {
            let next = ranked.get(rank + 1).filter(|(_, next)| group(next) == group(route));
            let (limit, first) =
                (next.map_or(f64::INFINITY, |(_, next)| closest(next).0), closest(route).1);
            let legs = 0..route.nodes().len() - 1;
            let others = legs.clone().filter(|&i| route.pickup_detour(model, pair, i) < limit);
            let after = match is_arr1 {
                true => cheapest(model, route, pair, legs),
                false => [first]
                    .into_iter()
                    .chain(others)
                    .find_map(|i| cheapest(model, route, pair, i..i + 1)),
            };
            Some((vehicle, after?))
        });
        match found {
            Some((vehicle, after)) => solution.routes[vehicle].insert(model, pair, after),
            None => solution.unserved.push(request),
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
        let model = PdpModel::new(&problem);
        let [is_arr1, idle_last, rank_station] = [(); 3].map(|()| random.bernoulli(0.5));
        let mut params =
            Params::from_iter([("idle_last", idle_last), ("rank_station", rank_station)]);
        params.0.insert("repair".to_owned(), if is_arr1 { "arr1" } else { "arr2" }.into());
        let (mut tuned, mut priorities) = (Repair::new(&model, &params), PriorityList::new(&model));
        let mut values =
            Vec::from_iter((0..2 * model.pairs.len()).map(|_| random.next_f64() as f32));
        // Similar positions give the same routes, and so exercise the cache.
        for _ in 0..10 {
            let changed = random.integer(values.len());
            values[changed] = random.next_f64() as f32;
            priorities.load(&model, &values);
            let mut solution = PdpSolution::new(&model);
            priorities.construct(&model, &mut solution, |_| 0);
            let (mut expected, waiting) = (solution.clone(), solution.unserved.len());
            repair(&model, &mut expected, is_arr1, idle_last, rank_station);
            tuned.apply(&model, &mut solution);
            assert_eq!(
                model.solution(&solution.routes),
                model.solution(&expected.routes),
                "seed {seed}"
            );
            added += waiting - solution.unserved.len();
        }
    }
    assert!(added > 5000, "{added}");
}
