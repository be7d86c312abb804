//! Distances in single precision. Computing eight Euclidean distances takes less time than looking them up, so
//! they need no matrix.

use std::ops::Range;

use fearless_simd::{f32x8, prelude::*};

use super::Node;
use crate::{Distances, Instance, Problem, Rounding};

/// With more nodes, the search holds a matrix only if the instance comes with one.
const MAX_CACHED_NODES: usize = 3000;

#[derive(Debug)]
pub(super) enum Metric {
    Euclidean(Euclidean),
    Matrix(Matrix),
    /// The instance computes each distance when it is needed.
    OnDemand,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Euclidean {
    /// Points are relative to this origin, which saves digits.
    origin: [f64; 2],
    /// `[scale, offset, unit]`: a length is rounded to `floor(length * scale + offset) * unit`.
    rounding: Option<[f32; 3]>,
}

#[derive(Debug)]
pub(super) struct Matrix {
    size: usize,
    rows: Vec<f32>,
    /// Empty if the matrix is symmetric.
    columns: Vec<f32>,
}

impl Metric {
    pub fn new(problem: &Problem) -> Self {
        let instance = problem.instance();
        let is_explicit = matches!(instance.distances, Distances::Matrix(_));
        match Euclidean::new(instance) {
            Some(euclidean) => Self::Euclidean(euclidean),
            None if instance.nodes.len() > MAX_CACHED_NODES && !is_explicit => Self::OnDemand,
            None => {
                Self::Matrix(Matrix::new(instance, |from, to| exact_distance(problem, from, to)))
            }
        }
    }

    pub fn point(&self, instance: &Instance, node: usize) -> [f32; 2] {
        let Self::Euclidean(Euclidean { origin, .. }) = self else { return [0.0; 2] };
        [0, 1].map(|axis| (instance.coordinates[node][axis] - origin[axis]) as f32)
    }

    pub fn is_symmetric(&self) -> bool {
        !matches!(self, Self::Matrix(matrix) if !matrix.columns.is_empty())
    }

    #[inline(always)]
    pub fn distance(&self, problem: &Problem, nodes: &[Node], from: u32, to: u32) -> f32 {
        match self {
            Self::Euclidean(euclidean) => euclidean.length(squared_distance(nodes, from, to)),
            Self::Matrix(matrix) => matrix.row(from)[to as usize],
            Self::OnDemand => exact_distance(problem, from, to) as f32,
        }
    }

    /// The distance to `to` from the nearest node in `from`.
    pub fn min_distance(
        &self,
        problem: &Problem,
        nodes: &[Node],
        from: Range<u32>,
        to: u32,
    ) -> f32 {
        let Self::Euclidean(euclidean) = self else {
            let distances = from.map(|node| self.distance(problem, nodes, node, to));
            return distances.fold(f32::INFINITY, f32::min);
        };
        // Non-negative floats are ordered as their bits are, and bits compare faster.
        let bits = from.map(|node| squared_distance(nodes, node, to).to_bits());
        euclidean.length(bits.min().map_or(f32::INFINITY, f32::from_bits))
    }
}

#[inline(always)]
fn squared_distance(nodes: &[Node], from: u32, to: u32) -> f32 {
    let ([x, y], [to_x, to_y]) = (nodes[from as usize].point, nodes[to as usize].point);
    (x - to_x) * (x - to_x) + (y - to_y) * (y - to_y)
}

/// The checker's distance, except that a forbidden arc is very long.
#[inline(always)]
pub(super) fn exact_distance(problem: &Problem, from: u32, to: u32) -> f64 {
    let instance = problem.instance();
    if from.max(to) as usize >= instance.nodes.len() {
        return 0.0;
    }
    let distance = instance.distance(from as usize, to as usize);
    problem.big_m.map_or(distance, |big_m| big_m.length_of(distance))
}

/// The checker's time for the leg from `from` to `to`, whose length is `distance`.
#[inline(always)]
pub(super) fn exact_travel_time(instance: &Instance, distance: f64, from: u32, to: u32) -> f64 {
    match (to as usize).checked_sub(instance.nodes.len()) {
        Some(depot) => instance.open_end_time(from as usize, depot),
        None => instance.travel_time_for(distance, from as usize, to as usize),
    }
}

impl Euclidean {
    fn new(instance: &Instance) -> Option<Self> {
        const ALMOST_ONE: f32 = 0.9995;
        let rounding = match instance.distances {
            _ if instance.open_routes => return None,
            Distances::Geo | Distances::Matrix(_) => return None,
            Distances::Exact => None,
            Distances::Att => Some([0.1_f32.sqrt(), ALMOST_ONE, 1.0]),
            Distances::Rounded { rounding, scale } => {
                let offset = match rounding {
                    Rounding::Nearest => 0.5,
                    Rounding::Down => 0.0,
                    Rounding::Up => ALMOST_ONE,
                };
                Some([scale as f32, offset, (1.0 / scale) as f32])
            }
        };
        // Outside these scales, rounding makes no difference or a product would overflow.
        let rounding = rounding.filter(|[scale, ..]| (1e-15..1e7).contains(scale));
        Some(Self { origin: instance.coordinates[0], rounding })
    }

    #[inline(always)]
    fn length(&self, squared: f32) -> f32 {
        let exact = squared.sqrt();
        self.rounding.map_or(exact, |[scale, offset, unit]| (exact * scale + offset).floor() * unit)
    }

    #[inline(always)]
    pub fn lengths<S: Simd>(&self, dx: f32x8<S>, dy: f32x8<S>) -> f32x8<S> {
        let exact = (dx * dx + dy * dy).sqrt();
        match self.rounding {
            Some([scale, offset, unit]) => (exact * scale + offset).floor() * unit,
            None => exact,
        }
    }
}

impl Matrix {
    /// `None` unless the instance has a matrix of travel times.
    pub fn of_durations(instance: &Instance) -> Option<Self> {
        // Only the instance's own nodes begin a leg.
        let last = instance.nodes.len() as u32 - 1;
        let time = |from: u32, to| exact_travel_time(instance, 0.0, from.min(last), to);
        (!instance.durations.is_empty()).then(|| Self::new(instance, time))
    }

    fn new(instance: &Instance, entry: impl Fn(u32, u32) -> f64) -> Self {
        let size = instance.nodes.len() + if instance.open_routes { instance.depots } else { 0 };
        let mut rows = Vec::with_capacity(size * size);
        for from in 0..size as u32 {
            rows.extend((0..size as u32).map(|to| entry(from, to) as f32));
        }
        let transposed = || (0..size).flat_map(|to| rows[to..].iter().step_by(size).copied());
        let is_symmetric = transposed().eq(rows.iter().copied());
        Self { size, columns: if is_symmetric { Vec::new() } else { transposed().collect() }, rows }
    }

    /// The entries from a node.
    #[inline(always)]
    pub fn row(&self, node: u32) -> &[f32] {
        &self.rows[node as usize * self.size..][..self.size]
    }

    /// The entries to a node.
    #[inline(always)]
    pub fn column(&self, node: u32) -> &[f32] {
        let columns = if self.columns.is_empty() { &self.rows } else { &self.columns };
        &columns[node as usize * self.size..][..self.size]
    }
}
