//! A fitted ANOVA, which tables and plots share.

use std::collections::BTreeMap;

use anyhow::Result;

use super::design::{Design, Factor};
use crate::{
    analysis::samples::Sample, experiment::specs::TableSpec, output::Note, statistics::anova::Anova,
};

pub struct Model<'a> {
    pub(super) sample: &'a Sample,
    pub(super) spec: &'a TableSpec,
    pub(super) design: Design,
    pub(super) anova: Anova,
    /// Student's t for the intervals.
    pub(super) critical_t: f64,
}

impl<'a> Model<'a> {
    pub fn fit(sample: &'a Sample, spec: &'a TableSpec) -> Result<Self> {
        let design = Design::new(sample, spec)?;
        let anova = Anova::new(&design.observations, &design.terms)?;
        Ok(Self { sample, spec, design, critical_t: anova.critical_t(spec.alpha()), anova })
    }

    pub fn is_one_at_a_time(&self) -> bool {
        !self.design.baseline.is_empty()
    }

    pub fn caption_notes(&self) -> String {
        let notes = self.design.notes.iter().cloned().map(Note::into_text);
        Vec::from_iter(self.design.baseline_note().into_iter().chain(notes)).join(" ")
    }

    /// The instance counts as a block even where it is a crossed factor.
    fn is_block(&self, factor: usize) -> bool {
        factor >= self.spec.crossed_factors().len()
            || self.design.factors[factor].name == "instance"
    }

    /// Each factor that varies and is no block, with its index.
    pub fn factors(&self, max_levels: usize) -> Vec<(usize, &Factor)> {
        let factors =
            self.design.factors.iter().enumerate().filter(|&(index, _)| !self.is_block(index));
        factors.filter(|(_, factor)| (2..=max_levels).contains(&factor.levels.len())).collect()
    }

    /// By term, whether it has an effect and, for a factor that has one, the level with the best mean.
    pub fn findings(&self) -> BTreeMap<String, String> {
        let finding = |(term, &effect): (&Vec<usize>, _)| {
            let (name, (_, p)) = (self.design.term_name(term), self.anova.test(effect)?);
            let finding = match term[..] {
                _ if term.iter().any(|&factor| self.is_block(factor)) => return None,
                _ if p >= self.spec.alpha() => format!("{name} has no significant effect"),
                [factor] => {
                    let levels = &self.design.factors[factor].levels;
                    let mean = |level| Some((level, self.mean(&[(factor, level)])?.0));
                    let means = (0..levels.len()).filter_map(mean);
                    let sign = self.sample.direction().sign();
                    let (best, _) = means.min_by(|a, b| (sign * a.1).total_cmp(&(sign * b.1)))?;
                    format!("{name} has a significant effect and is best at {}", levels[best])
                }
                _ => format!("{name} has a significant effect"),
            };
            Some((name, finding))
        };
        self.design.terms.iter().zip(&self.anova.effects).filter_map(finding).collect()
    }

    /// The mean at some (factor, level)s, and half the width of its interval.
    pub fn mean(&self, levels: &[(usize, usize)]) -> Option<(f64, f64)> {
        let estimate = self.anova.marginal_mean(&self.design.at_baseline(levels))?;
        let error = self.anova.standard_error(&estimate).unwrap_or(0.0);
        Some((estimate.value, self.critical_t * error))
    }
}
