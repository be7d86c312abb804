use std::{
    io::IsTerminal,
    time::{Duration, Instant},
};

use anyhow::Result;
use vrplab_proto::{ExperimentStatus, Selection, StatusReply};

use super::{
    Common, Exit,
    remote::{Target, answer},
};
use crate::{
    output::{Cell, Format, Table, count, note},
    store::{Reader, coordinator_of},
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
    target: Target,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    if args.watch {
        return watch(&args.target, args.experiment, common).await;
    }
    let (status, live) = fetch(&args.target, args.experiment, common).await?;
    table(&status, live).print(common.format())?;
    Ok(Exit::Success)
}

/// The status, and whether a coordinator gave it.
async fn fetch(
    target: &Target,
    experiment: Option<String>,
    common: &Common,
) -> Result<(StatusReply, bool)> {
    let asked = async {
        let Some(mut client) = target.connect(common).await? else { return Ok(None) };
        answer(client.status(Selection { experiment: experiment.clone() }).await).map(Some)
    };
    // A coordinator on this database may be ending or frozen; the file then has the answer.
    let reply = if target.join.is_some() {
        asked.await?
    } else {
        tokio::time::timeout(Duration::from_secs(10), asked)
            .await
            .ok()
            .and_then(Result::ok)
            .flatten()
    };
    if let Some(status) = reply {
        return Ok((status, true));
    }
    let mut experiments = Reader::open(&common.db).await?.status(experiment.as_deref()).await?;
    // A killed coordinator leaves its runs marked as running.
    experiments.iter_mut().for_each(|counts| counts.pending += std::mem::take(&mut counts.running));
    Ok((StatusReply { experiments, workers: Vec::new() }, false))
}

pub async fn watch(target: &Target, experiment: Option<String>, common: &Common) -> Result<Exit> {
    let screen = indicatif::ProgressBar::no_length()
        .with_style(indicatif::ProgressStyle::with_template("{msg}")?);
    let mut last_line = Instant::now();
    loop {
        let asked = Instant::now();
        let (status, live) = fetch(target, experiment.clone(), common).await?;
        let total =
            |of: fn(&ExperimentStatus) -> u64| status.experiments.iter().map(of).sum::<u64>();
        let left = total(|counts| counts.pending + counts.running);
        // One that stores a large grid may be too busy to answer.
        if left == 0 || !live && coordinator_of(&common.db).is_none() {
            screen.finish_and_clear();
            table(&status, live).print(common.format())?;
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
        table
            .notes
            .extend(counts.failures.iter().map(|failure| format!("{}: {failure}", counts.name)));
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
    let is_stuck = busy == 0 && status.experiments.iter().any(|counts| counts.pending > 0);
    if is_stuck && status.workers.iter().any(|worker| !worker.allows_commands) {
        table.notes.push("Runs of commands wait for a worker with --allow-commands.".to_owned());
    }
    table
}
