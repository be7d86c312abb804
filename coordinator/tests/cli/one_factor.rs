//! Designs that vary one factor at a time, whose labels share the baseline's runs.
#![cfg(target_os = "linux")]

use crate::{
    failed_runs::{drawn, numbers},
    lab::{Lab, RECTANGLE, assert_contains, words},
};

/// `work` is 50 + 4 a + 20 b + seed, and `noisy` adds a term that differs by setting and seed.
fn design(levels_of_a: &str) -> Lab {
    let entry = |label: &str, params: &str| {
        format!(
            "[[algorithm]]\nname = 'command'\nlabel = '{label}'\nfiles = ['solve.sh']\n\
             command = ['sh', 'solve.sh', '{{a}}', '{{b}}', '{{seed}}']\nparams = {{ {params} }}\n"
        )
    };
    let lab = Lab::with_grid(&format!(
        "seeds = 3\ninstances = ['r.vrp']\n{}{}",
        entry("a{a}", &format!("a = [{levels_of_a}], b = 1")),
        entry("b{b}", "a = 0, b = [0, 1]")
    ));
    lab.write("r.vrp", RECTANGLE);
    lab.write(
        "solve.sh",
        "work=$((50 + 4 * $1 + 20 * $2 + $3))\necho \"metric work $work\"\n\
         echo \"metric noisy $((work + ($1 + 2 * $2) * $3 % 5))\"\necho '[[1, 2], [3]]'",
    );
    lab.ok(&words("run grid.toml"));
    lab
}

#[test]
fn a_shared_run_counts_once_in_every_test() {
    let lab = design("0, 1");
    // Nine runs of three settings. For a: 6 × 2² = 24. For b: 6 × 10² = 600. The seeds leave 3 × 2.
    let anova = "table anova --response metric.work";
    assert_eq!(numbers(&lab, &format!("{anova} --factors a,b"), "sum_sq"), [24.0, 600.0, 6.0]);
    assert_eq!(numbers(&lab, &format!("{anova} --factors a,b"), "df"), [1.0, 1.0, 6.0]);
    assert_eq!(numbers(&lab, anova, "df"), [2.0, 6.0]);
    assert_contains(&lab.ok(&words(anova)).out, "b1 has those of a0");
    assert_eq!(
        numbers(&lab, "table friedman --response metric.work", "mean_rank"),
        [1.0, 2.0, 3.0]
    );
    let tests = "table paired-t --response metric.noisy --baseline a1";
    let distinct = numbers(&lab, &format!("{tests} --labels a0,a1,b0"), "p_holm");
    assert_eq!(numbers(&lab, tests, "p_holm"), [distinct[0], distinct[1], distinct[0]]);
}

#[test]
fn each_mean_has_the_other_factors_at_the_baseline() {
    for (levels, of_a) in [("0, 1", &[72.0, 76.0][..]), ("0, 1, 2", &[72.0, 76.0, 80.0])] {
        let lab = design(levels);
        let anova = "table anova --response metric.work --factors";
        for factors in ["a,b", "a,b --interactions 2 --block instance", "a"] {
            assert_eq!(numbers(&lab, &format!("{anova} {factors} --means a"), "mean"), of_a);
        }
        assert_eq!(numbers(&lab, &format!("{anova} a,b --means b"), "mean"), [52.0, 72.0]);
        let plot = "plot effects --response metric.work";
        assert_eq!(lab.ok(&words(plot)).out, lab.ok(&words(&format!("{plot} --factors a,b"))).out);
        assert_contains(&drawn(&lab, plot), "b = 0");
        assert_contains(
            &lab.ok(&words(&format!("{plot} -o e.svg"))).err,
            "baseline: a = 0, b = 1.",
        );
        assert_contains(&lab.refused(&words("plot interactions")), "one factor at a time");
    }
}

#[test]
fn deviations_are_of_the_response() {
    let lab = design("0, 1");
    let summary = "table summary --response metric.work --show mean_deviation_percent";
    // The means are 72, 76, 52 and 72, and the lowest run has 51.
    let column = "mean_deviation_percent";
    assert_eq!(numbers(&lab, summary, column), [41.176, 49.02, 1.961, 41.176]);
    assert_eq!(numbers(&lab, &format!("{summary} --filter label=a1"), column), [49.02]);
    lab.write("f.csv", "instance,algorithm,objective,seconds,profit\nt,x,9,2,80\nt,y,9,5,100");
    lab.ok(&words("import f.csv --experiment e"));
    for (response, deviations) in [("cpu_seconds", [0.0, 150.0]), ("profit", [20.0, 0.0])] {
        let summary = format!("table summary --experiment e --response {response} --show {column}");
        assert_eq!(numbers(&lab, &summary, column), deviations);
    }
}
