//! The keys of an `[[algorithm]]` entry that runs an outside program.

use std::{
    collections::BTreeMap,
    path::{Component, MAIN_SEPARATOR, Path, PathBuf},
};

use serde_json::{Value, json};
use vrplab_solver_core::{Configuration, ParamError, Params, Program};
use vrplab_worker::code;

use super::tree::{Item, Result};
use crate::experiment::{Files, catalogue::sha256, input::read_bytes, instances::matching_files};

/// The parameters that describe the entry's program. Its files' content goes into `contents`.
pub fn read(item: Item, base: &Path, contents: &mut Files) -> Result<Params> {
    // So that an error shows a path as one, also where the grid was named without a folder.
    let base = &Path::new(".").join(base);
    let (mut hashes, mut places) = (BTreeMap::new(), BTreeMap::new());
    let whole = |path: &Path| std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    for file in item.get("files").map_or(Ok(Vec::new()), |files| files.each())? {
        let (path, place) = (base.join(source_of(file)?), place_of(file)?);
        for (path, place) in members(file, &path, &place)? {
            let content = read_bytes(&path).map_err(|error| file.error(error))?;
            let hash = sha256(&content);
            if hashes.insert(place.clone(), hash.clone()).is_some_and(|other| other != hash) {
                return Err(file.error(format!("two files would be `{place}` in the run's folder")));
            }
            contents.insert(hash, content);
            places.insert(whole(&path), place);
        }
        places.insert(whole(&path), place);
    }
    let command =
        item.require("command", "command = [\"python3\", \"solver.py\", \"{instance}\"]")?;
    if !command.is_list() {
        return Err(
            command.expected("a list of the program and its arguments, since no shell splits it")
        );
    }
    let argument = |(index, word): (usize, &Item)| {
        let text = word.scalar().map(|value| crate::output::plain_text(&value))?;
        let could_be_file = !Path::new(&text).is_absolute() && (index > 0 || text.contains('/'));
        let is_place = hashes.contains_key(text.trim_start_matches("./"));
        match places.get(&whole(&base.join(&text))) {
            Some(place) => Ok(format!("./{place}")),
            None if could_be_file && !is_place && base.join(&text).is_file() => Err(word.error(format!(
                "a run has a folder of its own, so add `{text}` to `files`; to use it where it is, give its absolute path"
            ))),
            None => Ok(text),
        }
    };
    let command: Vec<String> =
        command.each()?.iter().enumerate().map(argument).collect::<Result<_>>()?;
    let mut params = Params::from_iter([("command", json!(command)), ("files", json!(hashes))]);
    for entry in item.entries()? {
        let value: Value = match entry.key {
            "input" if ["vrplib", "cvrplib", "json"].contains(&entry.text()?) => {
                entry.text()?.into()
            }
            "input" => return Err(entry.expected("\"vrplib\", \"cvrplib\" or \"json\"")),
            "memory_mb" => entry.integer(1)?.into(),
            "grace_seconds" => entry.number()?.into(),
            _ => continue,
        };
        params.0.insert(entry.key.to_owned(), value);
    }
    if let Some(output) = item.get("output") {
        let pattern = output.text()?.trim_start_matches("./");
        glob::Pattern::new(pattern)
            .map_err(|error| output.error(format!("`{pattern}` is no glob: {}", error.msg)))?;
        params.0.insert(Program::OUTPUT_KEY.to_owned(), pattern.into());
    }
    if let Some(pattern) = item.get("progress") {
        params.0.insert(Program::PROGRESS_KEY.to_owned(), pattern.text()?.into());
    }
    if let Some(persistent) = item.get("persistent")
        && persistent.parse().map_err(|_| persistent.expected("true or false"))?
    {
        params.0.insert(Program::PERSISTENT_KEY.to_owned(), true.into());
        params.0.entry("input".to_owned()).or_insert("json".into());
    }
    Ok(params)
}

/// Makes the code that a command names by absolute paths a part of its runs' ids.
pub fn with_hashes(configuration: Configuration) -> std::result::Result<Configuration, ParamError> {
    let arguments =
        configuration.program().and_then(|program| program.arguments(configuration.stop(), 1).ok());
    let Some(hashes) = arguments.map(|all| code::hashes(&all)).filter(|hashes| !hashes.is_empty())
    else {
        return Ok(configuration);
    };
    let mut params = configuration.params().clone();
    params.0.insert(Program::HASHES_KEY.to_owned(), json!(hashes));
    configuration.algorithm().configure(&params, configuration.stop())
}

/// A file itself, or the files of a folder, each with its place in the run's folder.
fn members(entry: Item, path: &Path, place: &str) -> Result<Vec<(PathBuf, String)>> {
    if !path.is_dir() {
        return Ok(vec![(path.to_owned(), place.to_owned())]);
    }
    let folder = std::path::absolute(path).map_err(|error| entry.error(error))?;
    let placed = |file: PathBuf| {
        let inner = file.strip_prefix(&folder).ok()?.to_string_lossy().replace(MAIN_SEPARATOR, "/");
        // Python rewrites its cache by itself, which must not change the runs' ids.
        (!inner.contains("__pycache__/")).then(|| (file.clone(), format!("{place}/{inner}")))
    };
    let files = matching_files("**/*", &folder).map_err(|error| entry.error(error))?;
    match Vec::from_iter(files.into_iter().filter_map(placed)) {
        none if none.is_empty() => Err(entry.error(format!("the folder `{place}` has no files"))),
        some => Ok(some),
    }
}

/// Where an entry of `files` is, from the grid's folder.
pub(super) fn source_of(file: Item<'_>) -> Result<&str> {
    if !file.is_table() {
        return file.text();
    }
    file.only_keys(&["path", "name"], "an entry of `files`")?;
    file.require("path", "path = \"./v2/solver\"")?.text()
}

/// Its path in the run's folder. Without a `name`, a file below the grid keeps its path, and any
/// other its name.
pub(super) fn place_of(file: Item) -> Result<String> {
    let written = file.get("name").map_or_else(|| source_of(file), |name| name.text())?;
    let parts: Vec<Component> =
        Path::new(written).components().filter(|part| *part != Component::CurDir).collect();
    let is_below = parts.iter().all(|part| matches!(part, Component::Normal(_)));
    let kept = &parts[if is_below { 0 } else { parts.len() - 1 }..];
    let place =
        Vec::from_iter(kept.iter().map(|part| part.as_os_str().to_string_lossy())).join("/");
    match Program::is_safe_path(&place) && !place.contains(['{', '}']) {
        true => Ok(place),
        false => Err(file.expected(
            "a file or folder whose name has no brace and does not start with `vrplab-`",
        )),
    }
}
