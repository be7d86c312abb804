//! The vrplab worker: it dials a coordinator, runs solvers and programs, and reports.

mod clock;
#[doc(hidden)]
pub mod code;
mod contents;
mod error;
mod execute;
mod join;
mod line;
mod link;
mod machine;
#[doc(hidden)]
pub mod packages;
#[cfg_attr(not(unix), path = "program/unsupported.rs")]
mod program;
mod session;
mod tasks;
#[doc(hidden)]
pub mod wire;

pub use clock::ThreadHost;
pub use error::Error;
pub use execute::{Solver, run_program, solve};
pub use join::{Bearer, Connection, Join};
pub use machine::Build;
pub use session::{DrainHandle, Worker};

// Like `wire`, these are for the coordinator, and no promise to anyone else.
#[doc(hidden)]
pub use join::SERVER_NAME;
#[doc(hidden)]
pub use machine::{cpu_model, hello, host_name, name_of_process};
