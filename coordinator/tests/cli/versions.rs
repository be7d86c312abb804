//! Versions of an experiment, and several experiments in one table.

use crate::{
    lab::{Lab, RECTANGLE, assert_contains},
    serve::serve,
};

fn grid(instances: &str, algorithms: &[(&str, u32)]) -> String {
    let entry = |(label, iterations): &(&str, u32)| {
        format!(
            "[[algorithm]]\nname = 'sisr'\nlabel = '{label}'\nstop = {{ iterations = {iterations} }}\n"
        )
    };
    let entries = String::from_iter(algorithms.iter().map(entry));
    format!(
        "name = 'g'\ninstances = [{{ generate = 'cvrp', customers = 30, seed = {instances} }}]\n{entries}"
    )
}

fn versions(lab: &Lab) -> Vec<String> {
    let describe = |row: &serde_json::Value| {
        format!("{}@{}: {}", row["experiment"].as_str().unwrap(), row["version"], row["runs"])
    };
    lab.json(&["experiments"]).as_array().unwrap().iter().map(describe).collect()
}

#[test]
fn an_edited_grid_is_a_new_version_and_says_what_left() {
    let lab = Lab::with_grid(&grid("[1, 2, 3]", &[("a", 1), ("b", 50)]));
    lab.ok(&["run", "grid.toml"]);
    lab.write("paper.csv", "instance,paper\nelsewhere,5");
    lab.ok(&["import", "paper.csv", "--experiment", "g"]);
    lab.write("grid.toml", grid("[3, 2, 1]", &[("b", 50), ("a", 1)]) + "[[table]]\nkind = 'anova'");
    assert!(!lab.ok(&["run", "grid.toml"]).err.contains("version"));
    assert_eq!(versions(&lab), ["g@1: 6"]);

    lab.write("grid.toml", grid("[1, 2]", &[("a", 1)]));
    assert_contains(&lab.ok(&["run", "grid.toml", "--dry-run"]).out, "would drop 4 runs");
    assert_eq!(versions(&lab), ["g@1: 6"]);
    let told = lab.ok(&["run", "grid.toml"]).err;
    assert_contains(
        &told,
        "g is now version 2. It drops 4 runs: 1 of `a`, 3 of `b`. It no longer has cvrp",
    );
    assert_contains(&told, "vrplab table --experiment g@1");
    lab.write("other.toml", grid("[1, 2, 4]", &[("a", 1)]));
    assert_contains(&lab.ok(&["run", "other.toml"]).err, "version 3, with 1 run more");

    assert_eq!(versions(&lab), ["g@1: 6", "g@2: 2", "g@3: 3"]);
    assert_eq!(
        lab.rows("SELECT version, count(*) FROM history WHERE experiment = 'g' GROUP BY 1"),
        ["1,7", "2,3", "3,4"]
    );
    assert_eq!(lab.count("results"), 4);
    let columns = |view: &str| lab.rows(&format!("SELECT name FROM pragma_table_info('{view}')"));
    let mut of_history = columns("history");
    of_history.retain(|column| column != "version");
    assert_eq!(of_history, columns("results"));
    assert_contains(&lab.ok(&["table", "--experiment", "g@1"]).out, "g@1: ANOVA");
    assert_contains(&lab.ok(&["table", "--experiment", "g@3"]).out, "g: summary");
    assert_contains(&lab.ok(&["status", "--experiment", "g@1"]).out, "g@1");
    assert_contains(&lab.refused(&["table", "--experiment", "g@4"]), "the latest is g@3");
    for change in [&["retry"][..], &["cancel"], &["import", "paper.csv"]] {
        assert_contains(
            &lab.refused(&[change, &["--experiment", "g@1"]].concat()),
            "earlier version",
        );
    }

    lab.write("named.toml", grid("[9]", &[("own", 1)]).replace("'g'", "'g@1'"));
    lab.ok(&["run", "named.toml"]);
    assert_eq!(lab.json(&["table", "summary", "--experiment", "g@1"])[0]["label"], "own");
}

#[test]
fn yesterdays_solver_meets_todays_in_one_test() {
    let lab = Lab::with_grid(&grid("[1, 2, 3, 4]", &[("mine", 1)]));
    lab.ok(&["run", "grid.toml"]);
    lab.write("grid.toml", grid("[1, 2, 3, 4]", &[("mine", 2000), ("new", 20)]));
    lab.ok(&["run", "grid.toml"]);
    let both = ["--experiment", "g@1", "--experiment", "g"];
    let options =
        ["table", "paired-t", "--response", "deviation_percent", "--filter", "label!=new"];
    let test = &lab.json(&[&options[..], &both].concat())[0];
    assert_eq!([&test["a"], &test["b"]], ["mine (g@1)", "mine (g@2)"]);
    assert!(test["n"] == 4 && test["mean_difference"].as_f64().unwrap() > 1.0, "{test}");
    lab.ok(&[&["report", "-o", "both.html"][..], &both].concat());
    assert_contains(
        &std::fs::read_to_string(lab.path("both.html")).unwrap(),
        "12 runs: 12 feasible",
    );
    assert_contains(&lab.ok(&[&["plot", "gaps"][..], &both].concat()).out, "mine (g@1)");
    assert_contains(
        &lab.refused(&["table", "--experiment", "g@2", "--experiment", "g"]),
        "named twice",
    );
}

#[test]
fn an_edited_instance_is_not_paired_with_its_namesake() {
    let lab = Lab::with_grid(
        "instances = ['town.vrp']\nalgorithm = [{ name = 'sisr', stop = { iterations = 9 } }]",
    );
    for text in [RECTANGLE.to_owned(), RECTANGLE.replace("2 3 0", "2 9 0")] {
        lab.write("town.vrp", text);
        lab.ok(&["run", "grid.toml"]);
    }
    let rows = lab.json(&["table", "summary", "--experiment", "grid@1", "--experiment", "grid@2"]);
    assert_eq!([&rows[0]["instance"], &rows[1]["instance"]], ["town (grid@1)", "town (grid@2)"]);
}

#[test]
fn a_submission_is_told_what_left() {
    let lab = Lab::with_grid(&grid("[1, 2]", &[("a", 1)]));
    lab.ok(&["run", "grid.toml"]);
    let _coordinator = serve(&lab, &[]);
    lab.write("grid.toml", grid("[1]", &[("a", 1)]));
    assert_contains(&lab.ok(&["submit", "grid.toml"]).err, "It drops 1 run");
}

#[test]
fn a_run_that_versions_share_is_one_observation() {
    let lab = Lab::new();
    for seeds in [2, 3] {
        lab.write(
            "grid.toml",
            format!("seeds = {seeds}\n{}", grid("[1, 2]", &[("a", 1), ("b", 9)])),
        );
        lab.ok(&["run", "grid.toml"]);
    }
    let anova = lab
        .ok(&[
            "table",
            "anova",
            "--factors",
            "instance",
            "--experiment",
            "g@1",
            "--experiment",
            "g",
        ])
        .out;
    assert!(anova.contains("n = 12,") && anova.contains("share 8 runs"), "{anova}");
}
