//! Turns a sample into the factors, terms and observations of an ANOVA.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use anyhow::{Result, bail};

use super::one_at_a_time::{ExcludedVariants, find_baseline};
use crate::{
    analysis::samples::{Coverage, LostRuns, Sample},
    benchmarks::input::natural_key,
    experiment::specs::{Column, TableSpec, name_of},
    output::{Note, count, listing},
    statistics::{anova::terms, linear_model::Term},
};

const MAX_TERMS: usize = 500;

pub struct Factor {
    pub name: String,
    pub levels: Vec<String>,
}

pub struct Design {
    /// The blocks come last.
    pub factors: Vec<Factor>,
    pub terms: Vec<Term>,
    pub observations: Vec<(Vec<usize>, f64)>,
    /// The instance of each observation.
    pub instances: Vec<usize>,
    /// In a one-at-a-time design, each varied factor with its level in the baseline.
    pub baseline: Vec<(usize, usize)>,
    /// Whether the labels lack the same runs, so that a table may name a winner.
    pub is_fair: bool,
    pub notes: Vec<Note>,
}

/// The responses by their levels of the factors and their instance.
type Groups<'s> = BTreeMap<(&'s [Option<usize>], usize), Vec<f64>>;

/// The rows that enter the ANOVA, their labels, and notes on the rows that are left out.
fn select_rows(sample: &Sample) -> (Groups<'_>, BTreeSet<usize>, Vec<String>) {
    let (mut groups, mut labels, mut notes) = (Groups::new(), BTreeSet::new(), Vec::new());
    let (others, mut other_runs) = (ExcludedVariants::find(sample), HashSet::new());
    let (mut first_labels, mut shared_runs) = (HashMap::new(), HashSet::new());
    let (mut without_level, mut copies) = (0_usize, BTreeSet::new());
    for (row, value) in sample.rows.iter().filter_map(|row| Some((row, row.response.ok()?))) {
        if row.levels.contains(&None) {
            without_level += 1;
        } else if others.contains(row) {
            other_runs.insert(row.run_key);
        } else if let Some(&first) = row.run_key.and_then(|run| first_labels.get(&run)) {
            shared_runs.insert(row.run_key);
            copies.extend((first != row.label).then_some([row.label, first]));
        } else {
            first_labels.extend(row.run_key.map(|run| (run, row.label)));
            labels.insert(row.label);
            groups.entry((&row.levels, row.instance)).or_default().push(value);
        }
    }
    if without_level > 0 {
        let rows = count(without_level, "row");
        notes.push(format!("Left out: {rows} without a level of some factor."));
    }
    if !other_runs.is_empty() && !groups.is_empty() {
        let (runs, names) = (count(other_runs.len(), "run"), listing(&others.parameters));
        notes.push(format!("Left out: {runs} with other values of {names}, which only one level of the factors has."));
    }
    if !shared_runs.is_empty() {
        let names = copies.iter().map(|labels| labels.map(|label| &sample.labels[label]));
        let list = listing(names.map(|[copy, first]| format!("{copy} has those of {first}")));
        let list = if copies.is_empty() { list } else { format!(" ({list})") };
        let runs = count(shared_runs.len(), "run");
        notes.push(format!("Counted once, although shared: {runs}{list}."));
    }
    (groups, labels, notes)
}

impl Design {
    pub fn new(sample: &Sample, spec: &TableSpec) -> Result<Self> {
        let (groups, labels, caveats) = select_rows(sample);
        if groups.is_empty() {
            let notes = format!("{} {}", sample.notes_text(LostRuns::LeftOut), caveats.join(" "));
            bail!("no row has a value to analyse. {}", notes.trim());
        }
        let coverage = Coverage::new(sample, |row| row.response.is_ok());
        let is_fair = coverage.lacks_same_runs(&Vec::from_iter(labels));

        let (mut factors, mut renumbered) = (Vec::new(), Vec::new());
        for (index, (name, levels)) in sample.factors.iter().enumerate() {
            let used = BTreeSet::from_iter(groups.keys().filter_map(|(levels, _)| levels[index]));
            let mut used = Vec::from_iter(used);
            if sample.grid_levels(name).is_none() {
                used.sort_by(|&a, &b| compare_levels(&levels[a], &levels[b]));
            }
            renumbered.push(used.iter().copied().zip(0..).collect::<BTreeMap<usize, usize>>());
            let levels = used.iter().map(|&level| levels[level].to_owned()).collect();
            factors.push(Factor { name: name.clone(), levels });
        }
        let (mut observations, mut instances) = (Vec::new(), Vec::new());
        for ((levels, instance), mut values) in groups {
            let levels = levels.iter().flatten().zip(&renumbered);
            let levels = Vec::from_iter(levels.map(|(level, numbers)| numbers[level]));
            if let Some(reduction) = spec.reduce {
                values = vec![reduction.apply(&values, sample.direction())];
            }
            observations.extend(values.into_iter().map(|value| (levels.clone(), value)));
            instances.resize(observations.len(), instance);
        }

        let (crossed, order) = (spec.crossed_factors().len(), spec.interactions.unwrap_or(1));
        if (crossed as f64).powi(order.min(crossed) as i32) > 1e6
            || terms(crossed, order).len() > MAX_TERMS
        {
            bail!("these factors and interactions make more than {MAX_TERMS} terms");
        }
        let mut terms = terms(crossed, order);
        // A block with one level, such as the only instance, is no source of variation.
        let is_varied = |&factor: &usize| factors[factor].levels.len() > 1;
        terms.extend((crossed..factors.len()).filter(is_varied).map(|block| vec![block]));
        let n = observations.len();
        let mut notes = vec![Note::Explanation(match spec.reduce.as_ref().map(name_of) {
            Some(reduction) => {
                format!("n = {n}, after reducing the seeds on each instance to their {reduction}.")
            }
            None => format!(
                "n = {n}, with no reduction: each run counts, so the tests speak of these instances alone."
            ),
        })];
        notes.extend(sample.notes(LostRuns::LeftOut));
        notes.extend(caveats.into_iter().map(Note::Caveat));
        let mut varied = Vec::from_iter((0..factors.len()).filter(is_varied));
        varied.retain(|&factor| !Column::named(&factors[factor].name).is_nuisance);
        let setting =
            |(levels, _): &(Vec<usize>, f64)| varied.iter().map(|&factor| levels[factor]).collect();
        let baseline = find_baseline(&observations.iter().map(setting).collect());
        let baseline = varied.into_iter().zip(baseline.unwrap_or_default()).collect();
        Ok(Self { factors, terms, observations, instances, baseline, is_fair, notes })
    }

    /// The `fixed` (factor, level)s, and the baseline's level of each other varied factor. An average
    /// over the other factors would be of settings that never ran.
    pub fn at_baseline(&self, fixed: &[(usize, usize)]) -> Vec<(usize, usize)> {
        let others =
            self.baseline.iter().filter(|(factor, _)| fixed.iter().all(|pair| pair.0 != *factor));
        fixed.iter().chain(others).copied().collect()
    }

    /// Explains the means of a one-at-a-time design.
    pub fn baseline_note(&self) -> Option<String> {
        let levels = listing(self.baseline.iter().map(|&(factor, level)| {
            format!("{} = {}", self.factors[factor].name, self.factors[factor].levels[level])
        }));
        (!levels.is_empty()).then(|| {
            format!("One factor varies at a time, so each mean has the others at the baseline: {levels}.")
        })
    }

    pub fn term_name(&self, term: &Term) -> String {
        term.iter().map(|&factor| self.factors[factor].name.as_str()).collect::<Vec<_>>().join(":")
    }

    /// The term that `a` or `a:b` names; the first factor for an empty name.
    pub fn term_named(&self, name: &str) -> Term {
        let index_of = |name: &str| self.factors.iter().position(|factor| factor.name == name);
        match index_of(name) {
            Some(factor) => vec![factor],
            None => name.split(':').map(|part| index_of(part).unwrap_or(0)).collect(),
        }
    }
}

fn compare_levels(a: &str, b: &str) -> std::cmp::Ordering {
    match (a.parse::<f64>(), b.parse::<f64>()) {
        (Ok(a), Ok(b)) => a.total_cmp(&b),
        (x, y) => (x.is_err(), natural_key(a)).cmp(&(y.is_err(), natural_key(b))),
    }
}
