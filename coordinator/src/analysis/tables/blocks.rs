//! The blocks of a paired test: one value per label and instance, or per label and seed.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use anyhow::{Result, bail};

use crate::{
    analysis::samples::{Coverage, LostRuns, Sample},
    experiment::specs::{Direction, SeedAggregate, TableSpec, name_of},
    output::{Table, count},
    statistics::{mean, variance},
};

pub struct Blocks {
    /// By label and block.
    pub values: BTreeMap<usize, BTreeMap<i64, f64>>,
    /// By label and block, the share of runs that failed or have no feasible solution, if there are any.
    losses: BTreeMap<(usize, i64), f64>,
    /// By label and block, where seeds are reduced to their mean and a margin is given: the value of each.
    by_seeds: BTreeMap<(usize, i64), BTreeMap<Option<i64>, f64>>,
    /// The labels and blocks that have an unchecked run.
    unchecked: BTreeSet<(usize, i64)>,
    /// No difference of two values is larger.
    pub max_difference: f64,
    coverage: Coverage,
    /// Whether a label gains by having more seeds.
    takes_best_seed: bool,
    /// Blocks in the sample, with or without values.
    pub count: usize,
    /// What a block is: `instance` or `seed`.
    pub unit: &'static str,
    /// How the pairing was done, in words.
    pub pairing: String,
    caveats: Vec<String>,
}

impl Blocks {
    pub fn new(sample: &Sample, spec: &TableSpec, lost: LostRuns) -> Result<Self> {
        let first = &sample.rows[0];
        let by_seed =
            sample.rows.iter().all(|row| row.instance == first.instance && row.seed.is_some());
        let mut groups = BTreeMap::<usize, BTreeMap<i64, Vec<f64>>>::new();
        let mut lost_runs = BTreeMap::<(usize, i64), usize>::new();
        let (mut unchecked, mut by_seeds) = (BTreeSet::new(), BTreeMap::<_, BTreeMap<_, _>>::new());
        let reduction = spec.reduce.unwrap_or_default();
        let (mut blocks, mut seen) = (BTreeSet::new(), HashSet::new());
        let (mut variants, mut mixed) = (BTreeMap::new(), BTreeSet::new());
        for row in &sample.rows {
            // An instance that is listed under two names has the same runs under both.
            if row.run_id.is_some_and(|run| !seen.insert((row.label, run))) {
                continue;
            }
            let block = row.seed.filter(|_| by_seed).unwrap_or(row.instance as i64);
            blocks.insert(block);
            let of_label = groups.entry(row.label).or_default();
            unchecked.extend(row.is_unchecked().then_some((row.label, block)));
            if row.is_lost() {
                *lost_runs.entry((row.label, block)).or_default() += 1;
            }
            if let Ok(value) = row.response {
                of_label.entry(block).or_default().push(value);
                if reduction == SeedAggregate::Mean && spec.margin.is_some() {
                    by_seeds.entry((row.label, block)).or_default().insert(row.seed, value);
                }
                let variant = *variants.entry((row.label, block)).or_insert(row.variant);
                mixed.extend((variant != row.variant).then_some(row.label));
            }
        }
        if groups.len() < 2 {
            let label = &sample.labels[first.label];
            bail!("a comparison needs two labels, and there is only `{label}`");
        }
        let pairing = match by_seed {
            true => format!(
                "Paired by seed, as there is a single instance; the result holds for {} alone.",
                &sample.instances[first.instance]
            ),
            false if groups.values().flat_map(BTreeMap::values).all(|values| values.len() == 1) => {
                "Paired by instance; each label has one value on each, so nothing is reduced."
                    .to_owned()
            }
            false => format!(
                "Paired by instance, after reducing each label's seeds to their {}.",
                name_of(&reduction)
            ),
        };
        let mut caveats = Vec::new();
        if seen.len() < sample.rows.iter().filter(|row| row.run_id.is_some()).count() {
            caveats.push("An instance that stands under several names counts once.".to_owned());
        }
        if !mixed.is_empty() {
            caveats.push(format!(
                "Rows whose other columns differ were reduced together for {}; \
                 a filter can separate them.",
                count(mixed.len(), "label")
            ));
        }
        if spec.truncate {
            caveats.push("Values are cut to integers before the test.".to_owned());
        }
        let share = |((label, block), lost): ((usize, i64), usize)| {
            let kept = groups[&label].get(&block).map_or(0, Vec::len);
            // A lost run cannot flatter the best of the others.
            (kept == 0 || reduction != SeedAggregate::Best)
                .then(|| ((label, block), lost as f64 / (lost + kept) as f64))
        };
        let losses = lost_runs.into_iter().filter_map(share).collect();
        let sizes = groups.values().flat_map(BTreeMap::values).flatten().map(|value| value.abs());
        let max_difference = 2.0 * sizes.fold(1.0, f64::max);
        let reduce = |(block, values): (i64, Vec<f64>)| {
            let value = reduction.apply(&values, sample.direction());
            (block, if spec.truncate { value.trunc() } else { value })
        };
        let reduce_all = |(label, blocks): (_, BTreeMap<_, _>)| {
            (label, blocks.into_iter().map(reduce).collect())
        };
        Ok(Self {
            values: groups.into_iter().map(reduce_all).collect(),
            count: blocks.len(),
            unit: if by_seed { "seed" } else { "instance" },
            losses,
            by_seeds,
            unchecked,
            max_difference,
            coverage: Coverage::new(sample, |row| {
                row.response.is_ok() || row.is_lost() && lost != LostRuns::LeftOut
            }),
            takes_best_seed: reduction == SeedAggregate::Best && !by_seed,
            pairing,
            caveats,
        })
    }

    pub fn add_notes_to(&self, table: &mut Table) {
        table.explain(&self.pairing);
        table.notes.extend(self.caveats.clone());
    }

    /// Whether a test of these labels may name a winner.
    pub fn is_fair(&self, labels: &[usize]) -> bool {
        self.coverage.lacks_same_runs(labels)
            && (!self.takes_best_seed
                || self.coverage.is_equal(labels, &self.coverage.shared_instances(labels)))
    }

    /// The share of a label's runs in a block that failed or have no feasible solution.
    pub fn loss(&self, label: usize, block: i64) -> f64 {
        self.losses.get(&(label, block)).copied().unwrap_or(0.0)
    }

    /// The number of blocks, less those in which all the label's runs are unchecked.
    pub fn count_for(&self, label: usize) -> usize {
        let is_unknown = |&&(_, block): &&(usize, i64)| {
            !self.values[&label].contains_key(&block) && self.loss(label, block) == 0.0
        };
        self.count
            - self.unchecked.range((label, i64::MIN)..=(label, i64::MAX)).filter(is_unknown).count()
    }

    /// For each block in which all these labels have a value or lost runs, numbers that rank them.
    /// A label that lost a larger share of its runs is worse than the others, whatever its value.
    pub fn rankable(&self, labels: &[usize], direction: Direction) -> Vec<Vec<f64>> {
        let penalty = 4.0 * self.max_difference * direction.sign();
        let row = |block: i64| {
            let losses = Vec::from_iter(labels.iter().map(|&label| self.loss(label, block)));
            let number = |(label, &loss): (&usize, &f64)| {
                let value =
                    self.values[label].get(&block).copied().or((loss > 0.0).then_some(0.0))?;
                let ahead = losses.iter().filter(|&&other| other < loss).count();
                Some(value + penalty * ahead as f64)
            };
            labels.iter().zip(&losses).map(number).collect::<Option<Vec<f64>>>()
        };
        let blocks = labels.iter().flat_map(|label| self.values[label].keys().copied());
        BTreeSet::from_iter(blocks).into_iter().filter_map(row).collect()
    }

    /// The baseline against each other label, or else every two labels.
    pub fn comparisons(&self, sample: &Sample, baseline: Option<&str>) -> Result<Vec<[usize; 2]>> {
        let labels = || self.values.keys().copied();
        let Some(name) = baseline else {
            let with_later = |a| labels().filter(move |&b| a < b).map(move |b| [a, b]);
            return Ok(labels().flat_map(with_later).collect());
        };
        match labels().find(|&label| sample.labels.names[label] == name) {
            Some(a) => Ok(labels().filter(|&b| b != a).map(|b| [a, b]).collect()),
            None => bail!("the filter leaves no row of the baseline `{name}`"),
        }
    }

    /// The variance that the seeds add to a difference, and the mean number of seeds. `None` without several of each.
    pub fn seed_noise(&self, [a, b]: [usize; 2]) -> Option<(f64, f64)> {
        let shared = self.values[&a].keys().filter(|block| self.values[&b].contains_key(block));
        let noise = |&block: &i64| {
            let (a, b) = (self.by_seeds.get(&(a, block))?, self.by_seeds.get(&(b, block))?);
            let of_mean = |values: Vec<f64>| Some(variance(&values)? / values.len() as f64);
            // What a seed does to both labels alike cancels in their difference.
            let noise = match a.keys().eq(b.keys()) {
                true => of_mean(a.values().zip(b.values()).map(|(a, b)| a - b).collect())?,
                false => {
                    of_mean(a.values().copied().collect())?
                        + of_mean(b.values().copied().collect())?
                }
            };
            Some((noise, (a.len() + b.len()) as f64 / 2.0))
        };
        let (noises, seeds): (Vec<_>, Vec<_>) = shared.map(noise).collect::<Option<_>>()?;
        Some((mean(&noises)?, mean(&seeds)?))
    }

    pub fn pairs(&self, [a, b]: [usize; 2]) -> Vec<(f64, f64)> {
        let (a, b) = (&self.values[&a], &self.values[&b]);
        a.iter().filter_map(|(block, &value)| Some((value, *b.get(block)?))).collect()
    }
}
