//! Instances with their names and best-known values, from files, the catalogue or a generator.

use std::{
    borrow::Cow,
    cmp::Ordering,
    collections::BTreeSet,
    fmt::Display,
    path::{Path, PathBuf},
};

use anyhow::{Result, anyhow, bail, ensure};
use vrplab_solver_core::{
    Convention, Goal, Instance, Verdict, ensure_solvable,
    formats::{
        TableOptions,
        data_sets::{self as formats, Variant},
        decode_text, read_instance_with,
    },
};

pub use super::overrides::Overrides;
use super::{
    catalogue::{self, Entry},
    content::Content,
    data_sets::{self, Origin, Selection},
    input::{FileError, natural_key, read_bytes},
    opaque::{self, OpaqueInstance},
    overrides::DistanceRule,
    properties::{self, Properties},
    reference::{BestKnown, Reference},
    units::UnitMismatch,
    vehicle_limit::VehicleLimit,
};
use crate::output::{Cell, listing};

/// An instance, and what is known about it that solvers must not see.
#[derive(Clone, Debug)]
pub struct NamedInstance {
    pub name: String,
    pub set: Option<String>,
    /// The user's name for some instances that tables sum up together.
    pub group: Option<String>,
    /// Where the instance came from, for messages and to distinguish instances with the same name.
    pub origin: String,
    /// Of an opaque instance, only the goal is known, so this has nothing else.
    pub content: Content,
    /// If so, `set` names the data set.
    pub is_in_data_set: bool,
    /// Set if the grid has a checker of its own.
    pub opaque: Option<OpaqueInstance>,
    pub properties: Properties,
    pub best_known: Option<BestKnown>,
    /// The catalogue set that is shadowed by the user's folder of the same name.
    shadowed_set: Option<&'static str>,
    /// What may be wrong with the file, or with the solutions that were to give the best-known value.
    pub warnings: Vec<String>,
    /// The path of the file, unless the catalogue knows its content.
    pub user_file: Option<PathBuf>,
    entry: Option<&'static Entry>,
}

/// The warning for instances whose distances are mostly lost to rounding, if there are any.
pub fn rounding_warning<'n>(names: impl IntoIterator<Item = &'n String>) -> Option<String> {
    let names = Some(listing(names)).filter(|names| !names.is_empty())?;
    Some(format!(
        "Rounding wipes out much of the distances in {names}. For unrounded ones, pass --distances exact, \
         or give the instance distances = \"exact\" in a grid."
    ))
}

/// Warnings for the user who is about to work on these instances.
pub fn warnings(instances: &[NamedInstance]) -> Vec<String> {
    let shadowed = BTreeSet::from_iter(instances.iter().filter_map(|named| named.shadowed_set));
    let mut warnings = Vec::from_iter(shadowed.into_iter().map(|set| {
        format!("Using your own folder `{set}/`, not the catalogue's set of that name. Put `./` before it to say so.")
    }));
    let rounded = instances.iter().filter(|named| named.is_spoilt_by_rounding());
    warnings.extend(rounding_warning(rounded.map(|named| &named.name)));
    warnings.extend(instances.iter().flat_map(|named| named.warnings.clone()));
    warnings
}

impl NamedInstance {
    /// An instance of which only the name is known, such as a generated or a stored one.
    pub fn new(name: String, instance: impl Into<Content>) -> Self {
        Self {
            origin: name.clone(),
            name,
            set: None,
            content: instance.into(),
            is_in_data_set: false,
            opaque: None,
            properties: Properties::new(),
            best_known: None,
            group: None,
            warnings: Vec::new(),
            user_file: None,
            shadowed_set: None,
            entry: None,
        }
    }

    /// `goal` is the sense of its grid's checker.
    pub fn from_opaque(name: String, opaque: OpaqueInstance, goal: Goal) -> Self {
        Self { opaque: Some(opaque), ..Self::new(name, opaque::placeholder(goal)) }
    }

    pub fn instance(&self) -> Cow<'_, Instance> {
        self.content.instance()
    }

    pub fn goal(&self) -> Goal {
        self.content.packed.goal()
    }

    /// The form that is stored.
    pub fn to_json(&self) -> String {
        let json =
            self.opaque.as_ref().map_or_else(|| self.instance().to_json(), OpaqueInstance::to_json);
        self.content.hash.get_or_init(|| catalogue::sha256(json.as_bytes()));
        json
    }

    /// What a run's id has of it.
    pub fn hash(&self) -> &str {
        if self.content.hash.get().is_none() {
            self.to_json();
        }
        self.content.hash.get().expect("`to_json` sets it")
    }

    /// The instance as vrplab has read it, unless it is opaque.
    pub fn parsed(&self) -> Option<Cow<'_, Instance>> {
        self.opaque.is_none().then(|| self.instance())
    }

    /// The number of stops in its file, unless it is opaque.
    pub fn parsed_stops(&self) -> Option<usize> {
        self.opaque.is_none().then(|| self.content.packed.stops())
    }

    pub fn distances_name(&self) -> Option<String> {
        self.opaque.is_none().then(|| self.content.packed.distances_name())
    }

    /// Its property `stops`, or else the number of stops in its file.
    pub fn stops(&self) -> Option<usize> {
        properties::stops(&self.properties).map(|stops| stops as usize).or(self.parsed_stops())
    }

    pub fn is_spoilt_by_rounding(&self) -> bool {
        // The catalogue's own conventions spoil nothing, and this saves a second on a data set.
        let is_as_published =
            self.is_in_data_set && self.entry.is_some() && self.best_known.is_some();
        !is_as_published && self.content.is_spoilt_by_rounding()
    }

    /// A file whose content is in the catalogue gets the catalogue's facts. `pattern` is how the user named it.
    fn from_path(path: &Path, bytes: &[u8], pattern: &str, table: &TableOptions) -> Result<Self> {
        let set = catalogue::set_of(pattern).filter(|set| set.can_be_shadowed());
        let shadowed_set = set.filter(|_| pattern.contains('/')).map(|set| set.name.as_str());
        Ok(Self {
            shadowed_set,
            ..Self::parse(path, bytes, catalogue::find_by_content(bytes), table)?
        })
    }

    pub fn from_catalogue(entry: &'static Entry) -> Result<Self> {
        let (set, origin) = (entry.set, format!("{}/{}", entry.set, entry.name));
        if let Some(text) = entry.built_in() {
            return Self::parse(
                Path::new(&origin),
                text.as_bytes(),
                Some(entry),
                &TableOptions::default(),
            );
        }
        let path = catalogue::data_folder()?.join(entry.source.file);
        let (file, download) = (path.display(), format!("run `vrplab instances get {set}`"));
        if !path.exists() {
            bail!("{origin} is not downloaded ({file} is missing); {download}");
        }
        let bytes = read_bytes(&path)?;
        if !entry.has_content(&bytes) {
            bail!(
                "{file} differs from the catalogue's file; {download} to restore it, \
                 or name it by its path to use it as it is"
            );
        }
        Ok(Self { origin, ..Self::parse(&path, &bytes, Some(entry), &TableOptions::default())? })
    }

    fn parse(
        path: &Path,
        bytes: &[u8],
        entry: Option<&'static Entry>,
        table: &TableOptions,
    ) -> Result<Self> {
        let parsed = decode_text(bytes).and_then(|text| read_instance_with(&text, table));
        let mut file = parsed.map_err(|error| FileError::from_parse(path, error))?;
        let origin = path.display().to_string();
        if let Some(entry) = entry {
            entry.apply_changes(&mut file.instance)?;
            return Ok(Self {
                origin,
                entry: Some(entry),
                set: Some(entry.set.to_owned()),
                best_known: entry.best_known(),
                is_in_data_set: entry.is_in_data_set(),
                ..Self::new(entry.name.to_owned(), file)
            });
        }
        let truncation = file
            .may_be_truncated
            .then(|| format!("{origin} does not end with EOF, so check that it is not cut short."));
        let warnings = file.warnings.iter().map(|warning| format!("{origin}: {warning}"));
        let warnings = truncation.into_iter().chain(warnings).collect();
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self { origin, warnings, user_file: Some(path.to_owned()), ..Self::new(name, file) })
    }

    /// A message about stops, with what the file calls them where that is not their number.
    pub fn with_ids(&self, message: impl Display, stops: &[usize]) -> String {
        let id = |&stop: &usize| {
            let id = self.content.ids().get(stop).filter(|id| !id.is_empty())?;
            Some(format!("stop {stop} is `{id}`"))
        };
        match listing(stops.iter().filter_map(id)) {
            ids if ids.is_empty() => message.to_string(),
            ids => format!("{message} ({ids})"),
        }
    }

    pub fn violations(&self, verdict: &Verdict) -> Vec<String> {
        let violations = verdict.violations.iter();
        violations.map(|violation| self.with_ids(violation, &violation.stops())).collect()
    }

    /// Refuses an instance that is evidently infeasible.
    pub fn ensure_solvable(&self) -> Result<()> {
        self.parsed().map_or(Ok(()), |instance| ensure_solvable(&instance)).map_err(|error| {
            anyhow!("{} has no solution: {}", self.origin, self.with_ids(&error, error.stops()))
        })
    }

    pub fn reference(&self) -> Option<Reference> {
        self.best_known.map(|best| Reference::of_best_known(best, self.goal()))
    }

    /// How a feasible solution compares with the best known, in words.
    pub fn gap_note(&self, verdict: &Verdict) -> Option<String> {
        let reference = self.reference().filter(|_| verdict.is_feasible())?;
        let is_better = reference.compare(verdict.into()) == Some(Ordering::Less);
        // The catalogue's units are right, so a solution far above its value is only poor.
        let has_wrong_units = UnitMismatch::of(&self.name, reference, verdict.into()).is_some()
            && (self.entry.is_none() || is_better);
        let suffix = match (has_wrong_units, is_better) {
            (true, _) => ", whose units look wrong",
            (_, true) if self.best_known.is_some_and(|best| best.is_optimal) => {
                ", a fault, since that is a proven optimum"
            }
            (_, true) if !self.is_in_data_set => ", a new best",
            _ => "",
        };
        let best = format!("the best known {}", reference.cost);
        let comparison = match (reference.comparable_gap_percent(verdict.into()), reference.routes)
        {
            (Some(gap), _) => format!("gap {}% to {best}", Cell::fixed(gap, 2).text()),
            (_, Some(routes)) => format!("no gap, as {best} holds for exactly {routes} routes"),
            _ => format!("the best known has {} routes", reference.vehicles?),
        };
        Some(comparison + suffix)
    }

    /// Applies a user's changes. The best-known value is dropped unless it still holds.
    pub fn with_overrides(mut self, overrides: &Overrides) -> Result<Self> {
        if let Some(option) = overrides.table_option().filter(|_| !self.content.is_table()) {
            bail!("{}: {option} applies only to a CSV file of stops", self.origin);
        } else if !overrides.are_given() {
            return Ok(self);
        }
        let mut file = std::mem::replace(&mut self.content, opaque::placeholder(Goal::Cost).into())
            .into_file();
        let instance = &mut file.instance;
        if let Some(DistanceRule::Straight(convention)) = overrides.distances {
            self.set_distances(instance, convention)?;
        }
        if let Some(goal) = overrides.objective.filter(|&goal| goal != instance.goal) {
            // A best solution that uses the whole fleet is also the one to match with fewest vehicles.
            let fleet = instance.fleet();
            self.best_known.take_if(|best| {
                goal != Goal::VehiclesFirst
                    || best.vehicles != fleet
                    || best.vehicles.is_none() && self.is_in_data_set
            });
            instance.goal = goal;
        }
        if let Some(VehicleLimit(count)) = overrides.fleet {
            self.set_fleet(instance, count)?;
        }
        if let Some(open) = overrides.open_routes.filter(|&open| open != instance.open_routes) {
            (instance.open_routes, self.best_known) = (open, None);
        }
        instance.validate().map_err(|error| anyhow!("{}: {error}", self.origin))?;
        Ok(Self { content: file.into(), ..self })
    }

    fn set_distances(&mut self, instance: &mut Instance, convention: Convention) -> Result<()> {
        let origin = &self.origin;
        if convention.distances() == instance.distances {
            return Ok(());
        }
        if !instance.distances.is_euclidean() {
            let kind = instance.distances_name();
            bail!(
                "{origin}: `distances` applies to straight lines, but this instance has {kind} distances"
            );
        }
        instance.distances = convention.distances();
        let variant = self.entry.and_then(|entry| entry.with_distances(convention));
        self.best_known = variant.and_then(Entry::best_known);
        variant.map_or(Ok(()), |variant| variant.apply_changes(instance))
    }

    fn set_fleet(&mut self, instance: &mut Instance, count: Option<usize>) -> Result<()> {
        let origin = &self.origin;
        let [vehicles] = instance.vehicle_types.as_mut_slice() else {
            bail!(
                "{origin}: `fleet` applies to identical vehicles, but this instance has several kinds"
            );
        };
        let (old, new) = (vehicles.count.unwrap_or(usize::MAX), count.unwrap_or(usize::MAX));
        self.best_known = self.best_known.filter(|best| match new.cmp(&old) {
            Ordering::Less => best.vehicles.is_some_and(|used| used <= new),
            Ordering::Equal => true,
            // More vehicles may allow a cheaper solution, unless vehicles come first.
            Ordering::Greater => instance.goal == Goal::VehiclesFirst,
        });
        vehicles.count = count;
        Ok(())
    }
}

/// What an entry of a grid says about reading its files.
pub struct ReadOptions<'e> {
    pub table: TableOptions,
    pub variant: Option<Variant>,
    pub selection: Selection<'e>,
    /// Refuses so many instances of so many stops if they are past a limit.
    pub admit: &'e dyn Fn(usize, usize) -> Result<()>,
}

impl Default for ReadOptions<'_> {
    fn default() -> Self {
        Self {
            table: TableOptions::default(),
            variant: None,
            selection: Selection::default(),
            admit: &|_, _| Ok(()),
        }
    }
}

/// The instances of some files, each of which has one instance or a data set.
fn read_files(
    files: &[PathBuf],
    pattern: &str,
    options: &ReadOptions,
) -> Result<Vec<NamedInstance>> {
    let (mut instances, mut single_files) = (Vec::new(), 0);
    for path in files {
        let bytes = read_bytes(path)?;
        if !formats::recognises(&bytes) {
            if options.variant.is_some() {
                bail!("{}: `variant` applies only to a data set", path.display());
            } else if options.selection.first == Some(single_files) {
                break;
            }
            instances.push(NamedInstance::from_path(path, &bytes, pattern, &options.table)?);
            single_files += 1;
        } else if files.len() == 1 || !formats::holds_tours(&bytes) {
            let whole_path = std::path::absolute(path)?;
            let set = formats::read(&bytes, options.variant, &whole_path.to_string_lossy());
            let set = set.map_err(|error| FileError::from_parse(path, error))?;
            instances.extend(data_sets::members(
                set,
                &Origin::File(path),
                options.selection,
                options.admit,
            )?);
        }
    }
    if instances.is_empty() {
        bail!("`{pattern}` matches only files of solutions");
    }
    Ok(instances)
}

/// The instances that a pattern names: a catalogue set with a glob, or files relative to `base`.
pub fn resolve(pattern: &str, base: &Path, options: &ReadOptions) -> Result<Vec<NamedInstance>> {
    let set = catalogue::set_of(pattern);
    let may_be_files = set.is_none_or(|set| set.can_be_shadowed());
    let files = if may_be_files { matching_files(pattern, base)? } else { Vec::new() };
    if !files.is_empty() {
        return read_files(&files, pattern, options);
    } else if set.is_some() && options.variant.is_some() {
        bail!("`variant` does not apply to a set of the catalogue");
    }
    if set.is_some() {
        let entries = catalogue::select(pattern);
        if entries.is_err() && matching_files(pattern, base).is_ok_and(|files| !files.is_empty()) {
            bail!(
                "`{pattern}` starts with a catalogue set's name; write `./{pattern}` for your own files"
            );
        }
        let first = options.selection.first.unwrap_or(usize::MAX);
        return entries?.into_iter().take(first).map(NamedInstance::from_catalogue).collect();
    }
    if let Some(entry) = catalogue::find_by_name(|name| name.eq_ignore_ascii_case(pattern)).next() {
        bail!("`{pattern}` matches no file; did you mean `{}/{}`?", entry.set, entry.name);
    }
    let first = pattern.split('/').next().unwrap_or("");
    if first.is_empty() || first.contains('.') || base.join(first).exists() {
        let path = std::path::absolute(base.join(pattern))?;
        bail!("`{pattern}` matches no file (looked for {})", path.display());
    }
    bail!("`{pattern}` matches no file, and {}", catalogue::unknown_set_message(first))
}

/// Hidden files match only a pattern that spells out their dot.
pub fn matching_files(pattern: &str, base: &Path) -> Result<Vec<PathBuf>> {
    let relative = Path::new(pattern).strip_prefix(".").unwrap_or(Path::new(pattern));
    if base.join(relative).is_file() {
        return Ok(vec![base.join(relative)]);
    }
    let full = Path::new(&glob::Pattern::escape(&base.to_string_lossy())).join(relative);
    let options =
        glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let paths = glob::glob_with(&full.to_string_lossy(), options)
        .map_err(|error| anyhow!("`{pattern}` is no valid glob: {}", error.msg))?;
    let mut files = paths.collect::<Result<Vec<_>, _>>()?;
    files.retain(|path| path.is_file());
    let names = Vec::from_iter(files.iter().map(|path| path.to_string_lossy()));
    let mut order = Vec::from_iter(0..files.len());
    order.sort_by_cached_key(|&index| natural_key(&names[index]));
    Ok(order.into_iter().map(|index| files[index].clone()).collect())
}

/// The one instance that a command-line argument names. A file takes precedence over the catalogue.
pub fn resolve_one(argument: &str, overrides: &Overrides) -> Result<NamedInstance> {
    let (path, options) = (
        Path::new(argument),
        &ReadOptions { table: overrides.table_options(), ..ReadOptions::default() },
    );
    let member =
        argument.rsplit_once('#').filter(|(file, _)| !path.exists() && Path::new(file).is_file());
    if let Some((file, Ok(index))) = member.map(|(file, index)| (file, index.parse::<usize>())) {
        let mut found = read_files(&[file.into()], file, options)?;
        ensure!(
            index < found.len(),
            "{file} has no instance {index}; its last is {}",
            found.len() - 1
        );
        return found.swap_remove(index).with_overrides(overrides);
    }
    let found = match path.exists() && !path.is_dir() {
        true => read_files(&[path.to_owned()], argument, options)?,
        false => resolve(argument, Path::new(""), options)?,
    };
    match <[_; 1]>::try_from(found) {
        Ok([only]) => only.with_overrides(overrides),
        Err(many) if path.is_file() => {
            bail!("`{argument}` has {} instances; name one, as in {argument}#0", many.len())
        }
        Err(many) => bail!("`{argument}` names {} instances; this command takes one", many.len()),
    }
}
