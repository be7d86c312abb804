//! What algorithms share: how one is declared, the prepared instance, route arithmetic, swarms and
//! the stop rule's keeper.

mod algorithm;
pub(crate) mod coarse;
pub(crate) mod decoder;
mod dense;
mod forbidden;
mod host;
pub(crate) mod lanes;
mod map;
pub(crate) mod memo;
mod monitor;
pub(crate) mod paired;
pub(crate) mod params;
mod problem;
mod program;
mod rival;
mod rules;
mod stop;
mod support;
pub(crate) mod swarm;
pub(crate) mod timing;

pub(crate) use algorithm::Search;
pub use algorithm::{Algorithm, Configuration, DecoderKind};
pub(crate) use dense::DenseProblem;
pub use host::{Generation, Host};
pub(crate) use map::Map;
pub(crate) use monitor::{Monitor, Score, schedule};
pub use params::{Origin, Param, ParamError, Params};
pub use problem::Problem;
pub use program::{InputForm, Program};
pub use rival::Rival;
pub(crate) use rules::Rules;
pub use stop::StopRule;
pub use support::Misfit;
pub(crate) use support::Support;

pub(crate) use crate::basics::Random;

/// A limit, made infinite if absent, and eased by a tenth of the checker's tolerance.
pub(crate) fn eased(limit: Option<f64>) -> f64 {
    limit.map_or(f64::INFINITY, |limit| limit * (1.0 + 1e-12))
}

/// `f64::max` and `min` spend instructions on NaN, which cannot occur in a search.
#[inline(always)]
pub(crate) fn larger<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

#[inline(always)]
pub(crate) fn smaller<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}
