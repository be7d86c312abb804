//! The vrplab worker: it dials a coordinator, runs solvers and programs, and reports.

mod contents;
mod error;
mod execute;
mod join;
mod line;
mod link;
mod machine;
#[cfg(unix)]
mod program;
mod session;
mod tasks;
pub mod wire;

pub use error::Error;
pub use execute::{Solver, ThreadHost, run_program, solve};
pub use join::{Bearer, Connection, Join, SERVER_NAME};
pub use machine::{Build, host_name, name_of_process};
pub use session::{DrainHandle, Worker};
