//! Grids with a checker of their own. An instance here is a number, and an answer is that number plus the seed.
#![cfg(target_os = "linux")]

mod grids;
mod programs;
mod sharing;
mod verdicts;

use crate::lab::Lab;

const GRID: &str = r#"
seeds = 2
instances = ["./mine/*.txt"]

[checker]
command = ["sh", "check.sh", "{instance}", "{solution}"]
files = ["check.sh"]

[[algorithm]]
name = "command"
command = ["sh", "solve.sh", "{instance}", "{seed}"]
files = ["solve.sh"]
"#;

/// Its metric `pid` shows whether it has run again.
const SOLVER: &str = r#"read n < $1; echo "solving $1" >&2
echo "progress 0 $((n + $2 + 5)) 1"; echo "progress 0.001 $((n + $2)) 7"; echo "progress 0.002 $((n + $2 - 5)) 9"
echo "metric pid $$"; echo $((n + $2))"#;

const VERDICTS: &str = "SELECT instance, seed, status, objective FROM results ORDER BY 1, 2";
const PIDS: &str = "SELECT run_id, value FROM metrics WHERE name = 'pid' ORDER BY 1";

/// Answers above `limit` are infeasible.
fn checker(limit: u32) -> String {
    format!(
        r#"read n < $1; read answer < $2; echo "checking under {limit}" >&2
if [ $answer -le {limit} ]; then echo '{{"feasible": true, "objective": '$answer', "limit": {limit}}}'
else echo '{{"feasible": false, "violations": ["'$answer' is too large", "really"]}}'; fi"#
    )
}

/// The answers are 11, 12, 21 and 22.
fn lab() -> Lab {
    let lab = Lab::with_grid(GRID);
    lab.write("mine/a.txt", "10\n");
    lab.write("mine/b.txt", "20\n");
    lab.write("solve.sh", SOLVER);
    lab.write("check.sh", checker(100));
    lab
}

fn edit(lab: &Lab, file: &str, old: &str, new: &str) {
    assert!(lab.read(file).contains(old), "{file} lacks {old}");
    lab.write(file, lab.read(file).replacen(old, new, 1));
}

fn run_id(lab: &Lab, instance: &str, seed: u32) -> String {
    lab.rows(&format!("SELECT run_id FROM results WHERE instance = '{instance}' AND seed = {seed}"))
        .remove(0)
}

const RUN: [&str; 4] = ["run", "grid.toml", "--workers", "1"];
