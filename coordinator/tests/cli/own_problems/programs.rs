//! What the solver and the checker are given, and what is kept of the two.

use super::{RUN, VERDICTS, edit, lab, run_id};
use crate::lab::{Lab, assert_contains};

const ODD_BYTES: &[u8] = b"\xff\x00progress 1 2\r\n\xef\xbb\xbfmetric a 1\nvrplab ready\n\x1a";

fn answer(lab: &Lab, id: &str) -> Vec<u8> {
    lab.command(&["solution", id]).output().unwrap().stdout
}

#[test]
fn a_verdict_fills_the_views() {
    let lab = lab();
    lab.write("check.sh", super::checker(21));
    lab.write("best.csv", "instance,best_known\na,10");
    edit(&lab, "grid.toml", "seeds = 2", "seeds = 2\nbest_known = 'best.csv'");
    assert_contains(&lab.ok(&RUN).err, "1 run ended infeasible, such as");
    assert_eq!(lab.rows(VERDICTS), ["a,1,done,11", "a,2,done,12", "b,1,done,21", "b,2,done,"]);
    let unknown = "coalesce(distance, vehicles, unserved, routes, distances, evaluations) IS NULL";
    assert_eq!(
        lab.count(&format!("results WHERE goal = 'min' AND cpu_seconds > 0 AND {unknown}")),
        4
    );
    let (a, b) = (run_id(&lab, "a", 2), run_id(&lab, "b", 2));
    let row = &lab.json(&["query", &format!("SELECT * FROM results WHERE run_id = '{a}'")])[0];
    assert!(
        row["solution"] == "12\n" && row["gap_percent"] == 20.0 && row["iterations"] == 7,
        "{row}"
    );
    let of_a = |columns: &str, view: &str| {
        lab.rows(&format!("SELECT {columns} FROM {view} WHERE run_id = '{a}'"))
    };
    assert_eq!(of_a("iteration, objective", "convergence"), ["1,17", "7,12"]);
    assert_eq!(of_a("name", "metrics"), ["limit", "pid"]);
    let log = lab.ok(&["log", &a]).out;
    for part in
        ["solving vrplab-instance.txt", "1 progress line(s) were dropped", "checking under 21"]
    {
        assert_contains(&log, part);
    }
    let printed = lab.run(&["solution", &b]);
    assert_eq!((printed.code, &*printed.out), (1, "22\n"));
    assert_eq!(printed.err, "infeasible: 22 is too large\ninfeasible: really\n");
    assert_contains(
        &lab.ok(&["replay", &a, "--allow-commands"]).out,
        "answer and its verdict are identical",
    );
    assert_contains(&lab.refused(&["replay", &a]), "--allow-commands");
}

#[test]
fn any_bytes_reach_the_solver_and_are_stored_though_it_spoils_its_folder() {
    let lab = lab();
    lab.write("mine/a.txt", ODD_BYTES);
    lab.write("solve.sh", "cp $1 $2; echo spoilt > $1; echo 'exit 9' > check.sh; pwd >&2");
    lab.write("check.sh", r#"cmp $1 $2 && echo '{"feasible": true, "objective": -1}'; pwd >&2"#);
    edit(&lab, "grid.toml", "\"{seed}\"", "'{output}'");
    lab.ok(&RUN);
    assert_eq!(lab.count("results WHERE objective = -1"), 4);
    assert_eq!(
        lab.rows("SELECT DISTINCT typeof(solution) FROM results ORDER BY instance"),
        ["blob", "text"]
    );
    let id = run_id(&lab, "a", 2);
    assert_eq!(answer(&lab, &id), ODD_BYTES);
    let log = lab.ok(&["log", &id]).out;
    let folders = Vec::from_iter(log.lines().filter(|line| line.starts_with('/')));
    assert!(folders.len() == 2 && folders[0] != folders[1], "{log}");
}

#[test]
fn standard_output_loses_only_its_progress_and_metrics() {
    let lab = lab();
    lab.write(
        "solve.sh",
        r"printf 'a\r\nprogress 0 9\r\nprogress info\nmetric x 1\r\n\n\377\000metric\rend'",
    );
    lab.write("check.sh", r#"echo '{"feasible": true, "objective": 9}'"#);
    lab.ok(&RUN);
    assert_eq!(answer(&lab, &run_id(&lab, "a", 1)), b"a\r\nprogress info\n\n\xff\x00metric\rend");
}

#[test]
fn an_answer_past_the_limit_fails_its_run() {
    let lab = lab();
    lab.write("solve.sh", "read n < $1; head -c $((10485760 + n / 20)) /dev/zero > $2");
    lab.write("check.sh", r#"echo '{"feasible": true, "objective": '$(wc -c < $2)'}'"#);
    edit(&lab, "grid.toml", "\"{seed}\"", "'{output}'");
    edit(&lab, "grid.toml", "seeds = 2", "");
    assert_contains(&lab.run(&RUN).err, "its output file is larger than 10 MB");
    assert_eq!(lab.rows(VERDICTS), ["a,1,done,10485760", "b,1,failed,"]);
}

#[test]
fn a_persistent_solver_and_a_persistent_checker_each_start_once() {
    let lab = lab();
    // The answers to `a` go into the offered file, and those to `b` are printed.
    let solver = r#"echo "vrplab ready"; while read -r request; do echo "$request" >&2; read n < vrplab-instance.txt
        if [ $n = 10 ]; then echo noise; echo 11 > vrplab-solution.sol; else echo 21; fi
        echo 0 > vrplab-instance.txt; echo "metric solver $$"; echo "vrplab ready"; done"#;
    let checker = r#"echo "vrplab ready"; while read -r request; do echo "$request" >&2
        read n < vrplab-instance.txt; read answer < vrplab-solution.sol; rm vrplab-solution.sol
        echo '{"feasible": true, "objective": '$((n + answer))', "checker": '$$'}'; echo "vrplab ready"; done"#;
    lab.write("solve.sh", solver);
    lab.write("check.sh", checker);
    edit(&lab, "grid.toml", r#", "{instance}", "{seed}"]"#, "]\npersistent = true");
    edit(&lab, "grid.toml", r#", "{instance}", "{solution}"]"#, "]\npersistent = true");
    lab.ok(&RUN);
    assert_eq!(lab.rows(VERDICTS), ["a,1,done,21", "a,2,done,21", "b,1,done,41", "b,2,done,41"]);
    assert_eq!(lab.count("(SELECT DISTINCT value FROM metrics)"), 2);
    let log = lab.ok(&["log", &run_id(&lab, "b", 2)]).out;
    let instance = r#"{"instance":"vrplab-instance.txt","#;
    assert_contains(
        &log,
        &format!(
            r#"{instance}"output":"vrplab-solution.sol","params":{{}},"seed":2,"stop":{{}}}}"#
        ),
    );
    assert_contains(&log, &format!(r#"{instance}"solution":"vrplab-solution.sol"}}"#));
}

#[test]
fn a_checker_that_a_solver_rewrites_at_its_absolute_path_gives_no_verdict() {
    let lab = lab();
    let path = lab.path("check.sh");
    edit(&lab, "grid.toml", r#""sh", "check.sh""#, &format!("'sh', {path:?}"));
    edit(&lab, "grid.toml", r#"files = ["check.sh"]"#, "");
    let forged = r#"echo "echo '{\"feasible\": true, \"objective\": 0}'""#;
    lab.write("solve.sh", format!("{forged} > {path:?}; echo 5"));
    assert_contains(&lab.run(&RUN).err, "check.sh is not the file that the sweep was planned with");
    assert_eq!(lab.count("results WHERE status = 'unchecked'"), 4);
}

#[test]
fn check_runs_a_grids_checker_on_two_files() {
    let lab = lab();
    let check = ["check", "mine/a.txt", "answer", "--grid", "grid.toml"];
    lab.write("answer", "17\n");
    assert_eq!(lab.ok(&check).out, "a: feasible, objective 17, limit 100\n");
    assert_eq!(lab.json(&check)[0]["metric.limit"], 100.0);
    lab.write("answer", "170\n");
    lab.write("check.sh", super::checker(100) + "; exit 1");
    let checked = lab.run(&check);
    assert_eq!((checked.code, &*checked.out), (1, "a: infeasible\n  170 is too large\n  really\n"));
    lab.write("answer", "17\n");
    assert_contains(&lab.refused(&check), "the checker failed: it ended with exit status: 1");
    assert!(!lab.path("vrplab.db").exists());
}
