//! The command line. Each command has a module.

mod algorithms;
mod backup;
mod cancel_retry;
mod check;
mod compare;
mod completions;
mod console;
mod dry_run;
mod experiments;
mod export;
mod import;
mod init;
mod instances;
mod launch;
mod log;
mod merge;
mod options;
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
mod submit;
mod sweep;
mod table;
mod tune;
mod verbose;
mod worker;

use std::{pin::Pin, process::ExitCode};

use anyhow::Result;
use clap::{Parser, Subcommand};

use self::{
    console::note,
    options::{CpuOptions, ExperimentOptions, GlobalOptions, RemoteOptions},
};
use crate::{sweep::runtime, version::VERSION};

/// A distributed experiment runner for vehicle-routing research
#[derive(Parser)]
#[command(name = "vrplab", version = VERSION.as_str(), max_term_width = 100)]
#[command(after_help = "To begin:
  vrplab init
  vrplab run grid.toml
  vrplab report

Exit status: 0 on success, 1 for failed runs or an infeasible solution, 2 for bad input, 3 if `compare` finds a solver worse.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: GlobalOptions,
}

#[derive(Subcommand)]
enum Command {
    Init(init::Args),
    Run(run::Args),
    Tune(tune::Args),
    Compare(compare::Args),
    Serve(serve::Args),
    Submit(submit::Args),
    Worker(worker::Args),
    Launch(launch::Args),
    Status(status::Args),
    /// Cancel unfinished runs; once no work is left, also the workers' batch jobs
    #[command(after_help = "Example:\n  vrplab cancel --experiment big")]
    Cancel(cancel_retry::Args),
    /// Queue failed, cancelled and unchecked runs again
    #[command(after_help = "Example:\n  vrplab retry --experiment big")]
    Retry(cancel_retry::Args),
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
    /// A comparison has found the new solver worse.
    Worse = 3,
    Interrupted = 130,
}

impl Exit {
    fn success_if(condition: bool) -> Self {
        if condition { Self::Success } else { Self::Failure }
    }

    fn of(result: Result<(), impl Into<anyhow::Error>>) -> Self {
        result.map_or_else(Self::failure, |()| Self::Success)
    }

    /// Reports an error that is not the input's fault.
    fn failure(error: impl Into<anyhow::Error>) -> Self {
        note!("error: {:#}", error.into());
        Self::Failure
    }
}

fn dispatch(Cli { command, common }: Cli) -> Result<Exit> {
    verbose::init(common.verbose);
    match command {
        Command::Init(args) => init::run(args),
        Command::Completions(args) => completions::run(args),
        Command::Run(args) => block_on(Box::pin(run::run(args, &common))),
        Command::Compare(args) => block_on(Box::pin(compare::run(args, &common))),
        Command::Tune(args) => block_on(Box::pin(tune::run(args, &common))),
        Command::Serve(args) => block_on(Box::pin(serve::run(args, &common))),
        Command::Submit(args) => block_on(Box::pin(submit::run(args, &common))),
        Command::Launch(args) => block_on(Box::pin(launch::run(args, &common))),
        Command::Cancel(args) => block_on(Box::pin(cancel_retry::cancel(args, &common))),
        Command::Retry(args) => block_on(Box::pin(cancel_retry::retry(args, &common))),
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
    let result = runtime.block_on(command);
    // Do not wait for a solver's thread, or one that reads standard input.
    runtime.shutdown_background();
    result
}

/// Runs the command line.
pub fn main() -> ExitCode {
    match dispatch(Cli::parse()) {
        Ok(exit) => ExitCode::from(exit as u8),
        Err(error) => {
            note!("error: {error:#}");
            ExitCode::from(2)
        }
    }
}
