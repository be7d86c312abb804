//! Distances in single precision. In the plane, computing eight of them takes less time than looking
//! them up, so no table is needed.

use std::ops::Range;

use fearless_simd::{f32x8, prelude::*};

use super::model::Site;
use crate::{Distances, Instance, Problem, Rounding};

/// Above this, only an instance that comes with a matrix gets a table.
const MOST_TABLE_NODES: usize = 3000;

#[derive(Debug)]
pub(super) enum Metric {
    Plane(Plane),
    Table(Table),
    Formula,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Plane {
    /// Points are relative to this, which saves digits.
    origin: [f64; 2],
    /// A length is multiplied by the first, raised by the second, rounded down and multiplied by the third.
    rounding: Option<[f32; 3]>,
}

#[derive(Debug)]
pub(super) struct Table {
    size: usize,
    rows: Vec<f32>,
    /// Empty if the table is symmetric.
    columns: Vec<f32>,
}

impl Metric {
    pub fn new(problem: &Problem) -> Self {
        let instance = problem.instance();
        match Plane::of(instance) {
            Some(plane) => Self::Plane(plane),
            None if instance.nodes.len() <= MOST_TABLE_NODES
                || matches!(instance.distances, Distances::Matrix(_)) =>
            {
                Self::Table(Table::new(problem))
            }
            None => Self::Formula,
        }
    }

    pub fn point(&self, instance: &Instance, node: usize) -> [f32; 2] {
        let Self::Plane(Plane { origin, .. }) = self else { return [0.0; 2] };
        [0, 1].map(|axis| (instance.coordinates[node][axis] - origin[axis]) as f32)
    }

    /// Whether the way from one node to another is as long as the way back.
    pub fn is_symmetric(&self) -> bool {
        !matches!(self, Self::Table(table) if !table.columns.is_empty())
    }

    #[inline(always)]
    pub fn between(&self, problem: &Problem, sites: &[Site], from: u32, to: u32) -> f32 {
        match self {
            Self::Plane(plane) => plane.length(squared(&sites[from as usize], &sites[to as usize])),
            Self::Table(table) => table.from(from)[to as usize],
            Self::Formula => exact(problem, from, to) as f32,
        }
    }

    /// The distance to a node from the nearest of some others.
    pub fn least_from(&self, problem: &Problem, sites: &[Site], from: Range<u32>, to: u32) -> f32 {
        let Self::Plane(plane) = self else {
            return from
                .map(|node| self.between(problem, sites, node, to))
                .fold(f32::INFINITY, f32::min);
        };
        // The bits of numbers that are not negative are in their order, and quicker to compare.
        let bits = from.map(|node| squared(&sites[node as usize], &sites[to as usize]).to_bits());
        plane.length(bits.min().map_or(f32::INFINITY, f32::from_bits))
    }
}

#[inline(always)]
fn squared(from: &Site, to: &Site) -> f32 {
    let ([x, y], [to_x, to_y]) = (from.point, to.point);
    (x - to_x) * (x - to_x) + (y - to_y) * (y - to_y)
}

/// The distance as the checker has it, but for a forbidden arc, which is very long.
#[inline(always)]
pub(super) fn exact(problem: &Problem, from: u32, to: u32) -> f64 {
    let instance = problem.instance();
    if from.max(to) as usize >= instance.nodes.len() {
        return 0.0;
    }
    let distance = instance.distance(from as usize, to as usize);
    problem.deterrent.map_or(distance, |deterrent| deterrent.length_of(distance))
}

impl Plane {
    fn of(instance: &Instance) -> Option<Self> {
        const ALMOST_ONE: f32 = 0.9995;
        let rounding = match instance.distances {
            _ if instance.open_routes => return None,
            Distances::Geo | Distances::Matrix(_) => return None,
            Distances::Exact => None,
            Distances::Att => Some([0.1_f32.sqrt(), ALMOST_ONE, 1.0]),
            Distances::Rounded { rounding, scale } => {
                let rise = match rounding {
                    Rounding::Nearest => 0.5,
                    Rounding::Down => 0.0,
                    Rounding::Up => ALMOST_ONE,
                };
                Some([scale as f32, rise, (1.0 / scale) as f32])
            }
        };
        // At such scales rounding makes no difference, or a product would overflow.
        let rounding = rounding.filter(|[scale, ..]| (1e-15..1e7).contains(scale));
        Some(Self { origin: instance.coordinates[0], rounding })
    }

    #[inline(always)]
    fn length(&self, squared: f32) -> f32 {
        let length = squared.sqrt();
        self.rounding.map_or(length, |[scale, rise, unit]| (length * scale + rise).floor() * unit)
    }

    /// The lengths of eight legs, from their extents along the two axes.
    #[inline(always)]
    pub fn lengths<S: Simd>(&self, across: f32x8<S>, up: f32x8<S>) -> f32x8<S> {
        let lengths = (across * across + up * up).sqrt();
        match self.rounding {
            Some([scale, rise, unit]) => (lengths * scale + rise).floor() * unit,
            None => lengths,
        }
    }
}

impl Table {
    fn new(problem: &Problem) -> Self {
        let instance = problem.instance();
        let size = instance.nodes.len() + if instance.open_routes { instance.depots } else { 0 };
        let mut rows = Vec::with_capacity(size * size);
        for from in 0..size as u32 {
            rows.extend((0..size as u32).map(|to| exact(problem, from, to) as f32));
        }
        let mirrored = || (0..size).flat_map(|to| rows[to..].iter().step_by(size).copied());
        let is_symmetric = mirrored().eq(rows.iter().copied());
        Self { size, columns: if is_symmetric { Vec::new() } else { mirrored().collect() }, rows }
    }

    #[inline(always)]
    pub fn from(&self, node: u32) -> &[f32] {
        &self.rows[node as usize * self.size..][..self.size]
    }

    #[inline(always)]
    pub fn to(&self, node: u32) -> &[f32] {
        let columns = if self.columns.is_empty() { &self.rows } else { &self.columns };
        &columns[node as usize * self.size..][..self.size]
    }
}
