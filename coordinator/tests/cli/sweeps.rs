use crate::lab::{Lab, RECTANGLE, assert_contains};

const GRID: &str = r#"
name = "small"
seeds = 2
instances = [{ generate = "cvrp", customers = 20 }, { generate = "sca", customers = 15 }]
[stop]
iterations = 5
[[algorithm]]
name = "glnpso"
params = { decoder = ["sr1", "sr2"] }
"#;

const RESULTS: &str = "SELECT run_id, label, instance, seed, objective, routes, evaluations \
    FROM results ORDER BY run_id";

#[test]
fn results_are_the_same_with_one_worker_or_three_and_replay() {
    let [one, three] = ["1", "3"].map(|workers| {
        let lab = Lab::with_grid(GRID);
        lab.ok(&["run", "grid.toml", "--workers", workers]);
        lab
    });
    assert_eq!(one.rows(RESULTS).len(), 8);
    assert_eq!(one.rows(RESULTS), three.rows(RESULTS));
    assert_eq!(
        one.count("results WHERE status = 'done' AND feasible AND claimed_objective IS NULL"),
        8
    );

    // Only the database is needed.
    let elsewhere = Lab::new();
    std::fs::copy(one.path("vrplab.db"), elsewhere.path("vrplab.db")).unwrap();
    for id in one.rows("SELECT substr(run_id, 1, 10) FROM results") {
        assert_contains(&elsewhere.ok(&["replay", &id]).out, "identical, bit for bit");
    }
    assert_eq!(elsewhere.ok(&["table"]).out, one.ok(&["run", "grid.toml"]).out);
    let last_points = "SELECT min(c.objective) - r.objective \
        FROM convergence c JOIN results r USING (run_id) GROUP BY run_id";
    let gaps = one.rows(last_points);
    assert!(gaps.len() == 8 && gaps.iter().all(|gap| gap.parse::<f64>().unwrap().abs() < 1e-9));
}

#[test]
fn only_new_runs_are_computed() {
    let lab = Lab::with_grid(GRID);
    assert_contains(&lab.ok(&["run", "grid.toml", "--dry-run"]).out, "8 to run");
    assert!(!lab.path("vrplab.db").exists());
    lab.ok(&["run", "grid.toml"]);

    // Labels, order, names and spelt-out defaults are no part of a run.
    let renamed = GRID.replace("small", "other").replace(
        r#"["sr1", "sr2"] }"#,
        "[\"sr2\", \"sr1\"], particles = 50 }\nlabel = \"P {decoder}\"",
    );
    lab.write("other.toml", renamed);
    assert_contains(&lab.ok(&["run", "other.toml"]).err, "nothing to run");

    lab.write("grid.toml", GRID.replace("seeds = 2", "seeds = 3"));
    assert_contains(&lab.ok(&["run", "grid.toml", "--dry-run"]).out, "4 to run");
    lab.ok(&["run", "grid.toml"]);
    assert_eq!((lab.count("attempts"), lab.count("results WHERE experiment = 'small'")), (12, 12));

    // An experiment is its grid as last run; the other runs stay stored.
    lab.write("grid.toml", GRID.replace("seeds = 2", "seeds = [3]"));
    lab.ok(&["run", "grid.toml"]);
    assert_eq!((lab.count("outcomes"), lab.count("results WHERE experiment = 'small'")), (12, 4));
}

#[test]
fn an_edited_instance_is_a_new_instance_but_a_moved_one_is_not() {
    let lab = Lab::with_grid(
        "instances = ['./mine/*.vrp']\nalgorithm = [{ name = 'glnpso', stop = { iterations = 2 } }]",
    );
    lab.write("mine/a.vrp", RECTANGLE);
    lab.ok(&["run", "grid.toml"]);
    lab.write("mine/b.vrp", format!("COMMENT : a copy\n{RECTANGLE}"));
    assert_contains(&lab.ok(&["run", "grid.toml"]).err, "nothing to run");
    lab.write("mine/b.vrp", RECTANGLE.replace("4 0 4", "4 0 5"));
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(lab.rows("SELECT instance, objective FROM results ORDER BY 1"), ["a,20", "b,22"]);
}

#[test]
fn an_infeasible_result_is_stored_as_such_and_announced() {
    // Each stop can be reached alone, but no two vehicles can do all three in time.
    let lab = Lab::with_grid(
        "instances = [{ path = 'a.vrp', fleet = 2 }]\nalgorithm = [{ name = 'glnpso', stop = { iterations = 2 } }]",
    );
    lab.write("a.vrp", format!("DISTANCE : 10\n{RECTANGLE}"));
    assert_contains(&lab.ok(&["run", "grid.toml"]).out, "Left out: 1 infeasible run.");
    assert_eq!(
        lab.rows("SELECT status, feasible, objective, unserved FROM results"),
        ["done,0,,1"]
    );
}

#[test]
fn the_summary_agrees_with_sql() {
    let lab = Lab::with_grid(
        &GRID.replace("seeds = 2", "seeds = 4").replace("iterations = 5", "evaluations = 3"),
    );
    lab.ok(&["run", "grid.toml"]);
    let sql = "SELECT min(objective) AS best, avg(objective) AS mean, count(*) AS runs,
                      (sum(objective * objective) - sum(objective) * avg(objective)) / 3 AS variance
               FROM results WHERE instance LIKE 'cvrp%' AND params ->> 'decoder' = 'sr1'";
    let expected = &lab.json(&["query", sql])[0];
    let rows =
        lab.json(&["table", "summary", "--filter", "instance=cvrp*", "--filter", "decoder=sr1"]);
    let [row] = rows.as_array().unwrap().as_slice() else { panic!("{rows}") };
    let number = |value: &serde_json::Value| value.as_f64().unwrap();
    assert_eq!(
        (&row["best"], &row["runs"], &row["label"]),
        (&expected["best"], &expected["runs"], &"glnpso decoder=sr1".into())
    );
    assert!((number(&row["mean"]) - number(&expected["mean"])).abs() < 1e-9);
    assert!((number(&row["sd"]) - number(&expected["variance"]).sqrt()).abs() < 1e-6);
    let wide = lab.json(&["table", "summary", "--wide", "--show", "best"]);
    assert_eq!(wide[0]["glnpso decoder=sr1 best"], row["best"]);
}

#[test]
fn a_query_cannot_write() {
    let lab = Lab::with_grid(GRID);
    lab.ok(&["run", "grid.toml"]);
    for sql in [
        "DELETE FROM solutions RETURNING run",
        "DROP VIEW results",
        "SELECT 1; PRAGMA query_only = off; DELETE FROM solutions",
    ] {
        assert_contains(&lab.refused(&["query", sql]), "only reads");
    }
    assert_eq!(lab.count("solutions"), 8);
    assert_contains(&lab.refused(&["query", "SELECT cost FROM results"]), "no such column: cost");
    assert_eq!(
        lab.ok(&["query", "SELECT seed FROM results WHERE 0", "--format", "csv"]).out,
        "seed\n"
    );
}

#[test]
fn a_file_that_is_not_our_database_is_refused_untouched() {
    let lab = Lab::with_grid(GRID);
    let notes = "my notes ".repeat(100);
    lab.write("vrplab.db", &notes);
    assert_contains(&lab.refused(&["run", "grid.toml"]), "not a database");
    assert_eq!(std::fs::read_to_string(lab.path("vrplab.db")).unwrap(), notes);
    assert_contains(
        &lab.refused(&["status", "--db", "none.db"]),
        "there is no database at none.db",
    );
}
