//! Proposes the settings that join the next heats.

use std::collections::HashSet;

use vrplab_solver_core::Random;

use super::surrogate::{Surrogate, standard_normal};
use crate::{
    planners::space::{Dimension, RESOLUTION, Setting, Space, Values, key_of},
    statistics::rank_regression::dot,
};

const CLIMB_STEPS_PER_PARAMETER: usize = 25;
/// How many settings are sampled for a heat to pick its new candidates from.
const PROPOSALS: usize = 200;

/// Settings near the good ones, each with its features.
pub struct Proposals(Vec<(Vec<f64>, Setting)>);

/// Changes each parameter of `parent` with this probability. `None` if the result is forbidden.
fn mutate(space: &Space, parent: &Setting, rate: f64, random: &mut Random) -> Option<Setting> {
    // From a fortieth of a range to half of it.
    let step = 0.5 * libm::exp(-3.0 * random.next_f64());
    let coordinate = |(Dimension { values, .. }, level): (&Dimension, &Option<f64>)| match (
        level.map(|level| values.coordinate_of(level)),
        values,
    ) {
        (Some(old), _) if !random.bernoulli(rate) => old,
        (Some(old), Values::Range(_)) => (old + step * standard_normal(random)).clamp(0.0, 1.0),
        (Some(old), Values::List(_)) if !random.bernoulli((2.0 * step).max(0.3)) => old,
        _ => random.next_f64(),
    };
    let point = Vec::from_iter(space.dimensions.iter().zip(parent).map(coordinate));
    space.setting_at(&point, RESOLUTION)
}

/// The setting with the best predicted score that small changes of `start` lead to.
pub fn hill_climb(
    space: &Space,
    surrogate: &Surrogate,
    start: &Setting,
    random: &mut Random,
) -> Setting {
    let varying =
        space.dimensions.iter().filter(|dimension| dimension.values.has_several()).count();
    let (mut best, mut best_score) = (start.clone(), surrogate.score(space, start));
    for _ in 0..CLIMB_STEPS_PER_PARAMETER * varying {
        if let Some(next) = mutate(space, &best, 1.5 / varying as f64, random)
            && next != best
            && let score = surrogate.score(space, &next)
            && score > best_score
        {
            (best, best_score) = (next, score);
        }
    }
    best
}

impl Proposals {
    /// The parents, and mutations of them.
    pub fn around(
        parents: &[Setting],
        space: &Space,
        surrogate: &Surrogate,
        random: &mut Random,
    ) -> Self {
        let children = (0..PROPOSALS).filter_map(|_| {
            let parent = &parents[random.integer(parents.len())];
            let rate = random.uniform(0.3, 1.0);
            mutate(space, parent, rate, random)
        });
        let mut seen = HashSet::new();
        let distinct =
            parents.iter().cloned().chain(children).filter(|setting| seen.insert(key_of(setting)));
        Self(distinct.map(|setting| (surrogate.features(space, &setting), setting)).collect())
    }

    /// Thompson sampling: removes the setting that is best under one draw from the posterior.
    pub fn take(&mut self, surrogate: &Surrogate, random: &mut Random) -> Option<Setting> {
        let weights = surrogate.sample_weights(random);
        let scores = self.0.iter().map(|(features, _)| dot(features, &weights));
        let (best, _) = scores.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(self.0.swap_remove(best).1)
    }
}
