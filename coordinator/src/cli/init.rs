use std::path::Path;

use anyhow::Result;

use super::{
    Exit,
    console::{make_folder, note},
};
use crate::{files::StagedFiles, lab::templates, output::count};

/// Write a starter grid into this folder, or a paper's grids with its published figures
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vrplab init && vrplab run grid.toml
  vrplab init comparison
  vrplab init own-problem
  vrplab init goksal-2013

It never overwrites a file.")]
pub struct Args {
    /// comparison (your solver against the leading ones), tuning (a race over parameter ranges),
    /// own-problem (your problem with your checker), rivals (our own comparisons),
    /// or a paper: ai-2009, gan-2012, goksal-2013, kachitvichyanukul-2015, peng
    name: Option<String>,
}

pub fn run(args: Args) -> Result<Exit> {
    let files = templates::files(args.name.as_deref())?;
    let mut staged = StagedFiles::default();
    for (path, content) in &files {
        make_folder(path.parent().unwrap_or(Path::new("")))?;
        staged.add(path, content)?;
    }
    staged.commit()?;
    note!("Wrote {}. Try:", count(files.len(), "file"));
    let grids = files
        .iter()
        .filter(|(path, _)| path.extension().is_some_and(|extension| extension == "toml"));
    if let Some(name) = args.name.filter(|name| templates::is_paper(name)) {
        note!("  vrplab run {name} -o {name}/results");
        note!("That makes all of the paper's tables and figures. Or one grid at a time:");
    }
    for (path, content) in grids {
        // A grid that takes several commands lists them in its first comment.
        let text = String::from_utf8_lossy(content);
        let comment = text.lines().map_while(|line| line.strip_prefix('#'));
        match Vec::from_iter(comment.filter(|line| line.starts_with("   "))) {
            steps if steps.is_empty() => note!("  vrplab run {}", path.display()),
            steps => steps.iter().for_each(|step| note(&step[1..])),
        }
    }
    Ok(Exit::Success)
}
