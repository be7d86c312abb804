//! The built-in grids that `vrplab init` writes.

use std::{fs, path::PathBuf};

use anyhow::{Result, bail};
use include_dir::{Dir, File, include_dir};
use vrplab_solver_core::suggestion;

static EXPERIMENTS: Dir = include_dir!("$CARGO_MANIFEST_DIR/experiments");
const FIGURES: &str = "published";

/// The files of a paper, or else the starter grid, by their paths in the working folder. It is an
/// error if writing one would overwrite something else.
pub fn files(name: Option<&str>) -> Result<Vec<(PathBuf, &'static [u8])>> {
    let starter = EXPERIMENTS.get_file("starter.toml").expect("it is built in");
    let files = name.map_or(Ok(vec![("grid.toml".into(), starter)]), files_of)?;
    let differs = |(path, file): &&(PathBuf, &File)| {
        path.exists() && fs::read(path).ok().as_deref() != Some(file.contents())
    };
    if let Some((path, _)) = files.iter().find(differs) {
        bail!("{} exists and differs, so nothing was written; move it away first", path.display());
    }
    Ok(files.into_iter().map(|(path, file)| (path, file.contents())).collect())
}

/// Whether the grids of this name reproduce a paper. Only those have published figures.
pub fn is_paper(name: &str) -> bool {
    figures_of(name).next().is_some()
}

fn all_figures() -> impl Iterator<Item = &'static File<'static>> {
    EXPERIMENTS.get_dir(FIGURES).into_iter().flat_map(Dir::files)
}

fn figures_of(name: &str) -> impl Iterator<Item = &'static File<'static>> {
    all_figures().filter(move |file| file.path().to_string_lossy().contains(name))
}

fn files_of(name: &str) -> Result<Vec<(PathBuf, &'static File<'static>)>> {
    let folders = || EXPERIMENTS.dirs().filter(|folder| folder.path() != FIGURES);
    let Some(folder) = folders().find(|folder| folder.path() == name) else {
        let names = folders().filter_map(|folder| folder.path().to_str());
        bail!("there are no grids called `{name}`; {}", suggestion(name, names));
    };
    let mut figures = Vec::from_iter(figures_of(name));
    if !figures.is_empty() {
        figures.extend(all_figures().filter(|file| file.path().ends_with("README.md")));
    }
    let instances =
        folder.get_dir(folder.path().join("instances")).into_iter().flat_map(Dir::files);
    Ok(folder
        .files()
        .chain(instances)
        .chain(figures)
        .map(|file| (file.path().to_owned(), file))
        .collect())
}
