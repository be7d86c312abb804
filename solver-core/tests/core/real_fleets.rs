//! The checker and our TOML format on the constraints of real fleets.

use vrplab_solver_core::{
    ALGORITHMS, Feature, Instance, Params, Random, StopRule, Window, ensure_solvable,
    formats::read_instance,
};

use crate::{configure, generated, read, solve, variants::line, verdict, violations};

const PLAIN: [&str; 3] = ["delivery = 1"; 3];

fn errors(instance: &Instance, routes: &[&[usize]]) -> String {
    violations(instance, routes).join(" | ")
}

#[track_caller]
fn cost(instance: &Instance, routes: &[&[usize]]) -> f64 {
    assert_eq!((errors(instance, routes), ensure_solvable(instance)), (String::new(), Ok(())));
    verdict(instance, routes).objective
}

#[test]
fn each_load_dimension_has_its_own_capacity() {
    let stops =
        ["delivery = [1, 60]", "delivery = [1, 30], pickup = [0, 50]", "delivery = [2, 10]"];
    let instance = read(&line("", stops, "{ start = 0, capacity = [4, 100] }"));
    // It leaves with 60 + 30 + 10.
    assert_eq!(cost(&instance, &[&[1, 2, 3]]), 60.0);
    assert_eq!(verdict(&instance, &[&[1, 2, 3]]).extra_loads, [[40.0, 60.0, 50.0]]);
    assert_eq!(
        errors(&instance, &[&[2, 3, 1]]),
        "route 1 carries 120 in load dimension 2 after stop 2; the capacity is 100"
    );
    let small = read(&line("", stops, "{ start = 0, count = 1, capacity = [4, 90] }"));
    assert!(
        ensure_solvable(&small).unwrap_err().to_string().contains("load dimension 2 sum to 100")
    );
}

#[test]
fn travel_times_come_from_their_matrix_and_costs_from_the_distances() {
    let top = "durations = [[0, 1, 1, 1], [7, 0, 2, 1], [1, 50, 0, 3], [4, 1, 1, 0]]";
    let stops = [PLAIN[0], PLAIN[0], "delivery = 1, window = [0, 6]"];
    let instance = read(&line(top, stops, "{ start = 0 }"));
    assert_eq!(cost(&instance, &[&[1, 2, 3]]), 60.0);
    assert_eq!(
        errors(&instance, &[&[2, 1, 3]]),
        "route 1 reaches stop 3 at 52; its window closes at 6"
    );
    let paid = read(&line(top, stops, "{ start = 0, distance_cost = 0, travel_time_cost = 3 }"));
    assert_eq!(cost(&paid, &[&[1, 2, 3]]), 3.0 * (1.0 + 2.0 + 3.0 + 4.0));
    let open =
        read(&line(&format!("open_routes = true\n{top}"), stops, "{ start = 0, shift = [0, 6] }"));
    assert_eq!(cost(&open, &[&[1, 2, 3]]), 30.0);
}

#[test]
fn a_vehicle_leaves_and_returns_within_its_shift() {
    let fleet =
        "{ start = 0, count = 1, shift = [0, 50] }, { start = 0, count = 1, shift = [100, 160] }";
    let instance = read(&line("", ["delivery = 1, window = [0, 99]", PLAIN[0], PLAIN[0]], fleet));
    assert_eq!(cost(&instance, &[&[1], &[2, 3]]), 80.0);
    assert_eq!(errors(&instance, &[&[1, 2, 3]]), "route 1 is back at 60; its shift ends at 50");
    assert_eq!(
        errors(&instance, &[&[], &[1, 2, 3]]),
        "route 2 reaches stop 1 at 110; its window closes at 99"
    );
    let mut closed = instance.clone();
    closed.nodes[0].window = Some(Window { opens: 0.0, closes: 90.0 });
    assert!(
        errors(&closed, &[&[1], &[2, 3]])
            .starts_with("route 2 cannot leave before 100; its depot closes at 90")
    );
}

#[test]
fn a_distance_limit_covers_all_trips() {
    let instance = read(&line("", PLAIN, "{ start = 0, max_distance = 60, reload_depots = [0] }"));
    assert_eq!(cost(&instance, &[&[1, 2, 3]]), 60.0);
    assert_eq!(
        errors(&instance, &[&[1, 0, 2, 3]]),
        "route 1 is 80 long; the limit on its distance is 60"
    );
    let short = read(&line("", PLAIN, "{ start = 0, max_distance = 59 }"));
    assert!(
        ensure_solvable(&short).unwrap_err().to_string().contains("above the distance limit of 59")
    );
}

#[test]
fn a_duration_costs_only_the_waiting_that_no_departure_avoids() {
    let stops = [
        "delivery = 1, window = [0, 30]",
        "delivery = 1, window = [100, 200], service = 5",
        PLAIN[0],
    ];
    let instance = read(&line("", stops, "{ start = 0, duration_cost = 2 }"));
    // It leaves at 20, reaches stop 2 at 40, waits for 60, and is back at 145.
    assert_eq!(cost(&instance, &[&[1, 2, 3]]), 60.0 + 2.0 * 125.0);
}

#[test]
fn a_stop_is_served_in_the_first_window_that_is_left_and_a_later_one_may_save_waiting() {
    let stops = [
        "delivery = 1, windows = [[90, 95], [0, 15]]",
        "delivery = 1, window = [100, 130]",
        PLAIN[0],
    ];
    let instance = read(&line("", stops, "{ start = 0, duration_cost = 1, max_duration = 70 }"));
    // Leaving at 80 for the second window avoids all waiting.
    assert_eq!(cost(&instance, &[&[1, 2, 3]]), 60.0 + 60.0);
    assert_eq!(verdict(&instance, &[&[3, 1], &[2]]).schedule[1].start, 90.0);
    assert!(
        errors(&instance, &[&[2, 1, 3]])
            .starts_with("route 1 reaches stop 1 at 110; its window closes at 95")
    );
}

/// All times are whole, so some whole departure is best.
#[test]
fn the_duration_with_several_windows_is_the_least_over_all_departures() {
    let (mut instance, random) =
        (read(&line("", PLAIN, "{ start = 0, shift = [5, 190] }")), &mut Random::new(1));
    let mut feasible = 0;
    for _ in 0..3000 {
        for stop in 1..=3 {
            let count = 1 + random.integer(4);
            let window = |_| {
                let opens = random.integer(170) as f64;
                Window { opens, closes: opens + random.integer(15) as f64 }
            };
            instance.set_windows(stop, (0..count).map(window).collect());
        }
        let duration = |departure: u8| {
            let mut time = f64::from(departure);
            for stop in 1..=3 {
                time = instance
                    .windows(stop)
                    .iter()
                    .find(|window| time + 10.0 <= window.closes)?
                    .opens
                    .max(time + 10.0);
            }
            (time + 30.0 <= 190.0).then_some(time + 30.0 - f64::from(departure))
        };
        let (least, found) =
            ((5..190).filter_map(duration).reduce(f64::min), verdict(&instance, &[&[1, 2, 3]]));
        assert_eq!(
            found.is_feasible().then_some(found.routes[0].duration),
            least,
            "{}",
            instance.to_json()
        );
        feasible += usize::from(least.is_some());
    }
    assert!(feasible > 1000, "{feasible}");
}

#[test]
fn a_list_of_one_is_the_same_instance_as_its_member() {
    let [listed, plain] =
        ["delivery = [2], windows = [[5, 50], [40, 70]]", "delivery = 2, window = [5, 70]"]
            .map(|stop| read(&line("", [stop; 3], "{ start = 0, capacity = [9] }")));
    assert_eq!(listed.hash(), plain.hash());
    assert!(!plain.to_json().contains("several") && !plain.to_json().contains("extra"));
}

#[test]
fn a_mistake_names_its_line_and_cause() {
    for (top, stop, vehicle, expected) in [
        (
            "",
            "delivery = [1, 2]",
            "capacity = [9, 9]",
            "line 4: this load has 1 dimension(s), but the one on line 7 has 2",
        ),
        ("", "delivery = []", "", "line 3: the list is empty"),
        ("", "delivery = [1, -2]", "", "line 3: -2 is negative"),
        ("", "delivery = 'two'", "", "line 3: expected a number, or a list"),
        ("", "windows = []", "", "line 3: the list of windows is empty"),
        (
            "",
            "windows = [[1, 2]], window = [1, 2]",
            "",
            "line 3: give either `window` or `windows`",
        ),
        ("", "", "shift = [9, 1]", "line 7: a window or a shift is [opens, closes]"),
        (
            "durations = [[0, 1], [1, 0]]",
            "",
            "",
            "line 1: the matrix needs a row and a column for each of the 4",
        ),
        (
            "durations = [[0]]\nspeed = 2",
            "",
            "",
            "line 1: `speed` does not apply beside `durations`",
        ),
    ] {
        let text = line(top, [stop, PLAIN[0], PLAIN[0]], &format!("{{ start = 0, {vehicle} }}"));
        let error = read_instance(&text).unwrap_err();
        let error = format!("line {}: {error}", error.line.unwrap());
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn sisr_solves_a_generated_instance_with_all_six_constraints_and_the_swarms_refuse_it() {
    use Feature::*;
    let instance = generated("rich", 80, 1);
    let six =
        [LoadDimensions, DurationMatrix, Shifts, SeveralWindows, DistanceLimits, DurationCosts];
    assert!(six.iter().all(|feature| instance.features().contains(feature)));
    assert_eq!(Instance::from_json(instance.to_json().as_bytes()).as_ref(), Ok(&instance));
    let outcome = solve(&configure("sisr", "{}", StopRule::iterations(3000)), &instance, 1);
    let verdict = vrplab_solver_core::check(&instance, &outcome.solution);
    assert_eq!(verdict.violations, []);
    assert!(
        (outcome.claimed_objective.unwrap() - verdict.objective).abs() < 1e-9 * verdict.objective
    );
    for algorithm in
        ALGORITHMS.iter().filter(|algorithm| !["sisr", "command"].contains(&algorithm.name))
    {
        let configuration =
            algorithm.configure(&Params::default(), StopRule::iterations(1)).unwrap();
        assert!(configuration.fits(&instance).is_err(), "{}", algorithm.name);
    }
}
