//! Reads solutions that were made elsewhere, and finds the instance of each.

use std::{
    collections::{BTreeSet, HashMap},
    path::Path,
};

use serde_json::{Map, Value, json};
use vrplab_solver_core::formats::{
    data_sets::{self, read_tours},
    replace_non_finite,
};
use vrplab_worker::lookup::Entry;

use super::{
    best_known::SolutionFolder,
    input::{FileError, read_bytes, read_text},
    instances::NamedInstance,
};

type Result<T> = std::result::Result<T, FileError>;

/// Solutions of other instances are left out, since a grid may take only the start of a data set.
pub fn read<'i>(
    path: &Path,
    instances: &[&'i NamedInstance],
    seeds: &[u64],
) -> Result<Vec<Entry<'i>>> {
    let entries = match path.is_dir() {
        true => of_folder(path, instances)?,
        false => match read_bytes(path)? {
            bytes if data_sets::recognises(&bytes) => of_tours(path, &bytes, instances)?,
            _ => of_lines(path, instances)?,
        },
    };
    if entries.is_empty() {
        let message = format!(
            "it has no solution for any instance of the grid; their names are like `{}`",
            instances[0].name
        );
        return Err(FileError::new(path, None, message));
    }
    let stated = BTreeSet::from_iter(entries.iter().map(|entry| entry.seed));
    if let Some(Some(seed)) = stated.first()
        && !seeds.iter().any(|&seed| stated.contains(&Some(seed)))
    {
        let message =
            format!("its seeds, such as {seed}, are not among the grid's; set `seeds = [{seed}]`");
        return Err(FileError::new(path, None, message));
    }
    Ok(entries)
}

fn entry(named: &NamedInstance, answer: String) -> Entry<'_> {
    Entry { instance: named.hash(), seed: None, seconds: 0.0, answer }
}

/// The instances that a position refers to.
fn data_set<'i>(
    instances: &[&'i NamedInstance],
) -> std::result::Result<Vec<&'i NamedInstance>, String> {
    let members = Vec::from_iter(instances.iter().copied().filter(|named| named.is_in_data_set));
    match BTreeSet::from_iter(members.iter().map(|named| &named.set)).len() {
        1 => Ok(members),
        sets => Err(format!(
            "a position needs a grid with one data set, and this has {sets}; name each `instance` in a .jsonl file"
        )),
    }
}

fn of_folder<'i>(path: &Path, instances: &[&'i NamedInstance]) -> Result<Vec<Entry<'i>>> {
    let (folder, mut entries) = (SolutionFolder::read(path)?, Vec::new());
    for named in instances {
        match folder.files_of(&named.name) {
            [] => {}
            [file] => entries.push(entry(named, read_text(file)?)),
            _ => {
                return Err(FileError::new(
                    path,
                    None,
                    format!("it has several solutions for {}; keep one", named.name),
                ));
            }
        }
    }
    Ok(entries)
}

/// Their stated costs are left out, since they may be negated or in single precision.
fn of_tours<'i>(
    path: &Path,
    bytes: &[u8],
    instances: &[&'i NamedInstance],
) -> Result<Vec<Entry<'i>>> {
    let tours = read_tours(bytes).map_err(|error| FileError::from_parse(path, error))?;
    let members = data_set(instances).map_err(|error| FileError::new(path, None, error))?;
    let pairs = members.into_iter().zip(tours);
    Ok(pairs
        .map(|(named, tour)| entry(named, json!({ "routes": tour.nodes }).to_string()))
        .collect())
}

fn of_lines<'i>(path: &Path, instances: &[&'i NamedInstance]) -> Result<Vec<Entry<'i>>> {
    let by_name =
        HashMap::<_, _>::from_iter(instances.iter().map(|&named| (named.name.as_str(), named)));
    let (members, mut lines, mut entries) = (data_set(instances), HashMap::new(), Vec::new());
    let mut positions = BTreeSet::new();
    for (line, number) in
        read_text(path)?.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty())
    {
        let error = |message: &str| FileError::new(path, Some(number), message);
        let mut answer: Map<String, Value> = serde_json::from_str(&replace_non_finite(line))
            .map_err(|_| error("each line must be a JSON object, such as {\"instance\": 0, \"routes\": [[2, 1], [3]]}"))?;
        let mut take = |key: &str| answer.remove(key).filter(|value| !value.is_null());
        let named = match take("instance") {
            Some(Value::String(name)) => by_name.get(name.as_str()),
            position => {
                let position = position.and_then(|position| position.as_u64());
                let position = position
                    .ok_or_else(|| error("`instance` must be a name, or a position from 0 up"))?;
                positions.insert(position as usize);
                members.as_ref().map_err(|message| error(message))?.get(position as usize)
            }
        };
        let seed = take("seed")
            .map(|seed| seed.as_u64().ok_or_else(|| error("`seed` must be an integer from 0 up")));
        let seconds = take("seconds").map(|seconds| {
            let valid = seconds.as_f64().filter(|seconds| (0.0..1e12).contains(seconds));
            valid.ok_or_else(|| error("`seconds` must be a number from 0 up"))
        });
        let (seed, seconds) = (seed.transpose()?, seconds.transpose()?.unwrap_or(0.0));
        let Some(&named) = named else { continue };
        if let Some(earlier) = lines.insert((&named.name, seed), number) {
            let name = &named.name;
            return Err(error(&format!(
                "line {earlier} has a solution for {name} too; give each its own `seed`"
            )));
        }
        entries.push(Entry { seed, seconds, ..entry(named, Value::Object(answer).to_string()) });
    }
    // A tour for the wrong instance is often feasible, so this mistake would give plausible figures.
    if let Ok(members) = members
        && positions.first() == Some(&1)
        && positions.contains(&members.len())
    {
        let message = "its positions seem to count from 1, and must count from 0. \
                       If only the first solution is missing, add the line {\"instance\": 0}";
        return Err(FileError::new(path, None, message));
    }
    Ok(entries)
}
