//! The table `anova`, and its level means and Tukey comparisons.

use std::{collections::BTreeMap, f64::consts::SQRT_2};

use anyhow::{Result, bail};

use super::{baseline::is_of_setting, design::Design};
use crate::{
    analysis::samples::{Sample, UNEQUAL_RUNS},
    experiment::specs::TableSpec,
    output::{Cell, Note, Table},
    statistics::{
        anova::{Anova, Source},
        diagnostics::{equal_variances, normality},
        distributions::{critical_value, studentized_range_tail},
        linear_model::{Estimate, Term},
    },
};

const MOST_COMPARED: usize = 200;

pub fn tables(sample: &Sample, spec: &TableSpec) -> Result<Vec<Table>> {
    let design = Design::of(sample, spec)?;
    let anova = Anova::new(&design.observations, &design.terms)?;
    let analysis = Analysis { sample, spec, design, anova };
    let mut tables = Vec::new();
    if let Some(name) = &spec.means {
        tables.push(analysis.means(&analysis.design.term_named(name)));
    }
    if let Some(name) = &spec.tukey {
        tables.push(analysis.tukey(&analysis.design.term_named(name))?);
    }
    if tables.is_empty() {
        tables.push(analysis.sources());
    }
    let notes = analysis.notes();
    for table in &mut tables {
        table.add_notes(notes.clone());
        if !analysis.design.is_fair {
            table.remove_bold();
        }
    }
    Ok(tables)
}

struct Analysis<'a> {
    sample: &'a Sample,
    spec: &'a TableSpec,
    design: Design,
    anova: Anova,
}

/// One level of a term.
struct Level {
    name: String,
    /// The instance of each of its observations, sorted.
    instances: Vec<usize>,
    mean: Option<Estimate>,
}

impl Analysis<'_> {
    fn titled(&self, what: &str, columns: &[&str]) -> Table {
        let title = Some(format!("{}: {what} of {}", self.sample.experiment, self.sample.response));
        Table { title, ..Table::new(columns) }
    }

    fn sources(&self) -> Table {
        let mut table =
            self.titled("ANOVA", &["term", "df", "sum_sq", "mean_sq", "f", "p", "partial_eta_sq"]);
        let row = |name: String, source: Source, test: Option<(f64, f64)>| {
            let (f, p) = test.unzip();
            let effect = test.map(|_| source.sum_sq / (source.sum_sq + self.anova.residual.sum_sq));
            let p = Cell::probability(p).bold_if(p.is_some_and(|p| p < self.spec.alpha()));
            let figures = [Some(source.sum_sq), source.mean_sq(), f].map(Cell::figure);
            [name.into(), source.df.into()]
                .into_iter()
                .chain(figures)
                .chain([p, Cell::fixed(effect, 3)])
                .collect()
        };
        let design = if self.anova.balanced {
            "The design is balanced."
        } else {
            "The design is unbalanced; sums of squares are of type II."
        };
        table.explain(format!("{design} The alternative is that a term has some effect."));
        for (term, &effect) in self.design.terms.iter().zip(&self.anova.effects) {
            let name = self.design.name_of(term);
            if effect.df == 0 {
                table.notes.push(match term.iter().map(|&f| &self.design.factors[f]).find(|factor| factor.levels.len() == 1) {
                    Some(factor) => format!("No test of {name}, as {} has the single level {}.", factor.name, factor.levels[0]),
                    None => format!("No test of {name}: it is confounded with the other terms, which already explain all that it could."),
                });
            }
            table.rows.push(row(name, effect, self.anova.test(effect)));
        }
        table.rows.push(row("residual".to_owned(), self.anova.residual, None));
        table
    }

    fn levels(&self, term: &Term) -> Vec<Level> {
        let mut instances: BTreeMap<Vec<(usize, usize)>, Vec<usize>> = BTreeMap::new();
        for ((levels, _), &instance) in self.design.observations.iter().zip(&self.design.instances)
        {
            let fixed = Vec::from_iter(term.iter().map(|&factor| (factor, levels[factor])));
            let is_behind_mean = self
                .design
                .at_baseline(&fixed)
                .iter()
                .all(|&(factor, level)| levels[factor] == level);
            instances.entry(fixed).or_default().extend(is_behind_mean.then_some(instance));
        }
        let level = |(fixed, mut instances): (Vec<(usize, usize)>, Vec<usize>)| {
            instances.sort_unstable();
            let names: Vec<&str> = fixed
                .iter()
                .map(|&(factor, level)| self.design.factors[factor].levels[level].as_str())
                .collect();
            let mean = self.anova.marginal_mean(&self.design.at_baseline(&fixed));
            Level { name: names.join(":"), instances, mean }
        };
        instances.into_iter().map(level).collect()
    }

    fn mean_notes(&self, levels: &[Level]) -> Vec<String> {
        let unknown: Vec<&str> = levels
            .iter()
            .filter(|level| level.mean.is_none())
            .map(|level| level.name.as_str())
            .collect();
        let adjusted =
            "Means are least-squares means: they weigh the levels of the other factors equally.";
        let unknown = (!unknown.is_empty()).then(|| {
            format!(
                "No mean for {}: empty cells or confounded factors leave it open.",
                unknown.join(", ")
            )
        });
        let adjusted = (!self.anova.balanced).then(|| adjusted.to_owned());
        self.design.baseline_note().or(adjusted).into_iter().chain(unknown).collect()
    }

    fn means(&self, term: &Term) -> Table {
        let name = self.design.name_of(term);
        let mut table = self.titled(
            &format!("means by {name}"),
            &["factor", "level", "n", "mean", "se", "ci_low", "ci_high"],
        );
        let (levels, t) = (self.levels(term), self.anova.critical_t(self.spec.alpha()));
        let means = levels.iter().filter_map(|level| Some(level.mean.as_ref()?.value));
        let best = means.reduce(if self.sample.is_maximised() { f64::max } else { f64::min });
        let is_of_setting =
            term.iter().all(|&factor| is_of_setting(&self.design.factors[factor].name));
        let is_equal =
            !is_of_setting || levels.iter().all(|level| level.instances == levels[0].instances);
        if !is_equal && self.design.is_fair {
            table.add_caution(UNEQUAL_RUNS.to_owned());
        }
        for level in &levels {
            let (mean, error) = (
                level.mean.as_ref().map(|m| m.value),
                level.mean.as_ref().and_then(|m| self.anova.standard_error(m)),
            );
            let [low, high] = [-t, t]
                .map(|t| Cell::figure(mean.zip(error).map(|(mean, error)| mean + t * error)));
            let mean = Cell::figure(mean).bold_if(is_equal && mean.is_some() && mean == best);
            table.rows.push(vec![
                name.as_str().into(),
                level.name.as_str().into(),
                level.instances.len().into(),
                mean,
                Cell::figure(error),
                low,
                high,
            ]);
        }
        table.explain(format!(
            "Intervals are {}, from the ANOVA's residual variance.",
            self.spec.confidence()
        ));
        table.notes.extend(self.mean_notes(&levels));
        table
    }

    fn tukey(&self, term: &Term) -> Result<Table> {
        let (name, levels, df) =
            (self.design.name_of(term), self.levels(term), self.anova.residual.df.max(1) as f64);
        if !(2..=MOST_COMPARED).contains(&levels.len()) {
            bail!(
                "Tukey's test compares from 2 to {MOST_COMPARED} levels, and {name} has {}",
                levels.len()
            );
        }
        let columns = ["factor", "a", "b", "mean_difference", "q", "p", "ci_low", "ci_high"];
        let mut table = self.titled(&format!("Tukey's test by {name}"), &columns);
        let tail = |q: f64| studentized_range_tail(q, levels.len(), df);
        let critical = critical_value(self.spec.alpha(), tail) / SQRT_2;
        for (place, a) in levels.iter().enumerate() {
            for b in &levels[place + 1..] {
                let difference = a.mean.as_ref().zip(b.mean.as_ref()).map(|(a, b)| a.minus(b));
                let known = difference
                    .as_ref()
                    .and_then(|d| Some((d.value, self.anova.standard_error(d)?)));
                let q = known.map(|(value, error)| value.abs() / error * SQRT_2);
                let [low, high] = [-critical, critical]
                    .map(|width| Cell::figure(known.map(|(value, error)| value + width * error)));
                let p = q.map(tail);
                let p = Cell::probability(p).bold_if(p.is_some_and(|p| p < self.spec.alpha()));
                let names = [&name, &a.name, &b.name].map(|name| Cell::from(name.as_str()));
                table.rows.push(
                    names
                        .into_iter()
                        .chain([
                            Cell::figure(difference.map(|d| d.value)),
                            Cell::figure(q),
                            p,
                            low,
                            high,
                        ])
                        .collect(),
                );
            }
        }
        table.explain(format!(
            "A difference is a - b. Tests are two-sided, and the {} intervals hold together.",
            self.spec.confidence()
        ));
        table.notes.extend(self.mean_notes(&levels));
        Ok(table)
    }

    fn notes(&self) -> Vec<Note> {
        let mut notes = Vec::new();
        if self.anova.residual.df == 0 {
            notes.push("No tests, as no residual degrees of freedom are left; add seeds, or drop a factor or an interaction.".to_owned());
        } else if self.anova.error_variance().is_none() {
            notes.push("No tests, as the residuals have no variance: the terms explain every value exactly.".to_owned());
        } else {
            notes.extend(self.warnings());
        }
        let unfair = (!self.design.is_fair).then(|| Note::Caution(UNEQUAL_RUNS.to_owned()));
        self.design
            .notes
            .iter()
            .cloned()
            .chain(unfair)
            .chain(notes.into_iter().map(Note::Caveat))
            .collect()
    }

    fn warnings(&self) -> impl Iterator<Item = String> {
        let cells: Vec<Vec<f64>> =
            self.anova.residuals.iter().map(|(_, values)| values.clone()).collect();
        let by_first_factor = || {
            let mut groups = vec![Vec::new(); self.design.factors[0].levels.len()];
            self.anova
                .residuals
                .iter()
                .for_each(|(levels, values)| groups[levels[0]].extend(values));
            equal_variances(&groups)
        };
        let shown = |p: f64| Cell::probability(Some(p)).text();
        let non_normal = normality(&cells.concat()).filter(|&(_, p)| p < self.spec.alpha());
        let unequal =
            equal_variances(&cells).or_else(by_first_factor).filter(|&p| p < self.spec.alpha());
        let non_normal = non_normal.map(|(test, p)| format!("The residuals look non-normal ({test}, p: {}); `friedman` does not assume that they are.", shown(p)));
        let unequal = unequal.map(|p| {
            format!(
                "The variances look unequal (Brown-Forsythe, p: {}), so p-values may mislead.",
                shown(p)
            )
        });
        non_normal.into_iter().chain(unequal)
    }
}
