//! Helpers that know nothing of routing.

mod random;
mod suggest;
mod template;

pub use random::Random;
pub use suggest::suggestion;
pub use template::fill_template;

/// Drops the noise of floating-point sums from a number in a message.
pub(crate) fn short(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}
