//! vrplab runs vehicle-routing experiments: it spreads a grid's runs over cores, checks every
//! solution, stores the results in SQLite and makes tables of them. Start with [`Lab`].
//!
//! ```no_run
#![doc = include_str!("../examples/sweep.rs")]
//! ```
//!
//! Instances, the checker and the algorithms are in the crate `vrplab-solver-core`.

mod analysis;
mod benchmarks;
mod cli;
mod dashboard;
mod experiment;
mod files;
mod grid;
mod lab;
mod output;
mod planners;
mod statistics;
mod store;
mod sweep;
mod version;

// Only for the binary; it is not a stable interface.
#[doc(hidden)]
pub use cli::main;
pub use lab::{Error, Lab, Plan, Status};
pub use output::{Format, Table};
