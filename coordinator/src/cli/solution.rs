use anyhow::Result;

use super::{
    Exit, GlobalOptions,
    console::{note, print, print_with},
};
use crate::{
    lab::stored_run::{StoredOutput, StoredSolution, solution_file, stored_solution},
    output::Format,
};

/// Print a stored run's routes as a CVRPLIB solution file, or an own problem's answer as it is
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vrplab solution 3fa2c1 > best.sol\n\nThe exit status is 1 if the solution is infeasible."
)]
pub struct Args {
    /// A `run_id` from the view `results`, or its first characters
    run_id: String,
    /// Of a front, this `point` of the view `fronts` [default: the most profitable]
    #[arg(long, value_name = "N")]
    point: Option<u32>,
}

pub async fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    let StoredSolution { goal, solution, verdict, json } =
        match stored_solution(&common.db, &args.run_id, args.point).await? {
            StoredOutput::Routes(stored) => *stored,
            StoredOutput::Answer { content, feasible, violations } => {
                print_with(|stdout| stdout.write_all(&content))?;
                violations.iter().for_each(|violation| note!("infeasible: {violation}"));
                if feasible.is_none() {
                    note("This answer has no verdict yet.");
                }
                return Ok(Exit::success_if(feasible != Some(false)));
            }
        };
    match common.format() {
        Format::Json => print(json + "\n")?,
        _ => print(solution_file(goal, &solution, &verdict))?,
    }
    verdict.violations.iter().for_each(|violation| note!("infeasible: {violation}"));
    Ok(Exit::success_if(verdict.is_feasible()))
}
