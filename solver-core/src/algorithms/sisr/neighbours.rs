//! Each stop's nearest stops.

use super::{metric::Metric, model::Model};
use crate::Distances;

/// A k-d tree's leaves have up to this many points.
const LEAF: usize = 12;

#[derive(Debug)]
pub(super) struct Neighbours {
    /// The stops, in an order that mostly keeps near ones together.
    pub tour: Vec<u32>,
    ranks: Vec<u32>,
    width: usize,
    lists: Vec<u32>,
}

impl Neighbours {
    /// For each of `stops`, up to `most` of them, nearest first. A stop comes first in its own list.
    pub fn new(model: &Model, mut stops: Vec<u32>, most: usize) -> Self {
        let width = most.min(stops.len());
        let mut lists = Vec::with_capacity(width * stops.len());
        let mut found = Found { keys: Vec::new(), width, reach: f32::INFINITY };
        if let (Metric::Table(table), Distances::Matrix(_) | Distances::Geo) =
            (&model.metric, &model.instance.distances)
        {
            for &stop in &stops {
                let (from, to) = (table.from(stop), table.to(stop));
                stops.iter().for_each(|&other| {
                    found.offer(stop, other, from[other as usize].min(to[other as usize]))
                });
                found.move_to(&mut lists);
            }
        } else {
            let coordinates = &model.instance.coordinates;
            let point = |&stop: &u32| Point {
                at: [0, 1]
                    .map(|axis| (coordinates[stop as usize][axis] - coordinates[0][axis]) as f32),
                stop,
                axis: 0,
            };
            let mut points = Vec::from_iter(stops.iter().map(point));
            arrange(&mut points);
            for point in &points {
                // Of several stops at one point, the search may not come to this one.
                found.keys.push(u64::from(point.stop));
                search(&points, point, &mut found);
                found.move_to(&mut lists);
            }
            stops = points.iter().map(|point| point.stop).collect();
        }
        let mut ranks = vec![0; model.sites.len()];
        (0..).zip(&stops).for_each(|(rank, &stop)| ranks[stop as usize] = rank);
        Self { tour: stops, ranks, width, lists }
    }

    /// A stop's place in `tour`.
    #[inline(always)]
    pub fn rank(&self, stop: u32) -> usize {
        self.ranks[stop as usize] as usize
    }

    #[inline(always)]
    pub fn of(&self, stop: u32) -> &[u32] {
        &self.lists[self.rank(stop) * self.width..][..self.width]
    }
}

/// The nearest stops so far, and some more.
struct Found {
    /// Each has a distance in its upper half, and a stop in its lower.
    keys: Vec<u64>,
    width: usize,
    /// Enough stops are no farther than this.
    reach: f32,
}

impl Found {
    #[inline(always)]
    fn offer(&mut self, own: u32, other: u32, distance: f32) {
        if other == own {
            self.keys.push(other.into());
        } else if distance < self.reach {
            self.keys.push((u64::from(distance.abs().to_bits()) + 1) << 32 | u64::from(other));
        }
        if self.keys.len() >= 2 * self.width {
            self.trim();
        }
    }

    fn trim(&mut self) {
        let (_, last, _) = self.keys.select_nth_unstable(self.width - 1);
        self.reach = f32::from_bits(((*last >> 32) as u32).saturating_sub(1));
        self.keys.truncate(self.width);
    }

    fn move_to(&mut self, lists: &mut Vec<u32>) {
        self.trim();
        self.keys.sort_unstable();
        lists.extend(self.keys.drain(..).map(|key| key as u32));
        self.reach = f32::INFINITY;
    }
}

#[derive(Clone, Copy)]
struct Point {
    at: [f32; 2],
    stop: u32,
    /// That along which it parts the points of its subtree.
    axis: usize,
}

/// Makes a k-d tree, whose root lies in the middle. Ties go by number, so that every build makes the same.
fn arrange(points: &mut [Point]) {
    let span = |axis: usize| {
        let values = || points.iter().map(|point| point.at[axis]);
        values().fold(f32::MIN, f32::max) - values().fold(f32::MAX, f32::min)
    };
    let (axis, middle) = (usize::from(span(1) > span(0)), points.len() / 2);
    let order = |a: &Point, b: &Point| a.at[axis].total_cmp(&b.at[axis]).then(a.stop.cmp(&b.stop));
    if points.len() <= LEAF {
        return points.sort_unstable_by(order);
    }
    let (before, root, after) = points.select_nth_unstable_by(middle, order);
    root.axis = axis;
    arrange(before);
    arrange(after);
}

/// Distances are squared here.
fn search(points: &[Point], own: &Point, found: &mut Found) {
    let offer = |other: &Point, found: &mut Found| {
        let [across, up] = [0, 1].map(|axis| other.at[axis] - own.at[axis]);
        if other.stop != own.stop {
            found.offer(own.stop, other.stop, across * across + up * up);
        }
    };
    if points.len() <= LEAF {
        return points.iter().for_each(|other| offer(other, found));
    }
    let (middle, root) = (points.len() / 2, &points[points.len() / 2]);
    let side = own.at[root.axis] - root.at[root.axis];
    let mut halves = [&points[..middle], &points[middle + 1..]];
    if (side, own.stop) > (0.0, root.stop) {
        halves.reverse();
    }
    search(halves[0], own, found);
    offer(root, found);
    if side * side < found.reach {
        search(halves[1], own, found);
    }
}
