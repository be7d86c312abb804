//! What the coordinator costs: runs per second, a grid of a million, and swarms over a slow link.

use std::{
    path::Path,
    process::{Command, Stdio},
    thread::sleep,
    time::{Duration, Instant},
};

use wait4::Wait4;

use crate::{race, relay::Relay, seconds, sweep, vrplab};

pub fn tiny(seeds: u32, instances: u32) -> String {
    let instances: Vec<u32> = (1..=instances).collect();
    format!(
        "seeds = {seeds}\ninstances = [{{ generate = 'cvrp', customers = 8, seed = {instances:?} }}]\n\
         algorithm = [{{ name = 'glnpso', params = {{ particles = 5 }}, stop = {{ iterations = 1 }} }}]"
    )
}

pub fn echoes(runs: u32) -> String {
    format!(
        "seeds = {runs}\ninstances = [{{ generate = 'cvrp', customers = 3 }}]\n\
         algorithm = [{{ name = 'command', command = ['echo', 'Route #{{seed}}: 1 2 3'] }}]"
    )
}

pub fn folder_with(grid: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().expect("a scratch folder");
    std::fs::write(folder.path().join("grid.toml"), grid).expect("the grid can be written");
    folder
}

fn number(command: &mut Command) -> f64 {
    let output = command.output().expect("the program starts");
    let last = String::from_utf8_lossy(&output.stdout).lines().last().map(str::parse);
    last.and_then(Result::ok)
        .unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)))
}

/// The number that a query of the folder's database gives.
pub fn ask(folder: &Path, sql: &str) -> f64 {
    number(vrplab(&["query", sql, "--format", "csv"]).current_dir(folder))
}

/// The whole of `vrplab run`, from planning to the table. `VRPLAB_PYTHON` may name a Python with Optuna.
pub fn throughput() {
    let python = std::env::var_os("VRPLAB_PYTHON");
    let each = race(1 + usize::from(python.is_some()), |rival, _| match &python {
        Some(python) if rival == 1 => {
            let (script, folder) = (include_str!("optuna_trials.py"), folder_with(""));
            number(Command::new(python).args(["-c", script]).arg(folder.path().join("optuna.db")))
                .recip()
        }
        _ => sweep(&tiny(5000, 10), 2) / 50_000.0,
    });
    println!("50,000 tiny runs on 2 workers: {:.0} runs/s", each[0].recip());
    if let Some(optuna) = each.get(1) {
        println!(
            "Optuna on SQLite: {:.1} trials/s; we are {:.0} times as fast",
            optuna.recip(),
            optuna / each[0]
        );
    }
}

/// A program that is passed the instance and only prints a solution, under vrplab and under `xargs`.
pub fn commands() {
    const RUNS: u32 = 5000;
    let grid = format!(
        "seeds = {RUNS}\ninstances = [{{ generate = 'cvrp', customers = 3 }}]\n\
         algorithm = [{{ name = 'command', command = ['printf', 'Route #1: 1 2 3%.0s%.0s', \
         '{{instance}}', '{{seed}}'] }}]"
    );
    let times = race(2, |rival, _| match rival {
        0 => sweep(&grid, 2),
        _ => {
            let folder =
                folder_with(&String::from_iter((1..=RUNS).map(|seed| format!("{seed}\n"))));
            let mut xargs = Command::new("xargs");
            xargs.args([
                "-a",
                "grid.toml",
                "-P2",
                "-n1",
                "printf",
                "Route #1: 1 2 3%.0s%.0s",
                "grid.toml",
            ]);
            seconds(xargs.current_dir(folder.path()))
        }
    });
    let [ours, theirs] = [times[0], times[1]].map(|time| f64::from(RUNS) / time);
    println!("{ours:.0} runs/s; xargs {theirs:.0} jobs/s; {:.0}% of that", 100.0 * ours / theirs);
}

/// A trivial Python function, in a process that stays and in a process for each run.
pub fn persistent() {
    let package = concat!(env!("CARGO_MANIFEST_DIR"), "/python");
    let routes = "[[stop] for stop in range(1, len(instance['nodes']))]";
    let stays = format!(
        "command = ['python3', '-c', \"import vrplab; \
         vrplab.solver(lambda instance, *_: {routes})\"]\npersistent = true"
    );
    let ends = format!(
        "command = ['python3', '-c', \"import json, sys; \
         instance = json.load(open(sys.argv[1])); print({routes})\", '{{instance}}']\ninput = 'json'"
    );
    let rivals = [(10_000, 20, &stays), (10_000, 100, &stays), (200, 100, &ends)];
    let times = race(rivals.len(), |rival, _| {
        let (runs, stops, keys) = rivals[rival];
        let folder = folder_with(&format!(
            "seeds = {}\ninstances = [{{ generate = 'cvrp', customers = {stops}, seed = {:?} }}]\n\
             [[algorithm]]\nname = 'command'\n{keys}",
            runs / 10,
            Vec::from_iter(1..=10)
        ));
        let mut sweep = vrplab(&["run", "grid.toml", "--workers", "2"]);
        seconds(sweep.current_dir(folder.path()).env("PYTHONPATH", package))
    });
    for ((runs, stops, keys), time) in rivals.into_iter().zip(times) {
        let form = if *keys == stays { "persistent" } else { "a process each" };
        let rate = f64::from(runs) / time;
        println!("{runs} runs on {stops} stops, {form}: {time:.1} s, {rate:.0} runs/s");
    }
}

pub fn million() {
    let folder = folder_with(&tiny(10_000, 100));
    let summary = watch(folder.path());
    let rate = |order: &str| {
        let sql = format!(
            "SELECT count(*) / (max(t) - min(t)) FROM (SELECT started_at AS t FROM attempts \
             ORDER BY 1 {order} LIMIT 100000)"
        );
        ask(folder.path(), &sql)
    };
    println!(
        "{summary}\nfirst tenth {:.0} runs/s, last tenth {:.0} runs/s",
        rate("ASC"),
        rate("DESC")
    );
}

/// Runs the folder's grid, and describes the time and the memory that it took.
pub fn watch(folder: &Path) -> String {
    let started = Instant::now();
    let mut command = vrplab(&["run", "grid.toml", "--workers", "2"]);
    command.current_dir(folder).stdout(Stdio::null()).stderr(Stdio::null());
    let mut sweep = command.spawn().expect("the program starts");
    let (launched, mut peak) = (std::time::UNIX_EPOCH.elapsed().expect("a sane clock"), None);
    while sweep.try_wait().expect("it is our child").is_none() {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", sweep.id())).unwrap_or_default();
        let kilobytes = status.lines().find_map(|line| {
            line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse::<u64>().ok()
        });
        peak = peak.max(kilobytes);
        sleep(Duration::from_millis(50));
    }
    let total = started.elapsed().as_secs_f64();
    format!(
        "{} runs in {total:.1} s; the first began after {:.1} s; peak memory {} MB; database {} MB",
        ask(folder, "SELECT count(*) FROM outcomes"),
        ask(folder, "SELECT min(started_at) FROM attempts") - launched.as_secs_f64(),
        peak.map_or("unknown".to_owned(), |kilobytes| (kilobytes / 1024).to_string()),
        folder.join("vrplab.db").metadata().expect("it was written").len() >> 20,
    )
}

/// One distributed MCPSO run, with every worker behind a relay.
pub fn swarms() {
    let grid = "instances = ['cmt/CMT5']\n\
                algorithm = [{ name = 'mcpso', params = { decoder = 'sr2', distribute = true } }]";
    let setups = [(1, 0), (2, 0), (2, 20)];
    let times =
        race(setups.len(), |rival, _| through_relay(folder_with(grid).path(), setups[rival]).0);
    println!(
        "{:.2} s on 1 worker; {:.2} s on 2, {:.2} times as fast; {:.2} s with 20 ms each way, {:+.1}%",
        times[0],
        times[1],
        times[0] / times[1],
        times[2],
        100.0 * (times[2] / times[1] - 1.0)
    );
}

/// The seconds that the folder's grid takes, and the CPU seconds of the coordinator and then each worker.
pub fn through_relay(folder: &Path, (workers, delay): (usize, u64)) -> (f64, Vec<f64>) {
    let start = |arguments: &[&str]| {
        vrplab(arguments)
            .current_dir(folder)
            .stderr(Stdio::null())
            .spawn()
            .expect("the program starts")
    };
    let mut processes = vec![start(&["serve"])];
    sleep(Duration::from_secs(1));
    let text = std::fs::read_to_string(folder.join("vrplab.join")).expect("it listens");
    let mut join = vrplab_worker::Join::parse(&text).expect("a join file");
    let relay = Relay::to(join.address.parse().expect("an address"), Duration::from_millis(delay));
    join.address = relay.address.to_string();
    std::fs::write(folder.join("relay.join"), join.to_text()).expect("it can be written");
    processes
        .extend((0..workers).map(|_| start(&["worker", "--join", "relay.join", "--slots", "1"])));
    sleep(Duration::from_secs(1));
    assert_eq!(relay.connections.lock().expect("no thread panicked").len(), workers);
    seconds(vrplab(&["submit", "grid.toml", "--wait"]).current_dir(folder));
    let end = |mut process: std::process::Child| {
        let _ = process.kill();
        let usage = process.wait4().expect("the process ends").rusage;
        (usage.utime + usage.stime).as_secs_f64()
    };
    let cpu_seconds = processes.into_iter().map(end).collect();
    (ask(folder, "SELECT max(ended_at) - min(started_at) FROM attempts"), cpu_seconds)
}
