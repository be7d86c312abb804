//! The `[[algorithm]]` entries and `[stop]`: every list in them is an axis.

use std::{collections::HashSet, path::Path};

use serde_json::Value;
use vrplab_solver_core::{Algorithm, Configuration, Params, Program, Rival};

use vrplab_worker::packages;

use super::{
    labels, program,
    stops::{self, Limits},
    tree::{Item, Result},
};
use crate::experiment::{Files, Labelled};

const MAX_CONFIGURATIONS: usize = 100_000;

/// One configuration, with the entry that it came from.
pub struct Entry<'d> {
    pub item: Item<'d>,
    pub labelled: Labelled,
    /// Whether the seconds of its stop rule are for each stop of an instance.
    pub is_per_stop: bool,
}

pub fn read<'d>(root: Item<'d>, base: &Path, files: &mut Files) -> Result<Vec<Entry<'d>>> {
    let shared_stops = root.get("stop").map_or_else(|| Ok(vec![stand_in(root)?]), stop_rules)?;
    let mut entries = Vec::new();
    for item in root.require("algorithm", "[[algorithm]] with name = \"glnpso\"")?.each()? {
        let stops = item.get("stop").map_or(Ok(shared_stops.clone()), stop_rules)?;
        for (configuration, is_per_stop) in configurations(item, &stops, base, files)? {
            entries.push(Entry {
                item,
                labelled: Labelled { label: String::new(), configuration },
                is_per_stop,
            });
        }
        if entries.len() > MAX_CONFIGURATIONS {
            return Err(too_many(item));
        }
    }
    labels::assign(entries)
}

fn too_many(item: Item) -> crate::experiment::input::FileError {
    item.error(format!(
        "the grid has more than the limit of {MAX_CONFIGURATIONS} parameter combinations; split it"
    ))
}

/// Every way to pick one value per key of a table; the last key varies fastest.
fn combinations(table: Item) -> Result<Vec<Vec<Item>>> {
    let axes: Vec<Vec<Item>> = table.entries()?.iter().map(Item::each).collect::<Result<_>>()?;
    let count = axes.iter().try_fold(1_usize, |count, axis| count.checked_mul(axis.len()));
    if count.is_none_or(|count| count > MAX_CONFIGURATIONS) {
        return Err(too_many(table));
    }
    Ok(axes.iter().fold(vec![Vec::new()], |partial, axis| {
        partial
            .iter()
            .flat_map(|start| axis.iter().map(move |value| [start, &[*value][..]].concat()))
            .collect()
    }))
}

fn stop_rules(table: Item) -> Result<Vec<Limits>> {
    table.only_keys(&stops::KEYS, "a stop rule")?;
    combinations(table)?.into_iter().map(Limits::of).collect()
}

/// Where every instance has a rule of its own, the first stands in for `[stop]`, so that a command may name its limits.
fn stand_in(root: Item) -> Result<Limits> {
    let listed = root.get("instances").map_or(Ok(Vec::new()), |list| list.each())?;
    let own: Option<Vec<Item>> = listed.iter().map(|item| item.get("stop")).collect();
    own.and_then(|all| all.first().copied()).map_or(Ok(Limits::default()), Limits::single)
}

/// Puts the version that this machine has in place of the word `installed`.
fn with_version(params: &mut Params, name: Item) -> Result<()> {
    let Some(rival) = Rival::named(name.text()?) else { return Ok(()) };
    let (key, installed) = (Rival::VERSION.name, Rival::VERSION.default_value());
    if params.0.get(key).is_none_or(|version| *version == installed) {
        let version = packages::version_of(rival).map_err(|advice| {
            name.error(format!("{advice}\nIf only the workers have it, name its version, as in params = {{ {key} = \"1.0\" }}."))
        })?;
        params.0.insert(key.to_owned(), version.into());
    }
    Ok(())
}

/// Each with whether its seconds are per stop.
fn configurations(
    item: Item,
    stops: &[Limits],
    base: &Path,
    files: &mut Files,
) -> Result<Vec<(Configuration, bool)>> {
    item.entries()?;
    let name = item.require("name", "name = \"glnpso\"")?;
    let algorithm = Algorithm::named(name.text()?).map_err(|error| name.error(error))?;
    if let Some(stray) =
        item.entries()?.iter().find(|entry| algorithm.params.iter().any(|p| p.name == entry.key))
    {
        return Err(
            stray.error(format!("`{0}` is a parameter; write params = {{ {0} = ... }}", stray.key))
        );
    }
    let of_program = if algorithm.name == Program::ALGORITHM { &Program::KEYS[..] } else { &[] };
    // Unlike the first keys, this one may also be the name of a parameter.
    let later: &[&str] = if of_program.is_empty() { &[] } else { &["output"] };
    item.only_keys(
        &[&["name", "label", "params", "stop"], of_program, later].concat(),
        "an algorithm",
    )?;
    let fixed =
        if of_program.is_empty() { Params::default() } else { program::read(item, base, files)? };
    let choices = item.get("params").map_or(Ok(vec![Vec::new()]), combinations)?;
    if choices.len() * stops.len() > MAX_CONFIGURATIONS {
        return Err(too_many(item));
    }
    if let Some(misplaced) = choices[0].iter().find(|value| of_program.contains(&value.key)) {
        return Err(
            misplaced.error(format!("`{}` belongs beside `name`, not in `params`", misplaced.key))
        );
    }
    let blame = |choice: &[Item], error: vrplab_solver_core::ParamError| {
        let value = choice.iter().copied().find(|value| value.key == error.name);
        value.or(item.get(&error.name)).unwrap_or(item).error(&error.message)
    };

    // A parameter of one decoder is left out for the others, so `delta` may stand beside
    // `decoder = ["sr1", "sr2"]`. One that applies to no combination stays, and is refused.
    let mut given = Vec::new();
    let mut applies_somewhere = HashSet::new();
    for choice in &choices {
        let params: Params =
            choice.iter().map(|value| Ok((value.key, value.scalar()?))).collect::<Result<_>>()?;
        let declared = algorithm.params_for(&params).map_err(|error| blame(choice, error))?;
        let names: Vec<&str> = declared.iter().map(|param| param.name).collect();
        applies_somewhere.extend(names.iter().copied());
        given.push((params, names));
    }
    let (mut configurations, mut seen) = (Vec::new(), HashSet::new());
    for (choice, (mut params, declared)) in choices.iter().zip(given) {
        params.0.retain(|key, _: &mut Value| {
            declared.contains(&key.as_str()) || !applies_somewhere.contains(key.as_str())
        });
        params.0.extend(fixed.0.clone());
        with_version(&mut params, name)?;
        for &Limits { rule: stop, is_per_stop } in stops {
            let configuration = algorithm
                .configure(&params, stop)
                .and_then(program::with_hashes)
                .map_err(|error| blame(choice, error))?;
            if seen.insert((
                configuration.params().to_json(),
                configuration.stop().to_json(),
                is_per_stop,
            )) {
                configurations.push((configuration, is_per_stop));
            }
        }
    }
    Ok(configurations)
}
