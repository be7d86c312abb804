//! The catalogue: where public benchmarks are, and what their files leave unsaid.

mod changes;
pub mod download;

use std::{
    path::{Path, PathBuf},
    sync::LazyLock,
};

use anyhow::{Context, Result, anyhow};
use serde::{Deserialize, de::DeserializeOwned};
use sha2::{Digest, Sha256};
use vrplab_solver_core::{Convention, Goal, suggestion};

use super::reference::{BestKnown, Reference};

/// A named group of instances.
#[derive(Debug, Deserialize)]
pub struct Set {
    pub name: String,
    pub problem: String,
    pub authors: String,
}

/// The facts about one instance.
#[derive(Debug, Deserialize)]
pub struct Entry {
    pub set: String,
    pub name: String,
    /// Another name that papers use.
    pub alias: Option<String>,
    /// What to change after reading the file; see `changes`.
    pub changes: String,
    pub best_known: Option<f64>,
    pub best_known_vehicles: Option<usize>,
    pub best_known_source: Option<String>,
    /// Its place in the data folder.
    pub file: String,
    pub sha256: String,
    pub url: String,
}

/// A published solution, downloaded beside its instance.
#[derive(Debug, Deserialize)]
struct SolutionEntry {
    file: String,
    sha256: String,
    url: String,
}

pub static SETS: LazyLock<Vec<Set>> =
    LazyLock::new(|| rows(include_str!("../../../catalogue/sets.csv")));
pub static ENTRIES: LazyLock<Vec<Entry>> =
    LazyLock::new(|| rows(include_str!("../../../catalogue/instances.csv")));
static SOLUTIONS: LazyLock<Vec<SolutionEntry>> =
    LazyLock::new(|| rows(include_str!("../../../catalogue/solutions.csv")));

fn rows<T: DeserializeOwned>(text: &str) -> Vec<T> {
    let rows = csv::Reader::from_reader(text.as_bytes()).into_deserialize();
    rows.collect::<Result<_, _>>().expect("the built-in catalogue is well formed")
}

pub fn sha256(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

/// `VRPLAB_DATA`, or a folder in the user's data directory.
pub fn data_folder() -> Result<PathBuf> {
    match std::env::var_os("VRPLAB_DATA").filter(|folder| !folder.is_empty()) {
        Some(folder) => Ok(folder.into()),
        None => Ok(dirs::data_dir()
            .context("there is no home folder; set VRPLAB_DATA")?
            .join("vrplab/instances")),
    }
}

/// The instance whose public file has these bytes. Derived instances come after their source.
pub fn by_content(bytes: &[u8]) -> Option<&'static Entry> {
    let hash = sha256(bytes);
    ENTRIES.iter().find(|entry| entry.sha256 == hash)
}

/// The instances with a name or an alias that passes a test.
pub fn called(test: impl Fn(&str) -> bool) -> impl Iterator<Item = &'static Entry> {
    ENTRIES.iter().filter(move |entry| entry.names().any(&test))
}

/// Whether `pattern` is `SET` or `SET/...`.
pub fn names_a_set(pattern: &str) -> bool {
    SETS.iter().any(|set| Some(set.name.as_str()) == pattern.split('/').next())
}

pub fn suggest_set(name: &str) -> String {
    suggestion(name, SETS.iter().map(|set| set.name.as_str()))
}

/// The instances that `SET` or `SET/GLOB` selects; never none.
pub fn select(pattern: &str) -> Result<Vec<&'static Entry>> {
    let (set, names) = pattern.split_once('/').unwrap_or((pattern, "*"));
    if !names_a_set(set) {
        return Err(anyhow!("the catalogue has no set `{set}`; {}", suggest_set(set)));
    }
    let glob = glob::Pattern::new(names)
        .map_err(|error| anyhow!("`{pattern}` is no valid glob: {}", error.msg))?;
    let members = || ENTRIES.iter().filter(|entry| entry.set == set);
    let is_file = |entry: &Entry| entry.file == pattern;
    let selected: Vec<_> =
        members().filter(|e| e.names().any(|name| glob.matches(name)) || is_file(e)).collect();
    if selected.is_empty() {
        let hint = suggestion(names, members().map(|entry| entry.name.as_str()));
        return Err(anyhow!("`{pattern}` matches no instance of the set; {hint}"));
    }
    Ok(selected)
}

impl Entry {
    /// The text of an instance that needs no download.
    pub fn built_in(&self) -> Option<&'static str> {
        (self.file == "gan-2012/eight.toml")
            .then_some(include_str!("../../../catalogue/gan-2012/eight.toml"))
    }

    pub fn is_in(&self, folder: &Path) -> bool {
        self.built_in().is_some() || folder.join(&self.file).exists()
    }

    /// The entry that reads the same file with other distances, and has its own best-known value.
    pub fn sibling(&self, distances: Convention) -> Option<&'static Self> {
        ENTRIES.iter().find(|other| {
            other.file == self.file && other.changes.contains(&format!("distances={distances}"))
        })
    }

    pub fn best_known(&self) -> Option<BestKnown> {
        Some(BestKnown { cost: self.best_known?, vehicles: self.best_known_vehicles })
    }

    pub fn reference(&self) -> Option<Reference> {
        let goal =
            if self.changes.contains("vehicles-first") { Goal::VehiclesFirst } else { Goal::Cost };
        Some(Reference::of_best_known(self.best_known()?, goal))
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        [Some(self.name.as_str()), self.alias.as_deref()].into_iter().flatten()
    }
}
