//! The public formats of the variants give the same instances as equivalent TOML.

use vrplab_solver_core::{
    Instance,
    formats::{read_instance, write_vrplib},
};

use crate::{
    read,
    variants::{PLAIN_FLEET, UNIT_DEMAND, line},
};

/// The instance of `variants::line`, with these demands.
fn vrplib([a, b, c]: [u32; 3], rest: &str) -> String {
    format!(
        "DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXACT_2D\nNODE_COORD_SECTION\n1 0 0\n2 10 0\n3 20 0\n4 30 0\n\
         DEMAND_SECTION\n1 0\n2 {a}\n3 {b}\n4 {c}\n{rest}\nEOF"
    )
}

#[track_caller]
fn assert_same_instance(public: &str, toml: &str) {
    let instance = read(toml);
    assert_eq!(read(public), instance);
    let written: Instance = read(&write_vrplib(&instance, "twin").expect("VRPLIB holds it"));
    assert_eq!(written, instance);
}

#[test]
fn rows_of_vehicles_become_types() {
    let sections = "CAPACITY_SECTION\n1 2\n2 2\n3 5\nVEHICLES_FIXED_COST_SECTION\n3 9\n1 4\n2 4\n\
        VEHICLES_UNIT_DISTANCE_COST: 1.5\n\
        VEHICLES_ALLOWED_CLIENTS_SECTION\n1 2 4\n2 2 4\n3 2 3 4\nVEHICLES_RELOAD_DEPOT_SECTION\n1\n2\n3 1\n\
        VEHICLES_MAX_DURATION_SECTION\n1 70\n2 70\n3 80\nVEHICLES_MAX_RELOADS_SECTION\n1 0\n2 0\n3 2";
    let fleet = "{ start = 0, count = 2, capacity = 2, fixed_cost = 4, distance_cost = 1.5, \
        max_duration = 70, allowed_clients = [1, 3], reload_depots = [0], max_reloads = 0 },\
        { start = 0, count = 1, capacity = 5, fixed_cost = 9, distance_cost = 1.5, \
        max_duration = 80, reload_depots = [0], max_reloads = 2 }";
    assert_same_instance(
        &vrplib([1; 3], &sections.replace("\n1\n2\n", "\n1 1\n2 1\n")),
        &line("", [UNIT_DEMAND; 3], fleet),
    );
    assert_eq!(Vec::from_iter(read(&vrplib([1; 3], sections)).reload_depots), [(1, vec![0])]);
}

#[test]
fn prizes_release_times_groups_and_open_routes_are_read() {
    let sections = "TYPE: OVRP\nCAPACITY: 9\nPRIZE_SECTION\n1 0\n2 0\n3 2.5\n4 0\n\
        RELEASE_TIME_SECTION\n1 0\n2 7\n3 0\n4 0\nMUTUALLY_EXCLUSIVE_GROUP_SECTION\n1 4 2\n2 3";
    let stops = ["delivery = 1, release_time = 7", "delivery = 1, prize = 2.5", UNIT_DEMAND];
    assert_same_instance(
        &vrplib([1; 3], sections),
        &line("open_routes = true\nmutually_exclusive_groups = [[3, 1], [2]]", stops, PLAIN_FLEET),
    );
}

#[test]
fn the_three_formats_of_backhauls_agree() {
    let (stops, amounts) = (
        [UNIT_DEMAND, "backhaul = 2", "backhaul = 3"],
        "CAPACITY: 9\nBACKHAUL_SECTION\n1 0\n2 0\n3 2\n4 3",
    );
    let kinds = vrplib([1, 2, 3], "TYPE: CVRP\nCAPACITY: 9")
        .replace("1 0 0\n2 10 0\n3 20 0\n4 30 0", "1 -1 0 0\n2 0 10 0\n3 1 20 0\n4 1 30 0");
    for public in [
        vrplib([1, 0, 0], &format!("TYPE: VRPB\n{amounts}")),
        vrplib([1, 2, 3], "TYPE: VRPB\nCAPACITY: 9\nBACKHAUL_SECTION\n3 4\n-1"),
        kinds,
    ] {
        assert_same_instance(&public, &line("", stops, PLAIN_FLEET));
    }
    assert_same_instance(
        &vrplib([1, 0, 0], &format!("TYPE: VRPBTW\n{amounts}")),
        &line("backhauls_alone = true", stops, PLAIN_FLEET),
    );
    assert_same_instance(
        &vrplib([1, 0, 0], &format!("TYPE: VRPSPD\n{amounts}")),
        &line("", [UNIT_DEMAND, "pickup = 2", "pickup = 3"], PLAIN_FLEET),
    );
}

#[test]
fn a_distance_limit_is_a_key_or_a_section() {
    assert_same_instance(
        &vrplib([1; 3], "CAPACITY: 9\nVEHICLES_MAX_DISTANCE: 60.5\nDISTANCE: 70"),
        &line(
            "",
            [UNIT_DEMAND; 3],
            "{ start = 0, capacity = 9, max_distance = 60.5, max_duration = 70 }",
        ),
    );
    let fleet = "{ start = 0, count = 2, capacity = 9, max_distance = 40 }, \
        { start = 0, count = 1, capacity = 9, max_distance = 60 }";
    assert_same_instance(
        &vrplib([1; 3], "CAPACITY: 9\nVEHICLES_MAX_DISTANCE_SECTION\n1 40\n2 40\n3 60"),
        &line("", [UNIT_DEMAND; 3], fleet),
    );
}

/// As [`vrplib`], with these rows of demands.
fn with_loads(rows: &str, rest: &str) -> String {
    vrplib([0; 3], rest).replace("1 0\n2 0\n3 0\n4 0\n", &format!("{rows}\n"))
}

const TWO_LOADS: &str = "1 0 0\n2 1 10\n3 2 20\n4 0 30";

#[test]
fn each_load_dimension_is_a_column() {
    let stops = ["delivery = [1, 10]", "delivery = [2, 20]", "delivery = [0, 30]"];
    for (capacities, fleet) in [
        ("CAPACITY: 9 90", "{ start = 0, capacity = [9, 90] }"),
        ("CAPACITY_SECTION\n1 9 90\n2 9 90", "{ start = 0, count = 2, capacity = [9, 90] }"),
        (
            "CAPACITY_SECTION\n1 9 90\n2 9 40\n3 0 40",
            "{ start = 0, count = 1, capacity = [9, 90] }, { start = 0, count = 1, capacity = [9, 40] }, \
             { start = 0, count = 1, capacity = [0, 40] }",
        ),
    ] {
        assert_same_instance(&with_loads(TWO_LOADS, capacities), &line("", stops, fleet));
    }
    // With one dimension, these rows would have OptaPlanner's windows and service times.
    assert_same_instance(
        &with_loads("1 0 0 0 0\n2 1 2 3 4\n3 1 2 3 4\n4 1 2 3 4", "CAPACITY: 5 6 7 8"),
        &line("", ["delivery = [1, 2, 3, 4]"; 3], "{ start = 0, capacity = [5, 6, 7, 8] }"),
    );
    let depot_last =
        with_loads("1 1 10\n2 2 20\n3 3 30\n4 0 0", "CAPACITY: 9 90\nDEPOT_SECTION\n4");
    assert_eq!(read(&depot_last).extra_loads[0].deliveries, [0.0, 10.0, 20.0, 30.0]);
}

#[test]
fn pickups_and_backhauls_have_load_dimensions_too() {
    let (fleet, first) = ("{ start = 0, capacity = [9, 90] }", "delivery = [1, 10]");
    let table = |problem_type: &str| {
        let rest = "CAPACITY: 9 90\nBACKHAUL_SECTION\n1 0 0\n2 0 0\n3 2 20\n4 0 30\n-1";
        with_loads("1 0 0\n2 1 10\n3 0 0\n4 0 0", &format!("TYPE: {problem_type}\n{rest}"))
    };
    let pickups = line("", [first, "pickup = [2, 20]", "pickup = [0, 30]"], fleet);
    assert_same_instance(&table("VRPSPD"), &pickups);
    let list = with_loads(TWO_LOADS, "TYPE: VRPB\nCAPACITY: 9 90\nBACKHAUL_SECTION\n3 4 -1");
    for public in [table("VRPB"), list] {
        assert_same_instance(&public, &pickups.replace("pickup", "backhaul"));
    }
}

#[test]
fn what_vrplib_cannot_hold_is_not_written() {
    let fleet =
        |keys: &str| line("", [UNIT_DEMAND; 3], &format!("{{ start = 0, capacity = 9, {keys} }}"));
    let durations = format!("durations = {:?}", [[5; 4]; 4]);
    for toml in [
        fleet("shift = [0, 100]"),
        fleet("duration_cost = 1"),
        fleet("travel_time_cost = 1"),
        fleet("count = 1, max_distance = 60 }, { start = 0, capacity = 9, count = 1"),
        line(&durations, [UNIT_DEMAND; 3], PLAIN_FLEET),
        line("", ["delivery = 1, windows = [[0, 50], [70, 90]]"; 3], PLAIN_FLEET),
    ] {
        assert_eq!(write_vrplib(&read(&toml), "twin"), None, "{toml}");
    }
}

const CORDEAU: &str =
    "2 3 2 2\n0 80\n50 60\n1 5 5 2 7 1 2 1 2\n2 6 6 0 8 1 1 1\n3 0 0 0 0 0 0\n4 9 9 0 0 0 0\n";

#[test]
fn cordeaus_format_has_its_depots_last() {
    let toml = "locations = [{ id = 1, x = 5, y = 5, service = 2, delivery = 7 }, \
        { id = 2, x = 6, y = 6, delivery = 8 }, { id = 3, x = 0, y = 0 }, { id = 4, x = 9, y = 9 }]\n\
        vehicles = [{ start = 3, count = 3, capacity = 80, allowed_clients = [1] }, \
            { start = 4, count = 3, capacity = 60, max_duration = 50 }]";
    assert_eq!(read(CORDEAU), read(toml));
    let timed = read("6 1 1 1\n0 80\n1 5 5 2 7 1 1 1 10 20\n2 0 0 0 0 0 0 0 99");
    assert_eq!(
        Vec::from_iter(timed.nodes.iter().map(|node| node.window.unwrap().closes)),
        [99.0, 20.0]
    );
}

const MIXED: &str =
    "// notes\n3 2 999999.0 0.0 61.5 62.5\n2 5 4.0 1.0\n1 9 0 1.5\n0 0\n10 0 1\n20 0 1\n30 0 1\n";

#[test]
fn the_mixed_fleet_format_drops_its_bounds() {
    let fleet = "{ start = 0, count = 2, capacity = 5, fixed_cost = 4 }, \
        { start = 0, count = 1, capacity = 9, distance_cost = 1.5 }";
    assert_same_instance(MIXED, &line("", [UNIT_DEMAND; 3], fleet));
}

#[test]
fn errors_name_their_line_and_cause() {
    let with = |rest: &str| vrplib([1; 3], &format!("CAPACITY: 9\n{rest}"));
    let cases = [
        (with("TYPE: GVRP"), 14, "needs a MUTUALLY_EXCLUSIVE_GROUP_SECTION"),
        (with("CAPACITY_SECTION\n1 9\n2 8"), 16, "line 13 has CAPACITY 9"),
        (
            with("VEHICLES: 99999999999\nVEHICLES_FIXED_COST_SECTION\n1 9"),
            16,
            "vehicle 2 is missing",
        ),
        (with("VEHICLES_ALLOWED_CLIENTS_SECTION\n1 2 5"), 15, "there is no node 5"),
        (with("VEHICLES_RELOAD_DEPOT_SECTION\n1 2"), 15, "node 2 is no depot"),
        (with("VEHICLES_MAX_RELOADS: 2"), 14, "needs a VEHICLES_RELOAD_DEPOT_SECTION"),
        (
            with("MUTUALLY_EXCLUSIVE_GROUP_SECTION\n1 2 3\n2 3 4"),
            16,
            "already in the group on line 15",
        ),
        (with("MUTUALLY_EXCLUSIVE_GROUP_SECTION\n1 1 3"), 15, "is a depot"),
        (with("PRIZE_SECTION\n1 0\n2 -1\n3 0\n4 0"), 16, "negative"),
        (
            with("TYPE: VRPB\nBACKHAUL_SECTION\n1 0\n2 0\n3 2\n4 0"),
            18,
            "a demand as well as a backhaul",
        ),
        (with("TYPE: VRPB\nBACKHAUL_SECTION\n3 3 -1"), 16, "listed twice"),
        (with("VEHICLES_MAX_DISTANCE: 0"), 14, "must be above 0"),
        (with("VEHICLES_UNIT_DURATION_COST: 1"), 14, "is not supported"),
        (with_loads(TWO_LOADS, "CAPACITY: 9"), 9, "the capacity on line 13 has 1 dimension"),
        (with_loads(TWO_LOADS, ""), 9, "each need a capacity"),
        (vrplib([1; 3], "CAPACITY: 1 000"), 9, "the capacity on line 13 has 2 dimension"),
        (vrplib([1; 3], "CAPACITY: 9 kg"), 13, "found `kg`"),
        (vrplib([1; 3], &format!("CAPACITY:{}", " 9".repeat(33))), 13, "the limit is 32"),
        (with_loads(TWO_LOADS, "CAPACITY: 0 0"), 13, "must be above 0"),
        (with_loads(TWO_LOADS, "CAPACITY_SECTION\n1 9 90\n2 9"), 15, "expected 3 numbers"),
        (
            with_loads(TWO_LOADS, "CAPACITY: 9 90\nCAPACITY_SECTION\n1 9 80"),
            15,
            "has CAPACITY 9 90",
        ),
        (with_loads(&TWO_LOADS.replace("1 0 0", "1 0 5"), "CAPACITY: 9 90"), 9, "is a depot"),
        (with_loads(&TWO_LOADS.replace("20", "-1"), "CAPACITY: 9 90"), 11, "negative"),
        (
            with_loads(TWO_LOADS, "CAPACITY: 9 90\nPICKUP_AND_DELIVERY_SECTION"),
            14,
            "holds one load",
        ),
        (CORDEAU.replace("2 3 2 2", "1 3 2 2"), 1, "type 1 is not supported"),
        (CORDEAU.replace("4 9 9 0 0 0 0\n", ""), 1, "but 3 nodes follow"),
        (CORDEAU.replace("1 2 1 2", "1 2 1"), 4, "a counted list"),
        (MIXED.replace("1 9 0 1.5", "1 9 0"), 4, "expected 4 numbers"),
        (
            line("", [UNIT_DEMAND, "delivery = 1, backhaul = 1", UNIT_DEMAND], PLAIN_FLEET),
            4,
            "has no `delivery`",
        ),
        (
            line("mutually_exclusive_groups = [[1, 0]]", [UNIT_DEMAND; 3], PLAIN_FLEET),
            1,
            "nothing to be served",
        ),
        (
            line("", [UNIT_DEMAND; 3], "{ start = 0, allowed_clients = [7] }"),
            7,
            "no location has the id `7`",
        ),
        (line("", [UNIT_DEMAND; 3], "{ start = 0, max_reloads = 1 }"), 7, "needs `reload_depots`"),
    ];
    for (text, number, cause) in cases {
        let error = read_instance(&text).unwrap_err();
        assert!(error.line == Some(number) && error.message.contains(cause), "{cause}: {error:?}");
    }
}
