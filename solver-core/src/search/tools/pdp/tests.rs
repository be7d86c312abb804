//! Compares insertion with an exhaustive search that uses the checker.

use super::PdpModel;
use crate::{Verdict, check::check_route, search::DenseProblem, testing::varied_requests};

#[test]
fn a_scan_finds_exactly_the_feasible_insertions_at_their_true_detours() {
    let (mut feasible, mut refused) = (0, 0);
    for seed in 0..300 {
        let problem = DenseProblem::new(varied_requests(seed));
        let (instance, model) = (problem.instance(), PdpModel::new(&problem));
        let mut routes = model.routes();
        for (request, &pair) in model.pairs.iter().enumerate() {
            let route = &mut routes[request / 8 % model.vehicles.len()];
            let mut expected = Vec::new();
            for after in (0..=route.stops().len())
                .flat_map(|i| (i..=route.stops().len()).map(move |j| [i, j]))
            {
                let mut stops: Vec<usize> =
                    route.stops().iter().map(|&stop| stop as usize).collect();
                stops.insert(after[1], pair.delivery as usize);
                stops.insert(after[0], pair.pickup as usize);
                let mut verdict = Verdict::default();
                check_route(instance, route.vehicle.vehicle_type, &stops, &mut verdict);
                assert_eq!(route.allows(&model, pair, after), verdict.is_feasible(), "seed {seed}");
                expected.extend(
                    verdict.is_feasible().then_some((after, verdict.distance - route.length())),
                );
                refused += usize::from(!verdict.is_feasible());
            }
            let mut found = Vec::new();
            route.scan(&model, pair, 0..usize::MAX, f64::INFINITY, |insertion| {
                found.push(insertion);
                f64::INFINITY
            });
            assert_eq!(found.len(), expected.len(), "seed {seed}");
            assert!(
                found
                    .iter()
                    .zip(&expected)
                    .all(|(a, b)| a.after == b.0 && (a.detour - b.1).abs() < 1e-7)
            );
            feasible += found.len();
            let cheapest = route.cheapest(&model, pair, f64::INFINITY);
            assert_eq!(cheapest.is_none(), expected.is_empty(), "seed {seed}");
            if let Some(cheapest) = cheapest {
                assert!(
                    expected.iter().all(|(_, detour)| cheapest.detour < detour + 1e-7),
                    "seed {seed}"
                );
                route.insert(&model, pair, cheapest.after);
            }
        }
    }
    assert!(feasible > 3000 && refused > 3000, "{feasible} {refused}");
}
