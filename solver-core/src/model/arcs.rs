//! Arcs that a matrix forbids, and distances that rounding spoils.

use crate::{Distances, Instance};

/// Numbers beyond this could overflow when squared and summed, and are no real data.
pub(crate) const LARGEST_NUMBER: f64 = 1e15;

/// What readers store for any entry beyond that. JSON has no infinity, and this fits 64-bit integers.
pub(crate) const FORBIDDEN: f64 = 1e18;

/// No smaller entry is ever taken for a mark.
pub(crate) const LEAST_MARK: f64 = 999_999.0;

/// A mark such as 999999999 is at least this many times as large as any real entry.
const MARK_RATIO: f64 = 1000.0;

impl Instance {
    /// An arc is forbidden if its distance is this or more. It is infinite if no arc is.
    ///
    /// A matrix entry above 10¹⁵ forbids its arc. So does the largest other value, if it is at least
    /// 999,999 and a thousand times the next, and every stop can be reached and left without it.
    pub fn forbidden_from(&self) -> f64 {
        let Distances::Matrix(matrix) = &self.distances else { return f64::INFINITY };
        let (mut largest, mut next, mut beyond) = (0.0, 0.0, f64::INFINITY);
        for &entry in matrix {
            if entry > LARGEST_NUMBER {
                beyond = beyond.min(entry);
            } else if entry > largest {
                (largest, next) = (entry, largest);
            } else if entry < largest && entry > next {
                next = entry;
            }
        }
        let stands_out = next > 0.0 && largest >= LEAST_MARK.max(MARK_RATIO * next);
        if stands_out && self.is_connected_below(largest) { largest } else { beyond }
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
