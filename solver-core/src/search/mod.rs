//! What every solver builds on: the prepared instance, random numbers and the stop rule's keeper.

pub(crate) mod lanes;
mod map;
mod monitor;
mod problem;
mod random;
mod rules;

pub(crate) use map::Map;
pub use monitor::{Host, Outcome, TracePoint};
pub(crate) use monitor::{Monitor, Score};
pub use problem::Problem;
pub(crate) use random::Random;
pub(crate) use rules::Rules;
