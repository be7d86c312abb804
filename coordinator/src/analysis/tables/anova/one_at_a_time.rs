//! One-factor-at-a-time designs, in which each setting differs from one baseline in a single factor.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value};

use crate::{
    analysis::samples::{Observation, Sample},
    experiment::specs::Column,
    output::plain_text,
};

/// The baseline of these settings, if they vary two or more factors, one at a time.
pub fn find_baseline<T: Ord + Clone>(settings: &BTreeSet<Vec<T>>) -> Option<Vec<T>> {
    let most_common = |factor: usize| {
        let mut counts = BTreeMap::<&T, usize>::new();
        settings.iter().for_each(|setting| *counts.entry(&setting[factor]).or_default() += 1);
        // A baseline's level also occurs wherever another factor is varied.
        let (level, count) = counts.into_iter().max_by_key(|&(_, count)| count)?;
        (count > 1).then(|| level.clone())
    };
    let baseline: Vec<T> = (0..settings.first()?.len()).map(most_common).collect::<Option<_>>()?;
    let changes = |setting: &Vec<T>| setting.iter().zip(&baseline).filter(|(a, b)| a != b).count();
    (settings.contains(&baseline) && settings.iter().all(|setting| changes(setting) <= 1))
        .then_some(baseline)
}

/// The runs of a one-at-a-time design that vary a parameter which is no factor of the ANOVA. They
/// all stand at the factors' baseline levels, and would shift the means there.
#[derive(Default)]
pub struct ExcludedVariants {
    pub parameters: Vec<String>,
    variants: BTreeSet<u32>,
}

impl ExcludedVariants {
    pub fn find(sample: &Sample) -> Self {
        let is_setting = |&factor: &usize| !Column::named(&sample.factors[factor].0).is_nuisance;
        let factors = Vec::from_iter((0..sample.factors.len()).filter(is_setting));
        let mut cells = BTreeMap::<Vec<Option<usize>>, BTreeSet<u32>>::new();
        // The columns of imported rows may be results, which vary freely.
        for row in sample.rows.iter().filter(|row| row.run_id.is_some()) {
            let levels = factors.iter().map(|&factor| row.levels[factor]).collect();
            cells.entry(levels).or_default().insert(row.variant);
        }
        let mut mixed = cells.values().filter(|variants| variants.len() > 1);
        let (Some(at_baseline), None) = (mixed.next(), mixed.next()) else {
            return Self::default();
        };
        let params = |variant: u32| -> Map<String, Value> {
            serde_json::from_str(&sample.variants[variant as usize]).unwrap_or_default()
        };
        let all = Vec::from_iter(at_baseline.iter().map(|&variant| params(variant)));
        let varies = |name: &&String| all.iter().any(|other| other.get(*name) != all[0].get(*name));
        let parameters =
            BTreeSet::from_iter(all.iter().flat_map(Map::keys).filter(varies).cloned());
        let values = |variant: u32| {
            let params = params(variant);
            Vec::from_iter(parameters.iter().map(|name| params.get(name).map(plain_text)))
        };
        let elsewhere = cells.values().filter(|variants| variants.len() == 1).flatten();
        let elsewhere = BTreeSet::from_iter(elsewhere.map(|&variant| values(variant)));
        let (baselines, variants): (BTreeSet<u32>, BTreeSet<u32>) =
            at_baseline.iter().partition(|&&variant| elsewhere.contains(&values(variant)));
        match elsewhere.len() == 1 && !baselines.is_empty() {
            true => Self { parameters: parameters.into_iter().collect(), variants },
            false => Self::default(),
        }
    }

    pub fn contains(&self, row: &Observation) -> bool {
        row.run_id.is_some() && self.variants.contains(&row.variant)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_design_that_varies_one_factor_at_a_time_has_a_baseline() {
        let of = |settings: &str| find_baseline(&settings.split(' ').map(Vec::from).collect());
        assert_eq!(of("bb ab cb ba"), Some("bb".into()));
        assert_eq!(of("aaz baz abz"), Some("aaz".into()));
        for other in ["aa ab ba bb", "aa ba ca", "a b", "aa", "ab ba", "ba ca ab ac"] {
            assert_eq!(of(other), None, "{other}");
        }
    }
}
