//! Runs a stored run again, and compares the two results.

use std::{path::Path, sync::Arc};

use anyhow::{Context, Error, Result, anyhow, bail};
use vrplab_solver_core::{
    Configuration, Goal, Outcome, Problem, Program, formats::read_solution_for,
};
use vrplab_worker::{
    OwnProblem, ThreadHost, executables::build_hashes, lookup::look_up, run_program_from,
};

use super::stored_run::StoredSolution;
use crate::{
    experiment::{
        Recipe, RunStatus, first_release,
        progress_lines::{ProgressLine, improvements},
    },
    store::{CheckedOutcome, Reader, StoredRun},
};

/// A stored run that this build can repeat.
pub struct Replay {
    pub stored: StoredRun,
    pub configuration: Configuration,
    files: Vec<Arc<[u8]>>,
    own_problem: Option<OwnProblem>,
    /// The stored solution that it started from, as JSON.
    initial: Option<String>,
}

pub struct ReplayOutcome {
    pub outcome: Outcome,
    pub objective: Option<f64>,
    pub is_identical: bool,
    /// A time limit stopped the stored run or this one.
    pub hit_time_limit: bool,
}

impl Replay {
    pub async fn load(database: &Path, prefix: &str, allow_commands: bool) -> Result<Self> {
        let mut reader = Reader::open(database).await?;
        let stored = reader.run(prefix).await?;
        let (id, recipe) = (&stored.run_id, stored.recipe());
        if stored.status != RunStatus::Done && stored.error.is_none() {
            bail!("run {id} is {}, so there is nothing to compare with", stored.status);
        }
        let stop = recipe.stop_and_reference()?.0.to_json();
        let configuration = Configuration::from_json(&recipe.algorithm, &recipe.params, &stop)
            .map_err(|error| anyhow!("run {id}: {error}"))?;
        if configuration.revision() != recipe.revision {
            bail!("{}", revision_mismatch(&stored, configuration.revision())?);
        }
        let files = match configuration.program() {
            Some(Program { rival, command, .. }) if !allow_commands => {
                let what = match rival {
                    Some(rival) => format!("of the outside solver {}", rival.algorithm.name),
                    None => format!("the command {command:?}"),
                };
                bail!("run {id} is {what}; add --allow-commands to run it")
            }
            _ => reader.files(&configuration.files()).await?,
        };
        let mut own_problem = None;
        if let Some((opaque, checker)) = stored.own_problem()? {
            let instance = reader.file(&opaque.file).await?;
            own_problem = Some(OwnProblem {
                instance: instance
                    .context("this database lacks the instance, as a supplement may")?
                    .into(),
                extension: opaque.extension,
                checker_files: reader.files(&checker.files).await?,
                checker,
            });
        }
        let mut initial = None;
        if let Some(start) = &stored.start_id {
            let missing = || format!("run {id} starts from run {start}, which has no solution");
            initial = Some(reader.start_solution(start).await?.with_context(missing)?);
        }
        Ok(Self { stored, configuration, files, own_problem, initial })
    }

    pub fn is_of_own_problem(&self) -> bool {
        self.own_problem.is_some()
    }

    /// The program and scripts that differ from those of the stored run.
    pub fn changed_files(&self) -> Result<Vec<String>> {
        let Self { stored, configuration, .. } = self;
        let Some(program) = configuration.program() else { return Ok(Vec::new()) };
        let arguments = program.arguments(configuration.stop(), stored.seed).map_err(Error::msg)?;
        let (mut builds, mut installed) = (stored.builds()?, build_hashes(&arguments));
        // A declared file comes from the database.
        builds.retain(|file, _| !program.files.contains_key(file.trim_start_matches("./")));
        if let Some(OwnProblem { checker, .. }) = &self.own_problem {
            builds.extend(checker.hashes.clone());
            installed.extend(build_hashes(&checker.command));
        }
        builds.retain(|file, hash| installed.get(file) != Some(&*hash));
        Ok(builds.into_keys().collect())
    }

    /// The inner error is the failure of an outside program.
    pub fn run(&self) -> Result<Result<ReplayOutcome, String>> {
        let Self { stored, configuration, files, own_problem, initial } = self;
        if let Some(problem) = own_problem {
            return Ok(self.run_own(problem));
        }
        let instance = stored.instance()?;
        let initial =
            initial.as_ref().map(|json| read_solution_for(json, &instance)).transpose()?;
        let initial = initial.map(|file| file.solution);
        let outcome = if configuration.program().is_some() {
            run_program_from(configuration, &instance, stored.seed, files, initial.as_ref())
        } else if configuration.is_looked_up() {
            look_up(&files[0], &instance.hash(), &instance, stored.seed).map(|(outcome, _)| outcome)
        } else {
            let problem = Problem::new(instance.clone());
            let host = ThreadHost::start(Arc::default()).with_initial(initial);
            Ok(configuration.solve(&problem, stored.seed, &host)?)
        };
        Ok(outcome.map(|outcome| {
            let checked = CheckedOutcome::new(&instance, outcome.clone(), 0.0);
            let objective = checked.objective();
            let is_identical =
                stored.objective == objective && stored.solution == Some(checked.solution);
            self.outcome(outcome, objective, is_identical)
        }))
    }

    fn run_own(&self, problem: &OwnProblem) -> Result<ReplayOutcome, String> {
        let Self { stored, configuration, files, .. } = self;
        let answer = problem.solve(configuration, stored.seed, files)?;
        let verdict = problem
            .judge(&answer.content)
            .map_err(|error| format!("the checker failed: {error}"))?;
        let is_identical = (stored.feasible, stored.objective)
            == (Some(verdict.objective.is_some()), verdict.objective)
            && stored.answer.as_ref() == Some(&answer.content);
        let lines = Vec::from_iter(answer.progress.iter().map(ProgressLine::from));
        let (trace, _) = improvements(&lines, problem.checker.sense, verdict.objective);
        let mut outcome = Outcome::default();
        outcome.iterations = trace.last().map_or(0, |point| point.iteration);
        outcome.cpu_seconds = answer.cpu_seconds;
        Ok(self.outcome(outcome, verdict.objective, is_identical))
    }

    fn outcome(
        &self,
        outcome: Outcome,
        objective: Option<f64>,
        is_identical: bool,
    ) -> ReplayOutcome {
        let longest = self
            .stored
            .own_seconds
            .unwrap_or(0.0)
            .max(outcome.wall_seconds.unwrap_or(outcome.cpu_seconds));
        // A search ends early rather than begin a step that would pass its limit.
        let hit_time_limit =
            self.configuration.stop().seconds.is_some_and(|limit| longest >= limit / 2.0);
        ReplayOutcome { outcome, objective, is_identical, hit_time_limit }
    }
}

/// Why this build cannot repeat a run, which build can, and whether the stored solution is valid.
fn revision_mismatch(stored: &StoredRun, ours: u32) -> Result<String> {
    let (id, Recipe { algorithm, revision, .. }) = (&stored.run_id, stored.recipe());
    let build = match revision < ours && revision == first_release::revision(&algorithm) {
        true => format!("To repeat it, build vrplab at commit {}.", first_release::COMMIT),
        false => "The table `workers` names the build that ran it.".to_owned(),
    };
    let StoredSolution { goal, verdict, .. } = StoredSolution::of(stored)?;
    let finding = match stored.objective {
        // The objective of a front is not that of one solution.
        Some(_) if goal == Goal::ProfitDistance => "",
        Some(objective) if verdict.is_feasible() && verdict.objective == objective => {
            " Its solution was checked again: it is feasible, and has the stored objective."
        }
        Some(_) => " Its solution was checked again, and does not bear out the stored objective.",
        None => " It has no feasible solution to check.",
    };
    Ok(format!(
        "run {id} used revision {revision} of {algorithm}, \
         and this build has revision {ours}.{finding} {build}"
    ))
}
