//! Instances with their names and best-known values, from files, the catalogue or a generator.

use std::{path::Path, str::FromStr};

use anyhow::{Result, anyhow, bail};
use vrplab_solver_core::{
    Convention, Instance, Verdict,
    formats::{InstanceFile, decode_text, read_instance},
};

use crate::{
    catalogue::{self, Entry},
    input::{FileError, natural_key, read_bytes},
    output::Cell,
};

/// An instance, and what is known about it that solvers must not see.
#[derive(Clone, Debug)]
pub struct NamedInstance {
    pub name: String,
    pub set: Option<String>,
    /// Where it came from, for messages and to tell namesakes apart.
    pub origin: String,
    pub file: InstanceFile,
    pub best_known: Option<BestKnown>,
}

#[derive(Clone, Copy, Debug)]
pub struct BestKnown {
    pub cost: f64,
    pub vehicles: Option<usize>,
}

/// A number of vehicles, or `unlimited`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fleet(pub Option<usize>);

impl FromStr for Fleet {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.parse() {
            Ok(count @ 1..=1_000_000) => Ok(Self(Some(count))),
            _ if text == "unlimited" => Ok(Self(None)),
            _ => Err(format!(
                "a fleet is from 1 to 1000000 vehicles, or \"unlimited\"; not `{text}`"
            )),
        }
    }
}

/// A user's changes to an instance.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct Overrides {
    /// How straight-line distances are rounded: exact, round or truncate1
    #[arg(long, value_name = "CONVENTION")]
    pub distances: Option<Convention>,
    /// The number of vehicles, or `unlimited`
    #[arg(long, value_name = "N")]
    pub fleet: Option<Fleet>,
}

impl NamedInstance {
    pub fn generated(name: String, instance: Instance) -> Self {
        Self { origin: name.clone(), name, set: None, file: instance.into(), best_known: None }
    }

    pub fn instance(&self) -> &Instance {
        &self.file.instance
    }

    /// A file whose content is in the catalogue gets the catalogue's facts.
    fn from_path(path: &Path) -> Result<Self> {
        let bytes = read_bytes(path)?;
        Self::read(path, &bytes, catalogue::by_content(&bytes))
    }

    pub fn from_catalogue(entry: &Entry) -> Result<Self> {
        let (path, set) = (catalogue::data_folder()?.join(&entry.file), &entry.set);
        if !path.exists() {
            bail!(
                "{set}/{} is not downloaded ({} is missing); run `vrplab instances get {set}`",
                entry.name,
                path.display()
            );
        }
        let bytes = read_bytes(&path)?;
        if catalogue::sha256(&bytes) != entry.sha256 {
            bail!(
                "{} differs from the catalogue's file; run `vrplab instances get {set}` to restore it, \
                 or name it by its path to use it as it is",
                path.display()
            );
        }
        Ok(Self {
            origin: format!("{set}/{}", entry.name),
            ..Self::read(&path, &bytes, Some(entry))?
        })
    }

    fn read(path: &Path, bytes: &[u8], entry: Option<&Entry>) -> Result<Self> {
        let parsed = decode_text(bytes).and_then(|text| read_instance(&text));
        let mut file = parsed.map_err(|error| FileError::parsing(path, error))?;
        if let Some(entry) = entry {
            entry.apply(&mut file.instance)?;
        }
        let stem = || path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self {
            name: entry.map_or_else(stem, |entry| entry.name.clone()),
            set: entry.map(|entry| entry.set.clone()),
            origin: path.display().to_string(),
            best_known: entry.and_then(|e| {
                Some(BestKnown { cost: e.best_known?, vehicles: e.best_known_vehicles })
            }),
            file,
        })
    }

    /// How a feasible plan compares with the best known, in words.
    pub fn gap_note(&self, verdict: &Verdict) -> Option<String> {
        let best = self.best_known.filter(|_| verdict.is_feasible())?.cost;
        let gap = Cell::fixed(100.0 * (verdict.objective - best) / best, 2).text();
        Some(format!("gap {gap}% to the best known {best}"))
    }

    /// Applies a user's changes. The best-known value goes unless it still holds.
    pub fn with(mut self, overrides: Overrides) -> Result<Self> {
        let instance = &mut self.file.instance;
        if let Some(convention) =
            overrides.distances.filter(|c| c.distances() != instance.distances)
        {
            if !instance.distances.is_euclidean() {
                let kind = instance.distances.name();
                bail!(
                    "{}: `distances` applies to straight lines, but this instance has {kind} distances",
                    self.origin
                );
            }
            instance.distances = convention.distances();
            self.best_known = None;
        }
        if let Some(Fleet(count)) = overrides.fleet {
            let [vehicles] = instance.vehicle_types.as_mut_slice() else {
                bail!(
                    "{}: `fleet` applies to identical vehicles, but this instance has several kinds",
                    self.origin
                );
            };
            let (old, new) = (vehicles.count.unwrap_or(usize::MAX), count.unwrap_or(usize::MAX));
            let still_holds = |best: &BestKnown| {
                new == old || new < old && best.vehicles.is_some_and(|used| used <= new)
            };
            self.best_known = self.best_known.filter(still_holds);
            vehicles.count = count;
        }
        Ok(self)
    }
}

/// The instances that a pattern names: a catalogue set with a glob, or files relative to `base`.
pub fn resolve(pattern: &str, base: &Path) -> Result<Vec<NamedInstance>> {
    if catalogue::names_a_set(pattern) {
        let entries = catalogue::select(pattern).map_err(|error| match matching_files(pattern, base) {
            Ok(files) if !files.is_empty() => anyhow!("`{pattern}` starts with a catalogue set's name; write `./{pattern}` for your own files"),
            _ => error,
        })?;
        return entries.into_iter().map(NamedInstance::from_catalogue).collect();
    }
    let files = matching_files(pattern, base)?;
    if files.is_empty() {
        let first = pattern.split('/').next().unwrap_or("");
        if first.is_empty() || first.contains('.') || base.join(first).exists() {
            let place = std::path::absolute(base.join(pattern))?;
            bail!("`{pattern}` matches no file (looked for {})", place.display());
        }
        bail!(
            "`{pattern}` matches no file, and the catalogue has no set `{first}`; {}",
            catalogue::suggest_set(first)
        );
    }
    files.iter().map(|path| NamedInstance::from_path(path)).collect()
}

fn matching_files(pattern: &str, base: &Path) -> Result<Vec<std::path::PathBuf>> {
    let relative = Path::new(pattern).strip_prefix(".").unwrap_or(Path::new(pattern));
    if base.join(relative).is_file() {
        return Ok(vec![base.join(relative)]);
    }
    let full = Path::new(&glob::Pattern::escape(&base.to_string_lossy())).join(relative);
    let options =
        glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let paths = glob::glob_with(&full.to_string_lossy(), options)
        .map_err(|e| anyhow!("`{pattern}` is no valid glob: {}", e.msg))?;
    let mut files = paths.collect::<Result<Vec<_>, _>>()?;
    files.retain(|path| path.is_file());
    files.sort_by(|a, b| natural_key(&a.to_string_lossy()).cmp(&natural_key(&b.to_string_lossy())));
    Ok(files)
}

/// The one instance that a command-line argument names. A file wins over the catalogue.
pub fn resolve_one(argument: &str, overrides: Overrides) -> Result<NamedInstance> {
    let path = Path::new(argument);
    if path.exists() && !path.is_dir() {
        return NamedInstance::from_path(path)?.with(overrides);
    }
    match <[_; 1]>::try_from(resolve(argument, Path::new(""))?) {
        Ok([only]) => only.with(overrides),
        Err(many) => bail!("`{argument}` names {} instances; this command takes one", many.len()),
    }
}
