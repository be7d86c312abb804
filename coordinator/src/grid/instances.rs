//! The `instances` list.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use vrplab_solver_core::{ensure_solvable, generate::Recipe};

use super::{
    stops::Limits,
    too_many_runs,
    tree::{Item, Result},
};
use crate::experiment::{
    best_known::Solutions,
    instances::{NamedInstance, Overrides, resolve},
};

const COMMON_KEYS: [&str; 8] =
    ["name", "group", "distances", "fleet", "objective", "open_routes", "stop", "solutions"];

/// Over all of a grid's instances, which are held in memory together.
const MOST_STOPS: usize = 3_000_000;

fn too_many_stops(item: Item) -> crate::experiment::input::FileError {
    item.error(format!(
        "the instances have more than the limit of {MOST_STOPS} stops in all; split the grid"
    ))
}

/// An instance, with the entry that it came from.
pub struct Listed<'d> {
    pub item: Item<'d>,
    pub named: NamedInstance,
    pub limits: Option<Limits>,
}

/// Reads at most `room` instances, each with a name of its own.
pub fn read<'d>(entries: Vec<Item<'d>>, base: &Path, room: usize) -> Result<Vec<Listed<'d>>> {
    let mut found: Vec<(Item, NamedInstance)> = Vec::new();
    let mut namesakes: HashMap<String, Vec<usize>> = HashMap::new();
    let mut stops = 0;
    for item in entries {
        for named in entry(item, base, room)? {
            stops += named.instance().stops().len();
            if stops > MOST_STOPS {
                return Err(too_many_stops(item));
            }
            ensure_solvable(named.instance()).map_err(|error| {
                item.error(format!("{} has no solution: {error}", named.origin))
            })?;
            // Globs may overlap.
            let earlier = namesakes.entry(named.name.clone()).or_default();
            if earlier.iter().all(|&index| found[index].1.instance() != named.instance()) {
                earlier.push(found.len());
                found.push((item, named));
            }
            if found.len() > room {
                return Err(too_many_runs(item));
            }
        }
    }
    for group in namesakes.into_values().filter(|group| group.len() > 1) {
        tell_apart(&group, &mut found)?;
    }
    let listed = |(item, named): (Item<'d>, _)| {
        Ok(Listed { item, named, limits: item.get("stop").map(Limits::single).transpose()? })
    };
    found.into_iter().map(listed).collect()
}

/// Tables pair results by instance name, so namesakes get what distinguishes them appended.
fn tell_apart(group: &[usize], found: &mut [(Item, NamedInstance)]) -> Result<()> {
    let traits: [fn(&NamedInstance) -> String; 5] = [
        |named| named.origin.clone(),
        |named| named.instance().distances.name(),
        |named| named.instance().goal.to_string(),
        |named| {
            if named.instance().open_routes { "open routes" } else { "closed routes" }.to_owned()
        },
        |named| {
            named
                .instance()
                .fleet()
                .map_or("unlimited fleet".to_owned(), |fleet| format!("fleet {fleet}"))
        },
    ];
    let varies = |of: &&fn(&NamedInstance) -> String| {
        group.iter().any(|&i| of(&found[i].1) != of(&found[group[0]].1))
    };
    let telling: Vec<_> = traits.iter().filter(varies).collect();
    let mut taken = Vec::new();
    for &index in group {
        let (item, named) = &mut found[index];
        let details: Vec<String> = telling.iter().map(|of| of(named)).collect();
        if taken.contains(&details) {
            return Err(item.error(format!(
                "two different instances are called `{}`; give one a `name`",
                named.name
            )));
        }
        named.name = format!("{} ({})", named.name, details.join(", "));
        taken.push(details);
    }
    Ok(())
}

fn entry(item: Item, base: &Path, room: usize) -> Result<Vec<NamedInstance>> {
    let files = |pattern: Item| {
        resolve(pattern.text()?, base).map_err(|error| pattern.error(format!("{error:#}")))
    };
    let mut instances = if !item.is_table() {
        files(item)?
    } else if item.get("generate").is_some() {
        generated(item, base, room)?
    } else {
        item.only_keys(&[&["path", "generate"][..], &COMMON_KEYS].concat(), "an instance")?;
        files(item.require("path", "path = \"./town.vrp\"")?)?
    };
    let overrides = Overrides {
        distances: option(item, "distances")?,
        fleet: option(item, "fleet")?,
        objective: option(item, "objective")?,
        open_routes: item
            .get("open_routes")
            .map(|own| {
                own.scalar()?.as_bool().ok_or_else(|| own.error("`open_routes` is true or false"))
            })
            .transpose()?,
    };
    instances = instances
        .into_iter()
        .map(|named| named.with(overrides).map_err(|error| item.error(error)))
        .collect::<Result<_>>()?;
    take_solutions(item, base, &mut instances)?;
    if let Some(name) = item.get("name") {
        let [only] = instances.as_mut_slice() else {
            return Err(name.error(format!(
                "`name` needs a single instance, but this entry has {}",
                instances.len()
            )));
        };
        name.name()?.clone_into(&mut only.name);
    }
    if let Some(group) = item.get("group").map(|group| group.name()).transpose()? {
        instances.iter_mut().for_each(|named| named.group = Some(group.to_owned()));
    }
    Ok(instances)
}

/// From the folder `solutions` or, without one, from beside the files that the catalogue does not know.
fn take_solutions(item: Item, base: &Path, instances: &mut [NamedInstance]) -> Result<()> {
    if let Some(folder) = item.get("solutions") {
        let solutions = Solutions::in_folder(&base.join(folder.text()?))
            .map_err(|error| folder.error(error))?;
        if !instances.iter().any(|named| solutions.has(&named.name)) {
            return Err(folder.error(format!(
                "this folder has no solution to any of these instances, such as {}.sol",
                instances[0].name
            )));
        }
        instances.iter_mut().for_each(|named| solutions.improve(named));
        return Ok(());
    }
    let mut folders: HashMap<PathBuf, Option<Solutions>> = HashMap::new();
    for named in instances {
        let Some(folder) = named.own_file.as_deref().and_then(Path::parent) else { continue };
        // A folder may let its files be read without being listed.
        if let Some(solutions) =
            folders.entry(folder.to_owned()).or_insert_with(|| Solutions::in_folder(folder).ok())
        {
            solutions.improve(named);
        }
    }
    Ok(())
}

/// Reads a value as the command line would.
fn option<T: std::str::FromStr<Err = String>>(table: Item, key: &'static str) -> Result<Option<T>> {
    let Some(item) = table.get(key) else { return Ok(None) };
    let value = item.scalar()?;
    value
        .as_str()
        .unwrap_or(&value.to_string())
        .parse()
        .map(Some)
        .map_err(|error| item.error(error))
}

fn generated(item: Item, base: &Path, room: usize) -> Result<Vec<NamedInstance>> {
    let family = item.require("generate", "generate = \"sca\"")?;
    let mut recipe = Recipe::named(family.text()?).map_err(|error| family.error(error))?;
    const SIZES: [&str; 6] = ["customers", "loads", "locations", "depots", "requests", "vehicles"];
    item.only_keys(
        &[&["generate", "seed", "from"][..], &SIZES, &COMMON_KEYS].concat(),
        "a generated instance",
    )?;
    for size in SIZES.into_iter().filter_map(|key| item.get(key)) {
        recipe = recipe.with(size.key, size.number()?).map_err(|error| size.error(error))?;
    }
    let mut recipes = vec![recipe.clone()];
    if let Some(from) = item.get("from") {
        let sources =
            resolve(from.text()?, base).map_err(|error| from.error(format!("{error:#}")))?;
        let derive = |source: NamedInstance| {
            recipe
                .clone()
                .derived_from(&source.name, source.file.instance)
                .map_err(|e| from.error(e))
        };
        recipes = sources.into_iter().map(derive).collect::<Result<_>>()?;
    }
    let seeds: Vec<u64> = match item.get("seed") {
        Some(seeds) => seeds.each()?.iter().map(|seed| seed.integer(0)).collect::<Result<_>>()?,
        None => vec![1],
    };
    let count = recipes.len() * seeds.len();
    if count > room {
        return Err(too_many_runs(item));
    }
    let build = |(recipe, &seed): (&Recipe, &u64)| {
        let instance = recipe.generate(seed).map_err(|error| item.error(error))?;
        if count * instance.stops().len() > MOST_STOPS {
            return Err(too_many_stops(item));
        }
        Ok(NamedInstance::generated(recipe.name(seed), instance))
    };
    recipes
        .iter()
        .flat_map(|recipe| seeds.iter().map(move |seed| (recipe, seed)))
        .map(build)
        .collect()
}
