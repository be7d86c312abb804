//! A surrogate model, which predicts the score of any setting from the heats so far.
//!
//! A score is a polynomial in each parameter, plus an interaction term for each pair of them. It is
//! fitted to the ranking in each heat, so the scale of an instance's costs does not matter.

use vrplab_solver_core::Random;

use crate::{
    planners::space::{Setting, Space, Values},
    statistics::rank_regression::{Observations, RankRegression, Ranking, dot},
};

/// The prior variance of each degree of a range's polynomial, relative to that of the first.
const DEGREE_SHARES: [f64; 4] = [1.0, 0.5, 0.08, 0.03];
/// An interaction's prior variance, relative to its group's.
const INTERACTION_SHARE: f64 = 0.1;
/// Fitting is quadratic in the number of terms, so a space with more interactions gets none.
const MAX_INTERACTIONS: usize = 160;
/// Only the latest heats count, so that the time per run does not grow with the budget.
const MAX_HEATS: usize = 400;
/// A group's variance before any result.
const INITIAL_VARIANCE: f64 = 0.3;
/// Most parameters matter little, so a group's variance shrinks towards this share of the mean.
const SHRINKAGE_TARGET: f64 = 0.3;
/// Samples spread more widely than the posterior, since the polynomials are only approximations.
const SPREAD_FACTOR: f64 = 1.2;
/// The precision of the prior that holds a candidate's adjusted score to its predicted one.
const SCORE_PRECISION: f64 = 8.0;

/// Terms that share a prior variance: those of one parameter, or all interactions.
struct PriorGroup {
    /// Each term's share of the group's variance.
    shares: Vec<f64>,
    variance: f64,
}

pub struct Surrogate {
    groups: Vec<PriorGroup>,
    has_interactions: bool,
    regression: RankRegression,
    candidate_features: Vec<Vec<f64>>,
    rankings: Vec<Ranking>,
}

/// Legendre's polynomials of degrees 1 to 4, scaled to a variance of 1.
fn legendre(x: f64) -> [f64; 4] {
    let square = x * x;
    [
        1.732 * x,
        1.118 * (3.0 * square - 1.0),
        1.323 * x * (5.0 * square - 3.0),
        0.375 * (square * (35.0 * square - 30.0) + 3.0),
    ]
}

/// Appends a dimension's terms, and returns how many of the first ones take part in interactions.
fn push_terms(values: &Values, level: Option<f64>, terms: &mut Vec<f64>) -> usize {
    let Values::List(list) = values else {
        terms.extend(
            level.map_or([0.0; 4], |level| legendre(2.0 * values.coordinate_of(level) - 1.0)),
        );
        return 1;
    };
    // Two options need only one indicator.
    let (count, scale) = if list.len() <= 2 { (list.len() - 1, 2.0) } else { (list.len(), 1.4) };
    for option in 0..count {
        let centred = |level: f64| f64::from(option == level as usize) - 1.0 / list.len() as f64;
        terms.push(level.map_or(0.0, |level| scale * centred(level)));
    }
    count
}

fn prior_variances(groups: &[PriorGroup]) -> Vec<f64> {
    groups
        .iter()
        .flat_map(|group| group.shares.iter().map(|share| share * group.variance))
        .collect()
}

impl Surrogate {
    pub fn new(space: &Space) -> Self {
        let group = |shares| PriorGroup { shares, variance: INITIAL_VARIANCE };
        let (mut groups, mut interacting, mut interactions) = (Vec::new(), 0, 0);
        for dimension in &space.dimensions {
            let count = push_terms(&dimension.values, None, &mut Vec::new());
            interactions += count * interacting;
            interacting += count;
            groups.push(group(match dimension.values {
                Values::Range(_) => DEGREE_SHARES.to_vec(),
                Values::List(_) => vec![1.0; count],
            }));
        }
        let has_interactions = interactions <= MAX_INTERACTIONS;
        if has_interactions {
            groups.push(group(vec![INTERACTION_SHARE; interactions]));
        }
        Self {
            regression: RankRegression::new(prior_variances(&groups)),
            groups,
            has_interactions,
            candidate_features: Vec::new(),
            rankings: Vec::new(),
        }
    }

    pub fn features(&self, space: &Space, setting: &Setting) -> Vec<f64> {
        let mut features = Vec::with_capacity(self.regression.weights.len());
        let (mut earlier, mut interactions) = (Vec::new(), Vec::new());
        for (dimension, level) in space.dimensions.iter().zip(setting) {
            let first = features.len();
            let count = push_terms(&dimension.values, *level, &mut features);
            if self.has_interactions {
                let terms = &features[first..first + count];
                interactions
                    .extend(terms.iter().flat_map(|a| earlier.iter().map(move |b: &f64| a * b)));
                earlier.extend(terms);
            }
        }
        features.extend(interactions);
        features
    }

    pub fn add_candidate(&mut self, space: &Space, setting: &Setting) {
        self.candidate_features.push(self.features(space, setting));
    }

    /// Adds the rankings of some heats, and fits the model again.
    pub fn fit(&mut self, heats: impl Iterator<Item = Ranking>) {
        self.rankings.extend(heats);
        self.rankings.drain(..self.rankings.len().saturating_sub(MAX_HEATS));
        let data = Observations { features: &self.candidate_features, rankings: &self.rankings };
        self.regression.prior_variances = prior_variances(&self.groups);
        for _ in 0..4 {
            if self.regression.newton_step(data) < 1.0 {
                break;
            }
        }
        self.update_group_variances();
    }

    /// MacKay's rule: a group's variance is the mean square of the weights that the data determine.
    fn update_group_variances(&mut self) {
        let (fit, mut terms) = (&self.regression, 0..);
        let sums = Vec::from_iter(self.groups.iter().map(|group| {
            let (mut squares, mut determined) = (0.0, 0.0);
            for (share, term) in group.shares.iter().zip(&mut terms) {
                squares += fit.weights[term] * fit.weights[term] / share;
                determined += 1.0 - fit.posterior_variance(term) / fit.prior_variances[term];
            }
            [squares, determined]
        }));
        let total = |index: usize| sums.iter().map(|sum| sum[index]).sum::<f64>();
        let target = SHRINKAGE_TARGET * (total(0) + INITIAL_VARIANCE) / (total(1) + 1.0);
        for (group, [squares, determined]) in self.groups.iter_mut().zip(sums) {
            group.variance = ((squares + target) / (determined + 1.0)).min(1e6);
        }
    }

    /// The predicted score. Higher is better.
    pub fn score(&self, space: &Space, setting: &Setting) -> f64 {
        dot(&self.features(space, setting), &self.regression.weights)
    }

    /// Draws weights from the widened posterior.
    pub fn sample_weights(&self, random: &mut Random) -> Vec<f64> {
        let normals =
            self.regression.weights.iter().map(|_| SPREAD_FACTOR * standard_normal(random));
        self.regression.sample(normals.collect())
    }

    /// Each candidate's predicted score, adjusted by how much better or worse its runs ranked.
    pub fn adjusted_scores(&self) -> Vec<f64> {
        let data = Observations { features: &self.candidate_features, rankings: &self.rankings };
        let predicted = data.scores(&self.regression.weights);
        let mut scores = predicted.clone();
        for _ in 0..3 {
            let events = data.events(&scores);
            for ((score, prior), [observed, expected]) in
                scores.iter_mut().zip(&predicted).zip(events)
            {
                let gradient = observed - expected - SCORE_PRECISION * (*score - prior);
                *score += gradient / (expected + SCORE_PRECISION);
            }
        }
        scores
    }
}

/// By Box and Muller's method.
pub fn standard_normal(random: &mut Random) -> f64 {
    (-2.0 * libm::log(1.0 - random.next_f64())).sqrt()
        * libm::cos(std::f64::consts::TAU * random.next_f64())
}
