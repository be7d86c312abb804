//! Tables, plots and races for a problem of one's own, whose objective may be maximised, negative or zero.
#![cfg(unix)]

use crate::{
    dashboard::{reply, with_page},
    lab::{Lab, assert_contains, words},
};

/// An instance is one number. The profit grows with the solver's skill, and was 10 less for the first 4 seconds.
const SOLVER: &str = r#"read base < "$1"
profit=$((base + $3 * base / 50 + ($2 * 3 + $3) % 4))
echo "progress 1 SIGN$((profit - 10))"
echo "progress 4 SIGN$profit"
echo "metric moves 7"
echo "$profit"
"#;
const CHECKER: &str = r#"read profit < "$2"
echo "{\"feasible\": true, \"objective\": SIGN$profit, \"charges\": 2}"
"#;
const SKILLS: &str = "label = 'skill {skill}'\nparams = { skill = [1, 2, 4] }";

/// Under `min`, the objective is minus the profit.
fn lab_with(sense: &str, keys: &str, algorithm: &str) -> Lab {
    let lab = Lab::with_grid(&format!(
        "seeds = 2\ninstances = ['./*.txt']\nstop.seconds = 10\n{keys}\n\
         [checker]\ncommand = ['sh', 'check.sh', '{{instance}}', '{{solution}}']\n\
         files = ['check.sh']\nsense = '{sense}'\n\
         [[algorithm]]\nname = 'command'\nfiles = ['solver.sh']\n\
         command = ['sh', 'solver.sh', '{{instance}}', '{{seed}}', '{{skill}}', '{{seconds}}']\n{algorithm}"
    ));
    let sign = if sense == "max" { "" } else { "-" };
    for (name, text) in [
        ("solver.sh", SOLVER),
        ("check.sh", CHECKER),
        ("a.txt", "100\n"),
        ("b.txt", "200\n"),
        ("c.txt", "900\n"),
        ("best.csv", "instance,best_known\na,SIGN110\nb,SIGN250\n"),
        ("theirs.csv", "instance,Tabu\na,SIGN99\nb,SIGN240\nc,SIGN1000\n"),
    ] {
        lab.write(name, text.replace("SIGN", sign));
    }
    lab
}

/// The words of each line, without signs and sorted, since a sign also swaps the ends of an interval.
fn without_signs(latex: &str) -> Vec<Vec<String>> {
    let plain = latex.replace("$-$", "").replace('-', "").replace("below", "above");
    let sorted = |line: &str| {
        let mut words = Vec::from_iter(line.split_whitespace().map(str::to_owned));
        words.sort();
        words
    };
    plain.lines().map(sorted).collect()
}

#[test]
fn a_one_sided_test_keeps_its_conclusion_on_deviations() {
    let lab = lab_with("max", "", SKILLS);
    lab.write("d.txt", "500\n");
    lab.ok(&words("run grid.toml"));
    for side in ["less", "greater"] {
        let test = ["table", "paired-t", "--labels", "skill 4,skill 1", "--alternative", side];
        let table = lab.ok(&test).out;
        assert!(
            table.contains("outweigh the rest") && !table.contains("conclusion changes"),
            "{table}"
        );
    }
}

#[test]
fn a_maximised_objective_mirrors_its_negation_in_every_table_and_plot() {
    let keys = "best_known = './best.csv'\npublished = ['./theirs.csv']";
    let labs = ["max", "min"].map(|sense| lab_with(sense, keys, SKILLS));
    let notices = labs.each_ref().map(|lab| lab.ok(&["run", "grid.toml"]).err);
    assert_contains(
        &notices[0],
        "New best known on a: `skill 4` found 111, against 110 (`sense` is max).",
    );
    assert_contains(
        &notices[1],
        "New best known on a: `skill 4` found -111, against -110 (`sense` is min).",
    );
    assert!(notices.iter().all(|notice| !notice.contains("on b") && !notice.contains("units")));
    let printed = |line: &str| labs.each_ref().map(|lab| lab.ok(&words(line)).out);

    // On `a`, skill 4 finds 111 and 110. So its first run has no solution for 1 s, a gap of 9/110 for 3 s, and then
    // one of -1/110.
    let all = "best,worst,best_gap_percent,mean_deviation_percent,hits,primal_integral";
    let rows = labs[0].json(&["table", "summary", "--show", all]);
    let integrals = [10.0 + 3.0 * 900.0 / 110.0 - 6.0 * 100.0 / 110.0, 10.0 + 3.0 * 1000.0 / 110.0];
    let expected =
        [111.0, 110.0, -100.0 / 110.0, -50.0 / 110.0, 2.0, (integrals[0] + integrals[1]) / 20.0];
    for (column, value) in all.split(',').zip(expected) {
        assert!((rows[2][column].as_f64().unwrap() - value).abs() < 1e-9, "{column}: {}", rows[2]);
    }
    assert_eq!(rows[3]["best_gap_percent"], 10.0, "{}", rows[3]);
    assert_eq!(labs[0].json(&words("table summary --at 20%"))[2]["best"], 101.0);
    assert_eq!(labs[0].json(&words("table friedman --filter source=run"))[0]["label"], "skill 4");

    for table in [
        &format!("summary --show {all},mean,median,sd,mean_gap_percent,metric.charges"),
        "summary --wide --show best,mean",
        "summary --wide --show mean_gap_percent --group-by all",
        "summary --wide --show best,mean_gap_percent,primal_integral --at 20%",
        "summary --response gap_percent --show best,worst",
        "paired-t",
        "paired-t --reduce best --response deviation_percent",
        "wilcoxon",
        "friedman --reduce best",
        "friedman --post-hoc",
        "anova --means --tukey --filter source=run",
        "anova --response primal_integral",
    ] {
        let [of_max, of_min] = printed(&format!("table {table} --format latex"));
        assert_eq!(without_signs(&of_max), without_signs(&of_min), "{of_max}\n{of_min}");
    }
    for line in [
        "table wilcoxon --response deviation_percent --reduce best --format csv",
        "plot gaps",
        "plot convergence",
        "plot time-to-target --target 5",
        "plot performance-profile",
        "plot critical-difference",
        "plot effects --response deviation_percent",
    ] {
        let [of_max, of_min] = printed(line);
        assert_eq!(of_max, of_min, "{line}");
    }
    let sql = "SELECT gap_percent FROM results ORDER BY label, instance, seed";
    assert_eq!(labs[0].rows(sql), labs[1].rows(sql));
    assert_eq!(labs[0].count("results WHERE gap_percent = 10 AND source = 'imported'"), 1);

    let wide =
        labs[0].ok(&words("table summary --wide --show best --filter source=run --format latex"));
    assert_contains(&wide.out, r"\textbf{975}");
    assert_contains(&wide.out, "above the best known: skill 4 on a");
}

#[test]
fn a_race_picks_the_same_setting_in_either_sense() {
    let [of_max, of_min] = ["max", "min"].map(|sense| {
        let range =
            "params = { skill = { min = 1, max = 9 } }\n[tune]\nbudget = 80\ntest = ['./c.txt']";
        let lab = lab_with(sense, "best_known = './best.csv'", range);
        let elites = lab.json(&["tune", "grid.toml"]);
        (elites, lab.rows("SELECT * FROM candidates"))
    });
    assert_eq!(of_max, of_min);
    assert_eq!(of_max.0[0]["params"], r#"{"skill":9}"#);
}

#[test]
fn nothing_shows_routes_or_an_empty_column() {
    let lab = lab_with("max", "", SKILLS);
    lab.ok(&["run", "grid.toml"]);
    let summary = lab.ok(&words("table --format csv")).out;
    assert!(summary.starts_with("instance,label,runs,feasible,best,mean,sd,cpu_seconds\n"));
    for (line, part) in [
        ("plot routes --instance a", "a map needs routes"),
        ("table pareto", "needs routes"),
        ("table summary --show vehicles", "`metric.vehicles`"),
        ("table anova --response distance", "`metric.distance`"),
        ("table summary --group-by stops:10", "`instance_properties`"),
    ] {
        assert_contains(&lab.refused(&words(line)), part);
    }
    for (metric, is_claim) in [("moves", true), ("charges", false)] {
        let table = lab.ok(&words(&format!("table summary --show metric.{metric}"))).out;
        assert_eq!(table.contains("its solver's claim"), is_claim, "{table}");
    }
    lab.ok(&["report"]);
    let report = lab.read("grid.html");
    for part in ["Convergence by CPU", "Performance profile", "Time to target", "grid's checker"] {
        assert_contains(&report, part);
    }
    for part in ["routes", "vehicles", "cannot be made", "istances"] {
        assert!(!report.contains(part), "{part}");
    }

    let run = &lab.rows("SELECT run_id FROM results WHERE objective = 975")[0];
    let (_coordinator, address) = with_page(&lab, &["serve"]);
    assert_contains(&reply(&address, "GET /experiments/1", "localhost"), "ANOVA");
    let page = reply(&address, &format!("GET /runs/{run}"), "localhost");
    assert_contains(&page, "<pre>975\n</pre>");
    assert_contains(&page, "The best feasible solution so far.");

    lab.write("maps.toml", format!("plot = [{{ kind = 'routes' }}]\n{}", lab.read("grid.toml")));
    assert_contains(&lab.refused(&words("run maps.toml --dry-run")), "maps.toml:1");
}

#[test]
fn versions_keep_their_own_verdicts_and_opposite_senses_are_not_compared() {
    let lab = lab_with("max", "", "params.skill = 1");
    lab.ok(&["run", "grid.toml"]);
    lab.write("check.sh", CHECKER.replace("SIGN", "1"));
    lab.ok(&["run", "grid.toml"]);
    let both = "--experiment grid@1 --experiment grid@2";
    let means = lab.json(&words(&format!("table anova --means {both}")));
    assert_eq!((&means[0]["n"], &means[1]["n"]), (&6.into(), &6.into()));
    assert!(
        (means[1]["mean"].as_f64().unwrap() - means[0]["mean"].as_f64().unwrap() - 1e3).abs()
            < 1e-6
    );

    // The catalogue has an instance of this name, for another problem.
    lab.write("theirs.csv", "instance,Tabu\nCMT1,600\n");
    lab.ok(&words("import theirs.csv --experiment grid"));
    // These figures come before their grid.
    lab.ok(&words("import theirs.csv --experiment least"));
    lab.write("least.toml", lab.read("grid.toml").replace("'max'", "'min'"));
    lab.ok(&["run", "least.toml"]);
    assert_eq!(lab.count("results WHERE source = 'imported' AND best_known IS NULL"), 2);
    for command in ["table", "plot gaps", "report"] {
        let refusal =
            lab.refused(&words(&format!("{command} --experiment least --experiment grid")));
        assert_contains(&refusal, "`grid` maximises its objective and `least` minimises it");
    }
}

#[test]
fn an_unchecked_run_does_not_count_against_its_solver() {
    let lab = lab_with("max", "best_known = './best.csv'", SKILLS);
    lab.write("check.sh", format!("grep -q 111 \"$2\" && exit 3\n{}", CHECKER.replace("SIGN", "")));
    lab.run(&["run", "grid.toml"]);
    assert_eq!(lab.count("results WHERE status = 'unchecked'"), 1);
    for table in [
        "friedman",
        "summary --show primal_integral",
        "summary --at 20%",
        "wilcoxon --response feasible",
    ] {
        let text = lab.ok(&words(&format!("table {table}"))).out;
        assert_contains(
            &text,
            "1 unchecked run on which the checker failed. This affects skill 4 (1 of 6).",
        );
        assert!(!text.contains("Counted"), "{text}");
    }
    let ranks = lab.json(&words("table friedman"));
    assert_eq!((&ranks[0]["label"], &ranks[0]["mean_rank"]), (&"skill 4".into(), &1.0.into()));
    // This is the integral of the other run alone.
    let integral = &lab.json(&words("table summary --show primal_integral"))[2]["primal_integral"];
    assert!((integral.as_f64().unwrap() - (1.0 + 300.0 / 110.0)).abs() < 1e-9, "{integral}");
    lab.ok(&["report"]);
    assert_contains(&lab.read("grid.html"), "17 feasible, 1 unchecked.");

    // Skill 4 is the best on each instance where it has a verdict, so its profile is as if `a` were not there.
    let curves = ["instance=*", "instance!=a"].map(|instances| {
        let options = format!("--filter {instances} --filter seed=1 --xlim 1,2");
        let plot = ["plot", "performance-profile", "--labels", "skill 4,skill 1"];
        let svg = lab.ok(&[&plot[..], &words(&options)].concat()).out;
        svg.split_once("clip-path=").unwrap().1.split("</path>").next().unwrap().to_owned()
    });
    assert_eq!(curves[0], curves[1]);
}

#[test]
fn objectives_may_be_zero_or_tiny() {
    let lab = lab_with("min", "best_known = './best.csv'", "params.skill = 1");
    // The two seeds have the objectives 0 and 0.003 on `a`, and 0.002 and 0.005 on `b`.
    lab.write("solver.sh", "read base < \"$1\"\necho $((base / 50 - 2 + 3 * ($2 - 1)))");
    lab.write("check.sh", CHECKER.replace("SIGN$profit", "${profit}e-3"));
    lab.write("best.csv", "instance,best_known\na,0\nb,0.002\n");
    lab.ok(&["run", "grid.toml"]);
    let line = "table summary --show mean,mean_gap_percent,mean_deviation_percent,hits";
    let (rows, text) = (lab.json(&words(line)), lab.ok(&words(line)).out);
    assert!(rows[0]["mean_gap_percent"].is_null() && rows[0]["mean_deviation_percent"].is_null());
    assert!((rows[1]["mean_gap_percent"].as_f64().unwrap() - 75.0).abs() < 1e-9);
    assert_eq!((&rows[0]["hits"], &rows[1]["hits"]), (&1.into(), &1.into()));
    assert_contains(&text, " 0.00350 ");
    assert_contains(
        &text,
        "no gap or deviation where the best or best-known objective is 0, as on a.",
    );
    let deviations = lab.ok(&words("table summary --response deviation_percent")).out;
    assert_contains(&deviations, "Left out: 2 rows on an instance whose best objective is 0.");
}

#[test]
#[ignore = "needs python3"]
fn the_example_has_the_instances_of_its_generator_and_a_checker_for_each_rule() {
    let lab = Lab::new();
    lab.ok(&["init", "own-problem"]);
    std::fs::create_dir(lab.path("again")).unwrap();
    lab.tool("again", &["python3", "../own-problem/generate.py"]);
    lab.tool("", &words("diff -r again/instances own-problem/instances"));
    assert_eq!(lab.read("again/sizes.csv"), lab.read("own-problem/sizes.csv"));

    lab.write("tiny.txt", "capacity 3\nrange 10\nD 0 0 0\nS1 8 0 0\nC1 12 0 2\nC2 0 5 2\n");
    for (answer, part) in [
        ("S1 C1 S1\nC2", r#""feasible": true, "objective": 34, "violations": [], "charges": 2"#),
        ("S1 C1\nC2", "route 1 runs out of charge before D"),
        ("C2 S1 C1 S1", "route 1 is overloaded"),
        ("C2\nC2", r#""C1 is visited 0 times", "C2 is visited 2 times""#),
        ("C3", "there is no place C3"),
    ] {
        lab.write("answer", answer);
        assert_contains(
            &lab.tool("", &words("python3 own-problem/check.py tiny.txt answer")),
            part,
        );
    }
}
