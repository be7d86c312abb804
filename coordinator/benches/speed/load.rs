//! A lasting coordinator with thousands of workers, and while it stores a huge grid.

use std::{
    path::Path,
    process::{Child, Command, Stdio},
    thread::sleep,
    time::{Duration, Instant},
};

use vrplab_worker::{Build, Join, Worker};

use crate::{
    coordination::{ask, folder_with, tiny},
    seconds, vrplab,
};

/// Under the usual soft limit of 1,024 open files.
fn serve(folder: &Path, workers: &str) -> Child {
    let mut command = Command::new("sh");
    command.args([
        "-c",
        "ulimit -Sn 1024; exec \"$0\" serve --workers $1",
        env!("CARGO_BIN_EXE_vrplab"),
        workers,
    ]);
    let coordinator =
        command.current_dir(folder).stderr(Stdio::null()).spawn().expect("the program starts");
    sleep(Duration::from_secs(1));
    coordinator
}

/// Each worker has its own connection, and all share this process. It needs `ulimit -n` above 2,100.
pub fn connections() {
    const WORKERS: usize = 2000;
    let folder = folder_with(&tiny(5000, 10));
    let mut coordinator = serve(folder.path(), "0");
    let read = |name: &str| {
        std::fs::read_to_string(format!("/proc/{}/{name}", coordinator.id()))
            .expect("it is running")
    };
    let cpu_seconds = || {
        read("stat")
            .split(' ')
            .skip(13)
            .take(2)
            .filter_map(|ticks| ticks.parse::<f64>().ok())
            .sum::<f64>()
            / 100.0
    };
    let join = Join::parse(
        &std::fs::read_to_string(folder.path().join("vrplab.join")).expect("it listens"),
    )
    .expect("a join file");
    let (runtime, started) = (tokio::runtime::Runtime::new().expect("a runtime"), Instant::now());
    for _ in 0..WORKERS {
        runtime.spawn(
            Worker::new(join.clone(), Build { version: "", commit: "" })
                .reconnect_for(Duration::from_secs(60))
                .run(),
        );
    }
    while ask(folder.path(), "SELECT count(*) FROM workers") < WORKERS as f64 {
        assert!(started.elapsed().as_secs() < 60, "not all have joined; raise `ulimit -n`");
        sleep(Duration::from_millis(100));
    }
    let (joining, before) = (started.elapsed().as_secs_f64(), cpu_seconds());
    sleep(Duration::from_secs(10));
    let idle = 10.0 * (cpu_seconds() - before);
    seconds(vrplab(&["submit", "grid.toml", "--wait"]).current_dir(folder.path()));
    println!(
        "{WORKERS} workers joined in {joining:.1} s; idle, they cost {idle:.1}% of a core; {:.0} \
         runs/s on {} of them, {} attempts in vain; {}",
        ask(folder.path(), "SELECT count(*) / (max(ended_at) - min(started_at)) FROM attempts"),
        ask(folder.path(), "SELECT count(DISTINCT worker) FROM outcomes"),
        ask(folder.path(), "SELECT count(*) FROM attempts WHERE ending != 'done'"),
        read("status").lines().find(|line| line.starts_with("VmHWM")).unwrap_or("")
    );
    let _ = (coordinator.kill(), coordinator.wait());
    runtime.shutdown_background();
}

/// One worker has runs of 25 ms while a million more are submitted.
pub fn submission() {
    let folder = folder_with(&tiny(10_000, 100).replace("iterations = 1", "seconds = 0.025"));
    let steady = tiny(5000, 1).replace("iterations = 1", "seconds = 0.026");
    std::fs::write(folder.path().join("steady.toml"), steady).expect("the grid can be written");
    let mut coordinator = serve(folder.path(), "1");
    seconds(vrplab(&["submit", "steady.toml"]).current_dir(folder.path()));
    let storing = seconds(vrplab(&["submit", "grid.toml"]).current_dir(folder.path()));
    sleep(Duration::from_secs(2));
    let _ = (coordinator.kill(), coordinator.wait());
    let gaps = "SELECT max(gap) FROM (SELECT started_at - lag(started_at) OVER (ORDER BY \
        started_at) AS gap FROM attempts)";
    println!(
        "submitted in {storing:.1} s; runs began at most {:.2} s apart",
        ask(folder.path(), gaps)
    );
}
