//! The `instances` list.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    str::FromStr,
};

use vrplab_solver_core::formats::data_sets;

use super::{
    document::{Document, Item, Result},
    generators::generate,
    opaque_instances::OpaqueSource,
    stop_rules::Limits,
    too_many_runs_message,
};
use crate::{
    benchmarks::{
        best_known::SolutionFolder,
        catalogue,
        data_sets::Selection,
        instances::{NamedInstance, Overrides, ReadOptions, resolve},
        properties,
    },
    experiment::MAX_RUNS,
};

pub const COMMON_KEYS: [&str; 8] =
    ["name", "group", "distances", "fleet", "objective", "open_routes", "stop", "solutions"];
const FILE_KEYS: [&str; 4] = ["capacity", "speed_per_hour", "first", "variant"];

/// Over all of a grid's instances, which are held in memory together.
const MAX_STOPS: usize = 20_000_000;

/// What the limits of a grid still allow.
#[derive(Clone, Copy)]
pub struct Room {
    instances: usize,
    stops: usize,
}

impl Room {
    /// Returns the room that is left after `count` instances with `stops` each.
    pub fn admit(self, count: usize, stops: usize) -> anyhow::Result<Self> {
        match (
            self.instances.checked_sub(count),
            self.stops.checked_sub(count.saturating_mul(stops)),
        ) {
            (Some(instances), Some(stops)) => Ok(Self { instances, stops }),
            (None, _) => anyhow::bail!(too_many_runs_message()),
            (_, None) => anyhow::bail!(
                "the instances have more than the limit of {MAX_STOPS} stops in all; split the grid"
            ),
        }
    }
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
    let mut room = Room { instances: limit, stops: MAX_STOPS };
    for item in entries {
        // Its instances may be among those found already, so they are not counted yet.
        let instances = read_entry(item, source, Room { instances: limit, ..room })?;
        found.reserve(instances.len());
        for named in instances {
            item.locate(named.ensure_solvable())?;
            // Globs may overlap.
            let earlier = by_name.entry(named.name.clone()).or_default();
            if !earlier.iter().any(|&index| found[index].named.hash() == named.hash()) {
                room = item.locate(room.admit(1, named.parsed_stops().unwrap_or(0)))?;
                earlier.push(found.len());
                found.push(ListedInstance { item, named, limits: None });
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

/// Reads one entry of `instances` without a grid.
pub fn read_entry_options(text: &str) -> Result<Vec<NamedInstance>> {
    let document = Document::parse_options(text)?;
    let source = Source { base: Path::new(""), opaque: None, properties: None };
    let found = read(vec![document.root()], source, MAX_RUNS)?;
    Ok(found.into_iter().map(|listed| listed.named).collect())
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

fn read_entry(item: Item, source: Source, room: Room) -> Result<Vec<NamedInstance>> {
    let mut instances = match source.opaque {
        Some(opaque) => opaque.read(item, source.base, &[&COMMON_KEYS[..], &FILE_KEYS].concat())?,
        None => parse_entry(item, source.base, room)?,
    };
    let is_named = |name: &str| {
        instances.iter().all(|named| named.is_in_data_set && named.set.as_deref() == Some(name))
    };
    if let Some(name) = item.get("name")
        && !is_named(name.name()?)
    {
        let count = instances.len();
        let [only] = instances.as_mut_slice() else {
            bail_at!(
                name,
                "`name` needs a single instance or a data set's file, but this entry has {count} instances"
            );
        };
        name.name()?.clone_into(&mut only.name);
    }
    if let Some(group) = item.get("group").map(|group| group.name()).transpose()? {
        instances.iter_mut().for_each(|named| named.group = Some(group.to_owned()));
    }
    Ok(instances)
}

fn parse_entry(item: Item, base: &Path, room: Room) -> Result<Vec<NamedInstance>> {
    let overrides = &read_overrides(item)?;
    let solutions = item.get("solutions");
    let path = solutions.map(|path| Ok(base.join(path.text()?))).transpose()?;
    let selection = Selection {
        name: item.get("name").map(|name| name.name()).transpose()?,
        first: item
            .get("first")
            .map(|first| first.integer(1))
            .transpose()?
            .map(|first| first as usize),
        solutions: path.as_deref().filter(|path| !path.is_dir()),
    };
    let variant = item.get("variant").map(parse_option).transpose()?;
    let admit = |count, stops| room.admit(count, stops).map(drop);
    let options =
        &ReadOptions { table: overrides.table_options(), variant, selection, admit: &admit };
    let read = |pattern: Item| {
        resolve(pattern.text()?, base, options).map_err(|error| pattern.error(format!("{error:#}")))
    };
    let instances = if !item.is_table() {
        read(item)?
    } else if let Some(family) = item.get("generate") {
        generate(item, family, base, options, room)?
    } else if let Some(coords) = item.get("coords") {
        vec![read_arrays(item, coords)?]
    } else {
        item.check_keys(
            &[&["path", "generate", "coords"][..], &COMMON_KEYS, &FILE_KEYS].concat(),
            "an instance",
        )?;
        read(item.require("path", "path = \"./town.vrp\"")?)?
    };
    let changed = instances.into_iter().map(|named| item.locate(named.with_overrides(overrides)));
    let mut instances = changed.collect::<Result<Vec<_>>>()?;
    let has_read_solutions = selection.solutions.is_some()
        && instances.iter().all(|named| {
            named.is_in_data_set && named.set.as_deref().and_then(catalogue::set_of).is_none()
        });
    match solutions {
        Some(_) if has_read_solutions => {}
        Some(folder) => read_solutions(folder, base, &mut instances)?,
        None => read_adjacent_solutions(&mut instances),
    }
    Ok(instances)
}

/// A CVRP that the entry itself holds.
fn read_arrays(item: Item, coords: Item) -> Result<NamedInstance> {
    let keys = [&["coords", "demand", "capacity"][..], &COMMON_KEYS].concat();
    item.check_keys(&keys, "an instance of arrays")?;
    let point = |point: Item| match &point.elements()?[..] {
        [x, y] => Ok([x.number()?, y.number()?]),
        _ => Err(coords.expected("a list of pairs of x and y")),
    };
    let points = coords.elements()?.into_iter().map(point).collect::<Result<_>>()?;
    let demand = item.require("demand", "demand = [0, 3, 5]")?.elements()?;
    let demands: Vec<f64> = demand.iter().map(Item::number).collect::<Result<_>>()?;
    let capacity = item.require("capacity", "capacity = 30")?.number()?;
    let instance = item.locate(data_sets::from_arrays(points, &demands, capacity))?;
    let name = format!("cvrp-{:.8}", catalogue::sha256(instance.to_json().as_bytes()));
    Ok(NamedInstance::new(name, instance))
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
        // A generator, or an instance of arrays, reads this key itself.
        capacity: item
            .list("capacity")?
            .into_iter()
            .filter(|_| !item.has("generate") && !item.has("coords"))
            .map(parse_option)
            .collect::<Result<_>>()?,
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
