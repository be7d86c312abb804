//! A confidence sequence for the mean of bounded values: an interval that holds at all looks together.
//!
//! It tests by betting (Waudby-Smith and Ramdas 2024, JRSS B 86). Against a supposed mean m, a gambler stakes a fixed
//! share of his wealth on each value being above m. If the mean is at most m, Ville's inequality limits the chance that
//! he ever multiplies his wealth by 2 / alpha to alpha / 2. The wealth is a mixture over several shares, so the variance
//! need not be known.
//!
//! The values between two looks may be a random subset of the instances, drawn without replacement: by Maclaurin's
//! inequality, the expected product of their factors is no higher than with independent draws.

use serde::{Deserialize, Serialize};

/// The chance that any interval of a sequence misses the mean.
pub const ALPHA: f64 = 0.05;

/// The largest share that is staked. The worst value then leaves 15% of the wealth.
const MAX_STAKE: f64 = 0.85;
/// Each further stake is smaller by this factor, and has this much of the previous one's weight.
const STAKE_RATIO: f64 = 0.45;
const WEIGHT_RATIO: f64 = 0.65;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Better,
    Worse,
    Equivalent,
    Undecided,
}

/// Differences in which lower is better, each from `-bound` to `bound`.
#[derive(Clone, Debug)]
pub struct SequentialTest {
    margin: f64,
    bound: f64,
    /// Each stake, with the logarithm of its weight.
    stakes: Vec<(f64, f64)>,
    values: Vec<f64>,
}

impl SequentialTest {
    pub fn new(margin: f64, bound: f64) -> Self {
        // At a distance of one margin, no variance makes a stake below margin / bound the best.
        let stakes = std::iter::successors(Some((MAX_STAKE, 1.0)), |&(stake, weight)| {
            (stake > 2.0 * margin / bound).then_some((stake * STAKE_RATIO, weight * WEIGHT_RATIO))
        });
        let total: f64 = stakes.clone().map(|(_, weight)| weight).sum();
        let stakes = stakes.map(|(stake, weight)| (stake, libm::log(weight / total))).collect();
        Self { margin, bound, stakes, values: Vec::new() }
    }

    /// Clips the difference to the bound.
    pub fn add(&mut self, difference: f64) {
        self.values.push(difference.clamp(-self.bound, self.bound));
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Whether the mean of `side` times the values is shown to be above `mean`.
    fn is_above(&self, side: f64, mean: f64) -> bool {
        let wealth = |&(stake, log_weight): &(f64, f64)| {
            let bet = stake / (self.bound + mean);
            // A product of a few factors cannot overflow, and saves most logarithms.
            let product = |values: &[f64]| {
                values.iter().map(|value| 1.0 + bet * (side * value - mean)).product::<f64>()
            };
            libm::exp(log_weight + self.values.chunks(16).map(product).map(libm::log).sum::<f64>())
        };
        self.stakes.iter().map(wealth).sum::<f64>() >= 2.0 / ALPHA
    }

    pub fn interval(&self) -> [f64; 2] {
        [1.0, -1.0].map(|side| {
            let (mut excluded, mut included) = (-self.bound, self.bound);
            for _ in 0..40 {
                let middle = f64::midpoint(excluded, included);
                *if self.is_above(side, middle) { &mut excluded } else { &mut included } = middle;
            }
            side * excluded
        })
    }

    /// An interval inside the margin is `Equivalent`, even if it excludes zero.
    pub fn verdict(&self) -> Verdict {
        match () {
            () if [1.0, -1.0].iter().all(|&side| self.is_above(side, -self.margin)) => {
                Verdict::Equivalent
            }
            () if self.is_above(1.0, 0.0) => Verdict::Worse,
            () if self.is_above(-1.0, 0.0) => Verdict::Better,
            () => Verdict::Undecided,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn test_of(values: &[f64]) -> SequentialTest {
        let mut test = SequentialTest::new(0.1, 5.0);
        values.iter().for_each(|&value| test.add(value));
        test
    }

    #[test]
    fn the_ends_of_the_interval_are_where_the_plain_wealth_is_40() {
        let values = Vec::from_iter((0..200).map(|step| f64::from(step * step % 17) / 2.0 - 2.0));
        let test = test_of(&values);
        for (side, end) in [1.0, -1.0].into_iter().zip(test.interval()) {
            let wealth = |&(stake, log_weight): &(f64, f64)| {
                let factor =
                    |value: &f64| 1.0 + stake * side * (value.min(5.0) - end) / (5.0 + side * end);
                log_weight.exp() * values.iter().map(factor).product::<f64>()
            };
            assert!((test.stakes.iter().map(wealth).sum::<f64>() - 40.0).abs() < 1e-6);
        }
    }

    #[test]
    fn a_small_but_certain_difference_is_equivalent() {
        let test = test_of(&[0.05; 2000]);
        assert!(test.interval()[0] > 0.0 && test.verdict() == Verdict::Equivalent);
        assert_eq!(test_of(&[-9.0; 8]).verdict(), Verdict::Better);
        assert_eq!(test_of(&[]).interval(), [-5.0, 5.0]);
    }
}
