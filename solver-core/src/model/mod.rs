//! Instances, plans and goals, and the features that an instance uses.

pub(crate) mod arcs;
mod distances;
mod features;
mod fleet;
mod goal;
mod instance;
mod outcome;
mod solution;
mod validate;

pub use distances::{Convention, Distances, Rounding};
pub use features::Feature;
pub use fleet::VehicleType;
pub use goal::Goal;
pub(crate) use instance::MAX_MATRIX_NODES;
pub use instance::{Instance, MAX_NODES, Node, Request, SoftWindows, Window};
pub use outcome::{Outcome, TracePoint};
pub use solution::{Route, Solution};
pub use validate::InvalidInstance;
