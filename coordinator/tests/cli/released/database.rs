//! The databases that the releases wrote, the ids in them, and what their programs were given.

use std::collections::BTreeSet;

use serde_json::Value;

use super::{RELEASES, Release, SCHEMA_2, SCHEMA_3, lab_with_its_grids, run_grid};
use crate::{
    lab::{Lab, assert_contains, wait_until},
    serve::serve,
};

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

impl Release {
    fn lab_with_its_database(&self) -> Lab {
        let lab = lab_with_its_grids();
        lab.write("vrplab.db", self.recorded("database.sqlite"));
        lab
    }

    fn answers(&self) -> Vec<Value> {
        serde_json::from_slice(&self.recorded("answers.json")).unwrap()
    }

    /// The rows of its view `results`.
    fn results(&self) -> Value {
        self.answers()[0]["rows"].take()
    }

    fn is_revised(&self, run: &Value) -> bool {
        let params: Value = serde_json::from_str(run["params"].as_str().unwrap()).unwrap();
        self.revised.iter().any(|&name| run["algorithm"] == name || params["decoder"] == name)
    }

    /// The rows of `results` that are runs of its grids.
    fn runs<'r>(&self, rows: &'r Value) -> impl Iterator<Item = &'r Value> {
        let is_of_a_grid = |run: &Value| self.grids.iter().any(|&grid| run["experiment"] == grid);
        list(rows).iter().filter(move |run| run["source"] == "run" && is_of_a_grid(run))
    }

    /// Those that this build would run alike.
    fn unrevised_runs(&self, rows: &Value) -> Vec<Value> {
        self.runs(rows).filter(|run| !self.is_revised(run)).cloned().collect()
    }

    fn run_grids(&self, lab: &Lab) {
        self.grids.iter().for_each(|grid| run_grid(lab, grid));
    }
}

/// Later releases may add keys to an object, and columns to a row.
fn is_kept(then: &Value, now: &Value) -> bool {
    match (then, now) {
        (Value::Object(then), Value::Object(now)) => {
            then.iter().all(|(key, then)| now.get(key).is_some_and(|now| is_kept(then, now)))
        }
        (Value::Array(then), Value::Array(now)) => {
            then.len() == now.len() && then.iter().zip(now).all(|(then, now)| is_kept(then, now))
        }
        _ => then == now,
    }
}

#[test]
fn it_opens_whole_and_gives_the_same_answers() {
    for release in RELEASES {
        let (lab, answers) = (release.lab_with_its_database(), release.answers());
        assert_eq!(answers.len(), release.answers);
        for answer in answers {
            let question =
                Vec::from_iter(list(&answer["question"]).iter().map(|a| a.as_str().unwrap()));
            let (then, now) = (list(&answer["rows"]), lab.json(&question));
            assert!(!then.is_empty() && then.len() == list(&now).len(), "{question:?}: {now}");
            for (then, now) in then.iter().zip(list(&now)) {
                assert!(is_kept(then, now), "{} {question:?}:\n{then}\n{now}", release.commit);
            }
        }
        assert_eq!(lab.rows("PRAGMA integrity_check"), ["ok"]);
        assert_eq!(lab.count("pragma_foreign_key_check"), 0);
        for experiment in lab.rows("SELECT DISTINCT experiment FROM results") {
            lab.ok(&["report", "--experiment", &experiment]);
        }
    }
}

#[test]
fn it_has_every_algorithm_and_its_runs_replay() {
    for release in RELEASES {
        let (lab, mut seen) = (release.lab_with_its_database(), BTreeSet::new());
        assert!(lab.count("(SELECT DISTINCT algorithm FROM results WHERE source = 'run')") >= 9);
        for run in release.unrevised_runs(&release.results()) {
            let kind = ["experiment", "algorithm"].map(|column| run[column].to_string());
            if run["status"] == "done" && seen.insert(kind) {
                let id = run["run_id"].as_str().unwrap();
                assert_contains(&lab.ok(&["replay", id, "--allow-commands"]).out, "bit for bit");
            }
        }
        assert!(seen.len() > 2);
    }
}

#[test]
fn a_run_of_an_earlier_revision_is_checked_again_and_names_its_commit() {
    let (lab, results) = (SCHEMA_2.lab_with_its_database(), SCHEMA_2.results());
    for algorithm in ["sisr", "h-pso"] {
        let is_wanted =
            |run: &&Value| run["algorithm"] == algorithm && run["objective"].is_number();
        let run = list(&results).iter().find(is_wanted).unwrap();
        assert_contains(
            &lab.refused(&["replay", run["run_id"].as_str().unwrap()]),
            "it is feasible, and has the stored objective. To repeat it, build vrplab at commit 9fcd3de.",
        );
    }
}

#[test]
fn its_grids_run_on_it_and_repeat_nothing() {
    for release in RELEASES {
        let lab = release.lab_with_its_database();
        let attempts = lab.count("attempts");
        release.run_grids(&lab);
        let revised =
            release.runs(&release.results()).filter(|run| release.is_revised(run)).count();
        assert_eq!(lab.count("attempts"), attempts + revised);

        lab.write("routes.toml", lab.read("routes.toml").replace("seeds = 2", "seeds = 3"));
        assert_contains(&lab.ok(&["run", "routes.toml"]).err, "42 already stored; running 21");
    }
}

#[test]
fn the_runs_that_it_left_waiting_are_taken_up() {
    for release in RELEASES {
        let lab = release.lab_with_its_database();
        let _coordinator = serve(&lab, &["--workers", "1", "--no-dashboard"]);
        lab.ok(&["status", "--watch", "--experiment", "waiting"]);
        assert_eq!(lab.count("results WHERE experiment = 'waiting' AND status = 'done'"), 2);
    }
}

#[test]
fn its_grids_give_the_same_ids_and_results_in_a_new_database() {
    let lab = lab_with_its_grids();
    SCHEMA_3.run_grids(&lab);
    let results =
        lab.json(&["query", "SELECT * FROM results ORDER BY experiment, label, instance, seed"]);
    for release in RELEASES {
        let [then, now] = [&release.results(), &results].map(|rows| release.unrevised_runs(rows));
        assert!(!then.is_empty() && then.len() == now.len());
        for (then, now) in then.iter().zip(&now) {
            for column in ["run_id", "label", "instance", "status", "objective", "solution", "stop"]
            {
                assert_eq!(then[column], now[column], "{column} of {now}");
            }
        }
    }
}

#[test]
fn its_programs_get_the_same_requests_arguments_and_instance_files() {
    let (then, now) = (SCHEMA_3.lab_with_its_database(), lab_with_its_grids());
    run_grid(&now, "persistent");
    let sql = "SELECT run_id FROM results WHERE experiment = 'persistent'";
    assert_eq!(then.rows(sql).len(), 6);
    for id in then.rows(sql) {
        // Only the first run of a process has the line that ends its start-up.
        let [then, now] = [&then, &now].map(|lab| {
            let log = lab.ok(&["log", &id]).out;
            // A request must stay as it is, since a solver may refuse a key that it does not know.
            let parse =
                |line: &str| serde_json::from_str(line).unwrap_or_else(|_| Value::from(line));
            Value::from_iter(log.trim_start_matches("vrplab ready\n").lines().map(parse))
        });
        assert!(list(&then).len() > 4 && is_kept(&then, &now), "{then}\n{now}");
    }
    let sql = "SELECT run_id, name, value FROM metrics ORDER BY 1, 2";
    assert_eq!((now.rows(sql).len(), now.rows(sql)), (8, then.rows(sql)));
}

#[test]
fn it_can_be_read_while_a_coordinator_upgrades_it() {
    for release in RELEASES.iter().cycle().take(6) {
        let lab = release.lab_with_its_database();
        let _coordinator = lab.spawn(&["serve"]);
        wait_until("it has the lock", || lab.path("vrplab.db.lock").exists());
        assert!(lab.count("results") > 0);
    }
}
