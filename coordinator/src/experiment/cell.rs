//! A cell, and the labelled configurations and files that it refers to.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use vrplab_solver_core::{Configuration, Program, Termination};

use crate::output::plain_text;

/// The limit on the cells of one experiment.
pub const MAX_RUNS: usize = 10_000_000;

/// The content of outside programs' files and of an own problem's data, by its SHA-256.
pub type Files = BTreeMap<String, Vec<u8>>;

/// The SHA-256 of a program's files, by their paths.
pub type FileHashes = BTreeMap<String, String>;

/// By a path or a glob as a grid writes it, the files that it names. Each has its path from the glob's folder on, and
/// its SHA-256.
pub type DataFiles = BTreeMap<String, Vec<(String, String)>>;

/// One run that an experiment wants. `label` and `instance` index its plan's lists.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    pub label: usize,
    pub instance: usize,
    pub seed: u64,
    /// Replaces the stop rule of the label's configuration.
    pub stop: Termination,
}

#[derive(Clone, Debug)]
pub struct LabelledConfiguration {
    pub label: String,
    pub configuration: Configuration,
    /// The position of the label from whose solutions its runs start, each on its own instance and seed.
    pub start: Option<usize>,
}

/// Checks that a label can start where it says, and that no chain of starts goes round in a circle.
pub fn check_start(labels: &[LabelledConfiguration], position: usize) -> Result<(), String> {
    const MAX_STAGES: usize = 20;
    let LabelledConfiguration { label, configuration, start } = &labels[position];
    if start.is_some() {
        let fit = configuration.check_warm_start();
        fit.map_err(|misfit| format!("`{label}` cannot have `start_from`: {misfit}"))?;
    }
    let starts = std::iter::successors(*start, |&start| labels.get(start)?.start);
    for (stage, start) in (2..).zip(starts) {
        match start {
            _ if start == position => return Err(format!("`{label}` would start from itself")),
            _ if start >= labels.len() => return Err(format!("`{label}` starts from no label")),
            _ if stage > MAX_STAGES => {
                return Err(format!(
                    "the starts of `{label}` form a circle, or more than {MAX_STAGES} stages"
                ));
            }
            _ => {}
        }
    }
    Ok(())
}

/// The limits that a stop rule sets, as text by name.
pub fn stop_limits(stop: Termination) -> BTreeMap<String, String> {
    let json = serde_json::json!(stop);
    let limits = json.as_object().into_iter().flatten();
    limits.map(|(name, value)| (name.clone(), plain_text(value))).collect()
}

/// The algorithm, its parameters and its stop limits, as text by name.
pub fn settings(configuration: &Configuration) -> BTreeMap<String, String> {
    let params = configuration.params().0.iter().filter(|(key, _)| *key != Program::HASHES_KEY);
    params
        .map(|(key, value)| (key.clone(), plain_text(value)))
        .chain(stop_limits(configuration.termination()))
        .chain([("algorithm".to_owned(), configuration.algorithm().name.to_owned())])
        .collect()
}
