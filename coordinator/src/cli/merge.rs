use std::path::PathBuf;

use anyhow::Result;

use super::{Common, Exit, console::note};
use crate::{
    lab::keeping::{Merged, merge},
    output::count,
};

/// Add the experiments and runs of another database, checking every plan again
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vrplab merge cluster.db\n\nWhere the two conflict, this database's results stay. The exit status is 1 if the checker refuses a result."
)]
pub struct Args {
    /// The other database. It is not changed
    other: PathBuf,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let Merged { new_runs, results, changes, conflicts, refusals } =
        merge(&common.db, &args.other).await?;
    let other = args.other.display();
    match new_runs + results {
        0 if changes.is_empty() => note(format_args!("{other} has no new experiment or result.")),
        _ => note(format_args!(
            "Took {} and {} from {other}.",
            count(new_runs, "new run"),
            count(results, "checked result")
        )),
    }
    changes.iter().for_each(note);
    conflicts.iter().for_each(|conflict| note(format_args!("Conflict: {conflict}")));
    refusals.iter().for_each(note);
    Ok(Exit::success_if(refusals.is_empty()))
}
