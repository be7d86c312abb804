//! The command line. Each command has a module.

mod algorithms;
mod backup;
mod check;
mod completions;
mod console;
mod experiments;
mod export;
mod import;
mod init;
mod instances;
mod launch;
mod log;
mod merge;
mod plot;
mod progress;
mod python;
mod query;
mod replay;
mod report;
mod run;
mod serve;
mod signals;
mod solution;
mod solve;
mod status;
mod steer;
mod submit;
mod sweeping;
mod table;
mod tune;
mod worker;

use std::{
    path::{Path, PathBuf},
    pin::Pin,
    process::ExitCode,
};

use anyhow::{Result, bail};
use clap::{Parser, Subcommand};

use self::console::note;
use crate::{
    lab::{keeping::is_same_file, steering::Target, viewing::View},
    output::{Format, count},
    sweep::{machine, runtime},
    version::VERSION,
};

/// A distributed experiment runner for vehicle-routing research
#[derive(Parser)]
#[command(name = "vrplab", version = VERSION.as_str(), max_term_width = 100)]
#[command(
    after_help = "To begin:\n  vrplab init\n  vrplab run grid.toml\n  vrplab report\n\nExit status: 0 on success, 1 for failed runs or an infeasible solution, 2 for bad input."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Common options")]
struct Common {
    /// The results database
    #[arg(long, global = true, value_name = "FILE", default_value = "vrplab.db")]
    db: PathBuf,
    /// How tables are printed [default: text]
    #[arg(long, global = true)]
    format: Option<Format>,
}

impl Common {
    fn format(&self) -> Format {
        self.format.unwrap_or_default()
    }

    fn ensure_not_the_database(&self, output: &Path) -> Result<()> {
        if is_same_file(&self.db, output) {
            bail!("{} is the database; name another file", output.display());
        }
        Ok(())
    }
}

#[derive(clap::Args)]
struct Cores {
    /// Use one hyper-thread of each physical core, so that no two runs share a core
    #[arg(long)]
    physical_cores: bool,
}

impl Cores {
    /// Workers and programs that start afterwards inherit it.
    fn apply(&self, runs_at_once: Option<usize>) -> Result<()> {
        if self.physical_cores {
            machine::keep_to_physical_cores()?;
            if let Some(runs) = runs_at_once.filter(|&runs| runs > machine::cores()) {
                bail!(
                    "--physical-cores cannot keep {runs} runs apart on {}",
                    count(machine::cores(), "core")
                );
            }
        }
        Ok(())
    }
}

#[derive(clap::Args)]
struct Remote {
    /// The join file of a coordinator elsewhere [default: whichever is running on the database]
    #[arg(long, value_name = "FILE")]
    join: Option<PathBuf>,
}

impl Remote {
    fn target(self, common: &Common) -> Target {
        Target { database: common.db.clone(), join: self.join }
    }
}

#[derive(clap::Args)]
struct Experiments {
    /// The experiment, or its earlier version NAME@N. Repeat it to compare several [default: the only one]
    #[arg(long, value_name = "NAME")]
    experiment: Vec<String>,
}

impl Experiments {
    async fn view(&self, common: &Common) -> Result<View> {
        View::open(&common.db, &self.experiment).await
    }
}

#[derive(Subcommand)]
enum Command {
    Init(init::Args),
    Run(run::Args),
    Tune(tune::Args),
    Serve(serve::Args),
    Submit(submit::Args),
    Worker(worker::Args),
    Launch(launch::Args),
    Status(status::Args),
    /// Cancel unfinished runs; once no work is left, also the workers' Slurm jobs
    #[command(after_help = "Example:\n  vrplab cancel --experiment big")]
    Cancel(steer::Args),
    /// Queue failed and cancelled runs again
    #[command(after_help = "Example:\n  vrplab retry --experiment big")]
    Retry(steer::Args),
    Experiments(experiments::Args),
    Table(Box<table::Args>),
    Report(report::Args),
    Plot(plot::Args),
    Export(export::Args),
    Merge(merge::Args),
    Backup(backup::Args),
    Solution(solution::Args),
    Log(log::Args),
    Query(query::Args),
    Import(import::Args),
    Solve(solve::Args),
    Check(check::Args),
    Replay(replay::Args),
    Algorithms(algorithms::Args),
    #[command(
        subcommand,
        after_help = "Examples:\n  vrplab instances list\n  vrplab instances get cmt"
    )]
    Instances(instances::Command),
    Completions(completions::Args),
    #[command(hide = true)]
    PythonCall(python::Args),
}

/// How a command ended, other than by bad input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Success = 0,
    Failure = 1,
    Interrupted = 130,
}

impl Exit {
    fn success_if(holds: bool) -> Self {
        if holds { Self::Success } else { Self::Failure }
    }

    /// Reports an error that is not the input's fault.
    fn failure(error: impl Into<anyhow::Error>) -> Self {
        note(format_args!("error: {:#}", error.into()));
        Self::Failure
    }
}

fn dispatch(Cli { command, common }: Cli) -> Result<Exit> {
    match command {
        Command::Init(args) => init::run(args),
        Command::Completions(args) => completions::run(args),
        Command::Run(args) => block_on(Box::pin(run::run(args, &common))),
        Command::Tune(args) => block_on(Box::pin(tune::run(args, &common))),
        Command::Serve(args) => block_on(Box::pin(serve::run(args, &common))),
        Command::Submit(args) => block_on(Box::pin(submit::run(args, &common))),
        Command::Launch(args) => block_on(Box::pin(launch::run(args, &common))),
        Command::Cancel(args) => block_on(Box::pin(steer::cancel(args, &common))),
        Command::Retry(args) => block_on(Box::pin(steer::retry(args, &common))),
        Command::Status(args) => block_on(Box::pin(status::run(args, &common))),
        Command::Experiments(args) => block_on(Box::pin(experiments::run(args, &common))),
        Command::Log(args) => block_on(Box::pin(log::run(args, &common))),
        Command::Table(args) => block_on(Box::pin(table::run(*args, &common))),
        Command::Report(args) => block_on(Box::pin(report::run(args, &common))),
        Command::Plot(args) => block_on(Box::pin(plot::run(args, &common))),
        Command::Export(args) => block_on(Box::pin(export::run(args, &common))),
        Command::Merge(args) => block_on(Box::pin(merge::run(args, &common))),
        Command::Backup(args) => block_on(Box::pin(backup::run(args, &common))),
        Command::Solution(args) => block_on(Box::pin(solution::run(args, &common))),
        Command::Query(args) => block_on(Box::pin(query::run(args, &common))),
        Command::Import(args) => block_on(Box::pin(import::run(args, &common))),
        Command::Solve(args) => solve::run(args, &common),
        Command::Check(args) => check::run(args, &common),
        Command::Replay(args) => block_on(Box::pin(replay::run(args, &common))),
        Command::Algorithms(args) => algorithms::run(args, &common),
        Command::Instances(command) => block_on(Box::pin(instances::run(command, &common))),
        Command::PythonCall(args) => block_on(Box::pin(python::run(args, &common))),
        Command::Worker(args) => block_on(Box::pin(worker::run(args))),
    }
}

/// The box keeps the commands from being inlined into one huge function, which is slow to compile.
fn block_on(command: Pin<Box<dyn Future<Output = Result<Exit>> + '_>>) -> Result<Exit> {
    let runtime = runtime()?;
    let ended = runtime.block_on(command);
    // Do not wait for a solver's thread, or one that reads standard input.
    runtime.shutdown_background();
    ended
}

/// Does what the command line says.
pub fn main() -> ExitCode {
    match dispatch(Cli::parse()) {
        Ok(exit) => ExitCode::from(exit as u8),
        Err(error) => {
            note(format_args!("error: {error:#}"));
            ExitCode::from(2)
        }
    }
}
