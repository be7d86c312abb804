//! Finds what would spoil a sweep, before it begins.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use vrplab_solver_core::Program;
use vrplab_worker::code;

use crate::{
    experiment::{
        Labelled, Plan,
        grid::{self, Purpose, Source},
    },
    output::{count, listing},
    store::{Builds, Reader},
};

/// Where a grid will run.
#[derive(Clone, Copy)]
pub enum Venue<'p> {
    /// On this machine alone, with this database.
    Here(&'p Path),
    /// On any machine, with this database.
    Anywhere(&'p Path),
    /// Under a coordinator whose database is out of reach.
    Elsewhere,
}

/// A grid's plan, and what its user should beware of.
pub async fn plan(
    source: &Source,
    purpose: Purpose,
    venue: Venue<'_>,
) -> Result<(Plan, Vec<String>)> {
    let (plan, empty_filters) = grid::read(source, purpose)?;
    let mut warnings = plan.warnings();
    warnings.extend(check_programs(&plan, &source.path, matches!(venue, Venue::Here(_)))?);
    warnings.extend(unpassed_time_limits(&plan));
    for error in empty_filters {
        // Figures that were imported by hand may be what the filter is for.
        match venue {
            Venue::Here(database) | Venue::Anywhere(database)
                if !has_imports(database, &plan.name).await? =>
            {
                bail!(error)
            }
            _ => warnings.push(error.to_string()),
        }
    }
    Ok((plan, warnings))
}

/// The grid at `path`, or those in that folder in the order of their names; and the folder's races.
pub fn grids_at(path: &Path) -> Result<(Vec<PathBuf>, Vec<PathBuf>)> {
    if !path.is_dir() {
        return Ok((vec![path.to_owned()], Vec::new()));
    }
    let entries =
        path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> =
        entries.with_context(|| format!("{} cannot be read", path.display()))?;
    let is_grid = |name: &str| name.ends_with(".toml") && !name.starts_with('.');
    files.retain(|file| {
        file.is_file() && is_grid(&file.file_name().unwrap_or_default().to_string_lossy())
    });
    files.sort();
    let (mut grids, mut races) = (Vec::new(), Vec::new());
    for file in files {
        if grid::is_race(&file)? { races.push(file) } else { grids.push(file) }
    }
    if grids.is_empty() {
        let hint = if races.is_empty() { "" } else { ", only races; give one to `vrplab tune`" };
        bail!("the folder {} has no grid to run{hint}", path.display());
    }
    Ok((grids, races))
}

async fn has_imports(database: &Path, experiment: &str) -> Result<bool> {
    match Reader::open_if_present(database).await? {
        Some(mut reader) => reader.has_imports(experiment).await,
        None => Ok(false),
    }
}

/// Each label's own program, with its arguments but for the seed.
fn commands(plan: &Plan) -> impl Iterator<Item = (&str, &Program, Vec<String>)> {
    plan.labels.iter().filter_map(|own| {
        let program = own.configuration.program().filter(|program| program.rival.is_none())?;
        Some((own.label.as_str(), program, program.arguments(own.configuration.stop(), 1).ok()?))
    })
}

/// A persistent program gets its limit with each request.
fn unpassed_time_limits(plan: &Plan) -> Option<String> {
    let is_uninformed = |&(index, labelled): &(usize, &Labelled)| {
        let program = labelled.configuration.program().filter(|program| program.rival.is_none());
        program.is_some_and(|program| !program.persistent && !program.names("seconds"))
            && plan.has_time_limit(index)
    };
    let labels = plan.labels.iter().enumerate().filter(is_uninformed);
    let labels = Some(listing(labels.map(|(_, labelled)| format!("`{}`", labelled.label))))
        .filter(|all| !all.is_empty())?;
    Some(format!(
        "No placeholder passes the time limit to {labels}. A program must stop by itself, or its run fails; put {{seconds}} in `command`."
    ))
}

/// Refuses a program that cannot start, and warns once of each script that may go wrong.
fn check_programs(plan: &Plan, grid: &Path, is_here: bool) -> Result<BTreeSet<String>> {
    let mut warnings = BTreeSet::new();
    for (label, program, arguments) in commands(plan) {
        let declared =
            |name: &str| Some(&plan.files[program.files.get(name.trim_start_matches("./"))?]);
        let head = |name: &str| match declared(name) {
            Some(content) => Some(content[..content.len().min(4096)].to_vec()),
            None => code::locate(name).map(|path| code::head_of(&path)),
        };
        let (name, place) = (&arguments[0], format!("{}: `{label}`", grid.display()));
        let fault = match head(name) {
            Some(head) if is_here => code::obstacle(name, &head),
            Some(head) if declared(name).is_some() => code::flaw(name, &head),
            None if is_here && !program.command[0].contains("{seed}") => {
                bail!("{place} runs `{name}`, which is neither installed nor among its `files`")
            }
            _ => None,
        };
        if let Some(fault) = fault {
            bail!("{place} cannot start: {fault}");
        }
        let suspects = code::suspect_scripts(&arguments, |script| head(script).unwrap_or_default());
        warnings.extend(
            suspects.into_iter().map(|advice| format!("Its shell may misread a script: {advice}.")),
        );
    }
    Ok(warnings)
}

/// A program on `PATH` is no part of a run's id, so its stored runs may be of an earlier build.
pub async fn stale_builds(
    reader: &mut Reader,
    experiment: i64,
    plan: &Plan,
) -> Result<Vec<String>> {
    let (mut commands, mut notices) = (commands(plan).peekable(), Vec::new());
    let stored =
        if commands.peek().is_some() { reader.builds(experiment).await? } else { Vec::new() };
    for (label, _, arguments) in commands {
        for (name, installed) in
            code::builds(&arguments).into_iter().filter(|(name, _)| !name.contains('/'))
        {
            let is_stale =
                |builds: &Builds| builds.get(&name).is_some_and(|hash| *hash != installed);
            let stale = stored.iter().filter(|(own, builds, _)| own == label && is_stale(builds));
            if let runs @ 1.. = stale.map(|(_, _, runs)| runs).sum::<i64>() {
                notices.push(format!(
                    "`{label}` has {} from another build of `{name}` than this machine has now. To run again after each build, name the program by its absolute path.",
                    count(runs, "stored run")
                ));
            }
        }
    }
    Ok(notices)
}
