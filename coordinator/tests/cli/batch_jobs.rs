//! Workers in batch jobs, which Slurm may change, limit and end.
#![cfg(target_os = "linux")]

use std::{os::unix::fs::PermissionsExt, process::Command, time::Duration};

use nix::sys::signal::Signal;

use crate::{
    lab::{Background, Lab, RECTANGLE, assert_contains, finish, wait_until, words},
    processes::{children, is_alive, signal},
    serve::{WORKER, grid, serve},
};

/// A coordinator, and a worker with a program under way that has this trap. Gives the process of the program's child.
fn program_under_way(trap: &str) -> (Lab, [Background; 2], u32) {
    let lab = Lab::new();
    let pid = lab.path("pid").display().to_string();
    lab.write("r.vrp", RECTANGLE);
    lab.write(
        "p.sh",
        format!(
            "[ -e {pid} ] && exec echo '[[1, 2], [3]]'\n{trap}\n\
             sleep 100 &\necho $! > {pid}\nwait"
        ),
    );
    lab.write(
        "grid.toml",
        "instances = ['r.vrp']\n\
         algorithm = [{ name = 'command', command = ['sh', 'p.sh'], files = ['p.sh'] }]",
    );
    let coordinator = serve(&lab, &[]);
    lab.ok(&["submit", "grid.toml"]);
    let worker = lab.spawn_logged(&[&WORKER[..], &["--allow-commands", "-vv"]].concat(), "log");
    lab.wait_for_text("log", "watchdog armed");
    wait_until("it has started", || lab.path("pid").exists() && lab.read("pid").ends_with('\n'));
    let child = lab.read("pid").trim().parse().unwrap();
    (lab, [coordinator, worker], child)
}

/// The worker's watchdog, and its program.
fn watchdog_and_program(worker: &Background) -> [u32; 2] {
    let mut both = children(worker);
    both.sort_by_key(|pid| {
        !std::fs::read_to_string(format!("/proc/{pid}/cmdline"))
            .unwrap()
            .contains("vrplab-watchdog")
    });
    both.try_into().unwrap()
}

#[test]
fn a_program_that_is_ended_with_its_job_runs_again_however_it_takes_the_signal() {
    for trap in ["", "trap 'exit 1' TERM", "trap 'echo [[1], [2], [3]]; exit 0' TERM"] {
        let (lab, [_coordinator, mut worker], _) = program_under_way(trap);
        let [watchdog, program] = watchdog_and_program(&worker);
        // On a busy machine, the watchdog may get no core before the program has ended.
        signal(watchdog, Signal::SIGSTOP);
        [watchdog, program].into_iter().for_each(|pid| signal(pid, Signal::SIGTERM));
        wait_until("the program has ended", || !is_alive(program));
        std::thread::sleep(Duration::from_millis(50));
        signal(watchdog, Signal::SIGCONT);
        signal(worker.0.id(), Signal::SIGTERM);
        assert!(worker.0.wait().unwrap().success());
        lab.ok(&[&WORKER[..], &words("--allow-commands --idle-exit 1")].concat());
        assert_eq!(
            lab.rows(
                "SELECT ending, crashes, objective FROM attempts, runs, outcomes ORDER BY number"
            ),
            ["interrupted,0,20", "done,0,20"],
            "{trap}"
        );
    }
}

#[test]
fn a_program_that_is_killed_alone_has_failed() {
    let (lab, [_coordinator, worker], _) = program_under_way("");
    signal(watchdog_and_program(&worker)[1], Signal::SIGTERM);
    wait_until("it has failed", || lab.count("results WHERE error LIKE '%SIGTERM%'") == 1);
}

#[test]
fn a_program_and_its_child_end_when_the_worker_and_the_watchdog_are_killed() {
    let (_lab, [_coordinator, worker], child) = program_under_way("trap '' HUP TERM IO");
    let [watchdog, program] = watchdog_and_program(&worker);
    let home = std::fs::read_link(format!("/proc/{program}/cwd")).unwrap().with_file_name("");
    signal(watchdog, Signal::SIGKILL);
    drop(worker);
    wait_until("both have ended", || !is_alive(program) && !is_alive(child));
    std::fs::remove_dir_all(home).unwrap();
}

/// Stand-ins for Slurm's commands, which note their arguments in `calls`.
fn with_mock_slurm(lab: &Lab, line: &str) -> Command {
    for (name, answer) in [
        ("sbatch", "cat > script; echo '77;east'"),
        ("squeue", "case \"$*\" in *%L*) echo 1:40;; *) echo 77;; esac"),
        ("scancel", ""),
    ] {
        lab.write(
            &format!("bin/{name}"),
            format!("#!/bin/sh\necho {name} \"$@\" $SQUEUE_STATES >> calls\n{answer}"),
        );
        std::fs::set_permissions(
            lab.path(&format!("bin/{name}")),
            std::fs::Permissions::from_mode(0o700),
        )
        .unwrap();
    }
    let mut command = lab.command(&words(line));
    command
        .env("PATH", format!("{}:/usr/bin:/bin", lab.path("bin").display()))
        .env("SQUEUE_STATES", "hidden");
    command
}

#[test]
fn jobs_on_another_cluster_are_cancelled_there() {
    let lab = Lab::new();
    let _coordinator = serve(&lab, &[]);
    assert_eq!(
        finish(&mut with_mock_slurm(&lab, "launch slurm --time 90 -- -M east -c 4")).out,
        "77\n"
    );
    assert_eq!(finish(&mut with_mock_slurm(&lab, "cancel")).code, 0);
    let calls = lab.read("calls");
    for part in [
        "--ntasks=1 --time=90 -M east -c 4",
        "squeue --clusters=east",
        "scancel --clusters=east 77",
    ] {
        assert_contains(&calls, part);
    }
    assert!(calls.lines().all(|line| !(line.starts_with("squeue") && line.ends_with("hidden"))));
}

#[test]
fn a_worker_takes_its_cores_and_its_end_from_its_job() {
    let lab = Lab::with_grid(&grid("timed", 3, "seconds = [0.3, 200]"));
    let _coordinator = serve(&lab, &[]);
    lab.ok(&["submit", "grid.toml"]);
    let mut worker = with_mock_slurm(&lab, "worker --join vrplab.join");
    let _worker = Background(
        worker
            .envs([("SLURM_JOB_ID", "5"), ("SLURM_CPUS_PER_TASK", "3")])
            .stderr(std::process::Stdio::null())
            .spawn()
            .unwrap(),
    );
    wait_until("the short runs are done", || lab.count("outcomes") == 3);
    let status = lab.ok(&["status"]).out;
    assert_contains(&status, "0 of 3 slots in use");
    assert_contains(&status, "longer time limit than any worker has left");
    assert_eq!(lab.rows("SELECT concurrent_runs FROM results WHERE status = 'done'"), ["3"; 3]);
    assert_eq!(lab.count("attempts"), 3);
}

#[test]
fn the_slurm_script_quotes_its_paths_and_holds_no_secret() {
    let lab = Lab::new();
    lab.write("it's $HOME.join", "address = '127.0.0.1:1'\ntoken = 'sesame'");
    let options = "launch slurm --count 3 --cores 8 --time 1:30:00 --partition long --binary echo --dry-run --join";
    let script = lab.ok(&options.split(' ').chain(["it's $HOME.join"]).collect::<Vec<_>>()).out;
    for line in ["--array=1-3\n", "--cpus-per-task=8\n", "--time=90\n", "--partition=long\n"] {
        assert_contains(&script, line);
    }
    assert!(!script.contains("sesame"));
    let echoed = finish(Command::new("sh").args(["-c", &script])).out;
    assert_contains(&echoed, "/it's $HOME.join --idle-exit 120");
}

#[test]
fn the_tasks_of_srun_share_their_nodes_cores() {
    let lab = Lab::new();
    let _coordinator = serve(&lab, &[]);
    let mut worker = with_mock_slurm(&lab, "worker --join vrplab.join --idle-exit 0");
    worker.envs([("SLURM_JOB_ID", "5"), ("SLURM_CPUS_ON_NODE", "32"), ("SLURM_NODEID", "3")]);
    assert_contains(&finish(&mut worker).err, "with 32 slot(s)");
    worker.env("SLURM_STEP_TASKS_PER_NODE", "32(x3),16,1");
    assert_contains(&finish(&mut worker).err, "with 2 slot(s)");
}

#[test]
fn a_custom_system_cancels_only_its_own_jobs_and_a_warning_drains_a_worker() {
    let lab = Lab::with_grid(&grid("custom", 2, "iterations = 5"));
    let _coordinator = serve(&lab, &[]);
    lab.write("queue", "Job id\n7.server theirs\n");
    let submit = "cat > script; sh script > /dev/null 2>&1 & echo $!.server >> queue; echo \"Job <$!> has {cores}\"";
    let commands =
        ["--submit", submit, "--status", "cat queue", "--cancel", "echo {id} >> cancelled"];
    let id =
        lab.ok(&[&words("launch custom --cores 3 --idle-exit 60")[..], &commands].concat()).out;
    let pid = id.trim().parse().unwrap();
    lab.ok(&["submit", "grid.toml", "--wait"]);
    assert_eq!(lab.rows("SELECT slots FROM workers"), ["3"]);
    assert_contains(&lab.ok(&["cancel"]).err, "batch jobs were cancelled");
    assert_eq!(lab.read("cancelled"), id);
    signal(pid, Signal::SIGUSR2);
    wait_until("it has left", || !is_alive(pid));
    let log =
        glob::glob(lab.path("vrplab-worker-*.log").to_str().unwrap()).unwrap().next().unwrap();
    assert_contains(&std::fs::read_to_string(log.unwrap()).unwrap(), "1 h 0 min left");
}

#[test]
fn htcondors_description_keeps_a_path_as_text_and_holds_no_secret() {
    let lab = Lab::new();
    let launch = |name: &str| {
        lab.write(name, "address = '127.0.0.1:1'\ntoken = 'sesame'");
        lab.run(&["launch", "htcondor", "--dry-run", "--join", name])
    };
    let description = launch("it's $(HOME).join").out;
    assert_contains(&description, "--join './it''s $(DOLLAR)(HOME).join'");
    assert!(!description.contains("sesame"));
    assert_contains(&launch("a,b.join").err, "without a comma");
}
