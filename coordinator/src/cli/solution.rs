use anyhow::{Context, Result, bail};
use vrplab_solver_core::{Goal, Solution, Verdict, check, formats::write_solution};

use super::{Common, Exit};
use crate::{
    output::{note, print},
    store::Reader,
};

/// Print a stored run's routes as a CVRPLIB solution file
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vrplab solution 3fa2c1 > best.sol\n\nThe exit status is 1 if the plan is infeasible."
)]
pub struct Args {
    /// A `run_id` from the view `results`, or its first characters
    run_id: String,
    /// Of a front, this `point` of the view `fronts` [default: the most profitable]
    #[arg(long, value_name = "N")]
    point: Option<u32>,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let mut reader = Reader::open(&common.db).await?;
    let mut stored = reader.run(&args.run_id).await?;
    if stored.solution.is_none() {
        bail!("run {} has no solution: its status is {}", stored.run_id, stored.status);
    }
    if let Some(point) = args.point {
        let found = reader.front_point(&stored.run_id, point).await?;
        stored.solution =
            Some(found.with_context(|| {
                format!("run {} has no front with a point {point}", stored.run_id)
            })?);
    }
    let instance = stored.instance()?;
    let plan = stored.plan(&instance)?;
    let verdict = check(&instance, &plan);
    match common.format() {
        crate::output::Format::Json => print(stored.solution.unwrap_or_default() + "\n")?,
        _ => print(solution_file(instance.goal, &plan, &verdict))?,
    }
    verdict.violations.iter().for_each(|violation| note(format_args!("infeasible: {violation}")));
    Ok(Exit::success_if(verdict.is_feasible()))
}

/// Under fewest-vehicles-first, published solutions state the distance.
pub fn solution_file(goal: Goal, plan: &Solution, verdict: &Verdict) -> String {
    let text =
        write_solution(plan, if goal == Goal::Cost { verdict.objective } else { verdict.distance });
    text + &verdict.profit.map_or(String::new(), |profit| format!("Profit {profit}\n"))
}
