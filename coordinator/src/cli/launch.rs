use std::{path::PathBuf, time::Duration};

use anyhow::Result;

use super::{
    Exit, GlobalOptions,
    console::{note, print},
};
use crate::{
    lab::{
        control::{CoordinatorLocator, read_join},
        launch::refill,
    },
    sweep::{
        batch::{self, LaunchMode},
        default_join_file,
    },
};

const STATUS_TIMEOUT: Duration = Duration::from_secs(10);

/// Start workers on a cluster, for `serve` or `run --listen`
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab launch slurm --count 20 --cores 8\n  vrplab launch htcondor --count 20\n  vrplab launch ssh --copy lab1 lab2"
)]
pub struct Args {
    /// The coordinator's join file [default: the database's name with .join]
    #[arg(long, global = true, value_name = "FILE")]
    join: Option<PathBuf>,
    #[command(subcommand)]
    subcommand: batch::Subcommand,
}

pub async fn run(mut args: Args, common: &GlobalOptions) -> Result<Exit> {
    let join_file = args.join.unwrap_or_else(|| default_join_file(&common.db));
    let join = read_join(&join_file).await?;
    if join.is_loopback() {
        note!(
            "The coordinator listens on loopback, which only this machine reaches; \
             for others, start it with --listen 0.0.0.0:PORT."
        );
    }
    let (system, mut exit) = (args.subcommand.system(), Exit::Success);
    if let Some(jobs) = system.job_options() {
        let coordinator =
            CoordinatorLocator { database: common.db.clone(), join: Some(join_file.clone()) };
        match tokio::time::timeout(STATUS_TIMEOUT, coordinator.status(None)).await {
            Ok(Ok((status, _))) => jobs.fit_to(&status).into_iter().for_each(note),
            _ => note(
                "The coordinator does not answer, so the jobs do not ask for what its runs need.",
            ),
        }
    }
    system.caveat().into_iter().for_each(note);
    match system.mode(&join_file)? {
        LaunchMode::DryRun { script, note: remark } => {
            print(script)?;
            remark.into_iter().for_each(note);
        }
        LaunchMode::Refill(options) => {
            exit = Exit::of(refill(system, options, &join_file, &join, &common.db, note).await);
        }
        LaunchMode::Submit(count) => {
            for result in system.submit(&join_file, &join, count) {
                match result {
                    Ok(submission) => {
                        submission.heading.into_iter().for_each(note);
                        print(submission.id + "\n")?;
                    }
                    Err(error) => exit = Exit::failure(error),
                }
            }
        }
    }
    Ok(exit)
}
