use std::path::PathBuf;

use anyhow::Result;

use super::{
    Exit, GlobalOptions,
    console::{print_table, print_tables},
    dry_run,
    progress::ProgressSink,
    sweep::{SweepOptions, SweepResults},
};
use crate::{
    grid::{ExperimentKind, GridFile},
    output::Format,
};

/// Race the settings within a grid's ranges, test the winner, and print it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vrplab init tuning
  vrplab tune tuning/grid.toml --dry-run
  vrplab tune tuning/grid.toml --dashboard")]
pub struct Args {
    /// The grid, a TOML file
    grid: PathBuf,
    #[command(flatten)]
    options: SweepOptions,
}

pub async fn run(Args { grid, options }: Args, common: &GlobalOptions) -> Result<Exit> {
    let plan = options.plan(&GridFile::read(&grid)?, ExperimentKind::Race, common).await?;
    if options.dry_run {
        print_table(&dry_run::race_table(plan, common).await?, common.format())?;
        return Ok(Exit::Success);
    }
    let print_results = |results: &SweepResults| {
        let (tables, SweepResults { all_built, status, .. }) = (results.tables(), results);
        // A script gets the elites alone. Their notes give the result of the test.
        let is_data = matches!(common.format(), Format::Csv | Format::Json);
        let shown = if is_data { tables.len().min(1) } else { tables.len() };
        print_tables(&tables[..shown], common.format())?;
        let has_winner =
            tables.first().and_then(|elites| elites.number(0, "mean_deviation_percent")).is_some();
        Ok(Exit::success_if(has_winner && *all_built && status.done + status.failed == status.runs))
    };
    options.sweep(plan, common, ProgressSink::Terminal, None, print_results).await
}
