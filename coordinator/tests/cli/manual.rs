//! The manual's examples and the grids that it cites.

use crate::lab::{Lab, benchmark_folder, finish, repository};

fn first_block(page: &str, language: &str) -> String {
    let text = std::fs::read_to_string(repository(page)).unwrap();
    let (_, rest) = text.split_once(&format!("```{language}\n")).unwrap();
    rest.split_once("```").unwrap().0.to_owned()
}

#[test]
fn the_examples_run() {
    let lab = Lab::with_grid(&first_block("docs/grids.md", "toml"));
    lab.ok(&["run", "grid.toml"]);
    let query = first_block("docs/database.md", "sql").replace("quickstart", "sr1-vs-sr2");
    assert_eq!(lab.rows(&query).len(), 2);
    lab.write("mill.toml", first_block("docs/instances.md", "toml"));
    lab.ok(&["solve", "mill.toml", "--algorithm", "glnpso", "--set", "decoder=sd3"]);
}

#[test]
#[ignore = "needs python3"]
fn the_example_solver_runs() {
    let lab = Lab::with_grid(&first_block("docs/own-solver.md", "toml"));
    lab.write("nearest.py", first_block("docs/own-solver.md", "python"));
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(lab.count("results WHERE feasible AND label LIKE 'nearest.py noise=%'"), 18);
}

#[test]
#[ignore = "needs the benchmark files"]
fn every_grid_of_the_papers_can_be_planned() {
    let grids: Vec<_> =
        glob::glob(&repository("experiments/*/*.toml")).unwrap().flatten().collect();
    assert!(grids.len() > 10);
    for grid in grids {
        let lab = Lab::new();
        let mut command = lab.command(&["run", "--dry-run"]);
        let ran = finish(command.arg(&grid).env("VRPLAB_DATA", benchmark_folder()));
        assert_eq!(ran.code, 0, "{grid:?}: {}", ran.err);
    }
}
