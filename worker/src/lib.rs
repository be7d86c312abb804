//! The vrplab worker: it dials a coordinator, runs solvers on threads and reports.

mod error;
mod execute;
mod instances;
mod join;
mod line;
mod link;
mod machine;
mod session;
mod tasks;
pub mod wire;

pub use error::Error;
pub use execute::{Solver, ThreadHost, solve};
pub use join::{Bearer, Connection, Join, SERVER_NAME};
pub use machine::{Build, host_name, name_of_process};
pub use session::{DrainHandle, Worker};
