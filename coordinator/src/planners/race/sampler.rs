//! Finds the settings that join the next heats.

use std::collections::HashSet;

use vrplab_solver_core::Random;

use super::model::{Model, normal};
use crate::{
    experiment::space::{Dimension, RESOLUTION, Setting, Space, Values, key_of},
    statistics::rank_regression::dot,
};

/// The steps of the climb to the best score, for each parameter.
const CLIMB: usize = 25;
/// How many settings a heat's newcomers are picked from.
const POOL: usize = 200;

/// Settings near the good ones, with their features.
pub struct Pool(Vec<(Vec<f64>, Setting)>);

/// A setting like `parent`, with each parameter changed by this chance. `None` if it is forbidden.
fn neighbour(space: &Space, parent: &Setting, chance: f64, random: &mut Random) -> Option<Setting> {
    // From a fortieth of a range to half of it.
    let stride = 0.5 * libm::exp(-3.0 * random.unit());
    let place = |(dimension, level): (&Dimension, &Option<f64>)| {
        let own = level.map(|level| dimension.values.place_of(level));
        match (own, &dimension.values) {
            (Some(own), _) if !random.chance(chance) => own,
            (Some(own), Values::Range(_)) => (own + stride * normal(random)).clamp(0.0, 1.0),
            (Some(own), Values::List(_)) if !random.chance((2.0 * stride).max(0.3)) => own,
            _ => random.unit(),
        }
    };
    let places = Vec::from_iter(space.dimensions.iter().zip(parent).map(place));
    space.setting_at(&places, RESOLUTION)
}

/// The setting with the best score that small changes of `start` lead to.
pub fn summit(space: &Space, model: &Model, start: &Setting, random: &mut Random) -> Setting {
    let varying = space.dimensions.iter().filter(|own| own.values.vary()).count();
    let score = |setting: &Setting| model.score(&model.features(space, setting));
    let mut best = (score(start), start.clone());
    for _ in 0..CLIMB * varying {
        if let Some(next) =
            neighbour(space, &best.1, 1.5 / varying as f64, random).filter(|next| *next != best.1)
            && let own = score(&next)
            && own > best.0
        {
            best = (own, next);
        }
    }
    best.1
}

impl Pool {
    /// It holds the parents too.
    pub fn around(parents: &[Setting], space: &Space, model: &Model, random: &mut Random) -> Self {
        let children = (0..POOL).filter_map(|_| {
            let (parent, chance) =
                (&parents[random.below(parents.len())], random.between(0.3, 1.0));
            neighbour(space, parent, chance, random)
        });
        let mut seen = HashSet::new();
        let different =
            parents.iter().cloned().chain(children).filter(|own| seen.insert(key_of(own)));
        Self(different.map(|setting| (model.features(space, &setting), setting)).collect())
    }

    /// Takes out the setting that is best under one guess of the model, which is Thompson's sampling.
    pub fn take(&mut self, model: &Model, random: &mut Random) -> Option<Setting> {
        let weights = model.guess(random);
        let scores = self.0.iter().map(|(features, _)| dot(features, &weights));
        let (best, _) = scores.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(self.0.swap_remove(best).1)
    }
}
