use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::{
    Exit, GlobalOptions,
    console::{make_folder, note, print, print_tables, write_files},
    dry_run,
    progress::ProgressSink,
    sweep::{SweepOptions, SweepResults},
    table,
};
use crate::{
    analysis::plots::ImageFormat,
    grid::{ExperimentKind, GridFile},
    lab::{preflight, results::ResultsSnapshot},
    output::{Format, Table, listing},
    planners::Plan,
};

/// Plan or resume a sweep on local workers, then print its tables
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vrplab run grid.toml
  vrplab run grid.toml --dry-run
  vrplab run grid.toml --workers 4 --db paper.db
  vrplab run ai-2009 -o paper")]
pub struct Args {
    /// The grid, a TOML file; or a folder, whose grids run one after another
    grid: PathBuf,
    /// Also write the declared tables and plots into this folder, as `table -o` and `plot -o` do
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    options: SweepOptions,
}

pub async fn run(Args { grid, output, options }: Args, common: &GlobalOptions) -> Result<Exit> {
    let (grids, races) = preflight::find_grids(&grid)?;
    if grids.len() > 1 && options.listening.accepts_remote_workers() {
        bail!(
            "workers from elsewhere would leave after the first grid; use `vrplab serve` and submit each"
        );
    }
    for race in races {
        note!("{} is left out, since it is a race for `vrplab tune`.", race.display());
    }
    // A mistake in the last grid should not show only after hours.
    let mut plans: Vec<Plan> = Vec::new();
    for grid in &grids {
        let plan = options.plan(&GridFile::read(grid)?, ExperimentKind::Sweep, common).await?;
        if let Some(other) = plans.iter().position(|other| other.name == plan.name) {
            let (first, second) = (grids[other].display(), grid.display());
            bail!("{first} and {second} both have the name `{}`; give each its own", plan.name);
        }
        plans.push(plan);
    }
    output.as_deref().filter(|_| !options.dry_run).map(make_folder).transpose()?;
    let (mut all_succeeded, mut printer) =
        (true, TablePrinter { format: common.format(), buffered: Vec::new(), has_printed: false });
    for (number, plan) in (1..).zip(plans) {
        let is_last = number == grids.len();
        if options.dry_run {
            let table = dry_run::sweep_table(&plan, options.retry_failed, common).await?;
            printer.print(vec![table], is_last)?;
            continue;
        }
        let (name, has_plots, mut built) = (plan.name.clone(), !plan.plots.is_empty(), None);
        let print_results = |results: &SweepResults| {
            printer.print(results.tables(), is_last)?;
            all_succeeded &= results.status.done == results.status.runs && results.all_built;
            built = Some(results.built.clone());
            Ok(Exit::Success)
        };
        let exit = options.sweep(plan, common, ProgressSink::Terminal, None, print_results).await?;
        let Some(built) = built else {
            printer.finish_early()?;
            if !is_last {
                let rest = listing(grids[number..].iter().map(|grid| grid.display()));
                note!("Not begun: {rest}.");
            }
            return Ok(exit);
        };
        if let Some(folder) = &output {
            let mut view = ResultsSnapshot::open(&common.db, &[name]).await?;
            table::write(&view, &built, true, folder, common)?;
            all_succeeded &= !has_plots || write_plots(&mut view, folder).await?;
        }
    }
    Ok(Exit::success_if(all_succeeded))
}

/// Prints each grid's tables as they come. Those in JSON wait for the last, to make one array.
struct TablePrinter {
    format: Format,
    buffered: Vec<Table>,
    has_printed: bool,
}

impl TablePrinter {
    fn print(&mut self, tables: Vec<Table>, is_last: bool) -> Result<()> {
        self.buffered.extend(tables);
        if matches!(self.format, Format::Json) && !is_last { Ok(()) } else { self.flush() }
    }

    /// For when the last grid will not run.
    fn finish_early(&mut self) -> Result<()> {
        if self.buffered.is_empty() { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.has_printed, true) {
            print("\n")?;
        }
        print_tables(&std::mem::take(&mut self.buffered), self.format)
    }
}

/// Returns whether every plot could be made.
async fn write_plots(view: &mut ResultsSnapshot, folder: &Path) -> Result<bool> {
    let (files, errors) = view.declared_plot_files(ImageFormat::Pdf).await?;
    write_files(folder, &files)?;
    errors.iter().for_each(note);
    Ok(errors.is_empty())
}
