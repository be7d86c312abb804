//! An ANOVA's means, for plots.

use anyhow::Result;

use super::{TableSpec, design::Design, sample::Sample};
use crate::statistics::{
    anova::Anova,
    distributions::{critical_value, t_tail},
};

pub struct Effects {
    design: Design,
    anova: Anova,
    crossed: usize,
    /// Student's t for the intervals.
    critical: f64,
}

impl Effects {
    pub fn of(sample: &Sample, spec: &TableSpec) -> Result<Self> {
        let design = Design::of(sample, spec)?;
        let anova = Anova::new(&design.observations, &design.terms)?;
        let critical =
            critical_value(spec.alpha() / 2.0, |t| t_tail(t, anova.residual.df.max(1) as f64));
        Ok(Self { design, anova, crossed: spec.crossed_factors().len(), critical })
    }

    /// The number, name and levels of each factor that varies, other than blocks and the instance.
    pub fn factors(&self, most_levels: usize) -> Vec<(usize, &str, &[String])> {
        let crossed = self.design.factors[..self.crossed].iter().enumerate();
        let wanted = crossed.filter(|(_, factor)| {
            factor.name != "instance" && (2..=most_levels).contains(&factor.levels.len())
        });
        wanted.map(|(number, factor)| (number, factor.name.as_str(), &factor.levels[..])).collect()
    }

    /// The mean at some (factor, level)s, and half the width of its interval.
    pub fn mean(&self, levels: &[(usize, usize)]) -> Option<(f64, f64)> {
        let estimate = self.anova.marginal_mean(levels)?;
        let variance = self.anova.error_variance().unwrap_or(0.0) * estimate.variance_factor();
        Some((estimate.value, self.critical * variance.sqrt()))
    }
}
