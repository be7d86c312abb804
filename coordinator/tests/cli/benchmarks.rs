//! Tests on the public benchmark files.

use serde_json::Value;

use crate::lab::{Lab, Output, assert_contains, benchmark_folder, finish, repository};

pub fn with_data(lab: &Lab, arguments: &[&str]) -> Output {
    finish(lab.command(arguments).env("VRPLAB_DATA", benchmark_folder()))
}

fn solution_files(set: &str) -> Vec<String> {
    let names = std::fs::read_dir(benchmark_folder().join(set))
        .unwrap()
        .map(|file| file.unwrap().file_name().into_string().unwrap());
    let files: Vec<String> = names
        .filter(|name| {
            name.ends_with(".sol")
                || name.ends_with(".tour")
                || name.matches('.').count() > 1 && name.ends_with(".txt")
        })
        .collect();
    assert!(!files.is_empty(), "{set} has no solutions");
    files
}

/// Checks a solution against the instance whose name is the longest start of the file's.
fn check(lab: &Lab, set: &str, file: &str, catalogue: &Value) -> (i32, Value, f64) {
    let entries = catalogue.as_array().unwrap().iter();
    let name = |entry: &Value| entry["instance"].as_str().unwrap().to_owned();
    let entry = entries
        .filter(|e| format!("{set}/{file}").starts_with(&(name(e) + ".")))
        .max_by_key(|e| name(e).len())
        .unwrap();
    let path = benchmark_folder().join(set).join(file);
    let ran = with_data(lab, &["check", &name(entry), path.to_str().unwrap(), "--format", "json"]);
    let rows: Value =
        serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{file}: {}", ran.err));
    (ran.code, rows[0].clone(), entry["best_known"].as_f64().unwrap())
}

#[test]
#[ignore = "needs benchmark data"]
fn check_agrees_with_every_published_solution_but_the_wrong_one() {
    let lab = Lab::new();
    for (set, count) in [("cvrp-chen", 17), ("cmt", 14), ("cvrp-x", 10), ("formats", 11)] {
        let (files, catalogue) = (solution_files(set), lab.json(&["instances", "list", set]));
        assert_eq!(files.len(), count);
        for file in files {
            let (code, row, best_known) = check(&lab, set, &file, &catalogue);
            assert_eq!(row["feasible"], true, "{file}: {row}");
            if file == "E-n30-k3.sol" {
                assert_eq!(
                    (code, &row["objective"], &row["claimed_objective"]),
                    (1, &537.0.into(), &534.0.into())
                );
            } else {
                assert_eq!(code, 0, "{file}: {row}");
                assert!(
                    (row["objective"].as_f64().unwrap() - best_known).abs() < 0.006,
                    "{file}: {row}"
                );
            }
        }
    }
}

#[test]
#[ignore = "needs benchmark data"]
fn a_known_file_given_by_path_gets_the_catalogues_facts_and_twins_share_runs() {
    let lab = Lab::with_grid(
        "instances = ['copy.txt', 'cmt-orlib/vrpnc6']\nalgorithm = [{ name = 'glnpso', stop = { iterations = 20 } }]",
    );
    lab.write("copy.txt", std::fs::read(benchmark_folder().join("cmt/CMT6.vrp")).unwrap());
    assert_contains(&with_data(&lab, &["run", "grid.toml"]).err, "running 1 on");
    let sql = "SELECT instance_set, instance, distances, best_known, \
        gap_percent = 100 * (objective - 555.43) / 555.43 FROM results ORDER BY 1";
    assert_eq!(lab.rows(sql), ["cmt,CMT6,exact,555.43,1", "cmt-orlib,vrpnc6,exact,555.43,1"]);
}

#[test]
#[ignore = "needs benchmark data"]
fn every_sample_format_with_one_depot_is_solved() {
    let lab = Lab::with_grid(
        "instances = ['formats/[!P]*']\n\
         algorithm = [{ name = 'glnpso', params = { decoder = ['sr1', 'sr2'], particles = 3 }, \
         stop = { iterations = 2 } }]",
    );
    assert_eq!(with_data(&lab, &["run", "grid.toml"]).code, 0);
    assert_eq!(lab.count("results WHERE status = 'done' AND claimed_objective IS NULL"), 28);
    assert_eq!(lab.count("results WHERE gap_percent < -0.001"), 0);
}

#[test]
#[ignore = "needs benchmark data"]
fn every_shipped_grid_can_be_planned() {
    let grids: Vec<_> =
        glob::glob(&repository("experiments/**/*.toml")).unwrap().map(Result::unwrap).collect();
    assert!(grids.len() > 10);
    for grid in grids {
        let (lab, text) = (Lab::new(), std::fs::read_to_string(&grid).unwrap());
        let command = if text.contains("\n[tune]") { "tune" } else { "run" };
        let arguments = [command, grid.to_str().unwrap(), "--dry-run"];
        if text.contains("xml100/") {
            // The benchmark folder has this set as an archive.
            let archive = benchmark_folder().join("xml100.tar.xz");
            lab.tool("", &["tar", "-xf", archive.to_str().unwrap(), "--wildcards", "*_0[123].vrp"]);
            lab.tool("", &["sh", "-c", "mkdir data; mv Instances data/xml100"]);
            lab.ok(&arguments);
            continue;
        }
        let ran = with_data(&lab, &arguments);
        assert_eq!(ran.code, 0, "{}", ran.err);
    }
}

#[test]
#[ignore = "needs benchmark data"]
fn check_accepts_every_tour_with_pickups_at_its_stated_cost() {
    let lab = Lab::new();
    for (set, count) in [("dethloff", 40), ("salhi-nagy", 70)] {
        let (files, catalogue) = (solution_files(set), lab.json(&["instances", "list", set]));
        assert_eq!(files.len(), count);
        for file in files {
            let (code, row, best_known) = check(&lab, set, &file, &catalogue);
            assert_eq!((code, &row["claim_holds"]), (0, &true.into()), "{file}: {row}");
            assert!(row["objective"].as_f64().unwrap() > best_known - 0.02, "{file}: {row}");
        }
    }
    let damaged = benchmark_folder().join("dethloff-damaged/CON3-0.vrpspd");
    assert_contains(
        &lab.refused(&["solve", damaged.to_str().unwrap(), "--algorithm", "h-pso"]),
        ":63: expected a number, found `VRPSPD`",
    );
}

#[test]
#[ignore = "needs benchmark data"]
fn the_derived_instances_have_the_published_optima() {
    let lab = Lab::with_grid(
        "seeds = 5\ninstances = ['dethloff-mixed/SCA3-0H', 'dethloff-mixed/SCA8-0[HT]']\n\
         algorithm = [{ name = 'h-pso' }]",
    );
    assert_eq!(with_data(&lab, &["run", "grid.toml"]).code, 0);
    assert_eq!(
        lab.rows("SELECT abs(min(objective) - best_known) < 0.015 FROM results GROUP BY instance"),
        ["1"; 3]
    );
}

#[test]
#[ignore = "needs benchmark data"]
fn check_accepts_every_solution_with_time_windows() {
    let lab = Lab::new();
    let catalogue = lab.json(&["instances", "list", "wang-chen"]);
    assert_eq!(solution_files("wang-chen").len(), 74);
    for file in solution_files("wang-chen") {
        let (code, row, _) = check(&lab, "wang-chen", &file, &catalogue);
        assert_eq!(code, 0, "{file}: {row}");
    }
    let mut late_if_exact = Vec::new();
    for file in solution_files("solomon") {
        let [instance, solution] = ["txt", "sol"]
            .map(|kind| benchmark_folder().join("solomon").join(&file).with_extension(kind));
        let arguments = [
            "check",
            instance.to_str().unwrap(),
            solution.to_str().unwrap(),
            "--distances",
            "truncate1",
        ];
        assert_contains(&lab.ok(&arguments).out, "gap 0.00%");
        late_if_exact.extend(
            lab.run(&arguments[..3]).out.contains("infeasible").then_some(file.replace(".sol", "")),
        );
    }
    late_if_exact.sort();
    assert_eq!(late_if_exact.join(" "), "R102 R105 R107 R108 R112 R211 RC101 RC105");
    let tour = benchmark_folder().join("wang-chen/cdp101.977569.tour");
    assert_contains(
        &with_data(&lab, &["check", "wang-chen-text/cdp101", tour.to_str().unwrap()]).out,
        "gap 0.00%",
    );
}

#[test]
#[ignore = "needs benchmark data"]
fn a_gap_is_never_shown_without_its_vehicles() {
    let lab = Lab::with_grid(
        "instances = ['solomon/R201']\n\
         algorithm = [{ name = 'pso', params = { decoder = 'sr1' }, stop = { iterations = 1 } }]",
    );
    assert_eq!(with_data(&lab, &["run", "grid.toml"]).code, 0);
    assert_eq!(
        lab.rows(
            "SELECT extra_vehicles = vehicles - 4, extra_vehicles > 0, \
             objective = 1e6 * vehicles + distance FROM results"
        ),
        ["1,1,1"]
    );
    let table = lab
        .ok(&["table", "summary", "--show", "best_gap_percent,mean_gap_percent", "--format", "csv"])
        .out;
    assert_contains(&table, "extra_vehicles,best_gap_percent,mean_extra_vehicles,mean_gap_percent");
    assert_contains(
        &lab.ok(&["table", "summary", "--response", "gap_percent"]).out,
        "Left out: 1 run with another number of vehicles",
    );
}

#[test]
#[ignore = "needs benchmark data"]
fn check_accepts_every_solution_with_requests_at_its_listed_cost() {
    let lab = Lab::new();
    for (set, count) in
        [("li-lim-100", 56), ("li-lim-200", 6), ("li-lim-1000", 6), ("sartori-buriol", 3)]
    {
        let (files, catalogue) = (solution_files(set), lab.json(&["instances", "list", set]));
        assert_eq!(files.len(), count);
        for file in files {
            let (code, row, best_known) = check(&lab, set, &file, &catalogue);
            assert!(
                code == 0 && (row["distance"].as_f64().unwrap() - best_known).abs() < 0.0051,
                "{file}: {row}"
            );
        }
    }
}
