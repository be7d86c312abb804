use anyhow::Result;

use super::{Common, Exit};
use crate::{
    output::{Cell, Table, count},
    store::Reader,
};

/// Show how far each experiment is
#[derive(clap::Args)]
pub struct Args {
    /// Only this experiment
    #[arg(long, value_name = "NAME")]
    experiment: Option<String>,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let mut reader = Reader::open(&common.db).await?;
    let experiments = match args.experiment {
        Some(name) => vec![reader.experiment(Some(&name)).await?],
        None => reader.experiments().await?,
    };
    let live = reader.is_live();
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
    for experiment in experiments {
        let mut counts = reader.counts(experiment.id).await?;
        if !live {
            // A killed coordinator leaves its runs marked as running.
            counts.pending += std::mem::take(&mut counts.running);
        }
        let numbers = [
            counts.runs,
            counts.done,
            counts.infeasible,
            counts.failed,
            counts.running,
            counts.pending,
            counts.cancelled,
        ];
        let cells = [experiment.name.as_str().into()].into_iter().chain(numbers.map(Cell::from));
        table.rows.push(cells.chain([Cell::fixed(counts.cpu_seconds, 1)]).collect());
        for (error, runs, example) in reader.failures(&experiment.name).await? {
            table.notes.push(format!(
                "{}: {} failed, such as {example}: {error}",
                experiment.name,
                count(runs, "run")
            ));
        }
    }
    table.notes.push(
        if live { "A coordinator is running." } else { "No coordinator is running." }.to_owned(),
    );
    table.print(common.format)?;
    Ok(Exit::Success)
}
