use std::path::PathBuf;

use anyhow::Result;

use super::{Exit, GlobalOptions, console::note};
use crate::lab::maintenance::back_up;

/// Copy the database safely, also while a sweep is writing it
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab backup monday.db\n  vrplab backup ~/results.db --db /scratch/vrplab.db --replace"
)]
pub struct Args {
    /// The copy to write
    file: PathBuf,
    /// Replace an earlier copy of that name
    #[arg(long)]
    replace: bool,
}

pub async fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    back_up(&common.db, &args.file, args.replace).await?;
    note!("Copied {} to {}.", common.db.display(), args.file.display());
    Ok(Exit::Success)
}
