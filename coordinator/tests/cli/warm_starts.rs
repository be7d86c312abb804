//! Runs that start from the solutions of another label.
#![cfg(unix)]

use crate::{
    lab::{Lab, RECTANGLE, assert_contains, words},
    serve::serve,
};

const HEAD: &str = "seeds = 2\ninstances = [{ generate = 'cvrp', customers = 30, seed = [1, 2] }]";
const FIRST: &str = "{ name = 'sisr', label = 'first', stop.iterations = 20 }";
const COPY: &str = "name = 'command', command = ['cat', '{initial}']";

fn lab_with(head: &str, algorithms: &[&str]) -> Lab {
    Lab::with_grid(&format!("{head}\nalgorithm = [\n{}\n]", algorithms.join(",\n")))
}

/// Each run `b` with the run `a` that it starts from.
const PAIRS: &str = "results b JOIN results a
    ON a.label = b.start_from AND a.instance = b.instance AND a.seed = b.seed";

#[test]
fn each_stage_gets_the_solution_of_its_instance_and_seed_and_counts_its_time() {
    let last = "{ name = 'sisr', label = 'after {start_from}', stop.iterations = 300, start_from = ['sol', 'json'] }";
    let lab = lab_with(
        HEAD,
        &[
            last,
            FIRST,
            &format!("{{ {COPY}, label = 'sol', start_from = 'first' }}"),
            &format!("{{ {COPY}, label = 'json', input = 'json', start_from = 'first' }}"),
            "{ name = 'sisr', label = 'cold', stop.iterations = 300 }",
        ],
    );
    let ran = lab.ok(&["run", "grid.toml"]);
    assert_contains(&ran.err, "0 already stored; running 24 on");
    assert_contains(&ran.out, "are those of the start and of the search together");
    assert_eq!(lab.rows("SELECT count(DISTINCT run_id) FROM results WHERE feasible"), ["24"]);
    assert_eq!(
        lab.count(&format!("{PAIRS} WHERE b.algorithm = 'command' AND b.routes = a.routes")),
        8
    );
    let is_charged = "abs(b.start_seconds - a.cpu_seconds - coalesce(a.sleep_seconds, 0)) < 1e-9
        AND b.cpu_seconds >= a.cpu_seconds AND b.wall_seconds > a.wall_seconds AND b.seconds_to_best >= b.start_seconds";
    assert_eq!(
        lab.count(&format!("{PAIRS} WHERE b.objective <= a.objective AND {is_charged}")),
        16
    );
    for id in lab.rows("SELECT run_id FROM results WHERE start_from NOT NULL GROUP BY label") {
        lab.ok(&["replay", &id, "--allow-commands"]);
    }

    // Another start changes the ids of all later stages, and of nothing else.
    lab.write("grid.toml", lab.read("grid.toml").replace("= 20", "= 21"));
    assert_contains(&lab.ok(&["run", "grid.toml"]).err, "4 already stored; running 20 on");
    lab.ok(&words("merge vrplab.db --db merged.db"));
    assert_contains(&lab.ok(&words("run grid.toml --db merged.db")).err, "nothing to run");
}

#[test]
fn the_stated_time_of_given_solutions_counts_but_is_no_overrun() {
    let given = "{ name = 'solutions', label = 'model', params.path = 'model.jsonl' }";
    let search = "{ name = 'sisr', start_from = 'model', stop.seconds = 0.02 }";
    let lab = lab_with("seeds = 2\ninstances = ['rectangle.vrp']", &[given, search]);
    lab.write("rectangle.vrp", RECTANGLE);
    lab.write(
        "model.jsonl",
        r#"{"instance": "rectangle", "routes": [[1, 2, 3]], "seed": 1, "seconds": 50}"#,
    );
    let _coordinator = serve(&lab, &["--workers", "1", "--no-dashboard"]);
    lab.ok(&["submit", "grid.toml"]);
    lab.run(&["status", "--watch"]);
    let sql = "SELECT objective, round(cpu_seconds), error FROM results WHERE algorithm = 'sisr' ORDER BY seed";
    assert_eq!(
        lab.rows(sql),
        ["20,50,", ",,the run of `start_from` with this instance and seed has failed"]
    );
    assert_eq!(lab.count("convergence WHERE cpu_seconds < 50"), 0);
    let table = lab.ok(&words("table summary --at 100% --show best")).out;
    assert!(!table.contains("Overran") && table.contains("20"), "{table}");
}

#[test]
fn a_run_whose_start_was_cancelled_is_cancelled_too() {
    let first = "{ name = 'command', label = 'first', command = ['sh', '-c', 'test {seed} = 2 && echo Route \\#1: 1'] }";
    let lab = lab_with(HEAD, &[first, &format!("{{ {COPY}, start_from = 'first' }}")]);
    lab.run(&words("run grid.toml --fail-fast --workers 1"));
    assert_eq!(lab.count("results WHERE status = 'failed'"), 2);
    lab.run(&["run", "grid.toml"]);
    assert_eq!(lab.count("results WHERE status = 'done' AND seed = 2"), 4);
}

#[test]
fn a_batch_gets_a_start_for_each_instance() {
    let script = "while echo vrplab ready; read -r request; do cp vrplab-initial.json vrplab-solution.sol; done";
    let batch = format!(
        "{{ name = 'command', command = ['sh', '-c', {script:?}], persistent = true, batch = 9, start_from = 'first' }}"
    );
    let lab = lab_with(HEAD, &[FIRST, &batch]);
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(lab.count(&format!("{PAIRS} WHERE b.routes = a.routes")), 4);
}

#[test]
fn a_merge_takes_no_result_that_started_from_another_solution() {
    // The first stage gives whatever lies in a file that its id does not cover.
    let lab = Lab::new();
    let first = format!(
        "{{ name = 'command', label = 'first', command = ['cat', {:?}] }}",
        lab.path("routes")
    );
    let grid = format!("instances = ['rectangle.vrp']\nalgorithm = [{first}");
    lab.write("rectangle.vrp", RECTANGLE);
    lab.write("one.toml", format!("{grid}]"));
    lab.write("two.toml", format!("{grid}, {{ {COPY}, start_from = 'first' }}]"));
    lab.write("routes", "Route #1: 1\nRoute #2: 2\nRoute #3: 3\n");
    lab.ok(&["run", "one.toml"]);
    lab.write("routes", "Route #1: 1 2\nRoute #2: 3\n");
    lab.ok(&words("run two.toml --db other.db"));
    let merged = lab.run(&["merge", "other.db"]);
    assert_contains(&(merged.out + &merged.err), "1 run started there from other solutions");
    lab.ok(&["run", "two.toml"]);
    assert_eq!(lab.rows("SELECT DISTINCT objective FROM results"), ["24"]);
}

#[test]
fn mistakes_are_refused_with_their_line() {
    for (second, message) in [
        (
            "name = 'sisr', start_from = 'frist'",
            "grid.toml:5: the grid has no label `frist`; did you mean `first`?",
        ),
        ("name = 'sisr', label = 'b', start_from = 'b'", "`b` would start from itself"),
        ("name = 'glnpso', start_from = 'first'", "glnpso cannot start from a given solution"),
        (
            "name = 'command', command = ['true'], start_from = 'first'",
            "put {initial} in `command`",
        ),
        (COPY, "grid.toml:5: `{initial}` needs a solution to start from"),
    ] {
        let lab = lab_with(HEAD, &[FIRST, &format!("{{ {second} }}")]);
        assert_contains(&lab.refused(&["run", "grid.toml"]), message);
    }
    let own = "{ name = 'command', command = ['echo', 'Route #1: {initial}'], params.initial = 7 }";
    let lab = lab_with(HEAD, &[own]);
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(lab.rows("SELECT DISTINCT routes FROM results"), ["[[7]]"]);
}

#[test]
fn solve_starts_from_a_file() {
    let lab = Lab::new();
    lab.ok(&words("instances generate cvrp --customers 60 -o town.vrp"));
    let solve = "solve town.vrp --algorithm sisr --iterations";
    let good = lab.ok(&words(&format!("{solve} 5000"))).out;
    lab.write("good.sol", &good);
    let cost = |text: &str| text.split("Cost ").nth(1).unwrap().trim().parse::<f64>().unwrap();
    assert!(cost(&lab.ok(&words(&format!("{solve} 1"))).out) > cost(&good));
    assert!(cost(&lab.ok(&words(&format!("{solve} 1 --initial good.sol"))).out) <= cost(&good));
    lab.write("other.sol", "Route #1: 1 61\n");
    assert_contains(&lab.refused(&words(&format!("{solve} 1 --initial other.sol"))), "visits 61");
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn pyvrp_keeps_a_good_start_and_repairs_a_broken_one() {
    let head = "instances = [{ generate = 'cvrp' }, { generate = 'rich' }, { generate = 'random', requests = 20 }]";
    let broken = "{ name = 'command', label = 'broken', input = 'json', \
                  command = ['echo', '{{\"routes\": [[4, 3, 3, 2], [], [5, 4]]}}'] }";
    let lab = lab_with(
        head,
        &[
            "{ name = 'sisr', label = 'first', stop.iterations = 5000 }",
            broken,
            "{ name = 'pyvrp', start_from = 'first', stop.iterations = 1 }",
            "{ name = 'pyvrp', start_from = 'broken', stop.iterations = 200 }",
        ],
    );
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(lab.count(&format!("{PAIRS} WHERE b.objective <= a.objective * 1.0001")), 3);
    assert_eq!(lab.count("results WHERE start_from = 'broken' AND feasible"), 3);
}
