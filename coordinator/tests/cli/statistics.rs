use serde_json::Value;

use crate::lab::{Lab, assert_contains, benchmark_folder, repository};

fn imported(csv: &str) -> Lab {
    let lab = Lab::new();
    lab.write("data.csv", csv);
    lab.ok(&["import", "data.csv", "--experiment", "data"]);
    lab
}

fn rows(table: &Value) -> &[Value] {
    table.as_array().unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn every_table_agrees_with_scipy_and_statsmodels() {
    let cases: Value = serde_json::from_str(include_str!("../reference/cases.json")).unwrap();
    assert!(!rows(&cases["sets"]).is_empty());
    for set in rows(&cases["sets"]) {
        let lab = imported(set["csv"].as_str().unwrap());
        for case in rows(&set["tables"]) {
            let arguments: Vec<&str> = ["table"]
                .into_iter()
                .chain(rows(&case[0]).iter().map(|a| a.as_str().unwrap()))
                .collect();
            let table = lab.json(&arguments);
            assert_eq!(rows(&table).len(), rows(&case[1]).len(), "{arguments:?}");
            for expected in rows(&case[1]).iter().map(|row| row.as_object().unwrap()) {
                let names_agree = |row: &&Value| {
                    expected.iter().all(|(key, value)| !value.is_string() || row[key] == *value)
                };
                let row = rows(&table)
                    .iter()
                    .find(names_agree)
                    .unwrap_or_else(|| panic!("no {expected:?} in {table}"));
                for (key, value) in expected {
                    let close = value
                        .as_f64()
                        .zip(row[key].as_f64())
                        .is_some_and(|(a, b)| (a - b).abs() <= 1e-8 * a.abs().max(1e-2));
                    assert!(
                        close || row[key] == *value,
                        "{} {arguments:?}: {key} should be {value} in {row}",
                        set["name"]
                    );
                }
            }
        }
    }
}

#[test]
#[ignore = "needs NIST's data sets in `statistics`, beside the benchmark folder"]
fn one_way_anova_reaches_nists_certified_values() {
    for (name, digits) in
        [("SiRstv", 9), ("AtmWtAg", 9), ("SmLs01", 9), ("SmLs04", 9), ("SmLs07", 3)]
    {
        let text =
            std::fs::read_to_string(benchmark_folder().join(format!("../statistics/{name}.dat")))
                .unwrap();
        let data = text.lines().skip(60).filter_map(|line| line.trim().split_once(' '));
        let csv: String =
            data.map(|(group, value)| format!("x,{group},{}\n", value.trim())).collect();
        let table = imported(&format!("instance,algorithm,objective\n{csv}")).json(&[
            "table",
            "anova",
            "--factors",
            "algorithm",
        ]);
        assert_eq!(rows(&table).len(), 2);
        for (source, row) in ["Between", "Within"].into_iter().zip(rows(&table)) {
            let certified = text
                .lines()
                .find(|line| line.starts_with(source))
                .unwrap()
                .split_whitespace()
                .skip(2);
            for (word, column) in certified.zip(["df", "sum_sq", "mean_sq", "f"]) {
                let error = (number(&row[column]) / word.parse::<f64>().unwrap() - 1.0).abs();
                assert!(error < 0.1_f64.powi(digits), "{name} {source} {column} is off by {error}");
            }
        }
    }
}

#[test]
fn goksals_table_6_follows_from_table_5() {
    let lab = Lab::new();
    lab.ok(&[
        "import",
        &repository("experiments/published/goksal-2013-table5.csv"),
        "--experiment",
        "t5",
    ]);
    let column = |options: &[&str]| {
        let table = lab.json(&[&["table", "paired-t", "--baseline", "h_PSO"], options].concat());
        let line = |row: &Value| {
            format!(
                "{} {} {:.3} {:.4}",
                row["b"].as_str().unwrap(),
                row["n"],
                number(&row["mean_difference"]),
                number(&row["p"])
            )
        };
        rows(&table).iter().map(line).collect::<Vec<_>>().join(", ")
    };
    assert_eq!(
        column(&["--alternative", "less"]),
        "RTS 13 -5.469 0.1334, LNS 14 -28.888 0.0044, PSO 14 -45.388 0.0004, \
         ACS 14 -1.455 0.0122, AMM 14 0.336 0.7202, PILS 14 0.955 0.9497"
    );
    assert_eq!(
        column(&["--truncate"]),
        "RTS 13 -5.462 0.2668, LNS 14 -29.429 0.0078, PSO 14 -45.929 0.0006, \
         ACS 14 -1.500 0.0305, AMM 14 0.286 0.6349, PILS 14 0.857 0.1453"
    );
    assert_contains(
        &lab.ok(&["table", "paired-t", "--baseline", "h_PSO"]).out,
        "Left out as unpaired, 1 instance: h_PSO against RTS.",
    );
}

#[test]
fn degenerate_data_gets_an_explanation_and_never_nan() {
    let equal = "instance,A,B\nx,1.1,1.1\ny,2.3,2.3\nz,0.7,0.7";
    let shifted = "instance,A,B\nx,1.1,1.2\ny,2.3,2.4\nz,0.7,0.8";
    let twins = "instance,algorithm,size,objective\nx,A,1,1\ny,A,1,2\nx,B,2,4\ny,B,2,7";
    let cases: [(&str, &[&str], &str); 11] = [
        (equal, &["paired-t"], "they are equal in every pair"),
        (equal, &["wilcoxon"], "they are equal in every pair"),
        (equal, &["friedman"], "all labels are equal"),
        (shifted, &["paired-t"], "the differences have no variance"),
        (shifted, &["anova"], "the residuals have no variance"),
        (shifted, &["anova", "--means", "--tukey"], "the residuals have no variance"),
        (
            twins,
            &["anova", "--factors", "label,instance", "--interactions", "2"],
            "no residual degrees of freedom",
        ),
        (twins, &["anova", "--factors", "label,size"], "No test of size: it is confounded"),
        (twins, &["anova", "--factors", "label,size", "--tukey"], "No mean for A, B"),
        (
            twins,
            &["anova", "--factors", "size", "--filter", "label=A"],
            "size has the single level 1",
        ),
        ("instance,A,B\nx,1,2\ny,3,-", &["paired-t"], "a test needs at least two pairs"),
    ];
    for (csv, options, explanation) in cases {
        let lab = imported(csv);
        // Tukey's quantiles are slow with so few degrees of freedom.
        let formats = if options.contains(&"--tukey") { 2 } else { 5 };
        for format in ["text", "json", "markdown", "csv", "latex"].into_iter().take(formats) {
            let ran = lab.ok(&[&["table", "--format", format], options].concat());
            let all = ran.out + &ran.err;
            assert_contains(&all, explanation);
            assert!(!all.contains("NaN") && !all.contains("inf"), "{all}");
        }
    }
}

#[test]
fn doubtful_assumptions_are_pointed_out() {
    let row = |seed: i32| format!("x,A,{seed},{}\nx,B,{seed},{}\n", seed % 3, seed.pow(3));
    let lab = imported(&format!(
        "instance,algorithm,seed,objective\n{}",
        (1..20).map(row).collect::<String>()
    ));
    let anova = lab.ok(&["table", "anova"]).out;
    assert_contains(&anova, "The residuals look non-normal");
    assert_contains(&anova, "The variances look unequal");
    assert_contains(&lab.ok(&["table", "paired-t"]).out, "Paired by seed");
    assert_contains(&lab.refused(&["table", "paired-t", "--baseline", "a"]), "did you mean `A`?");
    assert_contains(
        &lab.refused(&["table", "anova", "--factors", "instanse"]),
        "did you mean `instance`?",
    );
    assert_contains(&lab.refused(&["table", "summary", "--truncate"]), "does not apply");
}

#[test]
#[ignore = "needs pdflatex with booktabs"]
fn every_latex_table_compiles() {
    let greek =
        String::from_iter(('Α'..='Ω').chain('α'..='ω').filter(|&letter| letter != '\u{3a2}'));
    let symbols = "µ ϵϕϑ ά ≤≥≠≈±×·−∞√∑∆∈→⇒†★✓°′″ x²⁺ k₁ᵢ ½ ℓ ℝ é ß – “q” … ‰ € ™";
    let lab = imported(&format!(
        "instance,a_b & 50% #1,[x] {{y}} ~^\\,<*$|>\n[i_1],1,2,9\n*j,3,5,1\n{greek},-2,4,4.5\n{symbols},1,2,3"
    ));
    let kinds: [&[&str]; 7] = [
        &["summary"],
        &["summary", "--wide"],
        &["anova"],
        &["anova", "--means", "--tukey"],
        &["paired-t"],
        &["wilcoxon"],
        &["friedman"],
    ];
    let tables =
        kinds.map(|kind| lab.ok(&[&["table", "--format", "latex"], kind].concat()).out).join("\n");
    assert_contains(&tables, r"\textbf{$-$2.00}");
    lab.write(
        "t.tex",
        format!(
            "\\documentclass{{article}}\\usepackage{{booktabs}}\
             \\begin{{document}}\n{tables}\\end{{document}}"
        ),
    );
    let mut latex = std::process::Command::new("pdflatex");
    let output = latex
        .args(["-halt-on-error", "-interaction=nonstopmode", "t.tex"])
        .current_dir(lab.path(""))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
}
