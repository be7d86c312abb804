//! Statistics on plain numbers.

pub mod anova;
pub mod diagnostics;
pub mod distributions;
pub mod friedman;
pub mod intervals;
pub mod linear_model;
pub mod paired;
pub mod power;
pub mod rank_regression;
pub mod sequential;

pub fn mean(values: &[f64]) -> Option<f64> {
    // Summing differences from the first value avoids a loss of precision when the values share a
    // large offset, and makes the mean of equal values exact.
    let first = *values.first()?;
    Some(first + values.iter().map(|value| value - first).sum::<f64>() / values.len() as f64)
}

pub fn median(values: &[f64]) -> Option<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    Some(f64::midpoint(*sorted.get(sorted.len() / 2)?, sorted[(sorted.len() - 1) / 2]))
}

/// `sorted` must not be empty. The result is interpolated as R and NumPy do by default.
pub fn quantile(sorted: &[f64], probability: f64) -> f64 {
    let position = probability * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[position.floor() as usize], sorted[position.ceil() as usize]);
    below + position.fract() * (above - below)
}

/// The sample variance, with n - 1 degrees of freedom.
pub fn variance(values: &[f64]) -> Option<f64> {
    let mean = mean(values).filter(|_| values.len() > 1)?;
    Some(values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (values.len() - 1) as f64)
}

/// The largest difference between such values that is only rounding error, as when the routes of one
/// solution are summed in another order.
fn tolerance(values: impl Iterator<Item = f64>) -> f64 {
    1e-13 * values.fold(0.0, |largest: f64, value| largest.max(value.abs()))
}

/// Ranks from 1. Values within `tolerance` of each other share their mean rank.
fn ranks(values: &[f64], tolerance: f64) -> Vec<f64> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let (mut ranks, mut below) = (vec![0.0; values.len()], 0);
    for tie in order.chunk_by(|&a, &b| values[b] - values[a] <= tolerance) {
        tie.iter().for_each(|&index| ranks[index] = below as f64 + (tie.len() + 1) as f64 / 2.0);
        below += tie.len();
    }
    ranks
}

/// One list of the results that `tests/reference/make_cases.py` took from SciPy and statsmodels.
#[cfg(test)]
pub fn reference_cases<T: serde::de::DeserializeOwned>(key: &str) -> Vec<T> {
    let mut all: serde_json::Value =
        serde_json::from_str(include_str!("../../tests/reference/cases.json")).unwrap();
    serde_json::from_value(all[key].take()).unwrap()
}
