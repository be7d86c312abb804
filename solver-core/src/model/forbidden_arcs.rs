//! Arcs that a distance matrix forbids with a sentinel: a huge value such as 999999.

use crate::{Distances, Instance};

/// Larger numbers could overflow when squared and summed, and are not real data.
pub(crate) const MAX_VALUE: f64 = 1e15;

/// What readers store for a matrix entry above [`MAX_VALUE`]. JSON has no infinity, and this fits 64-bit integers.
pub(crate) const FORBIDDEN: f64 = 1e18;

/// No smaller entry is ever taken for a sentinel.
pub(crate) const MIN_SENTINEL: f64 = 999_999.0;

/// A file may use this many different sentinels.
const MAX_SENTINELS: usize = 3;

/// How many times as large as any real entry a value must be, to be taken for a sentinel.
fn sentinel_ratio(value: f64) -> f64 {
    let is_all_nines = (6..16).any(|digits| value + 1.0 == 10_u64.pow(digits) as f64);
    let is_largest_integer = [f64::from(i32::MAX), f64::from(u32::MAX)].contains(&value);
    if is_all_nines || is_largest_integer { 10.0 } else { 1000.0 }
}

impl Instance {
    /// An arc is forbidden if its distance is this or more. It is infinite if no arc is.
    ///
    /// A matrix entry above 10¹⁵ forbids its arc. So does one from 999,999 up that is a thousand
    /// times the next smaller value, or ten times if it is all nines or the largest 32-bit integer,
    /// provided that every stop can be reached and left without it.
    pub fn forbidden_from(&self) -> f64 {
        let Distances::Matrix(matrix) = &self.distances else { return f64::INFINITY };
        // The largest distinct values, in descending order.
        let (mut largest, mut min_huge) = ([0.0; MAX_SENTINELS + 1], f64::INFINITY);
        for &entry in matrix {
            if entry > MAX_VALUE {
                min_huge = min_huge.min(entry);
            } else if entry > largest[MAX_SENTINELS] && !largest.contains(&entry) {
                largest[MAX_SENTINELS] = entry;
                largest.sort_by(|a, b| b.total_cmp(a));
            }
        }
        let is_sentinel = |&&[value, next]: &&[f64; 2]| {
            next > 0.0
                && value >= MIN_SENTINEL.max(sentinel_ratio(value) * next)
                && self.is_connected_below(value)
        };
        largest.array_windows().rev().find(is_sentinel).map_or(min_huge, |[sentinel, _]| *sentinel)
    }

    /// Whether every stop can be reached from a depot, and can reach one, on arcs shorter than `limit`.
    fn is_connected_below(&self, limit: f64) -> bool {
        let is_connected = |leg: &dyn Fn(usize, usize) -> f64| {
            let mut reached = Vec::from_iter(0..self.depots);
            let mut open = Vec::from_iter(self.stops());
            while let Some(node) = reached.pop() {
                reached.extend(open.extract_if(.., |other| leg(node, *other) < limit));
            }
            open.is_empty()
        };
        is_connected(&|a, b| self.distance(a, b)) && is_connected(&|a, b| self.distance(b, a))
    }

    /// The longest distance in the matrix that is below `limit`.
    pub(crate) fn max_distance_below(&self, limit: f64) -> f64 {
        let Distances::Matrix(matrix) = &self.distances else { return 0.0 };
        matrix.iter().copied().filter(|&entry| entry < limit).fold(0.0, f64::max)
    }
}
