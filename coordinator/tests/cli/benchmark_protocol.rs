//! Time limits by size and by CPU, own best-known values, and the tables of a present-day paper.

use serde_json::{Value, json};

use crate::{
    lab::{Lab, RECTANGLE, assert_contains, wait_until, words},
    serve::serve,
};

/// Two programs that end at 20, the best known, in a limit of 10 s. `early` claims 30 at 1 s, 21 at 2 s and 20 at
/// 6 s. `late` claims 21 at 5 s and 20 at 9 s.
pub fn scripted_sweep() -> Lab {
    let program = |label: &str, progress: &str| {
        format!(
            "[[algorithm]]\nname = 'command'\nlabel = '{label}'\n\
             command = ['sh', '-c', 'printf \"progress %s %s\\n\" {progress}; echo Route 1: 1 2; echo Route 2: 3']\n"
        )
    };
    let lab = Lab::with_grid(&format!(
        "instances = ['r.vrp']\nstop.seconds = 10\n{}{}",
        program("early", "1 30 2 21 6 20"),
        program("late", "5 21 9 20")
    ));
    lab.write("r.vrp", RECTANGLE);
    lab.write("r.sol", "Route #1: 1 2\nRoute #2: 3\n");
    lab.ok(&["run", "grid.toml"]);
    lab
}

fn column(table: &Value, name: &str) -> Value {
    let rounded = |value: &Value| {
        value.as_f64().map_or(value.clone(), |number| json!((number * 1e9).round() / 1e9))
    };
    table.as_array().unwrap().iter().map(|row| rounded(&row[name])).collect()
}

#[test]
fn integrals_and_earlier_moments_match_a_calculation_by_hand() {
    let lab = scripted_sweep();
    let table = lab.json(&words("table summary --show primal_integral,hits,stops"));
    // 22 for 2 s, 21 for 4 s and 20 for 4 s make 208 of 200; 22 for 5 s, 21 for 4 s and 20 for 1 s make 214.
    assert_eq!(column(&table, "primal_integral"), json!([4.0, 7.0]));
    assert_eq!(
        [column(&table, "hits"), column(&table, "stops")],
        [json!([1.0, 1.0]), json!([3.0, 3.0])]
    );
    for (moment, best) in [
        ("15%", json!([30.0, null])),
        ("5s", json!([21.0, 21.0])),
        ("8s", json!([20.0, 21.0])),
        ("100%", json!([20.0, 20.0])),
    ] {
        assert_eq!(
            column(&lab.json(&["table", "summary", "--at", moment]), "best"),
            best,
            "{moment}"
        );
    }
    assert_contains(
        &lab.ok(&words("table summary --at 15%")).out,
        "1 run without a feasible solution by then",
    );
    assert_contains(&lab.refused(&words("table summary --at 15")), "is no moment");
}

#[test]
fn a_limit_follows_the_instance_and_a_dry_run_sums_the_limits() {
    let lab = Lab::with_grid(
        "seeds = 5\n\
         instances = [{ generate = 'cvrp', customers = 100 }, \
         { generate = 'cvrp', customers = 9, stop.seconds = 120 }]\n\
         stop.seconds_per_stop = 2.4\nalgorithm = [{ name = 'sisr' }, { name = 'pso', stop.seconds = 36 }]",
    );
    // 5 × (240 + 120) s, and 10 × 36 s.
    assert_eq!(
        column(&lab.json(&words("run grid.toml --dry-run")), "cpu_hours"),
        json!([0.5, 0.1])
    );
    let grid = |stop: &str| {
        format!(
            "instances = [{{ generate = 'cvrp', customers = 7 }}]\nstop.{stop}\nalgorithm = [{{ name = 'sisr' }}]"
        )
    };
    lab.write("grid.toml", grid("seconds_per_stop = 0.01"));
    lab.ok(&["run", "grid.toml"]);
    lab.write("grid.toml", grid("seconds = 0.07"));
    assert_contains(&lab.ok(&["run", "grid.toml"]).err, "nothing to run");
}

#[test]
fn limits_are_scaled_to_a_cpu_and_one_without_a_score_gets_none() {
    let grid = |cpu: &str| {
        format!(
            "instances = ['r.vrp']\nstop.seconds = 8\npassmark = {{ reference = 1000, cpus = {{ {cpu:?} = 4000 }} }}\n\
             [[algorithm]]\nname = 'command'\n\
             command = ['sh', '-c', 'echo metric limit {{seconds}}; echo progress 1 20; \
             echo Route 1: 1 2; echo Route 2: 3']"
        )
    };
    let lab = Lab::with_grid(&grid("Another Processor"));
    lab.write("r.vrp", RECTANGLE);
    assert_contains(&lab.refused(&["run", "grid.toml"]), "[passmark] has no score");
    let _coordinator = serve(&lab, &["--workers", "1", "--allow-commands"]);
    wait_until("status says why", || lab.ok(&["status"]).out.contains("[passmark] has no score"));
    assert_eq!(lab.count("attempts"), 0);

    lab.write("grid.toml", grid(&vrplab_worker::cpu_model()));
    lab.ok(&["submit", "grid.toml"]);
    wait_until("it has run", || lab.count("outcomes") == 1);
    assert_eq!(
        lab.rows("SELECT value, time_factor FROM metrics JOIN results USING (run_id)"),
        ["2,4"]
    );
    let best_at = |moment| column(&lab.json(&["table", "summary", "--at", moment]), "best");
    assert_eq!([best_at("3.9s"), best_at("4.1s")], [json!([null]), json!([20.0])]);
    assert_contains(&lab.ok(&["table"]).out, "PassMark score 1000");
}

#[test]
fn own_best_known_values_are_checked_and_a_new_best_is_announced() {
    let grid =
        |head: &str| format!("{head}\nalgorithm = [{{ name = 'sisr', stop.iterations = 50 }}]");
    let lab = Lab::with_grid(&grid("instances = [{ path = 'r.vrp', solutions = 'solutions' }]"));
    lab.write("r.vrp", RECTANGLE);
    lab.write("solutions/r.sol", "Route #1: 1 2 3\nCost 14\n");
    assert_contains(&lab.ok(&["run", "grid.toml"]).err, "It is infeasible");
    assert_eq!(lab.count("results WHERE best_known IS NULL"), 1);

    lab.write("solutions/r.sol", "Route #1: 1\nRoute #2: 2\nRoute #3: 3\nCost 19\n");
    let ran = lab.ok(&["run", "grid.toml"]);
    assert_contains(&ran.err, "The stated cost 19 is wrong");
    assert_contains(&ran.err, "New best known on r: `sisr` found 20, against 24");
    assert_contains(&ran.out, "20*");

    lab.write("grid.toml", grid("best_known = 'best.csv'\ninstances = ['r.vrp']"));
    lab.write("best.csv", "instance,best_known\nother,1\nr,16\n");
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(lab.rows("SELECT gap_percent FROM results"), ["25"]);
    lab.write("best.csv", "instance,best_known\nr,16\nr,17\n");
    assert_contains(&lab.refused(&["run", "grid.toml"]), "best.csv:3");
}

#[test]
fn a_summary_groups_instances_and_latex_gets_readable_headers() {
    let lab = Lab::with_grid(
        "seeds = 2\nstop.iterations = 2\n\
         algorithm = [{ name = 'sisr' }, { name = 'pso', label = 'a_b' }]\ninstances = [\n\
         { generate = 'cvrp', customers = 8, seed = [1, 2], group = 'small' }, \
         { generate = 'cvrp', customers = 12, group = 'large' }]",
    );
    lab.ok(&["run", "grid.toml"]);
    let grouped = lab.json(&words("table summary --group-by group --show runs,mean --labels sisr"));
    assert_eq!(
        [column(&grouped, "group"), column(&grouped, "runs")],
        [json!(["small", "large"]), json!([4.0, 2.0])]
    );
    let by_sql = lab.json(&[
        "query",
        "SELECT avg(objective) AS mean FROM results \
         WHERE label = 'sisr' GROUP BY instance_group ORDER BY instance_group DESC",
    ]);
    assert_eq!(column(&grouped, "mean"), column(&by_sql, "mean"));
    assert_eq!(
        column(&lab.json(&words("table summary --group-by stops:8 --labels sisr")), "group"),
        json!(["up to 8", "over 8"])
    );

    let options = "table summary --wide --show best,mean --labels a_b,sisr --header best=Min&Co --decimals 1 --format";
    let latex = lab.ok(&words(&format!("{options} latex"))).out;
    assert_contains(&latex, r"\multicolumn{2}{c}{a\_b} & \multicolumn{2}{c}{sisr}");
    assert_contains(&latex, r"Instance & Min\&Co & Avg. & Min\&Co & Avg.");
    assert_contains(
        &lab.ok(&words(&format!("{options} csv"))).out,
        "instance,a_b best,a_b mean,sisr best",
    );
    assert_contains(&lab.refused(&words("table summary --header bset=x")), "did you mean `best`");
}

#[test]
#[ignore = "needs pdflatex"]
fn a_hundred_instances_by_four_solvers_fit_a4() {
    let lab = Lab::new();
    let rows = (100..200).map(|n| format!("X-n{n}-k100,{0}.5,{0}.25,{0},{0}.75\n", 1500 * n));
    lab.write(
        "wide.csv",
        format!("instance,Mine,HGS-CVRP,AILS-II,PyVRP\n{}", String::from_iter(rows)),
    );
    lab.ok(&words("import wide.csv --experiment e"));
    let table = lab
        .ok(&words(
            "table summary --wide --paged --show \
             best,mean,mean_deviation_percent,sd --format latex",
        ))
        .out;
    lab.write(
        "paper.tex",
        format!(
            "\\documentclass[a4paper]{{article}}\
             \\usepackage{{booktabs,longtable}}\\begin{{document}}Table~\\ref{{tab:e-summary}}.\n\
             {table}\\end{{document}}"
        ),
    );
    let compile = || lab.tool("", &words("pdflatex -interaction=nonstopmode paper"));
    let log = [compile(), compile(), compile()][2].clone();
    assert!(
        !log.contains("Overfull") && !log.contains("undefined") && !log.contains("(1 page"),
        "{log}"
    );
}
