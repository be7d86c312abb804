//! The database that the release wrote, and the ids in it.

use std::collections::BTreeSet;

use serde_json::Value;

use super::{lab_with_its_grids, recorded};
use crate::{
    lab::{Lab, assert_contains, wait_until},
    serving::serve,
};

const GRIDS: [&str; 5] = ["routes", "requests", "goals", "fronts", "programs"];

/// The algorithms and decoders whose revision has risen since. Only their runs get new ids.
const REVISED: [&str; 7] = ["sr1", "sr2", "sd1", "sd2", "sd3", "h-pso", "sisr"];

fn lab_with_its_database() -> Lab {
    let lab = lab_with_its_grids();
    lab.write("vrplab.db", recorded("database.sqlite"));
    lab
}

fn answers() -> Vec<Value> {
    serde_json::from_slice(&recorded("answers.json")).unwrap()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn is_revised(run: &Value) -> bool {
    let params: Value = serde_json::from_str(run["params"].as_str().unwrap()).unwrap();
    REVISED.iter().any(|&name| run["algorithm"] == name || params["decoder"] == name)
}

/// The rows of `results` whose runs have ended, and that this build would run alike.
fn unrevised_runs(rows: &Value) -> Vec<Value> {
    let is_wanted =
        |run: &&Value| run["source"] == "run" && run["status"] != "pending" && !is_revised(run);
    list(rows).iter().filter(is_wanted).cloned().collect()
}

fn run_grids(lab: &Lab) {
    for grid in GRIDS {
        // One run of `programs` fails.
        let ran = lab.run(&["run", &format!("{grid}.toml")]);
        assert_eq!(ran.code, i32::from(grid == "programs"), "{grid}: {}", ran.err);
    }
}

#[test]
fn it_opens_whole_and_gives_the_same_answers() {
    let (lab, answers) = (lab_with_its_database(), answers());
    assert_eq!(answers.len(), 22);
    for answer in answers {
        let question =
            Vec::from_iter(list(&answer["question"]).iter().map(|a| a.as_str().unwrap()));
        let (then, now) = (list(&answer["rows"]), lab.json(&question));
        assert!(!then.is_empty() && then.len() == list(&now).len(), "{question:?}: {now}");
        for (then, now) in then.iter().zip(list(&now)) {
            // Later releases may add columns.
            for (column, value) in then.as_object().unwrap() {
                assert_eq!(now.get(column), Some(value), "{question:?}: {column} of {now}");
            }
        }
    }
    assert_eq!(lab.rows("PRAGMA integrity_check"), ["ok"]);
    assert_eq!(lab.count("pragma_foreign_key_check"), 0);
    for experiment in GRIDS.into_iter().chain(["papers", "waiting"]) {
        lab.ok(&["report", "--experiment", experiment]);
    }
}

#[test]
fn it_has_every_algorithm_and_its_runs_replay() {
    let (lab, mut seen) = (lab_with_its_database(), BTreeSet::new());
    assert_eq!(lab.count("(SELECT DISTINCT algorithm FROM results WHERE source = 'run')"), 9);
    for run in unrevised_runs(&answers()[0]["rows"]) {
        let kind = ["experiment", "label"].map(|column| run[column].to_string());
        if run["status"] == "done" && seen.insert(kind) {
            let id = run["run_id"].as_str().unwrap();
            assert_contains(&lab.ok(&["replay", id, "--allow-commands"]).out, "bit for bit");
        }
    }
    assert!(seen.len() > 2);
}

#[test]
fn a_run_of_an_earlier_revision_is_checked_again_and_names_its_commit() {
    let (lab, answers) = (lab_with_its_database(), answers());
    for algorithm in ["sisr", "h-pso"] {
        let is_wanted =
            |run: &&Value| run["algorithm"] == algorithm && run["objective"].is_number();
        let run = list(&answers[0]["rows"]).iter().find(is_wanted).unwrap();
        assert_contains(
            &lab.refused(&["replay", run["run_id"].as_str().unwrap()]),
            "it is feasible, and has the stored objective. To repeat it, build vrplab at commit 9fcd3de.",
        );
    }
}

#[test]
fn its_grids_run_on_it_and_repeat_nothing() {
    let lab = lab_with_its_database();
    let attempts = lab.count("attempts");
    run_grids(&lab);
    let revised = list(&answers()[0]["rows"]).iter().filter(|run| is_revised(run)).count();
    assert_eq!(lab.count("attempts"), attempts + revised);

    let grid = std::fs::read_to_string(lab.path("routes.toml")).unwrap();
    lab.write("routes.toml", grid.replace("seeds = 2", "seeds = 3"));
    assert_contains(&lab.ok(&["run", "routes.toml"]).err, "42 already stored; running 21");
}

#[test]
fn the_runs_that_it_left_waiting_are_taken_up() {
    let lab = lab_with_its_database();
    let _coordinator = serve(&lab, &["--workers", "1", "--no-dashboard"]);
    lab.ok(&["status", "--watch", "--experiment", "waiting"]);
    assert_eq!(lab.count("results WHERE experiment = 'waiting' AND status = 'done'"), 2);
}

#[test]
fn its_grids_give_the_same_ids_and_results_in_a_new_database() {
    let (lab, answers) = (lab_with_its_grids(), answers());
    run_grids(&lab);
    let sql = "SELECT * FROM results ORDER BY experiment, label, instance, seed";
    let [then, now] = [&answers[0]["rows"], &lab.json(&["query", sql])].map(unrevised_runs);
    assert!(!then.is_empty() && then.len() == now.len());
    for (then, now) in then.iter().zip(&now) {
        for column in ["run_id", "label", "instance", "status", "objective", "solution", "stop"] {
            assert_eq!(then[column], now[column], "{column} of {now}");
        }
    }
}

#[test]
fn it_can_be_read_while_a_coordinator_upgrades_it() {
    for _ in 0..5 {
        let lab = lab_with_its_database();
        let _coordinator = lab.spawn(&["serve"]);
        wait_until("it has the lock", || lab.path("vrplab.db.lock").exists());
        assert!(lab.count("results") > 0);
    }
}
