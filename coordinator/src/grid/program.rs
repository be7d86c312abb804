//! The keys of an `[[algorithm]]` entry that runs an outside program.
//!
//! A file's *source* is where the grid finds it, and its *destination* is its path in a run's folder.

use std::{
    collections::BTreeMap,
    path::{Component, MAIN_SEPARATOR, Path, PathBuf},
};

use serde_json::{Value, json};
use vrplab_solver_core::{Configuration, InputForm, ParamError, Params, Program};
use vrplab_worker::executables;

use super::document::{Item, Result};
use crate::{
    benchmarks::{catalogue::sha256, input::read_bytes, instances::matching_files},
    experiment::{FileHashes, Files},
    output::plain_text,
};

fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned())
}

/// Returns the parameters that describe the entry's program, and adds its files to `contents`.
pub fn read(item: Item, base: &Path, has_checker: bool, contents: &mut Files) -> Result<Params> {
    let (command, hashes) = read_command(item, base, contents)?;
    let mut params = Params::from_iter([("command", json!(command)), ("files", json!(hashes))]);
    if has_checker {
        if let Some(input) = item.get("input") {
            bail_at!(
                input,
                "in a grid with [checker], a program gets each instance's file as it is; remove `input`"
            );
        }
        params.0.insert("input".to_owned(), json!(InputForm::Bytes));
    }
    read_options(item, &mut params)?;
    Ok(params)
}

/// The keys `command` and `files` of a solver or a checker. The files are added to `contents`.
pub fn read_command(
    item: Item,
    base: &Path,
    contents: &mut Files,
) -> Result<(Vec<String>, FileHashes)> {
    // With `./`, a path in an error looks like one even if the grid was named without a folder.
    let base = &Path::new(".").join(base);
    let (mut hashes, mut destinations) = (FileHashes::new(), BTreeMap::new());
    for file in item.list("files")? {
        let (source, destination) = (base.join(source_of(file)?), destination_of(file)?);
        for (source, destination) in members(file, &source, &destination)? {
            let content = file.locate(read_bytes(&source))?;
            let hash = sha256(&content);
            if hashes.insert(destination.clone(), hash.clone()).is_some_and(|other| other != hash) {
                bail_at!(file, "two files would be `{destination}` in the run's folder");
            }
            contents.insert(hash, content);
            destinations.insert(absolute(&source), destination);
        }
        destinations.insert(absolute(&source), destination);
    }
    let command =
        item.require("command", "command = [\"python3\", \"solver.py\", \"{instance}\"]")?;
    if !command.is_list() {
        return Err(
            command.expected("a list of the program and its arguments, since no shell splits it")
        );
    }
    let argument = |(index, word): (usize, &Item)| {
        let text = plain_text(&word.scalar()?);
        let may_be_file = !Path::new(&text).is_absolute() && (index > 0 || text.contains('/'));
        let is_destination = hashes.contains_key(text.trim_start_matches("./"));
        match destinations.get(&absolute(&base.join(&text))) {
            Some(destination) => Ok(format!("./{destination}")),
            None if may_be_file && !is_destination && base.join(&text).is_file() => Err(word
                .error(format!(
                    "a run has a folder of its own, so add `{text}` to `files`; \
                 to use it where it is, give its absolute path"
                ))),
            None => Ok(text),
        }
    };
    let command: Vec<String> =
        command.elements()?.iter().enumerate().map(argument).collect::<Result<_>>()?;
    Ok((command, hashes))
}

pub fn is_persistent(item: Item) -> Result<bool> {
    let Some(flag) = item.get("persistent") else { return Ok(false) };
    flag.parse().map_err(|_| flag.expected("true or false"))
}

fn read_options(item: Item, Params(params): &mut Params) -> Result<()> {
    for entry in item.entries()? {
        let value: Value = match entry.key {
            "input" => match entry.text()? {
                form @ ("vrplib" | "cvrplib" | "json") => form.into(),
                _ => return Err(entry.expected("\"vrplib\", \"cvrplib\" or \"json\"")),
            },
            "memory_mb" => entry.integer(1)?.into(),
            "grace_seconds" => entry.number()?.into(),
            _ => continue,
        };
        params.insert(entry.key.to_owned(), value);
    }
    if let Some(output) = item.get("output") {
        let pattern = output.text()?.trim_start_matches("./");
        glob::Pattern::new(pattern)
            .map_err(|error| output.error(format!("`{pattern}` is no glob: {}", error.msg)))?;
        params.insert(Program::OUTPUT_KEY.to_owned(), pattern.into());
    }
    if let Some(pattern) = item.optional_text("progress")? {
        params.insert(Program::PROGRESS_KEY.to_owned(), pattern.into());
    }
    if let Some(size) = item.get("batch") {
        params.insert(Program::BATCH_KEY.to_owned(), size.integer(1)?.min(u32::MAX.into()).into());
    }
    // A list's other values replace the first when the entry is expanded.
    if let Some(threads) = item.list("threads")?.first() {
        params.insert(
            Program::THREADS_KEY.to_owned(),
            threads.integer(1)?.min(u32::MAX.into()).into(),
        );
    }
    if let Some(gpus) = item.get("gpus")
        && gpus.number()? != 0.0
    {
        params.insert(Program::GPUS_KEY.to_owned(), gpus.number()?.into());
    }
    if is_persistent(item)? {
        params.insert(Program::PERSISTENT_KEY.to_owned(), true.into());
        params.entry("input".to_owned()).or_insert("json".into());
    }
    Ok(())
}

/// Makes the code that a command names by absolute paths a part of its runs' ids.
pub fn with_hashes(configuration: Configuration) -> Result<Configuration, ParamError> {
    let stop = configuration.termination();
    let arguments =
        configuration.program().and_then(|program| program.arguments(stop.rule, 1).ok());
    let hashes = arguments
        .map(|arguments| executables::absolute_path_hashes(&arguments))
        .unwrap_or_default();
    if hashes.is_empty() {
        return Ok(configuration);
    }
    let mut params = configuration.params().clone();
    params.0.insert(Program::HASHES_KEY.to_owned(), json!(hashes));
    configuration.algorithm().configure_until(&params, stop)
}

/// The source and destination of a file, or of each file in a folder.
fn members(entry: Item, source: &Path, destination: &str) -> Result<Vec<(PathBuf, String)>> {
    if !source.is_dir() {
        return Ok(vec![(source.to_owned(), destination.to_owned())]);
    }
    let folder = entry.locate(std::path::absolute(source))?;
    let member = |file: PathBuf| {
        let inner = file.strip_prefix(&folder).ok()?.to_string_lossy().replace(MAIN_SEPARATOR, "/");
        // Python rewrites its cache by itself, which must not change the runs' ids.
        (!inner.contains("__pycache__/")).then(|| (file, format!("{destination}/{inner}")))
    };
    let files = entry.locate(matching_files("**/*", &folder))?;
    let members = Vec::from_iter(files.into_iter().filter_map(member));
    if members.is_empty() {
        bail_at!(entry, "the folder `{destination}` has no files");
    }
    Ok(members)
}

/// The path of an entry of `files`, relative to the grid's folder.
pub fn source_of(file: Item<'_>) -> Result<&str> {
    if !file.is_table() {
        return file.text();
    }
    file.check_keys(&["path", "name"], "an entry of `files`")?;
    file.require("path", "path = \"./v2/solver\"")?.text()
}

/// Without a `name`, a file below the grid keeps its path, and any other keeps its file name.
pub fn destination_of(file: Item) -> Result<String> {
    let written = file.get("name").map_or_else(|| source_of(file), |name| name.text())?;
    let parts: Vec<Component> =
        Path::new(written).components().filter(|part| *part != Component::CurDir).collect();
    let is_below = parts.iter().all(|part| matches!(part, Component::Normal(_)));
    let kept = &parts[if is_below { 0 } else { parts.len() - 1 }..];
    let path = Vec::from_iter(kept.iter().map(|part| part.as_os_str().to_string_lossy())).join("/");
    if Program::is_safe_path(&path) && !path.contains(['{', '}']) {
        return Ok(path);
    }
    Err(file.expected("a file or folder whose name has no brace and does not start with `vrplab-`"))
}
