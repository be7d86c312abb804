use std::{
    io::IsTerminal,
    time::{Duration, Instant},
};

use anyhow::Result;
use vrplab_proto::{ExperimentStatus, StatusReply};

use super::{
    Common, Exit, Remote,
    console::{note, print_table},
};
use crate::{
    lab::steering::Target,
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
    remote: Remote,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let (target, experiment) = (args.remote.target(common), args.experiment.as_deref());
    if args.watch {
        return watch(&target, experiment, common).await;
    }
    let (status, live) = target.status(experiment).await?;
    print_table(&table(&status, live), common.format())?;
    Ok(Exit::Success)
}

pub async fn watch(target: &Target, experiment: Option<&str>, common: &Common) -> Result<Exit> {
    let screen = indicatif::ProgressBar::no_length()
        .with_style(indicatif::ProgressStyle::with_template("{msg}")?);
    let mut last_line = Instant::now();
    loop {
        let asked = Instant::now();
        let (status, live) = target.status(experiment).await?;
        let total =
            |of: fn(&ExperimentStatus) -> u64| status.experiments.iter().map(of).sum::<u64>();
        let left = total(|counts| counts.pending + counts.running);
        // One that stores a large grid may be too busy to answer.
        if left == 0 || !live && !target.is_held() {
            screen.finish_and_clear();
            print_table(&table(&status, live), common.format())?;
            return Ok(Exit::success_if(
                total(|counts| counts.done) == total(|counts| counts.runs),
            ));
        }
        if std::io::stderr().is_terminal() {
            screen.set_message(table(&status, live).render(Format::Text));
        } else if last_line.elapsed() > Duration::from_secs(30) {
            note(format_args!(
                "{} left, {}",
                count(left, "run"),
                count(status.workers.len(), "worker")
            ));
            last_line = Instant::now();
        }
        // Counting a huge experiment takes a while, and should not take a whole core.
        tokio::time::sleep(Duration::from_millis(300).max(5 * asked.elapsed())).await;
    }
}

fn table(status: &StatusReply, live: bool) -> Table {
    let mut table = Table::new([
        "experiment",
        "runs",
        "done",
        "infeasible",
        "failed",
        "running",
        "pending",
        "cancelled",
        "cpu_seconds",
    ]);
    for counts in &status.experiments {
        let numbers = [
            counts.runs,
            counts.done,
            counts.infeasible,
            counts.failed,
            counts.running,
            counts.pending,
            counts.cancelled,
        ];
        let cells = [counts.name.as_str().into()].into_iter().chain(numbers.map(Cell::from));
        table.rows.push(cells.chain([Cell::fixed(counts.cpu_seconds, 1)]).collect());
        table.notes.extend(
            counts
                .new_bests
                .iter()
                .chain(&counts.failures)
                .map(|news| format!("{}: {news}", counts.name)),
        );
    }
    let (busy, slots) = status
        .workers
        .iter()
        .fold((0, 0), |(busy, slots), worker| (busy + worker.busy, slots + worker.slots));
    table.notes.push(match live {
        true => format!(
            "A coordinator is running, with {} and {busy} of {} in use.",
            count(status.workers.len(), "worker"),
            count(slots, "slot")
        ),
        false => "No coordinator is running.".to_owned(),
    });
    table.notes.extend(status.lacking.iter().cloned());
    table
}
