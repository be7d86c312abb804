//! The manual's examples and links.

use crate::lab::{Lab, finish, repository};

fn blocks(page: &str, language: &str) -> Vec<String> {
    let (text, fence) =
        (std::fs::read_to_string(repository(page)).unwrap(), format!("```{language}\n"));
    let block = |rest: &str| rest.split_once("```").unwrap().0.to_owned();
    let blocks = Vec::from_iter(text.split(&fence).skip(1).map(block));
    assert!(!blocks.is_empty(), "{page} has no {language}");
    blocks
}

pub fn first_block(page: &str, language: &str) -> String {
    blocks(page, language).remove(0)
}

#[test]
fn the_examples_run() {
    let lab = Lab::with_grid(&first_block("docs/grids.md", "toml"));
    lab.ok(&["run", "grid.toml"]);
    let query = first_block("docs/database.md", "sql").replace("quickstart", "sr1-vs-sr2");
    assert_eq!(lab.rows(&query).len(), 2);
    for query in blocks("docs/database.md", "sql").into_iter().skip(1) {
        lab.ok(&["query", &query]);
    }
    lab.write("mill.toml", first_block("docs/instances.md", "toml"));
    lab.ok(&["solve", "mill.toml", "--algorithm", "glnpso", "--set", "decoder=sd3"]);
}

#[test]
#[ignore = "needs python3 with pandas, and R with RSQLite"]
fn the_database_can_be_read_from_pandas_and_r() {
    let lab = Lab::with_grid(&first_block("docs/grids.md", "toml"));
    lab.ok(&["run", "grid.toml"]);
    for (program, language) in [("python3", "python"), ("Rscript", "r")] {
        lab.write("script", first_block("docs/database.md", language));
        let ran =
            finish(std::process::Command::new(program).arg("script").current_dir(lab.path("")));
        assert!(ran.code == 0 && ran.out.contains("GLNPSO sr2"), "{ran:?}");
    }
}

#[test]
fn every_link_of_the_manual_leads_to_a_file() {
    let pages = Vec::from_iter(glob::glob(&repository("docs/*.md")).unwrap().map(Result::unwrap));
    assert!(pages.len() > 10);
    for page in pages.into_iter().chain([repository("README.md").into()]) {
        let text = std::fs::read_to_string(&page).unwrap();
        let targets = text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.is_empty() && !target.starts_with("https:")) {
            assert!(page.with_file_name(target).exists(), "{page:?}: {target}");
        }
    }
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
fn the_library_page_shows_the_example() {
    let example = std::fs::read_to_string(repository("coordinator/examples/sweep.rs")).unwrap();
    assert!(example.ends_with(&first_block("docs/library.md", "rust")));
}
