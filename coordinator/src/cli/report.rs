use std::path::PathBuf;

use anyhow::Result;

use super::{Exit, ExperimentOptions, GlobalOptions, console::note};
use crate::{files::write_atomically, output::file_stem};

/// Write an experiment's tables, plots and provenance as one HTML file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  vrplab report --experiment quickstart -o quickstart.html")]
pub struct Args {
    #[command(flatten)]
    experiments: ExperimentOptions,
    /// The file to write [default: the experiment's name with .html]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub async fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    let mut view = args.experiments.view(common).await?;
    let path =
        args.output.unwrap_or_else(|| format!("{}.html", file_stem(view.experiment())).into());
    common.ensure_not_the_database(&path)?;
    write_atomically(&path, view.report().await?)?;
    note!("Wrote {}.", path.display());
    Ok(Exit::Success)
}
