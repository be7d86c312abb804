//! CSV files of stops and VROOM's JSON, from the command line and in grids.

use std::process::Command;

use serde_json::Value;
use vrplab_solver_core::{
    Solution, Violation, check,
    formats::{read_instance, read_solution},
};

use crate::lab::{Lab, assert_contains, finish, repository, words};

/// Each stop is a degree of latitude from the last.
const TOWNS: &str = "Name,Lat,Lon,Pallets,Weight (kg),From,Until,Cuisine
Mill,51,7,1,300,8:00,12:00,bread
Depot,50,7,,,6:00,,
Farm,52,7,2,700,,,milk
";
const KM_PER_DEGREE: f64 = 6371.0 * std::f64::consts::PI / 180.0;

const INPUT: &str = r#"{
"vehicles": [{"id": 7, "start_index": 0, "end_index": 0, "costs": {"per_hour": 1000}}],
"jobs": [{"id": 40, "location_index": 1, "time_windows": [[0, 150]]}, {"id": 30, "location_index": 2}],
"matrix": [[0, 101, 203], [107, 0, 55], [211, 59, 0]]
}"#;

fn output(cost: u32, [first, second]: [u32; 2]) -> String {
    format!(
        r#"{{"code": 0, "summary": {{"cost": {cost}}}, "routes": [{{"vehicle": 7, "steps": [{{"type": "start"}},
           {{"type": "job", "id": {first}}}, {{"type": "job", "id": {second}}}, {{"type": "end"}}]}}]}}"#
    )
}

#[test]
fn a_table_takes_its_fleet_from_a_grid_or_from_flags() {
    let lab = Lab::with_grid(
        "algorithm = [{ name = 'sisr', stop = { iterations = 50 } }]\ninstances = [\n\
         { path = './towns.csv', name = 'one', capacity = [3, 1000], distances = 'haversine' },\n\
         { path = './towns.csv', name = 'two', capacity = [3, 900], speed_per_hour = 30 }]",
    );
    lab.write("towns.csv", TOWNS);
    let ran = lab.ok(&["run", "grid.toml"]);
    assert_contains(&ran.err, "towns.csv: the column `Cuisine` is ignored.");
    assert_contains(&ran.err, "vehicles drive 60 km in an hour");
    let sql = format!(
        "SELECT instance, distances, vehicles, round(objective / {KM_PER_DEGREE}, 9) FROM results ORDER BY 1"
    );
    assert_eq!(lab.rows(&sql), ["one,haversine,1,4", "two,haversine,2,6"]);

    let fleet = "--capacity 3 --capacity 1000 --speed-per-hour 30";
    let solve = format!("solve towns.csv --algorithm sisr --iterations 50 --plot map.svg {fleet}");
    assert_contains(&lab.ok(&words(&solve)).out, "Route #1: 1 2\n");
    assert_contains(&lab.read("map.svg"), "km north of the depot");
    lab.write("late.sol", "Route #1: 2 1");
    let late = lab.run(&words(&format!("check towns.csv late.sol --schedule {fleet}")));
    // Three degrees at 30 km/h, from 6:00.
    let arrival = format!("{:.2}", 360.0 + 3.0 * KM_PER_DEGREE * 2.0);
    for part in [&arrival, "haversine distances", "Farm", "closes at 720 (stop 1 is `Mill`)"] {
        assert_contains(&late.out, part);
    }
}

#[test]
fn options_that_do_not_fit_a_file_are_refused() {
    let lab = Lab::new();
    lab.write("towns.csv", TOWNS);
    lab.write("input.json", INPUT);
    for (arguments, message) in [
        (
            "towns.csv --capacity 3",
            "towns.csv:1: the load has 2 dimension(s): `Pallets`, `Weight (kg)`",
        ),
        ("towns.csv --capacity 0", "expected a number above 0"),
        ("towns.csv --capacity 3 --capacity 500", "above the capacity of 500 (stop 2 is `Farm`)"),
        ("towns.csv --distances exact", "latitude and longitude are no plane coordinates"),
        ("towns.csv --distances haversin", "did you mean `haversine`?"),
        ("input.json --capacity 3", "`capacity` applies only to a CSV file of stops"),
        ("input.json --distances haversine", "haversine applies only to a CSV file of stops"),
    ] {
        assert_contains(
            &lab.refused(&words(&format!("solve --algorithm sisr {arguments}"))),
            message,
        );
    }
}

#[test]
fn vrooms_solution_is_checked_by_its_ids_and_with_its_rounding() {
    let lab = Lab::new();
    lab.write("input.json", INPUT);
    let run = |cost, order| {
        lab.write("output.json", output(cost, order));
        lab.run(&["check", "input.json", "output.json"])
    };
    // (101 + 55 + 211) seconds at 1000 an hour cost 101.94.
    let good = run(101, [40, 30]);
    assert_eq!(good.code, 0);
    assert_contains(&good.out, "feasible, cost 101.944444");
    assert_contains(&good.out, "101 agrees, since VROOM rounds");
    let rows = lab.json(&["check", "input.json", "output.json", "--schedule"]);
    assert_eq!([&rows[1]["id"], &rows[1]["vehicle_id"]], ["job 30", "7"]);
    assert_contains(&run(100, [40, 30]).out, "The stated cost 100 is wrong");
    assert_contains(&run(103, [30, 40]).out, "closes at 150 (stop 1 is `job 40`)");
    assert_contains(&run(101, [40, 31]).err, "output.json:2: the instance has no job 31");
}

#[test]
#[ignore = "needs python3 with pyvroom"]
fn the_checker_gives_vrooms_solutions_the_cost_that_vroom_reports() {
    let cases = std::env::var("VRPLAB_CASES").map_or(400, |count| count.parse().unwrap());
    let (lab, script) = (Lab::new(), repository("coordinator/tests/reference/vroom_solutions.py"));
    let ran =
        finish(Command::new("python3").args([script, cases.to_string()]).current_dir(lab.path("")));
    assert_eq!(ran.code, 0, "{}", ran.err);
    let (mut exact, mut complete) = (0, 0);
    for seed in 0..cases {
        let [input, output] = ["json", "sol"].map(|kind| lab.read(&format!("{seed}.{kind}")));
        let file = read_instance(&input).unwrap_or_else(|error| panic!("{seed}: {error}"));
        let (found, theirs) = (
            read_solution(&output, &file).unwrap(),
            serde_json::from_str::<Value>(&output).unwrap(),
        );
        let verdict = check(&file.instance, &found.solution);
        let unassigned = theirs["unassigned"].as_array().unwrap().len();
        match &verdict.violations[..] {
            [] if unassigned == 0 => complete += 1,
            [Violation::Unserved { stops }] if stops.len() == unassigned => {}
            violations => panic!("{seed}: {violations:?}"),
        }
        let error = (verdict.objective - theirs["summary"]["cost"].as_f64().unwrap()).abs();
        assert!(error < found.claim_rounding.max(1e-6), "{seed}: off by {error}");
        exact += usize::from(found.claim_rounding == 0.0);
        // Where VROOM rounds only once, each route's cost is ours rounded down, or with windows to the nearest.
        if found.claim_rounding == found.solution.routes.len() as f64 {
            for (route, theirs) in
                found.solution.routes.iter().zip(theirs["routes"].as_array().unwrap())
            {
                let ours =
                    check(&file.instance, &Solution { routes: vec![route.clone()] }).objective;
                let excess = ours - theirs["cost"].as_f64().unwrap();
                assert!((-0.500_001..1.0).contains(&excess), "{seed}: {ours} for {theirs}");
            }
        }
    }
    println!("{cases} inputs: {exact} without rounding, {complete} with every task served");
    assert!(exact > cases / 4 && complete > cases / 4, "{exact} and {complete} of {cases}");
}
