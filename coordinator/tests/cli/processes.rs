//! Signals and deaths. These find workers through /proc.
#![cfg(target_os = "linux")]

use std::path::Path;

use nix::{
    errno::Errno,
    sys::signal::{Signal, kill},
    unistd::Pid,
};

use crate::lab::{Background, Lab, assert_contains, wait_until};

const ENDLESS: &str = r#"
seeds = 2
instances = [{ generate = "cvrp", customers = 30 }]
algorithm = [{ name = "glnpso", stop = { iterations = [1, 1_000_000_000] } }]
"#;

pub fn children(parent: &Background) -> Vec<u32> {
    let threads = std::fs::read_dir(format!("/proc/{}/task", parent.0.id())).unwrap();
    let lists = threads.filter_map(|thread| read_proc(&thread.unwrap().path().join("children")));
    lists
        .reduce(|all, list| all + &list)
        .expect("this kernel lists children")
        .split_whitespace()
        .map(|pid| pid.parse().unwrap())
        .filter(|&pid| is_alive(pid))
        .collect()
}

/// `None` only if the process or thread has gone.
fn read_proc(path: &Path) -> Option<String> {
    match std::fs::read(path) {
        Ok(bytes) => Some(String::from_utf8_lossy(&bytes).into_owned()),
        Err(error) => {
            let is_gone = matches!(
                error.raw_os_error().map(Errno::from_raw),
                Some(Errno::ENOENT | Errno::ESRCH)
            );
            assert!(is_gone, "{path:?}: {error}");
            None
        }
    }
}

pub fn is_alive(pid: u32) -> bool {
    read_proc(format!("/proc/{pid}/stat").as_ref()).is_some_and(|stat| !stat.contains(") Z "))
}

pub fn signal(pid: u32, signal: Signal) {
    kill(Pid::from_raw(pid as i32), signal).unwrap();
}

/// A sweep with two quick runs done and two endless ones under way.
fn busy() -> (Lab, Background, Vec<u32>) {
    let lab = Lab::with_grid(ENDLESS);
    let sweep = lab.start_sweep(&["grid.toml", "--workers", "2"]);
    wait_until("both endless runs are under way", || {
        lab.count("results WHERE status = 'done'") == 2
            && lab.count("results WHERE status = 'running'") == 2
    });
    let workers = children(&sweep);
    assert_eq!(workers.len(), 2);
    (lab, sweep, workers)
}

#[test]
fn ctrl_c_ends_endless_runs_and_leaves_no_process() {
    let (lab, mut sweep, workers) = busy();
    assert_contains(&lab.ok(&["status"]).out, "A coordinator is running");
    assert_contains(&lab.refused(&["run", "grid.toml"]), "another coordinator");
    signal(sweep.0.id(), Signal::SIGINT);
    assert_eq!(sweep.0.wait().unwrap().code(), Some(130));
    assert!(!workers.into_iter().any(is_alive));
    assert_eq!(
        lab.rows("SELECT status, count(*) FROM results GROUP BY 1"),
        ["done,2", "pending,2"]
    );
}

#[test]
fn workers_end_when_their_run_is_killed() {
    let (lab, sweep, workers) = busy();
    drop(sweep);
    wait_until("the workers have ended", || !workers.iter().copied().any(is_alive));
    let status = &lab.json(&["status"])[0];
    assert_eq!((&status["running"], &status["pending"]), (&0.into(), &2.into()));
}

#[test]
fn a_run_fails_only_after_three_deaths_and_can_be_retried() {
    let lab = Lab::with_grid(&ENDLESS.replace("seeds = 2", "seeds = 1"));
    // The log names the run that is given up, although nothing is left to do by then.
    let mut sweep = lab.start_sweep(&["grid.toml", "--workers", "1", "-v"]);
    for attempt in 1..=3 {
        let under_way = format!(
            "runs r JOIN configurations c ON c.id = configuration WHERE stop LIKE '%000%' AND attempts = {attempt}"
        );
        wait_until("the next attempt has begun", || lab.count(&under_way) == 1);
        signal(children(&sweep)[0], Signal::SIGKILL);
    }
    assert_eq!(sweep.0.wait().unwrap().code(), Some(1));
    let again = lab.run(&["run", "grid.toml"]);
    assert_eq!(again.code, 1);
    assert_contains(&again.err, "its worker died 3 times");
    let _retry = lab.start_sweep(&["grid.toml", "--retry-failed"]);
    wait_until("it runs again", || lab.count("attempts WHERE number = 4") == 1);
}

#[test]
fn a_sweep_that_is_killed_again_and_again_ends_like_an_undisturbed_one() {
    let grid = "seeds = 150\ninstances = [{ generate = 'cvrp', customers = 40 }]\n\
        algorithm = [{ name = 'glnpso', stop = { iterations = 10 } }]";
    let (undisturbed, disturbed) = (Lab::with_grid(grid), Lab::with_grid(grid));
    undisturbed.ok(&["run", "grid.toml"]);
    for round in 0..4 {
        let before = if round == 0 { 0 } else { disturbed.count("outcomes") };
        let _killed_on_drop = disturbed.start_sweep(&["grid.toml", "--workers", "2"]);
        wait_until("more is stored", || disturbed.count("outcomes") > before.min(149));
    }
    disturbed.ok(&["run", "grid.toml"]);
    let sql = "SELECT run_id, status, objective, routes FROM results ORDER BY run_id";
    assert_eq!(undisturbed.rows(sql), disturbed.rows(sql));
    assert_eq!(disturbed.rows("PRAGMA integrity_check"), ["ok"]);
    assert_eq!(
        (
            disturbed.count("attempts WHERE ending = 'done'"),
            disturbed.count("attempts WHERE ending IS NULL")
        ),
        (150, 0)
    );
    assert!(disturbed.count("attempts WHERE ending = 'interrupted'") > 0);
}
