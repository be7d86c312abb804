//! The vrplab worker: it dials a coordinator, runs solvers on threads and reports.

mod execute;
mod instances;
mod join;
mod link;
mod machine;
mod session;
mod tasks;
pub mod wire;

pub use execute::{Solver, ThreadHost, solve};
pub use join::Join;
pub use machine::Build;
pub use session::{Error, Worker};
