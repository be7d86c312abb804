//! Ranges of parameters: races and Latin hypercubes.
#![cfg(target_os = "linux")]

use std::collections::BTreeSet;

use serde_json::Value;

use crate::{
    dashboard::{reply, with_page},
    lab::{Lab, RECTANGLE, assert_contains, wait_until, words},
    serve::serve,
};

const RUNS: &str = "SELECT label, instance, seed, run_id, objective FROM results ORDER BY 1, 2, 3";
const CANDIDATES: &str = "SELECT * FROM candidates";

fn swarm(budget: usize, evaluations: usize) -> String {
    format!(
        "name = 'race'\nseeds = 2\ninstances = [{{ generate = 'cvrp', customers = 20, seed = [1, 2, 3] }}]\n\
         stop = {{ evaluations = {evaluations} }}\n\
         tune = {{ budget = {budget}, test = [{{ generate = 'cvrp', customers = 20, seed = [4, 5, 6] }}] }}\n\
         [[algorithm]]\nname = 'glnpso'\nforbid = [{{ decoder = 'sr1', neighbours = {{ max = 3 }} }}]\n\
         [algorithm.params]\ndecoder = ['sr1', 'sr2']\nparticles = {{ min = 5, max = 60, log = true }}\n\
         neighbours = {{ min = 1, max = 9 }}\nc_local = {{ min = 0, max = 4, when = {{ decoder = 'sr2' }} }}\n"
    )
}

/// A program on rows of stops, whose solution gets worse as `x` moves away from 70 and as `way` is not `b`.
/// It fails below 10, and leaves out a stop above 90.
fn known_optimum(tune: &str) -> Lab {
    let lab = Lab::with_grid(&format!(
        "name = 'race'\ninstances = ['./rows/*']\ntune = {{ {tune} }}\n\
         [[algorithm]]\nname = 'command'\nlabel = 'mine'\nfiles = ['solver.sh']\n\
         command = ['sh', 'solver.sh', '{{x}}', '{{way}}', '{{seed}}']\n\
         params = {{ x = {{ min = 0, max = 100, default = 30 }}, way = ['a', 'b', 'c'] }}"
    ));
    lab.write(
        "solver.sh",
        "[ $1 -lt 10 ] && exit 1\nalone=$(( ($1 > 70 ? $1 - 70 : 70 - $1) / 2 + $1 * $3 % 3 ))\n\
         [ $2 = b ] || alone=$((alone + 6))\nstop=$(($1 > 90 ? 2 : 1))\n\
         while [ $stop -le $alone ]; do echo \"Route #$stop: $stop\"; stop=$((stop + 1)); done\n\
         printf 'Route #99:'; while [ $stop -le 50 ]; do printf ' %s' $stop; stop=$((stop + 1)); done\n",
    );
    for scale in [1, 3, 10, 30, 100, 1000] {
        let section = |line: &dyn Fn(usize) -> String| String::from_iter((0..=50).map(line));
        let places =
            section(&|stop| format!("{} {} 0\n", stop + 1, stop * scale + stop * stop % 7));
        let demands = section(&|stop| format!("{} {}\n", stop + 1, stop.min(1)));
        lab.write(
            &format!("rows/row-{scale}.vrp"),
            format!(
                "TYPE : CVRP\nDIMENSION : 51\nCAPACITY : 50\nEDGE_WEIGHT_TYPE : EUC_2D\n\
                 NODE_COORD_SECTION\n{places}DEMAND_SECTION\n{demands}"
            ),
        );
    }
    lab
}

fn params(row: &Value) -> Value {
    serde_json::from_str(row["params"].as_str().unwrap()).unwrap()
}

#[test]
fn it_finds_a_known_optimum_among_failures_and_prints_an_entry_that_runs() {
    let lab = known_optimum("budget = 400, test = ['./rows/row-3*', './rows/row-1000.vrp']");
    let out = lab.ok(&words("tune grid.toml")).out;
    assert_contains(&out, "The winner is significantly better (paired t-test over 3 instances");
    let winner = params(&lab.json(&words("tune grid.toml"))[0]);
    assert!(winner["way"] == "b" && (66..=74).contains(&winner["x"].as_i64().unwrap()), "{winner}");
    assert!(lab.count("results WHERE status = 'failed'") > 0);
    assert!(lab.count("results WHERE NOT feasible") > 0);
    assert_eq!(
        lab.count("candidates WHERE rank NOT NULL AND params ->> 'x' NOT BETWEEN 10 AND 90"),
        0
    );
    // The defaults race until a test has found them worse, and the race never sees a test instance.
    let defaults =
        "SELECT joined_at, runs >= 6, p < 0.05 FROM candidates WHERE label = 'mine (defaults)'";
    assert_eq!(lab.rows(defaults), ["1,1,1"]);
    assert_eq!(lab.count("results WHERE instance IN ('row-3', 'row-30', 'row-1000')"), 6);
    assert!(lab.count("results WHERE instance_group IS NOT 'test'") <= 400);
    let entry = &out[out.find("[[algorithm]]").unwrap()..];
    lab.write("pasted.toml", format!("instances = ['./rows/row-3.vrp']\n{entry}"));
    assert_contains(&lab.ok(&words("run pasted.toml")).err, "1 already stored");
}

#[test]
fn without_a_test_it_says_that_its_figures_are_optimistic() {
    let lab = known_optimum("budget = 40");
    assert_contains(&lab.ok(&words("tune grid.toml")).out, "optimistic");
    assert_contains(&lab.ok(&words("tune grid.toml --format csv")).err, "optimistic");
    lab.write("solver.sh", "exit 1");
    let ran = lab.run(&words("tune grid.toml"));
    assert!(ran.code == 1 && !ran.out.contains("[[algorithm]]"), "{ran:?}");
    assert_contains(&ran.out, "there is no winner");
}

#[test]
fn what_speaks_against_a_winner_is_said() {
    let tuned = |edit: &dyn Fn(&Lab)| {
        let lab = known_optimum("budget = 100, test = ['./rows/row-3*']");
        lab.write("grid.toml", format!("seeds = [901, 902]\n{}", lab.read("grid.toml")));
        edit(&lab);
        (lab.ok(&words("tune grid.toml")).out, lab)
    };
    let first = |line: &'static str| {
        move |lab: &Lab| lab.write("solver.sh", format!("{line}\n{}", lab.read("solver.sh")))
    };
    let (out, lab) = tuned(&first("[ $3 = 902 ] && [ $1 != 30 ] && exit 1"));
    assert_contains(
        &out,
        "infeasible in 2 of its 4 runs, and the defaults in 0. So the winner may be less reliable",
    );
    assert_contains(&out, "% for the defaults. A test of these figures would not be fair.");
    assert!(!out.contains("significantly better"));
    assert_contains(&out, "Only integers are tried for `x`");
    assert_contains(&lab.ok(&words("table summary")).out, "These are the runs of a race");
    assert!(
        !lab.ok(&words("table summary --filter instance_group==test"))
            .out
            .contains("runs of a race")
    );
    assert_contains(
        &tuned(&first("[ $3 -gt 900 ] && [ $1 = 30 ] && set -- 70 b 0")).0,
        "Keep the defaults",
    );
    assert_contains(&tuned(&first("set -- 50 b $3")).0, "The defaults won");
    let busy = "[ $3 -gt 900 ] && [ $1 != 30 ] && { n=0; while [ $n -lt 100000 ]; do n=$((n + 1)); done; }";
    assert_contains(&tuned(&first(busy)).0, "times as much CPU time as the defaults");
}

/// `x = 0` costs 24. `x = 1` costs 20, except on the seeds that match `unlucky`, where it does `mishap`.
fn unreliable(unlucky: &str, mishap: &str) -> Lab {
    let lab = Lab::with_grid(
        "instances = ['r.vrp']\ntune = { budget = 10 }\n[[algorithm]]\nname = 'command'\nfiles = ['solve.sh']\n\
         command = ['sh', 'solve.sh', '{x}', '{seed}']\nparams = { x = [0, 1] }",
    );
    lab.write("r.vrp", RECTANGLE);
    lab.write(
        "solve.sh",
        format!("case $1$2 in 0*) echo '[[1], [2], [3]]';; 1{unlucky}) {mishap};; *) echo '[[1, 2], [3]]';; esac"),
    );
    lab
}

#[test]
fn a_failure_counts_as_the_worst_result_on_its_instance_and_seed() {
    for mishap in ["exit 1", "echo '[[1, 2, 3]]'"] {
        let lab = unreliable("2", mishap);
        let winner = &lab.json(&words("tune grid.toml"))[0];
        // Four runs at 0%, and one at the other setting's 20%.
        assert_eq!(
            (&params(winner)["x"], &winner["mean_deviation_percent"]),
            (&1.into(), &4.0.into())
        );
        assert_contains(
            &lab.ok(&words("table elites")).out,
            "Rank 1 failed or ended infeasible in 1 of its 5 runs",
        );
        assert_eq!(params(&unreliable("[1-4]", mishap).json(&words("tune grid.toml"))[0])["x"], 0);
    }
}

#[test]
fn a_program_that_always_fails_stops_the_race_until_it_is_retried() {
    let lab = known_optimum("budget = 200, test = ['./rows/row-3*']");
    let licence = lab.path("licence");
    let check = format!("[ -e '{}' ] || {{ echo 'no licence' >&2; exit 1; }}", licence.display());
    lab.write("solver.sh", format!("{check}\n{}", lab.read("solver.sh")));
    let ran = lab.run(&words("tune grid.toml"));
    assert_eq!((ran.code, lab.count("results")), (1, 64));
    assert_contains(&ran.out, "stopped after its first heats");
    assert_contains(&ran.err, "no licence");
    lab.write("licence", "");
    assert_contains(&lab.ok(&words("tune grid.toml --retry-failed")).out, "[[algorithm]]");
}

#[test]
fn forbidden_defaults_never_run() {
    // The default of 30 is within the first range, and outside the second.
    for range in ["min = 0", "min = 35"] {
        let lab = known_optimum("budget = 30, test = ['./rows/row-3*']");
        let grid = lab.read("grid.toml").replace("min = 0", range);
        lab.write("grid.toml", grid + "\nforbid = [{ x = { max = 40 } }]");
        let ran = lab.ok(&words("tune grid.toml"));
        assert_contains(&ran.err, "a test of 2 runs");
        assert_contains(&ran.out, "The defaults are forbidden");
        assert_eq!(lab.count("results WHERE params ->> 'x' <= 40"), 0);
        assert_eq!(lab.count("results WHERE instance_group = 'test'"), 2);
    }
}

#[test]
fn a_race_is_the_same_on_any_workers_and_after_kills() {
    let [alone, crowd, killed, served] = [(); 4].map(|()| Lab::with_grid(&swarm(400, 600)));
    let elites = alone.json(&words("tune grid.toml --workers 1"));
    assert_eq!(crowd.json(&words("tune grid.toml --workers 12")), elites);
    for done in [20, 120, 250] {
        let _race = killed.spawn(&words("tune grid.toml --workers 1"));
        wait_until("there is a database", || killed.run(&["query", "SELECT 1"]).code == 0);
        wait_until("it has gone on", || killed.count("results WHERE status = 'done'") >= done);
    }
    assert_eq!(killed.json(&words("tune grid.toml")), elites);
    let _coordinator = serve(&served, &["--workers", "2"]);
    served.ok(&words("submit grid.toml"));
    served.ok(&["cancel"]);
    served.ok(&["retry"]);
    served.ok(&words("status --watch"));
    assert_eq!(served.json(&words("table elites")), elites);
    for other in [&crowd, &killed, &served] {
        assert_eq!(
            [RUNS, CANDIDATES].map(|sql| other.rows(sql)),
            [RUNS, CANDIDATES].map(|sql| alone.rows(sql))
        );
    }
    let of = |name: &str| format!("params ->> '{name}'");
    let [decoder, neighbours, c_local] = ["decoder", "neighbours", "c_local"].map(of);
    assert!(alone.count(&format!("candidates WHERE {decoder} = 'sr1'")) > 5);
    assert_eq!(
        alone.count(&format!("candidates WHERE {decoder} = 'sr1' AND {neighbours} <= 3")),
        0
    );
    assert_eq!(
        alone.count(&format!("candidates WHERE ({decoder} = 'sr1') != ({c_local} IS NULL)")),
        0
    );
}

#[test]
fn a_lasting_coordinator_resumes_a_race_by_itself() {
    let (plain, served) = (Lab::with_grid(&swarm(200, 200)), Lab::with_grid(&swarm(200, 200)));
    plain.ok(&words("tune grid.toml"));
    let without_workers = serve(&served, &[]);
    served.ok(&words("submit grid.toml"));
    drop(without_workers);
    let _coordinator = serve(&served, &["--workers", "2"]);
    served.ok(&words("status --watch"));
    assert_eq!(served.rows(RUNS), plain.rows(RUNS));
}

#[test]
fn a_larger_budget_reuses_the_stored_runs_and_another_seed_races_anew() {
    let (lab, fresh) = (Lab::with_grid(&swarm(200, 100)), Lab::with_grid(&swarm(400, 100)));
    let ids = || BTreeSet::from_iter(lab.rows("SELECT run_id FROM results"));
    lab.ok(&words("tune grid.toml"));
    assert_contains(&lab.ok(&words("tune grid.toml")).err, "nothing to run");
    let before = ids();
    lab.write("grid.toml", swarm(400, 100));
    assert_eq!(lab.json(&words("tune grid.toml")), fresh.json(&words("tune grid.toml")));
    assert!(ids().intersection(&before).count() >= 165);
    assert_eq!(lab.rows(RUNS), fresh.rows(RUNS));
    lab.write("grid.toml", swarm(200, 100).replace("budget", "seed = 2, budget"));
    lab.ok(&words("tune grid.toml"));
    assert!(ids().intersection(&before).count() < 30);
}

#[test]
fn a_race_is_shown_exported_and_merged() {
    let (lab, other) = (Lab::with_grid(&swarm(200, 100)), Lab::new());
    lab.ok(&words("tune grid.toml"));
    lab.ok(&words("report -o report.html"));
    lab.ok(&words("export -o supplement"));
    other.ok(&["merge", lab.path("vrplab.db").to_str().unwrap()]);
    assert_eq!(other.json(&words("table elites")), lab.json(&words("table elites")));
    let (_coordinator, address) = with_page(&lab, &["serve"]);
    let page = reply(&address, "GET /experiments/1", "localhost");
    for html in [lab.read("report.html"), page] {
        for part in
            ["the best settings of the race", "where it was dropped", "The values that were tried"]
        {
            assert_contains(&html, part);
        }
    }
}

#[test]
fn samples_are_a_latin_hypercube() {
    let lab = Lab::with_grid(
        "instances = [{ generate = 'cvrp', customers = 5 }]\nstop = { iterations = 1 }\n\
         [[algorithm]]\nname = 'glnpso'\nsamples = 20\n[algorithm.params]\nparticles = { min = 11, max = 30 }\n\
         c_local = { min = 0, max = 4 }\nc_near = { min = 0.001, max = 10, log = true }",
    );
    lab.ok(&words("run grid.toml"));
    let rows = lab.json(&["query", "SELECT params FROM results"]);
    type Stratum = fn(f64) -> f64;
    let strata: [(&str, Stratum); 3] = [
        ("particles", |value| value - 11.0),
        ("c_local", |value| 5.0 * value),
        ("c_near", |value| 5.0 * (value.log10() + 3.0)),
    ];
    for (name, stratum) in strata {
        let place = |row| stratum(params(row)[name].as_f64().unwrap()) as usize;
        let mut places = Vec::from_iter(rows.as_array().unwrap().iter().map(place));
        places.sort_unstable();
        assert_eq!(places, Vec::from_iter(0..20), "{name}");
    }
    assert_contains(&lab.ok(&words("run grid.toml")).err, "20 already stored");
}

#[test]
fn a_mistake_in_a_range_is_refused_at_its_line_before_any_run() {
    let lab = Lab::new();
    for (line, cause) in [
        ("inertia_first = { min = 1, max = 0.5 }", "must be below its `max`"),
        ("inertia_first = { min = 0, max = 1, log = true }", "must be above 0"),
        ("inertia_first = { min = 0, max = inf }", "number"),
        ("inertia_first = { min = 0, maximum = 1 }", "`maximum`"),
        ("inertia_first = { low = 0, high = 1 }", "min = 0, max = 1"),
        ("inertia_first = { min = 0, max = 1, default = 'half' }", "number"),
        ("forbid = [{ decoder = 'sr1' }]", "belongs in [[algorithm]]"),
        ("inertia_frist = { min = 0, max = 1 }", "inertia_first"),
        ("c_near = { min = -1, max = 1 }", "c_near"),
        ("passes = { min = 1, max = 2.5 }", "integers"),
        ("c_near = { min = 0, max = 1, when = { decoder = 'sd1' } }", "is never"),
        ("c_near = { min = 0, max = 1, when = { decodr = 'sr1' } }", "not in `params`"),
        ("c_near = { min = 0, max = 1, when = { c_near = 1 } }", "circle"),
    ] {
        lab.write("grid.toml", swarm(100, 100) + line);
        let message = lab.refused(&words("tune grid.toml"));
        assert_contains(&message, "grid.toml:14");
        assert_contains(&message, cause);
    }
    lab.write("grid.toml", swarm(100, 100));
    assert_contains(&lab.refused(&words("run grid.toml")), "tune");
    lab.write("grid.toml", swarm(100, 100).replace("[4, 5, 6]", "[1, 2, 3]"));
    assert_contains(&lab.refused(&words("tune grid.toml")), "no instance is left");
    assert!(!lab.path("vrplab.db").exists());
}

#[test]
#[ignore = "needs python3 with pyvrp"]
fn a_rival_can_be_tuned() {
    let lab = Lab::with_grid(
        "instances = [{ generate = 'cvrp', customers = 20 }]\nstop = { iterations = 20 }\ntune = { budget = 10 }\n\
         algorithm = [{ name = 'pyvrp', params = { num_neighbours = { min = 2, max = 60 } } }]",
    );
    assert_contains(&lab.ok(&words("tune grid.toml")).out, "num_neighbours = ");
    assert!(lab.count("(SELECT DISTINCT params FROM results WHERE feasible)") > 5);
}
