//! Arcs that a matrix forbids, and distances that rounding spoils.

use crate::{Distances, Instance};

/// Numbers beyond this could overflow when squared and summed, and are no real data.
pub(crate) const LARGEST_NUMBER: f64 = 1e15;

/// What readers store for any entry beyond that. JSON has no infinity, and this fits 64-bit integers.
pub(crate) const FORBIDDEN: f64 = 1e18;

/// No smaller entry is ever taken for a mark.
pub(crate) const LEAST_MARK: f64 = 999_999.0;

/// A file may use this many different marks.
const MOST_MARKS: usize = 3;

/// How many times as large as any real entry a value must be, to be taken for a mark.
fn mark_ratio(value: f64) -> f64 {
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
        // The largest distinct values, in falling order.
        let (mut largest, mut beyond) = ([0.0; MOST_MARKS + 1], f64::INFINITY);
        for &entry in matrix {
            if entry > LARGEST_NUMBER {
                beyond = beyond.min(entry);
            } else if entry > largest[MOST_MARKS] && !largest.contains(&entry) {
                largest[MOST_MARKS] = entry;
                largest.sort_by(|a, b| b.total_cmp(a));
            }
        }
        let is_mark = |&&[value, next]: &&[f64; 2]| {
            next > 0.0
                && value >= LEAST_MARK.max(mark_ratio(value) * next)
                && self.is_connected_below(value)
        };
        largest.array_windows().rev().find(is_mark).map_or(beyond, |[mark, _]| *mark)
    }

    fn is_connected_below(&self, limit: f64) -> bool {
        [true, false].into_iter().all(|is_outward| {
            let (mut reached, mut open) =
                (Vec::from_iter(0..self.depots), Vec::from_iter(self.stops()));
            while let Some(node) = reached.pop() {
                let leg = |other| {
                    if is_outward { self.distance(node, other) } else { self.distance(other, node) }
                };
                reached.extend(open.extract_if(.., |other| leg(*other) < limit));
            }
            open.is_empty()
        })
    }

    /// The longest distance in its matrix that is below `limit`.
    pub(crate) fn longest_below(&self, limit: f64) -> f64 {
        let Distances::Matrix(matrix) = &self.distances else { return 0.0 };
        matrix.iter().copied().filter(|&entry| entry < limit).fold(0.0, f64::max)
    }

    /// Whether rounding leaves little of the distances, as it does of degrees or of a unit square:
    /// it changes them by over a tenth in all, or most stops are at 0 from their nearest.
    pub fn is_spoilt_by_rounding(&self) -> bool {
        const MOST_SAMPLED: usize = 100;
        if !matches!(self.distances, Distances::Rounded { .. }) {
            return false;
        }
        let (mut length, mut error, mut sampled, mut wiped_out) = (0.0, 0.0, 0, 0);
        for (from, &a) in
            self.coordinates.iter().enumerate().step_by(self.nodes.len().div_ceil(MOST_SAMPLED))
        {
            let mut nearest = (f64::INFINITY, f64::INFINITY);
            for (to, &b) in self.coordinates.iter().enumerate().filter(|(_, b)| **b != a) {
                let (exact, rounded) =
                    (Distances::Exact.between(a, b).unwrap_or(0.0), self.distance(from, to));
                (length, error) = (length + exact, error + (rounded - exact).abs());
                nearest = if exact < nearest.0 { (exact, rounded) } else { nearest };
            }
            (sampled, wiped_out) = (sampled + 1, wiped_out + usize::from(nearest.1 == 0.0));
        }
        error > 0.1 * length || 2 * wiped_out > sampled
    }
}
