use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::{
    Exit, ExperimentOptions, GlobalOptions,
    console::{note, print, write_files},
};
use crate::{
    analysis::plots::{Figure, ImageFormat},
    experiment::specs::{PlotKind, PlotSpec},
    files::write_atomically,
};

/// Draw a plot as PDF, PNG or SVG, or all that the grid declares
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vrplab plot -o figures
  vrplab plot convergence -o convergence.pdf
  vrplab plot performance-profile --xlim 1,1.02 --width 12cm -o profile.png
  vrplab plot routes --instance CMT1 -o CMT1.svg")]
pub struct Args {
    /// The kind of plot [default: every plot that the grid declares]
    #[arg(value_enum, id = "KIND")]
    kind: Option<PlotKind>,
    #[command(flatten)]
    experiments: ExperimentOptions,
    /// A .pdf, .png or .svg file, or a folder [default: SVG on standard output]
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// The form of the files in a folder [default: pdf]
    #[arg(long, value_name = "FORM", requires = "output")]
    image: Option<ImageFormat>,
    #[command(flatten)]
    spec: PlotSpec,
}

pub async fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    let (mut view, folder_image) =
        (args.experiments.view(common).await?, args.image.unwrap_or(ImageFormat::Pdf));
    let Some(kind) = args.kind else {
        let is_folder = |path: &PathBuf| {
            path.is_dir() || path.extension().is_none() || ImageFormat::from_path(path).is_err()
        };
        let Some(folder) =
            args.output.filter(is_folder).filter(|_| args.spec == PlotSpec::default())
        else {
            bail!(
                "name a kind of plot, as in `vrplab plot convergence`; \
                 without one, `vrplab plot -o FOLDER` writes those of the grid"
            );
        };
        let (files, errors) = view.declared_plot_files(folder_image).await?;
        write_files(&folder, &files)?;
        errors.iter().for_each(note);
        note(if files.is_empty() {
            "There is nothing to plot yet."
        } else {
            "The sentences under each name are for its caption."
        });
        return Ok(Exit::success_if(errors.is_empty() && !files.is_empty()));
    };
    let spec = PlotSpec { kind, ..args.spec };
    let is_folder = |path: &&PathBuf| {
        path.is_dir()
            || path.to_string_lossy().ends_with('/')
            || args.image.is_some() && path.extension().is_none()
    };
    if let Some(folder) = args.output.as_ref().filter(is_folder) {
        write_files(folder, &view.plot_files(None, &spec, folder_image).await?)?;
        return Ok(Exit::Success);
    }
    let image = args.output.as_deref().map_or(Ok(ImageFormat::Svg), ImageFormat::from_path)?;
    if args.image.is_some_and(|asked| asked != image) {
        bail!("--image is for a folder; a file's name says its form");
    }
    let advice = "name one instance with --instance, or a folder with -o";
    let figure = view.plot(&spec, image, advice).await?;
    match &args.output {
        Some(path) => common.ensure_not_the_database(path).and_then(|()| save(&figure, path))?,
        None => print(figure.svg().into_string() + "\n")?,
    }
    Ok(Exit::Success)
}

/// Writes the file, and its caption to standard error.
pub fn save(figure: &Figure, path: &Path) -> Result<()> {
    let (content, warning) = figure.render(ImageFormat::from_path(path)?)?;
    write_atomically(path, content)?;
    note!("{}: {}. {}", path.display(), figure.title, figure.caption);
    warning.into_iter().for_each(note);
    Ok(())
}
