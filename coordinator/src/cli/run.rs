use std::{
    path::{Path, PathBuf},
    time::Instant,
};

use anyhow::{Result, bail};

use super::{Common, Exit, signals, table};
use crate::{
    dashboard::{self, Dashboard},
    grid,
    launch::slurm,
    output::{Table, count, duration, note, print_all},
    plan::Plan,
    store::{Counts, Reader, Writer},
    sweep::{Coordinator, Crew, Endpoint, ListenOptions, Until, default_join_file},
    tables,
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
    let is_open = args.listening.listen.is_some() || args.listening.join.is_some();
    if args.workers == Some(0) && !is_open {
        bail!("with --workers 0 nothing would run; add --listen to accept workers from elsewhere");
    }
    let plan = grid::read(&args.grid)?;
    if !is_open {
        ensure_installed(&plan, &args.grid)?;
    }
    if args.dry_run {
        return dry_run(&plan, &args, common).await;
    }
    let socket = (args.dashboard || args.page.dashboard_port.is_some())
        .then(|| args.page.bind())
        .transpose()?;
    let mut writer = Writer::open(&common.db).await?;
    let (experiment, _) = writer.store_plan(&plan).await?;
    if args.retry_failed {
        writer.retry(Some(&plan.name)).await?;
    }
    let backlog = writer.reader().backlog(experiment).await?;
    let Counts { done, failed, .. } = writer.reader().counts(experiment).await?;
    let head = format!("{}: {}, {} already stored", plan.name, shape(&plan), done + failed);
    let (name, allow_commands) = (plan.name.clone(), plan.programs().next().is_some());
    let swarms =
        plan.labels.iter().filter_map(|labelled| labelled.configuration.distributed_swarms());
    let most_swarms = swarms.map(|swarms| swarms.slaves + 1).max().unwrap_or(1);
    drop(plan);

    if backlog.runs.is_empty() {
        note(format_args!("{head}; nothing to run"));
    } else {
        let endpoint = if is_open {
            Endpoint::lasting(&common.db, &args.listening).await?
        } else {
            Endpoint::private().await?
        };
        let mut coordinator = Coordinator::start(writer, endpoint).await?;
        coordinator.add(backlog)?;
        let (cores, pending) =
            (std::thread::available_parallelism().map_or(1, usize::from), coordinator.waiting());
        let workers = args.workers.unwrap_or(cores).min(pending.saturating_mul(most_swarms));
        note(format_args!("{head}; running {pending} on {}", count(workers, "local worker")));
        let _page = socket
            .map(|socket| Dashboard::start(socket, common.db.clone(), coordinator.roster()))
            .transpose()?;
        let started = Instant::now();
        let finished = match coordinator
            .run(Crew { count: workers, allow_commands }, Until::AllRunsEnd, signals::interrupt()?)
            .await
        {
            Ok(finished) => finished,
            Err(error) => return Ok(Exit::failure(error)),
        };
        writer = finished.writer;
        let ended = format!(
            "{} in {}",
            count(finished.tally.ended, "run"),
            duration(started.elapsed().as_secs_f64())
        );
        if finished.tally.running + finished.tally.waiting > 0 {
            writer.close().await?;
            note(format_args!("Stopped after {ended}. They are stored; the same command resumes."));
            return Ok(Exit::Interrupted);
        }
        let join = args.listening.join.unwrap_or_else(|| default_join_file(&common.db));
        if is_open && let Err(error) = slurm::cancel(&join) {
            note(format_args!("Queued Slurm jobs may be left: {error:#}"));
        }
        note(format_args!("Finished {ended}; the results are in {}.\n", common.db.display()));
    }
    let exit = tokio::select! {
        exit = conclude(writer.reader(), &name, common) => exit?,
        () = signals::interrupt()? => return Ok(Exit::Interrupted),
    };
    writer.close().await?;
    Ok(exit)
}

/// Only this machine will run the commands, so their programs must be here.
fn ensure_installed(plan: &Plan, grid: &Path) -> Result<()> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    for (label, program) in plan.programs() {
        let name = &program.command[0];
        let is_there = name.contains('{')
            || program.files.contains_key(name.trim_start_matches("./"))
            || std::env::split_paths(&path).any(|folder| folder.join(name).is_file());
        if !is_there {
            bail!(
                "{}: `{label}` runs `{name}`, which is neither installed nor among its `files`",
                grid.display()
            );
        }
    }
    Ok(())
}

fn shape(plan: &Plan) -> String {
    if plan.size() == 0 {
        return "published figures only".to_owned();
    }
    let axes = [
        (plan.labels.len(), "label"),
        (plan.instances.len(), "instance"),
        (plan.seeds.len(), "seed"),
    ];
    format!(
        "{} ({})",
        count(plan.size(), "run"),
        axes.map(|(number, noun)| count(number, noun)).join(" x ")
    )
}

/// Prints the declared tables, and says which runs failed.
async fn conclude(reader: &mut Reader, name: &str, common: &Common) -> Result<Exit> {
    let experiment = reader.experiment(Some(name)).await?;
    let (built, all_made) =
        table::build_all(reader, &experiment, &tables::declared(&experiment)?).await;
    print_all(&built.concat(), common.format())?;
    let status = reader.status(Some(name)).await?.remove(0);
    status.failures.iter().for_each(note);
    if status.failed > 0 {
        note("Add --retry-failed to run them again.");
    }
    Ok(Exit::success_if(status.done == status.runs && all_made))
}

async fn dry_run(plan: &Plan, args: &Args, common: &Common) -> Result<Exit> {
    let stored = match Reader::open_if_present(&common.db).await? {
        Some(mut reader) => reader.stored_of(plan).await?,
        None => vec![Counts::default(); plan.labels.len()],
    };
    let runs = (plan.instances.len() * plan.seeds.len()) as i64;
    let to_run =
        |counts: &Counts| runs - counts.done - if args.retry_failed { 0 } else { counts.failed };
    let mut table = Table::new(["label", "stop", "runs", "stored", "failed", "to_run"]);
    for (labelled, counts) in plan.labels.iter().zip(&stored) {
        let names =
            [labelled.label.clone(), labelled.configuration.stop().to_string()].map(Into::into);
        table.rows.push(
            names
                .into_iter()
                .chain([runs, counts.done, counts.failed, to_run(counts)].map(Into::into))
                .collect(),
        );
    }
    table.title = Some(format!(
        "{}: {}, {} to run",
        plan.name,
        shape(plan),
        stored.iter().map(to_run).sum::<i64>()
    ));
    let describe = |named: &crate::instances::NamedInstance| {
        format!("{} ({})", named.name, named.instance().distances.name())
    };
    let mut names: Vec<String> = plan.instances.iter().take(20).map(describe).collect();
    names.extend(
        (plan.instances.len() > 20).then(|| format!("and {} more", plan.instances.len() - 20)),
    );
    table.notes.push(format!("Instances (distances): {}.", names.join(", ")));
    table.print(common.format())?;
    Ok(Exit::Success)
}
