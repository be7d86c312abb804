use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::{
    Common, Exit, Experiments,
    console::{note, print_all, write_into},
};
use crate::{
    experiment::specs::{TableKind, TableSpec},
    lab::viewing::{Declared, View},
    output::{Format, Table},
};

/// Make a table from stored results
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab table --experiment quickstart -o tables\n  vrplab table summary --experiment quickstart\n  vrplab table anova --factors particles,decoder --interactions 2 --block instance\n  vrplab table paired-t --baseline SR-2 --alternative less\n  vrplab table paired-t --experiment mine@1 --experiment mine --response deviation_percent\n  vrplab table summary --wide --show best,best_gap_percent --format latex"
)]
pub struct Args {
    /// The kind of table [default: every table that the grid declares]
    #[arg(value_enum, id = "KIND")]
    which: Option<TableKind>,
    #[command(flatten)]
    experiments: Experiments,
    /// Write each table to a file in this folder, as LaTeX unless --format says otherwise
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    spec: TableSpec,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let mut view = args.experiments.view(common).await?;
    let declares = args.which.is_none();
    let (built, all_made) = match args.which {
        Some(kind) => {
            let spec = TableSpec { kind, ..args.spec };
            let tables = view.tables(&spec).await?;
            (vec![(spec, tables)], true)
        }
        None if args.spec == TableSpec::default() => those_made(view.declared_tables().await?),
        None => bail!("these options need a kind of table, as in `vrplab table summary --wide`"),
    };
    let Some(folder) = &args.output else {
        print_all(
            &Vec::from_iter(built.into_iter().flat_map(|(_, tables)| tables)),
            common.format(),
        )?;
        return Ok(Exit::success_if(all_made));
    };
    write(&view, &built, declares, folder, common)?;
    Ok(Exit::success_if(all_made))
}

/// The files of tables that a grid `declares` are numbered.
pub fn write(
    view: &View,
    built: &[(TableSpec, Vec<Table>)],
    declares: bool,
    folder: &Path,
    common: &Common,
) -> Result<()> {
    let format = common.format.unwrap_or(Format::Latex);
    let files = (1..).zip(built).flat_map(|(number, (spec, tables))| {
        view.table_files(declares.then_some(number), spec, tables, format)
    });
    write_into(folder, &Vec::from_iter(files))
}

/// The tables of each spec, and whether all could be made. Says why one could not.
pub fn those_made(declared: Vec<Declared>) -> (Vec<(TableSpec, Vec<Table>)>, bool) {
    let all_made = declared.iter().all(|(_, built)| built.is_ok());
    let explain = |(spec, built): Declared| {
        let tables = built.unwrap_or_else(|error| {
            note(format_args!("The {} table cannot be made: {error:#}", spec.kind));
            Vec::new()
        });
        (spec, tables)
    };
    (declared.into_iter().map(explain).collect(), all_made)
}
