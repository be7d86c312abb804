use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::{
    Exit, ExperimentOptions, GlobalOptions,
    console::{note, print_tables, write_files},
};
use crate::{
    experiment::specs::{TableKind, TableSpec},
    lab::results::{DeclaredTable, ResultsSnapshot},
    output::{Format, Table},
};

/// Make a table from stored results
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vrplab table --experiment quickstart -o tables
  vrplab table summary --experiment quickstart
  vrplab table anova --factors particles,decoder --interactions 2 --block instance
  vrplab table paired-t --baseline SR-2 --alternative less
  vrplab table paired-t --experiment mine@1 --experiment mine --response deviation_percent
  vrplab table summary --wide --show best,best_gap_percent --format latex")]
pub struct Args {
    /// The kind of table [default: every table that the grid declares]
    #[arg(value_enum, id = "KIND")]
    kind: Option<TableKind>,
    #[command(flatten)]
    experiments: ExperimentOptions,
    /// Write each table to a file in this folder, as LaTeX unless --format says otherwise
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    spec: TableSpec,
}

pub async fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    let mut view = args.experiments.view(common).await?;
    let is_declared = args.kind.is_none();
    let (built, all_built) = match args.kind {
        Some(kind) => {
            let spec = TableSpec { kind, ..args.spec };
            let tables = view.tables(&spec).await?;
            (vec![(spec, tables)], true)
        }
        None if args.spec == TableSpec::default() => report_errors(view.declared_tables().await?),
        None => bail!("these options need a kind of table, as in `vrplab table summary --wide`"),
    };
    if let Some(folder) = &args.output {
        write(&view, &built, is_declared, folder, common)?;
    } else {
        let tables = Vec::from_iter(built.into_iter().flat_map(|(_, tables)| tables));
        print_tables(&tables, common.format())?;
    }
    Ok(Exit::success_if(all_built))
}

/// The files of tables that a grid declares are numbered.
pub fn write(
    view: &ResultsSnapshot,
    built: &[(TableSpec, Vec<Table>)],
    is_declared: bool,
    folder: &Path,
    common: &GlobalOptions,
) -> Result<()> {
    let format = common.format.unwrap_or(Format::Latex);
    let files = (1..).zip(built).flat_map(|(number, (spec, tables))| {
        view.table_files(is_declared.then_some(number), spec, tables, format)
    });
    write_files(folder, &Vec::from_iter(files))
}

/// Prints why any table could not be built. Returns the tables of each spec, and whether all were built.
pub fn report_errors(declared: Vec<DeclaredTable>) -> (Vec<(TableSpec, Vec<Table>)>, bool) {
    let all_built = declared.iter().all(|(_, built)| built.is_ok());
    let explain = |(spec, built): DeclaredTable| {
        let tables = built.unwrap_or_else(|error| {
            note!("The {} table cannot be made: {error:#}", spec.kind);
            Vec::new()
        });
        (spec, tables)
    };
    (declared.into_iter().map(explain).collect(), all_built)
}
