//! Tests that run the real binary in a scratch folder.

mod benchmarks;
mod commands;
mod downloads;
mod fronts;
mod grids;
mod imports;
mod lab;
mod processes;
mod statistics;
mod swarms;
mod sweeps;
