use crate::lab::{Lab, RECTANGLE, assert_contains};

#[test]
fn generate_solve_and_check_fit_together_and_agree_with_a_sweep() {
    let lab = Lab::with_grid(
        "seeds = [7]\ninstances = [{ generate = 'con', customers = 12, seed = 3 }]\n\
         algorithm = [{ name = 'glnpso', params = { decoder = 'sr1' }, stop = { iterations = 4 } }]",
    );
    lab.ok(&["instances", "generate", "con", "--customers", "12", "--seed", "3", "-o", "c.vrp"]);
    let solve = [
        "solve",
        "c.vrp",
        "--algorithm",
        "glnpso",
        "--set",
        "decoder=sr1",
        "--iterations",
        "4",
        "--seed",
        "7",
    ];
    lab.write("c.sol", lab.ok(&solve).out);
    let checked = &lab.json(&["check", "c.vrp", "c.sol"])[0];
    assert_eq!(checked["claim_holds"], true);
    assert!(!lab.path("vrplab.db").exists());
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(
        lab.json(&["query", "SELECT objective FROM results"])[0]["objective"],
        checked["objective"]
    );
}

#[test]
fn check_reports_broken_constraints_and_wrong_costs() {
    let lab = Lab::new();
    lab.write("a.vrp", RECTANGLE.replace("3 3 4", "3 3 5"));
    let cases = [
        (
            "Route #1: 1 2\nRoute #2: 3\nCost 22",
            0,
            "feasible, cost 22, 2 routes, round distances\nThe stated cost 22 agrees.",
        ),
        (
            "Route #1: 1 2\nRoute #2: 3\nCost 19",
            1,
            "The stated cost 19 is wrong: the routes cost 22.",
        ),
        ("Route #1: 1 2\nRoute #2: 3\nCost 21.83", 1, "It fits exact distances"),
        (
            "Route #1: 2 3",
            1,
            "route 1 carries 5 from the depot; the capacity is 3\n  not served: 1",
        ),
    ];
    for (solution, code, message) in cases {
        lab.write("a.sol", solution);
        let ran = lab.run(&["check", "a.vrp", "a.sol"]);
        assert_eq!(ran.code, code);
        assert_contains(&ran.out, message);
    }
    lab.write("a.sol", "Route #1: 1 two");
    assert_contains(
        &lab.refused(&["check", "a.vrp", "a.sol"]),
        "a.sol:1: expected a number, found `two`",
    );
}

#[test]
fn solve_refuses_bad_settings() {
    let lab = Lab::new();
    lab.write("a.vrp", RECTANGLE);
    for (setting, message) in [
        ("particle=3", "did you mean `particles`?"),
        ("iterations=0", "above 0"),
        ("decoder", "KEY=VALUE"),
    ] {
        assert_contains(
            &lab.refused(&["solve", "a.vrp", "--algorithm", "glnpso", "--set", setting]),
            message,
        );
    }
}

#[test]
fn lists_what_there_is_to_run() {
    let lab = Lab::new();
    assert_contains(&lab.ok(&["algorithms"]).out, "sr2");
    assert_contains(
        &lab.ok(&["algorithms", "glnpso", "--format", "csv"]).out,
        "particles,50,paper",
    );
    assert_contains(&lab.ok(&["instances", "list", "--format", "csv"]).out, "cmt,14,0,");
    assert_eq!(lab.json(&["instances", "list", "cmt"])[0]["best_known"], 524.611);
}
