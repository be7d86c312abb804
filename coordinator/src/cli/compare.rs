use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::Deserialize;

use super::{
    Exit, GlobalOptions,
    console::print_table,
    progress::ProgressSink,
    sweep::{SweepOptions, SweepResults},
};
use crate::{
    experiment::{MAX_RUNS, PREVIOUS},
    grid::{ExperimentKind, GridFile},
    lab::compare,
    output::Table,
    planners::{Plan, comparison::Limits},
};

/// Run a new and an old solver in pairs, until the new one is shown to be better, worse or equivalent
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vrplab compare grid.toml --against previous
  vrplab compare grid.toml --against main --margin 0.05 --format markdown > comment.md

The exit status is 3 if a verdict is `worse`.")]
pub struct Args {
    /// The grid, a TOML file
    grid: PathBuf,
    #[command(flatten)]
    comparison: ComparisonOptions,
    #[command(flatten)]
    options: SweepOptions,
}

#[derive(clap::Args, Deserialize)]
pub struct ComparisonOptions {
    /// The old solver: previous, a tag, a version's number, NAME@VERSION, or a label of the grid
    #[arg(long, value_name = "WHAT", default_value = PREVIOUS)]
    against: String,
    /// A mean difference within this many percent counts as equivalent [default: 0.1]
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    margin: Option<f64>,
    /// Each difference is clipped to this many percent, which a failed run takes [default: 50 margins]
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    bound: Option<f64>,
    /// The most runs of each comparison, after which it is undecided [default: 10000]
    #[arg(long, value_name = "RUNS")]
    budget: Option<usize>,
    /// The fewest pairs between two looks. Raise it to keep more workers busy [default: 8]
    #[arg(long, value_name = "N")]
    pairs_per_step: Option<usize>,
}

fn percent(text: &str) -> Result<f64, &'static str> {
    text.trim_end_matches('%').parse().or(Err("expected a number, such as 0.5"))
}

impl ComparisonOptions {
    fn limits(&self) -> Result<Limits> {
        let margin = self.margin.unwrap_or(0.1);
        ensure!((1e-6..=100.0).contains(&margin), "--margin is a percentage from 0.000001 to 100");
        // 50 times 0.07 should print as 3.5.
        let bound = self.bound.unwrap_or((5e10 * margin).round() / 1e9);
        ensure!(
            margin < bound && bound <= 1e4,
            "--bound must be above the margin, and at most 10000"
        );
        let (budget, pairs_per_step) =
            (self.budget.unwrap_or(10_000), self.pairs_per_step.unwrap_or(8));
        ensure!(
            (2..=MAX_RUNS).contains(&budget),
            "--budget is a number of runs from 2 to {MAX_RUNS}"
        );
        ensure!(
            (1..=MAX_RUNS).contains(&pairs_per_step),
            "--pairs-per-step must be from 1 to {MAX_RUNS}"
        );
        Ok(Limits { margin, bound, budget, pairs_per_step })
    }

    /// Turns the plan of a sweep into that of the comparison.
    pub async fn plan(
        &self,
        sweep: Plan,
        options: &SweepOptions,
        common: &GlobalOptions,
    ) -> Result<Plan> {
        let is_remote = options.listening.accepts_remote_workers();
        compare::plan(&common.db, sweep, &self.against, self.limits()?, is_remote).await
    }
}

pub async fn run(Args { grid, comparison, options }: Args, common: &GlobalOptions) -> Result<Exit> {
    let plan = options.plan(&GridFile::read(&grid)?, ExperimentKind::Sweep, common).await?;
    let plan = comparison.plan(plan, &options, common).await?;
    if options.dry_run {
        print_table(&compare::preview(&common.db, plan).await?, common.format())?;
        return Ok(Exit::Success);
    }
    let print_results = |results: &SweepResults| {
        let Some(table) = results.tables().pop() else { return Ok(Exit::Failure) };
        print_table(&table, common.format())?;
        Ok(exit_of(&table))
    };
    options.sweep(plan, common, ProgressSink::Terminal, None, print_results).await
}

/// A comparison that could not be made has a caution.
fn exit_of(table: &Table) -> Exit {
    let verdicts = Vec::from_iter((0..table.row_count()).map(|row| table.text(row, "verdict")));
    match verdicts.contains(&Some("worse")) {
        true => Exit::Worse,
        false => Exit::success_if(table.split_notes().0.is_empty()),
    }
}
