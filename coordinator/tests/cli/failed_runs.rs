//! No solver gains by failing, and no winner is marked over unequal sets of runs.
#![cfg(target_os = "linux")]

use crate::lab::{Lab, RECTANGLE, assert_contains, words};

/// With six seeds. `honest` costs 20 on the first four and 24 on the rest. `crashing` and
/// `overloading` match it, but lose those last two. `plain` always costs 24.
fn failing_solvers(labels: &str) -> Lab {
    let lab = Lab::with_grid(&format!(
        "seeds = 6\ninstances = ['r.vrp']\nbest_known = 'best.csv'\nstop = {{ seconds = 60 }}\n\
         [[algorithm]]\nname = 'command'\nlabel = '{{habit}}'\nfiles = ['solve.sh']\n\
         command = ['sh', 'solve.sh', '{{habit}}', '{{seed}}']\nparams = {{ habit = [{labels}] }}"
    ));
    lab.write("r.vrp", RECTANGLE);
    lab.write("best.csv", "instance,best_known\nr,20");
    lab.write(
        "solve.sh",
        "case $1$2 in\n\
         crashing[56]) echo 'progress 0 20'; exit 3;;\n\
         overloading[56]) printf 'progress 0 20\\n[[1, 2, 3]]';;\n\
         honest[56] | plain*) printf 'progress 0 24\\n[[1], [2], [3]]';;\n\
         *) printf 'progress 0 20\\n[[1, 2], [3]]';;\nesac",
    );
    lab.run(&words("run grid.toml"));
    lab
}

#[track_caller]
pub fn numbers(lab: &Lab, command: &str, column: &str) -> Vec<f64> {
    let rows = lab.json(&words(command));
    let rounded = |row: &serde_json::Value| (row[column].as_f64().unwrap() * 1e3).round() / 1e3;
    rows.as_array().unwrap().iter().map(rounded).collect()
}

/// What LaTeX prints, without the comments.
pub fn printed(lab: &Lab, command: &str) -> String {
    let latex = lab.ok(&words(&format!("{command} --format latex"))).out;
    Vec::from_iter(latex.lines().filter(|line| !line.starts_with('%'))).join("\n")
}

/// The words that are drawn in a plot.
pub fn drawn(lab: &Lab, command: &str) -> String {
    let svg = lab.ok(&words(command)).out;
    let texts =
        svg.split('<').filter_map(|tag| Some(tag.strip_prefix("text ")?.split_once('>')?.1));
    Vec::from_iter(texts).join(" ")
}

#[test]
fn a_lost_run_counts_at_the_worst_value_or_the_last_rank() {
    let lab = failing_solvers("'honest', 'crashing', 'overloading'");
    // Four runs at 0 and two at 10.
    for (options, column) in [
        ("--show primal_integral", "primal_integral"),
        ("--show primal_integral --at 50%", "primal_integral"),
        ("--response primal_integral", "mean"),
    ] {
        assert_eq!(numbers(&lab, &format!("table summary {options}"), column), [3.333; 3]);
    }
    assert_eq!(
        numbers(&lab, "table summary --response primal_integral", "feasible"),
        [6.0, 4.0, 4.0]
    );
    assert_eq!(numbers(&lab, "table summary --response feasible", "mean"), [1.0, 0.667, 0.667]);
    assert_eq!(numbers(&lab, "table paired-t --response primal_integral", "n"), [6.0; 3]);
    let notes = lab.ok(&words("table summary --show primal_integral")).out;
    assert_contains(&notes, "worst value of primal_integral: 2 failed runs, 2 infeasible runs.");
    assert!(!notes.contains("Left out"));
    // Four ties at rank 2, and then twice the ranks 1, 2.5 and 2.5.
    assert_eq!(numbers(&lab, "table friedman", "mean_rank"), [1.667, 2.167, 2.167]);
    assert_eq!(numbers(&lab, "table wilcoxon --baseline honest", "w_minus"), [3.0, 3.0]);
}

#[test]
fn losing_the_poor_seeds_or_a_whole_instance_gains_no_rank() {
    let lab = Lab::new();
    let rows = (1..=7).map(|town| {
        let first = if town == 7 { ",no" } else { "100,yes" };
        format!("t{town},shaky,1,{first}\nt{town},shaky,2,,no\nt{town},firm,1,100,yes\nt{town},firm,2,140,yes\n")
    });
    lab.write(
        "f.csv",
        format!("instance,algorithm,seed,objective,feasible\n{}", String::from_iter(rows)),
    );
    lab.ok(&words("import f.csv --experiment e"));
    let ranks = lab.json(&words("table friedman"));
    assert_eq!(
        (&ranks[0]["label"], &ranks[0]["n"], &ranks[0]["mean_rank"]),
        (&"firm".into(), &7.into(), &1.0.into())
    );
    assert_eq!(numbers(&lab, "table wilcoxon", "rank_biserial"), [1.0]);
    // By the best seed, they tie wherever both have one.
    assert_eq!(numbers(&lab, "table wilcoxon --reduce best", "zeros"), [6.0]);
    assert_contains(&drawn(&lab, "plot critical-difference"), "firm (1.00)");
    assert_contains(
        &drawn(&lab, "plot performance-profile"),
        "worse than any result: 8 infeasible",
    );
}

#[test]
fn no_format_marks_a_winner_over_unequal_runs_and_each_prints_why() {
    let lab = failing_solvers("'overloading', 'plain', 'honest'");
    let cause = "Left out: 2 infeasible runs. This affects overloading (2 of 6).";
    for kind in [
        "summary",
        "summary --wide --paged",
        "summary --wide --group-by all --show mean_gap_percent",
        "summary --show mean_deviation_percent",
        "anova",
        "anova --means",
        "anova --tukey",
        "paired-t --labels overloading,plain",
    ] {
        let command = format!("table {kind}");
        let markdown = lab.ok(&words(&format!("{command} --format markdown"))).out;
        for (page, bold) in [(printed(&lab, &command), "textbf"), (markdown, "| **")] {
            assert!(!page.contains(bold), "{page}");
            assert_contains(&page, cause);
            assert_contains(&page, "No winner is marked");
        }
    }
    lab.ok(&words("report -o report.html"));
    let report = lab.read("report.html");
    let summary = report.split("</article>").next().unwrap();
    assert!(summary.contains(cause) && !summary.contains("<td><b>"), "{summary}");
    for kind in ["gaps", "effects"] {
        assert_contains(&drawn(&lab, &format!("plot {kind}")), cause);
    }
    assert_contains(
        &lab.ok(&words("plot gaps --height 200pt --width 240pt")).out,
        "height=\"200.00pt\"",
    );
    // A filter can make the sets unequal too.
    assert!(!printed(&lab, "table summary --filter feasible=1").contains("textbf"));
    let equal = printed(&lab, "table summary --labels plain,honest");
    assert_contains(&equal, r"\textbf{21.33}");
    assert!(equal.starts_with(r"\begin{tabular}") && equal.ends_with(r"\end{tabular}"), "{equal}");
}

#[test]
fn a_mean_over_other_instances_is_not_marked() {
    let lab = Lab::new();
    lab.write("f.csv", "instance,some,all\neast,100,110\nwest,-,200");
    lab.ok(&words("import f.csv --experiment e"));
    let page = printed(&lab, "table summary --wide --show mean_deviation_percent");
    assert_contains(&page, r"east & \textbf{0.00} & 10.00");
    assert_contains(&page, "mean & 0.000 & 5.000");
    assert_contains(&page, "some has a result on 1 of 2 instances");
    assert!(!printed(&lab, "table anova --factors label --means").contains("textbf"));
}

#[test]
#[ignore = "needs pdflatex with booktabs"]
fn a_table_with_caveats_compiles_wherever_a_tabular_does() {
    let lab = failing_solvers("'overloading', 'plain'");
    lab.write("t.tex", lab.ok(&words("table summary --wide --show mean --format latex")).out);
    lab.write(
        "paper.tex",
        r"\documentclass{article}\usepackage{booktabs,graphicx}\showoutput\begin{document}
          \begin{table}\centering\input{t}\end{table}\resizebox{5cm}{!}{\input{t}}\end{document}",
    );
    let log = lab.tool("", &words("pdflatex -interaction=nonstopmode paper"));
    assert!(!log.contains("Overfull"));
    // The log lists each letter on the page, and only the caveats have a capital L.
    assert_eq!(log.lines().filter(|line| line.ends_with("/8 L")).count(), 2);
}

#[test]
fn opposite_losses_tie_and_have_no_median() {
    let lab = Lab::new();
    let rows = "s,a,250,1\ns,b,,0\nt,a,,0\nt,b,7,1";
    lab.write("f.csv", format!("instance,algorithm,objective,feasible\n{rows}"));
    lab.ok(&words("import f.csv --experiment e"));
    let test = &lab.json(&words("table wilcoxon"))[0];
    assert!(test["median_difference"].is_null() && test["w_plus"] == 1.5, "{test}");
}

#[test]
fn only_a_figure_below_the_best_known_gets_an_asterisk() {
    let lab = failing_solvers("'honest'");
    lab.write("best.csv", "instance,best_known\nr,21");
    lab.ok(&words("run grid.toml"));
    let shown = |show| lab.ok(&["table", "summary", "--show", show]).out;
    assert_contains(&shown("mean,best"), " 20*");
    assert_contains(&shown("mean"), "A new best, below the best known");
}

#[test]
fn fail_fast_cancels_only_the_label_that_has_failed() {
    let lab = Lab::with_grid(
        "seeds = 30\ninstances = [{ generate = 'cvrp', customers = 5 }]\n\
         algorithm = [{ name = 'command', command = ['false'] }, { name = 'sisr', stop.iterations = 5 }]",
    );
    let ran = lab.run(&["run", "grid.toml", "--fail-fast", "--workers", "1"]);
    assert_contains(&ran.err, "Cancelled 29 other runs");
    let counts = "SELECT label, status, count(*) FROM results GROUP BY 1, 2";
    assert_eq!(lab.rows(counts), ["false,cancelled,29", "false,failed,1", "sisr,done,30"]);
    lab.run(&["run", "grid.toml"]);
    assert_eq!(lab.rows(counts), ["false,failed,30", "sisr,done,30"]);
}
