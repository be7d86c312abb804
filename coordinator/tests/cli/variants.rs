//! The variants of the problem and the larger catalogue, without benchmark files.

use crate::lab::{Lab, RECTANGLE, assert_contains};

/// The way around is 2 × (√2 + √5) = 7.300563; rounded it is 6, and truncated 7.2.
const KITE: &str = "DIMENSION: 4\nCAPACITY: 9\nEDGE_WEIGHT_TYPE: EXACT_2D\nNODE_COORD_SECTION\n\
    1 0 0\n2 1 1\n3 3 0\n4 1 -1\nDEMAND_SECTION\n1 0\n2 1\n3 1\n4 1\n";

pub const TRIPS: &str = "open_routes = true
mutually_exclusive_groups = [['a', 'b']]
locations = [
  { id = 'home', x = 0, y = 0, window = [0, 500] },
  { id = 'a', x = 3, y = 0, delivery = 2 }, { id = 'b', x = 9, y = 9, delivery = 2 }, \
     { id = 'c', x = 3, y = 4, backhaul = 2 },
  { id = 'd', x = 0, y = 6, delivery = 2, release_time = 50 }, { id = 'e', x = 20, y = 5, delivery = 1, prize = 0.5 },
]
vehicles = [
  { start = 'home', count = 1, capacity = 2, reload_depots = ['home'] },
  { start = 'home', count = 1, capacity = 3, fixed_cost = 30, distance_cost = 1.5, allowed_clients = ['a', 'c'] },
]";

fn check_with_stated_cost(instance: &str, cost: &str) -> (i32, String) {
    let lab = Lab::new();
    lab.write("kite.vrp", instance);
    lab.write("routes.sol", format!("Route #1: 1 2 3\n{cost}"));
    let ran = lab.run(&["check", "kite.vrp", "routes.sol"]);
    (ran.code, ran.out)
}

#[test]
fn a_cost_in_other_units_or_off_by_a_millionth_passes_with_a_note() {
    let costly = format!("{KITE}VEHICLES_FIXED_COST: 1000");
    for (instance, cost, code, note) in [
        (KITE, "Cost: 73", 0, "in units of 1/10."),
        (KITE, "Cost: 7300", 0, "in units of 1/1000."),
        (&costly, "Cost: 1007300", 0, "agrees, in units of 1/1000."),
        (&costly, "Cost: 10.0730", 0, "in units of 100."),
        (&costly, "Cost: 10", 1, "is wrong"),
        (&costly, "Cost: 7.3", 0, "agrees with the distance"),
        (KITE, "Cost 7.300569", 0, "to within a millionth"),
        (KITE, "Cost 7.300573", 1, "is wrong"),
    ] {
        let (status, out) = check_with_stated_cost(instance, cost);
        assert!(status == code && out.contains(note), "{cost}: {out}");
    }
}

#[test]
fn a_solution_that_fits_only_another_convention_is_told_which() {
    let rounded = KITE.replace("EXACT_2D", "EUC_2D");
    for (instance, cost, convention) in [
        (rounded.clone(), "Cost 7.3006", "exact"),
        (rounded.clone(), "Cost 7300", "exact"),
        (rounded, "Cost 7.2", "truncate1"),
        (format!("{KITE}DISTANCE: 7"), "", "round"),
    ] {
        let (status, out) = check_with_stated_cost(&instance, cost);
        assert!(
            status == 1 && out.contains(&format!("It fits {convention} distances")),
            "{cost}: {out}"
        );
    }
}

#[test]
fn only_check_allows_for_rounding_to_thousandths() {
    let tight = format!("{KITE}VEHICLES_MAX_DURATION: 7.3");
    let (status, out) = check_with_stated_cost(&tight, "Cost: 7300");
    assert!(status == 0 && out.contains("exceeds a limit on time by 0.000563"), "{out}");
    assert_eq!(check_with_stated_cost(&tight, "Cost: 7.3006").0, 1);
    assert_eq!(check_with_stated_cost(&tight.replace("7.3", "7.298"), "Cost: 7300").0, 1);
    let lab = Lab::with_grid(
        "instances = ['kite.vrp']\n\
         algorithm = [{ name = 'command', command = ['printf', 'Route #1: 1 2 3\\nCost: 7300'] }]",
    );
    lab.write("kite.vrp", tight);
    lab.run(&["run", "grid.toml"]);
    assert_eq!(lab.rows("SELECT status, feasible FROM results"), ["done,0"]);
}

#[test]
fn a_programs_solution_with_every_feature_is_checked_listed_and_drawn() {
    let lab = Lab::with_grid(
        "instances = ['trips.toml']\n[[algorithm]]\nname = 'command'\ninput = 'json'\n\
         command = ['sh', '-c', 'grep -o \"reload_depots.:.0\" $0; echo \"Route #1: 1 3 0 4\"', '{instance}']",
    );
    lab.write("trips.toml", TRIPS);
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(
        lab.rows("SELECT objective, distance, vehicles, unserved FROM results"),
        ["18.5,18,1,1"]
    );
    let id = &lab.rows("SELECT run_id FROM results")[0];
    assert_contains(&lab.ok(&["log", id]).out, "reload_depots\":[0");
    lab.write("routes.sol", lab.ok(&["solution", id]).out);
    let schedule = lab.ok(&["check", "trips.toml", "routes.sol", "--schedule", "--format", "csv"]);
    assert_contains(
        &schedule.out,
        "route,stop,arrival,start,load,vehicle_type,allowed_types,trip,kind,release_time,prize,group\n",
    );
    assert_contains(&schedule.out, "1,3,7,7,2,0,0 1,1,backhaul,0,,\n1,0,12,50,2,0,,2,reload,,,\n");
    assert_contains(
        &lab.ok(&["check", "trips.toml", "routes.sol", "--schedule"]).out,
        "prizes of 1 stop left out: 5",
    );
    let caption = lab.ok(&["plot", "routes", "-o", "map.svg"]).err;
    let map = caption + &std::fs::read_to_string(lab.path("map.svg")).unwrap();
    for words in [
        "with 2 trips",
        "type 0, capacity 2",
        "a backhaul",
        "a group",
        "optional stop",
        "may not serve",
        "Routes are open",
    ] {
        assert_contains(&map, words);
    }
    lab.ok(&["solve", "trips.toml", "--algorithm", "sisr", "--iterations", "2000"]);
    assert_contains(
        &lab.refused(&["solve", "trips.toml", "--algorithm", "glnpso"]),
        "backhauls or several trips",
    );
}

#[test]
fn routes_can_be_opened_in_a_grid_and_on_the_command_line() {
    let lab = Lab::with_grid(
        "instances = ['kite.vrp', { path = 'kite.vrp', open_routes = true }]\n\
         algorithm = [{ name = 'command', command = ['sh', '-c', 'grep -c OVRP $0; \
         echo \"Route #1: 1 2 3\"', '{instance}'] }]",
    );
    lab.write("kite.vrp", KITE.replace("EXACT_2D", "EUC_2D"));
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(
        lab.rows("SELECT instance, objective FROM results ORDER BY 2"),
        ["kite (open routes),5", "kite (closed routes),6"]
    );
    lab.write("routes.sol", "Route #1: 1 2 3\nCost 5");
    lab.ok(&["check", "--open-routes", "kite.vrp", "routes.sol"]);
}

#[test]
fn an_own_folder_wins_over_a_later_set_with_a_note() {
    let lab = Lab::with_grid(
        "instances = ['golden/*']\nalgorithm = [{ name = 'sisr', stop = { iterations = 5 } }]",
    );
    assert_contains(&lab.refused(&["run", "grid.toml"]), "vrplab instances get golden");
    lab.write("golden/mine.vrp", RECTANGLE);
    assert_contains(&lab.ok(&["run", "grid.toml"]).err, "your own folder `golden/`");
    assert_eq!(lab.rows("SELECT instance, instance_set FROM results"), ["mine,"]);
    assert!(
        !lab.ok(&["solve", "./golden/mine.vrp", "--algorithm", "sisr", "--iterations", "1"])
            .err
            .contains("folder")
    );
    let sets = lab.ok(&["instances", "list", "--format", "csv"]).out;
    assert_eq!(
        sets.lines()
            .filter(|line| line.contains("a sample of"))
            .map(|line| line.split(',').next().unwrap())
            .collect::<Vec<_>>(),
        ["cvrp-x", "li-lim-200", "li-lim-1000"]
    );
}

#[test]
fn an_import_prefers_the_earlier_set_and_can_name_another() {
    let lab = Lab::new();
    let sql = |name| {
        format!(
            "SELECT instance, instance_set, best_known FROM results WHERE experiment = '{name}' ORDER BY 1"
        )
    };
    lab.write(
        "a.csv",
        "instance,A\nX-n101-k25,27600\nX-n106-k14,26400\nC1_10_1,42500\nP-n55-k8,588\n",
    );
    assert_contains(
        &lab.ok(&["import", "a.csv", "--experiment", "a"]).err,
        "name one with --set: C1_10_1.",
    );
    assert_eq!(
        lab.rows(&sql("a")),
        [
            "C1_10_1,,",
            "P-n55-k8,cvrp-classic,588",
            "X-n101-k25,cvrp-x,27591",
            "X-n106-k14,uchoa,26362"
        ]
    );
    lab.write("b.csv", "instance,A\nC1_10_1,42500\nuchoa/X-n101-k25,27600\n");
    lab.ok(&["import", "b.csv", "--experiment", "b", "--set", "pcvrptw"]);
    assert_eq!(lab.rows(&sql("b")), ["C1_10_1,pcvrptw,24539.1", "X-n101-k25,uchoa,27591"]);
    lab.write("c.csv", "instance,A\npcvrptw/C1_10_1,24600\nhomberger-truncated/C1_10_1,42500\n");
    lab.ok(&["import", "c.csv", "--experiment", "c"]);
    assert_eq!(
        lab.rows(&sql("c")),
        [
            "homberger-truncated/C1_10_1,homberger-truncated,42444.8",
            "pcvrptw/C1_10_1,pcvrptw,24539.1"
        ]
    );
    assert_contains(
        &lab.refused(&["import", "b.csv", "--experiment", "b", "--set", "ucoa"]),
        "`uchoa`",
    );
}

#[test]
fn two_hundred_thousand_nodes_are_checked_and_too_many_for_a_swarm() {
    const NODES: usize = 200_000;
    let lab = Lab::new();
    let rows = |row: fn(usize) -> String| String::from_iter((1..=NODES).map(row));
    let (points, demands) =
        (rows(|id| format!("{id} {id} 0\n")), rows(|id| format!("{id} {}\n", usize::from(id > 1))));
    lab.write(
        "large.vrp",
        format!(
            "DIMENSION: {NODES}\nCAPACITY: {NODES}\n\
             EDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{points}DEMAND_SECTION\n{demands}"
        ),
    );
    lab.write(
        "routes.sol",
        format!("Route #1:{}", String::from_iter((1..NODES).map(|stop| format!(" {stop}")))),
    );
    assert_contains(&lab.ok(&["check", "large.vrp", "routes.sol"]).out, "cost 399998");
    assert_contains(
        &lab.refused(&["solve", "large.vrp", "--algorithm", "glnpso"]),
        "does not handle more than 20,100 nodes",
    );
    lab.write(
        "grid.toml",
        "instances = ['large.vrp']\n\
         algorithm = [{ name = 'command', command = ['cat', 'routes.sol'], files = ['routes.sol'] }]",
    );
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(lab.rows("SELECT objective FROM results"), ["399998"]);
}
