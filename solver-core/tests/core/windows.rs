//! Time windows, hard and soft, and the formats that hold them.

use vrplab_solver_core::{Goal, Instance, StopRule, check, formats::read_instance};

use crate::{configure, read, search::optimum, solution, solve};

const SOLOMON: &str = "\
tiny

VEHICLE
NUMBER     CAPACITY
  3         10

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0    0    0    0   100   0
    1     10    0    1    0    10   1
    2    -10    0    1   20    35   1
    3     11    0    1   50    60   1
";

/// Gan et al.'s case, which the binary has built in.
fn eight_customers(wait: bool) -> Instance {
    read(&include_str!("eight.toml").replace("wait = false", &format!("wait = {wait}")))
}

#[test]
fn fewer_vehicles_beat_a_shorter_distance() {
    let instance = read(SOLOMON);
    let (one, two) =
        (check(&instance, &solution(&[&[1, 2, 3]])), check(&instance, &solution(&[&[1, 3], &[2]])));
    assert!(one.is_feasible() && two.is_feasible() && instance.goal == Goal::VehiclesFirst);
    assert_eq!([one.objective, two.objective], [1e6 + 62.0, 2e6 + 42.0]);
    let large = read(&SOLOMON.replace("-10", "-4000000"));
    assert_eq!(large.vehicle_weight(), 1e7);
}

#[test]
fn wang_and_chens_format_has_delivery_before_pickup() {
    let text = "Tiny\nCUSTOMER VEHICLE\nNUMBER NUMBER CAPACITY\n1 25 200\nCUSTOMER\nCUST NO.\n\
        0 0 0 0 0 0 99 0\n1 3 4 10 30 5 9 2";
    let node = read(text).nodes[1];
    assert_eq!(
        (node.delivery, node.pickup, node.window.unwrap().closes, node.service),
        (10.0, 30.0, 9.0, 2.0)
    );
    assert_eq!(
        read_instance(&text.replace("1 25", "2 25")).unwrap_err().message,
        "this announces 2 customers, but 1 follow"
    );
    assert_eq!(
        read_instance(&SOLOMON.replace("    2    -10", "    1    -10")).unwrap_err().line,
        Some(12)
    );
}

#[test]
fn the_papers_routes_cost_570_2_and_arrive_as_in_its_table_4() {
    let routes = solution(&[&[2, 8, 4], &[3, 6], &[1, 5, 7]]);
    let mut verdict = check(&eight_customers(false), &routes);
    assert!(
        verdict.is_feasible()
            && verdict.distance == 113.0
            && (verdict.objective - 570.2).abs() < 1e-9
    );
    verdict.schedule.sort_by_key(|visit| visit.stop);
    let arrivals: Vec<String> =
        verdict.schedule.iter().map(|visit| format!("{:.1}", visit.arrival)).collect();
    assert_eq!(arrivals.join(" "), "1.0 0.9 0.7 3.4 2.8 2.2 3.8 2.2");
    assert!((check(&eight_customers(true), &routes).objective - 570.1).abs() < 1e-9);
}

#[test]
fn mcpso_reaches_the_optimum_that_exhaustive_search_finds() {
    for (wait, expected) in [(false, 355.2), (true, 357.7)] {
        let instance = eight_customers(wait);
        assert!((optimum(&instance) - expected).abs() < 1e-9);
        let costs = (1..=10).map(|seed| {
            check(
                &instance,
                &solve(&configure("mcpso", "{}", StopRule::NONE), &instance, seed).solution,
            )
        });
        assert!(
            costs
                .filter(
                    |verdict| verdict.is_feasible() && (verdict.objective - expected).abs() < 1e-9
                )
                .count()
                >= 2
        );
    }
}

#[test]
fn every_optimiser_costs_solutions_correctly_with_every_decoder() {
    for instance in [eight_customers(false), eight_customers(true), read(SOLOMON)] {
        for algorithm in ["pso", "ga", "mcpso", "glnpso"] {
            for decoder in ["vehicle-order", "sr1", "sr2"] {
                let stop = StopRule { evaluations: Some(1234), ..StopRule::NONE };
                let outcome = solve(
                    &configure(algorithm, &format!(r#"{{"decoder": "{decoder}"}}"#), stop),
                    &instance,
                    1,
                );
                let verdict = check(&instance, &outcome.solution);
                assert!(
                    verdict.is_feasible() && outcome.evaluations == 1234,
                    "{algorithm} {decoder}"
                );
                assert!(
                    (outcome.claimed_objective.unwrap() - verdict.objective).abs() < 1e-6,
                    "{algorithm} {decoder}"
                );
            }
        }
    }
}

#[test]
fn errors_in_the_toml_format_name_their_line() {
    let good = "vehicles = [{ start = 'hub', capacity = 5 }]\nlocations = [\n\
        { id = 'hub', x = 0, y = 0 },\n{ id = 'a', x = 3, y = 4, delivery = 2 },\n]";
    assert_eq!(check(&read(good), &solution(&[&[1]])).objective, 10.0);
    let cases = [
        ("start = 'hub'", "start = 'hubb'", 1, "did you mean `hub`?"),
        ("delivery = 2", "demand = 2", 4, "unknown field `demand`"),
        ("delivery = 2", "delivery = -2", 4, "negative"),
        ("delivery = 2", "window = [5, 1]", 4, "cannot close before it opens"),
        ("x = 3, ", "", 4, "needs a finite `x` and `y`"),
        ("id = 'a'", "id = 'hub'", 4, "two locations have the id `hub`"),
        (
            "locations",
            "matrix = [[0, 1],\n[1]]\nlocations",
            3,
            "a row and a column for each of the 2 locations",
        ),
    ];
    for (right, wrong, line, message) in cases {
        let error = read_instance(&good.replace(right, wrong)).unwrap_err();
        assert!(error.line == Some(line) && error.message.contains(message), "{error:?}");
    }
}
