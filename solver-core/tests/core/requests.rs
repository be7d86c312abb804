//! Paired requests: formats, the checker, and fronts.

use vrplab_solver_core::{
    Instance, Route, Solution, StopRule, check, check_outcome, ensure_solvable,
    formats::read_instance, generate::Recipe,
};

use crate::{configure, read, solve, violations};

/// Two requests on a line: from x = 1 to x = 3, and from x = 2 to x = 4.
const LI_LIM: &str = "\
2 10 1
0 0 0 0 0 100 0 0 0
1 1 0 6 0 100 1 0 3
2 2 0 6 0 100 1 0 4
3 3 0 -6 0 9 1 1 0
4 4 0 -6 0 100 1 2 0
";

#[test]
fn split_reversed_late_and_overloaded_solutions_are_rejected() {
    let instance = read(LI_LIM);
    assert!(violations(&instance, &[&[1, 3, 2, 4]]).is_empty());
    assert_eq!(
        violations(&instance, &[&[2, 4, 1], &[3]]),
        ["pickup 1 and its delivery 3 are not on one route"]
    );
    assert_eq!(
        violations(&instance, &[&[3, 1, 2, 4]]),
        ["route 1 visits delivery 3 before its pickup 1"]
    );
    assert_eq!(
        violations(&instance, &[&[2, 4, 1, 3]]),
        ["route 1 reaches stop 3 at 12; its window closes at 9"]
    );
    assert_eq!(
        violations(&instance, &[&[1, 2, 3, 4]]),
        ["route 1 carries 12 after stop 2; the capacity is 10"]
    );
    assert_eq!(violations(&instance, &[&[1, 3]]), ["not served: 2 4"]);
}

#[test]
fn malformed_and_infeasible_requests_are_named() {
    let cut = read_instance(LI_LIM.rsplit_once("4 4 0").unwrap().0).unwrap_err();
    assert!(cut.line == Some(4) && cut.message.contains("cut short"));
    assert!(
        read_instance(&LI_LIM.replace("3 0 -6", "3 0 -5"))
            .unwrap_err()
            .message
            .contains("opposite demands")
    );
    let message =
        ensure_solvable(&read(&LI_LIM.replace("1 1 0 6 0", "1 1 0 6 50"))).unwrap_err().to_string();
    assert!(
        message.starts_with(
            "the request from stop 1 to stop 3 cannot be served: the window of stop 3 closes at 9"
        ),
        "{message}"
    );
}

#[test]
fn sartori_and_buriols_times_come_from_the_matrix() {
    let text = "NAME: x\nSIZE: 3\nROUTE-TIME: 99\nCAPACITY: 5\nNODES\n0 41 2 0 0 99 0 0 0\n\
        1 41 3 1 0 99 0 0 2\n2 42 2 -1 0 99 0 1 0\n\
                EDGES\n0 1 20\n10 0 2\n4 40 0\nEOF";
    assert_eq!(check(&read(text), &Solution::from_stops([vec![1, 2]])).distance, 1.0 + 2.0 + 4.0);
    assert!(
        read_instance(&text.replace("4 40 0\n", ""))
            .unwrap_err()
            .message
            .contains("needs 9 times, but has 6")
    );
}

#[test]
fn the_general_model_weighs_its_costs_and_charges_a_visit_once() {
    let instance = read(
        "weights = { distance = 2, vehicles = 3, unserved = 5 }
        locations = [
            { id = 'a', x = 0, y = 0, service = 7, service_per_unit = 0.5 },
            { id = 'b', x = 10, y = 0 },
            { id = 'c', x = 30, y = 0 },
        ]
        vehicles = [{ count = 1, start = 'c' }, \
            { count = 1, start = 'a', end = 'c', fixed_cost = 100, distance_cost = 1.5 }]
        requests = [
            { from = 'a', to = 'b', amount = 2 },
            { from = 'a', to = 'c', amount = 4 },
            { from = 'b', to = 'a', amount = 1, penalty = 1000 },
        ]",
    );
    // Nodes 0 and 1 are the depots a and c.
    let verdict =
        check(&instance, &Solution { routes: vec![Route { vehicle: 1, stops: vec![2, 4, 3, 5] }] });
    assert!(verdict.is_feasible() && verdict.unserved == 1);
    assert_eq!(verdict.objective, 2.0 * 1.5 * 30.0 + 3.0 * 100.0 + 5.0 * 1000.0);
    assert_eq!(verdict.schedule[2].arrival, 7.0 + 0.5 * (2.0 + 4.0) + 10.0);
}

fn selective(requests: f64, seed: u64) -> Instance {
    Recipe::named("selective").unwrap().with("requests", requests).unwrap().generate(seed).unwrap()
}

/// The (profit, distance) of every feasible solution for two vehicles.
fn enumerate_solutions(
    instance: &Instance,
    routes: [Vec<usize>; 2],
    request: usize,
    points: &mut Vec<(f64, f64)>,
) {
    let verdict = check(instance, &Solution::from_stops(routes.clone()));
    let Some(next) = instance.requests.get(request).filter(|_| verdict.is_feasible()) else {
        return points
            .extend(verdict.is_feasible().then(|| (verdict.profit.unwrap(), verdict.distance)));
    };
    for (vehicle, route) in routes.iter().enumerate() {
        for (i, j) in (0..=route.len()).flat_map(|i| (i..=route.len()).map(move |j| (i, j))) {
            let mut routes = routes.clone();
            routes[vehicle].insert(j, next.delivery);
            routes[vehicle].insert(i, next.pickup);
            enumerate_solutions(instance, routes, request + 1, points);
        }
    }
    enumerate_solutions(instance, routes, request + 1, points);
}

#[test]
fn the_exact_front_is_that_of_an_exhaustive_search() {
    for seed in 1..=12 {
        let mut instance = selective(6.0, seed);
        instance.vehicle_types[0].capacity = Some(60.0);
        instance.vehicle_types[0].max_duration = seed.is_multiple_of(2).then_some(380.0);
        let mut points = Vec::new();
        enumerate_solutions(&instance, Default::default(), 0, &mut points);
        points.sort_by(|a, b| a.1.total_cmp(&b.1));
        points.dedup_by(|next, kept| next.0 <= kept.0);

        let outcome = solve(&configure("exact-front", "{}", StopRule::NONE), &instance, 1);
        let findings = check_outcome(&instance, &outcome);
        assert!(
            findings.verdict.is_feasible()
                && findings.front.len() == points.len() - 1
                && outcome.front.len() == findings.front.len()
        );
        for ((_, verdict), (profit, distance)) in findings.front.iter().zip(&points[1..]) {
            assert!(
                verdict.profit == Some(*profit) && (verdict.distance - distance).abs() < 1e-9,
                "seed {seed}"
            );
        }
        assert!((outcome.claimed_objective.unwrap() - findings.verdict.objective).abs() < 1e-6);
    }
}

#[test]
fn local_search_brings_the_swarm_closer_to_the_exact_front_and_never_past_it() {
    let mut totals = [0.0; 3];
    for instance in (1..=4).map(|seed| selective(10.0, seed)) {
        let areas =
            [("mopso", r#"{"local_search": false}"#), ("mopso", "{}"), ("exact-front", "{}")].map(
                |(algorithm, params)| {
                    let outcome = solve(
                        &configure(algorithm, params, StopRule::iterations(20)),
                        &instance,
                        1,
                    );
                    let verdict = check_outcome(&instance, &outcome).verdict;
                    assert!(
                        verdict.is_feasible()
                            && (outcome.claimed_objective.unwrap() - verdict.objective).abs()
                                < 1e-6
                    );
                    -verdict.objective
                },
            );
        assert!(areas[0].max(areas[1]) <= areas[2] + 1e-6);
        totals = std::array::from_fn(|k| totals[k] + areas[k]);
    }
    assert!(totals[0] < totals[1] && totals[1] > 0.97 * totals[2], "{totals:?}");
}

#[test]
fn one_infeasible_solution_makes_a_front_infeasible() {
    let instance = selective(4.0, 1);
    let mut outcome = solve(&configure("exact-front", "{}", StopRule::NONE), &instance, 1);
    outcome.front[0].routes[0].stops.reverse();
    assert!(!check_outcome(&instance, &outcome).verdict.is_feasible());
}
