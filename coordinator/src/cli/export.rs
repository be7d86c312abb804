use std::path::PathBuf;

use anyhow::Result;

use super::{Exit, GlobalOptions, console::note};
use crate::{
    lab::export::{ExportReport, export},
    output::count,
};

/// Write a paper's supplement: the grid, runs, best solutions, tables, figures and a database
#[derive(clap::Args)]
#[command(after_help = "Example:\n  vrplab export --experiment comparison -o supplement")]
pub struct Args {
    /// The experiment, or its earlier version NAME@N [default: the only one]
    #[arg(long, value_name = "NAME")]
    experiment: Option<String>,
    /// The folder to write. An earlier supplement in it is replaced
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Keep your absolute paths, and what your programs printed
    #[arg(long)]
    keep_paths: bool,
}

pub async fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    let ExportReport { files, notes, errors } =
        export(&common.db, args.experiment.as_deref(), &args.output, args.keep_paths).await?;
    notes.iter().chain(&errors).for_each(note);
    let (files, folder) = (count(files, "file"), args.output.display());
    note!("Wrote {files} to {folder}; its README.md describes them.");
    Ok(Exit::success_if(errors.is_empty()))
}
