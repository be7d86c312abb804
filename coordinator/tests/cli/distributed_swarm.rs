//! MCPSO with its swarms spread over worker processes.
#![cfg(target_os = "linux")]

use nix::sys::signal::Signal;

use crate::{
    lab::{Lab, wait_until},
    processes::signal,
};

const RESULTS: &str = "SELECT seed, params ->> 'masters', stop, objective, routes, iterations, \
    evaluations FROM results ORDER BY 1, 2, 3";

fn grid(seeds: u32, distribute: bool, rest: &str) -> Lab {
    Lab::with_grid(&format!(
        "seeds = {seeds}\ninstances = [{{ generate = 'cvrp', customers = 40 }}]\n\
         [[algorithm]]\nname = 'mcpso'\nparams.distribute = {distribute}\nparams.particles = 10\n{rest}"
    ))
}

#[test]
fn many_queued_runs_equal_single_process_runs_on_any_number_of_workers() {
    let rest = "params.masters = [1, 2]\nstop = { iterations = 150, stall = [8, 150], evaluations = 7001 }";
    let whole = grid(4, false, rest);
    whole.ok(&["run", "grid.toml"]);
    assert_eq!((whole.rows(RESULTS).len(), whole.count("swarms")), (16, 0));
    for workers in [1, 2, 4] {
        let spread = grid(4, true, rest);
        spread.ok(&["run", "grid.toml", "--workers", &workers.to_string()]);
        assert_eq!(spread.rows(RESULTS), whole.rows(RESULTS));
        assert_eq!(
            spread.count("(SELECT DISTINCT run_id, role, number FROM swarms)"),
            8 * 4 + 8 * 5
        );
        let on_several = spread
            .count("(SELECT 1 FROM swarms GROUP BY run_id HAVING count(DISTINCT worker) > 1)");
        assert_eq!(on_several > 0, workers > 1);
        spread.ok(&["replay", &spread.rows("SELECT run_id FROM results")[0]]);
    }
}

#[test]
fn a_run_survives_the_death_of_a_slaves_worker_and_of_its_masters() {
    let rest = "params.decoder = 'sr2'\nstop = { iterations = 1500 }";
    let whole = grid(1, false, rest);
    whole.ok(&["run", "grid.toml"]);
    let master = "SELECT worker FROM swarms WHERE role = 'master'";
    for (victim, attempts) in
        [(format!("SELECT worker FROM swarms EXCEPT {master}"), 1), (master.to_owned(), 2)]
    {
        let lab = grid(1, true, rest);
        let mut sweep = lab.start_sweep(&["grid.toml", "--workers", "2"]);
        wait_until("two workers have swarms", || {
            lab.count("(SELECT DISTINCT worker FROM swarms)") == 2
        });
        signal(lab.rows(&victim)[0].rsplit(':').next().unwrap().parse().unwrap(), Signal::SIGKILL);
        assert!(sweep.0.wait().unwrap().success());
        assert_eq!((lab.rows(RESULTS), lab.count("attempts")), (whole.rows(RESULTS), attempts));
        assert_eq!(lab.count("(SELECT DISTINCT worker FROM swarms)"), 3);
    }
}

#[test]
fn a_time_limit_counts_every_swarm() {
    let lab = grid(1, true, "stop = { seconds = 0.4 }");
    lab.ok(&["run", "grid.toml", "--workers", "2"]);
    assert_eq!(
        lab.rows(
            "SELECT cpu_seconds BETWEEN 0.4 AND 0.5, evaluations / 40 - iterations FROM results"
        ),
        ["1,0"]
    );
}
