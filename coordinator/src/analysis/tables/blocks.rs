//! Lines the labels up for a paired test: one value per label and instance.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};

use crate::{
    analysis::samples::Sample,
    experiment::specs::{TableSpec, name_of},
    output::count,
};

pub struct Blocks {
    /// Per label, its value in each block that it has one in.
    pub values: BTreeMap<usize, BTreeMap<i64, f64>>,
    /// Blocks in the sample, with or without values.
    pub count: usize,
    /// What a block is: `instance` or `seed`.
    pub unit: &'static str,
    /// How the pairing was done, in words.
    pub notes: Vec<String>,
}

impl Blocks {
    pub fn of(sample: &Sample, spec: &TableSpec) -> Result<Self> {
        let by_seed = sample
            .rows
            .iter()
            .all(|row| row.instance == sample.rows[0].instance && row.seed.is_some());
        let (mut groups, mut blocks) =
            (BTreeMap::<usize, BTreeMap<i64, Vec<f64>>>::new(), BTreeSet::new());
        let mut variants = BTreeMap::new();
        let mut mixed = BTreeSet::new();
        for row in &sample.rows {
            let block = row.seed.filter(|_| by_seed).unwrap_or(row.instance as i64);
            blocks.insert(block);
            let of_label = groups.entry(row.label).or_default();
            if let Ok(value) = row.response {
                of_label.entry(block).or_default().push(value);
                mixed.extend(
                    (*variants.entry((row.label, block)).or_insert(row.variant) != row.variant)
                        .then_some(row.label),
                );
            }
        }
        if groups.len() < 2 {
            bail!(
                "a comparison needs two labels, and there is only `{}`",
                sample.labels.names[sample.rows[0].label]
            );
        }
        let reduction = spec.reduce.unwrap_or_default();
        let mut notes = vec![match by_seed {
            true => format!(
                "Paired by seed, as there is a single instance; the result holds for {} alone.",
                sample.instances.names[sample.rows[0].instance]
            ),
            false if groups.values().flat_map(BTreeMap::values).all(|values| values.len() == 1) => {
                "Paired by instance; each label has one value on each, so nothing is reduced."
                    .to_owned()
            }
            false => format!(
                "Paired by instance, after reducing each label's seeds to their {}.",
                name_of(&reduction)
            ),
        }];
        if !mixed.is_empty() {
            notes.push(format!("Rows whose other columns differ were reduced together for {}; a filter can separate them.", count(mixed.len(), "label")));
        }
        if spec.truncate {
            notes.push("Values are cut to integers before the test.".to_owned());
        }
        let reduce = |(block, values): (i64, Vec<f64>)| {
            let value = reduction.apply(&values, sample.is_maximised());
            (block, if spec.truncate { value.trunc() } else { value })
        };
        let values = groups
            .into_iter()
            .map(|(label, blocks)| (label, blocks.into_iter().map(reduce).collect()));
        Ok(Self {
            values: values.collect(),
            count: blocks.len(),
            unit: if by_seed { "seed" } else { "instance" },
            notes,
        })
    }

    /// The baseline against each other label, or else every two labels.
    pub fn comparisons(&self, sample: &Sample, baseline: Option<&str>) -> Result<Vec<[usize; 2]>> {
        let labels = || self.values.keys().copied();
        let Some(name) = baseline else {
            return Ok(labels()
                .flat_map(|a| labels().filter(move |&b| a < b).map(move |b| [a, b]))
                .collect());
        };
        match labels().find(|&label| sample.labels.names[label] == name) {
            Some(a) => Ok(labels().filter(|&b| b != a).map(|b| [a, b]).collect()),
            None => bail!("the filter leaves no row of the baseline `{name}`"),
        }
    }

    pub fn pairs(&self, [a, b]: [usize; 2]) -> Vec<(f64, f64)> {
        self.values[&a]
            .iter()
            .filter_map(|(block, &value)| Some((value, *self.values[&b].get(block)?)))
            .collect()
    }
}
