//! Turns a sample into the factors, terms and observations of an ANOVA.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use anyhow::{Result, bail};

use crate::{
    analysis::samples::Sample,
    experiment::{
        input::natural_key,
        specs::{TableSpec, name_of},
    },
    output::count,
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
    pub notes: Vec<String>,
}

impl Design {
    pub fn of(sample: &Sample, spec: &TableSpec) -> Result<Self> {
        let mut groups: BTreeMap<(&[Option<usize>], usize), Vec<f64>> = BTreeMap::new();
        let (mut without_level, mut counted) = (0_usize, HashSet::new());
        for (row, value) in sample.rows.iter().filter_map(|row| Some((row, row.response.ok()?))) {
            if row.levels.contains(&None) {
                without_level += 1;
            } else if !sample.is_joined
                || row.run_id.is_none_or(|run| counted.insert((run, &row.levels)))
            {
                // A run that two experiments share is one observation, unless a factor tells them apart.
                groups.entry((&row.levels, row.instance)).or_default().push(value);
            }
        }
        let mut notes = sample.notes();
        notes.extend((without_level > 0).then(|| {
            format!("Left out: {} without a level of some factor.", count(without_level, "row"))
        }));
        if groups.is_empty() {
            bail!("no row has a value to analyse. {}", notes.join(" "));
        }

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
        let mut observations = Vec::new();
        for ((levels, _), values) in groups {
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
        notes.insert(0, match spec.reduce {
            Some(reduction) => format!("n = {n}, after reducing the seeds on each instance to their {}.", name_of(&reduction)),
            None => format!("n = {n}, with no reduction: each run counts, so the tests speak of these instances alone."),
        });
        Ok(Self { factors, terms, observations, notes })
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
