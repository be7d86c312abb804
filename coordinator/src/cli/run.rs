use std::{path::PathBuf, time::Instant};

use anyhow::{Result, bail};

use super::{
    Common, Cores, Exit,
    console::{note, print_all, print_table},
    progress::Progress,
    serve::start_page,
    signals, table,
};
use crate::{
    dashboard,
    experiment::{Plan, instances::NamedInstance},
    lab::{
        running::{self, Ended, Outlook, RunOptions, Sweep},
        vetting::{self, Venue},
    },
    output::{Cell, Table, count, duration},
    sweep::ListenOptions,
};

/// Plan or resume a sweep on local workers, then print its tables
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab run grid.toml\n  vrplab run grid.toml --dry-run\n  vrplab run grid.toml --workers 4 --db paper.db"
)]
pub struct Args {
    /// The grid, a TOML file
    grid: PathBuf,
    /// Worker processes, of one slot each [default: one per core]
    #[arg(long, value_name = "N")]
    workers: Option<usize>,
    #[command(flatten)]
    cores: Cores,
    #[command(flatten)]
    listening: ListenOptions,
    /// Offer a live page on loopback while it runs
    #[arg(long)]
    dashboard: bool,
    #[command(flatten)]
    page: dashboard::Options,
    /// Show what would run and what is already stored; change nothing
    #[arg(long)]
    dry_run: bool,
    /// Run the runs that failed before again
    #[arg(long)]
    retry_failed: bool,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    args.cores.apply(args.workers)?;
    let Args { workers, listening, retry_failed, .. } = args;
    if workers == Some(0) && !listening.is_open() {
        bail!("with --workers 0 nothing would run; add --listen to accept workers from elsewhere");
    }
    let venue =
        if listening.is_open() { Venue::Anywhere(&common.db) } else { Venue::Here(&common.db) };
    let (plan, warnings) = vetting::plan(&args.grid, venue).await?;
    warnings.iter().for_each(note);
    if args.dry_run {
        return dry_run(&plan, retry_failed, common).await;
    }
    let socket = (args.dashboard || args.page.dashboard_port.is_some())
        .then(|| args.page.bind())
        .transpose()?;
    let (name, shape) = (plan.name.clone(), plan.shape());
    let options = RunOptions { workers, listening, retry_failed, in_process: false };
    let sweep = Sweep::of_plan(&common.db, plan, &options).await?;
    let (head, waiting) =
        (format!("{name}: {shape}, {} already stored", sweep.stored), sweep.waiting());
    sweep.notices.iter().for_each(note);
    sweep.invitation().into_iter().for_each(note);
    match waiting {
        0 => note(format_args!("{head}; nothing to run")),
        _ => note(format_args!(
            "{head}; running {waiting} on {}",
            count(sweep.crew.count, "local worker")
        )),
    }
    let (page, started) = (start_page(socket, &sweep, common)?, Instant::now());
    let ended = sweep.run(&mut Progress::new(), signals::interrupt()?).await;
    let mut ended = match ended {
        Ok(ended) => ended,
        Err(error) => return Ok(Exit::failure(error)),
    };
    drop(page);
    let work = format!(
        "{} in {}",
        count(ended.tally.ended, "run"),
        duration(started.elapsed().as_secs_f64())
    );
    if !ended.is_complete() {
        ended.close().await?;
        note(format_args!("Stopped after {work}. They are stored; the same command resumes."));
        return Ok(Exit::Interrupted);
    }
    if waiting > 0 {
        note(format_args!("Finished {work}; the results are in {}.\n", common.db.display()));
    }
    let exit = tokio::select! {
        exit = conclude(&mut ended, &name, common) => exit?,
        () = signals::interrupt()? => return Ok(Exit::Interrupted),
    };
    ended.close().await?;
    Ok(exit)
}

/// Prints the declared tables, and says which runs failed.
async fn conclude(ended: &mut Ended, name: &str, common: &Common) -> Result<Exit> {
    let (built, all_made) = table::those_made(ended.declared_tables(name).await?);
    print_all(&Vec::from_iter(built.into_iter().flat_map(|(_, tables)| tables)), common.format())?;
    let status = ended.status(name).await?;
    status.new_bests.iter().chain(&status.failures).for_each(note);
    if status.failed > 0 {
        note("Add --retry-failed to run them again.");
    }
    Ok(Exit::success_if(status.done == status.runs && all_made))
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
