use std::path::PathBuf;

use anyhow::Result;

use super::{Exit, ExperimentOptions, GlobalOptions, console::note};
use crate::{files::write_atomically, lab::results::ResultsSnapshot, output::file_stem};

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
    let path = write(&mut args.experiments.view(common).await?, args.output, common).await?;
    note!("Wrote {}.", path.display());
    Ok(Exit::Success)
}

/// Returns the path of the file.
pub(super) async fn write(
    view: &mut ResultsSnapshot,
    path: Option<PathBuf>,
    common: &GlobalOptions,
) -> Result<PathBuf> {
    let path = path.unwrap_or_else(|| format!("{}.html", file_stem(view.experiment())).into());
    common.ensure_not_the_database(&path)?;
    write_atomically(&path, view.report().await?)?;
    Ok(path)
}
