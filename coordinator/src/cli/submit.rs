use std::path::PathBuf;

use anyhow::{Context, Result};
use vrplab_proto::{CHUNK_BYTES, Chunk};

use super::{
    Common, Exit,
    remote::{Target, answer},
    status,
};
use crate::{
    grid,
    output::{count, note},
};

/// Send a grid, with its instances, to a running coordinator
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab submit grid.toml\n  vrplab submit grid.toml --join cluster.join --wait"
)]
pub struct Args {
    /// The grid, a TOML file
    grid: PathBuf,
    #[command(flatten)]
    target: Target,
    /// Show its status until every run has ended
    #[arg(long)]
    wait: bool,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let plan = grid::read(&args.grid)?;
    let no_coordinator = || {
        format!(
            "no coordinator is running on {}; start `vrplab serve`, or name a join file with --join",
            common.db.display()
        )
    };
    let mut client = args.target.connect(common).await?.with_context(no_coordinator)?;
    let (name, size) = (plan.name.clone(), plan.size());
    let has_commands = plan.programs().next().is_some();
    let chunks: Vec<Chunk> = plan
        .into_submission()?
        .chunks(CHUNK_BYTES)
        .map(|data| Chunk { data: data.to_vec() })
        .collect();
    let changed = answer(client.submit(tokio_stream::iter(chunks)).await)?;
    note(format_args!("{name}: submitted {}, {} of them to run", count(size, "run"), changed.runs));
    if has_commands {
        note("Its commands go only to workers that were started with --allow-commands.");
    }
    if args.wait {
        status::watch(&args.target, Some(name), common).await
    } else {
        Ok(Exit::Success)
    }
}
