//! Persistent programs that solve many instances at once.
#![cfg(target_os = "linux")]

use nix::sys::signal::Signal;

use crate::{
    lab::{Lab, assert_contains, wait_until, words},
    processes::{children, signal},
};

/// Gives each of three customers a route, for each line of the batch.
const ANSWER: &str = "sed 's/.*/[1, 0, 2, 0, 3, 0]/' vrplab-instance.json > vrplab-solution.sol";

/// A grid whose script does `run` for each batch, and lists the batches' sizes in `sizes`.
fn lab_with(run: &str, head: &str, keys: &str) -> Lab {
    let lab = Lab::new();
    let script = format!(
        "while echo vrplab ready; read -r request; do\n\
         echo \"$request\"; wc -l < vrplab-instance.json >> \"$1/sizes\"\n{run}\ndone"
    );
    lab.write("solver.sh", script);
    lab.write(
        "grid.toml",
        format!(
            "{head}\n[[algorithm]]\nname = 'command'\npersistent = true\n\
             command = ['sh', 'solver.sh', {:?}]\nfiles = ['solver.sh']\n{keys}",
            lab.path("")
        ),
    );
    lab
}

fn kool(customers: usize, count: usize) -> String {
    format!("{{ generate = 'kool', customers = {customers}, capacity = 9, count = {count} }}")
}

fn sizes(lab: &Lab) -> Vec<usize> {
    let text = std::fs::read_to_string(lab.path("sizes")).unwrap_or_default();
    let mut sizes = Vec::from_iter(text.lines().map(|line| line.parse().unwrap()));
    sizes.sort_unstable();
    sizes
}

#[test]
fn a_batch_has_one_size_and_one_seed_and_each_run_is_charged_its_share() {
    let head = format!("seeds = 2\ninstances = [{}, {}]", kool(3, 14), kool(4, 3));
    let lab = lab_with(&format!("sleep 0.3; echo metric width 8; {ANSWER}"), &head, "batch = 10");
    let printed = lab.ok(&["run", "grid.toml"]).out;
    assert_contains(&printed, "The times of solver.sh are shares of a batch's time");
    assert_eq!(sizes(&lab), [3, 3, 4, 4, 10, 10]);
    // The answer misses the fourth customer.
    assert_eq!(lab.rows("SELECT feasible, count(*) FROM results GROUP BY 1"), ["0,6", "1,28"]);
    assert_eq!(lab.count("metrics WHERE name = 'width' AND value = 8"), 34);
    let shares = "SELECT count(*) FROM results GROUP BY wall_seconds HAVING sum(wall_seconds) >= 0.3 ORDER BY 1";
    assert_eq!(lab.rows(shares), words("3 3 4 4 10 10"));

    let last =
        lab.rows("SELECT run_id FROM results WHERE instance LIKE '%-13' AND seed = 2").remove(0);
    assert_contains(&lab.ok(&["log", &last]).out, "has the log of this batch of 4");
    lab.ok(&["replay", &last, "--allow-commands"]);
    assert_eq!(sizes(&lab)[0], 1);
}

#[test]
fn a_bad_answer_fails_its_run_and_a_missing_one_its_batch() {
    let head = format!("instances = [{}]", kool(3, 4));
    let errors = |edit: &str| {
        let lab =
            lab_with(&format!("{ANSWER}; sed -i '{edit}' vrplab-solution.sol"), &head, "batch = 4");
        lab.run(&["run", "grid.toml"]);
        lab.rows("SELECT instance, error FROM results WHERE error NOT NULL ORDER BY 1").concat()
    };
    let one = errors("2s/.*/sorry/");
    assert!(
        one.starts_with("kool-n3-c4-q9-s1234-1,") && one.matches("kool-n3").count() == 1,
        "{one}"
    );
    assert_contains(&one, "cannot read its answer `sorry`");
    assert_eq!(errors("2d").matches("it gave 3 answer(s) for a batch of 4").count(), 4);
}

#[test]
fn the_time_limit_of_a_batch_is_the_sum_of_those_of_its_runs() {
    let head = format!("stop.seconds = 0.2\ninstances = [{}]", kool(3, 50));
    let lab = lab_with(&format!("sleep 0.6; {ANSWER}"), &head, "batch = 50\ngrace_seconds = 0");
    lab.ok(&["run", "grid.toml"]);
}

#[test]
fn a_killed_worker_loses_no_run_of_its_batch() {
    let run = format!("[ -e \"$1/go\" ] || sleep 600; {ANSWER}");
    let lab = lab_with(&run, &format!("instances = [{}]", kool(3, 12)), "batch = 8");
    let sweep = lab.spawn(&words("run grid.toml --workers 1"));
    wait_until("a batch has begun", || sizes(&lab) == [8]);
    wait_until("it waits", || lab.count("results WHERE status = 'running'") == 8);
    signal(children(&sweep)[0], Signal::SIGKILL);
    lab.write("go", "");
    wait_until("all are done", || lab.count("results WHERE feasible") == 12);
    assert_eq!(sizes(&lab), [4, 8, 8]);
}

#[test]
fn what_cannot_go_with_a_batch_is_refused() {
    for (keys, message) in [
        ("batch = 0", "grid.toml:7"),
        ("batch = 10001", "grid.toml:7: `batch` must be from 1 to 10000"),
        ("batch = 2\ninput = 'vrplib'", "remove `input`"),
        ("batch = 2\noutput = '*.sol'", "remove `output`"),
        ("batch = 2\nprogress = 'best {objective}'", "remove `progress`"),
    ] {
        let lab = lab_with("", &format!("instances = [{}]", kool(3, 1)), keys);
        assert_contains(&lab.refused(&["run", "grid.toml"]), message);
    }
}
