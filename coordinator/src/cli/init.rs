use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, bail};
use include_dir::{Dir, File, include_dir};
use vrplab_solver_core::suggestion;

use super::Exit;
use crate::output::{count, note};

static EXPERIMENTS: Dir = include_dir!("$CARGO_MANIFEST_DIR/experiments");
const FIGURES: &str = "published";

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
    let starter = EXPERIMENTS.get_file("starter.toml").expect("it is built in");
    let files = args.name.as_deref().map_or(Ok(vec![("grid.toml".into(), starter)]), files_of)?;
    let is_other = |(path, file): &&(PathBuf, &File)| {
        path.exists() && fs::read(path).ok().as_deref() != Some(file.contents())
    };
    if let Some((path, _)) = files.iter().find(is_other) {
        bail!("{} exists and differs, so nothing was written; move it away first", path.display());
    }
    for (path, file) in &files {
        let written = fs::create_dir_all(path.parent().unwrap_or(Path::new("")))
            .and_then(|()| fs::write(path, file.contents()));
        written.with_context(|| format!("cannot write {}", path.display()))?;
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

fn files_of(name: &str) -> Result<Vec<(PathBuf, &'static File<'static>)>> {
    let folders = || EXPERIMENTS.dirs().filter(|folder| folder.path() != FIGURES);
    let folder = folders().find(|folder| folder.path() == name).ok_or_else(|| {
        anyhow!(
            "there are no grids called `{name}`; {}",
            suggestion(name, folders().filter_map(|folder| folder.path().to_str()))
        )
    })?;
    let all_figures = || EXPERIMENTS.get_dir(FIGURES).into_iter().flat_map(Dir::files);
    let mut figures =
        Vec::from_iter(all_figures().filter(|file| file.path().to_string_lossy().contains(name)));
    if !figures.is_empty() {
        figures.extend(all_figures().filter(|file| file.path().ends_with("README.md")));
    }
    Ok(folder.files().chain(figures).map(|file| (file.path().to_owned(), file)).collect())
}
