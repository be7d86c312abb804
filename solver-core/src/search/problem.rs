//! An instance with the tables that searches read.

use std::sync::OnceLock;

use fearless_simd::Level;

use super::Map;
use crate::{Distances, Instance};

/// An instance prepared for search. Build it once and share it between runs and threads.
#[derive(Debug)]
pub struct Problem {
    instance: Instance,
    size: usize,
    matrix: Vec<f64>,
    /// `None` when the matrix is symmetric.
    transposed: Option<Vec<f64>>,
    /// `None` when travel times are the distances.
    times: Option<Vec<f64>>,
    longest: f64,
    map: OnceLock<Map>,
    neighbours: OnceLock<Vec<u16>>,
    pub(crate) simd: Level,
}

impl Problem {
    /// Computes the distance matrix of a valid instance.
    pub fn new(instance: Instance) -> Self {
        let size = instance.nodes.len();
        let mut matrix = Vec::with_capacity(size * size);
        for from in 0..size {
            matrix.extend((0..size).map(|to| instance.distance(from, to)));
        }
        let mirrored = |cell: usize| matrix[cell % size * size + cell / size];
        let symmetric = instance.distances.is_euclidean()
            || (0..matrix.len()).all(|c| matrix[c] == mirrored(c));
        Self {
            transposed: (!symmetric).then(|| (0..matrix.len()).map(mirrored).collect()),
            times: (!instance.time_is_distance()).then(|| {
                (0..matrix.len()).map(|c| instance.travel_time(c / size, c % size)).collect()
            }),
            longest: matrix.iter().copied().fold(0.0, f64::max),
            map: OnceLock::new(),
            neighbours: OnceLock::new(),
            simd: Level::new(),
            instance,
            size,
            matrix,
        }
    }

    /// The instance it was built from.
    pub fn instance(&self) -> &Instance {
        &self.instance
    }

    /// The number of nodes, depots included.
    pub(crate) fn size(&self) -> usize {
        self.size
    }

    #[inline(always)]
    pub(crate) fn distance(&self, from: u32, to: u32) -> f64 {
        self.matrix[from as usize * self.size + to as usize]
    }

    #[inline(always)]
    pub(crate) fn travel_time(&self, from: u32, to: u32) -> f64 {
        self.times.as_ref().unwrap_or(&self.matrix)[from as usize * self.size + to as usize]
    }

    /// Distances from `node` to every node.
    #[inline(always)]
    pub(crate) fn distances_from(&self, node: u32) -> &[f64] {
        &self.matrix[node as usize * self.size..][..self.size]
    }

    /// Distances from every node to `node`.
    #[inline(always)]
    pub(crate) fn distances_to(&self, node: u32) -> &[f64] {
        &self.transposed.as_ref().unwrap_or(&self.matrix)[node as usize * self.size..][..self.size]
    }

    #[inline(always)]
    pub(crate) fn time_is_distance(&self) -> bool {
        self.times.is_none()
    }

    pub(crate) fn is_symmetric(&self) -> bool {
        self.transposed.is_none()
    }

    /// Whether no way through a third node is shorter or quicker, beyond [`Self::rounding`].
    pub(crate) fn is_metric(&self) -> bool {
        matches!(self.instance.distances, Distances::Exact)
    }

    pub(crate) fn rounding(&self) -> f64 {
        1e-7 * self.longest
    }

    pub(crate) fn longest(&self) -> f64 {
        self.longest
    }

    /// The least saving that counts as one. Smaller ones may be rounding, and could cycle.
    pub(crate) fn least_saving(&self) -> f64 {
        1e-11 * self.longest
    }

    pub(crate) fn map(&self) -> &Map {
        self.map.get_or_init(|| Map::new(self))
    }

    /// All other nodes, depots included, nearest first; ties go to the lower number.
    pub(crate) fn neighbours(&self, node: u32) -> &[u16] {
        let table = self.neighbours.get_or_init(|| {
            let mut table = Vec::with_capacity(self.size * (self.size - 1));
            for node in 0..self.size as u16 {
                let (start, row) = (table.len(), self.distances_from(node.into()));
                table.extend((0..self.size as u16).filter(|&other| other != node));
                table[start..].sort_by(|&a, &b| row[a as usize].total_cmp(&row[b as usize]));
            }
            table
        });
        &table[node as usize * (self.size - 1)..][..self.size - 1]
    }
}
