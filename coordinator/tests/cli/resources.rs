//! Runs that declare threads, GPUs or memory, or are limited by the wall clock. No test needs a GPU.
#![cfg(target_os = "linux")]

use std::os::unix::fs::PermissionsExt;

use crate::{
    lab::{Lab, RECTANGLE, assert_contains, finish, wait_until, words},
    serve::{WORKER, serve},
    sharing::tamper,
};

/// The script runs in a shell whose `$0` is the lab's folder.
fn lab_with(script: &str, seeds: u32, keys: &str) -> Lab {
    let lab = Lab::new();
    lab.write("r.vrp", RECTANGLE);
    lab.write("solver.sh", script);
    let folder = lab.path("");
    lab.write(
        "grid.toml",
        format!(
            "seeds = {seeds}\ninstances = ['r.vrp']\n[[algorithm]]\nname = 'command'\nlabel = 'mine'\n\
             files = ['solver.sh']\ncommand = ['sh', 'solver.sh', {folder:?}]\n{keys}"
        ),
    );
    lab
}

const ANSWER: &str = "echo [[1, 2], [3]]";

#[test]
fn a_run_gets_its_threads_on_local_workers_and_no_slot_is_used_twice() {
    let script = format!(
        "echo +$2 >> $1/load; [ $2 = $OMP_NUM_THREADS ] && sleep 0.05; echo -$2 >> $1/load; {ANSWER}"
    );
    for is_served in [false, true] {
        let lab = lab_with(&script, 4, "threads = [1, 2, 3]");
        let grid = lab
            .read("grid.toml")
            .replace("\"]\n", "\", '{threads}']\n")
            .replace("label = 'mine'", "");
        lab.write("grid.toml", grid);
        if is_served {
            let _coordinator = serve(&lab, &words("--workers 3 --allow-commands --no-dashboard"));
            lab.ok(&words("submit grid.toml --wait"));
        } else {
            assert_contains(
                &lab.refused(&words("run grid.toml --workers 2")),
                "one worker with 3 slots",
            );
            lab.ok(&words("run grid.toml --workers 3"));
        }
        assert_eq!(lab.count("results WHERE feasible AND label LIKE 'solver.sh threads=_'"), 12);
        let (changes, mut load) = (lab.read("load"), 0);
        for change in changes.lines() {
            load += change.parse::<i32>().unwrap();
            assert!(load <= 3, "{changes}");
        }
    }
}

#[test]
fn a_gpu_goes_to_one_run_at_a_time_unless_runs_take_shares() {
    let script = format!(
        "echo +$CUDA_VISIBLE_DEVICES >> $1/log; sleep 0.3; echo -$CUDA_VISIBLE_DEVICES >> $1/log; {ANSWER}"
    );
    for (gpus, devices, most) in
        [("1", &["4", "7"][..], 1), ("0.5", &["4", "7"], 2), ("2", &["4,7"], 1)]
    {
        let lab = lab_with(&script, 5, &format!("gpus = {gpus}"));
        let mut run = lab.command(&words("run grid.toml --workers 6"));
        assert_contains(&finish(run.env("CUDA_VISIBLE_DEVICES", "-1")).err, "GPU");
        assert_eq!(finish(run.env("CUDA_VISIBLE_DEVICES", "4,7")).code, 0);
        let log = lab.read("log");
        for device in devices {
            let changes = log.lines().filter(|line| line[1..] == **device);
            let loads = changes.scan(0, |load, line| {
                *load += if line.starts_with('+') { 1 } else { -1 };
                Some(*load)
            });
            assert_eq!(loads.max(), Some(most), "{log}");
        }
    }
}

#[test]
fn a_persistent_solver_keeps_its_gpu_until_another_needs_it() {
    let script = format!(
        "echo $CUDA_VISIBLE_DEVICES >> $1/starts; while echo vrplab ready; read -r request; do {ANSWER}; done"
    );
    let lab = lab_with(&script, 6, "gpus = 1\npersistent = true");
    let _coordinator = serve(&lab, &[]);
    let _worker =
        lab.spawn(&[&WORKER[..3], &words("--allow-commands --slots 3 --gpus 5")].concat());
    lab.ok(&words("submit grid.toml --wait"));
    lab.write("solver.sh", script + " ");
    lab.ok(&words("submit grid.toml --wait"));
    assert_eq!(
        (lab.count("outcomes WHERE feasible"), lab.read("starts")),
        (12, "5\n5\n".to_owned())
    );
}

#[test]
fn a_machine_is_not_promised_more_memory_than_it_has() {
    let lab = lab_with(ANSWER, 1, "memory_mb = 4_000_000_000");
    assert_contains(&lab.refused(&words("run grid.toml")), "4000000000 MB of memory");
}

#[test]
fn a_run_is_pinned_to_its_cores() {
    let script = format!("echo metric cores $(env -u OMP_NUM_THREADS nproc); {ANSWER}");
    let lab = lab_with(&script, 1, "threads = 1");
    // Other tests may hold every core for a moment, and the run is then not pinned.
    let is_pinned = |attempt: u32| {
        lab.write("solver.sh", format!("{script} # {attempt}"));
        lab.ok(&words("run grid.toml --workers 1"));
        lab.count("run_metrics WHERE name = 'cores' AND value = 1") > 0
    };
    assert!((0..50).any(is_pinned));
}

#[test]
fn a_run_records_the_model_of_its_gpu() {
    let lab = lab_with(&format!("sleep 0.2; {ANSWER}"), 3, "gpus = 1");
    lab.write("nvidia-smi", "#!/bin/sh\necho 0, GPU-aa11, Model A; echo 1, GPU-bb22, Model B");
    std::fs::set_permissions(lab.path("nvidia-smi"), PermissionsExt::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", lab.path("").display(), std::env::var("PATH").unwrap());
    for (name, device) in [("Model A", "0"), ("Model B", "GPU-bb"), ("7", "7")] {
        let mut run = lab.command(&["run", "grid.toml", "--db", "gpu.db"]);
        assert_eq!(finish(run.env("PATH", &path).env("CUDA_VISIBLE_DEVICES", device)).code, 0);
        let sql = "SELECT DISTINCT gpu_name FROM results";
        assert_eq!(
            lab.ok(&["query", sql, "--db", "gpu.db", "--format", "csv"]).out,
            format!("gpu_name\n{name}\n")
        );
        lab.write("solver.sh", format!("{ANSWER} # {device}"));
    }
}

#[test]
fn a_run_that_no_worker_holds_is_reported_while_others_run() {
    let lab = lab_with(&format!("sleep 600; {ANSWER}"), 1, "threads = [1, 2]");
    lab.write("grid.toml", lab.read("grid.toml").replace("'mine'", "'mine {threads}'"));
    let _coordinator = serve(&lab, &words("--no-dashboard"));
    let _worker = lab.spawn(&[&WORKER[..], &words("--allow-commands")].concat());
    lab.ok(&words("submit grid.toml"));
    wait_until("a run", || lab.count("results WHERE status = 'running'") == 1);
    assert_contains(&lab.ok(&["status"]).out, "one worker with 2 slots");
}

#[test]
fn launch_asks_for_what_the_pending_runs_need() {
    let lab = lab_with(ANSWER, 9, "threads = 4\ngpus = 0.5\nmemory_mb = 1000");
    let _coordinator = serve(&lab, &words("--no-dashboard"));
    lab.ok(&words("submit grid.toml"));
    let asked = |options: &str| {
        let output = lab.ok(&words(&format!("launch {}", options.replacen(' ', " --dry-run ", 1))));
        output.out + &output.err
    };
    let cases: [(&str, &[&str]); 5] = [
        (
            "slurm --count 2",
            &["--cpus-per-task=4\n", "--gres=gpu:1\n", "--mem=1256M\n", "4 cores, 1 GPU"],
        ),
        // Its one GPU holds two runs.
        ("slurm --cores 16", &["--cpus-per-task=16\n", "--mem=2256M\n"]),
        ("slurm --cores 2", &["Some runs have 4 threads"]),
        ("sge --count 2", &["smp", "gpu=1", "mem_free=314M", "--memory-mb 1256"]),
        (
            "htcondor --count 2",
            &["request_cpus = 4\n", "request_gpus = 1\n", "request_memory = 1256MB\n"],
        ),
    ];
    for (options, parts) in cases {
        let text = asked(options);
        parts.iter().for_each(|part| assert_contains(&text, part));
    }
    let own = asked("slurm -- --gpus=a100:1 --mem-per-cpu=2G");
    assert!(!own.contains("#SBATCH --gres") && !own.contains("#SBATCH --mem"), "{own}");
    let custom =
        "launch custom --dry-run --submit {cores},{gpus},{memory_mb} --status true --cancel {id}";
    assert_contains(&lab.ok(&words(custom)).err, "4,1,1256");
    assert_contains(&lab.ok(&words(&custom.replace("{gpus}", ""))).err, "does not use {gpus}");
    assert_contains(&asked("slurm -- --gres=tmpdisk:10G"), "--gpus-per-node=1");
    lab.write("grid.toml", lab.read("grid.toml") + "\nstop.wall_seconds = 7168");
    lab.ok(&words("submit grid.toml"));
    let long = asked("slurm --count 2");
    assert!(long.contains("--time=133\n") && long.contains("need --allow-commands"), "{long}");
}

/// Sets the times of the runs with these threads, since a test must not depend on a clock.
fn set_times(lab: &Lab, threads: u32, assignments: &str) {
    tamper(
        lab,
        "vrplab.db",
        &format!(
            "UPDATE outcomes SET {assignments} WHERE run IN
         (SELECT run_key FROM result_rows WHERE params ->> '$.\"command.threads\"' = {threads})"
        ),
    );
}

fn lab_with_threads(script: &str, keys: &str) -> Lab {
    let lab = lab_with(script, 2, &format!("threads = [1, 4]\n{keys}"));
    lab.write("grid.toml", lab.read("grid.toml").replace("'mine'", "'t{threads}'"));
    assert_contains(&lab.ok(&words("run grid.toml --workers 4")).out, "efficiency_percent");
    lab
}

#[test]
fn a_list_of_threads_gives_speed_up_and_efficiency_and_extra_cores_are_noted() {
    let lab = lab_with_threads(ANSWER, "");
    set_times(&lab, 1, "wall_seconds = 12, cpu_seconds = 24");
    set_times(&lab, 4, "wall_seconds = 4, cpu_seconds = 16");
    let table = lab.ok(&words("table speed-up --format csv"));
    assert!(!lab.ok(&words("table summary --filter threads=4")).out.contains("t1"));
    assert_contains(&table.out, "t1,1,2,12,24,1,100\nt4,4,2,4,16,");
    let text = lab.ok(&words("table speed-up")).out;
    assert!(text.lines().any(|line| line.split_whitespace().skip(5).eq(["3.00", "75"])), "{text}");
    assert_contains(
        &text,
        "more cores than declared, at the cost of other runs: t1 in 2 of 2 runs (up to 2.0 for 1).",
    );
}

#[test]
fn under_a_wall_clock_limit_speed_up_is_in_the_time_to_an_equal_result() {
    // The answer costs 20. One thread finds it after 8 s, and four after 2 s.
    let script =
        format!("echo progress 1 30; echo progress $((8 / $OMP_NUM_THREADS)) 20; {ANSWER}");
    let lab = lab_with_threads(&script, "stop = { wall_seconds = 10 }");
    [1, 4].into_iter().for_each(|threads| set_times(&lab, threads, "wall_seconds = 10"));
    let text = lab.ok(&words("table speed-up")).out;
    assert!(text.lines().any(|line| line.split_whitespace().skip(5).eq(["4.00", "100"])), "{text}");
    // Its CPU time was over long before 5 s, but the run was not.
    let at = lab.ok(&words("table summary --at 50% --show mean --format csv")).out;
    assert!(at.contains("t1,,30") && at.contains("t4,,20"), "{at}");
}

#[test]
fn a_wall_clock_limit_ends_a_program_and_reaches_it_under_both_names() {
    let script = format!("echo $2 $3 > $1/limits; sleep 600; {ANSWER}");
    let lab = lab_with(&script, 1, "stop = { wall_seconds_per_stop = 0.1 }\ngrace_seconds = 0.2");
    lab.write(
        "grid.toml",
        lab.read("grid.toml").replace("\"]\n", "\", '{seconds}', '{wall_seconds}']\n"),
    );
    assert_contains(&finish(&mut lab.command(&words("run grid.toml"))).err, "time limit of 0.5 s");
    assert_eq!(lab.read("limits"), "0.3 0.3\n");
    lab.write("grid.toml", lab.read("grid.toml").replace("0.1 }", "0.1, seconds = 1 }"));
    assert_contains(&lab.refused(&words("run grid.toml")), "not both");
}

#[test]
fn a_search_keeps_a_wall_clock_limit_and_a_table_names_both_clocks() {
    let lab = Lab::new();
    lab.write("r.vrp", RECTANGLE);
    let entry = |name: &str, limit: &str| {
        format!("[[algorithm]]\nname = '{name}'\nstop = {{ {limit} = 0.05 }}\n")
    };
    let entries =
        [entry("sisr", "seconds"), entry("sisr", "wall_seconds"), entry("mcpso", "wall_seconds")];
    lab.write("grid.toml", format!("seeds = 1\ninstances = ['r.vrp']\n{}", entries.concat()));
    let table = lab.ok(&words("run grid.toml")).out;
    assert_contains(
        &table,
        "the wall clock for sisr wall_seconds=0.05, mcpso, and CPU time for sisr seconds=0.05",
    );
    assert_eq!(lab.count("results WHERE feasible AND stop ->> 'clock' = 'wall' AND seconds_to_best <= wall_seconds"), 2);
    assert!(!lab.ok(&words("table summary --filter clock=cpu")).out.contains("mcpso"));
    let solved = lab.ok(&words("solve r.vrp --algorithm sisr --wall-seconds 0.05"));
    assert_contains(&solved.err, "on the wall clock");
    let plot = "plot convergence --labels mcpso -o c.svg";
    lab.ok(&words(plot));
    assert_contains(&lab.read("c.svg"), "wall-clock seconds");
}

#[test]
fn work_that_is_done_elsewhere_gets_the_advice_to_use_the_wall_clock() {
    for (limit, is_advised) in [("seconds", true), ("wall_seconds", false)] {
        let lab =
            lab_with(&format!("sleep 0.6; {ANSWER}"), 1, &format!("stop = {{ {limit} = 60 }}"));
        assert_eq!(lab.ok(&words("run grid.toml")).out.contains("as with Docker"), is_advised);
    }
}

#[test]
fn two_persistent_solvers_on_one_gpu_start_once_each() {
    let script = format!(
        "echo $2 >> $1/starts; while echo vrplab ready; read -r request; do {ANSWER}; done"
    );
    let lab = lab_with(&script, 5, "gpus = 1\npersistent = true\nparams.model = ['a', 'b']");
    let grid = lab.read("grid.toml").replace("\"]\n", "\", '{model}']\n");
    lab.write("grid.toml", grid.replace("'mine'", "'{model}'"));
    assert_eq!(
        finish(lab.command(&words("run grid.toml")).env("CUDA_VISIBLE_DEVICES", "0")).code,
        0
    );
    assert_eq!(lab.read("starts").lines().count(), 2);
}

#[test]
fn shares_spread_over_the_gpus_and_a_run_without_gpus_sees_none_of_a_workers() {
    // Each of two runs waits for the other, so that both hold their devices at once.
    let script = format!(
        "echo [$CUDA_VISIBLE_DEVICES] >> $1/seen; until [ $(wc -l < $1/seen) -ge 2 ]; do sleep 0.02; done; {ANSWER}"
    );
    for (keys, expected) in [("gpus = 0.25", ["[0]", "[1]"]), ("gpus = 0", ["[]", "[]"])] {
        let lab = lab_with(&script, 2, keys);
        let _coordinator = serve(&lab, &words("--no-dashboard"));
        let _worker =
            lab.spawn(&[&WORKER[..3], &words("--allow-commands --slots 2 --gpus 0,1")].concat());
        lab.ok(&words("submit grid.toml --wait"));
        let seen = lab.read("seen");
        assert!(expected.iter().all(|devices| seen.contains(devices)), "{seen}");
    }
}
