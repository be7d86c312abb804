use std::path::PathBuf;

use anyhow::Result;

use super::{Exit, GlobalOptions, RemoteOptions, console::note, status};
use crate::{
    experiment::parse_tag,
    grid::{ExperimentKind, GridFile},
    lab::preflight::{self, RunLocation},
};

/// Send a grid, with its instances, to a running coordinator; one with [tune] is raced
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab submit grid.toml\n  vrplab submit grid.toml --join cluster.join --wait"
)]
pub struct Args {
    /// The grid, a TOML file
    grid: PathBuf,
    #[command(flatten)]
    remote: RemoteOptions,
    /// Name this version of the experiment, so that EXPERIMENT@NAME stands for it
    #[arg(long, value_name = "NAME", value_parser = parse_tag)]
    tag: Option<String>,
    /// Show its status until every run has ended
    #[arg(long)]
    wait: bool,
}

pub async fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    let target = args.remote.target(common);
    let location = if target.join.is_some() {
        RunLocation::RemoteCoordinator
    } else {
        RunLocation::AnyMachine(&common.db)
    };
    let (mut plan, warnings) =
        preflight::plan(&GridFile::read(&args.grid)?, ExperimentKind::Either, location).await?;
    plan.tag = args.tag;
    warnings.iter().for_each(note);
    let (name, size) = (plan.name.clone(), plan.describe_size());
    let has_commands = plan.programs().next().is_some();
    let (to_run, notices) = target.submit(plan).await?;
    notices.iter().for_each(note);
    note!("{name}: submitted {size}, {to_run} of them to run");
    if has_commands {
        note("Its outside programs go only to workers that were started with --allow-commands.");
    }
    if args.wait {
        return status::watch(&target, Some(&name), common).await;
    }
    if to_run > 0
        && let Ok((status, _)) = target.status(Some(&name)).await
    {
        status.lacking.iter().for_each(note);
    }
    Ok(Exit::Success)
}
