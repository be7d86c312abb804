use anyhow::Result;
use vrplab_proto::Selection;

use super::{
    Common, Exit,
    remote::{Target, answer},
};
use crate::{
    launch::slurm,
    output::{count, note},
    store::{Reader, Writer},
    sweep::default_join_file,
};

#[derive(clap::Args)]
pub struct Args {
    /// Only this experiment [default: all]
    #[arg(long, value_name = "NAME")]
    experiment: Option<String>,
    #[command(flatten)]
    target: Target,
}

/// Without a coordinator these commands change the database itself, which must exist.
async fn open(common: &Common) -> Result<Writer> {
    drop(Reader::open(&common.db).await?);
    Writer::open(&common.db).await
}

pub async fn cancel(Args { experiment, target }: Args, common: &Common) -> Result<Exit> {
    let join = target.join.clone().unwrap_or_else(|| default_join_file(&common.db));
    let client = target.connect(common).await;
    if client.is_err() && experiment.is_none() && slurm::cancel(&join)? {
        note("The workers' Slurm jobs were cancelled.");
    }
    let (runs, nothing_left) = match client? {
        Some(mut client) => answer(client.cancel(Selection { experiment }).await)
            .map(|changed| (changed.runs, changed.unfinished == 0))?,
        None => {
            let mut writer = open(common).await?;
            let runs = writer.cancel(experiment.as_deref()).await?.len() as u64;
            let nothing_left = writer
                .reader()
                .status(None)
                .await?
                .iter()
                .all(|experiment| experiment.pending == 0);
            writer.close().await?;
            (runs, nothing_left)
        }
    };
    note(format_args!(
        "Cancelled {}. Finished runs stay stored, and `vrplab retry` takes the rest up again.",
        count(runs, "run")
    ));
    if nothing_left {
        match slurm::cancel(&join) {
            Ok(true) => note("No work is left, so the workers' Slurm jobs were cancelled too."),
            Ok(false) => {}
            Err(error) => return Ok(Exit::failure(error)),
        }
    }
    Ok(Exit::Success)
}

pub async fn retry(Args { experiment, target }: Args, common: &Common) -> Result<Exit> {
    match target.connect(common).await? {
        Some(mut client) => note(format_args!(
            "Queued {} again.",
            count(answer(client.retry(Selection { experiment }).await)?.runs, "run")
        )),
        None => {
            let mut writer = open(common).await?;
            let (runs, _) = writer.retry(experiment.as_deref()).await?;
            writer.close().await?;
            note(format_args!(
                "Made {} pending again; `vrplab run` or `vrplab serve` will run them.",
                count(runs, "run")
            ));
        }
    }
    Ok(Exit::Success)
}
