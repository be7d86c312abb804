//! The checker on each variant of the problem, alone and together.

use vrplab_solver_core::{
    ALGORITHMS, Instance, MAX_NODES, Node, Params, StopRule, ensure_solvable,
    formats::find_solution,
};

use crate::{configure, read, verdict, violations};

/// Stops 1 to 3 lie at 10, 20 and 30 on a line from the depot. `stops` has their further keys.
pub fn line(top: &str, stops: [&str; 3], vehicles: &str) -> String {
    let stop = |(keys, id): (&str, usize)| format!("{{ id = {id}, x = {id}0, y = 0, {keys} }},\n");
    let stops = String::from_iter(stops.into_iter().zip(1..).map(stop));
    format!("{top}\nlocations = [{{ id = 0, x = 0, y = 0 }},\n{stops}]\nvehicles = [{vehicles}]")
}

pub const UNIT_DEMAND: &str = "delivery = 1";
pub const PLAIN_FLEET: &str = "{ start = 0, capacity = 9 }";

#[track_caller]
fn cost(instance: &Instance, routes: &[&[usize]]) -> f64 {
    assert_eq!((errors(instance, routes), ensure_solvable(instance)), (String::new(), Ok(())));
    verdict(instance, routes).objective
}

fn errors(instance: &Instance, routes: &[&[usize]]) -> String {
    violations(instance, routes).join(" | ")
}

#[test]
fn a_vehicle_serves_only_its_allowed_clients_at_its_own_costs() {
    let fleet = "{ start = 0, count = 1, allowed_clients = [2, 1], fixed_cost = 5 }, \
        { start = 0, count = 1, distance_cost = 2 }";
    let instance = read(&line("", [UNIT_DEMAND; 3], fleet));
    assert_eq!(cost(&instance, &[&[1, 2], &[3]]), 5.0 + 40.0 + 2.0 * 60.0);
    assert_eq!(
        errors(&instance, &[&[1, 2, 3]]),
        "route 1 visits stop 3, which its vehicle is not allowed to serve"
    );
}

#[test]
fn a_stop_with_a_prize_may_be_left_out_at_that_cost() {
    let instance =
        read(&line("", [UNIT_DEMAND, "prize = 0", "delivery = 99, prize = 7"], PLAIN_FLEET));
    assert_eq!(cost(&instance, &[&[1]]), 20.0 + 7.0);
    assert_eq!(verdict(&instance, &[&[1]]).unserved, 2);
    assert_eq!(errors(&instance, &[&[2]]), "not served: 1");
}

#[test]
fn backhauls_follow_a_delivery_and_each_kind_fits_alone() {
    let stops = ["delivery = 9", "backhaul = 9", "backhaul = 0"];
    let instance = read(&line("", stops, PLAIN_FLEET));
    assert_eq!(cost(&instance, &[&[1, 3, 2]]), 60.0);
    assert_eq!(errors(&instance, &[&[3, 1, 2]]), "route 1 delivers to stop 1 after backhaul 3");
    assert_eq!(
        errors(&instance, &[&[1, 3], &[2]]),
        "route 2 serves backhaul 2 with no delivery before it"
    );
    assert_eq!(
        cost(&read(&line("backhauls_alone = true", stops, PLAIN_FLEET)), &[&[1, 3], &[2]]),
        100.0
    );
    let heavy = read(&line("", [UNIT_DEMAND, "backhaul = 9", "backhaul = 1"], PLAIN_FLEET));
    assert_eq!(errors(&heavy, &[&[1, 2, 3]]), "route 1 carries 10 after stop 3; the capacity is 9");
}

#[test]
fn a_reload_empties_and_refills_the_vehicle() {
    let fleet = "{ start = 0, count = 1, capacity = 2, reload_depots = [0], max_reloads = 1, \
        fixed_cost = 5 }, { start = 0, count = 1, capacity = 0.5 }";
    let instance = read(&line("", [UNIT_DEMAND; 3], fleet));
    assert_eq!(cost(&instance, &[&[1, 0, 2, 3]]), 5.0 + 20.0 + 60.0);
    let visits = verdict(&instance, &[&[1, 0, 2, 3]]).schedule;
    assert_eq!(
        Vec::from_iter(visits.iter().map(|visit| (visit.trip, visit.stop, visit.load))),
        [(1, 1, 0.0), (2, 0, 2.0), (2, 2, 1.0), (2, 3, 0.0)]
    );
    assert_eq!(
        errors(&instance, &[&[1, 2, 3]]),
        "route 1 carries 3 from the depot; the capacity is 2"
    );
    assert_eq!(errors(&instance, &[&[1, 0, 2, 0, 3]]), "route 1 reloads 2 time(s); the limit is 1");
    let barred = read(&line("", [UNIT_DEMAND; 3], &fleet.replace("0.5", "2")));
    assert_eq!(
        errors(&barred, &[&[], &[1, 0, 2, 3]]),
        "route 2 reloads at depot 0, which its vehicle is not allowed to do"
    );
    assert!(
        errors(&read(&line("", [UNIT_DEMAND; 3], PLAIN_FLEET)), &[&[1, 0, 2, 3]])
            .contains("not a stop")
    );
}

#[test]
fn a_trip_waits_for_its_latest_release_time() {
    let stops = ["window = [0, 15]", "window = [0, 130]", "release_time = 100"];
    let instance = read(&line("", stops, "{ start = 0, reload_depots = [0] }"));
    assert_eq!(cost(&instance, &[&[1, 0, 2, 3]]), 80.0);
    assert_eq!(verdict(&instance, &[&[1, 0, 2, 3]]).schedule[2].arrival, 120.0);
    assert_eq!(
        errors(&instance, &[&[1, 0, 3, 2]]),
        "route 1 must wait for the release time of stop 3, 100, which is too late for it | \
         route 1 reaches stop 2 at 140; its window closes at 130"
    );
    // Stop 1 is late whatever the release time.
    assert!(!errors(&instance, &[&[2, 1, 0, 3]]).contains("release"));
}

#[test]
fn waiting_for_a_release_counts_as_duration_unless_a_later_start_avoids_it() {
    let fleet = "{ start = 0, reload_depots = [0], max_duration = 100 }";
    let with = |first| read(&line("", [first, UNIT_DEMAND, "release_time = 100"], fleet));
    assert_eq!(cost(&with(UNIT_DEMAND), &[&[1, 0, 2, 3]]), 80.0);
    // The vehicle leaves at 5, and is back at 160.
    assert!(
        errors(&with("window = [0, 15]"), &[&[1, 0, 2, 3]])
            .ends_with("takes 155; the limit is 100")
    );
    assert_eq!(cost(&with(UNIT_DEMAND), &[&[1, 2, 3]]), 60.0);
}

#[test]
fn exactly_one_stop_of_a_group_is_served() {
    let instance = read(&line(
        "mutually_exclusive_groups = [[3, 1]]",
        [UNIT_DEMAND, UNIT_DEMAND, "delivery = 99"],
        PLAIN_FLEET,
    ));
    assert_eq!((cost(&instance, &[&[1, 2]]), verdict(&instance, &[&[1, 2]]).unserved), (40.0, 0));
    assert_eq!(errors(&instance, &[&[2]]), "no stop of group 1 is served; it has 3 1");
    let light = read(&line("mutually_exclusive_groups = [[3, 1]]", [UNIT_DEMAND; 3], PLAIN_FLEET));
    assert_eq!(
        errors(&light, &[&[1, 2], &[3]]),
        "several stops of the mutually exclusive group 1 are served: 3 1"
    );
}

#[test]
fn an_open_route_ends_at_its_last_stop_but_pays_for_its_reloads() {
    let fleet = "{ start = 0, reload_depots = [0], max_duration = 50 }";
    let instance = read(&line("open_routes = true", [UNIT_DEMAND; 3], fleet));
    assert_eq!([cost(&instance, &[&[1, 2, 3]]), cost(&instance, &[&[1, 0, 2, 3]])], [30.0, 50.0]);
    assert_eq!(errors(&instance, &[&[2, 0, 1, 3]]), "route 1 takes 70; the limit is 50");
    assert_eq!(
        cost(
            &read(&line(
                "open_routes = true\ndistances = 'round'",
                [UNIT_DEMAND; 3],
                "{ start = 0, max_duration = 30 }"
            )),
            &[&[1, 2, 3]]
        ),
        30.0
    );
}

const EVERYTHING: &str = "open_routes = true
mutually_exclusive_groups = [['a', 'b']]
locations = [
  { id = 'home', x = 0, y = 0 }, { id = 'store', x = 0, y = 4 },
  { id = 'a', x = 3, y = 0, delivery = 2, prize = 100 }, { id = 'b', x = 9, y = 9, delivery = 2, prize = 1 },
  { id = 'c', x = 3, y = 4, backhaul = 2 }, { id = 'd', x = 0, y = 6, delivery = 2, release_time = 50 },
  { id = 'e', x = 50, y = 50, backhaul = 1, prize = 0.5 },
]
vehicles = [{ start = 'home', capacity = 2, fixed_cost = 10, distance_cost = 2, \
    reload_depots = ['store'], allowed_clients = ['a', 'c', 'd'] }]";

#[test]
fn the_features_combine() {
    let instance = read(EVERYTHING);
    assert_eq!(cost(&instance, &[&[2, 4, 1, 5]]), 10.0 + 2.0 * (3.0 + 4.0 + 3.0 + 2.0) + 1.0 + 0.5);
    assert_eq!(
        errors(&instance, &[&[2, 1, 4, 1, 5]]),
        "route 1 serves backhaul 4 with no delivery before it"
    );
    assert_eq!(Instance::from_json(instance.to_json().as_bytes()).unwrap(), instance);
    let printed = "Route #1: 2 4 1 5\nRoute #1: 2 4\n";
    assert_eq!(find_solution(printed, &instance).unwrap().solution.routes[0].stops, [2, 4, 1, 5]);
}

#[test]
fn only_what_is_proved_infeasible_is_refused() {
    let refusal = |top, stops, fleet| {
        ensure_solvable(&read(&line(top, stops, fleet))).unwrap_err().to_string()
    };
    assert_eq!(
        refusal("", [UNIT_DEMAND; 3], "{ start = 0, allowed_clients = [1, 2] }"),
        "stop 3 cannot be served: no vehicle is allowed to serve it"
    );
    assert!(
        refusal(
            "mutually_exclusive_groups = [[2, 3]]",
            [UNIT_DEMAND, "delivery = 10", "delivery = 10"],
            PLAIN_FLEET
        )
        .starts_with("no stop of group 1")
    );
    assert!(refusal("", ["backhaul = 1"; 3], PLAIN_FLEET).starts_with("every stop is a backhaul"));
    assert!(
        refusal("", [UNIT_DEMAND, UNIT_DEMAND, "release_time = 9, window = [0, 35]"], PLAIN_FLEET)
            .contains("release time of 9")
    );
}

#[test]
fn every_papers_algorithm_refuses_each_variant_by_name() {
    let mut large = read(&line("", [UNIT_DEMAND; 3], PLAIN_FLEET));
    large.nodes.resize(MAX_NODES, Node::default());
    large.coordinates.resize(MAX_NODES, [1.0, 1.0]);
    assert_eq!((large.validate(), ensure_solvable(&large)), (Ok(()), Ok(())));
    let names = "stops barred to some vehicles or optional stops with prizes or backhauls \
        or several trips or release times or mutually exclusive groups or open routes";
    for algorithm in
        ALGORITHMS.iter().filter(|algorithm| !["command", "sisr"].contains(&algorithm.name))
    {
        let configuration = algorithm.configure(&Params::default(), StopRule::NONE).unwrap();
        for (instance, names) in [(&read(EVERYTHING), names), (&large, "more than 20,100 nodes")] {
            let refusal = configuration.fits(instance).unwrap_err().to_string();
            assert!(refusal.contains(names), "{}: {refusal}", algorithm.name);
        }
    }
    let program = configure("command", r#"{"command": ["true"], "input": "json"}"#, StopRule::NONE);
    for general in [program, configure("sisr", "{}", StopRule::NONE)] {
        assert_eq!((general.fits(&large), general.fits(&read(EVERYTHING))), (Ok(()), Ok(())));
    }
}
