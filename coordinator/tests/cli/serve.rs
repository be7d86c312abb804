//! A lasting coordinator, steered from outside.
#![cfg(target_os = "linux")]

use std::os::unix::fs::PermissionsExt;

use nix::sys::signal::Signal;

use crate::{
    lab::{Background, Lab, RECTANGLE, assert_contains, finish, wait_until},
    processes::signal,
};

pub const WORKER: [&str; 5] = ["worker", "--join", "vrplab.join", "--slots", "1"];
pub const RESULTS: &str =
    "SELECT label, seed, status, objective, routes FROM results ORDER BY 1, 2";

pub fn grid(name: &str, seeds: u32, stop: &str) -> String {
    format!(
        "name = '{name}'\nseeds = {seeds}\ninstances = [{{ generate = 'cvrp', customers = 30 }}]\n\
         algorithm = [{{ name = 'glnpso', stop = {{ {stop} }} }}]"
    )
}

pub fn serve(lab: &Lab, options: &[&str]) -> Background {
    let coordinator = lab.spawn(&[&["serve"], options].concat());
    wait_until("it listens", || lab.run(&["status"]).out.contains("A coordinator is running"));
    coordinator
}

#[test]
fn a_submitted_grid_brings_its_files_along() {
    let (server, desk) = (Lab::new(), Lab::new());
    let _coordinator = serve(&server, &["--workers", "1"]);
    desk.write("mine.vrp", RECTANGLE);
    desk.write(
        "grid.toml",
        "seeds = 3\ninstances = ['mine.vrp']\nalgorithm = [{ name = 'glnpso' }]",
    );
    assert_contains(&desk.refused(&["submit", "grid.toml"]), "no coordinator is running");
    let join = server.path("vrplab.join");
    let submit = ["submit", "grid.toml", "--wait", "--join", join.to_str().unwrap()];
    assert_contains(&desk.ok(&submit).err, "3 runs, 3 of them to run");
    assert_contains(&desk.ok(&submit).err, "3 runs, 0 of them to run");
    assert_eq!(server.count("results WHERE objective = 20"), 3);
    assert!(!desk.path("vrplab.db").exists());
}

#[test]
fn commands_wait_for_a_coordinator_that_is_starting() {
    let lab = Lab::with_grid(&grid("early", 2, "iterations = 1"));
    let _worker = lab.spawn_logged(&[&WORKER[..], &["-v"]].concat(), "worker.log");
    let mut submit = lab.spawn_logged(&["submit", "grid.toml", "--wait", "-v"], "submit.log");
    for log in ["worker.log", "submit.log"] {
        lab.wait_for_text(log, "waiting for a coordinator");
    }
    let _coordinator = lab.spawn(&["serve"]);
    wait_until("the grid is done", || submit.0.try_wait().unwrap().is_some());
    assert_eq!(lab.count("results WHERE feasible"), 2);
}

#[test]
fn a_small_sweep_gets_its_share_beside_a_large_one_which_is_cancelled_and_retried() {
    let lab = Lab::new();
    lab.write("large.toml", grid("large", 3000, "seconds = 0.2"));
    lab.write("small.toml", grid("small", 10, "iterations = 5"));
    let _coordinator = serve(&lab, &["--workers", "2"]);
    lab.ok(&["submit", "large.toml"]);
    lab.ok(&["submit", "small.toml"]);
    lab.ok(&["status", "--watch", "--experiment", "small"]);
    assert_contains(&lab.ok(&["cancel", "--experiment", "large"]).err, "Cancelled");
    // A run that ends during the cancelling keeps its result, which may be stored a moment later.
    wait_until("all have ended", || {
        lab.count("results WHERE status IN ('done', 'cancelled')") == 3010
    });
    let done = lab.count("results WHERE status = 'done'");
    assert!(done < 1000);
    assert_contains(&lab.ok(&["status"]).out, "0 of 2 slots in use");
    assert_contains(&lab.refused(&["cancel", "--experiment", "lager"]), "lager");
    lab.ok(&["retry"]);
    wait_until("it goes on", || lab.count("results WHERE status = 'done'") > done + 2);
}

#[test]
fn a_worker_drains_on_sigterm_and_leaves_when_idle() {
    let lab = Lab::with_grid(&grid("slow", 3, "seconds = 1"));
    let _coordinator = serve(&lab, &[]);
    lab.ok(&["submit", "grid.toml"]);
    let mut worker = lab.spawn(&WORKER);
    wait_until("a run is under way", || lab.count("attempts") == 1);
    signal(worker.0.id(), Signal::SIGTERM);
    assert!(worker.0.wait().unwrap().success());
    assert_eq!(lab.rows("SELECT ending FROM attempts"), ["done"]);
    lab.ok(&[&WORKER[..], &["--idle-exit", "1"]].concat());
    assert_eq!(lab.rows("SELECT ending FROM attempts"), ["done"; 3]);
}

#[test]
fn a_result_waits_in_its_worker_for_the_coordinators_return() {
    let lab = Lab::with_grid(&grid("slow", 1, "seconds = 1"));
    let coordinator = serve(&lab, &[]);
    lab.ok(&["submit", "grid.toml"]);
    let _worker = lab.spawn_logged(&[&WORKER[..], &["-v"]].concat(), "worker.log");
    lab.wait_for_text("worker.log", "run started");
    wait_until("the attempt is stored", || lab.count("attempts") == 1);
    drop(coordinator);
    lab.wait_for_text("worker.log", "run finished");
    let _coordinator = serve(&lab, &[]);
    lab.ok(&["status", "--watch"]);
    assert_eq!(lab.rows("SELECT number, ending FROM attempts"), ["1,done"]);
}

#[test]
fn run_with_listen_finishes_on_outside_workers_and_sends_them_home() {
    let lab = Lab::with_grid(&grid("open", 4, "iterations = 5"));
    let mut sweep = lab.spawn(&["run", "grid.toml", "--workers", "0", "--listen", "127.0.0.1:0"]);
    wait_until("it listens", || lab.path("vrplab.join").exists());
    lab.ok(&WORKER);
    assert!(sweep.0.wait().unwrap().success());
    assert_eq!(lab.count("outcomes"), 4);
}

#[test]
fn secrets_stay_in_private_files_and_strangers_are_refused() {
    // To advertise a name is to be open to other machines, so TLS is on although the socket is local.
    let options = ["--listen", "127.0.0.1:0", "--advertise", "lab.invalid:1"];
    let (lab, other) = (Lab::with_grid(&grid("tls", 2, "iterations = 5")), Lab::new());
    let log = std::fs::File::create(lab.path("log")).unwrap();
    let mut serving = lab.command(&[&["serve", "--workers", "1"], &options[..]].concat());
    let _ours = Background(serving.stderr(log).spawn().unwrap());
    let _theirs = serve(&other, &options);
    wait_until("it takes the grid", || lab.run(&["submit", "grid.toml", "--wait"]).code == 0);

    let read = |lab: &Lab, name| -> toml::Table {
        std::fs::read_to_string(lab.path(name)).unwrap().parse().unwrap()
    };
    let mut join = read(&lab, "vrplab.join");
    let token = join["token"].as_str().unwrap().to_owned();
    assert!(read(&lab, "vrplab.db.key").to_string().contains(&token));
    for file in std::fs::read_dir(lab.path("")).unwrap().map(Result::unwrap) {
        let is_private = file.metadata().unwrap().permissions().mode() & 0o777 == 0o600;
        let text = String::from_utf8_lossy(&std::fs::read(file.path()).unwrap()).into_owned();
        let is_secret = text.contains(&token) || text.contains("PRIVATE KEY");
        let is_keyring =
            ["join", "key", "lock"].iter().any(|e| file.path().extension() == Some(e.as_ref()));
        assert!(!is_secret || is_private && is_keyring, "{file:?}");
    }

    join["address"] = read(&lab, "vrplab.db.key")["address"].clone();
    let check = |key: &str, value: toml::Value| {
        let mut join = join.clone();
        join[key] = value;
        lab.write("edited.join", join.to_string());
        finish(&mut lab.command(&["worker", "--join", "edited.join", "--check"]))
    };
    assert_eq!(check("token", token.into()).code, 0);
    assert_contains(&check("token", "guess".into()).err, "token");
    let foreign = read(&other, "vrplab.join")["certificate"].clone();
    assert_contains(&check("certificate", foreign).err, "its certificate is not the one");
}

#[test]
fn two_hundred_workers_are_served() {
    let lab = Lab::with_grid(&grid("wide", 1000, "iterations = 1"));
    let _coordinator = serve(&lab, &[]);
    let _workers: Vec<Background> = (0..200).map(|_| lab.spawn(&WORKER)).collect();
    wait_until("all have joined", || lab.ok(&["status"]).out.contains("with 200 workers"));
    lab.ok(&["submit", "grid.toml", "--wait"]);
    assert_eq!((lab.count("outcomes"), lab.count("attempts WHERE ending = 'done'")), (1000, 1000));
    assert_eq!(lab.count("(SELECT DISTINCT worker FROM results)"), 200);
}

#[test]
fn no_worker_hoards_long_runs_after_short_ones() {
    let text = "seeds = 2\ninstances = [{ generate = 'cvrp', customers = 9 }]\n\
        [[algorithm]]\nname = 'glnpso'\nparams.particles = [5, 6, 7, 8, 9, 10]\nstop.iterations = [1, 2, 3, 4]\n\
        [[algorithm]]\nname = 'pso'\nstop.seconds = 1000";
    let lab = Lab::with_grid(text);
    let _coordinator = serve(&lab, &["--workers", "3"]);
    lab.ok(&["submit", "grid.toml"]);
    wait_until("only the long runs are left, on a worker each", || {
        lab.count("outcomes") == 48
            && lab.count("(SELECT DISTINCT worker FROM attempts WHERE ending IS NULL)") == 2
    });
}

#[test]
fn the_limit_on_open_files_is_raised_and_at_the_hard_one_workers_wait_their_turn() {
    let lab = Lab::with_grid(&grid("full", 50, "iterations = 1"));
    let mut limited = std::process::Command::new("sh");
    limited.args([
        "-c",
        "ulimit -Sn 30; ulimit -Hn 90; exec \"$0\" serve",
        env!("CARGO_BIN_EXE_vrplab"),
    ]);
    let _coordinator = Background(
        limited
            .current_dir(lab.path(""))
            .stderr(std::fs::File::create(lab.path("log")).unwrap())
            .spawn()
            .unwrap(),
    );
    wait_until("it listens", || lab.path("vrplab.join").exists());
    let mut workers: Vec<Background> = (0..100).map(|_| lab.spawn(&WORKER)).collect();
    wait_until("it says so", || lab.read("log").contains("limit on open files is 90"));
    wait_until("it takes a grid", || lab.run(&["submit", "grid.toml", "--wait"]).code == 0);
    assert!(lab.count("workers") > 20 && lab.count("outcomes") == 50);
    let joined = lab.rows("SELECT name FROM workers");
    workers.retain(|worker| !joined.contains(&vrplab_worker::worker_name(worker.0.id())));
    wait_until("others have taken their places", || lab.count("workers") > joined.len());
}

#[test]
fn runs_go_on_while_a_large_grid_is_stored_and_none_runs_twice() {
    let lab = Lab::with_grid(&grid("e", 20_000, "iterations = 1"));
    let mut coordinator = lab.spawn_logged(&["serve", "--workers", "2", "-v"], "log");
    lab.wait_for_text("log", "worker joined");
    lab.ok(&["submit", "grid.toml"]);
    wait_until("results arrive", || lab.count("outcomes") > 0);
    lab.write("grid.toml", grid("e", 40_000, "iterations = 1"));
    lab.ok(&["submit", "grid.toml"]);
    lab.ok(&["cancel"]);
    let log = lab.read("log");
    let (_, after_start) = log.rsplit_once("storing the cells").unwrap();
    let (while_storing, _) = after_start.split_once("committed the cells").unwrap();
    assert!(while_storing.contains("run handed out"));
    wait_until("nothing is left", || {
        lab.count("runs WHERE status NOT IN ('done', 'cancelled')") == 0
    });
    // Runs that ended during the cancelling may still be stored between the two counts.
    signal(coordinator.0.id(), Signal::SIGTERM);
    coordinator.0.wait().unwrap();
    assert_eq!(lab.count("attempts WHERE ending = 'done'"), lab.count("outcomes"));
}

#[test]
fn the_log_follows_each_run_and_says_why_runs_wait() {
    let lab = Lab::with_grid(&grid("logged", 2, "iterations = 1"));
    let quiet = lab.ok(&["run", "grid.toml", "--db", "quiet.db"]);
    let info = lab.ok(&["-v", "run", "grid.toml", "--db", "info.db"]);
    let debug = lab.ok(&["run", "grid.toml", "--db", "debug.db", "-vv"]);
    for event in ["run handed out", "run started", "run finished"] {
        let counts = [&quiet, &info, &debug].map(|output| output.err.matches(event).count());
        assert_eq!(counts, [0, 2, 2], "{event}");
    }
    assert!(!info.err.contains("DEBUG") && debug.err.contains("DEBUG"));

    let _coordinator = lab.spawn_logged(&["serve", "-vv"], "log");
    lab.wait_for_text("log", "listening");
    lab.ok(&["submit", "grid.toml"]);
    lab.wait_for_text("log", "runs pending");
    let join: toml::Table = lab.read("vrplab.join").parse().unwrap();
    assert!(!lab.read("log").contains(join["token"].as_str().unwrap()));
}
