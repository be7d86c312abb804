//! `vrplab compare`, tags and commits.
#![cfg(target_os = "linux")]

use serde_json::{Value, json};

use crate::{
    lab::{Lab, assert_contains, wait_until, words},
    serve::serve,
    sharing::tamper,
};

/// A problem of one's own whose answer is its objective. The solver adds `shift` and up to 9 of noise to 1000.
fn lab_with(shift: &str) -> Lab {
    let lab = Lab::with_grid(
        "instances = ['./*.txt']\nseeds = 2\n\
         checker = { command = ['sh', 'check.sh'], files = ['check.sh'], persistent = true }\n\
         [[algorithm]]\nname = 'command'\nlabel = 'mine'\ncommand = ['sh', 'solver.sh', '{seed}']\nfiles = ['solver.sh']",
    );
    (1..=4).for_each(|number| lab.write(&format!("{number}.txt"), number.to_string()));
    lab.write(
        "check.sh",
        "while echo vrplab ready; read -r request; do read -r cost < vrplab-solution.sol\n\
         echo \"{\\\"feasible\\\": true, \\\"objective\\\": $cost}\"; done",
    );
    set_solver(&lab, shift);
    lab
}

fn set_solver(lab: &Lab, shift: &str) {
    lab.write("solver.sh", format!("echo $((1000 + {shift} + $1 * $1 * 7 % 10))"));
}

/// The exit status, the one row and the notes.
fn compare(lab: &Lab, options: &str) -> (i32, Value, String) {
    let ran = lab.run(&words(&format!("compare grid.toml --format json {options}")));
    let rows: Value = serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{}", ran.err));
    (ran.code, rows[0].clone(), ran.err)
}

#[test]
fn a_day_of_changes() {
    let lab = lab_with("0");
    assert_contains(&lab.refused(&["compare", "grid.toml"]), "has no earlier version");
    lab.ok(&words("run grid.toml --tag base"));
    let (code, row, notes) = compare(&lab, "--against base");
    assert_eq!((code, &row["verdict"], &row["high"]), (0, &json!("equivalent"), &json!(0.0)));
    assert_contains(&notes, "Nothing has changed");

    // The old script is only in the database now.
    set_solver(&lab, "-20");
    let (code, better, _) = compare(&lab, "--against base");
    assert_eq!(
        (code, &better["verdict"], &better["against"]),
        (0, &json!("better"), &json!("mine@base"))
    );
    let [low, difference, high] =
        ["low", "difference", "high"].map(|key| better[key].as_f64().unwrap());
    assert!(low < difference && (difference + 2.01).abs() < 0.01 && high < 0.0, "{better}");
    assert_eq!(better["runs"], lab.count("results WHERE status = 'done'"));
    let (_, again, notes) = compare(&lab, "--against base");
    assert!(
        again == better && notes.contains("nothing to run") && !notes.contains("is now version"),
        "{notes}"
    );
    assert_eq!(lab.json(&["table", "wins"])[0]["wins"], 4);

    set_solver(&lab, "-19");
    let (code, row, _) = compare(&lab, "--margin 0.01 --tag slip");
    assert_eq!((code, &row["verdict"], &row["against"]), (3, &json!("worse"), &json!("mine@3")));
    assert_eq!(compare(&lab, "--margin 0.01").1, row);
    let (code, row, notes) = compare(&lab, "--margin 0.01 --budget 5");
    assert_eq!((code, &row["verdict"], &row["runs"]), (0, &json!("undecided"), &json!(4)));
    assert_contains(&notes, "The budget is used up");

    set_solver(&lab, "0 + 0");
    let (_, row, notes) = compare(&lab, "--against 1 --bound 0.5");
    assert_eq!((&row["verdict"], &row["difference"]), (&json!("equivalent"), &json!(0.0)));
    assert_contains(&notes, "The results are identical");
    assert_contains(&notes, "CPU time than mine@1");

    lab.write("solver.sh", "exit 1");
    let (code, row, notes) = compare(&lab, "--against base");
    assert_eq!((code, &row["difference"]), (3, &json!(5.0)));
    assert_contains(&notes, "Of the runs of mine, 8 failed");
    set_solver(&lab, "1");
    assert_eq!(
        compare(&lab, "--budget 2").1["against"],
        "mine@6",
        "the failing one is passed over"
    );
    let (code, row, notes) = compare(&lab, "--against 7");
    assert_eq!((code, &row["verdict"]), (1, &json!("undecided")));
    assert_contains(&notes, "Every run of mine@");

    for version in ["base", "slip", "previous"] {
        lab.ok(&["table", "--experiment", &format!("grid@{version}")]);
    }
    lab.ok(&words("plot history -o history.svg"));
    assert_contains(&lab.read("history.svg"), ">base<");
    for command in ["report", "export -o supplement", "merge vrplab.db --db merged.db"] {
        lab.ok(&words(command));
    }
    lab.ok(&words("table --experiment grid@slip --db merged.db"));
}

const SETTINGS: &str = "instances = [{ generate = 'cvrp', customers = 30, seed = [1, 2, 3] }]\n\
    algorithm = [{ name = 'sisr', label = 'n{iterations}', stop.iterations = [100, 130, 1000] }]";
const RUNS: &str = "SELECT label, instance, seed, objective FROM results ORDER BY 1, 2, 3";

#[test]
fn workers_and_kills_change_nothing_and_a_pair_has_one_worker() {
    let [one, many, killed] = [(); 3].map(|()| Lab::with_grid(SETTINGS));
    let command = words("compare grid.toml --against n100 --format csv");
    let expected = one.ok(&[&command[..], &["--workers", "1"]].concat()).out;
    assert!(
        expected.contains("n130,n100,equivalent") && expected.contains("n1000,n100,better"),
        "{expected}"
    );
    assert_eq!(many.ok(&[&command[..], &["--workers", "4"]].concat()).out, expected);
    assert!(many.rows("SELECT DISTINCT worker FROM results").len() > 1);
    assert_eq!(
        many.count(
            "(SELECT 1 FROM results GROUP BY instance, seed HAVING count(DISTINCT worker) > 1)"
        ),
        0
    );

    let sweep = killed.spawn(&command);
    let is_begun = || {
        killed
            .run(&["query", "SELECT 'begun' FROM results WHERE seed > 12 AND feasible"])
            .out
            .contains("\nbegun")
    };
    wait_until("a second step has results", is_begun);
    drop(sweep);
    let coordinator = serve(&killed, &["--workers", "2", "--no-dashboard"]);
    killed.ok(&["status", "--watch"]);
    drop(coordinator);
    assert_eq!(killed.ok(&command).out, expected);
    assert_eq!(killed.rows(RUNS), one.rows(RUNS));
}

#[test]
fn a_solver_that_cannot_run_again_has_only_its_stored_runs() {
    let lab = lab_with("0");
    let grid = lab
        .read("grid.toml")
        .replace("'solver.sh', '{seed}']\nfiles = ['solver.sh']", "SCRIPT, '{seed}']");
    lab.write("grid.toml", grid.replace("SCRIPT", &format!("{:?}", lab.path("solver.sh"))));
    lab.ok(&["run", "grid.toml"]);
    set_solver(&lab, "-100");
    let (_, row, notes) = compare(&lab, "--against previous");
    assert_eq!((&row["verdict"], &row["runs"]), (&json!("better"), &json!(16)));
    assert_contains(&notes, "solver.sh has changed");
    assert_contains(&notes, "Only its stored runs count: 2 seeds on 4 instances.");
    set_solver(&lab, "-1");
    assert_eq!(compare(&lab, "--against 1").1["verdict"], "undecided");
}

#[test]
fn timed_runs_of_another_cpu_are_not_reused() {
    let lab = lab_with("0");
    lab.write("grid.toml", format!("stop.seconds = 5\n{}", lab.read("grid.toml")));
    // Its failed runs are replaced like the others, or they alone would be left.
    lab.write("solver.sh", "[ $(($1 % 2)) = 0 ] && echo 1000");
    lab.write("grid.toml", lab.read("grid.toml").replace("seeds = 2", "seeds = 4"));
    lab.run(&["run", "grid.toml"]);
    tamper(&lab, "vrplab.db", "UPDATE workers SET cpu = 'another'");
    lab.write("grid.toml", lab.read("grid.toml").replace("seeds = 4", "seeds = [0]"));
    set_solver(&lab, "-100");
    assert_contains(&compare(&lab, "--against previous").2, "Other seeds replace 4 pairs");
    assert_eq!(lab.rows("SELECT min(seed), count(DISTINCT cpu) FROM results"), ["5,1"]);
}

#[test]
fn a_seed_that_is_lucky_on_every_instance_counts_once() {
    let lab = lab_with("0");
    (5..=16).for_each(|number| lab.write(&format!("{number}.txt"), number.to_string()));
    lab.write("solver.sh", "echo $((1000 + $1 % 2 * 100))");
    lab.ok(&["run", "grid.toml"]);
    lab.write("solver.sh", "echo $((1100 - $1 % 2 * 100))");
    let row = compare(&lab, "--budget 64").1;
    assert_eq!((&row["verdict"], &row["difference"]), (&json!("undecided"), &json!(0.0)));
    assert_eq!(lab.rows("SELECT min(seed), count(DISTINCT seed) FROM results"), ["3,32"]);
    assert_eq!(lab.json(&["experiments"])[1]["verdicts"], "undecided");
}

#[test]
fn a_word_with_two_meanings_and_a_bad_tag_are_refused() {
    let lab = Lab::with_grid(SETTINGS);
    lab.ok(&words("run grid.toml --tag n100"));
    for (command, message) in [
        (
            "compare grid.toml --against n100",
            "both a label and a version; write `label=n100` or `@n100`",
        ),
        ("compare grid.toml --against n10000", "did you mean `n1000`?"),
        ("compare grid.toml --margin 0", "--margin is a percentage"),
        ("compare grid.toml --against @n100 --tag n100", "--tag would take"),
        ("compare grid.toml --against v1 --db nope.db", "nope.db does not exist"),
        ("table --experiment @n100", "did you mean `grid@n100`?"),
        ("table summary --filter clustering>0", "write `property.clustering`"),
        ("table summary --group-by property.stops:40,20", "rising numbers"),
        ("run grid.toml --tag 7", "cannot be a number"),
        ("run grid.toml --tag previous", "cannot be `previous`"),
        ("table --experiment grid@nope", "The tags are n100"),
    ] {
        assert_contains(&lab.refused(&words(command)), message);
    }
    assert_eq!(
        lab.json(&words("compare grid.toml --against label=n100 --dry-run"))[1]["against"],
        "n100"
    );
    assert_eq!(lab.json(&["experiments"]).as_array().unwrap().len(), 1);
}

#[test]
#[ignore = "needs git"]
fn a_version_records_its_commit() {
    let lab = Lab::with_grid(SETTINGS);
    let git = |line: &str| {
        lab.tool("", &words(&format!("git -c user.name=a -c user.email=a@example.org {line}")))
    };
    for line in ["init", "add grid.toml", "commit -m first"] {
        git(line);
    }
    lab.ok(&words("run grid.toml --tag moving"));
    lab.write("grid.toml", format!("seeds = 2\n{SETTINGS}"));
    assert_contains(
        &lab.ok(&words("run grid.toml --tag moving")).err,
        "has moved here from grid@1",
    );
    let (versions, commit) = (lab.json(&["experiments"]), git("rev-parse HEAD"));
    let found = [0, 1]
        .map(|row| json!(["commit", "uncommitted_changes", "tags"].map(|key| &versions[row][key])));
    assert_eq!(found, [json!([commit.trim(), 0, null]), json!([commit.trim(), 1, "moving"])]);
}
