use std::path::PathBuf;

use anyhow::Result;

use super::{Exit, GlobalOptions, console::note};
use crate::{
    lab::maintenance::{MergeReport, merge},
    output::count,
};

/// Add the experiments and runs of another database, checking every solution again
#[derive(clap::Args)]
#[command(after_help = "Example:
  vrplab merge cluster.db

Where the two conflict, this database's results stay. The exit status is 1 if the checker refuses a result.")]
pub struct Args {
    /// The other database. It is not changed
    other: PathBuf,
}

pub async fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    let MergeReport {
        new_runs,
        results,
        own_results,
        unchecked_answers,
        changes,
        conflicts,
        refusals,
    } = merge(&common.db, &args.other).await?;
    let other = args.other.display();
    if new_runs + results + own_results + unchecked_answers == 0 && changes.is_empty() {
        note!("{other} has no new experiment or result.");
    } else {
        let (runs, results) = (count(new_runs, "new run"), count(results, "checked result"));
        note!("Took {runs} and {results} from {other}.");
        if own_results > 0 {
            let own = count(own_results, "result");
            note!(
                "It also took {own} with the stored verdicts of a grid's own checker, since `merge` runs no program."
            );
        }
        if unchecked_answers > 0 {
            note!(
                "It also took {} that no checker has judged yet.",
                count(unchecked_answers, "answer")
            );
        }
    }
    changes.iter().for_each(note);
    conflicts.iter().for_each(|conflict| note!("Conflict: {conflict}"));
    refusals.iter().for_each(note);
    Ok(Exit::success_if(refusals.is_empty()))
}
