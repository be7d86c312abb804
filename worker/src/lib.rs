//! The vrplab worker: it connects to a coordinator, runs solvers and programs, and reports their results.

mod cache;
#[doc(hidden)]
pub mod checker;
mod clock;
mod error;
#[doc(hidden)]
pub mod executables;
mod executor;
mod job_queue;
mod join;
#[doc(hidden)]
pub mod lookup;
mod machine;
mod own_problem;
#[cfg_attr(not(unix), path = "program/unsupported.rs")]
mod program;
#[doc(hidden)]
pub mod python_packages;
mod solution_file;
mod task_host;
mod tasks;
#[doc(hidden)]
pub mod wire;
mod worker;

pub use clock::ThreadHost;
pub use error::Error;
pub use executor::{Solver, run_program, solve};
pub use join::{Bearer, Connection, Join};
pub use machine::Build;
pub use worker::{DrainHandle, Worker};

// The hidden items are for the coordinator, and are not a stable API.
#[doc(hidden)]
pub use executor::run_program_from;
#[doc(hidden)]
pub use join::SERVER_NAME;
#[doc(hidden)]
pub use machine::{cpu_model, hello, host_name, is_gpu, worker_name};
#[doc(hidden)]
pub use own_problem::OwnProblem;
