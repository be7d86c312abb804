//! The solvers that run by name.
#![cfg(unix)]

use std::os::unix::fs::PermissionsExt;

use vrplab_solver_core::RIVALS;

use crate::{
    lab::{Lab, RECTANGLE, assert_contains, finish, repository, wait_until, words},
    serve::serve,
    sharing::tamper,
};

const GRID: &str = "instances = [{ generate = 'cvrp', customers = 3, loads = 1 }]\n\
    stop.seconds = 1\nalgorithm = [{ name = 'hgs' }]";

/// A stand-in for Python that has these packages, and whose every solver finds the same solution.
fn with_packages(lab: &Lab, listed: &str, arguments: &[&str]) -> crate::lab::Output {
    lab.write(
        "python",
        format!(
            "#!/bin/sh\nif [ $1 = -c ]; then echo {listed}; exit; fi\necho $1 >> {starts:?}\n\
             while echo vrplab ready; read -r request; do echo '[[1], [2], [3]]' > $3; done\n",
            starts = lab.path("starts")
        ),
    );
    std::fs::set_permissions(lab.path("python"), std::fs::Permissions::from_mode(0o700)).unwrap();
    finish(lab.command(arguments).env("VRPLAB_PYTHON", "./python"))
}

#[test]
fn a_missing_package_is_named_and_a_new_version_runs_again() {
    let (lab, run) = (Lab::with_grid(GRID), ["run", "grid.toml"]);
    let missing = with_packages(&lab, "pyvrp 1.0", &run);
    assert_eq!(missing.code, 2);
    assert_contains(&missing.err, "-m pip install hygese");
    assert_contains(&with_packages(&lab, "hygese 1.0", &run).out, "hgs ran the package hygese 1.0");
    assert_contains(&with_packages(&lab, "hygese 1.0", &run).err, "nothing to run");
    assert_contains(&with_packages(&lab, "hygese 1.1", &run).err, "hygese went from 1.0 to 1.1");
    assert_eq!(lab.count("history WHERE feasible"), 2);
    assert_contains(&lab.ok(&["algorithms"]).out, "Vidal 2022");
}

#[test]
fn an_unsupported_version_gets_a_warning_before_any_run() {
    let lab = Lab::with_grid(GRID);
    lab.write("rectangle.vrp", RECTANGLE);
    for command in ["run grid.toml --dry-run", "solve rectangle.vrp --algorithm hgs"] {
        let said_of = |listed| with_packages(&lab, listed, &words(command)).err;
        assert_contains(&said_of("hygese 0.10.0"), "hgs supports hygese 0.1.x, not 0.10.0");
        assert!(!said_of("hygese 0.1.7").contains("supports"));
    }
}

#[test]
fn the_versions_that_we_test_with_are_supported() {
    let pinned =
        std::fs::read_to_string(repository("experiments/rivals/requirements.txt")).unwrap();
    for rival in RIVALS {
        let prefix = format!("{}==", rival.package);
        let version = pinned.lines().find_map(|line| line.strip_prefix(&prefix)).unwrap();
        assert_eq!(rival.version_warning(version), None);
        // The adapter checks too, for those who run it as their own program.
        let series = Vec::from_iter(version.split('.').take(2)).join(".");
        assert_contains(rival.scripts[0].1, &format!("{series:?}"));
    }
}

#[test]
fn what_a_rival_cannot_represent_is_refused_by_name() {
    let lab = Lab::new();
    let instance = |demand: &str, window: &str, limit: &str| {
        let stop = |x| format!("{{ id = 's{x}', x = {x}, y = 1, delivery = {demand} {window} }}");
        let stops = [1, 2, 3].map(stop).join(", ");
        format!(
            "locations = [{{ id = 'd', x = 0, y = 0 }}, {stops}]\nvehicles = [{{ start = 'd', capacity = 1 {limit} }}]"
        )
    };
    lab.write("roots.toml", instance("0.7071067811865476", "", ""));
    lab.write("shifts.toml", instance("1", ", window = [50, 60]", ", max_duration = 20"));
    let windows = ", windows = [[0, 1], [50, 60]]";
    lab.write("late.toml", instance("1", windows, ", max_duration = 20"));
    let priced = instance("1", "", ", max_distance = 20, travel_time_cost = 1");
    lab.write("priced.toml", format!("durations = {:?}\n{priced}", [[5; 4]; 4]));
    let request = "requests = [{ from = 's1', to = 's2', amount = 1 }]";
    lab.write(
        "request.toml",
        instance("1", windows, "").replace("delivery = 1 ,", "") + "\n" + request,
    );
    for (command, cause) in [
        (
            "solve priced.toml --algorithm hgs",
            "matrices of travel times or distance limits or costs of travel time",
        ),
        ("solve priced.toml --algorithm pyvrp", "travel time together with a distance limit"),
        ("solve request.toml --algorithm pyvrp", "several windows for a stop of a paired request"),
        ("solve late.toml --algorithm vroom", "duration limits together with time windows"),
        ("solve roots.toml --algorithm ails2", "simple fractions of the capacity"),
        ("solve shifts.toml --algorithm vroom", "duration limits together with time windows"),
    ] {
        assert_contains(&lab.refused(&words(command)), cause);
    }
}

#[test]
fn a_table_says_when_a_wall_clock_limit_went_to_waiting_for_a_core() {
    let lab = Lab::with_grid(&GRID.replace("'hgs' }", "'hgs' }, { name = 'ortools' }"));
    with_packages(&lab, "hygese 1.0; echo ortools 1.0", &["run", "grid.toml"]);
    let note_at = |wall: &str| {
        let times = "cpu_seconds = 0.6, sleep_seconds = 0";
        tamper(&lab, "vrplab.db", &format!("UPDATE outcomes SET {times}, wall_seconds = {wall}"));
        lab.ok(&["table"]).out
    };
    assert_contains(
        &note_at("1"),
        "waiting for a core, which is unfair to them: ortools in 1 of 1 run.",
    );
    assert!(!note_at("0.65").contains("waiting for a core"));
}

#[test]
fn a_rival_is_started_once_for_all_its_settings_and_seeds() {
    let grid = GRID.replace("'hgs'", "'hgs', params.lambda = [10, 40]");
    let lab = Lab::with_grid(&format!("seeds = 3\n{grid}"));
    with_packages(&lab, "hygese 1.0", &words("run grid.toml --workers 1"));
    assert_eq!(lab.count("results WHERE feasible AND coalesce(builds, '{}') = '{}'"), 6);
    assert_eq!(lab.read("starts"), "run_hgs.py\n");
}

#[test]
fn a_summary_of_cpu_time_says_when_that_is_far_from_the_wall_clock_time() {
    let lab = Lab::with_grid(GRID);
    with_packages(&lab, "hygese 1.0", &["run", "grid.toml"]);
    let table_at = |[cpu, sleep, wall]: [f64; 3], shown: &str| {
        let times = format!("cpu_seconds = {cpu}, sleep_seconds = {sleep}, wall_seconds = {wall}");
        tamper(&lab, "vrplab.db", &format!("UPDATE outcomes SET {times}"));
        lab.ok(&["table", "summary", "--show", shown]).out
    };
    let (waiting, threaded, crowded) = ([0.1, 0.7, 0.8], [0.8, 0.0, 0.2], [0.1, 0.0, 0.8]);
    assert_contains(&table_at(waiting, "cpu_seconds"), "hgs 0.10 s against 0.80 s.");
    assert_contains(&table_at(threaded, "cpu_seconds"), "hgs 0.80 s against 0.20 s.");
    assert!(!table_at(crowded, "cpu_seconds").contains("against"));
    assert!(!table_at(waiting, "cpu_seconds,wall_seconds").contains("against"));
    assert!(!table_at(waiting, "best").contains("against"));
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn a_loaded_rival_gives_a_run_what_a_new_process_gives_it() {
    let grid = |seeds: &str| {
        format!(
            "seeds = {seeds}\ninstances = [{{ generate = 'cvrp', customers = 40, seed = [1, 2] }}]\n\
             algorithm = [{{ name = 'hgs', stop.stall = 20 }}, {{ name = 'pyvrp', stop.iterations = 20 }}]"
        )
    };
    let last_runs = ["[1, 2, 3]", "[3]"].map(|seeds| {
        let lab = Lab::with_grid(&grid(seeds));
        lab.ok(&words("run grid.toml --workers 1"));
        lab.rows("SELECT run_id, objective, iterations FROM results WHERE seed = 3 AND feasible ORDER BY 1")
    });
    assert_eq!((last_runs[0].len(), &last_runs[0]), (4, &last_runs[1]));
}

#[test]
fn a_rival_waits_for_a_worker_that_allows_commands() {
    let lab = Lab::with_grid(&GRID.replace("'hgs'", "'hgs', params.version = '1.0'"));
    let _coordinator = serve(&lab, &["--workers", "1"]);
    lab.ok(&["submit", "grid.toml"]);
    wait_until("status says why", || {
        lab.ok(&["status"]).out.contains("hgs wait for a worker with --allow-commands")
    });
    with_packages(
        &lab,
        "hygese 1.0",
        &words("worker --join vrplab.join --allow-commands --idle-exit 1"),
    );
    assert_eq!(lab.count("results WHERE feasible"), 1);
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn each_rival_solves_and_takes_its_parameters() {
    // AILS-II stops on iterations, because a busy machine leaves little of one second on the wall clock.
    let lab = Lab::with_grid(
        "instances = [{ generate = 'cvrp', customers = 25, seed = 1 },\n\
           { generate = 'cvrp', customers = 25, seed = 2, distances = 'round' }]\n\
         stop.seconds = 1\nalgorithm = [{ name = 'sisr' }, { name = 'hgs', params.lambda = [10, 40] },\n\
         { name = 'ails2', params.varphi = 20, stop.iterations = 2000 },\n\
         { name = 'pyvrp', params.history_length = 50 }, { name = 'vroom', params.exploration_level = 4 },\n\
         { name = 'ortools', params.first_solution_strategy = 'savings' }]",
    );
    assert_contains(
        &lab.ok(&["run", "grid.toml"]).out,
        "counts wall-clock time, takes no seed, and can overrun",
    );
    assert_eq!(
        lab.count(
            "results r WHERE objective < 1.05 * (SELECT min(objective) FROM results \
             WHERE instance = r.instance)"
        ),
        14
    );
    assert_eq!(
        lab.rows(
            "SELECT DISTINCT algorithm FROM results JOIN convergence USING (run_id) ORDER BY 1"
        ),
        words("ails2 hgs ortools pyvrp sisr")
    );
}
