use std::path::Path;

use anyhow::Result;

use super::{
    Exit,
    console::{make_folder, note},
};
use crate::{files::Staged, lab::starters, output::count};

/// Write a starter grid into this folder, or a paper's grids with its published figures
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab init && vrplab run grid.toml\n  vrplab init comparison\n  vrplab init goksal-2013\n\nIt never overwrites a file."
)]
pub struct Args {
    /// comparison (your solver against the leading ones), tuning (a race over parameter ranges), rivals (our own comparisons), or a paper: ai-2009, gan-2012, goksal-2013, kachitvichyanukul-2015, peng
    name: Option<String>,
}

pub fn run(args: Args) -> Result<Exit> {
    let files = starters::files(args.name.as_deref())?;
    let mut staged = Staged::default();
    for (path, content) in &files {
        make_folder(path.parent().unwrap_or(Path::new("")))?;
        staged.add(path, content)?;
    }
    staged.commit()?;
    note(format_args!("Wrote {}. Try:", count(files.len(), "file")));
    let grids =
        files.iter().filter(|(path, _)| path.extension().is_some_and(|ending| ending == "toml"));
    if let Some(name) = args.name.filter(|name| starters::is_paper(name)) {
        note(format_args!(
            "  vrplab run {name} -o {name}/results\nThat makes all of the paper's tables and figures. Or one grid at a time:"
        ));
    }
    for (path, content) in grids {
        // A grid that takes several commands lists them in its first comment.
        let text = String::from_utf8_lossy(content);
        match Vec::from_iter(
            text.lines()
                .map_while(|line| line.strip_prefix('#'))
                .filter(|line| line.starts_with("   ")),
        ) {
            steps if steps.is_empty() => note(format_args!("  vrplab run {}", path.display())),
            steps => steps.iter().for_each(|step| note(&step[1..])),
        }
    }
    Ok(Exit::Success)
}
