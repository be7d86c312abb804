//! A repository of solutions of which none dominates another (section IV-A).

use crate::search::{Random, Score};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Point {
    pub profit: f64,
    pub distance: f64,
}

impl Point {
    /// At least as good in both, but for rounding.
    fn covers(self, other: Self) -> bool {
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

    /// Adds a point unless another is as good, and drops those that it beats. A plan that earns
    /// nothing is no point.
    pub fn offer(&mut self, point: Point, content: impl FnOnce() -> T) -> bool {
        if point.profit <= 0.0 || self.entries.iter().any(|(known, _)| known.covers(point)) {
            return false;
        }
        // Fig. 2: the iterator stays on its entry, or moves to the first survivor after it.
        self.next =
            self.entries[..self.next].iter().filter(|(known, _)| !point.covers(*known)).count();
        self.entries.retain(|(known, _)| !point.covers(*known));
        self.entries.push((point, content()));
        true
    }

    pub fn first_in(&mut self) -> Option<&T> {
        let index = if self.next < self.entries.len() { self.next } else { 0 };
        self.next = (index + 1).min(self.entries.len());
        Some(&self.entries.get(index)?.1)
    }

    /// The running sums of the fitnesses of Eqs. 4 to 6.
    pub fn sharing_wheel(&self, radius: f64, power: f64) -> Vec<f64> {
        let density = |a: Point, b: Point| {
            let (profit, distance) = (a.profit - b.profit, a.distance - b.distance);
            let nearness = ((profit * profit + distance * distance).sqrt() / radius).min(1.0);
            1.0 - if power == 1.0 { nearness } else { libm::pow(nearness, power) }
        };
        let fitnesses = self
            .entries
            .iter()
            .map(|(a, _)| self.entries.iter().map(|(b, _)| density(*a, *b)).sum::<f64>().recip());
        let sums = fitnesses.scan(0.0, |sum, fitness| {
            *sum += fitness;
            Some(*sum)
        });
        sums.collect()
    }

    /// Eq. 3.
    pub fn spin(&self, wheel: &[f64], random: &mut Random) -> Option<&T> {
        let drawn = random.unit() * wheel.last()?;
        Some(&self.entries[wheel.partition_point(|&sum| sum <= drawn).min(wheel.len() - 1)].1)
    }

    /// Minus the area that the points dominate, up to the reference distance.
    pub fn score(&self, reference: f64) -> Score {
        let mut points: Vec<Point> = self.entries.iter().map(|(point, _)| *point).collect();
        points.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        let ends = points.iter().skip(1).map(|point| point.distance).chain([reference]);
        let strips = points
            .iter()
            .zip(ends)
            .map(|(point, end)| point.profit * (end.min(reference) - point.distance).max(0.0));
        Score::new(-strips.sum::<f64>(), true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn archive(points: &[(f64, f64)]) -> Archive<usize> {
        let mut archive = Archive::new();
        for (index, &(profit, distance)) in points.iter().enumerate() {
            archive.offer(Point { profit, distance }, || index);
        }
        archive
    }

    #[test]
    fn first_in_first_out_survives_an_update() {
        let mut archive =
            archive(&[(1.0, 10.0), (2.0, 20.0), (3.0, 30.0), (2.0, 25.0), (4.0, 40.0)]);
        assert_eq!([archive.first_in().copied(), archive.first_in().copied()], [Some(0), Some(1)]);
        archive.offer(Point { profit: 3.0, distance: 15.0 }, || 9);
        assert_eq!([(); 4].map(|()| *archive.first_in().unwrap()), [4, 9, 0, 4]);
        assert_eq!(archive.score(50.0).cost, -(1.0 * 5.0 + 3.0 * 25.0 + 4.0 * 10.0));
    }

    #[test]
    fn a_crowded_point_has_less_chance() {
        // The first two are 5 apart, so with a radius of 10 each has the density 1 + 0.5.
        let wheel = archive(&[(1.0, 1.0), (4.0, 5.0), (50.0, 50.0)]).sharing_wheel(10.0, 1.0);
        assert_eq!(wheel, [1.0 / 1.5, 2.0 / 1.5, 2.0 / 1.5 + 1.0]);
    }
}
