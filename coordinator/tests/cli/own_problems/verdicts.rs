//! Checkers that change or fail. No solver runs twice for either.

use super::{PIDS, RUN, SOLVER, VERDICTS, checker, edit, lab, run_id};
use crate::{
    lab::{assert_contains, wait_until},
    serve::{WORKER, serve},
};

#[test]
fn a_changed_checker_judges_the_stored_answers_again() {
    let lab = lab();
    lab.ok(&RUN);
    let measured = "SELECT run_id, cpu_seconds, wall_seconds, worker, builds, solution FROM results ORDER BY 1";
    let (pids, measurements) = (lab.rows(PIDS), lab.rows(measured));

    lab.write("check.sh", checker(20));
    let dry = lab.ok(&["run", "grid.toml", "--dry-run"]).out;
    for part in
        ["0 to run", "It would judge 4 stored answers again", "version 2, as its checker changed"]
    {
        assert_contains(&dry, part);
    }
    let said = lab.ok(&RUN).err;
    assert_contains(&said, "4 already stored; judging 4 stored answers again");
    assert_contains(
        &said,
        "2 verdicts changed, of the 4 that an earlier checker gave: 2 from feasible to infeasible.",
    );
    assert!(!said.contains("drop"), "{said}");
    assert_eq!((lab.rows(PIDS), lab.rows(measured)), (pids.clone(), measurements));
    assert_eq!(lab.rows("SELECT version, sum(feasible) FROM history GROUP BY 1"), ["1,4", "2,2"]);
    let limits = "SELECT value, count(*) FROM metrics WHERE name = 'limit' GROUP BY 1";
    assert_eq!(lab.rows(limits), ["20,2"]);
    let log = lab.ok(&["log", &run_id(&lab, "a", 1)]).out;
    assert!(
        log.contains("solving") && log.contains("under 20") && !log.contains("under 100"),
        "{log}"
    );

    lab.write("check.sh", checker(100));
    let said = lab.ok(&RUN).err;
    assert_contains(&said, "nothing to run");
    assert_contains(&said, "2 from infeasible to feasible");
    assert_eq!(lab.rows(limits), ["100,4"]);
    edit(&lab, "grid.toml", "[checker]", "[checker]\nseconds = 9");
    assert!(!lab.ok(&RUN).err.contains("version"));

    lab.ok(&["experiments", "delete", "grid@3", "--yes"]);
    assert_eq!(lab.rows(limits), ["20,2"]);
    lab.ok(&["experiments", "delete", "grid@1", "--yes"]);
    assert_eq!(
        (lab.rows(PIDS), lab.count("checkers"), lab.count("results WHERE solution NOT NULL")),
        (pids, 1, 4)
    );
    lab.ok(&["experiments", "delete", "grid", "--yes"]);
    assert_eq!(["files", "answers", "checkers", "workers"].map(|table| lab.count(table)), [0; 4]);
}

#[test]
fn a_checker_that_is_named_by_its_absolute_path_is_watched_too() {
    let lab = lab();
    edit(&lab, "grid.toml", "files = [\"check.sh\"]", "");
    edit(&lab, "grid.toml", "\"check.sh\"", &format!("{:?}", lab.path("check.sh")));
    lab.ok(&RUN);
    lab.write("check.sh", checker(10));
    let replayed = lab.run(&["replay", &run_id(&lab, "a", 1), "--allow-commands"]);
    assert_eq!(replayed.code, 1);
    assert_contains(&replayed.err, "check.sh has changed since this run");
    assert_contains(&lab.ok(&RUN).err, "4 verdicts changed");
}

#[test]
fn a_changed_sense_turns_the_stored_progress_and_the_gaps() {
    let lab = lab();
    lab.write("solve.sh", "for value in 3 7 5 12 99; do echo progress 0 $value; done; echo 12");
    lab.write("best.csv", "instance,best_known\na,16");
    lab.write("paper.csv", "instance,theirs\na,20");
    edit(&lab, "grid.toml", "seeds = 2", "best_known = 'best.csv'\npublished = ['paper.csv']");
    let curve =
        "SELECT c.objective FROM convergence c JOIN results USING (run_id) WHERE instance = 'a'";
    let gaps = "SELECT gap_percent * 4 + 100 FROM results WHERE instance = 'a' ORDER BY source";
    lab.ok(&RUN);
    assert_eq!([lab.rows(curve), lab.rows(gaps)], [vec!["12"], vec!["200", "0"]]);
    edit(&lab, "grid.toml", "[checker]", "[checker]\nsense = 'max'");
    assert_contains(&lab.ok(&RUN).err, "0 verdicts changed");
    assert_eq!([lab.rows(curve), lab.rows(gaps)], [vec!["3", "7", "12"], vec!["0", "200"]]);
}

#[test]
fn a_failed_solver_stays_failed_under_a_new_checker_until_it_is_retried() {
    let lab = lab();
    lab.write("solve.sh", format!("[ $2 = 1 ] || {{ echo broken $$; exit 3; }}\n{SOLVER}"));
    assert_eq!(lab.run(&RUN).code, 1);
    let errors = "SELECT error FROM results WHERE status = 'failed' ORDER BY instance";
    let before = lab.rows(errors);
    lab.write("check.sh", checker(20));
    edit(&lab, "grid.toml", "seeds = 2", "seeds = 3");
    assert_contains(&lab.ok(&["run", "grid.toml", "--dry-run"]).out, ", 2 to run");
    assert_contains(
        &lab.run(&RUN).err,
        "4 already stored; running 2 and judging 2 stored answers again",
    );
    let errors = errors.replace("ORDER", "AND seed = 2 ORDER");
    assert_eq!(lab.rows(&errors), before);
    assert_contains(&lab.ok(&["log", &run_id(&lab, "a", 2)]).out, "broken");
    assert_contains(&lab.ok(&["retry"]).err, "Made 4 runs pending");
    assert_contains(&lab.run(&RUN).err, "running 4 on");
    assert_ne!(lab.rows(&errors), before);
}

#[test]
fn a_failed_checker_is_told_apart_and_its_answers_are_judged_when_it_is_mended() {
    let lab = lab();
    // The file `mended` is no part of the checker, so the same checker judges again.
    let mended = lab.path("mended");
    let faults =
        "case $(cat $2) in 11) echo oops >&2; exit 4;; 12) sleep 60;; 21) echo fine; exit;; esac";
    lab.write("check.sh", format!("[ -e {} ] || {faults}\n{}", mended.display(), checker(100)));
    edit(&lab, "grid.toml", "[checker]", "[checker]\nseconds = 0.5");
    let ran = lab.run(&RUN);
    assert_eq!(ran.code, 1, "{}", ran.err);
    for part in [
        "the checker failed: it ended with exit status: 4. Its last output:\noops",
        "the checker failed: it was ended at its time limit of 0.5 s, which `seconds` in [checker] sets",
        "the checker failed: it printed no verdict",
        "The checker failed on 3 answers, which `vrplab solution RUN_ID` prints.",
    ] {
        assert_contains(&ran.err, part);
    }
    assert_eq!(
        lab.rows(VERDICTS),
        ["a,1,unchecked,", "a,2,unchecked,", "b,1,unchecked,", "b,2,done,22"]
    );
    let status = &lab.json(&["status"])[0];
    assert_eq!([&status["unchecked"], &status["failed"]], [3, 0]);
    let id = run_id(&lab, "a", 1);
    assert_eq!(lab.ok(&["solution", &id]).out, "11\n");
    let log = lab.ok(&["log", &id]).out;
    assert_contains(&log, "the checker's output follows]\noops");

    lab.write("mended", "");
    assert_contains(&lab.ok(&RUN).err, "judging 3 stored answers again");
    assert_eq!(lab.count("results WHERE feasible AND error IS NULL"), 4);
    let pid = lab
        .rows(&format!("SELECT value FROM metrics WHERE name = 'pid' AND run_id = '{id}'"))
        .remove(0);
    assert_contains(&log, &format!("metric pid {pid}\n"));
    assert_eq!((lab.count("answers"), lab.count("experiments")), (4, 1));
}

#[test]
fn a_race_stops_at_a_failed_checker_and_goes_on_from_the_stored_answers() {
    let lab = lab();
    edit(&lab, "grid.toml", "\"{seed}\"]", "'{add}']\nparams.add = { min = 1, max = 60 }");
    edit(&lab, "grid.toml", "seeds = 2", "tune.budget = 30");
    lab.write("check.sh", "exit 2");
    let tune = ["tune", "grid.toml", "--workers", "1"];
    let ran = lab.run(&tune);
    assert_eq!(ran.code, 1, "{}", ran.err);
    assert_contains(&ran.err, "An experiment cannot go on: its checker failed");
    assert_eq!(lab.count("results WHERE status != 'unchecked'"), 0);

    lab.write("check.sh", checker(100));
    lab.ok(&tune);
    let (pids, elites) = (lab.rows(PIDS), lab.rows("SELECT params FROM candidates WHERE rank = 1"));
    assert!(pids.len() > 20 && pids.len() == lab.count("answers") && elites.len() == 1);
    lab.write("check.sh", checker(101));
    assert_contains(&lab.ok(&tune).err, &format!("0 verdicts changed, of the {}", pids.len()));
    assert_eq!(
        (lab.rows(PIDS), lab.rows("SELECT params FROM candidates WHERE rank = 1")),
        (pids, elites)
    );
}

#[test]
fn a_submitted_grid_waits_for_a_worker_that_allows_commands_and_is_judged_again_there() {
    let (server, desk) = (crate::lab::Lab::new(), lab());
    let _coordinator = serve(&server, &["--workers", "1", "--no-dashboard"]);
    let join = server.path("vrplab.join");
    let submit = ["submit", "grid.toml", "--join", join.to_str().unwrap(), "--wait"];
    let mended = desk.path("mended");
    desk.write("check.sh", format!("[ -e {} ] || exit 2\n{}", mended.display(), checker(100)));
    desk.ok(&submit[..4]);
    wait_until("it says so", || {
        server.ok(&["status"]).out.contains("a worker with --allow-commands")
    });
    let _worker = server.spawn(&[&WORKER[..], &["--allow-commands"]].concat());
    assert_eq!(server.run(&["status", "--watch"]).code, 1);
    assert_eq!(server.count("results WHERE status = 'unchecked'"), 4);

    desk.write("mended", "");
    assert_contains(&server.ok(&["retry"]).err, "Queued 4 runs again");
    server.ok(&["status", "--watch"]);
    let pids = server.rows(PIDS);
    desk.write("check.sh", checker(11));
    assert_contains(&desk.ok(&submit).err, "It judges 4 stored answers again");
    assert_eq!(server.rows(VERDICTS), ["a,1,done,11", "a,2,done,", "b,1,done,", "b,2,done,"]);
    assert_eq!((server.rows(PIDS), server.count("answers")), (pids, 4));
}

#[test]
fn one_worker_holds_the_same_run_under_two_checkers() {
    let lab = lab();
    let _coordinator = serve(&lab, &["--no-dashboard"]);
    lab.ok(&["submit", "grid.toml"]);
    lab.write("strict.toml", lab.read("grid.toml"));
    lab.write("check.sh", checker(11));
    lab.ok(&["submit", "strict.toml"]);
    let _worker =
        lab.spawn(&["worker", "--join", "vrplab.join", "--slots", "8", "--allow-commands"]);
    lab.ok(&["status", "--watch"]);
    assert_eq!(
        lab.rows("SELECT experiment, sum(feasible) FROM results GROUP BY 1"),
        ["grid,4", "strict,1"]
    );
    assert_eq!(lab.rows(PIDS).len(), 4);
}
