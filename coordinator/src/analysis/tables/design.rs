//! Turns a sample into the factors, terms and observations of an ANOVA.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use anyhow::{Result, bail};

use super::baseline::{OtherVariations, baseline, is_of_setting};
use crate::{
    analysis::samples::{Coverage, LostRuns, Sample},
    experiment::{
        input::natural_key,
        specs::{TableSpec, name_of},
    },
    output::{Note, count, listing},
    statistics::{anova::terms, linear_model::Term},
};

const MOST_TERMS: usize = 500;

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
    /// If it varies one factor at a time, each such factor with its level in the baseline.
    pub baseline: Vec<(usize, usize)>,
    /// Whether its labels lack the same runs, so that it may name a winner.
    pub is_fair: bool,
    pub notes: Vec<Note>,
}

impl Design {
    pub fn of(sample: &Sample, spec: &TableSpec) -> Result<Self> {
        let mut groups: BTreeMap<(&[Option<usize>], usize), Vec<f64>> = BTreeMap::new();
        let (mut without_level, mut labels) = (0_usize, BTreeSet::new());
        let (mut counted, mut shared, mut set_aside) =
            (HashMap::new(), HashSet::new(), HashSet::new());
        let (others, mut copies) = (OtherVariations::of(sample), BTreeSet::new());
        for (row, value) in sample.rows.iter().filter_map(|row| Some((row, row.response.ok()?))) {
            if row.levels.contains(&None) {
                without_level += 1;
            } else if others.contains(row) {
                set_aside.insert(row.run_id);
            } else if let Some(&first) = row.run_id.and_then(|run| counted.get(&run)) {
                shared.insert(row.run_id);
                copies.extend((first != row.label).then_some([row.label, first]));
            } else {
                counted.extend(row.run_id.map(|run| (run, row.label)));
                labels.insert(row.label);
                groups.entry((&row.levels, row.instance)).or_default().push(value);
            }
        }
        let mut caveats = Vec::from_iter((without_level > 0).then(|| {
            format!("Left out: {} without a level of some factor.", count(without_level, "row"))
        }));
        if groups.is_empty() {
            caveats.insert(0, sample.notes_text(LostRuns::LeftOut));
            bail!("no row has a value to analyse. {}", caveats.join(" ").trim());
        }
        caveats.extend((!set_aside.is_empty()).then(|| {
            let (runs, names) = (count(set_aside.len(), "run"), listing(&others.parameters));
            format!("Left out: {runs} with other values of {names}, which only one level of the factors has.")
        }));
        caveats.extend((!shared.is_empty()).then(|| {
            let name = |label: usize| &sample.labels.names[label];
            let each = copies
                .iter()
                .map(|&[copy, first]| format!("{} has those of {}", name(copy), name(first)));
            let owners =
                if copies.is_empty() { String::new() } else { format!(" ({})", listing(each)) };
            format!("Counted once, although shared: {}{owners}.", count(shared.len(), "run"))
        }));
        let mut notes = sample.notes(LostRuns::LeftOut);
        notes.extend(caveats.into_iter().map(Note::Caveat));
        let coverage = Coverage::of(sample, |row| row.response.is_ok());
        let is_fair = coverage.lacks_the_same_runs(&Vec::from_iter(labels));

        let (mut factors, mut renumbered) = (Vec::new(), Vec::new());
        for (index, (name, levels)) in sample.factors.iter().enumerate() {
            let used: BTreeSet<usize> =
                groups.keys().filter_map(|(levels, _)| levels[index]).collect();
            let mut used: Vec<usize> = used.into_iter().collect();
            if !["label", "instance"].contains(&name.as_str()) {
                used.sort_by(|&a, &b| compare_levels(&levels.names[a], &levels.names[b]));
            }
            renumbered.push(used.iter().copied().zip(0..).collect::<BTreeMap<usize, usize>>());
            factors.push(Factor {
                name: name.clone(),
                levels: used.iter().map(|&level| levels.names[level].clone()).collect(),
            });
        }
        let (mut observations, mut instances) = (Vec::new(), Vec::new());
        for ((levels, instance), values) in groups {
            let levels: Vec<usize> = levels
                .iter()
                .flatten()
                .zip(&renumbered)
                .map(|(level, numbers)| numbers[level])
                .collect();
            match spec.reduce {
                Some(reduction) => {
                    observations.push((levels, reduction.apply(&values, sample.is_maximised())))
                }
                None => {
                    observations.extend(values.into_iter().map(|value| (levels.clone(), value)))
                }
            }
            instances.resize(observations.len(), instance);
        }

        let (crossed, order) = (spec.crossed_factors().len(), spec.interactions.unwrap_or(1));
        if (crossed as f64).powi(order.min(crossed) as i32) > 1e6
            || terms(crossed, order).len() > MOST_TERMS
        {
            bail!("these factors and interactions make more than {MOST_TERMS} terms");
        }
        let mut terms = terms(crossed, order);
        // A block with one level, such as the only instance, is no source of variation.
        terms.extend(
            (crossed..factors.len())
                .filter(|&block| factors[block].levels.len() > 1)
                .map(|block| vec![block]),
        );
        let n = observations.len();
        notes.insert(0, Note::Explanation(match spec.reduce {
            Some(reduction) => format!("n = {n}, after reducing the seeds on each instance to their {}.", name_of(&reduction)),
            None => format!("n = {n}, with no reduction: each run counts, so the tests speak of these instances alone."),
        }));
        let varied = Vec::from_iter((0..factors.len()).filter(|&factor| {
            is_of_setting(&factors[factor].name) && factors[factor].levels.len() > 1
        }));
        let setting =
            |(levels, _): &(Vec<usize>, f64)| varied.iter().map(|&factor| levels[factor]).collect();
        let baseline = baseline(&observations.iter().map(setting).collect()).unwrap_or_default();
        let baseline = varied.into_iter().zip(baseline).collect();
        Ok(Self { factors, terms, observations, instances, baseline, is_fair, notes })
    }

    /// These (factor, level)s, and the baseline's level of each other factor that it has. An average
    /// over the other factors would be of settings that never ran.
    pub fn at_baseline(&self, fixed: &[(usize, usize)]) -> Vec<(usize, usize)> {
        let others =
            self.baseline.iter().filter(|(factor, _)| fixed.iter().all(|pair| pair.0 != *factor));
        fixed.iter().chain(others).copied().collect()
    }

    /// What its means are, if it varies one factor at a time.
    pub fn baseline_note(&self) -> Option<String> {
        let levels = listing(self.baseline.iter().map(|&(factor, level)| {
            format!("{} = {}", self.factors[factor].name, self.factors[factor].levels[level])
        }));
        (!levels.is_empty()).then(|| {
            format!("One factor varies at a time, so each mean has the others at the baseline: {levels}.")
        })
    }

    pub fn name_of(&self, term: &Term) -> String {
        term.iter().map(|&factor| self.factors[factor].name.as_str()).collect::<Vec<_>>().join(":")
    }

    /// The term that `a` or `a:b` names; the first factor for an empty name.
    pub fn term_named(&self, name: &str) -> Term {
        let place = |part: &str| self.factors.iter().position(|factor| factor.name == part);
        place(name).map_or_else(
            || name.split(':').map(|part| place(part).unwrap_or(0)).collect(),
            |factor| vec![factor],
        )
    }
}

fn compare_levels(a: &str, b: &str) -> std::cmp::Ordering {
    match (a.parse::<f64>(), b.parse::<f64>()) {
        (Ok(a), Ok(b)) => a.total_cmp(&b),
        (x, y) => (x.is_err(), natural_key(a)).cmp(&(y.is_err(), natural_key(b))),
    }
}
