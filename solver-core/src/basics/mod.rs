//! Helpers that know nothing of routing.

mod random;
mod suggestion;
mod template;

pub use random::Random;
pub(crate) use suggestion::lookup;
pub use suggestion::suggestion;
pub use template::fill_template;

pub(crate) fn round_to(value: f64, decimals: u32) -> f64 {
    let scale = f64::from(10_u32.pow(decimals));
    (value * scale).round() / scale
}

/// Rounds to six decimals, which hides the error of floating-point sums in a message.
pub(crate) fn round6(value: f64) -> f64 {
    round_to(value, 6)
}
