//! Programs whose process serves many runs.
#![cfg(target_os = "linux")]

use nix::sys::signal::Signal;

use crate::{
    lab::{Lab, RECTANGLE, assert_contains, wait_until},
    processes::{children, is_alive, signal},
    serve::serve,
};

const BEST: &str = "printf 'Route #1: 1 2\\nRoute #2: 3\\n'";

/// The script works until the system has charged it `$1` hundredths of a second in all.
const WORK_UNTIL: &str = "work_until() { until [ $(cut -d' ' -f14 /proc/$$/stat) -ge $1 ]; do \
                          i=0; while [ $i -lt 3000 ]; do i=$((i+1)); done; done; }";

/// A grid whose script does `start_up` once and `run` for each `$request`. `$1` is the test's folder,
/// where `starts` lists its processes.
fn lab_with([start_up, run]: [&str; 2], seeds: u32, keys: &str) -> Lab {
    let lab = Lab::new();
    lab.write("rectangle.vrp", RECTANGLE);
    lab.write(
        "solver.sh",
        format!(
            "#!/bin/sh\n{WORK_UNTIL}\necho $$ >>\"$1/starts\"\n{start_up}\necho vrplab ready\n\
             while read -r request; do\nseed=${{request#*'\"seed\":'}}; seed=${{seed%%[!0-9]*}}\n\
             {run}\necho vrplab ready\ndone\n"
        ),
    );
    lab.write(
        "grid.toml",
        format!(
            "seeds = {seeds}\ninstances = ['rectangle.vrp']\n[[algorithm]]\nname = 'command'\npersistent = true\n\
             command = ['solver.sh', {:?}]\nfiles = ['solver.sh']\n{keys}",
            lab.path("")
        ),
    );
    lab
}

fn starts(lab: &Lab) -> Vec<u32> {
    let text = std::fs::read_to_string(lab.path("starts")).unwrap_or_default();
    text.lines().map(|line| line.parse().unwrap()).collect()
}

fn ends(lab: &Lab) -> Vec<String> {
    let sql =
        "SELECT coalesce(error, violations, objective || '') AS end FROM results ORDER BY seed";
    let rows = lab.json(&["query", sql]);
    rows.as_array().unwrap().iter().map(|row| row["end"].as_str().unwrap().to_owned()).collect()
}

#[track_caller]
fn assert_ends(lab: &Lab, expected: &[&str]) {
    let ends = ends(lab);
    assert_eq!(ends.len(), expected.len());
    ends.iter().zip(expected).for_each(|(end, part)| assert_contains(end, part));
}

#[test]
fn one_process_serves_every_setting_and_each_run_keeps_its_own_output() {
    let run = format!(
        "echo \"$request\"; grep -q '\"capacity\":3' vrplab-instance.json || exit 1
         [ $seed = 1 ] && echo metric first 1 && echo progress 0 25
         {BEST}; printf 'Cost 20'"
    );
    let keys = "params = { persistent = ['a \"b\"', 0.5] }\nstop = { iterations = 7 }";
    let lab = lab_with(["echo loading; echo metric early 1; echo Route 1: 1 2 3", &run], 3, keys);
    lab.ok(&["run", "grid.toml", "--workers", "1"]);
    assert_eq!((starts(&lab).len(), lab.count("results WHERE objective = 20")), (1, 6));
    assert_eq!(
        lab.rows("SELECT name, seed FROM metrics JOIN results USING (run_id)"),
        ["first,1"; 2]
    );
    assert_eq!(lab.count("convergence WHERE objective = 25"), 2);

    let ids = lab.rows("SELECT run_id FROM results WHERE label LIKE '%a \"b\"%' ORDER BY seed");
    let [first, last] = [0, 2].map(|place| lab.ok(&["log", &ids[place]]).out);
    assert!(first.contains("loading") && !last.contains("loading"), "{first}\n{last}");
    let request = concat!(
        r#"{"instance":"vrplab-instance.json","params":{"persistent":"a \"b\""},"#,
        r#""seed":3,"stop":{"iterations":7}}"#
    );
    assert_contains(&last, request);
    assert_contains(&lab.ok(&["replay", &ids[2], "--allow-commands"]).out, "identical");
    wait_until("no process is left", || !starts(&lab).into_iter().any(is_alive));
}

#[test]
fn commands_that_take_turns_keep_their_processes() {
    let lab = lab_with(["", BEST], 20, "params = { model = [1, 2, 3] }");
    lab.write("grid.toml", lab.read("grid.toml").replacen("]\nfiles", ", '{model}']\nfiles", 1));
    lab.ok(&["run", "grid.toml", "--workers", "1"]);
    assert_eq!((starts(&lab).len(), lab.count("results WHERE objective = 20")), (3, 60));
}

#[test]
fn a_run_is_charged_its_own_time_without_the_start_up() {
    let run = format!("[ $seed = 2 ] && work_until 190; {BEST}");
    let keys = "stop = { seconds = 1 }\ngrace_seconds = 0.2";
    let lab = lab_with(["work_until 150; sleep 1.5", &run], 3, keys);
    lab.ok(&["run", "grid.toml", "--workers", "1"]);
    let times = lab.rows("SELECT cpu_seconds, wall_seconds FROM results ORDER BY seed");
    let is_brief = "cpu_seconds > 0 AND cpu_seconds < 0.1 AND wall_seconds < 1.5";
    assert_eq!(lab.count(&format!("results WHERE seed != 2 AND {is_brief}")), 2, "{times:?}");
    assert_eq!(lab.count("results WHERE seed = 2 AND cpu_seconds >= 0.3"), 1, "{times:?}");
}

#[test]
fn a_crash_a_hang_or_a_passed_limit_fails_one_run_and_restarts_the_process() {
    let run = format!(
        "case $seed in
        2) echo last words >&2; kill -s SEGV $$;;
        4) sleep 600 & echo $! >\"$1/sleeper\"; wait;;
        5) while :; do :; done;;
        6) {BEST}; exit 0;;
        7) head -c 400000000 /dev/zero | sort >/dev/null;;
        8) ;;
        *) {BEST};;
        esac"
    );
    let lab =
        lab_with(["", &run], 10, "memory_mb = 50\ngrace_seconds = 1\nstop = { seconds = 0.5 }");
    assert_eq!(lab.run(&["run", "grid.toml", "--workers", "1"]).code, 1);
    let (late, ended) = ("time limit of 1.5 s", "prints `vrplab ready`");
    let (large, empty) = ("memory limit of 50 MB", "no routes");
    assert_ends(&lab, &["20", "last words", "20", late, late, ended, large, empty, "20", "20"]);
    assert_eq!(starts(&lab).len(), 7);
    wait_until("its child is ended", || !is_alive(lab.read("sleeper").trim().parse().unwrap()));
}

#[test]
fn a_second_ready_is_explained() {
    let lab = lab_with(["", &format!("echo vrplab ready; {BEST}")], 1, "");
    assert_eq!(lab.run(&["run", "grid.toml"]).code, 1);
    assert_ends(&lab, &["A run ends at `vrplab ready`, so print that once"]);
}

#[test]
fn a_second_answer_never_passes_for_the_next_runs() {
    let answer = format!("echo metric seed $seed; {BEST}");
    for pause in [":", "sleep 0.05", "work_until $((seed * 3))"] {
        let lab = lab_with(
            [
                "",
                &format!("{answer}; echo vrplab ready; {pause}; {answer}; sleep 0.0$((seed % 2))"),
            ],
            8,
            "",
        );
        assert_eq!(lab.run(&["run", "grid.toml", "--workers", "1"]).code, 1);
        assert_eq!(
            lab.count("results JOIN metrics USING (run_id) WHERE value != seed"),
            0,
            "{pause}"
        );
        assert!(lab.count("results WHERE error LIKE '%an extra `vrplab ready`%'") >= 4, "{pause}");
    }
}

#[test]
fn a_repeated_ready_line_without_an_answer_does_no_harm() {
    let lab = lab_with(
        [
            "echo vrplab ready",
            &format!("echo metric seed $seed; {BEST}; echo vrplab ready; sleep 0.01"),
        ],
        6,
        "",
    );
    lab.ok(&["run", "grid.toml", "--workers", "1"]);
    assert_eq!(lab.count("results JOIN metrics USING (run_id) WHERE value = seed"), 6);
}

#[test]
fn a_program_with_an_event_loop_is_served_too() {
    let lab = lab_with(["", ""], 3, "stop.seconds = 0.5\ngrace_seconds = 0");
    // It polls its input, and so is never blocked in reading it.
    let script = format!(
        "#!/bin/bash\nwhile echo vrplab ready; do until read -t 0; do sleep 0.01; done; read -r _; {BEST}; done"
    );
    lab.write("solver.sh", script);
    lab.ok(&["run", "grid.toml", "--workers", "1"]);
    assert_eq!(lab.count("results WHERE objective = 20"), 3);
}

#[test]
fn a_failed_start_up_is_named_alike_in_every_folder() {
    let lab = lab_with(["echo no $PWD/model >&2; exit 3", ""], 1, "");
    assert_eq!(lab.run(&["run", "grid.toml"]).code, 1);
    assert_ends(
        &lab,
        &["during its start-up, it ended with exit status: 3. Its last output:\nno model"],
    );
}

#[test]
fn an_earlier_output_file_does_not_pass_for_the_next() {
    let run = format!("[ $seed = 2 ] || {BEST} >$seed.sol");
    let lab = lab_with(["", &run], 3, "output = '*.sol'");
    assert_eq!(lab.run(&["run", "grid.toml", "--workers", "1"]).code, 1);
    assert_ends(&lab, &["20", "it wrote no file that matches", "20"]);
}

#[test]
fn a_process_that_dies_while_idle_fails_no_run_and_none_outlives_its_worker() {
    let lab = lab_with(["", BEST], 1, "");
    let coordinator = serve(&lab, &["--workers", "1", "--allow-commands"]);
    lab.ok(&["submit", "grid.toml", "--wait"]);
    signal(starts(&lab)[0], Signal::SIGKILL);
    wait_until("it is dead", || !is_alive(starts(&lab)[0]));
    lab.write("grid.toml", lab.read("grid.toml").replace("seeds = 1", "seeds = 2"));
    lab.ok(&["submit", "grid.toml", "--wait"]);
    assert_ends(&lab, &["20", "20"]);
    assert!(is_alive(starts(&lab)[1]));
    children(&coordinator).into_iter().for_each(|worker| signal(worker, Signal::SIGKILL));
    wait_until("it has gone with its worker", || !is_alive(starts(&lab)[1]));
}

#[test]
fn mistakes_surface_before_the_first_run() {
    let lab = lab_with(["", ""], 1, "");
    let grid = lab.read("grid.toml");
    for (old, new, message) in [
        (
            "persistent = true",
            "persistent = 'yes'",
            "grid.toml:5: `persistent` must be true or false",
        ),
        (
            "['solver.sh',",
            "['solver.sh', '{seed}',",
            "grid.toml:6: a persistent program gets each run's seed",
        ),
        ("name = 'command'", "name = 'sisr'", "unknown key `persistent`"),
    ] {
        lab.write("grid.toml", grid.replace(old, new));
        assert_contains(&lab.refused(&["run", "grid.toml"]), message);
    }
}
