use std::path::PathBuf;

use anyhow::Result;

use super::{Common, Exit, Remote, console::note, status};
use crate::{experiment::grid, output::count};

/// Send a grid, with its instances, to a running coordinator
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab submit grid.toml\n  vrplab submit grid.toml --join cluster.join --wait"
)]
pub struct Args {
    /// The grid, a TOML file
    grid: PathBuf,
    #[command(flatten)]
    remote: Remote,
    /// Show its status until every run has ended
    #[arg(long)]
    wait: bool,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let plan = grid::read(&args.grid)?;
    let target = args.remote.target(common);
    let (name, size) = (plan.name.clone(), plan.size());
    let has_commands = plan.programs().next().is_some();
    let to_run = target.submit(plan).await?;
    note(format_args!("{name}: submitted {}, {to_run} of them to run", count(size, "run")));
    if has_commands {
        note("Its commands go only to workers that were started with --allow-commands.");
    }
    if args.wait { status::watch(&target, Some(&name), common).await } else { Ok(Exit::Success) }
}
