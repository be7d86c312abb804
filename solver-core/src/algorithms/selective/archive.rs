//! The repository of non-dominated solutions (section IV-A).

use crate::search::{Random, Score};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Point {
    pub profit: f64,
    pub distance: f64,
}

impl Point {
    /// Whether this point is at least as good in both objectives, up to rounding.
    fn weakly_dominates(self, other: Self) -> bool {
        self.profit >= other.profit * (1.0 - 1e-12)
            && self.distance <= other.distance * (1.0 + 1e-12)
    }
}

/// Entries stay in order of arrival.
#[derive(Clone, Debug)]
pub(super) struct Archive<T> {
    pub entries: Vec<(Point, T)>,
    /// The entry that first-in-first-out selection takes next.
    next: usize,
}

impl<T> Archive<T> {
    pub fn new() -> Self {
        Self { entries: Vec::new(), next: 0 }
    }

    /// Adds a point unless an entry weakly dominates it, and drops the entries that it dominates. A point without
    /// profit is ignored. Returns whether the point was added.
    pub fn try_insert(&mut self, point: Point, content: impl FnOnce() -> T) -> bool {
        if point.profit <= 0.0
            || self.entries.iter().any(|(entry, _)| entry.weakly_dominates(point))
        {
            return false;
        }
        // Fig. 2: the iterator stays on its entry, or moves to the first survivor after it.
        self.next = self.entries[..self.next]
            .iter()
            .filter(|(entry, _)| !point.weakly_dominates(*entry))
            .count();
        self.entries.retain(|(entry, _)| !point.weakly_dominates(*entry));
        self.entries.push((point, content()));
        true
    }

    /// Takes the entries in turn, oldest first, and starts again after the last.
    pub fn select_fifo(&mut self) -> Option<&T> {
        let index = if self.next < self.entries.len() { self.next } else { 0 };
        self.next = (index + 1).min(self.entries.len());
        Some(&self.entries.get(index)?.1)
    }

    /// The running sums of the shared fitnesses (Eqs. 4 to 6).
    pub fn roulette_wheel(&self, radius: f64, power: f64) -> Vec<f64> {
        let density = |a: Point, b: Point| {
            let (profit, distance) = (a.profit - b.profit, a.distance - b.distance);
            let nearness = ((profit * profit + distance * distance).sqrt() / radius).min(1.0);
            1.0 - if power == 1.0 { nearness } else { libm::pow(nearness, power) }
        };
        let mut total = 0.0;
        let running_total = |&(a, _): &(Point, T)| {
            total += self.entries.iter().map(|(b, _)| density(a, *b)).sum::<f64>().recip();
            total
        };
        self.entries.iter().map(running_total).collect()
    }

    /// Roulette-wheel selection (Eq. 3).
    pub fn select_roulette(&self, wheel: &[f64], random: &mut Random) -> Option<&T> {
        let drawn = random.next_f64() * wheel.last()?;
        Some(&self.entries[wheel.partition_point(|&sum| sum <= drawn).min(wheel.len() - 1)].1)
    }

    /// The negated hypervolume, up to the reference distance.
    pub fn score(&self, reference: f64) -> Score {
        let mut points: Vec<Point> = self.entries.iter().map(|(point, _)| *point).collect();
        points.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        let ends = points.iter().skip(1).map(|point| point.distance).chain([reference]);
        let area = |(point, end): (&Point, f64)| {
            point.profit * (end.min(reference) - point.distance).max(0.0)
        };
        Score::new(-points.iter().zip(ends).map(area).sum::<f64>(), true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn archive(points: &[(f64, f64)]) -> Archive<usize> {
        let mut archive = Archive::new();
        for (index, &(profit, distance)) in points.iter().enumerate() {
            archive.try_insert(Point { profit, distance }, || index);
        }
        archive
    }

    #[test]
    fn first_in_first_out_survives_an_update() {
        let mut archive =
            archive(&[(1.0, 10.0), (2.0, 20.0), (3.0, 30.0), (2.0, 25.0), (4.0, 40.0)]);
        assert_eq!(
            [archive.select_fifo().copied(), archive.select_fifo().copied()],
            [Some(0), Some(1)]
        );
        archive.try_insert(Point { profit: 3.0, distance: 15.0 }, || 9);
        assert_eq!([(); 4].map(|()| *archive.select_fifo().unwrap()), [4, 9, 0, 4]);
        assert_eq!(archive.score(50.0).cost, -(1.0 * 5.0 + 3.0 * 25.0 + 4.0 * 10.0));
    }

    #[test]
    fn a_crowded_point_has_less_chance() {
        // The first two are 5 apart, so with a radius of 10 each has the density 1 + 0.5.
        let wheel = archive(&[(1.0, 1.0), (4.0, 5.0), (50.0, 50.0)]).roulette_wheel(10.0, 1.0);
        assert_eq!(wheel, [1.0 / 1.5, 2.0 / 1.5, 2.0 / 1.5 + 1.0]);
    }
}
