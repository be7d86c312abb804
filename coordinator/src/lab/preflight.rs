//! Reads grids, and finds what would spoil a sweep before it begins.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use vrplab_solver_core::{Clock, Program};
use vrplab_worker::executables;

use crate::{
    experiment::LabelledConfiguration,
    grid::{self, ExperimentKind, GridFile},
    output::{count, listing},
    planners::Plan,
    store::{Builds, Reader},
};

/// Where a grid will run, and on which database.
#[derive(Clone, Copy)]
pub enum RunLocation<'p> {
    ThisMachine(&'p Path),
    AnyMachine(&'p Path),
    /// Its database is out of reach.
    RemoteCoordinator,
}

/// A grid's plan, and warnings for the user.
pub async fn plan(
    file: &GridFile,
    purpose: ExperimentKind,
    location: RunLocation<'_>,
) -> Result<(Plan, Vec<String>)> {
    let (mut plan, empty_filters) = grid::read(file, purpose)?;
    plan.git = super::git::state_of(&file.path);
    let mut warnings = plan.warnings();
    let is_local = matches!(location, RunLocation::ThisMachine(_));
    warnings.extend(check_programs(&plan, &file.path, is_local)?);
    warnings.extend(time_limit_warning(&plan));
    warnings.extend(clock_warning(&plan));
    warnings.extend(threads_warning(&plan));
    for error in empty_filters {
        // The filter may be for imported figures, which the grid does not name.
        if let RunLocation::ThisMachine(database) | RunLocation::AnyMachine(database) = location
            && !has_imports(database, &plan.name).await?
        {
            bail!(error);
        }
        warnings.push(error.to_string());
    }
    Ok((plan, warnings))
}

/// The grid at `path`, or those in that folder in the order of their names; and the folder's races.
pub fn find_grids(path: &Path) -> Result<(Vec<PathBuf>, Vec<PathBuf>)> {
    if !path.is_dir() {
        return Ok((vec![path.to_owned()], Vec::new()));
    }
    let entries =
        path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let files: BTreeSet<PathBuf> =
        entries.with_context(|| format!("{} cannot be read", path.display()))?;
    let (mut grids, mut races) = (Vec::new(), Vec::new());
    for file in files {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        if file.is_file() && name.ends_with(".toml") && !name.starts_with('.') {
            if grid::is_race(&file)? { races.push(file) } else { grids.push(file) }
        }
    }
    if grids.is_empty() {
        let hint = if races.is_empty() { "" } else { ", only races; give one to `vrplab tune`" };
        bail!("the folder {} has no grid to run{hint}", path.display());
    }
    Ok((grids, races))
}

async fn has_imports(database: &Path, experiment: &str) -> Result<bool> {
    let Some(mut reader) = Reader::open_if_present(database).await? else { return Ok(false) };
    reader.has_imports(experiment).await
}

/// Each label that runs a user's program, with the program and its arguments for seed 1.
fn commands(plan: &Plan) -> impl Iterator<Item = (&str, &Program, Vec<String>)> {
    plan.labels.iter().filter_map(|labelled| {
        let program = labelled.configuration.program().filter(|program| program.rival.is_none())?;
        let arguments = program.arguments(labelled.configuration.stop(), 1).ok()?;
        Some((labelled.label.as_str(), program, arguments))
    })
}

/// Warns of programs that are not told their time limit. A persistent one gets it with each request.
fn time_limit_warning(plan: &Plan) -> Option<String> {
    let mut labels = Vec::new();
    for (index, labelled) in plan.labels.iter().enumerate() {
        if let Some(program @ Program { rival: None, persistent: false, .. }) =
            labelled.configuration.program()
            && !program.has_placeholder("seconds")
            && !program.has_placeholder(Clock::WALL_LIMIT)
            && [Clock::Cpu, Clock::Wall].iter().any(|&clock| plan.has_time_limit(index, clock))
        {
            labels.push(format!("`{}`", labelled.label));
        }
    }
    (!labels.is_empty()).then(|| {
        format!(
            "No placeholder passes the time limit to {}. A program must stop by itself, \
             or its run fails; put {{seconds}} in `command`.",
            listing(labels)
        )
    })
}

/// Warns of programs for which a limit on CPU time is probably not what was meant.
fn clock_warning(plan: &Plan) -> Option<String> {
    let misfit = |(index, labelled): (usize, &LabelledConfiguration)| {
        let program = labelled.configuration.program()?;
        let reason = match program.command[0].rsplit('/').next()? {
            _ if program.clock == Clock::Wall || !plan.has_time_limit(index, Clock::Cpu) => {
                return None;
            }
            "docker" => "hands its work to a daemon",
            _ if program.gpus.is_some() => "works on a GPU",
            _ if program.threads > Some(1) => "has several threads, whose times add up",
            _ => return None,
        };
        Some(format!("`{}` {reason}", labelled.label))
    };
    let misfits = listing(plan.labels.iter().enumerate().filter_map(misfit));
    (!misfits.is_empty()).then(|| {
        format!("`seconds` limits CPU time, but {misfits}. `wall_seconds` limits the elapsed time.")
    })
}

/// Warns of programs whose own parameter `threads` is not what their runs take.
fn threads_warning(plan: &Plan) -> Option<String> {
    let differs = |labelled: &&LabelledConfiguration| {
        let own = labelled.configuration.params().0.get("threads").and_then(|value| value.as_u64());
        let taken = labelled.configuration.program().map(|program| program.threads.unwrap_or(1));
        own.zip(taken).is_some_and(|(own, taken)| own != u64::from(taken))
    };
    let labels = listing(plan.labels.iter().filter(differs).map(|own| format!("`{}`", own.label)));
    (!labels.is_empty()).then(|| {
        format!(
            "The parameter `threads` of {labels} reserves no cores. \
         For that, write `threads` beside `command`, not in `params`."
        )
    })
}

/// Refuses a program that cannot start, and warns once of each script that its shell may misread.
fn check_programs(plan: &Plan, grid: &Path, is_local: bool) -> Result<BTreeSet<String>> {
    let mut warnings = BTreeSet::new();
    let checker = plan.checker.as_ref().and_then(|checker| checker.configuration().ok());
    let checker = checker.as_ref().and_then(|configuration| configuration.program());
    let checker =
        checker.map(|program| ("the checker".to_owned(), program, program.command.clone()));
    let solvers = commands(plan)
        .map(|(label, program, arguments)| (format!("`{label}`"), program, arguments));
    for (label, program, arguments) in solvers.chain(checker) {
        let declared =
            |name: &str| Some(&plan.files[program.files.get(name.trim_start_matches("./"))?]);
        let head = |name: &str| match declared(name) {
            Some(content) => Some(content[..content.len().min(4096)].to_vec()),
            None => executables::locate(name).map(|path| executables::read_head(&path)),
        };
        let (name, place) = (&arguments[0], format!("{}: {label}", grid.display()));
        let error = match head(name) {
            Some(head) if is_local => executables::start_error(name, &head),
            Some(head) if declared(name).is_some() => executables::script_defect(name, &head),
            None if is_local && !program.command[0].contains("{seed}") => {
                bail!("{place} runs `{name}`, which is neither installed nor among its `files`")
            }
            _ => None,
        };
        if let Some(error) = error {
            bail!("{place} cannot start: {error}");
        }
        for advice in executables::crlf_warnings(&arguments, |name| head(name).unwrap_or_default())
        {
            warnings.insert(format!("Its shell may misread a script: {advice}."));
        }
    }
    Ok(warnings)
}

/// A program on `PATH` is no part of a run's id, so its stored runs may be of an earlier build.
pub async fn stale_builds(
    reader: &mut Reader,
    experiment: i64,
    plan: &Plan,
) -> Result<Vec<String>> {
    let mut notices = Vec::new();
    if commands(plan).next().is_none() {
        return Ok(notices);
    }
    let stored = reader.builds(experiment).await?;
    for (label, _, arguments) in commands(plan) {
        let builds = executables::build_hashes(&arguments);
        for (name, installed) in builds.iter().filter(|(name, _)| !name.contains('/')) {
            let is_stale = |builds: &Builds| builds.get(name).is_some_and(|hash| hash != installed);
            let stale =
                stored.iter().filter(|(other, builds, _)| other == label && is_stale(builds));
            if let runs @ 1.. = stale.map(|(_, _, runs)| runs).sum::<i64>() {
                notices.push(format!(
                    "`{label}` has {} from another build of `{name}` than this machine has now. \
                     To run again after each build, name the program by its absolute path.",
                    count(runs, "stored run")
                ));
            }
        }
    }
    Ok(notices)
}
