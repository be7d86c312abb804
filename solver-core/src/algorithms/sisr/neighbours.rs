//! Each stop's nearest stops.

use super::{Metric, Model};
use crate::Distances;

/// A leaf of the k-d tree has up to this many points.
const LEAF_SIZE: usize = 12;

#[derive(Debug)]
pub(super) struct Neighbours {
    /// The stops, in an order that mostly keeps near ones together.
    pub stops: Vec<u32>,
    ranks: Vec<u32>,
    width: usize,
    lists: Vec<u32>,
}

impl Neighbours {
    /// For each of `stops`, lists up to `width` of them, nearest first. A stop comes first in its own list.
    pub fn new(model: &Model, mut stops: Vec<u32>, width: usize) -> Self {
        let width = width.min(stops.len());
        let mut lists = Vec::with_capacity(width * stops.len());
        let mut nearest = Nearest { keys: Vec::new(), width, radius: f32::INFINITY };
        if let Metric::Matrix(matrix) = &model.metric
            && let Distances::Matrix(_) | Distances::Geo = model.instance.distances
        {
            for &stop in &stops {
                let (from, to) = (matrix.row(stop), matrix.column(stop));
                for &other in &stops {
                    nearest.push(stop, other, from[other as usize].min(to[other as usize]));
                }
                nearest.drain_into(&mut lists);
            }
        } else {
            let coordinates = model.instance.layout();
            let offset =
                |stop: u32, axis: usize| coordinates[stop as usize][axis] - coordinates[0][axis];
            let point =
                |&stop| Point { at: [0, 1].map(|axis| offset(stop, axis) as f32), stop, axis: 0 };
            let mut tree = Vec::from_iter(stops.iter().map(point));
            build_kd_tree(&mut tree);
            for point in &tree {
                // If many stops share a point, the search may not reach this one.
                nearest.keys.push(u64::from(point.stop));
                search_kd_tree(&tree, point, &mut nearest);
                nearest.drain_into(&mut lists);
            }
            stops = tree.iter().map(|point| point.stop).collect();
        }
        let mut ranks = vec![0; model.nodes.len()];
        (0..).zip(&stops).for_each(|(rank, &stop)| ranks[stop as usize] = rank);
        Self { stops, ranks, width, lists }
    }

    /// A stop's index in `stops`.
    #[inline(always)]
    pub fn rank(&self, stop: u32) -> usize {
        self.ranks[stop as usize] as usize
    }

    #[inline(always)]
    pub fn of(&self, stop: u32) -> &[u32] {
        &self.lists[self.rank(stop) * self.width..][..self.width]
    }
}

/// The `width` nearest stops found so far, and up to as many others.
struct Nearest {
    /// Each has a distance in its upper half, and a stop in its lower half.
    keys: Vec<u64>,
    width: usize,
    /// At least `width` stops are no farther than this.
    radius: f32,
}

impl Nearest {
    #[inline(always)]
    fn push(&mut self, centre: u32, stop: u32, distance: f32) {
        if stop == centre {
            self.keys.push(stop.into());
        } else if distance < self.radius {
            self.keys.push((u64::from(distance.abs().to_bits()) + 1) << 32 | u64::from(stop));
        }
        if self.keys.len() >= 2 * self.width {
            self.truncate();
        }
    }

    fn truncate(&mut self) {
        let (_, last, _) = self.keys.select_nth_unstable(self.width - 1);
        self.radius = f32::from_bits(((*last >> 32) as u32).saturating_sub(1));
        self.keys.truncate(self.width);
    }

    fn drain_into(&mut self, lists: &mut Vec<u32>) {
        self.truncate();
        self.keys.sort_unstable();
        lists.extend(self.keys.drain(..).map(|key| key as u32));
        self.radius = f32::INFINITY;
    }
}

#[derive(Clone, Copy)]
struct Point {
    at: [f32; 2],
    stop: u32,
    /// The axis along which this point splits its subtree.
    axis: usize,
}

/// Puts the root in the middle of the slice. Ties are broken by stop, so that every build makes the same tree.
fn build_kd_tree(points: &mut [Point]) {
    let extent = |axis: usize| {
        let values = || points.iter().map(|point| point.at[axis]);
        values().fold(f32::MIN, f32::max) - values().fold(f32::MAX, f32::min)
    };
    let (axis, middle) = (usize::from(extent(1) > extent(0)), points.len() / 2);
    let order = |a: &Point, b: &Point| a.at[axis].total_cmp(&b.at[axis]).then(a.stop.cmp(&b.stop));
    if points.len() <= LEAF_SIZE {
        return points.sort_unstable_by(order);
    }
    let (before, root, after) = points.select_nth_unstable_by(middle, order);
    root.axis = axis;
    build_kd_tree(before);
    build_kd_tree(after);
}

/// Distances are squared here.
fn search_kd_tree(tree: &[Point], centre: &Point, nearest: &mut Nearest) {
    let visit = |point: &Point, nearest: &mut Nearest| {
        let [dx, dy] = [0, 1].map(|axis| point.at[axis] - centre.at[axis]);
        if point.stop != centre.stop {
            nearest.push(centre.stop, point.stop, dx * dx + dy * dy);
        }
    };
    if tree.len() <= LEAF_SIZE {
        return tree.iter().for_each(|point| visit(point, nearest));
    }
    let (middle, root) = (tree.len() / 2, &tree[tree.len() / 2]);
    let offset = centre.at[root.axis] - root.at[root.axis];
    let mut halves = [&tree[..middle], &tree[middle + 1..]];
    if (offset, centre.stop) > (0.0, root.stop) {
        halves.reverse();
    }
    search_kd_tree(halves[0], centre, nearest);
    visit(root, nearest);
    if offset * offset < nearest.radius {
        search_kd_tree(halves[1], centre, nearest);
    }
}
