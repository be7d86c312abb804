//! The `instances` list.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    str::FromStr,
};

use vrplab_solver_core::{formats::TableOptions, generate::Recipe};

use super::{
    document::{Document, Item, Result},
    opaque_instances::OpaqueSource,
    stop_rules::Limits,
    too_many_runs,
};
use crate::{
    benchmarks::{
        best_known::SolutionFolder,
        input::FileError,
        instances::{NamedInstance, Overrides, resolve},
        properties,
    },
    experiment::MAX_RUNS,
};

const COMMON_KEYS: [&str; 8] =
    ["name", "group", "distances", "fleet", "objective", "open_routes", "stop", "solutions"];
const TABLE_KEYS: [&str; 2] = ["capacity", "speed_per_hour"];
const SIZE_KEYS: [&str; 6] = ["customers", "loads", "locations", "depots", "requests", "vehicles"];

/// Over all of a grid's instances, which are held in memory together.
const MAX_STOPS: usize = 3_000_000;

fn too_many_stops(item: Item) -> FileError {
    item.error(format!(
        "the instances have more than the limit of {MAX_STOPS} stops in all; split the grid"
    ))
}

/// An instance, with the entry that it came from.
pub struct ListedInstance<'d> {
    pub item: Item<'d>,
    pub named: NamedInstance,
    pub limits: Option<Limits>,
}

/// Where a grid's instances come from.
#[derive(Clone, Copy)]
pub struct Source<'g> {
    /// The grid's folder.
    pub base: &'g Path,
    /// Set if the grid has a checker of its own.
    pub opaque: Option<OpaqueSource<'g>>,
    /// The grid's key `instance_properties`.
    pub properties: Option<Item<'g>>,
}

/// The grid's key `instances`.
pub fn require(root: Item<'_>) -> Result<Item<'_>> {
    root.require("instances", "instances = [\"cmt/*\"]")
}

/// Reads at most `limit` instances, and gives each a unique name.
pub fn read<'d>(
    entries: Vec<Item<'d>>,
    source: Source,
    limit: usize,
) -> Result<Vec<ListedInstance<'d>>> {
    let mut found: Vec<ListedInstance> = Vec::new();
    let mut by_name: HashMap<String, Vec<usize>> = HashMap::new();
    let mut stops = 0;
    for item in entries {
        for named in read_entry(item, source, limit)? {
            stops += named.parsed().map_or(0, |instance| instance.stops().len());
            if stops > MAX_STOPS {
                return Err(too_many_stops(item));
            }
            item.locate(named.ensure_solvable())?;
            // Globs may overlap.
            let earlier = by_name.entry(named.name.clone()).or_default();
            let is_same = |other: &NamedInstance| {
                (other.instance(), &other.opaque) == (named.instance(), &named.opaque)
            };
            if !earlier.iter().any(|&index| is_same(&found[index].named)) {
                earlier.push(found.len());
                found.push(ListedInstance { item, named, limits: None });
            }
            if found.len() > limit {
                return Err(too_many_runs(item));
            }
        }
    }
    for group in by_name.into_values().filter(|group| group.len() > 1) {
        disambiguate(&group, &mut found)?;
    }
    for listed in &mut found {
        listed.limits = listed.item.get("stop").map(Limits::read_single).transpose()?;
    }
    if let Some(csv) = source.properties {
        let mut instances = Vec::from_iter(found.iter_mut().map(|listed| &mut listed.named));
        csv.locate(properties::apply_csv(&source.base.join(csv.text()?), &mut instances))?;
    }
    Ok(found)
}

/// Reads one entry of `instances` without a grid. It must name exactly one instance.
pub fn read_instance_options(text: &str) -> Result<NamedInstance> {
    let document = Document::parse_options(text)?;
    let root = document.root();
    let source = Source { base: Path::new(""), opaque: None, properties: None };
    match <[_; 1]>::try_from(read(vec![root], source, MAX_RUNS)?) {
        Ok([only]) => Ok(only.named),
        Err(many) => Err(root.error(format!("these are {} instances; give one", many.len()))),
    }
}

/// What may distinguish two instances of the same name.
fn attributes(named: &NamedInstance) -> [String; 5] {
    let instance = named.instance();
    [
        named.origin.clone(),
        instance.distances_name(),
        instance.goal.to_string(),
        if instance.open_routes { "open routes" } else { "closed routes" }.to_owned(),
        instance.fleet().map_or("unlimited fleet".to_owned(), |fleet| format!("fleet {fleet}")),
    ]
}

/// Tables pair results by instance name, so instances of the same name get their differences appended.
fn disambiguate(group: &[usize], found: &mut [ListedInstance]) -> Result<()> {
    let rows = Vec::from_iter(group.iter().map(|&index| attributes(&found[index].named)));
    let varies = |&column: &usize| rows.iter().any(|row| row[column] != rows[0][column]);
    let varying = Vec::from_iter((0..rows[0].len()).filter(varies));
    for (position, row) in rows.iter().enumerate() {
        let ListedInstance { item, named: NamedInstance { name, .. }, .. } =
            &mut found[group[position]];
        if rows[..position].contains(row) {
            bail_at!(item, "two different instances are called `{name}`; give one a `name`");
        }
        let details = Vec::from_iter(varying.iter().map(|&column| row[column].as_str()));
        *name = format!("{name} ({})", details.join(", "));
    }
    Ok(())
}

fn read_pattern(pattern: Item, base: &Path, table: &TableOptions) -> Result<Vec<NamedInstance>> {
    resolve(pattern.text()?, base, table).map_err(|error| pattern.error(format!("{error:#}")))
}

fn read_entry(item: Item, source: Source, limit: usize) -> Result<Vec<NamedInstance>> {
    let mut instances = match source.opaque {
        Some(opaque) => {
            opaque.read(item, source.base, &[&COMMON_KEYS[..], &TABLE_KEYS].concat())?
        }
        None => parse_entry(item, source.base, limit)?,
    };
    if let Some(name) = item.get("name") {
        let count = instances.len();
        let [only] = instances.as_mut_slice() else {
            bail_at!(name, "`name` needs a single instance, but this entry has {count}");
        };
        name.name()?.clone_into(&mut only.name);
    }
    if let Some(group) = item.get("group").map(|group| group.name()).transpose()? {
        instances.iter_mut().for_each(|named| named.group = Some(group.to_owned()));
    }
    Ok(instances)
}

fn parse_entry(item: Item, base: &Path, limit: usize) -> Result<Vec<NamedInstance>> {
    let overrides = &read_overrides(item)?;
    let table = &overrides.table_options();
    let instances = if !item.is_table() {
        read_pattern(item, base, table)?
    } else if let Some(family) = item.get("generate") {
        generate(item, family, base, limit)?
    } else {
        item.check_keys(
            &[&["path", "generate"][..], &COMMON_KEYS, &TABLE_KEYS].concat(),
            "an instance",
        )?;
        read_pattern(item.require("path", "path = \"./town.vrp\"")?, base, table)?
    };
    let changed = instances.into_iter().map(|named| item.locate(named.with_overrides(overrides)));
    let mut instances = changed.collect::<Result<Vec<_>>>()?;
    match item.get("solutions") {
        Some(folder) => read_solutions(folder, base, &mut instances)?,
        None => read_adjacent_solutions(&mut instances),
    }
    Ok(instances)
}

fn read_overrides(item: Item) -> Result<Overrides> {
    let flag = |flag: Item| {
        flag.scalar()?.as_bool().ok_or_else(|| flag.error("`open_routes` is true or false"))
    };
    Ok(Overrides {
        distances: item.get("distances").map(parse_option).transpose()?,
        fleet: item.get("fleet").map(parse_option).transpose()?,
        objective: item.get("objective").map(parse_option).transpose()?,
        open_routes: item.get("open_routes").map(flag).transpose()?,
        capacity: item.list("capacity")?.into_iter().map(parse_option).collect::<Result<_>>()?,
        speed_per_hour: item.get("speed_per_hour").map(parse_option).transpose()?,
    })
}

/// Takes best-known values from the solutions in a folder.
fn read_solutions(folder: Item, base: &Path, instances: &mut [NamedInstance]) -> Result<()> {
    let solutions = folder.locate(SolutionFolder::read(&base.join(folder.text()?)))?;
    if !instances.iter().any(|named| solutions.has(&named.name)) {
        bail_at!(
            folder,
            "this folder has no solution to any of these instances, such as {}.sol",
            instances[0].name
        );
    }
    instances.iter_mut().for_each(|named| solutions.update_best_known(named));
    Ok(())
}

/// Takes best-known values from the solutions beside the files that the catalogue does not know.
fn read_adjacent_solutions(instances: &mut [NamedInstance]) {
    let mut folders: HashMap<PathBuf, Option<SolutionFolder>> = HashMap::new();
    for named in instances {
        let Some(folder) = named.user_file.as_deref().and_then(Path::parent) else { continue };
        // A folder may let its files be read without being listed.
        let read = || SolutionFolder::read(folder).ok();
        if let Some(solutions) = folders.entry(folder.to_owned()).or_insert_with(read) {
            solutions.update_best_known(named);
        }
    }
}

/// Parses a value as the command line would.
fn parse_option<T: FromStr<Err = String>>(item: Item) -> Result<T> {
    let value = item.scalar()?;
    item.locate(value.as_str().unwrap_or(&value.to_string()).parse::<T>())
}

fn generate(item: Item, family: Item, base: &Path, limit: usize) -> Result<Vec<NamedInstance>> {
    let mut recipe = family.locate(Recipe::named(family.text()?))?;
    let keys = [&["generate", "seed", "from"][..], &SIZE_KEYS, &COMMON_KEYS].concat();
    item.check_keys(&keys, "a generated instance")?;
    for size in SIZE_KEYS.into_iter().filter_map(|key| item.get(key)) {
        recipe = size.locate(recipe.with(size.key, size.number()?))?;
    }
    let mut recipes = vec![recipe.clone()];
    if let Some(from) = item.get("from") {
        let derive = |source: NamedInstance| {
            from.locate(recipe.clone().derived_from(&source.name, source.file.instance))
        };
        recipes = read_pattern(from, base, &TableOptions::default())?
            .into_iter()
            .map(derive)
            .collect::<Result<_>>()?;
    }
    let seeds: Vec<u64> = match item.get("seed") {
        Some(seeds) => {
            seeds.elements()?.iter().map(|seed| seed.integer(0)).collect::<Result<_>>()?
        }
        None => vec![1],
    };
    let (count, mut instances) = (recipes.len() * seeds.len(), Vec::new());
    if count > limit {
        return Err(too_many_runs(item));
    }
    for recipe in &recipes {
        for &seed in &seeds {
            let instance = item.locate(recipe.generate(seed))?;
            if count * instance.stops().len() > MAX_STOPS {
                return Err(too_many_stops(item));
            }
            instances.push(NamedInstance::new(recipe.name(seed), instance));
        }
    }
    Ok(instances)
}
