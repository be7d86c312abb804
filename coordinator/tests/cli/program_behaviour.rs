//! Programs as people really write them: rebuilt, talkative, late, or saved on Windows.
#![cfg(target_os = "linux")]

use std::os::unix::fs::PermissionsExt;

use crate::lab::{Lab, RECTANGLE, assert_contains, finish};

const BEST: &str = "printf 'Route #1: 1 2\\nRoute #2: 3\\n'";
const WORSE: &str = "printf 'Route #1: 1\\nRoute #2: 2\\nRoute #3: 3\\n'";

fn lab_with(entries: &str) -> Lab {
    let lab = Lab::new();
    lab.write("r.vrp", RECTANGLE);
    lab.write(
        "grid.toml",
        format!(
            "instances = ['r.vrp']\n{}",
            entries.replace("HERE/", lab.path("").to_str().unwrap())
        ),
    );
    lab
}

fn shell(label: &str, script: &str, keys: &str) -> String {
    let script = script.replace('{', "{{").replace('}', "}}");
    format!(
        "[[algorithm]]\nname = 'command'\nlabel = '{label}'\n\
         command = ['sh', '-c', {script:?}, '{{instance}}']\n{keys}\n"
    )
}

/// Another process writes it, since a file that a forked test still holds open cannot be run.
fn install(lab: &Lab, name: &str, script: &str) {
    lab.write(&format!("{name}.text"), format!("#!/bin/sh\n{script}\n"));
    assert!(
        std::process::Command::new("cp")
            .args([lab.path(&format!("{name}.text")), lab.path(name)])
            .status()
            .unwrap()
            .success()
    );
    std::fs::set_permissions(lab.path(name), std::fs::Permissions::from_mode(0o755)).unwrap();
}

#[test]
fn a_rebuilt_program_or_script_runs_again_but_its_log_changes_nothing() {
    let lab = lab_with(
        "[[algorithm]]\nname = 'command'\nlabel = 'program'\ncommand = ['HERE/solver', 'HERE/solver.log']\n\
         [[algorithm]]\nname = 'command'\nlabel = 'script'\ncommand = ['sh', 'HERE/search']",
    );
    install(&lab, "solver", &format!("date +%N >>$1; {WORSE}"));
    lab.write("search", WORSE);
    lab.ok(&["run", "grid.toml"]);
    assert_contains(&lab.ok(&["run", "grid.toml"]).err, "nothing to run");
    let old = &lab.rows("SELECT run_id FROM results WHERE label = 'program'")[0];

    install(&lab, "solver", BEST);
    let told = lab.ok(&["run", "grid.toml"]).err;
    assert!(told.contains("solver changed") && told.contains("1 already stored"), "{told}");
    lab.write("search", BEST);
    assert_contains(&lab.ok(&["run", "grid.toml"]).err, "search changed");
    assert_eq!(
        lab.rows("SELECT version, sum(objective) FROM history GROUP BY 1"),
        ["1,48", "2,44", "3,40"]
    );
    assert_contains(
        &lab.run(&["replay", old, "--allow-commands"]).err,
        "solver has changed since this run",
    );
}

#[test]
fn a_label_that_mixes_builds_from_the_path_is_noted() {
    let lab = lab_with(
        "[[algorithm]]\nname = 'command'\ncommand = ['env', 'A=1', 'my-solver']\nlabel = 'my-solver'",
    );
    let path = format!("{}:{}", lab.path("bin").display(), std::env::var("PATH").unwrap());
    let run = || finish(lab.command(&["run", "grid.toml"]).env("PATH", &path));
    install(&lab, "bin/my-solver", WORSE);
    assert!(!run().out.contains("builds"));
    install(&lab, "bin/my-solver", BEST);
    assert_contains(&run().err, "1 stored run from another build of `my-solver`");
    lab.write(
        "grid.toml",
        "seeds = 2\n".to_owned() + &std::fs::read_to_string(lab.path("grid.toml")).unwrap(),
    );
    assert_contains(&run().out, "my-solver mixes 2 builds of my-solver");
    assert_eq!(lab.count("results WHERE length(builds ->> '$.\"my-solver\"') = 64"), 2);
}

#[test]
fn the_last_complete_solution_is_found_wherever_a_program_leaves_it() {
    let keys = "NAME COMMENT TYPE DIMENSION EDGE_WEIGHT_TYPE CAPACITY NODE_COORD_SECTION \
        DEMAND_SECTION DEPOT_SECTION EOF ";
    let strict = format!("test \"$(grep -o '^[A-Z_]*' $0 | tr '\\n' ' ')\" = '{keys}' && {BEST}");
    let lab = lab_with(
        &[
            shell("strict", &strict, ""),
            shell(
                "banner",
                "echo '[solver 2.1] {fast}'; echo '3 stops read'; \
                 echo '{\"routes\": [[1, 2], [3]]}'; echo done",
                "",
            ),
            shell(
                "chatty",
                &format!(
                    "{WORSE}; echo Cost 24; echo '17 moves'; {BEST}; \
                     echo Cost 20; echo 'Route #1: 3'"
                ),
                "",
            ),
            shell(
                "own name",
                &format!("mkdir out; {BEST} >out/solution-$$.sol; {WORSE}"),
                "output = 'out/*.sol'",
            ),
            shell(
                "nan",
                &format!("{WORSE}; echo '{{\"routes\": [[1, 2], [3]], \"gap\": NaN}}'"),
                "",
            ),
            shell(
                "remarks",
                &format!("{WORSE}; echo 'Route #1: 1 2 (load 3)'; echo 'Route #2: 3 (load 3)'"),
                "",
            ),
            shell("no file", "touch solution.txt", "output = '*.sol'"),
        ]
        .concat(),
    );
    assert_contains(
        &lab.run(&["run", "grid.toml"]).err,
        "no file that matches `*.sol`; its folder holds solution.txt",
    );
    assert_eq!(
        lab.rows("SELECT label FROM results WHERE objective = 20 AND claimed_objective IS NULL")
            .len(),
        6
    );
    let chatty = &lab.rows("SELECT run_id FROM results WHERE label = 'chatty'")[0];
    assert_contains(&lab.ok(&["log", chatty]).out, "an earlier one counts");
}

#[test]
fn output_stays_within_the_runs_folder() {
    let lab = lab_with(&shell("both", "true", "output = '../x.sol'"));
    assert_contains(
        &lab.refused(&["run", "grid.toml"]),
        "grid.toml:6: `output` must be a name or a glob within",
    );
}

#[test]
fn metrics_and_logs_are_kept_and_unreported_counts_are_null() {
    let talks = "echo first words; seq 20000; echo metric moves: 7 swaps; echo progress 0.001 20; echo last words >&2; \
                 echo '{\"routes\": [[1, 2], [3]], \"evaluations\": 0, \"bound\": 18.5, \"name\": \"x\"}'";
    let lab =
        lab_with(&(shell("talks", talks, "") + &shell("fails", "echo no licence; exit 3", "")));
    assert_eq!(lab.run(&["run", "grid.toml"]).code, 1);
    assert_eq!(lab.rows("SELECT name, value FROM metrics ORDER BY 1"), ["bound,18.5", "moves,7"]);
    assert_eq!(lab.rows("SELECT iterations, evaluations FROM results WHERE feasible"), [",0"]);
    assert_eq!(lab.count("convergence WHERE iteration IS NULL"), 1);
    lab.ok(&["plot", "convergence"]);

    assert_eq!(
        lab.json(&["table", "summary", "--show", "best,metric.moves"])[0]["metric.moves"],
        7.0
    );
    let of_bound = ["table", "summary", "--response", "metric.bound", "--filter", "metric.moves>1"];
    assert_eq!(lab.json(&of_bound)[0]["mean"], 18.5);
    assert_contains(&lab.ok(&of_bound).out, "what the programs claim");
    assert_contains(
        &lab.refused(&["table", "summary", "--show", "metric.move"]),
        "did you mean `moves`?",
    );

    let log = |label| {
        lab.ok(&[
            "log",
            &lab.rows(&format!("SELECT run_id FROM results WHERE label = '{label}'"))[0][..9],
        ])
        .out
    };
    let talked = log("talks");
    assert!(
        talked.contains("first words")
            && talked.contains("\n20000\n")
            && talked.contains("bytes are left out")
    );
    assert!(talked.contains("last words") && talked.len() < 16_500);
    assert_eq!(log("fails"), "no licence\n");
}

#[test]
fn a_program_that_overruns_is_noted_in_every_table_and_the_report() {
    let entries = shell("late", &format!("sleep 1.5; {BEST}"), "") + &shell("prompt", WORSE, "");
    let lab = lab_with(&format!("seeds = 2\nstop = {{ seconds = 0.5 }}\n{entries}"));
    lab.ok(&["run", "grid.toml"]);
    lab.ok(&["report"]);
    let tables = ["summary", "anova", "paired-t", "wilcoxon", "friedman"]
        .map(|kind| lab.ok(&["table", kind]).out);
    for text in tables.iter().chain([&std::fs::read_to_string(lab.path("grid.html")).unwrap()]) {
        assert_contains(
            text,
            "Overran the time limit by more than 5% and 0.1 s: late in 2 of 2 runs",
        );
        assert!(!text.contains("prompt in"));
    }
}

#[test]
fn windows_line_ends_and_a_missing_interpreter_are_named_once_before_the_sweep() {
    let lab = lab_with(
        "seeds = 5\n[[algorithm]]\nname = 'command'\ncommand = ['./s.sh']\nfiles = ['s.sh']",
    );
    for (script, cause) in [
        ("#!/bin/sh\r\necho\r\n", "Windows line ends"),
        ("#!/usr/bin/env sh\r\necho\r\n", "Windows line ends"),
        ("\u{feff}#!/bin/sh\necho\n", "byte-order mark"),
        ("#!/opt/none/python9\n", "needs the interpreter `/opt/none/python9`"),
        ("#!/usr/bin/env python9\n", "needs the interpreter `python9`"),
    ] {
        lab.write("s.sh", script);
        assert_eq!(lab.refused(&["run", "grid.toml"]).matches(cause).count(), 1, "{script}");
    }
    assert!(!lab.path("vrplab.db").exists());
}

#[test]
fn a_folder_comes_along_without_its_hidden_files_and_pythons_cache() {
    let lab = lab_with(
        "[[algorithm]]\nname = 'command'\ncommand = ['sh', 'main.sh', 'model']\nfiles = ['HERE/main.sh', 'model/']",
    );
    lab.write("main.sh", "find $1 -type f; . $1/deep/solver.sh");
    lab.write("model/deep/solver.sh", BEST);
    lab.ok(&["run", "grid.toml"]);
    let id = &lab.rows("SELECT run_id FROM results WHERE objective = 20")[0];
    assert!(lab.ok(&["log", id]).out.starts_with("./model/deep/solver.sh\nRoute"));
    lab.write("model/__pycache__/solution.pyc", "");
    lab.write("model/.git/HEAD", "");
    assert_contains(&lab.ok(&["run", "grid.toml"]).err, "nothing to run");
    lab.write("model/weights", "1");
    assert_contains(&lab.ok(&["run", "grid.toml"]).err, "version 2");
    std::fs::remove_dir_all(lab.path("model")).unwrap();
    std::fs::create_dir(lab.path("model")).unwrap();
    assert_contains(&lab.refused(&["run", "grid.toml"]), "grid.toml:5: the folder `model` has no");
}

#[test]
fn a_sweep_says_why_its_runs_are_infeasible() {
    let lab = lab_with(&format!("seeds = 2\n{}", shell("lazy", "echo '[[1, 2]]'", "")));
    let said = lab.ok(&["run", "grid.toml"]).err;
    assert_contains(&said, "2 runs ended infeasible, such as ");
    assert_contains(&said, ": not served: 3. The column `violations`");
}

#[test]
fn a_long_sweep_shows_its_first_failure_before_it_ends() {
    let broken = shell("broken", "echo \"No module named 'vrplab'\"; exit 1", "");
    let lab = lab_with(&(broken + &shell("slow", "sleep 600", "")));
    let _sweep = lab.spawn_logged(&["run", "grid.toml", "--workers", "2"], "log");
    lab.wait_for_text("log", "was not activated");
    assert_contains(&lab.read("log"), "The sweep goes on, but a run has failed");
    assert_eq!(lab.count("results WHERE status = 'running'"), 1);
}
