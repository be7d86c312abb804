//! What every solver builds on: the prepared instance, random numbers and the stop rule's keeper.

pub(crate) mod lanes;
mod map;
mod monitor;
mod problem;
mod random;
mod rules;

pub(crate) use map::Map;
pub use monitor::{Host, Outcome, TracePoint};
pub(crate) use monitor::{Monitor, Score, schedule};
pub use problem::Problem;
pub(crate) use random::Random;
pub(crate) use rules::{Rules, eased};

/// `f64::max` and `min` spend instructions on NaN, which cannot occur in a search.
#[inline(always)]
pub(crate) fn larger<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

#[inline(always)]
pub(crate) fn smaller<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}
