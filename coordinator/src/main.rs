//! The `vrplab` program: plans grids, coordinates workers, stores results and makes tables.

mod catalogue;
mod cli;
mod dashboard;
mod grid;
mod input;
mod instances;
mod launch;
mod output;
mod plan;
mod plots;
mod published;
mod report;
mod statistics;
mod store;
mod submission;
mod sweep;
mod tables;

use std::process::ExitCode;

use vrplab_worker::Build;

const BUILD: Build = Build { version: env!("CARGO_PKG_VERSION"), commit: env!("VRPLAB_COMMIT") };

fn main() -> ExitCode {
    cli::main()
}
