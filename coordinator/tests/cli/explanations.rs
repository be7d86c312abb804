//! Where a solver wins and why: properties of instances, ablations, power, and the columns of exact solvers.
#![cfg(unix)]

use serde_json::{Value, json};

use crate::lab::{Lab, RECTANGLE, assert_contains, benchmark_folder, words};

fn column(table: &Value, name: &str) -> Value {
    table.as_array().unwrap().iter().map(|row| row[name].clone()).collect()
}

#[test]
fn a_property_serves_as_group_filter_factor_and_axis() {
    let lab = Lab::with_grid(
        "instance_properties = 'kinds.csv'\nseeds = 2\n\
         instances = [{ generate = 'cvrp', customers = 8, seed = [1, 2, 3, 4, 5] }, { generate = 'cvrp', customers = 12, seed = [1, 2, 3, 4, 5] }]\n\
         algorithm = [{ name = 'sisr', stop.iterations = [1, 50] }]\n\
         table = [{ kind = 'summary', group_by = 'property.kind', filter = 'property.stops>9' }]\n\
         plot = [{ kind = 'property', by = 'clustering' }]",
    );
    lab.write(
        "kinds.csv",
        "instance,kind\ncvrp-n12-k1-s1,town\ncvrp-n12-k1-s2,land\ncvrp-n12-k1-s3,town\n"
            .replace("k1", "k2"),
    );
    let table = lab.json(&["run", "grid.toml"]);
    assert_eq!(column(&table, "group"), json!(["land", "land", "town", "town", "other", "other"]));
    assert_eq!(column(&table, "instances"), json!([1, 1, 2, 2, 2, 2]));
    let groups = |by: &str| lab.json(&["table", "summary", "--wide", "--group-by", by]);
    assert_eq!(column(&groups("property.stops"), "group"), json!(["8", "12"]));
    assert_eq!(column(&groups("property.stops:10"), "group"), json!(["up to 10", "over 10"]));
    assert_eq!(groups("property.clustering").as_array().unwrap().len(), 4);
    let anova = lab
        .json(&words("table anova --factors label,property.stops --interactions 2 --reduce mean"));
    assert_eq!(column(&anova, "df"), json!([1, 1, 1, 16]));
    lab.ok(&words("plot property --by kind -o kind.svg"));
    assert_contains(&lab.read("kind.svg"), ">town<");
    assert_contains(
        &lab.refused(&words("table summary --group-by property.clusterin")),
        "did you mean `clustering`?",
    );
    assert_contains(
        &lab.refused(&words("plot property -o p.svg")),
        "needs `by`, one of: clustering,",
    );
}

#[test]
fn an_ablation_changes_one_thing_at_a_time() {
    let lab = Lab::with_grid(
        "instances = [{ generate = 'cvrp', customers = 30, seed = [1, 2, 3] }]\n\
         [[algorithm]]\nname = 'glnpso'\nstop.iterations = 2\n\
         [[algorithm]]\nname = 'sisr'\nvary = 'one-at-a-time'\nstop.iterations = [200, 1]\n\
         params = { mean_removed = [10, 2, 20], reshape = [true, false] }",
    );
    assert_contains(
        &lab.ok(&["run", "grid.toml"]).out,
        "minus that of sisr. The intervals are 95% together",
    );
    let labels = json!([
        "sisr iterations=1",
        "sisr reshape=false",
        "sisr mean_removed=2",
        "sisr mean_removed=20"
    ]);
    let table = lab.json(&["table", "ablation"]);
    let sorted = |labels: Value| {
        std::collections::BTreeSet::from_iter(
            labels.as_array().unwrap().iter().map(Value::to_string),
        )
    };
    assert_eq!(sorted(column(&table, "label")), sorted(labels));
    assert!(table[0]["mean_difference"].as_f64() > Some(1.0), "{table}");
}

#[test]
fn a_test_that_finds_nothing_says_what_it_would_take() {
    // On each of 4 instances, b's seeds are 1 below and 1 above a mean that differs from a's by -1.5, -0.5, 0.5 or 1.5.
    let rows = (0..4).flat_map(|instance| {
        [-1.0, 1.0].map(|noise| {
            let (seed, cost) = (noise + 2.0, 100.0 + f64::from(instance) - 1.5 + noise);
            format!("i{instance},a,{seed},100\ni{instance},b,{seed},{cost}\n")
        })
    });
    let lab = Lab::new();
    lab.write(
        "data.csv",
        format!("instance,algorithm,seed,objective\n{}", String::from_iter(rows)),
    );
    lab.ok(&words("import data.csv --experiment data"));
    // The variance is 5/3, of which 1 is from the seeds. Four pairs find 2.128 deviations, so to find 2 the seeds' part
    // must fall to (2 / 2.128)² - 2/3 = 0.217, which takes 2 / 0.217 seeds.
    let note = "finds a difference of 2.747 between a and b (to find 2, it needs about 6 instances, or 10 seeds on each";
    assert_contains(&lab.ok(&words("table wilcoxon --margin 2")).out, note);
    assert_contains(
        &lab.ok(&words("table paired-t --margin 1")).out,
        "more seeds alone would not do",
    );
}

#[test]
fn exact_solvers_have_their_columns_and_a_false_claim_is_flagged() {
    let solver = |label: &str, routes: &str, bound: f64| {
        let answer = format!("{{{{\"routes\": {routes}, \"bound\": {bound}}}}}");
        format!("[[algorithm]]\nname = 'command'\nlabel = '{label}'\ncommand = ['echo', '{answer}', '{{seconds}}']\n")
            .replace("['echo', '", "['sh', '-c', 'echo \"$0\"', '")
    };
    let lab = Lab::with_grid(&format!(
        "instances = ['rectangle.vrp']\nbest_known = 'best.csv'\nstop.seconds = 30\n{}{}{}",
        solver("proves", "[[1, 2], [3]]", 19.999),
        solver("open", "[[1], [2], [3]]", 18.0),
        solver("wrong", "[[1], [2], [3]]", 24.0),
    ));
    lab.write("rectangle.vrp", RECTANGLE);
    lab.write("best.csv", "instance,best_known,optimal\nrectangle,20,yes\n");
    assert_contains(
        &lab.ok(&["run", "grid.toml"]).err,
        "`wrong` claimed 24, but a checked solution has 20",
    );
    let show =
        words("table summary --show optimal,solved,bound_gap_percent,shifted_geomean_seconds");
    assert_contains(&lab.ok(&show).out, "refutes the bound of wrong on rectangle");
    let table = lab.json(&show);
    assert_eq!(
        [column(&table, "optimal"), column(&table, "solved")],
        [json!([1, 0, 0]), json!([1, 0, 0])]
    );
    assert_eq!(
        [&table[1]["bound_gap_percent"], &table[2]["bound_gap_percent"]],
        [&json!(25.0), &Value::Null]
    );
    let seconds = |row: usize| table[row]["shifted_geomean_seconds"].as_f64().unwrap();
    assert!(seconds(0) < 1.0 && (seconds(1) - 30.0).abs() < 1e-9);

    lab.write("best.csv", "instance,best_known,optimal\nrectangle,22,yes\n");
    let ran = lab.ok(&["run", "grid.toml"]);
    assert_contains(&ran.err, "A fault on rectangle: `proves` found 20, against 22");
    assert!(
        ran.out.contains("A fault") && !(ran.out + &ran.err).to_lowercase().contains("new best")
    );
}

#[test]
#[ignore = "needs benchmark data"]
fn the_classes_of_xml100_agree_with_what_is_computed() {
    let lab = Lab::with_grid(
        "instances = ['./Instances/*']\nalgorithm = [{ name = 'sisr', stop.iterations = 3000 }]",
    );
    let archive = benchmark_folder().join("xml100.tar.xz");
    lab.tool(
        "",
        &[
            "tar",
            "-xf",
            archive.to_str().unwrap(),
            "--wildcards",
            "Instances/XML100_[23][12]1[16]_01.vrp",
        ],
    );
    lab.ok(&["run", "grid.toml"]);
    for (class, filter, expected) in [
        ("depot_class", "depot_eccentricity>0.8", "3 cornered"),
        ("customer_class", "clustering>0.2", "2 clustered"),
        ("route_class", "stops_per_route<6", "1 very short"),
    ] {
        let command = format!(
            "table summary --group-by property.{class} --filter property.{filter} --show optimal"
        );
        let table = lab.json(&words(&command));
        assert_eq!(column(&table, "group"), json!([expected]));
        assert!(table[0]["optimal"].is_number());
    }
}
