//! Solutions that were made elsewhere, as a label.

use crate::{
    lab::{Lab, RECTANGLE, assert_contains, benchmark_folder},
    serve::serve,
};

const KOOL: &str = "{ generate = 'kool', customers = 2, capacity = 9, count = 4, name = 'toy' }";

fn lab_with(head: &str, path: &str) -> Lab {
    Lab::with_grid(&format!(
        "{head}\n[[algorithm]]\nname = 'solutions'\nlabel = 'Mine'\nparams.path = {path:?}"
    ))
}

#[test]
fn each_line_is_checked_and_a_missing_one_is_counted() {
    let head = format!("seeds = 2\nstop.seconds_per_stop = 1\ninstances = [{KOOL}]");
    let lab = lab_with(&head, "mine.jsonl");
    let lines = r#"{"instance": 0, "routes": [1, 0, 2, 0], "seconds": 1.5, "width": 8, "loss": NaN}

{"instance": "toy-1", "routes": [[1], [2]], "seed": 2}
{"instance": "toy-1", "routes": [[1]]}
{"instance": 2, "routes": "none"}
{"instance": 9000, "routes": [[1], [2]]}
"#;
    lab.write("mine.jsonl", lines);
    let ran = lab.run(&["run", "grid.toml"]);
    assert_contains(&ran.out, "The times of Mine are those stated with the solutions");
    assert_contains(&ran.err, "there is no solution for this instance");
    let sql = "SELECT status, feasible, cpu_seconds, wall_seconds, iterations FROM results ORDER BY instance, seed";
    let (stated, failed) = ("done,1,1.5,1.5,", "failed,,,,");
    assert_eq!(
        lab.rows(sql),
        [stated, stated, "done,0,0,0,", "done,1,0,0,", failed, failed, failed, failed]
    );
    assert_eq!(lab.rows("SELECT DISTINCT name, value FROM metrics"), ["width,8"]);

    // The database has all that a run needs, and the order of the lines is no part of an id.
    lab.write("mine.jsonl", Vec::from_iter(lines.lines().rev()).join("\r\n"));
    assert_contains(&lab.run(&["run", "grid.toml"]).err, "nothing to run");
    std::fs::remove_file(lab.path("mine.jsonl")).unwrap();
    lab.ok(&["replay", &lab.rows("SELECT run_id FROM results WHERE feasible")[0]]);
    assert_contains(&lab.ok(&["export", "-o", "supplement"]).err, "mine.jsonl");
}

#[test]
fn a_folder_reaches_a_worker_that_allows_no_commands() {
    let lab = lab_with("instances = ['rectangle.vrp']", "made");
    lab.write("rectangle.vrp", RECTANGLE);
    lab.write("made/rectangle.sol", "Route #1: 1 2\nRoute #2: 3\nCost 19\n");
    let _coordinator = serve(&lab, &["--workers", "1", "--no-dashboard"]);
    lab.ok(&["submit", "grid.toml"]);
    lab.run(&["status", "--watch"]);
    assert_eq!(lab.rows("SELECT status, claimed_objective, distance FROM results"), ["done,19,20"]);
}

#[test]
fn mistakes_name_their_file_and_line() {
    let one = r#"{"instance": 0, "routes": [1, 2]}"#;
    for (instances, lines, message) in [
        (KOOL, &*format!("{one}\n[1, 2]"), "mine.jsonl:2: each line must be a JSON object"),
        (KOOL, &format!("{one}\n{one}"), "mine.jsonl:2: line 1 has a solution for toy-0 too"),
        (KOOL, "{\"instance\": 1}\n{\"instance\": 4}", "its positions seem to count from 1"),
        (KOOL, r#"{"instance": 0, "seed": 0}"#, "set `seeds = [0]`"),
        (KOOL, r#"{"routes": [1, 2]}"#, "mine.jsonl:1: `instance` must be a name"),
        (KOOL, r#"{"instance": 0, "seconds": -1}"#, "mine.jsonl:1: `seconds` must be"),
        (KOOL, r#"{"instance": "tyo-0"}"#, "their names are like `toy-0`"),
        ("{ generate = 'cvrp' }", one, "a position needs a grid with one data set, and this has 0"),
    ] {
        let lab = lab_with(&format!("instances = [{instances}]"), "mine.jsonl");
        lab.write("mine.jsonl", lines);
        assert_contains(&lab.refused(&["run", "grid.toml"]), message);
    }
}

#[test]
#[ignore = "needs benchmark data"]
fn the_references_of_a_data_set_have_no_gap_as_a_label() {
    for (instances, solutions) in [
        ("mvmoe/cvrp50_uniform.pkl", "mvmoe/hgs_cvrp50_uniform.pkl"),
        ("routefinder/cvrp/50.npz", "routefinder/cvrp/50_sol_pyvrp.npz"),
    ] {
        let [instances, solutions] =
            [instances, solutions].map(|file| benchmark_folder().join("learned").join(file));
        let lab = lab_with(
            &format!("instances = [{{ path = {instances:?}, first = 20 }}]"),
            solutions.to_str().unwrap(),
        );
        lab.ok(&["run", "grid.toml"]);
        assert_eq!(lab.count("results WHERE gap_percent = 0"), 20);
    }
}
