//! What all algorithms share: the `interface` that they implement, and the `tools` that they search with.

mod interface;
mod tools;

pub use interface::*;
pub(crate) use tools::*;

pub(crate) use crate::basics::Random;
