//! Deviations, and the notes that keep a table from misleading.

use crate::lab::{Lab, RECTANGLE, assert_contains};

/// `near` is 4% better on twelve small instances, and `worse` percent worse on seven large ones.
fn small_and_large_instances(worse: f64) -> Lab {
    let row = |index: u32| {
        let (cost, excess) = if index < 12 { (500.0, -4.0) } else { (200_000.0, worse) };
        let cost = cost + 7.0 * f64::from(index);
        format!(
            "i{index},{},{cost}\n",
            cost * (1.0 + excess * (1.0 + f64::from(index % 3) / 10.0) / 100.0)
        )
    };
    let lab = Lab::new();
    lab.write("f.csv", "instance,near,far\n".to_owned() + &String::from_iter((0..19).map(row)));
    lab.ok(&["import", "f.csv", "--experiment", "e"]);
    lab
}

#[test]
fn a_test_on_raw_costs_first_says_that_deviations_disagree() {
    let lab = small_and_large_instances(0.4);
    let (raw, scaled) = (
        lab.json(&["table", "paired-t"]),
        lab.json(&["table", "paired-t", "--response", "deviation_percent"]),
    );
    assert!(
        raw[0]["mean_difference"].as_f64() > Some(0.0) && raw[0]["p"].as_f64() < Some(0.05),
        "{raw}"
    );
    assert!(
        scaled[0]["mean_difference"].as_f64() < Some(0.0) && scaled[0]["p"].as_f64() < Some(0.05),
        "{scaled}"
    );
    let caution =
        "On deviation_percent the conclusion changes: near is significantly better than far.";
    for kind in [&["paired-t"][..], &["wilcoxon"], &["anova", "--tukey"]] {
        let text = lab.ok(&[&["table"], kind].concat()).out;
        assert!(text.lines().nth(2).unwrap().starts_with(caution), "{text}");
    }
    assert_contains(
        &lab.ok(&["table", "anova"]).out,
        "label has a significant effect and is best at near",
    );
    assert!(lab.ok(&["table", "paired-t", "--format", "csv"]).err.starts_with(caution));
    for quiet in [&["friedman"][..], &["summary"], &["paired-t", "--filter", "instance=i?"]] {
        assert!(!lab.ok(&[&["table"], quiet].concat()).out.contains("deviation_percent"));
    }
    lab.ok(&["report"]);
    let report = std::fs::read_to_string(lab.path("e.html")).unwrap();
    assert_contains(&report, "paired t-tests of deviation_percent");
    assert_contains(&report, "is lower for near than far");
}

#[test]
fn scales_are_noted_even_where_the_conclusion_holds() {
    let text = small_and_large_instances(-1.0).ok(&["table", "paired-t"]).out;
    assert!(
        text.contains("differ by a factor of 4") && !text.contains("conclusion changes"),
        "{text}"
    );
    assert_contains(&text, "deviation_percent");
}

#[test]
fn a_deviation_is_from_the_best_known_or_the_whole_experiments_best() {
    let lab = Lab::new();
    lab.write("f.csv", "instance,a,b\nX-n101-k25,27866.91,55182\nown,110,100\nloss,-90,-100");
    lab.ok(&["import", "f.csv", "--experiment", "e"]);
    for (options, column) in [
        (["--response", "deviation_percent"], "mean"),
        (["--show", "mean_deviation_percent"], "mean_deviation_percent"),
    ] {
        let rows = lab.json(&[&["table", "summary", "--filter", "label=a"][..], &options].concat());
        let found = rows
            .as_array()
            .unwrap()
            .iter()
            .map(|row| format!("{:.6}", row[column].as_f64().unwrap()));
        assert_eq!(Vec::from_iter(found), ["1.000000", "10.000000", "10.000000"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn where_vehicles_come_first_they_dominate_the_deviation() {
    let entry = |label, solution| {
        format!(
            "[[algorithm]]\nname = 'command'\nlabel = '{label}'\ncommand = ['echo', '{solution}']\n"
        )
    };
    let lab = Lab::with_grid(&format!(
        "instances = [{{ path = 'r.vrp', objective = 'vehicles-first' }}]\n{}{}",
        entry("two", "[[1, 2], [3]]"),
        entry("three", "[[1], [2], [3]]")
    ));
    lab.write("r.vrp", RECTANGLE);
    lab.ok(&["run", "grid.toml"]);
    let table = ["table", "summary", "--response", "deviation_percent"];
    assert_eq!(lab.json(&table)[1]["best"], 100.0 * 1_000_004.0 / 2_000_020.0);
    assert_contains(&lab.ok(&table).out, "vehicles dominate");
}

#[test]
fn rounding_that_wipes_out_distances_is_named_everywhere() {
    let lab = Lab::with_grid(
        "instances = ['city.vrp']\nalgorithm = [{ name = 'sisr', stop = { iterations = 9 } }]",
    );
    lab.write(
        "city.vrp",
        RECTANGLE.replace(
            "1 0 0\n2 3 0\n3 3 4\n4 0 4",
            "1 48.1 11.5\n2 48.2 11.5\n3 48.2 11.7\n4 48.1 11.6",
        ),
    );
    lab.write("city.sol", "Route #1: 1 2\nRoute #2: 3");
    let solve = ["solve", "city.vrp", "--algorithm", "sisr", "--iterations", "9"];
    for command in [&solve[..], &["check", "city.vrp", "city.sol"], &["run", "grid.toml"]] {
        assert_contains(&lab.ok(command).err, "--distances exact");
    }
    assert_contains(
        &lab.ok(&["table", "summary"]).out,
        "Rounding wipes out much of the distances in city",
    );
    assert!(!lab.ok(&[&solve[..], &["--distances", "exact"]].concat()).err.contains("Rounding"));
}

#[test]
fn a_filter_that_nothing_can_pass_is_refused_before_the_sweep() {
    let grid = |filter: &str| {
        format!(
            "seeds = 2\ninstances = [{{ generate = 'cvrp', customers = 5, name = 'town' }}]\n\
             stop = {{ iterations = 1 }}\n\
             algorithm = [{{ name = 'glnpso', label = 'p{{particles}}', params = {{ particles = [5, 9] }} }}]\n\
             [[table]]\nkind = 'summary'\nfilter = {filter}"
        )
    };
    let lab = Lab::new();
    for filter in [
        "'instance=twon'",
        "'particles>9'",
        "'seed=3'",
        "'algorithm=sisr'",
        "'status=finished'",
        "'feasible=yes'",
        "'objective=low'",
        "'gap_percent<1'",
        "'source=imported'",
        "'instance_set=cmt'",
        "['label=p5', 'particles=9']",
    ] {
        lab.write("grid.toml", grid(filter));
        assert_contains(
            &lab.refused(&["run", "grid.toml"]),
            "grid.toml:7: no run or figure of this grid can pass",
        );
    }
    assert!(!lab.path("vrplab.db").exists());
    lab.write(
        "grid.toml",
        grid(
            "['instance=t*', 'particles>=9', 'seed=2', 'status=done', \
             'feasible=true', 'objective>0', 'iterations<5']",
        ),
    );
    lab.ok(&["run", "grid.toml"]);

    lab.write("f.csv", "instance,paper\nvillage,5");
    lab.ok(&["import", "f.csv", "--experiment", "grid"]);
    lab.write("grid.toml", grid("'instance=village'"));
    assert_contains(&lab.ok(&["run", "grid.toml"]).out, "village");
}

#[test]
fn a_typo_in_a_filter_and_an_incredible_figure_are_noted() {
    let lab = Lab::new();
    lab.write("f.csv", "index;instance;right;wrong\n0;X-n101-k25;27591;27.591\n1;# best;1;0");
    assert_contains(
        &lab.ok(&["import", "f.csv", "--experiment", "e"]).err,
        "labels are right, wrong.",
    );
    let text = lab.ok(&["table", "summary", "--filter", "label!=wrnog"]).out;
    assert_contains(&text, "No label matches this part of the filter: wrnog.");
    assert_contains(&text, "check their units and decimal marks: wrong.");
}
