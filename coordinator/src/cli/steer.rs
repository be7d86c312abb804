use anyhow::Result;

use super::{Common, Exit, Remote, console::note};
use crate::{lab::steering::Cancelled, output::count};

#[derive(clap::Args)]
pub struct Args {
    /// Only this experiment [default: all]
    #[arg(long, value_name = "NAME")]
    experiment: Option<String>,
    #[command(flatten)]
    remote: Remote,
}

pub async fn cancel(Args { experiment, remote }: Args, common: &Common) -> Result<Exit> {
    let on_orphans_cancelled = || note("The workers' Slurm jobs were cancelled.");
    let Cancelled { runs, jobs } =
        remote.target(common).cancel(experiment, on_orphans_cancelled).await?;
    note(format_args!(
        "Cancelled {}. Finished runs stay stored, and `vrplab retry` takes the rest up again.",
        count(runs, "run")
    ));
    match jobs {
        Ok(true) => note("No work is left, so the workers' Slurm jobs were cancelled too."),
        Ok(false) => {}
        Err(error) => return Ok(Exit::failure(error)),
    }
    Ok(Exit::Success)
}

pub async fn retry(Args { experiment, remote }: Args, common: &Common) -> Result<Exit> {
    let (runs, are_queued) = remote.target(common).retry(experiment).await?;
    let runs = count(runs, "run");
    match are_queued {
        true => note(format_args!("Queued {runs} again.")),
        false => note(format_args!(
            "Made {runs} pending again; `vrplab run`, `tune` or `serve` will run them."
        )),
    }
    Ok(Exit::Success)
}
