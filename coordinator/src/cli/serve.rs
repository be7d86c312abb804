use anyhow::Result;

use super::{Common, Exit, signals};
use crate::{
    dashboard::{self, Dashboard},
    output::{count, note},
    store::Writer,
    sweep::{Coordinator, Crew, Endpoint, ListenOptions, Until},
};

/// Keep a coordinator running, for `submit` and for workers anywhere
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab serve --workers 8\n  vrplab serve --listen 0.0.0.0:7464\n\n\
    It takes up every experiment of the database that is neither finished nor cancelled."
)]
pub struct Args {
    #[command(flatten)]
    listening: ListenOptions,
    /// Worker processes to start on this machine
    #[arg(long, value_name = "N", default_value_t = 0)]
    workers: usize,
    /// Let those workers run the outside programs of any grid that is submitted
    #[arg(long)]
    allow_commands: bool,
    #[command(flatten)]
    page: dashboard::Options,
    /// Offer no live page. Every user of this machine can read it
    #[arg(long, conflicts_with = "dashboard_port")]
    no_dashboard: bool,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let interrupt = signals::interrupt()?;
    let mut writer = Writer::open(&common.db).await?;
    let socket = (!args.no_dashboard).then(|| args.page.bind()).transpose()?;
    let mut backlogs = Vec::new();
    for experiment in
        writer.reader().experiments().await?.into_iter().filter(|experiment| experiment.active)
    {
        backlogs.push((writer.reader().backlog(experiment.id).await?, experiment.name));
    }
    let mut coordinator =
        Coordinator::start(writer, Endpoint::lasting(&common.db, &args.listening).await?).await?;
    for (backlog, name) in backlogs.into_iter().filter(|(backlog, _)| !backlog.runs.is_empty()) {
        let runs = count(backlog.runs.len(), "run");
        match coordinator.add(backlog) {
            Ok(()) => note(format_args!("{name}: resuming {runs}")),
            Err(error) => note(format_args!("{name} is not resumed: {error:#}")),
        }
    }
    let page = socket
        .map(|socket| Dashboard::start(socket, common.db.clone(), coordinator.roster()))
        .transpose()?;
    match coordinator
        .run(
            Crew { count: args.workers, allow_commands: args.allow_commands },
            Until::Interrupted,
            interrupt,
        )
        .await
    {
        Ok(finished) => {
            drop(page);
            finished.writer.close().await?;
            note(format_args!(
                "Stopped after {}. The same command resumes.",
                count(finished.tally.ended, "run")
            ));
            Ok(Exit::Success)
        }
        Err(error) => Ok(Exit::failure(error)),
    }
}
