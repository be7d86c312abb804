//! Best-known values in other units than the runs' costs.
#![cfg(target_os = "linux")]

use crate::{
    failed_runs::{drawn, printed},
    lab::{Lab, RECTANGLE, assert_contains, words},
};

const WARNING: &str = "units of the best-known value look wrong on r";

#[test]
fn other_units_give_a_warning_and_no_new_best() {
    let lab = Lab::new();
    lab.write("r.vrp", RECTANGLE);
    for objective in ["cost", "vehicles-first"] {
        lab.write(
            "grid.toml",
            format!(
                "instances = [{{ path = 'r.vrp', objective = '{objective}' }}]\nbest_known = 'best.csv'\n\
                 algorithm = [{{ name = 'sisr', stop.iterations = 50 }}]"
            ),
        );
        // The optimum is 20, with 2 vehicles.
        for best_known in [20_000.0, 200.0, 32.2, 2.0, 0.02] {
            lab.write("best.csv", format!("instance,best_known,vehicles\nr,{best_known},2"));
            let ran = lab.ok(&words("run grid.toml"));
            let status = lab.ok(&["status"]).out;
            for text in [ran.out, ran.err, status, printed(&lab, "table"), drawn(&lab, "plot gaps")]
            {
                assert_contains(&text, WARNING);
                assert!(!text.to_lowercase().contains("new best") && !text.contains('*'), "{text}");
            }
            assert!(lab.json(&words("table summary --show hits"))[0]["hits"].is_null());
        }
        lab.write("best.csv", "instance,best_known,vehicles\nr,23,2");
        let ran = lab.ok(&words("run grid.toml"));
        assert_contains(&ran.err, "New best known on r");
        assert!(!ran.out.contains(WARNING));
    }
}

#[test]
fn a_race_warns_of_other_units_too() {
    let lab = Lab::with_grid(
        "instances = ['r.vrp']\nbest_known = 'best.csv'\nstop = { iterations = 2 }\ntune = { budget = 10 }\n\
         algorithm = [{ name = 'glnpso', params.particles = [5, 9] }]",
    );
    lab.write("r.vrp", RECTANGLE);
    lab.write("best.csv", "instance,best_known\nr,2000");
    assert_contains(&lab.ok(&words("tune grid.toml")).out, WARNING);
}
