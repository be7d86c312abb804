//! Bayesian regression on rankings.
//!
//! An item's score is a weighted sum of its features. In Plackett and Luce's model, each place of a
//! ranking goes to one of the remaining items, with odds of exp(score). That is Cox's regression with
//! a stratum per ranking, and ties are treated as Breslow did. The weights have independent normal
//! priors, and their posterior is approximated by a normal around its mode.
//!
//! The last bits of the weights decide between tied settings, and a race is resumed by computing it again. So the
//! order of every sum must stay as released, which rules out a library's Cholesky routine.

/// Items from best to worst.
#[derive(Clone, Debug, Default)]
pub struct Ranking {
    pub items: Vec<usize>,
    /// The number of events, in Cox's sense, at each item. The first of some tied items has them all.
    /// An item without a cost is censored, and has none.
    events: Vec<f64>,
}

impl Ranking {
    /// Lower costs are better, and an item without one is behind all that have one.
    pub fn of(mut costs: Vec<(usize, Option<f64>)>) -> Self {
        let key = |cost: Option<f64>| cost.unwrap_or(f64::INFINITY);
        costs.sort_by(|a, b| key(a.1).total_cmp(&key(b.1)));
        let tolerance = super::tolerance(costs.first().and_then(|best| best.1).into_iter());
        let mut events = Vec::new();
        for tie in costs.chunk_by(|a, b| key(b.1) - key(a.1) <= tolerance) {
            events.push(if tie[0].1.is_some() { tie.len() as f64 } else { 0.0 });
            events.resize(events.len() + tie.len() - 1, 0.0);
        }
        Self { items: costs.into_iter().map(|(item, _)| item).collect(), events }
    }

    /// Returns the log-likelihood and, for each item, its share of the odds of its risk set (itself and
    /// those behind it) and the expected number of events in that set.
    fn evaluate(&self, scores: &[f64]) -> (f64, Vec<[f64; 2]>) {
        let (mut log_odds, mut likelihood) = (f64::NEG_INFINITY, 0.0);
        let mut terms = vec![[0.0; 2]; self.items.len()];
        for ((&item, events), term) in self.items.iter().zip(&self.events).zip(&mut terms).rev() {
            let score = scores[item];
            let lesser = libm::exp(-(score - log_odds).abs());
            term[0] = if score >= log_odds { 1.0 } else { lesser } / (1.0 + lesser);
            log_odds = score.max(log_odds) + libm::log1p(lesser);
            likelihood -= events * log_odds;
        }
        likelihood += self.items_with_event().map(|item| scores[item]).sum::<f64>();
        let mut left = 0.0;
        for (events, [share, expected]) in self.events.iter().zip(&mut terms) {
            *expected = left + events;
            left = *expected * (1.0 - *share);
        }
        (likelihood, terms)
    }

    fn items_with_event(&self) -> impl Iterator<Item = usize> {
        self.items[..self.events.iter().sum::<f64>() as usize].iter().copied()
    }
}

/// Items' features, and the rankings of those items.
#[derive(Clone, Copy)]
pub struct Observations<'e> {
    pub features: &'e [Vec<f64>],
    pub rankings: &'e [Ranking],
}

#[derive(Clone, Debug)]
pub struct RankRegression {
    pub weights: Vec<f64>,
    pub prior_variances: Vec<f64>,
    /// The rows of the Cholesky factor of the posterior's precision.
    factor: Vec<Vec<f64>>,
}

/// Sums in four fixed lanes, which is fast and gives the same bits on every machine.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).sum()
}

fn add_multiple(sum: &mut [f64], factor: f64, terms: &[f64]) {
    sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

impl Observations<'_> {
    pub fn scores(self, weights: &[f64]) -> Vec<f64> {
        self.features.iter().map(|features| dot(features, weights)).collect()
    }

    pub fn log_likelihood(self, scores: &[f64]) -> f64 {
        self.rankings.iter().map(|ranking| ranking.evaluate(scores).0).sum()
    }

    /// The observed and the expected number of events of each item.
    pub fn events(self, scores: &[f64]) -> Vec<[f64; 2]> {
        let mut events = vec![[0.0; 2]; scores.len()];
        for ranking in self.rankings {
            ranking.items_with_event().for_each(|item| events[item][0] += 1.0);
            for (&item, [share, expected]) in ranking.items.iter().zip(ranking.evaluate(scores).1) {
                events[item][1] += share * expected;
            }
        }
        events
    }
}

impl RankRegression {
    pub fn new(prior_variances: Vec<f64>) -> Self {
        Self { weights: vec![0.0; prior_variances.len()], prior_variances, factor: Vec::new() }
    }

    /// One step of Newton's method, halved until it gains. Returns the gain in log-posterior.
    pub fn newton_step(&mut self, data: Observations) -> f64 {
        let scores = data.scores(&self.weights);
        let mut step =
            Vec::from_iter(self.weights.iter().zip(&self.prior_variances).map(|(w, v)| -w / v));
        for (features, [observed, expected]) in data.features.iter().zip(data.events(&scores)) {
            add_multiple(&mut step, observed - expected, features);
        }
        self.factorise(data, &scores);
        self.solve_lower(&mut step);
        self.solve_upper(&mut step);
        let posterior = |weights: &[f64]| {
            let prior: f64 =
                weights.iter().zip(&self.prior_variances).map(|(w, v)| w * w / v).sum();
            data.log_likelihood(&data.scores(weights)) - prior / 2.0
        };
        let before = posterior(&self.weights);
        for halvings in 0..12 {
            let mut moved = self.weights.clone();
            add_multiple(&mut moved, 1.0 / f64::from(1 << halvings), &step);
            let gain = posterior(&moved) - before;
            if gain > 0.0 {
                self.weights = moved;
                return gain;
            }
        }
        0.0
    }

    /// The precision is the prior's, plus a sum over events of the covariance of the features in the
    /// risk set. Welford's method gives that with one update per item, from the worst item up.
    fn factorise(&mut self, data: Observations, scores: &[f64]) {
        let size = self.weights.len();
        let mut rows = Vec::from_iter((1..=size).map(|length| vec![0.0; length]));
        let mut offset = vec![0.0; size];
        for ranking in data.rankings {
            let mut mean = vec![0.0; size];
            for (&item, [share, expected]) in
                ranking.items.iter().zip(ranking.evaluate(scores).1).rev()
            {
                offset.copy_from_slice(&data.features[item]);
                add_multiple(&mut offset, -1.0, &mean);
                add_multiple(&mut mean, share, &offset);
                let weight = expected * share * (1.0 - share);
                for (row, component) in rows.iter_mut().zip(&offset) {
                    add_multiple(row, weight * component, &offset);
                }
            }
        }
        self.factor.clear();
        for (mut row, variance) in rows.into_iter().zip(&self.prior_variances) {
            let last = self.factor.len();
            self.solve_lower(&mut row);
            let unexplained = row[last] - dot(&row[..last], &row[..last]);
            row[last] = (unexplained.max(0.0) + 1.0 / variance).sqrt();
            self.factor.push(row);
        }
    }

    fn solve_lower(&self, vector: &mut [f64]) {
        for (index, row) in self.factor.iter().enumerate() {
            vector[index] = (vector[index] - dot(&row[..index], vector)) / row[index];
        }
    }

    fn solve_upper(&self, vector: &mut [f64]) {
        for (index, row) in self.factor.iter().enumerate().rev() {
            vector[index] /= row[index];
            let solved = vector[index];
            add_multiple(vector, -solved, &row[..index]);
        }
    }

    /// Weights from the posterior, given a standard normal number for each.
    pub fn sample(&self, mut normals: Vec<f64>) -> Vec<f64> {
        self.solve_upper(&mut normals);
        add_multiple(&mut normals, 1.0, &self.weights);
        normals
    }

    pub fn posterior_variance(&self, weight: usize) -> f64 {
        // The solution for a unit vector is 0 before its 1.
        let mut solved = Vec::with_capacity(self.factor.len() - weight);
        for row in &self.factor[weight..] {
            let component =
                (f64::from(solved.is_empty()) - dot(&row[weight..], &solved)) / row[row.len() - 1];
            solved.push(component);
        }
        dot(&solved, &solved)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::statistics::reference_cases;

    #[derive(serde::Deserialize)]
    struct Case {
        size: usize,
        features: Vec<Vec<f64>>,
        costs: Vec<Option<f64>>,
        weights: Vec<f64>,
        errors: Vec<f64>,
        log_likelihood: f64,
    }

    #[test]
    fn without_a_prior_it_is_the_cox_regression_of_statsmodels() {
        let cases: Vec<Case> = reference_cases("heats");
        assert_eq!(cases.len(), 2);
        for case in cases {
            let items = Vec::from_iter(case.costs.into_iter().enumerate());
            let rankings =
                Vec::from_iter(items.chunks(case.size).map(|heat| Ranking::of(heat.to_vec())));
            let (data, mut fit) = (
                Observations { features: &case.features, rankings: &rankings },
                RankRegression::new(vec![1e15; 3]),
            );
            while fit.newton_step(data) > 0.0 {}
            let ours =
                (0..3).flat_map(|term| [fit.weights[term], fit.posterior_variance(term).sqrt()]);
            let theirs = (0..3).flat_map(|term| [case.weights[term], case.errors[term]]);
            let likelihoods =
                (data.log_likelihood(&data.scores(&fit.weights)), case.log_likelihood);
            for (ours, theirs) in ours.zip(theirs).chain([likelihoods]) {
                assert!((ours - theirs).abs() < 1e-6, "{ours} is not {theirs}");
            }
        }
    }
}
