//! The catalogue of public benchmarks: their addresses, conventions and best-known values.

mod adjustments;
pub mod download;
mod xml100;

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
    sync::{LazyLock, OnceLock},
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;
use sha2::{Digest, Sha256};
use vrplab_solver_core::{Convention, Goal, suggestion};

use super::reference::{BestKnown, Reference};

/// Larger than any file of the catalogue.
const MAX_FILE_BYTES: usize = 64 << 20;

/// A named group of instances.
#[derive(Debug, Deserialize)]
pub struct Set {
    pub name: String,
    pub problem: String,
    pub authors: String,
    /// The edition of the catalogue that added the set. Where names collide, the earlier edition takes precedence.
    edition: u32,
    /// Whether each best-known value holds only for its own number of routes.
    fixes_routes: bool,
}

/// The facts about one instance.
#[derive(Debug)]
pub struct Entry {
    pub set: &'static str,
    pub name: &'static str,
    /// Another name that papers use.
    pub alias: Option<&'static str>,
    /// What to change after reading the file; see `changes`.
    pub changes: &'static str,
    pub best_known: Option<f64>,
    pub best_known_vehicles: Option<usize>,
    pub best_known_source: Option<&'static str>,
    pub source: PinnedFile,
}

/// A file with a pinned address and hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PinnedFile {
    /// The path in the data folder, and on a mirror.
    pub file: &'static str,
    pub sha256: &'static str,
    pub url: &'static str,
}

const INSTANCES: &str = include_str!("../../../catalogue/instances.csv");

pub static SETS: LazyLock<Vec<Set>> = LazyLock::new(|| {
    let rows = csv::Reader::from_reader(&include_bytes!("../../../catalogue/sets.csv")[..]);
    rows.into_deserialize().collect::<Result<_, _>>().expect("the built-in sets are well formed")
});

/// A row is parsed when it is first asked for, since most commands need few or none.
type Row = (&'static str, OnceLock<Box<Entry>>);

static ROWS: LazyLock<Vec<Row>> =
    LazyLock::new(|| INSTANCES.lines().skip(1).map(|row| (row, OnceLock::new())).collect());

/// The entries whose unparsed rows pass a test, in the order of their editions.
fn entries(is_wanted: impl Fn(&str) -> bool) -> impl Iterator<Item = &'static Entry> {
    let rows = ROWS.iter().filter(move |(row, _)| is_wanted(row));
    rows.map(|(row, entry)| &**entry.get_or_init(|| Box::new(Entry::parse(row))))
}

/// Only the last column of the two large files may hold commas.
fn columns<const N: usize>(row: &str) -> [&str; N] {
    let mut columns = row.splitn(N, ',');
    std::array::from_fn(|_| {
        columns.next().expect("the built-in rows are complete").trim_matches('"')
    })
}

pub fn members(set: &str) -> impl Iterator<Item = &'static Entry> {
    entries(move |row| row.strip_prefix(set).is_some_and(|rest| rest.starts_with(',')))
        .chain((set == xml100::SET).then(|| xml100::find_by_name(|_| true)).into_iter().flatten())
}

/// The files of some instances, with their published solutions.
pub fn files_of(entries: &[&'static Entry]) -> Vec<PinnedFile> {
    let solution = |row| {
        let [_, file, sha256, url] = columns(row);
        PinnedFile { file, sha256, url }
    };
    let solutions = Vec::from_iter(
        include_str!("../../../catalogue/solutions.csv").lines().skip(1).map(solution),
    );
    let mut files = Vec::new();
    for entry in entries.iter().filter(|entry| entry.built_in().is_none()) {
        let stem = entry.source.file.trim_end_matches(|c: char| c != '.');
        files.push(entry.source);
        files.extend(solutions.iter().filter(|solution| solution.file.starts_with(stem)));
    }
    files.sort();
    files.dedup();
    files
}

pub fn sha256(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

/// `VRPLAB_DATA`, or a folder in the user's data directory.
pub fn data_folder() -> Result<PathBuf> {
    let folder = std::env::var_os("VRPLAB_DATA").filter(|folder| !folder.is_empty());
    let default = || Some(dirs::data_dir()?.join("vrplab/instances"));
    folder.map(PathBuf::from).or_else(default).context("there is no home folder; set VRPLAB_DATA")
}

/// The hashes of a file as it is, and then with other line ends.
fn hashes_of(bytes: &[u8]) -> impl Iterator<Item = String> {
    let with_ends = move |end: &str| {
        let separator = if bytes.contains(&b'\n') { b'\n' } else { b'\r' };
        let text = bytes.strip_suffix(&[separator]).unwrap_or(bytes);
        let mut hasher = Sha256::new();
        for (index, line) in text.split(|&byte| byte == separator).enumerate() {
            hasher.update(if index == 0 { "" } else { end });
            let breaks = line.iter().rev().take_while(|byte| b"\r\n".contains(byte)).count();
            hasher.update(&line[..line.len() - breaks]);
        }
        ["", "\n", "\r\n"].map(|last| hex::encode(hasher.clone().chain_update(last).finalize()))
    };
    let ends = ["\n", "\r\n"].into_iter().filter(|_| bytes.len() <= MAX_FILE_BYTES);
    std::iter::once(sha256(bytes)).chain(ends.flat_map(with_ends))
}

/// The first instance whose file has this content, whatever its line ends. Derived instances come after their source.
pub fn find_by_content(bytes: &[u8]) -> Option<&'static Entry> {
    static HASHES: LazyLock<HashSet<&str>> =
        LazyLock::new(|| INSTANCES.lines().map(|row| columns::<9>(row)[7]).collect());
    if let Some(entry) = xml100::find_by_content(bytes) {
        return Some(entry);
    }
    let hash = hashes_of(bytes).find(|hash| HASHES.contains(hash.as_str()))?;
    entries(|row| row.contains(&hash)).next()
}

/// The instances with a name or an alias that passes a test.
pub fn find_by_name(test: impl Fn(&str) -> bool + Copy) -> impl Iterator<Item = &'static Entry> {
    entries(move |row| row.split(',').skip(1).take(2).any(|name| !name.is_empty() && test(name)))
        .chain(xml100::find_by_name(test))
}

/// The set that `SET` or `SET/...` names.
pub fn set_of(pattern: &str) -> Option<&'static Set> {
    SETS.iter().find(|set| Some(set.name.as_str()) == pattern.split('/').next())
}

pub fn unknown_set_message(name: &str) -> String {
    let hint = suggestion(name, SETS.iter().map(|set| set.name.as_str()));
    format!("the catalogue has no set `{name}`; {hint}")
}

pub fn ensure_set(name: &str) -> Result<()> {
    ensure!(SETS.iter().any(|set| set.name == name), unknown_set_message(name));
    Ok(())
}

/// The instances that `SET` or `SET/GLOB` selects. An empty selection is an error.
pub fn select(pattern: &str) -> Result<Vec<&'static Entry>> {
    let (set, names) = pattern.split_once('/').unwrap_or((pattern, "*"));
    ensure_set(set)?;
    let glob = glob::Pattern::new(names)
        .map_err(|error| anyhow!("`{pattern}` is no valid glob: {}", error.msg))?;
    let selected = Vec::from_iter(members(set).filter(|Entry { name, alias, source, .. }| {
        glob.matches(name)
            || alias.is_some_and(|alias| glob.matches(alias))
            || source.file == pattern
    }));
    if selected.is_empty() {
        let hint = suggestion(names, members(set).map(|entry| entry.name));
        bail!("`{pattern}` matches no instance of the set; {hint}");
    }
    Ok(selected)
}

impl Set {
    /// Whether a user's folder of the same name takes precedence. Such a folder may be older than the set.
    pub fn can_be_shadowed(&self) -> bool {
        self.edition > 1
    }
}

impl Entry {
    fn parse(row: &'static str) -> Self {
        let [set, name, alias, changes, cost, vehicles, file, sha256, url, source] = columns(row);
        let non_empty = |text: &'static str| Some(text).filter(|text| !text.is_empty());
        Self {
            set,
            name,
            alias: non_empty(alias),
            changes,
            best_known: cost.parse().ok(),
            best_known_vehicles: vehicles.parse().ok(),
            best_known_source: non_empty(source),
            source: PinnedFile { file, sha256, url },
        }
    }

    fn parent_set(&self) -> &'static Set {
        set_of(self.set).expect("every built-in instance has its set")
    }

    pub fn is_in_data_set(&self) -> bool {
        self.set == xml100::SET
    }

    pub fn edition(&self) -> u32 {
        self.parent_set().edition
    }

    /// Whether these bytes are the instance's file, whatever their line ends.
    pub fn has_content(&self, bytes: &[u8]) -> bool {
        hashes_of(bytes).any(|hash| hash == self.source.sha256)
    }

    /// Whether figures on the two instances can be compared, as on a set and on a sample of that set.
    pub fn is_equivalent_to(&self, other: &Self) -> bool {
        let costs = self.best_known.zip(other.best_known);
        self.source.sha256 == other.source.sha256 && costs.is_none_or(|(a, b)| (a - b).abs() < 0.01)
    }

    /// The text of an instance that needs no download.
    pub fn built_in(&self) -> Option<&'static str> {
        (self.source.file == "gan-2012/eight.toml")
            .then_some(include_str!("../../../catalogue/gan-2012/eight.toml"))
    }

    pub fn is_in(&self, folder: &Path) -> bool {
        self.built_in().is_some() || folder.join(self.source.file).exists()
    }

    /// The entry that reads the same file with other distances, and has its own best-known value.
    pub fn with_distances(&self, distances: Convention) -> Option<&'static Self> {
        let change = format!("distances={distances}");
        entries(|row| row.contains(&change)).find(|other| other.source.file == self.source.file)
    }

    pub fn best_known(&self) -> Option<BestKnown> {
        Some(BestKnown {
            cost: self.best_known?,
            vehicles: self.best_known_vehicles,
            fixes_routes: self.parent_set().fixes_routes,
            is_optimal: self.set == xml100::SET,
        })
    }

    pub fn reference(&self) -> Option<Reference> {
        let goal =
            if self.changes.contains("vehicles-first") { Goal::VehiclesFirst } else { Goal::Cost };
        Some(Reference::of_best_known(self.best_known()?, goal))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_is_complete_and_in_the_order_of_its_edition() {
        let all = Vec::from_iter(entries(|_| true));
        assert!(all.is_sorted_by_key(|entry| entry.edition()));
        assert_eq!(
            all.iter().filter(|entry| entry.edition() == 2 && entry.best_known.is_some()).count(),
            1576
        );
        for PinnedFile { file, sha256, url } in files_of(&all) {
            assert!(
                sha256.len() == 64 && url.starts_with("https://") && set_of(file).is_some(),
                "{file}"
            );
        }
    }

    #[test]
    fn a_file_is_known_by_any_of_its_line_ends() {
        let forms = ["a\n\nb\n", "a\r\n\r\nb\r\n", "a\r\n\r\nb\n", "a\n\nb", "a\r\n\r\nb"];
        for (published, local) in
            forms.iter().flat_map(|a| forms.iter().chain(&["a\r\rb\r"]).map(move |b| (a, b)))
        {
            assert!(
                hashes_of(local.as_bytes()).any(|hash| hash == sha256(published.as_bytes())),
                "{local:?}"
            );
        }
        assert!(hashes_of(b"a\nb\n").all(|hash| hash != sha256(forms[0].as_bytes())));
    }
}
