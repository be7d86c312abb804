//! The checker on the basic constraints, and the proofs of infeasibility.

use vrplab_solver_core::ensure_solvable;

use crate::{RECTANGLE, read, rectangle_with, verdict, violations};

#[test]
fn costs_a_solution_and_lets_fractions_fill_a_vehicle() {
    let found = verdict(&read(RECTANGLE), &[&[1, 2], &[3]]);
    assert_eq!(
        (found.objective, found.vehicles, found.is_feasible()),
        ((3.0 + 4.0 + 5.0) + (4.0 + 4.0), 2, true)
    );
}

#[test]
fn lists_every_violated_constraint() {
    let instance = read(&rectangle_with("VEHICLES : 1"));
    let expected = [
        "route 1 visits 0, which is not a stop of this instance; routes leave the depot out",
        "route 1 carries 0.5 from the depot; the capacity is 0.3",
        "route 2 visits 4, which is not a stop of this instance",
        "stop 3 is visited 2 times",
        "not served: 1",
        "2 routes, but the fleet has 1 vehicle",
    ];
    assert_eq!(violations(&instance, &[&[2, 0, 3], &[3, 4]]), expected);
}

#[test]
fn service_counts_toward_the_duration_but_not_the_cost() {
    let limited =
        |limit: f64| read(&rectangle_with(&format!("SERVICE_TIME : 1.5\nDISTANCE : {limit}")));
    assert_eq!(verdict(&limited(15.0), &[&[1, 2], &[3]]).objective, 20.0);
    assert!(violations(&limited(15.0), &[&[1, 2], &[3]]).is_empty());
    assert_eq!(
        violations(&limited(14.9), &[&[1, 2], &[3]]),
        ["route 1 takes 15; the limit is 14.9"]
    );
}

#[test]
fn with_pickups_the_direction_matters() {
    let section = "PICKUP_AND_DELIVERY_SECTION\n1 0 0 1e7 0 0 0\n2 0 0 1e7 0 0.3 0\n\
        3 0 0 1e7 0 0 0.2\n4 0 0 1e7 0 0 0\n";
    let instance = read(&RECTANGLE.replace("DEMAND_SECTION\n1 0\n2 0.1\n3 0.2\n4 0.3\n", section));
    assert!(violations(&instance, &[&[3, 2, 1]]).is_empty());
    assert_eq!(
        violations(&instance, &[&[1, 2, 3]]),
        ["route 1 carries 0.5 after stop 1; the capacity is 0.3"]
    );
}

#[test]
fn a_vehicle_waits_for_a_window_and_leaves_as_late_as_it_can() {
    let windows = "TIME_WINDOW_SECTION\n1 0 30\n2 10 12\n3 20 25\n4 0 9";
    let limited =
        |limit: u32| read(&rectangle_with(&format!("{windows}\nVEHICLES_MAX_DURATION : {limit}")));
    // Leave at 9, serve at 12, wait from 16 to 20, back at 25.
    assert!(violations(&limited(16), &[&[1, 2], &[3]]).is_empty());
    assert_eq!(violations(&limited(15), &[&[1, 2], &[3]]), ["route 1 takes 16; the limit is 15"]);
    assert_eq!(
        violations(&limited(99), &[&[2, 1], &[3]]),
        ["route 1 reaches stop 1 at 24; its window closes at 12"]
    );
}

#[test]
fn names_what_makes_an_instance_infeasible() {
    let cases = [
        (
            RECTANGLE.replace("4 0.3", "4 0.4"),
            "stop 3 cannot be served: its demand of 0.4 is above the capacity of 0.3",
        ),
        (
            rectangle_with("VEHICLES : 1"),
            "the fleet is too small: the deliveries sum to 0.6, but 1 vehicle(s) carry 0.3",
        ),
        (
            rectangle_with("DISTANCE : 9"),
            "stop 2 cannot be served: a trip to it alone takes 10, above the duration limit of 9",
        ),
    ];
    for (text, message) in cases {
        assert_eq!(ensure_solvable(&read(&text)).unwrap_err().to_string(), message);
    }
    ensure_solvable(&read(&rectangle_with("VEHICLES : 2\nDISTANCE : 12"))).unwrap();
}
