//! One function for each thing that a user can do. The command line and the public [`Lab`] call them.

mod api;
pub mod check_answer;
pub mod compare;
pub mod control;
pub mod dry_run;
pub mod export;
mod git;
pub mod import;
pub mod launch;
pub mod maintenance;
pub mod preflight;
pub mod replay;
pub mod results;
pub mod run;
pub mod solve;
pub mod stored_run;
pub mod templates;

pub use self::api::{Error, Lab, Plan, Status};
