//! What the heats so far say of any setting.
//!
//! A setting's score is a smooth curve in each parameter, plus a term for each pair of them. It is
//! fitted to the order of finish in each heat, so an instance's scale and the size of a miss do not matter.

use vrplab_solver_core::Random;

use crate::{
    experiment::space::{Setting, Space, Values},
    statistics::rank_regression::{Evidence, RankRegression, Ranking, dot},
};

/// The prior variance of each degree of a range's polynomial, over that of the first.
const CURVE: [f64; 4] = [1.0, 0.5, 0.08, 0.03];
/// Fitting costs the square of the terms, so a large space does without pairs.
const MOST_PAIRS: usize = 160;
/// Only the latest heats count, so that a huge budget takes no more time for each run.
const MOST_HEATS: usize = 400;
/// A group's variance before any result, and a pair's share of its group's.
const FIRST_VARIANCE: f64 = 0.3;
const SHARE_OF_PAIR: f64 = 0.1;
/// Most parameters matter little, so a group's variance is drawn towards this share of the mean.
const USUAL_SHARE: f64 = 0.3;
/// Guesses spread more widely than the fit says, since the curves only approach the truth.
const DOUBT: f64 = 1.2;
/// How firmly a candidate's merit is held to its score.
const PRECISION_OF_SCORE: f64 = 8.0;

/// Terms whose weights are expected to be alike in size: those of one parameter, or all pairs.
struct Group {
    /// Each term's share of the group's variance.
    shares: Vec<f64>,
    variance: f64,
}

pub struct Model {
    groups: Vec<Group>,
    has_pairs: bool,
    regression: RankRegression,
    /// Of each candidate.
    features: Vec<Vec<f64>>,
    rankings: Vec<Ranking>,
}

/// A dimension's terms. The first number says how many of them take part in pairs.
fn terms(values: &Values, level: Option<f64>, into: &mut Vec<f64>) -> usize {
    match values {
        Values::Range(_) => {
            // Legendre's polynomials, scaled to a variance of 1.
            let legendre = |x: f64| {
                let square = x * x;
                [
                    1.732 * x,
                    1.118 * (3.0 * square - 1.0),
                    1.323 * x * (5.0 * square - 3.0),
                    0.375 * (square * (35.0 * square - 30.0) + 3.0),
                ]
            };
            into.extend(
                level.map_or([0.0; 4], |level| legendre(2.0 * values.place_of(level) - 1.0)),
            );
            1
        }
        Values::List(list) => {
            // Of two options, one term says all.
            let (count, size) =
                if list.len() <= 2 { (list.len() - 1, 2.0) } else { (list.len(), 1.4) };
            let term = |option: usize, level: f64| {
                f64::from(option == level as usize) - 1.0 / list.len() as f64
            };
            into.extend(
                (0..count).map(|option| level.map_or(0.0, |level| size * term(option, level))),
            );
            count
        }
    }
}

impl Model {
    pub fn new(space: &Space) -> Self {
        let (mut groups, mut paired, mut pairs) = (Vec::new(), 0, 0);
        for dimension in &space.dimensions {
            let own = terms(&dimension.values, None, &mut Vec::new());
            (pairs, paired) = (pairs + own * paired, paired + own);
            let shares = if let Values::Range(_) = dimension.values {
                CURVE.to_vec()
            } else {
                vec![1.0; own]
            };
            groups.push(Group { shares, variance: FIRST_VARIANCE });
        }
        let has_pairs = pairs <= MOST_PAIRS;
        groups.extend(
            has_pairs
                .then(|| Group { shares: vec![SHARE_OF_PAIR; pairs], variance: FIRST_VARIANCE }),
        );
        let regression = RankRegression::new(Self::variances(&groups));
        Self { groups, has_pairs, regression, features: Vec::new(), rankings: Vec::new() }
    }

    fn variances(groups: &[Group]) -> Vec<f64> {
        groups.iter().flat_map(|own| own.shares.iter().map(|share| share * own.variance)).collect()
    }

    pub fn features(&self, space: &Space, setting: &Setting) -> Vec<f64> {
        let mut features = Vec::with_capacity(self.regression.weights.len());
        let (mut paired, mut pairs) = (Vec::new(), Vec::new());
        for (dimension, level) in space.dimensions.iter().zip(setting) {
            let first = features.len();
            let count = terms(&dimension.values, *level, &mut features);
            if self.has_pairs {
                let own = &features[first..first + count];
                pairs.extend(own.iter().flat_map(|a| paired.iter().map(move |b: &f64| a * b)));
                paired.extend(own);
            }
        }
        features.extend(pairs);
        features
    }

    pub fn add_candidate(&mut self, space: &Space, setting: &Setting) {
        self.features.push(self.features(space, setting));
    }

    pub fn learn(&mut self, heats: impl Iterator<Item = Ranking>) {
        self.rankings.extend(heats);
        self.rankings.drain(..self.rankings.len().saturating_sub(MOST_HEATS));
        let evidence = Evidence { features: &self.features, rankings: &self.rankings };
        self.regression.variances = Self::variances(&self.groups);
        for _ in 0..4 {
            if self.regression.improve(evidence) < 1.0 {
                break;
            }
        }
        self.reweigh_groups();
    }

    /// MacKay's rule: a group's variance is the mean square of the weights that the data determine.
    fn reweigh_groups(&mut self) {
        let (fit, mut terms) = (&self.regression, 0..);
        let sums = Vec::from_iter(self.groups.iter().map(|group| {
            let (mut squares, mut determined) = (0.0, 0.0);
            for (share, term) in group.shares.iter().zip(&mut terms) {
                squares += fit.weights[term] * fit.weights[term] / share;
                determined += 1.0 - fit.posterior_variance(term) / fit.variances[term];
            }
            [squares, determined]
        }));
        let total = |which: usize| sums.iter().map(|own| own[which]).sum::<f64>();
        let usual = USUAL_SHARE * (total(0) + FIRST_VARIANCE) / (total(1) + 1.0);
        for (group, [squares, determined]) in self.groups.iter_mut().zip(sums) {
            group.variance = ((squares + usual) / (determined + 1.0)).min(1e6);
        }
    }

    pub fn score(&self, features: &[f64]) -> f64 {
        dot(features, &self.regression.weights)
    }

    /// The weights of one of the models that the heats leave likely.
    pub fn guess(&self, random: &mut Random) -> Vec<f64> {
        self.regression
            .draw(self.regression.weights.iter().map(|_| DOUBT * normal(random)).collect())
    }

    /// Each candidate's score, corrected by how much better or worse its own runs were.
    pub fn merits(&self) -> Vec<f64> {
        let evidence = Evidence { features: &self.features, rankings: &self.rankings };
        let scores = evidence.scores(&self.regression.weights);
        let mut merits = scores.clone();
        for _ in 0..3 {
            let places = evidence.places(&merits);
            for ((merit, score), [taken, expected]) in merits.iter_mut().zip(&scores).zip(places) {
                *merit += (taken - expected - PRECISION_OF_SCORE * (*merit - score))
                    / (expected + PRECISION_OF_SCORE);
            }
        }
        merits
    }
}

/// A standard normal number, by Box and Muller's method.
pub fn normal(random: &mut Random) -> f64 {
    (-2.0 * libm::log(1.0 - random.unit())).sqrt()
        * libm::cos(std::f64::consts::TAU * random.unit())
}
