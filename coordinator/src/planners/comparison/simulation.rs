//! The error rates and the run counts of the sequential test, on made-up differences. The margin is 1.

use vrplab_solver_core::Random;

use super::steps;
use crate::statistics::{
    distributions::normal_quantile,
    mean,
    sequential::{SequentialTest, Verdict},
    variance,
};

const BOUND: f64 = 50.0;
/// The values that an instance's differences are drawn from.
const VALUES: usize = 1000;

#[derive(Clone, Copy, Debug)]
enum Shape {
    Normal,
    /// An exponential distribution.
    Skewed,
    /// Student's t with two degrees of freedom.
    HeavyTailed,
    /// Seven pairs in ten are tied.
    Tied,
    /// Three quarters of the variance lie between this many instances.
    Disagreeing(usize),
}

const SHAPES: [Shape; 6] = {
    use Shape::*;
    [Normal, Skewed, HeavyTailed, Tied, Disagreeing(10), Disagreeing(200)]
};

/// By instance, equally likely differences. After clipping, they have this mean and this standard deviation.
fn population(shape: Shape, true_mean: f64, deviation: f64) -> Vec<Vec<f64>> {
    let instances = if let Shape::Disagreeing(count) = shape { count } else { 1 };
    let share = |index: usize, count: usize| (index as f64 + 0.5) / count as f64;
    let raw = |index: usize| {
        let p = share(index % VALUES, VALUES);
        Some(match shape {
            Shape::Normal => normal_quantile(p),
            Shape::Skewed => -(1.0 - p).ln() - 1.0,
            Shape::HeavyTailed => (2.0 * p - 1.0) / (2.0 * p * (1.0 - p)).sqrt(),
            Shape::Tied if index % 10 % 3 != 2 => return None,
            Shape::Tied => normal_quantile(p),
            Shape::Disagreeing(_) => {
                normal_quantile(p)
                    + 3_f64.sqrt() * normal_quantile(share(index / VALUES, instances))
            }
        })
    };
    let raw = Vec::from_iter((0..instances * VALUES).map(raw));
    let (mut scale, mut shift) = (deviation, 0.0);
    for _ in 0..2000 {
        let value =
            |raw: &Option<f64>| raw.map_or(0.0, |raw| (shift + scale * raw).clamp(-BOUND, BOUND));
        let values = Vec::from_iter(raw.iter().map(value));
        let (found, spread) = (mean(&values).unwrap(), variance(&values).unwrap().sqrt());
        if (found - true_mean).abs() < 1e-6 && (spread / deviation - 1.0).abs() < 1e-3 {
            return values.chunks(VALUES).map(<[f64]>::to_vec).collect();
        }
        (scale, shift) = (scale * deviation / spread, shift + true_mean - found);
    }
    panic!("{shape:?} cannot have the mean {true_mean} and the deviation {deviation}");
}

/// The pairs of a two-sided test at the level 5% that has 90% power at the margin.
fn fixed_design(deviation: f64) -> f64 {
    ((normal_quantile(0.975) + normal_quantile(0.9)) * deviation).powi(2)
}

/// The verdict and the pairs of each trial.
fn trials(shape: Shape, true_mean: f64, deviation: f64, count: u64) -> Vec<(Verdict, f64)> {
    let (population, budget) =
        (population(shape, true_mean, deviation), 10.0 * fixed_design(deviation));
    let trial = |seed| {
        let (mut test, random) = (SequentialTest::new(1.0, BOUND), &mut Random::new(seed));
        loop {
            for instance in steps::draw(population.len(), test.values().len(), 8, random) {
                test.add(population[instance][random.integer(VALUES)]);
            }
            let (verdict, pairs) = (test.verdict(), test.values().len() as f64);
            if verdict != Verdict::Undecided || pairs >= budget {
                return (verdict, pairs);
            }
        }
    };
    (0..count).map(trial).collect()
}

/// Prints a row of the table in docs/performance.md, and checks it. `slack` allows for the chance in few trials.
fn check(shape: Shape, deviation: f64, count: u64, slack: f64) {
    let fixed = fixed_design(deviation);
    let [zero, above, below, far_above, far_below] =
        [0.0, 1.0, -1.0, 3.0, -3.0].map(|true_mean| trials(shape, true_mean, deviation, count));
    let share = |trials: &[(Verdict, f64)], counts: &dyn Fn(Verdict, f64) -> bool| {
        trials.iter().filter(|&&(verdict, pairs)| counts(verdict, pairs)).count() as f64
            / count as f64
    };
    let wrong = |trials, right| {
        share(trials, &|verdict, _| ![right, Verdict::Undecided].contains(&verdict))
    };
    let false_at_zero = wrong(&zero, Verdict::Equivalent);
    let false_at_margin = wrong(&above, Verdict::Worse).max(wrong(&below, Verdict::Better));
    let pairs =
        |trials: &[(Verdict, f64)]| trials.iter().map(|trial| trial.1).sum::<f64>() / count as f64;
    let cost = pairs(&far_above).max(pairs(&far_below)) / fixed;
    let in_time =
        share(&zero, &|verdict, pairs| verdict == Verdict::Equivalent && pairs <= 3.0 * fixed);
    let [a, b, c, d] = [false_at_zero, false_at_margin, cost, in_time].map(|share| 100.0 * share);
    println!("| {shape:?} | {deviation} | {fixed:.0} | {a:.1}% | {b:.1}% | {c:.0}% | {d:.1}% |");
    assert!(
        false_at_zero.max(false_at_margin) <= 0.05 + slack && cost <= 0.5 && in_time >= 0.9 - slack
    );
}

/// The whole table: `VRPLAB_TRIALS=2000 cargo test --release -p vrplab --lib few_verdicts -- --nocapture`.
#[test]
fn few_verdicts_are_false_and_few_runs_are_needed() {
    let Ok(count) = std::env::var("VRPLAB_TRIALS") else {
        let shapes = [Shape::Skewed, Shape::Tied, Shape::Disagreeing(10)];
        return shapes.into_iter().for_each(|shape| check(shape, 5.0, 150, 0.01));
    };
    for shape in SHAPES {
        for deviation in [5.0, 10.0, 20.0] {
            check(shape, deviation, count.parse().unwrap(), 0.0);
        }
    }
}
