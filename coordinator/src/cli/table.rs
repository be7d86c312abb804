use std::path::PathBuf;

use anyhow::{Context, Result, bail};

use super::{Common, Exit};
use crate::{
    output::{Format, Table, file_stem, note, print_all},
    store::{Experiment, Reader},
    tables::{self, Kind, Samples, TableSpec},
};

/// Make a table from stored results
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab table --experiment quickstart -o tables\n  vrplab table summary --experiment quickstart\n  vrplab table anova --factors particles,decoder --interactions 2 --block instance\n  vrplab table paired-t --baseline SR-2 --alternative less\n  vrplab table summary --wide --show best,best_gap_percent --format latex"
)]
pub struct Args {
    /// The kind of table [default: every table that the grid declares]
    #[arg(value_enum, id = "KIND")]
    which: Option<Kind>,
    /// The experiment; may be left out if there is only one
    #[arg(long, value_name = "NAME")]
    experiment: Option<String>,
    /// Write each table to a file in this folder, as LaTeX unless --format says otherwise
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    spec: TableSpec,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let mut reader = Reader::open(&common.db).await?;
    reader.freeze().await?;
    let experiment = reader.experiment(args.experiment.as_deref()).await?;
    let specs = match args.which {
        Some(kind) => vec![TableSpec { kind, ..args.spec }],
        None if args.spec == TableSpec::default() => tables::declared(&experiment)?,
        None => bail!("these options need a kind of table, as in `vrplab table summary --wide`"),
    };
    let declares = args.which.is_none();
    let (built, all_made) = match declares {
        true => build_all(&mut reader, &experiment, &specs).await,
        false => (
            vec![tables::build(&mut reader, &mut Samples::of(&experiment), &specs[0]).await?],
            true,
        ),
    };
    let Some(folder) = &args.output else {
        print_all(&built.concat(), common.format())?;
        return Ok(Exit::success_if(all_made));
    };
    let format = common.format.unwrap_or(Format::Latex);
    std::fs::create_dir_all(folder)
        .with_context(|| format!("cannot make the folder {}", folder.display()))?;
    for ((number, spec), tables) in (1..).zip(&specs).zip(&built) {
        // A table keeps its file's name when another cannot be made.
        let number = if declares { format!("{number}") } else { String::new() };
        for (table, kind) in tables.iter().zip(spec.names()) {
            let response = spec.response.as_deref().filter(|_| !declares).unwrap_or("");
            let stem =
                [file_stem(&experiment.name), file_stem(&format!("{number} {kind} {response}"))]
                    .join("-");
            let path = folder.join(format!("{stem}.{}", format.extension()));
            std::fs::write(&path, table.render(format))
                .with_context(|| format!("cannot write {}", path.display()))?;
            note(format_args!("Wrote {}.", path.display()));
        }
    }
    Ok(Exit::success_if(all_made))
}

/// The tables of each spec, and whether all could be made. Says why one could not.
pub async fn build_all(
    reader: &mut Reader,
    experiment: &Experiment,
    specs: &[TableSpec],
) -> (Vec<Vec<Table>>, bool) {
    let (mut samples, mut built) = (Samples::of(experiment), Vec::new());
    for spec in specs {
        let tables = tables::build(reader, &mut samples, spec).await;
        let explain = |error: &anyhow::Error| {
            note(format_args!("The {} table cannot be made: {error:#}", spec.kind))
        };
        built.push(tables.inspect_err(explain).unwrap_or_default());
    }
    let all_made = built.iter().all(|tables| !tables.is_empty());
    (built, all_made)
}
