//! The power of the paired t-test.

use super::{
    distributions::{critical_value, noncentral_t_tail, t_tail},
    paired::Alternative,
};

/// The chance with which a test should find a difference.
pub const POWER: f64 = 0.8;

/// No experiment has more pairs.
const MAX_PAIRS: f64 = 1e7;

/// The level of significance and the sides of a test.
#[derive(Clone, Copy)]
pub struct Design(pub f64, pub Alternative);

impl Design {
    /// For a true difference of `effect` standard deviations.
    fn power(self, effect: f64, pairs: f64) -> f64 {
        let (Self(alpha, alternative), df) = (self, pairs - 1.0);
        let sides: &[f64] =
            if alternative == Alternative::TwoSided { &[1.0, -1.0] } else { &[1.0] };
        let critical = critical_value(alpha / sides.len() as f64, |t| t_tail(t, df));
        sides.iter().map(|side| noncentral_t_tail(critical, df, side * effect * pairs.sqrt())).sum()
    }

    /// The smallest difference that so many pairs find, in standard deviations.
    pub fn detectable_effect(self, pairs: usize) -> f64 {
        critical_value(1.0 - POWER, |effect| 1.0 - self.power(effect, pairs as f64))
    }

    /// The fewest pairs that find a difference of so many standard deviations.
    pub fn pairs_needed(self, effect: f64) -> Option<usize> {
        let lacking = |extra: f64| 1.0 - self.power(effect, 2.0 + extra);
        (lacking(MAX_PAIRS) <= 1.0 - POWER)
            .then(|| 2 + (critical_value(1.0 - POWER, lacking) - 1e-9).ceil() as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::statistics::reference_cases;

    #[test]
    fn it_agrees_with_statsmodels() {
        let cases: Vec<(f64, Alternative, usize, f64, f64, usize)> = reference_cases("power");
        assert!(!cases.is_empty());
        for (alpha, alternative, pairs, detectable, effect, needed) in cases {
            let design = Design(alpha, alternative);
            assert!((design.detectable_effect(pairs) / detectable - 1.0).abs() < 1e-4, "{pairs}");
            assert_eq!(design.pairs_needed(effect), Some(needed));
        }
    }
}
