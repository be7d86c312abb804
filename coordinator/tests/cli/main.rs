//! Tests that run the real binary in a scratch folder.

mod benchmarks;
mod chaos;
mod clusters;
mod commands;
mod downloads;
mod fronts;
mod grids;
mod imports;
mod lab;
mod manual;
mod processes;
mod programs;
#[path = "../support/relay.rs"]
mod relay;
mod serving;
mod statistics;
mod swarms;
mod sweeps;
