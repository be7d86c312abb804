//! Tests of the assumptions behind an ANOVA.

use std::f64::consts::PI;

use super::{
    distributions::{chi_squared_tail, f_tail, normal_quantile, normal_tail},
    mean, median, variance,
};

/// The name and p-value of a test that `values` are normal.
pub fn normality(values: &[f64]) -> Option<(&'static str, f64)> {
    variance(values).filter(|&variance| variance > 0.0)?;
    match values.len() {
        0..3 => None,
        3..=5000 => Some(("Shapiro-Wilk", shapiro_wilk(values))),
        _ => Some(("Jarque-Bera", jarque_bera(values))),
    }
}

fn polynomial(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
}

/// Royston's (1995) approximations of the weights and of the statistic's distribution.
fn shapiro_wilk(values: &[f64]) -> f64 {
    const CORRECTIONS: [[f64; 6]; 2] = [
        [0.0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056],
        [0.0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633],
    ];
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let (count, n) = (sorted.len(), sorted.len() as f64);
    // Expected normal scores, from the largest inward.
    let scores: Vec<f64> =
        (0..count / 2).map(|i| -normal_quantile((i as f64 + 0.625) / (n + 0.25))).collect();
    let squares = |values: &[f64]| 2.0 * values.iter().map(|value| value * value).sum::<f64>();
    let corrected = [0, 1, 1, 2][count.min(6) - 3];
    let outer = |i: usize| {
        scores[i] / squares(&scores).sqrt() + polynomial(&CORRECTIONS[i], n.sqrt().recip())
    };
    let mut weights: Vec<f64> = (0..corrected).map(outer).collect();
    let scale = ((1.0 - squares(&weights)) / squares(&scores[corrected..])).sqrt();
    weights.extend(scores[corrected..].iter().map(|score| score * scale));
    let ranges = sorted.iter().rev().zip(&sorted).map(|(high, low)| high - low);
    let spread: f64 = weights.iter().zip(ranges).map(|(weight, range)| weight * range).sum();
    let w = (spread * spread / (variance(values).unwrap_or(0.0) * (n - 1.0))).min(1.0);
    let (y, centre, log_deviation) = match count {
        3 => return (6.0 / PI * (w.sqrt().asin() - PI / 3.0)).max(0.0),
        4..=11 => (
            -(0.459 * n - 2.273 - (1.0 - w).ln()).max(0.0).ln(),
            polynomial(&[0.544, -0.39978, 0.025054, -0.0006714], n),
            polynomial(&[1.3822, -0.77857, 0.062767, -0.0020322], n),
        ),
        _ => (
            (1.0 - w).ln(),
            polynomial(&[-1.5861, -0.31082, -0.083751, 0.0038915], n.ln()),
            polynomial(&[-0.4803, -0.082676, 0.0030302], n.ln()),
        ),
    };
    normal_tail((y - centre) / log_deviation.exp())
}

fn jarque_bera(values: &[f64]) -> f64 {
    let (n, centre) = (values.len() as f64, mean(values).unwrap_or(0.0));
    let moment =
        |power: i32| values.iter().map(|value| (value - centre).powi(power)).sum::<f64>() / n;
    let (skewness_squared, kurtosis) =
        (moment(3).powi(2) / moment(2).powi(3), moment(4) / moment(2).powi(2));
    chi_squared_tail(n / 6.0 * (skewness_squared + (kurtosis - 3.0).powi(2) / 4.0), 2.0)
}

/// The p-value of Brown and Forsythe's test that groups have equal variances. Groups of under
/// three values are left out, as their distances from the median cannot vary.
pub fn equal_variances(groups: &[Vec<f64>]) -> Option<f64> {
    let distances = |group: &Vec<f64>| {
        median(group).map(|centre| group.iter().map(|v| (v - centre).abs()).collect())
    };
    let groups: Vec<Vec<f64>> =
        groups.iter().filter(|group| group.len() >= 3).filter_map(distances).collect();
    let all = groups.concat();
    let df = groups.len().checked_sub(1).filter(|&df| df > 0)? as f64;
    let error_df = (all.len() - groups.len()) as f64;
    let squares = |values: &[f64]| variance(values).unwrap_or(0.0) * (values.len() - 1) as f64;
    let within: f64 = groups.iter().map(|group| squares(group)).sum();
    let between = (squares(&all) - within).max(0.0);
    (within > 0.0).then(|| f_tail((between / df) / (within / error_df), df, error_df))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::statistics::reference_cases;

    #[test]
    fn agree_with_scipy() {
        for case in reference_cases::<serde_json::Value>("samples") {
            let values: Vec<f64> = serde_json::from_value(case["values"].clone()).unwrap();
            // SciPy's normal scores have seven digits.
            assert!(
                (normality(&values).unwrap().1 - case["normal"].as_f64().unwrap()).abs() < 1e-6,
                "{case}"
            );
            let groups =
                [0, 1].map(|first| values.iter().copied().skip(first).step_by(2).collect());
            let [ours, theirs] =
                [equal_variances(&groups), case["equal"].as_f64()].map(|p| p.unwrap_or(-1.0));
            assert!((ours - theirs).abs() < 1e-10, "{case}");
        }
    }

    #[test]
    fn a_large_sample_is_tested_by_its_moments() {
        let scores: Vec<f64> =
            (1..6000).map(|rank| normal_quantile(f64::from(rank) / 6000.0)).collect();
        assert!(normality(&scores).is_some_and(|(test, p)| test == "Jarque-Bera" && p > 0.5));
        assert!(
            normality(&scores.iter().map(|z| (z / 10.0).exp()).collect::<Vec<_>>()).unwrap().1
                < 1e-6
        );
    }
}
