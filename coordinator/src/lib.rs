//! vrplab runs vehicle-routing experiments: it spreads a grid's runs over cores, checks every plan,
//! stores the results in SQLite and makes tables of them. [`Lab`] is the way in.
//!
//! ```no_run
#![doc = include_str!("../examples/sweep.rs")]
//! ```
//!
//! Instances, the checker and the algorithms are in the crate `vrplab-solver-core`.

mod analysis;
mod cli;
mod dashboard;
mod experiment;
mod files;
mod lab;
mod output;
mod statistics;
mod store;
mod sweep;
mod version;

// For the binary, and no promise to anyone else.
#[doc(hidden)]
pub use cli::main;
pub use lab::{Error, Lab, Plan, Status};
pub use output::{Format, Table};
