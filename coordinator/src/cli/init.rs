use std::path::Path;

use anyhow::Result;

use super::{
    Exit,
    console::{make_folder, note, write_file},
};
use crate::{lab::starters, output::count};

/// Write a starter grid into this folder, or a paper's grids with its published figures
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab init && vrplab run grid.toml\n  vrplab init goksal-2013\n\nIt never overwrites a file."
)]
pub struct Args {
    /// ai-2009, gan-2012, goksal-2013, kachitvichyanukul-2015, peng, or rivals (with adapters for outside solvers)
    name: Option<String>,
}

pub fn run(args: Args) -> Result<Exit> {
    let files = starters::files(args.name.as_deref())?;
    for (path, content) in &files {
        make_folder(path.parent().unwrap_or(Path::new("")))?;
        write_file(path, content)?;
    }
    let grids = Vec::from_iter(
        files
            .iter()
            .map(|(path, _)| path.display().to_string())
            .filter(|path| path.ends_with(".toml")),
    );
    note(format_args!("Wrote {}. Try:", count(files.len(), "file")));
    grids.iter().for_each(|grid| note(format_args!("  vrplab run {grid}")));
    Ok(Exit::Success)
}
