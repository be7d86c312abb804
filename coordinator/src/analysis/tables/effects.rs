//! An ANOVA's means, for plots, and its findings in words.

use std::collections::BTreeMap;

use anyhow::Result;

use super::design::Design;
use crate::{
    analysis::samples::Sample, experiment::specs::TableSpec, output::Note, statistics::anova::Anova,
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
        let critical = anova.critical_t(spec.alpha());
        Ok(Self { design, anova, crossed: spec.crossed_factors().len(), critical })
    }

    pub fn varies_one_factor_at_a_time(&self) -> bool {
        !self.design.baseline.is_empty()
    }

    /// For a caption.
    pub fn notes(&self) -> String {
        let notes = self.design.notes.iter().cloned().map(Note::into_text);
        Vec::from_iter(self.design.baseline_note().into_iter().chain(notes)).join(" ")
    }

    /// The number, name and levels of each factor that varies, other than blocks and the instance.
    pub fn factors(&self, most_levels: usize) -> Vec<(usize, &str, &[String])> {
        let crossed = self.design.factors[..self.crossed].iter().enumerate();
        let wanted = crossed.filter(|(_, factor)| {
            factor.name != "instance" && (2..=most_levels).contains(&factor.levels.len())
        });
        wanted.map(|(number, factor)| (number, factor.name.as_str(), &factor.levels[..])).collect()
    }

    /// By term, whether it has an effect and, for a factor that has one, its lowest level.
    pub fn findings(&self, alpha: f64) -> BTreeMap<String, String> {
        let finding = |(term, &effect): (&Vec<usize>, _)| {
            let (name, (_, p)) = (self.design.name_of(term), self.anova.test(effect)?);
            let is_block = |&factor: &usize| {
                factor >= self.crossed || self.design.factors[factor].name == "instance"
            };
            let finding = match term[..] {
                _ if term.iter().any(is_block) => return None,
                _ if p >= alpha => format!("{name} has no significant effect"),
                [factor] => {
                    let levels = &self.design.factors[factor].levels;
                    let means = (0..levels.len())
                        .filter_map(|level| Some((level, self.mean(&[(factor, level)])?.0)));
                    format!(
                        "{name} has a significant effect and is best at {}",
                        levels[means.min_by(|a, b| a.1.total_cmp(&b.1))?.0]
                    )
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
        Some((estimate.value, self.critical * self.anova.standard_error(&estimate).unwrap_or(0.0)))
    }
}
