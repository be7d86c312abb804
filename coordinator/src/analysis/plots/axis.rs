//! An axis: its range, its scale and its ticks.

use super::text_fit::{shorten_all, text_width};

/// A logarithmic axis treats values up to this as 0.
pub const MIN_POSITIVE: f64 = 1e-9;

#[derive(Clone)]
pub struct Axis {
    pub low: f64,
    pub high: f64,
    is_logarithmic: bool,
    pub title: String,
    pub ticks: Vec<(f64, String)>,
}

/// The lowest and the highest of the finite values.
pub fn min_max(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// A round number and its text, which has a suffix where it would be long.
fn tick(value: f64, step: f64) -> (f64, String) {
    let (unit, suffix) = [(1e9, "G"), (1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|&(unit, _)| step >= unit && value.abs() >= unit)
        .unwrap_or((1.0, ""));
    let decimals = (-(step / unit).log10()).ceil().clamp(0.0, 12.0) as usize;
    (value, format!("{:.decimals$}{suffix}", value / unit + 0.0))
}

impl Axis {
    /// A linear axis that covers the values with a margin.
    pub fn covering(values: impl IntoIterator<Item = f64>, title: &str, max_ticks: usize) -> Self {
        let (low, high) = min_max(values).unwrap_or((0.0, 1.0));
        let size = low.abs().max(high.abs());
        let values_differ = high - low > 1e-9 * size.max(1e-3);
        let margin = if values_differ { 0.05 * (high - low) } else { (0.01 * size).max(0.5) };
        Self::linear(low - margin, high + margin, title, max_ticks)
    }

    pub fn linear(low: f64, high: f64, title: &str, max_ticks: usize) -> Self {
        let min_step = (high - low) / max_ticks as f64;
        let power = 10_f64.powf(min_step.log10().floor());
        let steps = [1.0, 2.0, 5.0].map(|factor| factor * power);
        let step = steps.into_iter().find(|&step| step >= min_step).unwrap_or(10.0 * power);
        let multiples = (low / step).ceil() as i64..=(high / step).floor() as i64;
        // One tick gives no scale.
        if multiples.start() >= multiples.end() && max_ticks < 8 {
            return Self::linear(low, high, title, max_ticks + 1);
        }
        let ticks = multiples.map(|multiple| tick(multiple as f64 * step, step)).collect();
        Self { low, high, is_logarithmic: false, title: title.to_owned(), ticks }
    }

    pub fn logarithmic(low: f64, high: f64, title: &str, max_ticks: usize) -> Self {
        let decades = (high / low).log10();
        if decades < 0.8 {
            return Self { is_logarithmic: true, ..Self::linear(low, high, title, max_ticks) };
        }
        let has_minor_ticks = 3.0 * decades <= max_ticks as f64 || decades < 1.5;
        let factors: &[f64] = if has_minor_ticks { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let stride = (decades / max_ticks as f64).ceil().max(1.0) as i32;
        let ticks = (low.log10().floor() as i32..=high.log10().ceil() as i32)
            .filter(|power| power % stride == 0)
            .flat_map(|power| factors.iter().map(move |factor| factor * 10_f64.powi(power)))
            .filter(|value| (low..=high).contains(value))
            .map(|value| tick(value, value * 1.001))
            .collect();
        Self { low, high, is_logarithmic: true, title: title.to_owned(), ticks }
    }

    /// The k-th name stands at k.
    pub fn categories(names: impl IntoIterator<Item = String>, title: &str) -> Self {
        let ticks = Vec::from_iter((0..).map(f64::from).zip(names));
        let high = ticks.len() as f64 - 0.5;
        Self { low: -0.5, high, is_logarithmic: false, title: title.to_owned(), ticks }
    }

    /// A vertical axis of categories, with the first on top.
    pub fn rows<'n>(names: impl IntoIterator<Item = &'n str>, plot_width: f64) -> Self {
        let axis = Self::categories(shorten_all(names, 0.45 * plot_width), "");
        Self { low: axis.high, high: axis.low, ..axis }
    }

    /// A value's position: 0 at `low` and 1 at `high`. A value without a logarithm lies at `low`.
    pub fn fraction(&self, value: f64) -> f64 {
        let scaled = |value: f64| match self.is_logarithmic {
            true if value <= MIN_POSITIVE => self.low.ln(),
            true => value.ln(),
            false => value,
        };
        let (low, high) = (scaled(self.low), scaled(self.high));
        ((scaled(value) - low) / (high - low)).clamp(-20.0, 20.0)
    }

    /// The width that a vertical axis needs to the left of its frame.
    pub fn margin(&self) -> f64 {
        let widest = self.ticks.iter().map(|(_, name)| text_width(name)).fold(0.0, f64::max);
        widest + if self.title.is_empty() { 10.0 } else { 30.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks(axis: Axis) -> String {
        Vec::from_iter(axis.ticks.into_iter().map(|(_, name)| name)).join(" ")
    }

    #[test]
    fn ticks_are_round_and_distinct() {
        assert_eq!(ticks(Axis::covering([-0.01, 0.31], "", 5)), "0.0 0.1 0.2 0.3");
        assert_eq!(ticks(Axis::covering([1e7 + 810.0, 1e7 + 850.0], "", 3)), "10000820 10000840");
        assert_eq!(ticks(Axis::covering([0.0, 0.0], "", 3)), "-0.5 0.0 0.5");
        assert_eq!(ticks(Axis::logarithmic(0.0005, 2000.0, "", 8)), "0.001 0.01 0.1 1 10 100 1k");
    }
}
