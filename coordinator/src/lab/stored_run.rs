//! The solution and the log of a stored run.

use std::path::Path;

use anyhow::{Context, Result, bail};
use vrplab_solver_core::{Goal, Program, Rival, Solution, Verdict, check, formats::write_solution};

use crate::{
    experiment::RunStatus,
    store::{Reader, StoredRun},
};

/// A stored solution, checked again.
pub struct StoredSolution {
    pub goal: Goal,
    pub solution: Solution,
    pub verdict: Verdict,
    /// As the column `solution` has it.
    pub json: String,
}

impl StoredSolution {
    /// The solution has no routes if the run has no result.
    pub(super) fn of(run: &StoredRun) -> Result<Self> {
        let instance = run.instance()?;
        let solution = run.read_solution(&instance)?;
        let (verdict, json) =
            (check(&instance, &solution), run.solution.clone().unwrap_or_default());
        Ok(Self { goal: instance.goal, solution, verdict, json })
    }
}

/// What a run has produced.
pub enum StoredOutput {
    Routes(Box<StoredSolution>),
    /// Of an own problem. `feasible` is `None` without a verdict.
    Answer {
        content: Vec<u8>,
        feasible: Option<bool>,
        violations: Vec<String>,
    },
}

/// The solution of the run whose id starts with `prefix`, or one `point` of its front.
pub async fn stored_solution(
    database: &Path,
    prefix: &str,
    point: Option<u32>,
) -> Result<StoredOutput> {
    let mut reader = Reader::open(database).await?;
    let mut run = reader.run(prefix).await?;
    let id = &run.run_id;
    if let Some(content) = run.answer.take_if(|_| point.is_none()) {
        let violations =
            run.violations.iter().flat_map(|text| text.lines()).map(str::to_owned).collect();
        return Ok(StoredOutput::Answer { content, feasible: run.feasible, violations });
    }
    if run.solution.is_none() && run.answer.is_none() {
        bail!("run {id} has no solution: its status is {}", run.status);
    }
    if let Some(point) = point {
        let missing = format!("run {id} has no front with a point {point}");
        run.solution = Some(reader.front_point(id, point).await?.context(missing)?);
    }
    Ok(StoredOutput::Routes(Box::new(StoredSolution::of(&run)?)))
}

/// What the program printed in the run whose id starts with `prefix`.
pub async fn log(database: &Path, prefix: &str) -> Result<String> {
    let mut reader = Reader::open(database).await?;
    let run = reader.run(prefix).await?;
    let (id, algorithm) = (&run.run_id, run.recipe().algorithm);
    match reader.log(id).await? {
        _ if algorithm != Program::ALGORITHM && Rival::named(&algorithm).is_none() => {
            bail!("run {id} is of {algorithm}, and only outside programs have logs")
        }
        Some(text) => Ok(text),
        None if matches!(run.status, RunStatus::Done | RunStatus::Failed) => {
            bail!(
                "run {id} has no log: an export has left it out, or its worker kept none, as those of an earlier vrplab do"
            )
        }
        None => bail!("run {id} has no log yet: its status is {}", run.status),
    }
}

/// The text of a solution file. Where vehicles come first it states the distance, as published ones do.
pub fn solution_file(goal: Goal, solution: &Solution, verdict: &Verdict) -> String {
    let cost = if goal == Goal::Cost { verdict.objective } else { verdict.distance };
    let profit = verdict.profit.map(|profit| format!("Profit {profit}\n"));
    write_solution(solution, cost) + &profit.unwrap_or_default()
}
