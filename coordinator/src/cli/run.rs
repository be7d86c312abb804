use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::{
    Common, Exit,
    console::{make_folder, note, print, print_all, write_into},
    progress::Screen,
    sweeping::{Conclusion, Options},
    table,
};
use crate::{
    analysis::plots::Image,
    experiment::{
        Plan,
        grid::{Purpose, Source},
        instances::NamedInstance,
    },
    lab::{
        running::{self, Outlook},
        vetting,
        viewing::View,
    },
    output::{Cell, Format, Table, count, duration, listing},
};

/// Plan or resume a sweep on local workers, then print its tables
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab run grid.toml\n  vrplab run grid.toml --dry-run\n  vrplab run grid.toml --workers 4 --db paper.db\n  vrplab run ai-2009 -o paper"
)]
pub struct Args {
    /// The grid, a TOML file; or a folder, whose grids run one after another
    grid: PathBuf,
    /// Also write the declared tables and plots into this folder, as `table -o` and `plot -o` do
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

pub async fn run(Args { grid, output, options }: Args, common: &Common) -> Result<Exit> {
    let (grids, races) = vetting::grids_at(&grid)?;
    if grids.len() > 1 && options.listening.is_open() {
        bail!(
            "workers from elsewhere would leave after the first grid; use `vrplab serve` and submit each"
        );
    }
    for race in races {
        note(format_args!("{} is left out, since it is a race for `vrplab tune`.", race.display()));
    }
    // A mistake in the last grid should not show only after hours.
    let mut plans: Vec<Plan> = Vec::new();
    for grid in &grids {
        let plan = options.plan(&Source::of_file(grid)?, Purpose::Sweep, common).await?;
        if let Some(other) = plans.iter().position(|other| other.name == plan.name) {
            bail!(
                "{} and {} both have the name `{}`; give each its own",
                grids[other].display(),
                grid.display(),
                plan.name
            );
        }
        plans.push(plan);
    }
    output.as_deref().filter(|_| !options.dry_run).map(make_folder).transpose()?;
    let (mut all_well, mut printer) =
        (true, Printer { format: common.format(), held: Vec::new(), has_begun: false });
    for (number, plan) in (1..).zip(plans) {
        let is_last = number == grids.len();
        if options.dry_run {
            printer.print(vec![dry_run(&plan, options.retry_failed, common).await?], is_last)?;
            continue;
        }
        let (name, has_plots, mut built) = (plan.name.clone(), !plan.plots.is_empty(), None);
        let conclude = |conclusion: &Conclusion| {
            printer.print(conclusion.tables(), is_last)?;
            all_well &= conclusion.status.done == conclusion.status.runs && conclusion.all_made;
            built = Some(conclusion.built.clone());
            Ok(Exit::Success)
        };
        let exit = options.sweep(plan, common, Screen::Terminal, conclude).await?;
        let Some(built) = built else {
            printer.release()?;
            if !is_last {
                note(format_args!(
                    "Not begun: {}.",
                    listing(grids[number..].iter().map(|grid| grid.display()))
                ));
            }
            return Ok(exit);
        };
        if let Some(folder) = &output {
            let mut view = View::open(&common.db, &[name]).await?;
            table::write(&view, &built, true, folder, common)?;
            all_well &= !has_plots || write_plots(&mut view, folder).await?;
        }
    }
    Ok(Exit::success_if(all_well))
}

/// Prints each grid's tables as they come. Those in JSON wait for the last, to make one array.
struct Printer {
    format: Format,
    held: Vec<Table>,
    has_begun: bool,
}

impl Printer {
    fn print(&mut self, tables: Vec<Table>, is_last: bool) -> Result<()> {
        self.held.extend(tables);
        if matches!(self.format, Format::Json) && !is_last { Ok(()) } else { self.print_held() }
    }

    /// Prints what waits for a last grid that will not come.
    fn release(&mut self) -> Result<()> {
        if self.held.is_empty() { Ok(()) } else { self.print_held() }
    }

    fn print_held(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.has_begun, true) {
            print("\n")?;
        }
        print_all(&std::mem::take(&mut self.held), self.format)
    }
}

/// Says whether every plot could be made.
async fn write_plots(view: &mut View, folder: &Path) -> Result<bool> {
    let (files, faults) = view.declared_plot_files(Image::Pdf).await?;
    write_into(folder, &files)?;
    faults.iter().for_each(note);
    Ok(faults.is_empty())
}

async fn dry_run(plan: &Plan, retry_failed: bool, common: &Common) -> Result<Table> {
    let (outlooks, change) = running::outlook(&common.db, plan, retry_failed).await?;
    let mut table =
        Table::new(["label", "stop", "runs", "stored", "failed", "to_run", "cpu_hours"]);
    for (labelled, own) in plan.labels.iter().zip(&outlooks) {
        let stops = match &own.stops[..] {
            [longest, _, _, .., shortest] => format!("{shortest} to {longest}, by instance"),
            few => few.join("; "),
        };
        let counts = [own.runs, own.done, own.failed, own.to_run].map(Cell::from);
        let hours = Cell::figure((own.untimed == 0).then_some(hours(own.seconds)));
        table.rows.push(
            [labelled.label.as_str().into(), stops.into()]
                .into_iter()
                .chain(counts)
                .chain([hours])
                .collect(),
        );
    }
    let [to_run, untimed] = [|own: &Outlook| own.to_run, |own: &Outlook| own.untimed]
        .map(|of| outlooks.iter().map(of).sum::<i64>());
    table.title = Some(format!("{}: {}, {to_run} to run", plan.name, plan.shape()));
    if to_run > untimed {
        let seconds = outlooks.iter().map(|own| own.seconds).sum();
        let cpu = plan
            .passmark
            .as_ref()
            .map_or(String::new(), |own| format!(" of a CPU with the score {}", own.reference));
        table.notes.push(format!(
            "Their time limits come to {} CPU hours{cpu} ({}).",
            Cell::figure(Some(hours(seconds))).text(),
            duration(seconds)
        ));
    }
    if untimed > 0 {
        table.notes.push(format!(
            "The CPU hours of {} without a time limit are unknown.",
            count(untimed, "run")
        ));
    }
    let describe =
        |named: &NamedInstance| format!("{} ({})", named.name, named.instance().distances.name());
    let mut names: Vec<String> = plan.instances.iter().take(20).map(describe).collect();
    names.extend(
        (plan.instances.len() > 20).then(|| format!("and {} more", plan.instances.len() - 20)),
    );
    table.notes.push(format!("Instances (distances): {}.", names.join(", ")));
    table.notes.extend(change);
    Ok(table)
}

/// To a millisecond, since sums and differences of limits are not exact.
fn hours(seconds: f64) -> f64 {
    (seconds * 1e3).round().abs() / 3.6e6
}
