//! The table `anova`, and its level means and Tukey comparisons.

mod design;
mod model;
mod one_at_a_time;

use std::{collections::BTreeMap, f64::consts::SQRT_2};

use anyhow::{Result, bail};

pub use self::{design::Factor, model::Model, one_at_a_time::find_baseline};
use super::{new_table, p_value_cell};
use crate::{
    analysis::samples::{Sample, UNEQUAL_RUNS},
    experiment::specs::{Column, TableSpec},
    output::{Cell, Table},
    statistics::{
        anova::Source,
        diagnostics::{equal_variances, normality},
        distributions::{critical_value, studentized_range_tail},
        linear_model::{Estimate, Term},
    },
};

const MAX_TUKEY_LEVELS: usize = 200;

pub fn tables(sample: &Sample, spec: &TableSpec) -> Result<Vec<Table>> {
    let model = Model::fit(sample, spec)?;
    let term = |name: &Option<String>| Some(model.design.term_named(name.as_ref()?));
    let mut tables = Vec::from_iter(term(&spec.means).map(|term| model.means_table(&term)));
    tables.extend(term(&spec.tukey).map(|term| model.tukey_table(&term)).transpose()?);
    if tables.is_empty() {
        tables.push(model.sources_table());
    }
    let diagnostics = model.diagnostics();
    for table in &mut tables {
        table.add_notes(model.design.notes.clone());
        table.notes.extend(diagnostics.clone());
        if !model.design.is_fair {
            table.add_caution(UNEQUAL_RUNS);
            table.remove_bold();
        }
    }
    Ok(tables)
}

/// One level of a term.
struct Level {
    name: String,
    /// The instance of each of its observations, sorted.
    instances: Vec<usize>,
    mean: Option<Estimate>,
}

/// The ends of the interval that reaches `width` standard errors from a value.
fn interval(value: Option<f64>, error: Option<f64>, width: f64) -> [Cell; 2] {
    [-width, width]
        .map(|width| Cell::significant(value.zip(error).map(|(x, error)| x + width * error)))
}

impl Model<'_> {
    fn sources_table(&self) -> Table {
        let columns = ["term", "df", "sum_sq", "mean_sq", "f", "p", "partial_eta_sq"];
        let mut table = new_table(self.sample, "ANOVA", &columns);
        let row = |name: &str, source: Source, test: Option<(f64, f64)>| {
            let (f, p) = test.unzip();
            let effect = test.map(|_| source.sum_sq / (source.sum_sq + self.anova.residual.sum_sq));
            let mut row = vec![name.into(), source.df.into()];
            row.extend([Some(source.sum_sq), source.mean_sq(), f].map(Cell::significant));
            row.extend([p_value_cell(p, self.spec.alpha()), Cell::fixed(effect, 3)]);
            row
        };
        let balance = match self.anova.balanced {
            true => "The design is balanced.",
            false => "The design is unbalanced; sums of squares are of type II.",
        };
        table.explain(format!("{balance} The alternative is that a term has some effect."));
        for (term, &effect) in self.design.terms.iter().zip(&self.anova.effects) {
            let name = self.design.term_name(term);
            if effect.df == 0 {
                let mut factors = term.iter().map(|&factor| &self.design.factors[factor]);
                table.notes.push(match factors.find(|factor| factor.levels.len() == 1) {
                    Some(Factor { name: factor, levels }) => format!(
                        "No test of {name}, as {factor} has the single level {}.",
                        levels[0]
                    ),
                    None => format!(
                        "No test of {name}: it is confounded with the other terms, \
                         which already explain all that it could."
                    ),
                });
            }
            table.rows.push(row(&name, effect, self.anova.test(effect)));
        }
        table.rows.push(row("residual", self.anova.residual, None));
        table
    }

    fn levels(&self, term: &Term) -> Vec<Level> {
        let design = &self.design;
        let mut instances: BTreeMap<Vec<(usize, usize)>, Vec<usize>> = BTreeMap::new();
        for ((levels, _), &instance) in design.observations.iter().zip(&design.instances) {
            let fixed = Vec::from_iter(term.iter().map(|&factor| (factor, levels[factor])));
            let is_in_mean =
                design.at_baseline(&fixed).iter().all(|&(factor, level)| levels[factor] == level);
            instances.entry(fixed).or_default().extend(is_in_mean.then_some(instance));
        }
        let level = |(fixed, mut instances): (Vec<(usize, usize)>, Vec<usize>)| {
            instances.sort_unstable();
            let names = fixed.iter().map(|&(factor, level)| &*design.factors[factor].levels[level]);
            let mean = self.anova.marginal_mean(&design.at_baseline(&fixed));
            Level { name: Vec::from_iter(names).join(":"), instances, mean }
        };
        instances.into_iter().map(level).collect()
    }

    fn mean_notes(&self, levels: &[Level]) -> Vec<String> {
        let adjusted =
            "Means are least-squares means: they weigh the levels of the other factors equally.";
        let adjusted = (!self.anova.balanced).then(|| adjusted.to_owned());
        let mut notes = Vec::from_iter(self.design.baseline_note().or(adjusted));
        let unknown = levels.iter().filter(|level| level.mean.is_none());
        let unknown = Vec::from_iter(unknown.map(|level| level.name.as_str()));
        if !unknown.is_empty() {
            let names = unknown.join(", ");
            notes.push(format!(
                "No mean for {names}: empty cells or confounded factors leave it open."
            ));
        }
        notes
    }

    fn means_table(&self, term: &Term) -> Table {
        let (name, levels) = (self.design.term_name(term), self.levels(term));
        let columns = ["factor", "level", "n", "mean", "se", "ci_low", "ci_high"];
        let mut table = new_table(self.sample, &format!("means by {name}"), &columns);
        let mean_at = |level: &Level| Some(level.mean.as_ref()?.value);
        let best = self.sample.direction().best(levels.iter().filter_map(mean_at));
        let is_nuisance =
            |&factor: &usize| Column::named(&self.design.factors[factor].name).is_nuisance;
        let is_comparable = term.iter().any(is_nuisance)
            || levels.iter().all(|level| level.instances == levels[0].instances);
        if !is_comparable && self.design.is_fair {
            table.add_caution(UNEQUAL_RUNS);
        }
        for level in &levels {
            let (mean, n) = (mean_at(level), level.instances.len());
            let error = level.mean.as_ref().and_then(|mean| self.anova.standard_error(mean));
            let is_best = is_comparable && mean.is_some() && mean == best;
            let mut row = vec![name.as_str().into(), level.name.as_str().into(), n.into()];
            row.extend([Cell::significant(mean).bold_if(is_best), Cell::significant(error)]);
            row.extend(interval(mean, error, self.critical_t));
            table.rows.push(row);
        }
        let confidence = self.spec.confidence();
        table.explain(format!("Intervals are {confidence}, from the ANOVA's residual variance."));
        table.notes.extend(self.mean_notes(&levels));
        table
    }

    fn tukey_table(&self, term: &Term) -> Result<Table> {
        let (name, levels) = (self.design.term_name(term), self.levels(term));
        let (count, df) = (levels.len(), self.anova.residual.df.max(1) as f64);
        if !(2..=MAX_TUKEY_LEVELS).contains(&count) {
            bail!(
                "Tukey's test compares from 2 to {MAX_TUKEY_LEVELS} levels, and {name} has {count}"
            );
        }
        let columns = ["factor", "a", "b", "mean_difference", "q", "p", "ci_low", "ci_high"];
        let mut table = new_table(self.sample, &format!("Tukey's test by {name}"), &columns);
        let tail = |q: f64| studentized_range_tail(q, count, df);
        let critical = critical_value(self.spec.alpha(), tail) / SQRT_2;
        for (index, a) in levels.iter().enumerate() {
            for b in &levels[index + 1..] {
                let estimate = a.mean.as_ref().zip(b.mean.as_ref()).map(|(a, b)| a.minus(b));
                let difference = estimate.as_ref().map(|estimate| estimate.value);
                let error = estimate.and_then(|estimate| self.anova.standard_error(&estimate));
                let q = difference.zip(error).map(|(value, error)| value.abs() / error * SQRT_2);
                let mut row = Vec::from([&*name, &a.name, &b.name].map(Cell::from));
                row.extend([difference, q].map(Cell::significant));
                row.push(p_value_cell(q.map(tail), self.spec.alpha()));
                row.extend(interval(difference, error, critical));
                table.rows.push(row);
            }
        }
        table.explain(format!(
            "A difference is a - b. Tests are two-sided, and the {} intervals hold together.",
            self.spec.confidence()
        ));
        table.notes.extend(self.mean_notes(&levels));
        Ok(table)
    }

    /// Why there are no tests, or which of their assumptions the residuals break.
    fn diagnostics(&self) -> Vec<String> {
        if self.anova.residual.df == 0 {
            return vec![
                "No tests, as no residual degrees of freedom are left; \
                 add seeds, or drop a factor or an interaction."
                    .to_owned(),
            ];
        }
        if self.anova.error_variance().is_none() {
            return vec![
                "No tests, as the residuals have no variance: \
                 the terms explain every value exactly."
                    .to_owned(),
            ];
        }
        let (residuals, alpha, mut notes) = (&self.anova.residuals, self.spec.alpha(), Vec::new());
        let cells = Vec::from_iter(residuals.iter().map(|(_, values)| values.clone()));
        let by_first_factor = || {
            let mut groups = vec![Vec::new(); self.design.factors[0].levels.len()];
            residuals.iter().for_each(|(levels, values)| groups[levels[0]].extend(values));
            equal_variances(&groups)
        };
        if let Some((test, p)) = normality(&cells.concat()).filter(|&(_, p)| p < alpha) {
            let p = Cell::probability(Some(p)).text();
            notes.push(format!(
                "The residuals look non-normal ({test}, p: {p}); \
                 `friedman` does not assume that they are."
            ));
        }
        if let Some(p) = equal_variances(&cells).or_else(by_first_factor).filter(|&p| p < alpha) {
            let p = Cell::probability(Some(p)).text();
            notes.push(format!(
                "The variances look unequal (Brown-Forsythe, p: {p}), so p-values may mislead."
            ));
        }
        notes
    }
}
