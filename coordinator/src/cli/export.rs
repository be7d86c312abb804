use std::path::PathBuf;

use anyhow::Result;

use super::{Common, Exit, console::note};
use crate::{
    lab::exporting::{Exported, export},
    output::count,
};

/// Write a paper's supplement: the grid, runs, best plans, tables, figures and a database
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

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let Exported { files, notes, faults } =
        export(&common.db, args.experiment.as_deref(), &args.output, args.keep_paths).await?;
    notes.iter().chain(&faults).for_each(note);
    note(format_args!(
        "Wrote {} to {}; its README.md describes them.",
        count(files, "file"),
        args.output.display()
    ));
    Ok(Exit::success_if(faults.is_empty()))
}
