//! Tail probabilities and quantiles.

use std::f64::consts::{PI, SQRT_2};

use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor, Normal, StudentsT};

/// P(Z > z).
pub fn normal_tail(z: f64) -> f64 {
    libm::erfc(z / SQRT_2) / 2.0
}

pub fn normal_quantile(probability: f64) -> f64 {
    Normal::standard().inverse_cdf(probability)
}

/// P(T > t).
pub fn t_tail(t: f64, df: f64) -> f64 {
    StudentsT::new(0.0, 1.0, df).expect("df is positive").sf(t)
}

/// P(F > f).
pub fn f_tail(f: f64, df: f64, error_df: f64) -> f64 {
    FisherSnedecor::new(df, error_df).expect("df is positive").sf(f)
}

pub fn chi_squared_tail(value: f64, df: f64) -> f64 {
    ChiSquared::new(df).expect("df is positive").sf(value)
}

/// P(range of `k` standard normals > `width`). The trapezoid rule converges geometrically here,
/// because the integrand is smooth and vanishes at both ends.
pub fn range_tail(width: f64, k: usize) -> f64 {
    const STEP: f64 = 0.125;
    let term = |z: f64| {
        // Given that z is the largest, the chance that some other lies below z - width.
        let (below, far_below) = (normal_tail(-z), normal_tail(width - z));
        let any_far = -((k - 1) as f64 * (-far_below / below).max(-1.0).ln_1p()).exp_m1();
        (-z * z / 2.0).exp() * below.powi(k as i32 - 1) * any_far
    };
    let sum: f64 = (-68..=120).map(|step| term(f64::from(step) * STEP)).sum();
    (k as f64 * sum * STEP / (2.0 * PI).sqrt()).min(1.0)
}

/// P(Q > q) for the studentized range.
pub fn studentized_range_tail(q: f64, k: usize, df: f64) -> f64 {
    mean_over_deviations(df, |deviation| range_tail(q * deviation, k))
}

/// P(T > t) for a t whose numerator has the mean `shift`.
pub fn noncentral_t_tail(t: f64, df: f64, shift: f64) -> f64 {
    mean_over_deviations(df, |deviation| normal_tail(t * deviation - shift))
}

/// The mean of a function of the estimate of a standard deviation of 1, which is integrated on a logarithmic scale.
fn mean_over_deviations(df: f64, function: impl Fn(f64) -> f64) -> f64 {
    let step = (0.4 / (2.0 * df).sqrt()).min(0.06);
    let weight = |u: f64| (df * (u - (2.0 * u).exp_m1() / 2.0)).exp();
    let (mut total, mut sum) = (0.0, 0.0);
    for (first, direction) in [(0, step), (1, -step)] {
        let points = (first..).map(|index| f64::from(index) * direction);
        for u in points.take_while(|&u| weight(u) > 1e-16) {
            total += weight(u);
            sum += weight(u) * function(u.exp());
        }
    }
    sum / total
}

/// The positive value at which a decreasing `tail` equals `probability`, by bisection.
pub fn critical_value(probability: f64, tail: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (0.0, 4.0);
    while tail(high) > probability && high < 1e100 {
        (low, high) = (high, high * 2.0);
    }
    for _ in 0..48 {
        let middle = f64::midpoint(low, high);
        *if tail(middle) > probability { &mut low } else { &mut high } = middle;
    }
    f64::midpoint(low, high)
}
