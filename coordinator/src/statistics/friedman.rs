//! Friedman's test, with Nemenyi's comparisons of mean ranks (Demšar 2006).

use std::f64::consts::SQRT_2;

use super::{
    distributions::{chi_squared_tail, critical_value, range_tail},
    ranks, tolerance,
};

#[derive(Debug)]
pub struct Friedman {
    /// Rank 1 is the lowest value.
    pub mean_ranks: Vec<f64>,
    /// The statistic, corrected for ties, and its p-value; `None` if every block is one tie.
    pub test: Option<(f64, f64)>,
    /// The standard error of a difference of mean ranks.
    standard_error: f64,
}

impl Friedman {
    /// Needs at least one block and two treatments. Each block has one value per treatment.
    pub fn of(blocks: &[Vec<f64>]) -> Self {
        let (n, k) = (blocks.len() as f64, blocks[0].len() as f64);
        let ranked: Vec<Vec<f64>> =
            blocks.iter().map(|block| ranks(block, tolerance(block.iter().copied()))).collect();
        let mean_ranks: Vec<f64> = (0..blocks[0].len())
            .map(|j| ranked.iter().map(|ranks| ranks[j]).sum::<f64>() / n)
            .collect();
        let squared = |rank: &f64| (rank - (k + 1.0) / 2.0).powi(2);
        let (between, total): (f64, f64) =
            (mean_ranks.iter().map(squared).sum(), ranked.iter().flatten().map(squared).sum());
        let statistic = (total > 0.0).then(|| (k - 1.0) * n * n * between / total);
        Self {
            mean_ranks,
            test: statistic.map(|statistic| (statistic, chi_squared_tail(statistic, k - 1.0))),
            standard_error: (k * (k + 1.0) / (6.0 * n)).sqrt(),
        }
    }

    pub fn nemenyi_p(&self, a: usize, b: usize) -> f64 {
        let difference = (self.mean_ranks[a] - self.mean_ranks[b]).abs();
        range_tail(difference / self.standard_error * SQRT_2, self.mean_ranks.len())
    }

    /// The least difference of mean ranks that is significant.
    pub fn critical_difference(&self, alpha: f64) -> f64 {
        critical_value(alpha, |width| range_tail(width, self.mean_ranks.len())) / SQRT_2
            * self.standard_error
    }
}
