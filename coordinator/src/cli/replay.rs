use anyhow::{Result, anyhow};

use super::{
    Exit, GlobalOptions,
    console::{note, print_table},
};
use crate::{
    lab::replay::{Replay, ReplayOutcome},
    output::Table,
};

/// Run a stored run again, from the database alone, and compare
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vrplab replay 3fa2c1\n\nThe exit status is 1 if the result differs."
)]
pub struct Args {
    /// A `run_id` from the view `results`, or its first characters
    run_id: String,
    /// Run the outside program that the database names, if the run is a command
    #[arg(long)]
    allow_commands: bool,
}

pub async fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    let replay = Replay::load(&common.db, &args.run_id, args.allow_commands).await?;
    let (stored, id) = (&replay.stored, &replay.stored.run_id);
    if let Some(error) = &stored.error {
        let ended = if stored.answer.is_some() { "stayed unchecked" } else { "failed" };
        note!("Run {id} {ended} before: {error}");
    }
    replay.changed_files()?.iter().for_each(|file| note!("{file} has changed since this run."));
    let ReplayOutcome { outcome, objective, is_identical, hit_time_limit } = match replay.run()? {
        Ok(replayed) => replayed,
        Err(error) => return Ok(Exit::failure(anyhow!(error))),
    };
    // A program that reports no count gives 0.
    let reported =
        |count: u64, stored: Option<u64>| (count > 0 || stored.is_some()).then_some(count);
    let mut table = Table::new(["run", "objective", "iterations", "evaluations", "identical"]);
    table.title =
        Some(format!("Run {id}: {}, seed {}", replay.configuration.algorithm().name, stored.seed));
    let row =
        |name: &str, objective: Option<f64>, iterations: Option<u64>, evaluations: Option<u64>| {
            vec![
                name.into(),
                objective.into(),
                iterations.into(),
                evaluations.into(),
                is_identical.into(),
            ]
        };
    table.rows.push(row("stored", stored.objective, stored.iterations, stored.evaluations));
    let iterations = reported(outcome.iterations, stored.iterations);
    let evaluations = reported(outcome.evaluations, stored.evaluations);
    table.rows.push(row("replayed", objective, iterations, evaluations));
    let conclusion = match (is_identical, hit_time_limit) {
        (true, _) if replay.is_of_own_problem() => {
            "The answer and its verdict are identical, bit for bit."
        }
        (true, _) => "The routes and the objective are identical, bit for bit.",
        (false, true) => {
            "The results differ. A time limit stopped this run, so it is not repeatable."
        }
        (false, false) => "The results differ.",
    };
    table.notes.push(conclusion.to_owned());
    print_table(&table, common.format())?;
    Ok(Exit::success_if(is_identical))
}
