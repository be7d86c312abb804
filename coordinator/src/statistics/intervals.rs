//! Means with their confidence intervals.

use super::{
    distributions::{critical_value, t_tail},
    mean, variance,
};

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub mean: f64,
    /// Half the width of the interval. It is 0 if there is none.
    margin: f64,
}

impl Estimate {
    fn new(mean: f64, variance: f64, df: f64, alpha: f64) -> Self {
        let margin = if variance > 0.0 {
            variance.sqrt() * critical_value(alpha / 2.0, |t| t_tail(t, df))
        } else {
            0.0
        };
        Self { mean, margin }
    }

    pub fn interval(self) -> [f64; 2] {
        [self.mean - self.margin, self.mean + self.margin]
    }
}

/// Student's interval.
pub fn of_mean(values: &[f64], alpha: f64) -> Option<Estimate> {
    let count = values.len() as f64;
    Some(Estimate::new(mean(values)?, variance(values).unwrap_or(0.0) / count, count - 1.0, alpha))
}

/// For the mean over fixed groups, each with two values or more. The degrees of freedom are Satterthwaite's.
pub fn of_mean_of_means<'v>(
    groups: impl Iterator<Item = &'v [f64]>,
    alpha: f64,
) -> Option<Estimate> {
    let (mut means, mut sum, mut squares) = (Vec::new(), 0.0, 0.0);
    for values in groups {
        let (count, noise) = (values.len() as f64, variance(values)? / values.len() as f64);
        means.push(mean(values)?);
        (sum, squares) = (sum + noise, squares + noise * noise / (count - 1.0));
    }
    Some(Estimate::new(
        mean(&means)?,
        sum / (means.len() as f64).powi(2),
        sum * sum / squares,
        alpha,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::statistics::reference_cases;

    /// Half the sum of two means is half the difference of one and the other's negative, as in Welch's test.
    #[test]
    fn they_agree_with_scipy() {
        let cases: Vec<(Vec<f64>, Vec<f64>, [f64; 4])> = reference_cases("intervals");
        assert!(!cases.is_empty());
        for (a, b, expected) in cases {
            let found = [of_mean(&a, 0.05), of_mean_of_means([&a[..], &b].into_iter(), 0.05)];
            let found = found.into_iter().flat_map(|estimate| estimate.unwrap().interval());
            assert!(found.zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-8));
        }
    }
}
