use std::{
    io::IsTerminal,
    time::{Duration, Instant},
};

use anyhow::Result;
use vrplab_proto::{ExperimentStatus, StatusReply};

use super::{
    Exit, GlobalOptions, RemoteOptions,
    console::{note, print_table},
};
use crate::{
    lab::control::CoordinatorLocator,
    output::{Cell, Format, Table, count},
};

/// Show how far each experiment is
#[derive(clap::Args)]
#[command(after_help = "Example:\n  vrplab status --watch")]
pub struct Args {
    /// Only this experiment
    #[arg(long, value_name = "NAME")]
    experiment: Option<String>,
    /// Keep showing it until every run has ended
    #[arg(long)]
    watch: bool,
    #[command(flatten)]
    remote: RemoteOptions,
}

pub async fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    let (target, experiment) = (args.remote.target(common), args.experiment.as_deref());
    if args.watch {
        return watch(&target, experiment, common).await;
    }
    let (status, live) = target.status(experiment).await?;
    print_table(&table(&status, live), common.format())?;
    Ok(Exit::Success)
}

pub async fn watch(
    target: &CoordinatorLocator,
    experiment: Option<&str>,
    common: &GlobalOptions,
) -> Result<Exit> {
    let display = indicatif::ProgressBar::no_length()
        .with_style(indicatif::ProgressStyle::with_template("{msg}")?);
    let mut last_line = Instant::now();
    loop {
        let asked = Instant::now();
        let (status, live) = target.status(experiment).await?;
        let total =
            |field: fn(&ExperimentStatus) -> u64| status.experiments.iter().map(field).sum::<u64>();
        let left = total(|counts| counts.pending + counts.running);
        // A coordinator that stores a large grid may be too busy to answer.
        if left == 0 || !live && !target.has_coordinator() {
            display.finish_and_clear();
            print_table(&table(&status, live), common.format())?;
            let (done, runs) = (total(|counts| counts.done), total(|counts| counts.runs));
            return Ok(Exit::success_if(done == runs));
        }
        if std::io::stderr().is_terminal() {
            display.set_message(table(&status, live).render(Format::Text));
        } else if last_line.elapsed() > Duration::from_secs(30) {
            note!("{} left, {}", count(left, "run"), count(status.workers.len(), "worker"));
            last_line = Instant::now();
        }
        // Counting a huge experiment takes a while, and should not take a whole core.
        tokio::time::sleep(Duration::from_millis(300).max(5 * asked.elapsed())).await;
    }
}

fn table(status: &StatusReply, live: bool) -> Table {
    let columns = [
        "experiment",
        "runs",
        "done",
        "infeasible",
        "failed",
        "running",
        "pending",
        "cancelled",
        "cpu_seconds",
    ];
    let has_unchecked = status.experiments.iter().any(|counts| counts.unchecked > 0);
    let mut table = Table::new(columns.into_iter().chain(has_unchecked.then_some("unchecked")));
    for counts in &status.experiments {
        let &ExperimentStatus {
            runs, done, infeasible, failed, running, pending, cancelled, ..
        } = counts;
        let mut row = vec![Cell::from(counts.name.as_str())];
        row.extend([runs, done, infeasible, failed, running, pending, cancelled].map(Cell::from));
        row.push(Cell::fixed(counts.cpu_seconds, 1));
        row.extend(has_unchecked.then(|| Cell::from(counts.unchecked)));
        table.rows.push(row);
        let notices = counts.new_bests.iter().chain(&counts.failures);
        table.notes.extend(notices.map(|notice| format!("{}: {notice}", counts.name)));
    }
    let busy: u32 = status.workers.iter().map(|worker| worker.busy).sum();
    let slots: u32 = status.workers.iter().map(|worker| worker.slots).sum();
    let (workers, slots) = (count(status.workers.len(), "worker"), count(slots, "slot"));
    table.notes.push(match live {
        true => format!("A coordinator is running, with {workers} and {busy} of {slots} in use."),
        false => "No coordinator is running.".to_owned(),
    });
    table.notes.extend(status.lacking.iter().cloned());
    table
}
