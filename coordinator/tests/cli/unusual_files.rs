//! Valid files that look odd, and odd files that must not be misread.

use crate::lab::{Lab, RECTANGLE, assert_contains};

fn matrix(keys: &str, rows: &str) -> String {
    format!(
        "TYPE : CVRP\nDIMENSION : 4\nCAPACITY : 9\n{keys}EDGE_WEIGHT_TYPE : EXPLICIT\n\
         EDGE_WEIGHT_FORMAT : FULL_MATRIX\n\
         EDGE_WEIGHT_SECTION\n{rows}\nDEMAND_SECTION\n1 0\n2 1\n3 1\n4 1\n"
    )
}

fn solved(lab: &Lab, algorithm: &str) -> serde_json::Value {
    lab.json(&["solve", "m.vrp", "--algorithm", algorithm, "--iterations", "60"])[0]["objective"]
        .clone()
}

#[test]
fn a_stop_that_only_a_detour_reaches_in_time_is_served() {
    let lab = Lab::new();
    let closing_at = |time: u32| {
        let windows = format!("TIME_WINDOW_SECTION\n1 0 500\n2 0 500\n3 0 500\n4 0 {time}\n");
        lab.write("m.vrp", matrix("", "0 3 50 50\n50 0 3 50\n50 50 0 3\n3 50 50 0") + &windows);
    };
    closing_at(9);
    assert_eq!(solved(&lab, "sisr"), 12.0);
    closing_at(8);
    assert_contains(&lab.refused(&["solve", "m.vrp", "--algorithm", "sisr"]), "has no solution");
}

#[test]
fn a_huge_or_infinite_entry_forbids_its_arc() {
    let lab = Lab::new();
    lab.write("uses.sol", "Route #1: 1 2 3");
    for mark in ["inf", "1e30", "9999999", "9223372036854775807"] {
        lab.write("m.vrp", matrix("", &format!("0 1 4 4\n4 0 {mark} 2\n1 4 0 1\n1 4 3 0")));
        for algorithm in ["sisr", "glnpso"] {
            assert_eq!(solved(&lab, algorithm), 7.0, "{mark}, {algorithm}");
        }
        let checked = lab.run(&["check", "m.vrp", "uses.sol"]);
        assert!(checked.code == 1 && checked.out.contains("forbid"), "{checked:?}");
    }
}

#[test]
fn a_file_that_contradicts_itself_is_refused_with_both_lines() {
    let lab = Lab::new();
    let times = "SERVICE_TIME_SECTION\n1 0\n2 5\n3 5\n4 5\n";
    for (text, lines) in [
        (format!("SERVICE_TIME : 8\n{RECTANGLE}{times}"), [1, 18]),
        (format!("CAPACITY : 8\n{RECTANGLE}"), [1, 4]),
        (format!("{RECTANGLE}3 1\n"), [13, 15]),
    ] {
        lab.write("m.vrp", text);
        let message = lab.refused(&["solve", "m.vrp", "--algorithm", "sisr"]);
        for line in lines {
            assert!(
                message.contains(&format!("m.vrp:{line}:"))
                    || message.contains(&format!("line {line}")),
                "{message}"
            );
        }
    }
    lab.write("m.vrp", format!("SERVICE_TIME : 5\n{RECTANGLE}{times}"));
    assert_eq!(solved(&lab, "sisr"), 20.0);
}

#[test]
fn a_solution_may_name_its_vehicle_types() {
    let lab = Lab::new();
    lab.write(
        "fleet.toml",
        "locations = [{ id = 'd', x = 0, y = 0 }, { id = 'a', x = 3, y = 0, delivery = 2 }, \
         { id = 'b', x = 0, y = 4, delivery = 8 }]\n\
         vehicles = [{ count = 2, start = 'd', capacity = 2, fixed_cost = 1 }, \
         { count = 1, start = 'd', capacity = 8, fixed_cost = 10 }]",
    );
    lab.write("routes.sol", "Route #1: 2\nRoute #2: 1\nVehicle types: 1 0\n");
    assert_eq!(lab.json(&["check", "fleet.toml", "routes.sol"])[0]["objective"], 25.0);
    lab.write("routes.sol", "Route #1: 2\nRoute #2: 1\nVehicle types: 2 0\n");
    assert_contains(
        &lab.refused(&["check", "fleet.toml", "routes.sol"]),
        "routes.sol:3: there is no vehicle type 2",
    );
}

#[test]
fn tables_from_papers_and_pandas_are_read_as_they_are() {
    for (text, skipped) in [
        (
            ",instance,A\n0,p,\"12,345\"\n1,q,\"1,000.5\"\n,Average,\"6,672.75\"",
            "`Average` on line 4",
        ),
        (
            ",Unnamed: 0,instance,A\n0,0,p,12345\n1,1,q,1000.5\nTotal,1,pq,13345.5",
            "`Total` on line 4",
        ),
        (",name,A\n0,p,12 345\n1,q,1 000.5\n2,Avg. gap (%),0.3%", "`Avg. gap (%)` on line 4"),
        ("instance;A\np;12.345\nq;1.000,5\nGrand total;13.345,5", "`Grand total` on line 4"),
        ("instance,algorithm,objective\np,A,12'345\nq,A,1'000.5\n,mean,1", "`mean` on line 4"),
    ] {
        let lab = Lab::new();
        lab.write("f.csv", text);
        assert_contains(&lab.ok(&["import", "f.csv", "--experiment", "e"]).err, skipped);
        assert_eq!(
            lab.rows("SELECT instance, label, objective, params FROM results"),
            ["p,A,12345,{}", "q,A,1000.5,{}"]
        );
    }
}

#[test]
fn nines_forbid_an_arc_also_among_long_distances_and_other_marks() {
    let lab = Lab::new();
    lab.write("uses.sol", "Route #1: 1 2 3");
    for (mark, code) in [(999_999, 1), (1_200_345, 0)] {
        lab.write(
            "m.vrp",
            matrix("", &format!("0 1 4 99999999\n4 0 {mark} 2\n1 40000 0 1\n1 4 3 0")),
        );
        assert_eq!(lab.run(&["check", "m.vrp", "uses.sol"]).code, code);
    }
}
