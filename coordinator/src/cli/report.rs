use std::path::PathBuf;

use anyhow::{Context, Result};

use super::{Common, Exit};
use crate::{
    output::{file_stem, note},
    report,
    store::Reader,
};

/// Write an experiment's tables, plots and provenance as one HTML file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  vrplab report --experiment quickstart -o quickstart.html")]
pub struct Args {
    /// The experiment; may be left out if there is only one
    #[arg(long, value_name = "NAME")]
    experiment: Option<String>,
    /// The file to write [default: the experiment's name with .html]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let mut reader = Reader::open(&common.db).await?;
    reader.freeze().await?;
    let experiment = reader.experiment(args.experiment.as_deref()).await?;
    let path =
        args.output.unwrap_or_else(|| format!("{}.html", file_stem(&experiment.name)).into());
    common.ensure_not_the_database(&path)?;
    let document = report::document(&mut reader, &experiment).await?;
    std::fs::write(&path, document).with_context(|| format!("cannot write {}", path.display()))?;
    note(format_args!("Wrote {}.", path.display()));
    Ok(Exit::Success)
}
