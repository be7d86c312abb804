//! Statistics on plain numbers.

pub mod anova;
pub mod diagnostics;
pub mod distributions;
pub mod friedman;
pub mod linear_model;
pub mod paired;
pub mod rank_regression;

pub fn mean(values: &[f64]) -> Option<f64> {
    // Summing differences from the first value keeps the digits that values with a large common
    // part differ in, and gives equal values exactly their own mean.
    let first = *values.first()?;
    Some(first + values.iter().map(|value| value - first).sum::<f64>() / values.len() as f64)
}

pub fn median(values: &[f64]) -> Option<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    Some(f64::midpoint(*sorted.get(sorted.len() / 2)?, sorted[(sorted.len() - 1) / 2]))
}

/// Of values that are sorted and not empty, interpolated as R and NumPy do by default.
pub fn quantile(sorted: &[f64], share: f64) -> f64 {
    let place = share * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    below + place.fract() * (above - below)
}

/// The sample variance, with n - 1 degrees of freedom.
pub fn variance(values: &[f64]) -> Option<f64> {
    let mean = mean(values).filter(|_| values.len() > 1)?;
    Some(values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (values.len() - 1) as f64)
}

/// Values like these that differ by no more than this differ only by rounding, as the cost of one
/// plan does when its routes are summed in another order.
fn noise(values: impl Iterator<Item = f64>) -> f64 {
    1e-13 * values.fold(0.0, |largest: f64, value| largest.max(value.abs()))
}

/// Ranks from 1. Values within `noise` of each other share their mean rank.
fn ranks(values: &[f64], noise: f64) -> Vec<f64> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let (mut ranks, mut below) = (vec![0.0; values.len()], 0);
    for tie in order.chunk_by(|&a, &b| values[b] - values[a] <= noise) {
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
