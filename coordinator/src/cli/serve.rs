use std::net::TcpListener;

use anyhow::Result;

use super::{Common, Cores, Exit, console::note, signals};
use crate::{
    dashboard::{self, Dashboard},
    lab::running::Sweep,
    output::count,
    sweep::{Crew, ListenOptions, Observer},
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
    cores: Cores,
    /// Let those workers run the outside programs of any grid that is submitted
    #[arg(long)]
    allow_commands: bool,
    #[command(flatten)]
    page: dashboard::Options,
    /// Offer no live page. Every user of this machine can read it
    #[arg(long, conflicts_with = "dashboard_port")]
    no_dashboard: bool,
}

/// A lasting coordinator has no end to show progress toward.
struct Log;

impl Observer for Log {
    fn notice(&mut self, text: &str) {
        note(text);
    }
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let interrupt = signals::interrupt()?;
    let crew = Crew {
        count: args.workers,
        allow_commands: args.allow_commands,
        seeks_rivals: true,
        in_process: false,
    };
    args.cores.apply(Some(args.workers))?;
    let sweep = Sweep::lasting(&common.db, &args.listening, crew).await?;
    let socket = (!args.no_dashboard).then(|| args.page.bind()).transpose()?;
    sweep.invitation().into_iter().for_each(note);
    sweep.notices.iter().for_each(note);
    let page = start_page(socket, &sweep, common)?;
    let ended = match sweep.run(&mut Log, interrupt).await {
        Ok(ended) => ended,
        Err(error) => return Ok(Exit::failure(error)),
    };
    drop(page);
    let runs = count(ended.tally.ended, "run");
    ended.close().await?;
    note(format_args!("Stopped after {runs}. The same command resumes."));
    Ok(Exit::Success)
}

/// Offers the live page, if there is a socket for it and a sweep to show.
pub fn start_page(
    socket: Option<TcpListener>,
    sweep: &Sweep,
    common: &Common,
) -> Result<Option<Dashboard>> {
    let Some((socket, coordinator)) = socket.zip(sweep.handle()) else { return Ok(None) };
    note(format_args!("Live page: http://{}/", socket.local_addr()?));
    Dashboard::start(socket, common.db.clone(), coordinator).map(Some)
}
