//! A folder of grids as one command, and a paper's printed figures beside ours.

use crate::lab::{Lab, assert_contains};

const RUNS: &str = "seeds = 2\n\
    instances = [{ generate = 'cvrp', customers = 8, name = 'one' }, \
    { generate = 'cvrp', customers = 9, name = 'two' }]\n\
    algorithm = [{ name = 'glnpso', label = '{decoder}', params = { decoder = ['sr1', 'sr2'], \
    particles = 2 }, stop = { iterations = 1 } }]\n";

fn lab_with(table: &str, figures: &str) -> Lab {
    let lab = Lab::with_grid(&format!(
        "{RUNS}[[table]]\nkind = 'summary'\nprinted = 'paper.csv'\n{table}"
    ));
    lab.write("paper.csv", figures);
    lab
}

#[test]
fn a_paper_takes_one_command() {
    let lab = Lab::new();
    assert_contains(&lab.ok(&["init", "gan-2012"]).err, "vrplab run gan-2012 -o gan-2012/results");
    // This grid needs benchmark files.
    std::fs::remove_file(lab.path("gan-2012/wang-chen.toml")).unwrap();
    lab.write("gan-2012/more.toml", RUNS);
    lab.write("gan-2012/race.toml", format!("{RUNS}[tune]\nbudget = 10"));
    let ran = lab.ok(&["run", "gan-2012", "-o", "out"]);
    assert_contains(&ran.err, "race.toml is left out");
    assert_contains(&lab.read("out/gan-2012-table5-1-summary.tex"), "571.2");
    assert!(lab.path("out/more-1-summary.tex").exists());
    assert!(lab.path("out/gan-2012-table5-2-convergence-evaluations.pdf").exists());
    assert_eq!(
        lab.rows("SELECT DISTINCT experiment FROM results ORDER BY 1"),
        ["gan-2012-table5", "more"]
    );
}

#[test]
fn the_tables_of_a_folder_make_one_array_of_json() {
    let lab = Lab::new();
    std::fs::create_dir(lab.path("all")).unwrap();
    ["all/a.toml", "all/b.toml", "all/.hidden.toml"].iter().for_each(|name| lab.write(name, RUNS));
    assert_eq!(lab.json(&["run", "all", "--dry-run", "-o", "out"]).as_array().unwrap().len(), 4);
    assert!(!lab.path("out").exists());
    assert_eq!(lab.json(&["run", "all"]).as_array().unwrap().len(), 8);
}

#[test]
fn a_fault_in_any_grid_of_a_folder_stops_it_before_the_first_run() {
    let lab = Lab::new();
    std::fs::create_dir(lab.path("all")).unwrap();
    assert_contains(&lab.refused(&["run", "all"]), "has no grid to run");
    lab.write("all/a.toml", RUNS);
    lab.write("all/b.toml", format!("name = 'a'\n{RUNS}"));
    assert_contains(&lab.refused(&["run", "all"]), "both have the name `a`");
    lab.write("all/b.toml", RUNS.replace("seeds", "seed"));
    assert_contains(&lab.refused(&["run", "all"]), "b.toml:1");
    assert!(!lab.path("vrplab.db").exists());
}

#[test]
fn printed_figures_stand_beside_ours_and_need_no_file_later() {
    let figures = "instance,stand_in,label,mean,other\nA1,one,sr2,1.50,7\n\
        A2,two,sr2,\"2,000.5\",7\nA3,,sr2,3,7\nA1,one,theirs,4,7\n";
    let lab = lab_with("wide = true\nshow = ['mean', 'sd']", figures);
    let text = lab.ok(&["run", "grid.toml"]).out;
    for part in [
        " 1.50 ",
        " 2000.5 ",
        " 1001.00 ",
        "paper.csv, and are not verified",
        "for which ours stand in",
        "This table lacks its columns other.",
    ] {
        assert_contains(&text, part);
    }
    std::fs::remove_file(lab.path("paper.csv")).unwrap();
    let csv = lab.ok(&["table", "--format", "csv"]).out;
    assert_eq!(
        csv.lines().next(),
        Some(
            "instance,printed_instance,sr1 mean,sr1 sd,sr2 mean,sr2 printed_mean,sr2 sd,theirs printed_mean"
        )
    );
    let rows = lab.json(&["table"]);
    assert_eq!(
        (&rows[1]["printed_instance"], &rows[1]["sr2 printed_mean"]),
        (&"A2".into(), &2000.5.into())
    );
}

#[test]
fn in_a_long_table_a_figure_goes_to_the_rows_that_have_its_names() {
    let lab = lab_with("show = ['best']", "algorithm,best\nsr1,11\n");
    lab.ok(&["run", "grid.toml"]);
    let rows = lab.json(&["table"]);
    let printed =
        Vec::from_iter(rows.as_array().unwrap().iter().map(|row| row["printed_best"].as_f64()));
    assert_eq!(printed, [Some(11.0), None, Some(11.0), None]);
}

#[test]
fn faults_in_printed_figures_are_named() {
    for (figures, fault) in [
        ("name,mean\nx,1", "paper.csv:1: no column says which row"),
        ("label,mean\nsr1,1\nsr1,2", "paper.csv:3: these names already stand on line 2"),
        ("label,mean\nsr1,1 s", "paper.csv:2: `1 s` under `mean` is not a plain number"),
    ] {
        assert_contains(&lab_with("", figures).refused(&["run", "grid.toml"]), fault);
    }
    let ran = lab_with("", "label,mean\nsr3,1").run(&["run", "grid.toml"]);
    assert_eq!(ran.code, 1);
    assert_contains(&ran.err, "a column of this table. This table lacks its rows sr3.");
}

#[test]
fn a_summary_gives_changes_from_a_baseline() {
    let lab = Lab::new();
    lab.write("f.csv", "instance,algorithm,objective,seconds\nx,A,200,8\nx,B,210,2\n");
    lab.ok(&["import", "f.csv", "--experiment", "e"]);
    let ask = ["table", "summary", "--show", "mean_change_percent,seconds_change_percent"];
    assert_contains(&lab.refused(&ask), "needs a `baseline`");
    let rows = lab.json(&[&ask[..], &["--baseline", "A"]].concat());
    assert_contains(
        &lab.refused(&[&ask[..], &["--baseline", "A", "--labels", "B"]].concat()),
        "is not in this table",
    );
    assert!(rows[0]["mean_change_percent"].is_null());
    assert_eq!(
        (&rows[1]["mean_change_percent"], &rows[1]["seconds_change_percent"]),
        (&5.0.into(), &(-75.0).into())
    );
}
