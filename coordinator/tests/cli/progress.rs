//! What becomes of a program's progress lines, and what it is told and charged.
#![cfg(target_os = "linux")]

use sha2::{Digest, Sha256};

use crate::lab::{Lab, RECTANGLE, assert_contains, words};

const BEST: &str = "printf 'Route #1: 1 2\\nRoute #2: 3\\n'";

fn lab_with(script: &str, keys: &str) -> Lab {
    let lab = Lab::with_grid(&format!(
        "instances = ['r.vrp']\nbest_known = 'best.csv'\n[[algorithm]]\nname = 'command'\nfiles = ['solver']\n{keys}"
    ));
    lab.write("r.vrp", RECTANGLE);
    lab.write("best.csv", "instance,best_known\nr,20");
    lab.write("solver", format!("#!/bin/sh\n{script}\n{BEST}"));
    lab
}

/// The primal integral, the table's notes and the run's log.
fn integral(script: &str, keys: &str) -> (f64, String, String) {
    let lab = lab_with(
        script,
        &format!("command = ['solver', '{{seconds}}']\nstop.seconds = 100\n{keys}"),
    );
    lab.ok(&["run", "grid.toml"]);
    let table = lab.ok(&words("table summary --show primal_integral --format json"));
    let rows: serde_json::Value = serde_json::from_str(&table.out).unwrap();
    let log = lab.ok(&["log", &lab.rows("SELECT run_id FROM results")[0]]).out;
    (rows[0]["primal_integral"].as_f64().unwrap(), table.err, log)
}

#[test]
fn every_usable_line_counts_and_the_rest_is_named() {
    let pattern = "progress = 'cost {objective} at {seconds}s'";
    for (script, keys, note) in [
        ("printf 'progress 10 21\\nprogress 30 20\\n'", "", None),
        ("printf 'progress 30 20\\nprogress 10 21\\n'", "", None),
        ("printf '\\rprogress 10 21\\rprogress 30 20\\r\\n'", "", None),
        (
            "printf 'progress 0 0\\nprogress 10 21\\nprogress 20 19\\nprogress 30 20\\n'",
            "",
            Some("2 progress line(s) were dropped"),
        ),
        (
            "printf 'progress 10 21\\nprogress 20s 20.5\\nprogress 30 20\\n'",
            "",
            Some("1 progress line(s) were dropped"),
        ),
        ("printf 'new cost 21.0 at 10s\\nrestart\\nnew cost 20.0 at 30s\\n'", pattern, None),
        ("printf 'new cost 21.0 at 10s\\nnew cost 20.0 at 30s\\n' >&2", pattern, None),
    ] {
        let (integral, notes, log) = integral(script, keys);
        // 10% for a tenth of the time, and 5% for a fifth.
        assert!((integral - 2.0).abs() < 1e-9, "{script}: {integral}");
        assert_eq!(notes.contains("Progress lines were dropped"), note.is_some(), "{notes}");
        assert_contains(&log, note.unwrap_or(""));
    }
}

#[test]
fn times_from_another_zero_are_replaced_by_those_of_their_arrival() {
    for times in [["1800000000.5", "1800000001"], ["-7", "-6"], ["90", "1500"]] {
        let (integral, notes, log) =
            integral(&format!("echo progress {} 21; echo progress {} 20", times[0], times[1]), "");
        assert!(integral < 1.0, "{times:?}: {integral}");
        assert_contains(&notes, "timed by their arrival");
        assert_contains(&log, "2 progress line(s) were timed by their arrival");
    }
}

#[test]
fn a_mistaken_pattern_is_refused_with_its_line() {
    for (pattern, message) in [
        ("best {cost}", "grid.toml:7: `{cost}` has no meaning in `progress`"),
        ("after {seconds}", "grid.toml:7: `progress` is one line with {objective}"),
        ("{objective} {seconds} {milliseconds}", "two placeholders"),
    ] {
        let lab = lab_with("", &format!("command = ['solver']\nprogress = '{pattern}'"));
        assert_contains(&lab.refused(&["run", "grid.toml"]), message);
    }
}

#[test]
fn a_program_that_works_a_little_between_naps_is_held_to_its_limit() {
    let script = "for round in $(seq 600); do i=0; while [ $i -lt 3000 ]; do i=$((i+1)); done; sleep 0.03; done";
    let lab =
        lab_with(script, "command = ['solver', '{seconds}']\nstop.seconds = 3\ngrace_seconds = 5");
    assert_eq!(lab.run(&["run", "grid.toml"]).code, 1);
    assert_eq!(lab.count("results WHERE error LIKE '%time limit of 8 s%'"), 1);

    let lab = lab_with(&script.replace("600", "50"), "command = ['solver']");
    lab.ok(&["run", "grid.toml"]);
    let times = lab.rows("SELECT sleep_seconds, cpu_seconds, wall_seconds FROM results");
    assert_eq!(
        lab.count("results WHERE sleep_seconds > 1 AND sleep_seconds < wall_seconds"),
        1,
        "{times:?}"
    );
}

#[test]
fn a_program_among_the_files_has_its_build_and_its_sleep_recorded() {
    let lab = lab_with("", "command = ['./solver']\nstop.seconds = 1");
    for line in ["run grid.toml --dry-run", "run grid.toml"] {
        assert_contains(
            &lab.ok(&words(line)).err,
            "No placeholder passes the time limit to `solver`",
        );
    }
    let hash = hex::encode(Sha256::digest(lab.read("solver")));
    assert_eq!(
        lab.rows("SELECT builds ->> '$.\"./solver\"', sleep_seconds < 1 FROM results"),
        [format!("{hash},1")]
    );
    lab.write(
        "grid.toml",
        lab.read("grid.toml").replace("'./solver'", "'./solver', '-t={seconds}'"),
    );
    assert!(!lab.ok(&["run", "grid.toml"]).err.contains("No placeholder"));
}

#[test]
fn a_program_is_told_the_distance_convention_and_its_failure_names_the_other_input() {
    let script = "echo \"$2 $3\"; ! grep -q VEHICLES $1 || exit 1";
    let lab = lab_with(script, "command = ['solver', '{instance}', '{distances}', '{round}']");
    let instances = "['r.vrp', { path = 'r.vrp', name = 'x', distances = 'exact', fleet = 2 }]";
    lab.write("grid.toml", lab.read("grid.toml").replace("['r.vrp']", instances));
    assert_contains(&lab.run(&["run", "grid.toml"]).err, "input = \"cvrplib\" leaves it out");
    lab.write("grid.toml", lab.read("grid.toml") + "\ninput = 'cvrplib'");
    lab.ok(&["run", "grid.toml"]);
    let logs = lab
        .rows("SELECT run_id FROM results ORDER BY instance")
        .into_iter()
        .map(|id| lab.ok(&["log", &id]).out);
    assert_eq!(Vec::from_iter(logs.map(|log| log[..7].to_owned())), ["round 1", "exact 0"]);
}
