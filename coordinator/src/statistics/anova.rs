//! Analysis of variance with type II sums of squares, which for a balanced design are the usual ones.

use std::collections::BTreeMap;

use super::{
    distributions::{critical_value, f_tail, t_tail},
    linear_model::{Cell, Estimate, Fit, Term, TooLarge, contains},
    mean, tolerance,
};

/// A source of variation: one row of the table.
#[derive(Clone, Copy, Debug)]
pub struct Source {
    pub df: usize,
    pub sum_sq: f64,
}

impl Source {
    pub fn mean_sq(&self) -> Option<f64> {
        (self.df > 0).then(|| self.sum_sq / self.df as f64)
    }
}

#[derive(Debug)]
pub struct Anova {
    /// In the order of the terms.
    pub effects: Vec<Source>,
    pub residual: Source,
    /// Each cell's levels and residuals.
    pub residuals: Vec<(Vec<usize>, Vec<f64>)>,
    /// Whether every combination of levels has equally many observations.
    pub balanced: bool,
    fit: Fit,
    sizes: Vec<usize>,
    /// Subtracted from every value, so that a large offset costs no precision.
    origin: f64,
}

impl Anova {
    /// `observations` must not be empty. Each factor's levels are numbered from 0 without gaps.
    pub fn new(observations: &[(Vec<usize>, f64)], terms: &[Term]) -> Result<Self, TooLarge> {
        let origin = observations[0].1;
        let mut pooled: BTreeMap<&[usize], Vec<f64>> = BTreeMap::new();
        for (levels, value) in observations {
            pooled.entry(levels).or_default().push(value - origin);
        }
        let cell = |(levels, values): (&&[usize], &Vec<f64>)| Cell {
            levels: levels.to_vec(),
            count: values.len() as f64,
            mean: mean(values).unwrap_or(0.0),
        };
        let cells: Vec<Cell> = pooled.iter().map(cell).collect();
        // Rounding alone leaves a sum of squares below this.
        let tolerance = tolerance(observations.iter().map(|(_, value)| *value));
        let floor = observations.len() as f64 * (tolerance / 100.0).powi(2);
        let source = |df: usize, sum_sq: f64| Source {
            df,
            sum_sq: if df > 0 && sum_sq > floor { sum_sq } else { 0.0 },
        };

        let fit = Fit::new(&cells, &terms.iter().collect::<Vec<_>>())?;
        let mut effects = Vec::new();
        for term in terms {
            // What the term adds to all the terms that do not contain it.
            let mut others: Vec<&Term> =
                terms.iter().filter(|other| !contains(other, term)).collect();
            let without = Fit::new(&cells, &others)?;
            others.push(term);
            let partial =
                (others.len() < terms.len()).then(|| Fit::new(&cells, &others)).transpose()?;
            let with = partial.as_ref().unwrap_or(&fit);
            let changes = with.fitted.iter().zip(&without.fitted).map(|(a, b)| a - b);
            let gains = cells.iter().zip(changes).map(|(cell, change)| cell.count * change.powi(2));
            effects.push(source(with.rank.saturating_sub(without.rank), gains.sum()));
        }
        let residuals: Vec<(Vec<usize>, Vec<f64>)> = (pooled.into_iter().zip(&fit.fitted))
            .map(|((levels, values), fitted)| {
                (levels.to_vec(), values.iter().map(|value| value - fitted).collect())
            })
            .collect();
        let squares =
            residuals.iter().flat_map(|(_, values)| values).map(|residual| residual * residual);
        let size =
            |factor: usize| cells.iter().map(|cell| cell.levels[factor] + 1).max().unwrap_or(0);
        let sizes: Vec<usize> = (0..cells[0].levels.len()).map(size).collect();
        let complete =
            sizes.iter().try_fold(1_usize, |all, &size| all.checked_mul(size)) == Some(cells.len());
        Ok(Self {
            effects,
            residual: source(observations.len().saturating_sub(fit.rank), squares.sum()),
            residuals,
            balanced: complete && cells.iter().all(|cell| cell.count == cells[0].count),
            fit,
            sizes,
            origin,
        })
    }

    /// The estimate of the error variance, if there is one to test against.
    pub fn error_variance(&self) -> Option<f64> {
        self.residual.mean_sq().filter(|&variance| variance > 0.0)
    }

    /// `None` where the residuals have a negligible variance.
    pub fn standard_error(&self, estimate: &Estimate) -> Option<f64> {
        Some((self.error_variance()? * estimate.variance_factor()).sqrt())
            .filter(|&error| error > 1e-12 * estimate.value.abs())
    }

    /// The half-width of a two-sided interval, in standard errors.
    pub fn critical_t(&self, alpha: f64) -> f64 {
        critical_value(alpha / 2.0, |t| t_tail(t, self.residual.df.max(1) as f64))
    }

    /// F and its p-value.
    pub fn test(&self, effect: Source) -> Option<(f64, f64)> {
        let f = effect.mean_sq()? / self.error_variance()?;
        Some((f, f_tail(f, effect.df as f64, self.residual.df as f64)))
    }

    /// The least-squares mean of some (factor, level) pairs: what their mean would be in a
    /// balanced design.
    pub fn marginal_mean(&self, fixed: &[(usize, usize)]) -> Option<Estimate> {
        let mut estimate = self.fit.marginal_mean(fixed, &self.sizes)?;
        estimate.value += self.origin;
        Some(estimate)
    }
}

/// Every term of up to `order` of the first `factors` factors, lower orders first.
pub fn terms(factors: usize, order: usize) -> Vec<Term> {
    let mut all: Vec<Term> = (0..factors).map(|factor| vec![factor]).collect();
    let mut next = 0;
    while let Some(term) = all.get(next).filter(|term| term.len() < order).cloned() {
        let later_factors = term[term.len() - 1] + 1..factors;
        all.extend(later_factors.map(|factor| [&term[..], &[factor]].concat()));
        next += 1;
    }
    all
}
