//! The table `[checker]`, which makes a grid's problem its own.

use std::path::Path;

use vrplab_solver_core::{Goal, fill_template};
use vrplab_worker::{checker::Checker, executables};

use super::{
    GridFile,
    document::{Document, Item, Result},
    program,
};
use crate::experiment::Files;

const KEYS: [&str; 5] = ["command", "files", "sense", "persistent", "seconds"];
const EXAMPLE: &str = r#"command = ["python3", "check.py", "{instance}", "{solution}"]"#;
const DEFAULT_SECONDS: f64 = 60.0;

/// Adds the checker's files to `contents`.
pub fn read(item: Item, base: &Path, contents: &mut Files) -> Result<Checker> {
    item.check_keys(&KEYS, "[checker]")?;
    let command_item = item.require("command", EXAMPLE)?;
    let (command, files) = program::read_command(item, base, contents)?;
    let persistent = program::is_persistent(item)?;
    let mut has_solution = false;
    for argument in &command {
        let filled = fill_template(argument, |key| match key {
            "instance" | "solution" => {
                has_solution |= key == "solution";
                Ok(String::new())
            }
            _ => Err(format!(
                "`{{{key}}}` is no placeholder of a checker, which has {{instance}} and {{solution}} \
                 (a brace is written twice)"
            )),
        });
        command_item.locate(filled)?;
    }
    if !has_solution && !persistent {
        bail_at!(
            command_item,
            "the checker would not get the answer; put {{solution}} in `command`, or set `persistent = true`"
        );
    }
    let sense = match item.get("sense") {
        Some(sense) => {
            let goal = sense.text()?.parse().ok().filter(|goal: &Goal| goal.is_own());
            goal.ok_or_else(|| sense.expected(r#""min" or "max""#))?
        }
        None => Goal::Min,
    };
    let seconds = match item.get("seconds") {
        Some(seconds) if !(1e-3..1e9).contains(&seconds.number()?) => {
            return Err(seconds.expected("from 0.001 up, and below a billion"));
        }
        Some(seconds) => seconds.number()?,
        None => DEFAULT_SECONDS,
    };
    let hashes = executables::absolute_path_hashes(&command);
    let checker = Checker { command, files, hashes, persistent, sense, seconds };
    command_item.locate(checker.configuration())?;
    Ok(checker)
}

/// Reads a grid's checker and its files, and nothing else of the grid.
pub fn read_checker(GridFile { path, text }: &GridFile) -> Result<(Checker, Files)> {
    let (document, mut files) = (Document::parse(path, text)?, Files::new());
    let item = document.root().require("checker", &format!("[checker] with {EXAMPLE}"))?;
    Ok((read(item, path.parent().unwrap_or(Path::new("")), &mut files)?, files))
}
