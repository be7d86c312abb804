//! The sets beyond the first release, as far as the benchmark folder has them.

use std::{fs, path::PathBuf, process::Command};

use serde_json::Value;
use vrplab_solver_core::{
    Distances, Rounding, Solution, check,
    formats::{decode_text, read_instance},
};

use crate::{
    benchmarks::with_data,
    lab::{Lab, assert_contains, benchmark_folder, finish, repository},
    sharing::tamper,
    variants::TRIPS,
};

const SETS: &str = "uchoa cvrp-classic golden li taillard arnold dimacs-cvrp homberger homberger-truncated li-lim \
                    cordeau hvrp-golden mdvrptw sdvrptw hfvrp pcvrptw vrpb mtvrptwr gvrp";

fn file(name: &str) -> String {
    benchmark_folder().join(name).to_str().unwrap().to_owned()
}

#[test]
#[ignore = "needs benchmark data"]
fn every_published_solution_has_its_best_known_cost_but_the_wrong_ones() {
    let (lab, mut wrong, mut checked) = (Lab::new(), Vec::new(), 0);
    lab.write("empty.sol", "Route #1:");
    for set in SETS.split_whitespace() {
        let listed: Value = serde_json::from_str(
            &with_data(&lab, &["instances", "list", set, "--format", "json"]).out,
        )
        .unwrap();
        let present = Vec::from_iter(
            listed.as_array().unwrap().iter().filter(|row| row["downloaded"] == true),
        );
        assert!(!present.is_empty(), "{set} is missing");
        for entry in present {
            let name = entry["instance"].as_str().unwrap();
            let solution = file(&format!("{name}.sol"));
            if !PathBuf::from(&solution).exists() {
                assert_contains(&with_data(&lab, &["check", name, "empty.sol"]).out, "not served");
                continue;
            }
            let ran = with_data(&lab, &["check", name, &solution, "--format", "json"]);
            let row = &serde_json::from_str::<Value>(&ran.out)
                .unwrap_or_else(|_| panic!("{}", ran.err))[0];
            let cost =
                row[if set == "li-lim" { "distance" } else { "objective" }].as_f64().unwrap();
            let agrees = (cost - entry["best_known"].as_f64().unwrap()).abs() < 0.0051;
            wrong.extend(
                (ran.code != 0 || !agrees || row["vehicles"] != entry["best_known_vehicles"])
                    .then(|| name.to_owned()),
            );
            checked += 1;
        }
    }
    assert_eq!(
        wrong,
        ["B-n50-k8", "B-n57-k7", "E-n30-k3"].map(|name| format!("cvrp-classic/{name}"))
    );
    assert!(checked > 200);
}

#[test]
fn hombergers_values_are_those_of_published_solutions() {
    let lab = Lab::new();
    let listed = lab.json(&["instances", "list", "homberger"]);
    let best = |name: &str| {
        let mut rows = listed.as_array().unwrap().iter();
        let row = rows.find(|row| row["instance"] == format!("homberger/{name}")).unwrap();
        (row["best_known_vehicles"].as_u64().unwrap(), row["best_known"].as_f64().unwrap())
    };
    assert_eq!(["c1_6_6", "c1_8_1"].map(best), [(59, 15832.68), (80, 25184.38)]);
    // The name of each solution's file ends with its vehicles and its cost.
    let catalogue = fs::read_to_string(repository("coordinator/catalogue/instances.csv")).unwrap();
    for row in catalogue.lines().filter(|row| row.starts_with("homberger,")) {
        let file = row.rsplit('/').next().unwrap().strip_suffix(".txt").unwrap();
        let (name, figures) = file.split_once('.').unwrap();
        let ((vehicles, cost), ours) = (figures.split_once('_').unwrap(), best(name));
        assert_eq!(ours.0.to_string(), vehicles, "{name}");
        assert!((ours.1 - cost.parse::<f64>().unwrap()).abs() < 0.00501, "{name}");
    }
}

#[test]
#[ignore = "needs benchmark data"]
fn a_stored_experiment_takes_the_catalogues_values_when_it_is_run_again() {
    let lab = Lab::with_grid(
        "instances = ['homberger/r2_2_2']\nalgorithm = [{ name = 'sisr', stop = { iterations = 100 } }]",
    );
    assert_eq!(with_data(&lab, &["run", "grid.toml"]).code, 0);
    let sql =
        "SELECT run_id, wall_seconds, best_known, best_known_vehicles, gap_percent FROM results";
    let current = lab.rows(sql);
    tamper(
        &lab,
        "vrplab.db",
        "UPDATE experiment_instances SET best_known = 9999, best_known_vehicles = 9",
    );
    assert_ne!(lab.rows(sql), current);
    assert_eq!(with_data(&lab, &["run", "grid.toml"]).code, 0);
    assert_eq!(lab.rows(sql), current);
}

#[test]
#[ignore = "needs benchmark data"]
fn the_other_forms_of_backhauls_have_their_published_costs() {
    let lab = Lab::new();
    for (instance, tour) in [
        ("A1.vrpb", "A1.229885643"),
        ("BHR101A.vrpbtw", "BHR101A.1818862"),
        ("eil22.50.vrpb", "eil22.50.371"),
    ] {
        assert_contains(
            &lab.ok(&[
                "check",
                &file(&format!("samples/{instance}")),
                &file(&format!("samples/{tour}.tour")),
            ])
            .out,
            "agrees",
        );
    }
    let queiroga = read_instance(
        &decode_text(&fs::read(file("samples/X-n101-80-k21.vrpb")).unwrap()).unwrap(),
    )
    .unwrap();
    assert_eq!(queiroga.instance.nodes.iter().filter(|node| node.is_backhaul).count(), 20);
}

#[test]
#[ignore = "needs benchmark data"]
fn a_file_is_known_with_other_line_ends_and_an_edited_one_is_told_its_convention() {
    let lab = Lab::new();
    for (name, facts) in [
        ("golden/Golden_10", "exact distances, gap 0.00%"),
        ("mdvrptw/PR12B", "gap 0.00%"),
        ("pcvrptw/C1_10_1", "truncate1 distances, gap 0.00%"),
    ] {
        let text = fs::read_to_string(file(&format!("{name}.vrp"))).unwrap().replace('\r', "");
        let check = ["check", "copy.vrp", &file(&format!("{name}.sol"))];
        for copy in [text.clone(), text.replace('\n', "\r\n")] {
            lab.write("copy.vrp", copy);
            assert_contains(&lab.ok(&check).out, facts);
        }
        lab.write("copy.vrp", text.replacen("NAME", "name", 1));
        assert_contains(
            &lab.run(&check).out,
            if facts.starts_with('t') { "It fits truncate1" } else { "It fits exact" },
        );
    }
}

#[test]
#[ignore = "needs benchmark data"]
fn a_classic_solution_with_another_number_of_routes_has_no_gap() {
    let lab = Lab::with_grid(
        "instances = ['cvrp-classic/P-n55-k8', 'cvrp-classic/A-n32-k5']\n\
         algorithm = [{ name = 'sisr', stop = { iterations = 50000 } }]",
    );
    assert_contains(&with_data(&lab, &["run", "grid.toml"]).out, "no new best: P-n55-k8 (8)");
    let sql = "SELECT objective, best_known, gap_percent, extra_vehicles FROM results ORDER BY 1";
    assert_eq!(lab.rows(sql), ["576,588,,-1", "784,784,0,0"]);
    lab.write(
        "seven.sol",
        lab.ok(&["solution", &lab.rows("SELECT run_id FROM results ORDER BY objective")[0]]).out,
    );
    assert_contains(
        &with_data(&lab, &["check", "cvrp-classic/P-n55-k8", "seven.sol"]).out,
        "holds for exactly 8 routes",
    );
    lab.write("a.csv", "instance,A\nP-n55-k8,588\n");
    lab.ok(&["import", "a.csv", "--experiment", "grid"]);
    assert_eq!(lab.rows("SELECT gap_percent FROM results WHERE source = 'imported'"), ["0"]);
}

#[test]
#[ignore = "needs benchmark data, and python3 with PyVRP"]
fn the_checker_and_pyvrp_agree_on_changed_solutions() {
    let [round, dimacs, exact] = [
        ("round", Rounding::Nearest, 1.0),
        ("dimacs", Rounding::Down, 10.0),
        ("exact", Rounding::Nearest, 1000.0),
    ];
    for (name, (function, rounding, scale)) in [
        ("uchoa/X-n143-k7", round),
        ("vrpb/X-n536-80-k77", round),
        ("vrpb/X-n613-50-k32", round),
        ("gvrp/M-n121-k7-C41-V3", round),
        ("gvrp/G-n262-k25-C131-V12", round),
        ("homberger-truncated/C1_10_1", dimacs),
        ("pcvrptw/RC1_10_9", dimacs),
        ("mtvrptwr/R204R0.75", dimacs),
        ("mtvrptwr/C201R0.25", dimacs),
        ("mtvrptwr/RC205R0.5", dimacs),
        ("mdvrptw/PR12B", exact),
        ("sdvrptw/PR01", exact),
        ("sdvrptw/PR16", exact),
        ("hfvrp/X129-FSMFD", exact),
        ("hfvrp/X261-HD", exact),
    ] {
        let [path, solution] = ["vrp", "sol"].map(|kind| file(&format!("{name}.{kind}")));
        let mut instance =
            read_instance(&decode_text(&fs::read(&path).unwrap()).unwrap()).unwrap().instance;
        instance.distances = Distances::Rounded { rounding, scale };
        let script = repository("coordinator/tests/reference/pyvrp_verdicts.py");
        let ran =
            finish(Command::new("python3").args([&script, &path, &solution, function, "400"]));
        assert_eq!(ran.code, 0, "{name}: {}", ran.err);
        let mut counts = [0; 2];
        for theirs in ran.out.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
            let routes: Vec<Vec<usize>> = serde_json::from_value(theirs["routes"].clone()).unwrap();
            let ours = check(&instance, &Solution::from_stops(routes));
            assert_eq!(
                theirs["feasible"],
                ours.is_feasible(),
                "{name}: {:?} on {theirs}",
                ours.violations
            );
            assert!(
                theirs["cost"]
                    .as_f64()
                    .is_none_or(|cost| (cost - scale * ours.objective).abs() < 0.01),
                "{name}: {} on {theirs}",
                ours.objective
            );
            counts[usize::from(ours.is_feasible())] += 1;
        }
        assert!(counts.iter().all(|&count| count > 20), "{name}: {counts:?}");
    }
}

#[test]
#[ignore = "needs benchmark data, and python3 with PyVRP"]
fn the_pyvrp_adapter_solves_every_variant() {
    let [script, shared] = ["run_pyvrp", "integer_model"]
        .map(|name| repository(&format!("experiments/rivals/{name}.py")));
    let lab = Lab::with_grid(&format!(
        "instances = ['cordeau/p01', 'hvrp-golden/vfmpfv13', 'sdvrptw/PR01', 'hfvrp/X162-FSMD', \
         'pcvrptw/C1_10_1', 'vrpb/X-n573-66-k25', \
         'mtvrptwr/R204R0.75', 'gvrp/M-n121-k7-C41-V3', 'solomon/R201', {{ path = 'cmt/CMT1', \
         open_routes = true }}, 'trips.toml', {:?}]\n\
         algorithm = [{{ name = 'command', command = ['python3', {script:?}, \
         '{{instance}}', '{{output}}', '{{seconds}}'], \
         files = [{script:?}, {shared:?}], input = 'json', grace_seconds = 60, stop = {{ seconds = 3 }} }}]",
        file("samples/BHR101A.vrpbtw")
    ));
    lab.write("trips.toml", TRIPS);
    let ran = with_data(&lab, &["run", "grid.toml"]);
    assert_eq!(
        lab.count("results WHERE feasible AND coalesce(gap_percent, 0) BETWEEN -0.001 AND 20"),
        12,
        "{}{}",
        ran.out,
        ran.err
    );
    // 416.06 is the optimum of Fu, Eglese & Li's open instance C1 with five vehicles, and 524.61
    // that with closed routes. A search that stops by the clock may end a little above the first.
    assert_eq!(lab.count("results WHERE instance = 'CMT1' AND objective BETWEEN 416 AND 430"), 1);
    assert_eq!(
        lab.rows("SELECT routes FROM results WHERE instance = 'trips'"),
        ["\"[[1,0,4,3]]\""]
    );
}
