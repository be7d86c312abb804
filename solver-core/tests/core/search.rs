//! Stop rules, defaults, and the optimum of small instances.

use vrplab_solver_core::{Distances, Instance, Solution, StopRule, check};

use crate::{configure, generated, solve};

#[test]
fn each_stop_rule_ends_a_run() {
    let instance = generated("cvrp", 25, 1);
    let run = |stop| solve(&configure("glnpso", r#"{"particles": 10}"#, stop), &instance, 1);
    let by_iterations = run(StopRule::iterations(7));
    assert_eq!((by_iterations.iterations, by_iterations.evaluations), (7, 70));
    let by_evaluations = run(StopRule { evaluations: Some(25), ..StopRule::iterations(7) });
    assert_eq!((by_evaluations.iterations, by_evaluations.evaluations), (2, 25));
    let by_stall = run(StopRule { stall: Some(4), ..StopRule::NONE });
    assert_eq!(by_stall.iterations, by_stall.trace.last().unwrap().iteration + 4);
    // A given rule replaces the paper's 1000 iterations.
    let by_time = run(StopRule { seconds: Some(15.0), ..StopRule::NONE });
    assert!(by_time.iterations > 1000 && (15.0..15.01).contains(&by_time.cpu_seconds));
    assert_eq!(run(StopRule::NONE).iterations, 1000);
}

/// The cheapest feasible solution, by trying every way to insert each stop in turn.
pub fn optimum(instance: &Instance) -> f64 {
    fn extend(instance: &Instance, routes: &mut Vec<Vec<usize>>, stop: usize) -> f64 {
        if stop == instance.nodes.len() {
            let verdict = check(instance, &Solution::from_stops(routes.clone()));
            return if verdict.is_feasible() { verdict.objective } else { f64::INFINITY };
        }
        routes.push(vec![stop]);
        let mut best = extend(instance, routes, stop + 1);
        routes.pop();
        for route in 0..routes.len() {
            for position in 0..=routes[route].len() {
                routes[route].insert(position, stop);
                best = best.min(extend(instance, routes, stop + 1));
                routes[route].remove(position);
            }
        }
        best
    }
    extend(instance, &mut Vec::new(), instance.depots)
}

/// Going to a higher-numbered node costs more than coming back.
pub fn asymmetric(mut instance: Instance) -> Instance {
    let size = instance.nodes.len();
    let length = |(from, to)| {
        instance.distance(from, to) * if from < to { 1.0 + (from * to % 3) as f64 } else { 1.0 }
    };
    instance.distances = Distances::Matrix(
        (0..size * size).map(|cell| length((cell / size, cell % size))).collect(),
    );
    instance
}

#[test]
fn both_decoders_reach_the_optimum_of_small_instances_and_cost_it_correctly() {
    for instance in
        [generated("cvrp", 7, 1), generated("sca", 7, 2), asymmetric(generated("con", 7, 3))]
    {
        let optimum = optimum(&instance);
        for decoder in ["sr1", "sr2"] {
            let params = format!(
                r#"{{"decoder": "{decoder}", "vehicles": 4, "particles": 1000, "depot_leg": true}}"#
            );
            let outcome =
                solve(&configure("glnpso", &params, StopRule::iterations(10)), &instance, 1);
            let verdict = check(&instance, &outcome.solution);
            assert!(
                verdict.is_feasible() && (verdict.objective - optimum).abs() < 1e-9,
                "{decoder}: {verdict:?}, {optimum}"
            );
            assert!((outcome.claimed_objective.unwrap() - optimum).abs() < 1e-9);
        }
    }
}

#[test]
fn spelling_out_a_default_changes_nothing() {
    let explicit = configure(
        "glnpso",
        r#"{"particles": 50.0, "margin": -0.0, "vehicles": "auto"}"#,
        StopRule::iterations(1000),
    );
    let implicit = configure("glnpso", "{}", StopRule::NONE);
    assert_eq!(
        (explicit.params().to_json(), explicit.stop()),
        (implicit.params().to_json(), implicit.stop())
    );
}
