//! Outside programs as algorithms.
#![cfg(target_os = "linux")]

use nix::sys::signal::Signal;

use crate::{
    lab::{Lab, RECTANGLE, assert_contains, finish, repository, wait_until},
    processes::{children, is_alive, signal},
    serve::{WORKER, serve},
};

const BEST: &str = "printf 'Route #1: 1 2\\nRoute #2: 3\\n'";

/// A grid that runs `solver.sh INSTANCE SEED FOLDER` on the rectangle.
fn lab_with(script: &str, seeds: u32, keys: &str) -> Lab {
    let lab = Lab::new();
    lab.write("optimum-20.vrp", format!("NAME : secret\nCOMMENT : optimum 20\n{RECTANGLE}"));
    lab.write("solver.sh", format!("#!/bin/sh\n{script}\n"));
    lab.write(
        "grid.toml",
        format!(
            "seeds = {seeds}\ninstances = ['optimum-20.vrp']\n[[algorithm]]\nname = 'command'\n\
             command = ['solver.sh', '{{instance}}', '{{seed}}', {:?}]\nfiles = ['solver.sh']\n{keys}",
            lab.path("")
        ),
    );
    lab
}

fn pid_in(lab: &Lab, file: &str) -> Option<u32> {
    std::fs::read_to_string(lab.path(file)).ok()?.trim().parse().ok()
}

#[test]
fn the_checker_decides_the_cost_and_an_edit_reruns_the_solver() {
    let script = format!(
        "cat \"$1\" >\"$3/seen\"; echo $1 >>\"$3/seen\"; echo progress 0 inf; \
         echo progress 0 25 3; echo progress 0.001 20 9; {BEST}; echo Cost $((19 + $2))"
    );
    let lab = lab_with(&script, 2, "");
    lab.ok(&["run", "grid.toml", "--workers", "1"]);
    let sql = "SELECT label, objective, claimed_objective, iterations FROM results ORDER BY seed";
    assert_eq!(lab.rows(sql), ["solver.sh,20,,9", "solver.sh,20,21,9"]);
    assert_eq!(lab.count("convergence"), 4);
    let seen = std::fs::read_to_string(lab.path("seen")).unwrap();
    assert!(
        seen.contains("CAPACITY : 3") && !seen.contains("secret") && !seen.contains("optimum"),
        "{seen}"
    );
    assert_contains(&lab.ok(&["run", "grid.toml"]).err, "nothing to run");

    let id = &lab.rows("SELECT run_id FROM results")[0];
    lab.write("solver.sh", "#!/bin/sh\necho '{\"routes\": [[1.0], [2], [3]]}'");
    assert_contains(&lab.refused(&["replay", id]), "--allow-commands");
    assert_contains(&lab.ok(&["replay", id, "--allow-commands"]).out, "identical, bit for bit");
    assert_contains(&lab.ok(&["run", "grid.toml"]).err, "0 already stored");
    assert_eq!(lab.count("results WHERE objective = 24"), 2);
}

#[test]
fn a_crash_a_hang_or_garbage_fails_that_run_alone() {
    let script = format!(
        "case $2 in
        1) echo last words >&2; kill -s SEGV $$;;
        2) sleep 600 & echo $! >\"$3/sleeper\"; wait;;
        3) echo 'Route #1: one two';;
        4) yes;;
        5) setsid sh -c 'while :; do :; done' & echo $! >\"$3/stray\"; wait;;
        6) echo 'Route #1: 1 2 3 99';;
        7) sleep 600 & echo $! >\"$3/leftover\"; {BEST};;
        8) echo Route 1: $(yes 1 | head -n 500);;
        esac"
    );
    let lab = lab_with(&script, 8, "grace_seconds = 0.5\nstop = { seconds = 0.1 }");
    assert_eq!(lab.run(&["run", "grid.toml"]).code, 1);
    let rows = lab.json(&[
        "query",
        "SELECT coalesce(error, violations, objective || '') AS end FROM results ORDER BY seed",
    ]);
    let ends = [
        "SIGSEGV",
        "time limit of 0.6 s",
        "line 1: expected a number",
        "time limit",
        "time limit",
        "visits 99",
        "20",
        "far more",
    ];
    assert_eq!(rows.as_array().unwrap().len(), ends.len());
    for (row, end) in rows.as_array().unwrap().iter().zip(ends) {
        assert_contains(row["end"].as_str().unwrap(), end);
    }
    assert_contains(rows[0]["end"].as_str().unwrap(), "Its last output:\nlast words");
    for file in ["sleeper", "stray", "leftover"] {
        wait_until(file, || !is_alive(pid_in(&lab, file).unwrap()));
    }
}

#[test]
fn time_and_memory_cover_child_processes() {
    // The child works until the system has charged it 0.3 s; `sort` holds its whole input.
    let script = format!(
        "sh -c 'until [ $(cut -d\" \" -f14 /proc/$$/stat) -ge 30 ]; do i=0; \
         while [ $i -lt 9000 ]; do i=$((i+1)); done; done'
         head -c $(($2 * $2 * 80))000000 /dev/zero | sort >/dev/null; {BEST}"
    );
    let lab = lab_with(&script, 2, "memory_mb = 250");
    assert_eq!(lab.run(&["run", "grid.toml"]).code, 1);
    assert_eq!(
        lab.count("results WHERE seed = 1 AND cpu_seconds >= 0.3 AND peak_memory_mb > 70"),
        1
    );
    assert_eq!(lab.count("results WHERE seed = 2 AND error LIKE '%memory limit of 250 MB%'"), 1);
}

#[test]
fn no_program_outlives_a_killed_sweep() {
    let lab =
        lab_with("pwd >\"$3/folder\"; setsid sleep 600 & echo $! >\"$3/sleeper\"; wait", 1, "");
    let sweep = lab.spawn_logged(&["run", "grid.toml", "--workers", "1", "-vv"], "log");
    wait_until("it runs", || pid_in(&lab, "sleeper").is_some());
    let (sleeper, folder) = (pid_in(&lab, "sleeper").unwrap(), lab.read("folder"));
    // The sleeper has left the program's process group, so the worker must first find it.
    lab.wait_for_text("log", &format!("escaped=[{sleeper}]"));
    for pid in [sweep.0.id()].into_iter().chain(children(&sweep)) {
        signal(pid, Signal::SIGKILL);
    }
    wait_until("all is cleared away", || {
        !is_alive(sleeper) && !std::path::Path::new(folder.trim()).exists()
    });
}

#[test]
fn remote_workers_run_commands_only_if_allowed_and_get_the_files() {
    let desk = lab_with(BEST, 2, "[[algorithm]]\nname = 'sisr'\nstop = { iterations = 9 }");
    let server = Lab::new();
    let (_coordinator, _wary) = (serve(&server, &[]), server.spawn(&WORKER));
    desk.ok(&["submit", "grid.toml", "--join", server.path("vrplab.join").to_str().unwrap()]);
    std::fs::remove_file(desk.path("solver.sh")).unwrap();
    wait_until("only commands wait", || server.run(&["status"]).out.contains("--allow-commands"));
    wait_until("sisr has run", || server.count("results WHERE status = 'done'") == 2);
    assert_eq!(server.count("attempts"), 2);
    let _willing = server.spawn(&[&WORKER[..], &["--allow-commands"]].concat());
    wait_until("all have run", || server.count("results WHERE objective = 20") == 4);
}

#[test]
fn parameters_stay_single_arguments_and_mistakes_surface_first() {
    let lab = lab_with("", 1, "");
    let grid = |keys: &str| {
        lab.write(
            "grid.toml",
            format!("instances = ['optimum-20.vrp']\n[[algorithm]]\nname = 'command'\n{keys}"),
        )
    };
    lab.write("solver.sh", format!("[ \"$2\" = '{{$(touch x); a b}}' ] && {BEST} >\"$1\""));
    grid(
        "command = ['sh', './solver.sh', '{output}', '{{{text}}}']\nfiles = 'solver.sh'\n\
         params = { text = '$(touch x); a b' }",
    );
    lab.ok(&["run", "grid.toml"]);
    for (keys, message) in [
        ("command = 'sh solver.sh'", "grid.toml:4: `command` must be a list"),
        (
            "command = ['sh', 'solver.sh']",
            "grid.toml:4: a run has a folder of its own, so add `solver.sh`",
        ),
        ("command = ['true', '{sead}']", "did you mean `seed`?"),
        ("command = ['true', '{seconds}']", "needs `seconds` in the stop rule"),
        ("command = ['true']\nparams = { alpha = 1 }", "grid.toml:5: `alpha` would have no effect"),
        ("command = ['true']\nfiles = ['gone.py']", "grid.toml:5: ./gone.py: cannot read it"),
        ("command = ['no-such-solver']", "neither installed nor among its `files`"),
    ] {
        grid(keys);
        assert_contains(&lab.refused(&["run", "grid.toml"]), message);
    }
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn the_adapters_come_close_to_sisr() {
    let mut grid = "instances = [{ generate = 'cvrp', customers = 15 }, \
        { generate = 'sca', customers = 12, objective = 'vehicles-first' }, 'pairs.txt', 'arcs.vrp']\n\
                    algorithm = [{ name = 'sisr', stop = { iterations = 20000 } },".to_owned();
    for solver in ["pyvrp", "vroom", "ortools"] {
        let [script, shared] = [&format!("run_{solver}"), "integer_model"]
            .map(|name| repository(&format!("experiments/rivals/{name}.py")));
        grid += &format!(
            "{{ name = 'command', command = ['python3', {script:?}, '{{instance}}', '{{output}}', '{{seconds}}'], \
             files = [{script:?}, {shared:?}], input = 'json', grace_seconds = 30, stop = {{ seconds = 1 }} }},"
        );
    }
    let lab = Lab::with_grid(&(grid + "]"));
    lab.write(
        "pairs.txt",
        "3 10 1\n0 0 0 0 0 200 0 0 0\n1 10 1 6 0 30 5 0 2\n\
         2 20 3 -6 40 90 5 1 0\n3 11 9 7 0 25 5 0 4\n4 1 20 -7 0 60 5 3 0\n\
         5 -9 2 3 50 150 5 0 6\n6 -4 -8 -3 0 180 5 5 0\n",
    );
    lab.write(
        "arcs.vrp",
        "DIMENSION : 4\nCAPACITY : 9\nEDGE_WEIGHT_TYPE : EXPLICIT\n\
         EDGE_WEIGHT_FORMAT : FULL_MATRIX\nEDGE_WEIGHT_SECTION\n0 1 4 4\n4 0 inf 2\n1 4 0 1\n\
         1 4 3 0\nDEMAND_SECTION\n1 0\n2 1\n3 1\n4 1\n",
    );
    let ran = finish(&mut lab.command(&["run", "grid.toml"]));
    assert_eq!(ran.code, 0, "{}", ran.err);
    let close = "results r JOIN results s USING (instance) WHERE s.label = 'sisr' \
        AND r.objective BETWEEN s.objective - 1e-6 AND s.objective + 0.05 * s.distance";
    assert_eq!(lab.count(close), 16, "{}", ran.out);
}
