//! Instances, solutions and goals, and the features that an instance uses.

mod distances;
mod features;
mod fleet;
mod forbidden_arcs;
mod goal;
pub(crate) mod haversine;
mod instance;
mod load_dimension;
mod objective;
mod outcome;
mod packed;
mod solution;
mod validation;

pub use distances::{Convention, Distances, Rounding};
pub use features::Feature;
pub use fleet::VehicleType;
pub(crate) use forbidden_arcs::{FORBIDDEN, MAX_VALUE, MIN_SENTINEL};
pub use goal::Goal;
pub use instance::{Instance, MAX_NODES, Node, Request, SoftWindows, Window};
pub(crate) use instance::{MAX_LOAD_DIMENSIONS, MAX_MATRIX_NODES, MAX_WINDOWS};
pub use load_dimension::LoadDimension;
pub use objective::Objective;
pub use outcome::{Outcome, TracePoint};
pub use packed::PackedInstance;
pub use solution::{Route, Solution};
pub use validation::InvalidInstance;
