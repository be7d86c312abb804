use std::net::TcpListener;

use anyhow::Result;

use super::{CpuOptions, Exit, GlobalOptions, console::note, signals};
use crate::{
    dashboard::{Dashboard, DashboardOptions},
    lab::run::Sweep,
    output::count,
    sweep::{ListenOptions, LocalWorkerOptions, Observer},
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
    #[command(flatten)]
    cores: CpuOptions,
    /// Let those workers run the outside programs of any grid that is submitted
    #[arg(long)]
    allow_commands: bool,
    #[command(flatten)]
    dashboard: DashboardOptions,
    /// Offer no live page. Every user of this machine can read it
    #[arg(long, conflicts_with = "dashboard_port")]
    no_dashboard: bool,
}

/// `serve` has no end, so it shows no progress.
struct NoticePrinter;

impl Observer for NoticePrinter {
    fn notice(&mut self, text: &str) {
        note(text);
    }
}

pub async fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    let interrupt = signals::interrupt()?;
    let workers = LocalWorkerOptions {
        count: args.workers,
        allow_commands: args.allow_commands,
        detect_rivals: true,
        in_process: false,
    };
    args.cores.apply(Some(args.workers))?;
    let sweep = Sweep::for_server(&common.db, &args.listening, workers).await?;
    let socket = (!args.no_dashboard).then(|| args.dashboard.bind()).transpose()?;
    sweep.listening_notice().into_iter().for_each(note);
    sweep.notices.iter().for_each(note);
    let dashboard = start_dashboard(socket, &sweep, common)?;
    let finished = match sweep.run(&mut NoticePrinter, interrupt).await {
        Ok(finished) => finished,
        Err(error) => return Ok(Exit::failure(error)),
    };
    drop(dashboard);
    let runs = count(finished.stats.ended, "run");
    finished.close().await?;
    note!("Stopped after {runs}. The same command resumes.");
    Ok(Exit::Success)
}

/// Offers the live page, if there is a socket for it and a sweep to show.
pub fn start_dashboard(
    socket: Option<TcpListener>,
    sweep: &Sweep,
    common: &GlobalOptions,
) -> Result<Option<Dashboard>> {
    let Some((socket, coordinator)) = socket.zip(sweep.handle()) else { return Ok(None) };
    note!("Live page: http://{}/", socket.local_addr()?);
    Dashboard::start(socket, common.db.clone(), coordinator).map(Some)
}
