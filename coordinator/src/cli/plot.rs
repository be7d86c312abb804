use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::{
    Common, Exit, Experiments,
    console::{note, print, write_file},
};
use crate::{analysis::plots::Figure, experiment::specs::PlotSpec};

/// Draw one plot as SVG
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab plot convergence -o convergence.svg\n  vrplab plot routes --instance CMT1 -o CMT1.svg\n  vrplab plot interactions --factors particles,decoder -o interactions.svg"
)]
pub struct Args {
    #[command(flatten)]
    experiments: Experiments,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    spec: PlotSpec,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let figure = args.experiments.view(common).await?.plot(args.spec).await?;
    match &args.output {
        Some(path) => common.ensure_not_the_database(path).and_then(|()| save(&figure, path))?,
        None => print(figure.svg().into_string() + "\n")?,
    }
    Ok(Exit::Success)
}

/// Writes the file, and its caption to standard error.
pub fn save(figure: &Figure, path: &Path) -> Result<()> {
    ensure_svg(path)?;
    write_file(path, figure.svg().into_string() + "\n")?;
    note(format_args!("{}: {}. {}", path.display(), figure.title, figure.caption));
    Ok(())
}

pub fn ensure_svg(path: &Path) -> Result<()> {
    if path.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("svg")) {
        bail!(
            "plots are SVG, so name the file .svg rather than {}; rsvg-convert or Inkscape makes a PDF of it",
            path.display()
        );
    }
    Ok(())
}
