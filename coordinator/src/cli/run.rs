use anyhow::Result;

use super::{
    Common, Exit,
    console::{print_all, print_table},
    sweeping::{Conclusion, Options},
};
use crate::{
    experiment::{Plan, grid::Purpose, instances::NamedInstance},
    lab::running::{self, Outlook},
    output::{Cell, Table, count, duration},
};

/// Plan or resume a sweep on local workers, then print its tables
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab run grid.toml\n  vrplab run grid.toml --dry-run\n  vrplab run grid.toml --workers 4 --db paper.db"
)]
pub struct Args {
    #[command(flatten)]
    options: Options,
}

pub async fn run(Args { options }: Args, common: &Common) -> Result<Exit> {
    let plan = options.plan(Purpose::Sweep, common).await?;
    if options.dry_run {
        return dry_run(&plan, options.retry_failed, common).await;
    }
    let conclude = |Conclusion { tables, all_made, status }: &Conclusion| {
        print_all(tables, common.format())?;
        Ok(Exit::success_if(status.done == status.runs && *all_made))
    };
    options.sweep(plan, common, conclude).await
}

async fn dry_run(plan: &Plan, retry_failed: bool, common: &Common) -> Result<Exit> {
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
    print_table(&table, common.format())?;
    Ok(Exit::Success)
}

/// To a millisecond, since sums and differences of limits are not exact.
fn hours(seconds: f64) -> f64 {
    (seconds * 1e3).round().abs() / 3.6e6
}
