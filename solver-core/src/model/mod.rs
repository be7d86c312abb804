//! Instances, solutions and goals, and the features that an instance uses.

mod distances;
mod features;
mod fleet;
mod forbidden_arcs;
mod goal;
mod instance;
mod objective;
mod outcome;
mod solution;
mod validation;

pub use distances::{Convention, Distances, Rounding};
pub use features::Feature;
pub use fleet::VehicleType;
pub(crate) use forbidden_arcs::{FORBIDDEN, MAX_VALUE, MIN_SENTINEL};
pub use goal::Goal;
pub(crate) use instance::MAX_MATRIX_NODES;
pub use instance::{Instance, MAX_NODES, Node, Request, SoftWindows, Window};
pub use objective::Objective;
pub use outcome::{Outcome, TracePoint};
pub use solution::{Route, Solution};
pub use validation::InvalidInstance;
