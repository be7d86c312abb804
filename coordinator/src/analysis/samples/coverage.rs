//! Which runs stand behind each label's figures, and so whether those can be compared.

use std::collections::{BTreeMap, HashMap};

use super::{Observation, Sample};

pub const UNEQUAL_RUNS: &str =
    "No winner is marked where the figures come from unequal sets of runs.";

/// The runs of one label on one instance.
#[derive(Default, PartialEq)]
struct RunCoverage {
    counted: usize,
    /// The seeds of the runs that are not counted, sorted.
    left_out: Vec<Option<i64>>,
    has_seeds: bool,
}

impl RunCoverage {
    /// A single published figure stands for runs that we know nothing of.
    fn is_single_figure(&self) -> bool {
        !self.has_seeds && self.counted == 1 && self.left_out.is_empty()
    }
}

/// The runs behind a statistic, by instance and label.
pub struct Coverage(BTreeMap<usize, BTreeMap<usize, RunCoverage>>);

fn all_equal<T: PartialEq>(mut items: impl Iterator<Item = T>) -> bool {
    let first = items.next();
    items.all(|item| Some(item) == first)
}

impl Coverage {
    /// `counts` says whether a row enters the figures.
    pub fn new(sample: &Sample, counts: impl Fn(&Observation) -> bool) -> Self {
        let mut instances = BTreeMap::<usize, BTreeMap<usize, RunCoverage>>::new();
        for row in &sample.rows {
            let runs = instances.entry(row.instance).or_default().entry(row.label).or_default();
            runs.has_seeds |= row.seed.is_some();
            match counts(row) {
                true => runs.counted += 1,
                false => runs.left_out.push(row.seed),
            }
        }
        instances.values_mut().flat_map(BTreeMap::values_mut).for_each(|runs| runs.left_out.sort());
        Self(instances)
    }

    /// Whether, on each of these instances, the labels count equally many runs and lack the same ones.
    pub fn is_equal(&self, labels: &[usize], instances: &[usize]) -> bool {
        instances.iter().filter_map(|instance| self.0.get(instance)).all(|by_label| {
            let all =
                || labels.iter().map(|label| by_label.get(label).filter(|runs| runs.counted > 0));
            let of_runs = all().flatten().filter(|runs| !runs.is_single_figure());
            all_equal(all().map(|runs| runs.map(|runs| &runs.left_out)))
                && all_equal(of_runs.map(|runs| runs.counted))
        })
    }

    /// Whether the labels lack the same runs. That is enough for a test, which allows for their number.
    pub fn lacks_same_runs(&self, labels: &[usize]) -> bool {
        self.0.values().all(|by_label| {
            all_equal(labels.iter().filter_map(|label| Some(&by_label.get(label)?.left_out)))
        })
    }

    /// The instances on which all these labels have rows.
    pub fn shared_instances(&self, labels: &[usize]) -> Vec<usize> {
        let is_shared =
            |instance: &usize| labels.iter().all(|label| self.0[instance].contains_key(label));
        self.0.keys().copied().filter(is_shared).collect()
    }
}

impl Sample {
    /// For each label that has the very same runs as an earlier one, the first such label.
    pub fn duplicate_labels(&self) -> BTreeMap<usize, usize> {
        let mut runs = BTreeMap::<usize, Vec<i64>>::new();
        for (label, run) in self.rows.iter().filter_map(|row| Some((row.label, row.run_key?))) {
            runs.entry(label).or_default().push(run);
        }
        let mut first_labels = HashMap::new();
        let duplicate = |(label, mut runs): (usize, Vec<i64>)| {
            runs.sort_unstable();
            let first = *first_labels.entry(runs).or_insert(label);
            (first != label).then_some((label, first))
        };
        runs.into_iter().filter_map(duplicate).collect()
    }
}
