use anyhow::Result;

use super::{Exit, GlobalOptions, RemoteOptions, console::note};
use crate::{lab::control::Cancelled, output::count};

#[derive(clap::Args)]
pub struct Args {
    /// Only this experiment [default: all]
    #[arg(long, value_name = "NAME")]
    experiment: Option<String>,
    #[command(flatten)]
    remote: RemoteOptions,
}

pub async fn cancel(Args { experiment, remote }: Args, common: &GlobalOptions) -> Result<Exit> {
    let on_orphans_cancelled = |system: &str| note!("The workers' {system} jobs were cancelled.");
    let Cancelled { runs, jobs_cancelled } =
        remote.target(common).cancel(experiment, on_orphans_cancelled).await?;
    let (runs, mut exit) = (count(runs, "run"), Exit::Success);
    note!(
        "Cancelled {runs}. Finished runs stay stored, and `vrplab retry` takes the rest up again."
    );
    for (system, result) in jobs_cancelled {
        match result {
            Ok(()) => note!("No work is left, so the workers' {system} jobs were cancelled too."),
            Err(error) => exit = Exit::failure(error),
        }
    }
    Ok(exit)
}

pub async fn retry(Args { experiment, remote }: Args, common: &GlobalOptions) -> Result<Exit> {
    let (runs, are_queued) = remote.target(common).retry(experiment).await?;
    let runs = count(runs, "run");
    match are_queued {
        true => note!("Queued {runs} again."),
        false => note!("Made {runs} pending again; `vrplab run`, `tune` or `serve` will run them."),
    }
    Ok(Exit::Success)
}
