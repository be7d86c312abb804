//! The manual's examples and links.
#![cfg(unix)]

mod reader;

use std::path::Path;

use self::reader::{blocks, follow};
use crate::lab::{Lab, assert_contains, benchmark_folder, repository};

const SELF_CONTAINED: [&str; 19] = [
    "README.md",
    "docs/algorithms.md",
    "docs/architecture.md",
    "docs/clusters.md",
    "docs/grids.md",
    "docs/guides/first-sweep.md",
    "docs/guides/tuning.md",
    "docs/installation.md",
    "docs/instances.md",
    "docs/data-sets.md",
    "docs/own-problem.md",
    "docs/papers.md",
    "docs/performance.md",
    "docs/reports.md",
    "docs/sharing.md",
    "docs/statistics.md",
    "docs/terms.md",
    "docs/tuning.md",
    "docs/variants.md",
];
const WITH_PYTHON_OR_R: [&str; 7] = [
    "docs/database.md",
    "docs/guides/improving-a-solver.md",
    "docs/guides/learned-solver.md",
    "docs/guides/own-problem.md",
    "docs/own-solver.md",
    "docs/python.md",
    "docs/rivals.md",
];
const COMPARISON: &str = "docs/guides/comparing-solvers.md";
const CLUSTER: &str = "docs/guides/cluster.md";
const LIBRARY: &str = "docs/library.md";

/// Each with its text.
fn pages() -> Vec<(String, String)> {
    let root = repository("");
    let paths = glob::glob(&format!("{}docs/**/*.md", glob::Pattern::escape(&root))).unwrap();
    let names = paths.map(|path| path.unwrap().to_str().unwrap()[root.len()..].to_owned());
    let read = |name: String| (name.clone(), std::fs::read_to_string(repository(&name)).unwrap());
    let pages = Vec::from_iter(names.chain(["README.md".to_owned()]).map(read));
    assert!(pages.len() > 20);
    pages
}

#[test]
fn the_examples_print_what_the_manual_shows() {
    SELF_CONTAINED.into_iter().for_each(|page| drop(follow(page, None)));
}

#[test]
#[ignore = "needs R with RSQLite, and python3 with pandas and experiments/rivals/requirements.txt"]
fn so_do_those_in_other_languages() {
    WITH_PYTHON_OR_R.into_iter().for_each(|page| drop(follow(page, None)));
}

#[test]
#[ignore = "needs a Slurm on this machine, named by SLURM_CONF"]
fn the_guide_to_clusters_works() {
    std::env::var("SLURM_CONF").expect("set SLURM_CONF to a test cluster on this machine");
    assert_eq!(follow(CLUSTER, None).count("results WHERE feasible"), 30);
}

#[test]
#[ignore = "needs benchmark data, pdflatex, and python3 with experiments/rivals/requirements.txt"]
fn the_comparison_becomes_a_results_section() {
    let lab = follow(COMPARISON, Some(&benchmark_folder()));
    let sql = "SELECT count(*) FROM results WHERE gap_percent < 15";
    assert_contains(&lab.ok(&["query", sql, "--db", "comparison/vrplab.db"]).out, "32");
    let log = lab.read("comparison/results.log");
    assert!(["Overfull", "undefined", "multiply"].iter().all(|word| !log.contains(word)), "{log}");
}

#[test]
fn the_quick_start_prints_its_tables_and_the_mean_on_the_library_page() {
    let page = std::fs::read_to_string(repository(LIBRARY)).unwrap();
    let [("rust", code), ("text", line)] = blocks(&page)[..] else { panic!("{page}") };
    let example = std::fs::read_to_string(repository("coordinator/examples/sweep.rs")).unwrap();
    assert!(example.ends_with(code));
    let lab = Lab::new();
    let ran = lab.ok(&["run", &repository("experiments/quickstart.toml")]);
    for title in ["summary of objective", "ANOVA", "paired t-tests"] {
        assert_contains(&ran.out, title);
    }
    assert!(ran.err.lines().count() < 15, "{}", ran.err);
    let mean = lab.json(&["table", "summary"])[0]["mean"].as_f64();
    assert_eq!(line, format!("The first row's mean is {mean:?}.\n"));
}

#[test]
fn no_page_with_an_example_is_left_out() {
    let followed =
        [&SELF_CONTAINED[..], &WITH_PYTHON_OR_R, &[COMPARISON, CLUSTER, LIBRARY]].concat();
    for (name, text) in pages() {
        assert!(blocks(&text).is_empty() || followed.contains(&name.as_str()), "{name}");
    }
}

/// As GitHub makes it.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.replace(|letter: char| !letter.is_alphanumeric() && !"-_".contains(letter), "")
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    for (name, text) in pages() {
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("https:")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let page = Path::new(&repository(&name)).to_owned();
            let target = if file.is_empty() { page } else { page.with_file_name(file) };
            let content = std::fs::read(target).unwrap_or_else(|_| panic!("{name}: {link}"));
            let content = String::from_utf8_lossy(&content);
            let mut anchors = content.lines().filter(|line| line.starts_with('#')).map(anchor);
            assert!(
                heading.is_empty() || anchors.any(|anchor| anchor == heading),
                "{name}: {link}"
            );
        }
    }
}
