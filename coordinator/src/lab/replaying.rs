//! Single stored runs: their plans, and running them again.

use std::{path::Path, sync::Arc};

use anyhow::{Context, Result, anyhow, bail};
use vrplab_solver_core::{
    Configuration, Goal, Outcome, Problem, Program, Rival, Solution, Verdict, check,
    formats::write_solution,
};
use vrplab_worker::{ThreadHost, code, run_program};

use crate::{
    experiment::{Recipe, first_release},
    store::{Checked, Reader, StoredRun},
};

/// A stored plan, checked again.
pub struct StoredPlan {
    pub goal: Goal,
    pub plan: Solution,
    pub verdict: Verdict,
    /// As the column `solution` has it.
    pub json: String,
}

/// The plan of the run whose id starts with `prefix`, or one `point` of its front.
pub async fn stored_plan(database: &Path, prefix: &str, point: Option<u32>) -> Result<StoredPlan> {
    let mut reader = Reader::open(database).await?;
    let mut stored = reader.run(prefix).await?;
    if stored.solution.is_none() {
        bail!("run {} has no solution: its status is {}", stored.run_id, stored.status);
    }
    if let Some(point) = point {
        let found = reader.front_point(&stored.run_id, point).await?;
        stored.solution =
            Some(found.with_context(|| {
                format!("run {} has no front with a point {point}", stored.run_id)
            })?);
    }
    let instance = stored.instance()?;
    let plan = stored.plan(&instance)?;
    let verdict = check(&instance, &plan);
    Ok(StoredPlan { goal: instance.goal, plan, verdict, json: stored.solution.unwrap_or_default() })
}

/// What the program printed in the run whose id starts with `prefix`.
pub async fn log(database: &Path, prefix: &str) -> Result<String> {
    let mut reader = Reader::open(database).await?;
    let stored = reader.run(prefix).await?;
    let (id, algorithm) = (&stored.run_id, stored.recipe().algorithm);
    match reader.log(id).await? {
        Some(text) => Ok(text),
        None if algorithm != Program::ALGORITHM && Rival::named(&algorithm).is_none() => {
            bail!("run {id} is of {algorithm}, and only outside programs have logs")
        }
        None if ["done", "failed"].contains(&stored.status.as_str()) => {
            bail!("run {id} has no log; its worker kept none, as those of an earlier vrplab do")
        }
        None => bail!("run {id} has no log yet: its status is {}", stored.status),
    }
}

/// A stored run that this build can repeat.
pub struct Replay {
    pub stored: StoredRun,
    pub configuration: Configuration,
    files: Vec<Arc<[u8]>>,
}

pub struct Replayed {
    pub outcome: Outcome,
    pub objective: Option<f64>,
    pub is_identical: bool,
    /// A time limit stopped the stored run or this one.
    pub was_timed: bool,
}

impl Replay {
    pub async fn of(database: &Path, prefix: &str, allow_commands: bool) -> Result<Self> {
        let mut reader = Reader::open(database).await?;
        let stored = reader.run(prefix).await?;
        let (id, recipe) = (&stored.run_id, stored.recipe());
        if stored.status != "done" && stored.error.is_none() {
            bail!("run {id} is {}, so there is nothing to compare with", stored.status);
        }
        let configuration = Configuration::from_json(
            &recipe.algorithm,
            &recipe.params,
            &recipe.stop_and_reference()?.0.to_json(),
        )
        .map_err(|e| anyhow!("run {id}: {e}"))?;
        if configuration.revision() != recipe.revision {
            bail!("{}", other_revision(&stored, configuration.revision())?);
        }
        let files = match configuration.program() {
            Some(Program { rival: Some(rival), .. }) if !allow_commands => {
                bail!(
                    "run {id} is of the outside solver {}; add --allow-commands to run it",
                    rival.algorithm.name
                )
            }
            Some(program) if !allow_commands => {
                bail!(
                    "run {id} is the command {:?}; add --allow-commands to run it",
                    program.command
                )
            }
            Some(_) => reader.files_of(&recipe).await?.into_iter().map(Arc::from).collect(),
            None => Vec::new(),
        };
        Ok(Self { stored, configuration, files })
    }

    /// The program and scripts that are not what they were in the stored run.
    pub fn changed_files(&self) -> Result<Vec<String>> {
        let Some(program) = self.configuration.program() else { return Ok(Vec::new()) };
        let arguments = program
            .arguments(self.configuration.stop(), self.stored.seed)
            .map_err(anyhow::Error::msg)?;
        let (then, now) = (self.stored.builds()?, code::builds(&arguments));
        Ok(then
            .into_iter()
            .filter(|(file, hash)| now.get(file) != Some(hash))
            .map(|(file, _)| file)
            .collect())
    }

    /// The inner error is the failure of an outside program.
    pub fn run(&self) -> Result<Result<Replayed, String>> {
        let (Self { stored, configuration, files }, instance) = (self, self.stored.instance()?);
        let outcome = match configuration.program() {
            Some(_) => run_program(configuration, &instance, stored.seed, files),
            None => {
                let problem = Problem::new(instance.clone());
                Ok(configuration.solve(
                    &problem,
                    stored.seed,
                    &ThreadHost::start(Arc::default()),
                )?)
            }
        };
        Ok(outcome.map(|outcome| {
            let checked = Checked::new(&instance, outcome.clone(), 0.0);
            let (objective, longest) =
                (checked.objective(), stored.cpu_seconds.unwrap_or(0.0).max(outcome.cpu_seconds));
            Replayed {
                is_identical: stored.objective == objective
                    && stored.solution == Some(checked.solution),
                // A search ends early rather than begin a step that would pass its limit.
                was_timed: configuration.stop().seconds.is_some_and(|limit| longest >= limit / 2.0),
                objective,
                outcome,
            }
        }))
    }
}

/// Why a run cannot be repeated here, where it can, and what the checker makes of its plan.
fn other_revision(stored: &StoredRun, ours: u32) -> Result<String> {
    let (id, Recipe { algorithm, revision, .. }) = (&stored.run_id, stored.recipe());
    let build = match revision < ours && revision == first_release::revision(&algorithm) {
        true => format!("To repeat it, build vrplab at commit {}.", first_release::COMMIT),
        false => "The table `workers` names the build that ran it.".to_owned(),
    };
    let instance = stored.instance()?;
    let verdict = check(&instance, &stored.plan(&instance)?);
    let finding = match stored.objective {
        // The objective of a front is not that of one plan.
        Some(_) if instance.goal == Goal::ProfitDistance => "",
        Some(objective) if verdict.is_feasible() && verdict.objective == objective => {
            " Its plan was checked again: it is feasible, and has the stored objective."
        }
        Some(_) => " Its plan was checked again, and does not bear out the stored objective.",
        None => " It has no feasible plan to check.",
    };
    Ok(format!(
        "run {id} used revision {revision} of {algorithm}, and this build has revision {ours}.{finding} {build}"
    ))
}

/// Under fewest-vehicles-first, published solutions state the distance.
pub fn solution_file(goal: Goal, plan: &Solution, verdict: &Verdict) -> String {
    let text =
        write_solution(plan, if goal == Goal::Cost { verdict.objective } else { verdict.distance });
    text + &verdict.profit.map_or(String::new(), |profit| format!("Profit {profit}\n"))
}
