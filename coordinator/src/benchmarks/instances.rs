//! Instances with their names and best-known values, from files, the catalogue or a generator.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use anyhow::{Result, anyhow, bail};
use vrplab_solver_core::{
    Convention, Goal, Instance, Verdict,
    formats::{InstanceFile, decode_text, read_instance},
};

use super::{
    catalogue::{self, Entry},
    fleet::Fleet,
    input::{FileError, natural_key, read_bytes},
    reference::{BestKnown, Reference},
    units::UnitMismatch,
};
use crate::output::{Cell, listing};

/// An instance, and what is known about it that solvers must not see.
#[derive(Clone, Debug)]
pub struct NamedInstance {
    pub name: String,
    pub set: Option<String>,
    /// The user's name for some instances that tables sum up together.
    pub group: Option<String>,
    /// Where it came from, for messages and to tell namesakes apart.
    pub origin: String,
    pub file: InstanceFile,
    pub best_known: Option<BestKnown>,
    /// The catalogue set that the user's folder of the same name won over.
    pub hidden_set: Option<&'static str>,
    /// What may be wrong with its file, or with the solutions that were to give its best-known value.
    pub doubts: Vec<String>,
    /// The file that it was read from, if the catalogue does not know that.
    pub own_file: Option<PathBuf>,
    entry: Option<&'static Entry>,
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
    /// How plans are ordered: cost or vehicles-first
    #[arg(long, value_name = "GOAL")]
    pub objective: Option<Goal>,
    /// The way back to the depot is free and takes no time
    #[arg(long, num_args = 0, default_missing_value = "true", action = clap::ArgAction::Set)]
    pub open_routes: Option<bool>,
}

/// What to say of instances whose distances are mostly lost to rounding, if there are any.
pub fn rounding_warning<'n>(spoilt: impl IntoIterator<Item = &'n String>) -> Option<String> {
    let names = Some(listing(spoilt)).filter(|names| !names.is_empty())?;
    Some(format!(
        "Rounding wipes out much of the distances in {names}. For unrounded ones, pass --distances exact, or give the instance distances = \"exact\" in a grid."
    ))
}

/// Sentences for the user who is about to work on these instances.
pub fn warnings(instances: &[NamedInstance]) -> Vec<String> {
    let spoilt = instances.iter().filter(|own| own.instance().is_spoilt_by_rounding());
    let hidden = BTreeSet::from_iter(instances.iter().filter_map(|own| own.hidden_set));
    let hidden = hidden.into_iter().map(|set| {
        format!("Using your own folder `{set}/`, not the catalogue's set of that name. Put `./` before it to say so.")
    });
    hidden
        .chain(rounding_warning(spoilt.map(|own| &own.name)))
        .chain(instances.iter().flat_map(|own| own.doubts.clone()))
        .collect()
}

impl NamedInstance {
    pub fn generated(name: String, instance: Instance) -> Self {
        Self {
            origin: name.clone(),
            name,
            set: None,
            file: instance.into(),
            best_known: None,
            group: None,
            doubts: Vec::new(),
            own_file: None,
            hidden_set: None,
            entry: None,
        }
    }

    pub fn instance(&self) -> &Instance {
        &self.file.instance
    }

    /// A file whose content is in the catalogue gets the catalogue's facts. `pattern` is how the user named it.
    fn from_path(path: &Path, pattern: &str) -> Result<Self> {
        let bytes = read_bytes(path)?;
        let set = catalogue::set_of(pattern)
            .filter(|set| set.yields_to_folders() && pattern.contains('/'));
        let hidden_set = set.map(|set| set.name.as_str());
        Ok(Self { hidden_set, ..Self::read(path, &bytes, catalogue::by_content(&bytes))? })
    }

    pub fn from_catalogue(entry: &'static Entry) -> Result<Self> {
        if let Some(text) = entry.built_in() {
            return Self::read(
                Path::new(&format!("{}/{}", entry.set, entry.name)),
                text.as_bytes(),
                Some(entry),
            );
        }
        let (path, set) = (catalogue::data_folder()?.join(entry.source.file), entry.set);
        if !path.exists() {
            bail!(
                "{set}/{} is not downloaded ({} is missing); run `vrplab instances get {set}`",
                entry.name,
                path.display()
            );
        }
        let bytes = read_bytes(&path)?;
        if !entry.has_content(&bytes) {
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

    fn read(path: &Path, bytes: &[u8], entry: Option<&'static Entry>) -> Result<Self> {
        let parsed = decode_text(bytes).and_then(|text| read_instance(&text));
        let mut file = parsed.map_err(|error| FileError::parsing(path, error))?;
        if let Some(entry) = entry {
            entry.apply(&mut file.instance)?;
        }
        let stem = || path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self {
            name: entry.map_or_else(stem, |entry| entry.name.to_owned()),
            set: entry.map(|entry| entry.set.to_owned()),
            origin: path.display().to_string(),
            best_known: entry.and_then(Entry::best_known),
            group: None,
            doubts: Vec::from_iter((file.may_be_cut_short && entry.is_none()).then(|| {
                format!(
                    "{} does not end with EOF, so check that it is not cut short.",
                    path.display()
                )
            })),
            own_file: entry.is_none().then(|| path.to_owned()),
            hidden_set: None,
            entry,
            file,
        })
    }

    pub fn reference(&self) -> Option<Reference> {
        self.best_known.map(|best| Reference::of_best_known(best, self.instance().goal))
    }

    /// How a feasible plan compares with the best known, in words.
    pub fn gap_note(&self, verdict: &Verdict) -> Option<String> {
        let reference = self.reference().filter(|_| verdict.is_feasible())?;
        let order = reference.compare(verdict.into());
        // The catalogue's units are right, so a solution far above its value is only poor.
        let is_doubtful = UnitMismatch::of(&self.name, reference, verdict.into()).is_some()
            && (self.entry.is_none() || order == Some(std::cmp::Ordering::Less));
        let news = match order {
            _ if is_doubtful => ", whose units look wrong",
            Some(std::cmp::Ordering::Less) => ", a new best",
            _ => "",
        };
        let comparison = match reference.comparable_gap_percent(verdict.into()) {
            Some(gap) => {
                format!("gap {}% to the best known {}", Cell::fixed(gap, 2).text(), reference.cost)
            }
            None => match reference.routes {
                Some(routes) => format!(
                    "no gap, as the best known {} holds for exactly {routes} routes",
                    reference.cost
                ),
                None => format!("the best known has {} routes", reference.vehicles?),
            },
        };
        Some(comparison + news)
    }

    /// Applies a user's changes. The best-known value goes unless it still holds.
    pub fn with(mut self, overrides: Overrides) -> Result<Self> {
        if let Some(convention) = overrides.distances {
            self.set_distances(convention)?;
        }
        if let Some(goal) = overrides.objective.filter(|&goal| goal != self.instance().goal) {
            // The best plan for a fleet that it fills is also the one to match with fewest vehicles.
            let fleet = self.instance().fleet();
            self.best_known = self
                .best_known
                .filter(|best| goal == Goal::VehiclesFirst && best.vehicles == fleet);
            self.file.instance.goal = goal;
        }
        if let Some(Fleet(count)) = overrides.fleet {
            self.set_fleet(count)?;
        }
        if let Some(are_open) =
            overrides.open_routes.filter(|&are_open| are_open != self.instance().open_routes)
        {
            (self.file.instance.open_routes, self.best_known) = (are_open, None);
        }
        self.instance().validate().map_err(|error| anyhow!("{}: {error}", self.origin))?;
        Ok(self)
    }

    fn set_distances(&mut self, convention: Convention) -> Result<()> {
        let instance = &mut self.file.instance;
        if convention.distances() == instance.distances {
            return Ok(());
        }
        if !instance.distances.is_euclidean() {
            let kind = instance.distances.name();
            bail!(
                "{}: `distances` applies to straight lines, but this instance has {kind} distances",
                self.origin
            );
        }
        instance.distances = convention.distances();
        let sibling = self.entry.and_then(|entry| entry.sibling(convention));
        self.best_known = sibling.and_then(Entry::best_known);
        sibling.map_or(Ok(()), |sibling| sibling.apply(instance))
    }

    fn set_fleet(&mut self, count: Option<usize>) -> Result<()> {
        let spare_vehicles_help = self.instance().goal != Goal::VehiclesFirst;
        let [vehicles] = self.file.instance.vehicle_types.as_mut_slice() else {
            bail!(
                "{}: `fleet` applies to identical vehicles, but this instance has several kinds",
                self.origin
            );
        };
        let (old, new) = (vehicles.count.unwrap_or(usize::MAX), count.unwrap_or(usize::MAX));
        let still_fits =
            |best: &BestKnown| new >= old || best.vehicles.is_some_and(|used| used <= new);
        self.best_known =
            self.best_known.filter(|best| still_fits(best) && !(new > old && spare_vehicles_help));
        vehicles.count = count;
        Ok(())
    }
}

/// The instances that a pattern names: a catalogue set with a glob, or files relative to `base`.
pub fn resolve(pattern: &str, base: &Path) -> Result<Vec<NamedInstance>> {
    if let Some(set) = catalogue::set_of(pattern) {
        let own = if set.yields_to_folders() { matching_files(pattern, base)? } else { Vec::new() };
        if !own.is_empty() {
            return own.iter().map(|path| NamedInstance::from_path(path, pattern)).collect();
        }
        let entries = catalogue::select(pattern).map_err(|error| match matching_files(pattern, base) {
            Ok(files) if !files.is_empty() => anyhow!("`{pattern}` starts with a catalogue set's name; write `./{pattern}` for your own files"),
            _ => error,
        })?;
        return entries.into_iter().map(NamedInstance::from_catalogue).collect();
    }
    let files = matching_files(pattern, base)?;
    if files.is_empty() {
        if let Some(entry) = catalogue::called(|name| name.eq_ignore_ascii_case(pattern)).next() {
            bail!("`{pattern}` matches no file; did you mean `{}/{}`?", entry.set, entry.name);
        }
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
    files.iter().map(|path| NamedInstance::from_path(path, pattern)).collect()
}

/// Hidden files match only a pattern that spells out their dot.
pub(super) fn matching_files(pattern: &str, base: &Path) -> Result<Vec<std::path::PathBuf>> {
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
        return NamedInstance::from_path(path, argument)?.with(overrides);
    }
    match <[_; 1]>::try_from(resolve(argument, Path::new(""))?) {
        Ok([only]) => only.with(overrides),
        Err(many) => bail!("`{argument}` names {} instances; this command takes one", many.len()),
    }
}
