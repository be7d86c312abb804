//! Tests on paired values.

use serde::{Deserialize, Serialize};

use super::{
    distributions::{critical_value, normal_tail, t_tail},
    mean, ranks, variance,
};

/// The alternative hypothesis about a - b.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Alternative {
    #[default]
    TwoSided,
    Less,
    Greater,
}

impl Alternative {
    /// The same hypothesis about the negated differences.
    pub(crate) fn reversed(self) -> Self {
        match self {
            Self::TwoSided => Self::TwoSided,
            Self::Less => Self::Greater,
            Self::Greater => Self::Less,
        }
    }

    fn p(self, at_most: f64, at_least: f64) -> f64 {
        match self {
            Self::TwoSided => (2.0 * at_most.min(at_least)).min(1.0),
            Self::Less => at_most,
            Self::Greater => at_least,
        }
    }
}

/// Differences a - b, and the size below which two of them differ only by rounding.
#[derive(Debug)]
pub struct Differences {
    pub values: Vec<f64>,
    tolerance: f64,
}

impl Differences {
    pub fn of(pairs: &[(f64, f64)]) -> Self {
        let tolerance = super::tolerance(pairs.iter().flat_map(|&(a, b)| [a, b]));
        let difference =
            |&(a, b): &(f64, f64)| if (a - b).abs() <= tolerance { 0.0 } else { a - b };
        Self { values: pairs.iter().map(difference).collect(), tolerance }
    }
}

#[derive(Debug)]
pub struct TTest {
    pub t: f64,
    pub p: f64,
    /// A one-sided interval is open at one end.
    pub interval: [Option<f64>; 2],
    /// Cohen's d_z: the mean difference in standard deviations of the differences.
    pub effect: f64,
}

/// Student's paired test, or why there is none.
pub fn t_test(
    differences: &Differences,
    alternative: Alternative,
    alpha: f64,
) -> Result<TTest, &'static str> {
    let values = &differences.values;
    let (mean, deviation) = mean(values)
        .zip(variance(values).map(f64::sqrt))
        .ok_or("a test needs at least two pairs")?;
    if deviation <= differences.tolerance {
        return Err(if mean == 0.0 {
            "they are equal in every pair"
        } else {
            "the differences have no variance"
        });
    }
    let (df, error) = ((values.len() - 1) as f64, deviation / (values.len() as f64).sqrt());
    let t = mean / error;
    let outside = if alternative == Alternative::TwoSided { alpha / 2.0 } else { alpha };
    let margin = error * critical_value(outside, |t| t_tail(t, df));
    Ok(TTest {
        t,
        p: alternative.p(t_tail(-t, df), t_tail(t, df)),
        interval: [
            (alternative != Alternative::Less).then_some(mean - margin),
            (alternative != Alternative::Greater).then_some(mean + margin),
        ],
        effect: mean / deviation,
    })
}

/// Schuirmann's two one-sided t-tests of whether the mean difference lies within the margin: the larger p-value.
pub fn equivalence_p(differences: &Differences, margin: f64) -> Option<f64> {
    let (values, count) = (&differences.values, differences.values.len() as f64);
    let deviation =
        variance(values).map(f64::sqrt).filter(|&deviation| deviation > differences.tolerance)?;
    Some(t_tail((margin - mean(values)?.abs()) * count.sqrt() / deviation, count - 1.0))
}

/// Up to this many differences, the signed-rank test is exact.
pub const MAX_EXACT_PAIRS: usize = 50;

#[derive(Debug)]
pub struct SignedRank {
    /// The sums of the ranks of the positive and of the negative differences.
    pub sums: [f64; 2],
    pub p: f64,
    pub exact: bool,
}

/// Wilcoxon's test. Zeros are dropped, and ties share their mean rank.
pub fn signed_rank(
    differences: &Differences,
    alternative: Alternative,
) -> Result<SignedRank, &'static str> {
    let values: Vec<f64> =
        differences.values.iter().copied().filter(|&value| value != 0.0).collect();
    if values.is_empty() {
        return Err(if differences.values.is_empty() {
            "there are no pairs"
        } else {
            "they are equal in every pair"
        });
    }
    let ranks =
        ranks(&values.iter().map(|value| value.abs()).collect::<Vec<_>>(), differences.tolerance);
    let total: f64 = ranks.iter().sum();
    let positive = ranks
        .iter()
        .zip(&values)
        .fold(0.0, |sum, (rank, &value)| if value > 0.0 { sum + rank } else { sum });
    let exact = values.len() <= MAX_EXACT_PAIRS;
    let p = if exact {
        // The null distribution of twice the rank sum, which is an integer even with ties.
        let mut mass = vec![0.0; (2.0 * total) as usize + 1];
        mass[0] = 1.0;
        for step in ranks.iter().map(|rank| (2.0 * rank) as usize) {
            for sum in (0..mass.len()).rev() {
                mass[sum] =
                    (mass[sum] + sum.checked_sub(step).map_or(0.0, |rest| mass[rest])) / 2.0;
            }
        }
        let observed = (2.0 * positive) as usize;
        alternative.p(mass[..=observed].iter().sum(), mass[observed..].iter().sum())
    } else {
        let z = (positive - total / 2.0)
            / (ranks.iter().map(|rank| rank * rank).sum::<f64>() / 4.0).sqrt();
        alternative.p(normal_tail(-z), normal_tail(z))
    };
    Ok(SignedRank { sums: [positive, total - positive], p, exact })
}

/// Holm's step-down correction, over the tests that have a p-value.
pub fn holm(p_values: &[Option<f64>]) -> Vec<Option<f64>> {
    let mut order: Vec<(f64, usize)> =
        p_values.iter().zip(0..).filter_map(|(p, index)| Some(((*p)?, index))).collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut corrected, mut highest) = (vec![None; p_values.len()], 0.0_f64);
    for (rank, &(p, index)) in order.iter().enumerate() {
        highest = highest.max(p * (order.len() - rank) as f64).min(1.0);
        corrected[index] = Some(highest);
    }
    corrected
}
