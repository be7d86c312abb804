//! An instance with a table of all its distances, as the papers' algorithms read it.

use std::{
    ops::Range,
    sync::{Arc, OnceLock},
};

use fearless_simd::Level;

use super::{Map, coarse::Coarse, forbidden::Deterrent};
use crate::{Distances, Instance};

/// Few walks outward from a node pass this many others, and sorting them all takes long.
const NEAREST: usize = 256;

#[derive(Debug)]
pub(crate) struct DenseProblem {
    instance: Arc<Instance>,
    size: usize,
    matrix: Vec<f64>,
    /// `None` when the matrix is symmetric.
    transposed: Option<Vec<f64>>,
    /// `None` when travel times are the distances.
    times: Option<Vec<f64>>,
    longest: f64,
    map: OnceLock<Map>,
    coarse: OnceLock<Coarse>,
    deterrent: Option<Deterrent>,
    /// Per node, its nearest nodes and then the others. Each list is made when first needed.
    neighbours: Vec<[OnceLock<Box<[u16]>>; 2]>,
    pub simd: Level,
}

impl DenseProblem {
    pub fn new(instance: Instance) -> Self {
        let deterrent = Deterrent::of(&instance);
        Self::sharing(Arc::new(instance), deterrent)
    }

    /// `deterrent` is that of the instance. Finding it takes a pass over a given matrix.
    pub(super) fn sharing(instance: Arc<Instance>, deterrent: Option<Deterrent>) -> Self {
        let size = instance.nodes.len();
        let mut matrix = Vec::with_capacity(size * size);
        for from in 0..size {
            matrix.extend((0..size).map(|to| instance.distance(from, to)));
        }
        if let Some(deterrent) = deterrent {
            matrix.iter_mut().for_each(|entry| *entry = deterrent.length_of(*entry));
        }
        let mirrored = |cell: usize| matrix[cell % size * size + cell / size];
        let symmetric = instance.distances.is_euclidean()
            || (0..matrix.len()).all(|c| matrix[c] == mirrored(c));
        Self {
            transposed: (!symmetric).then(|| (0..matrix.len()).map(mirrored).collect()),
            times: (!instance.time_is_distance()).then(|| {
                (0..matrix.len())
                    .map(|c| instance.time_for(matrix[c], c / size, c % size))
                    .collect()
            }),
            longest: matrix.iter().copied().fold(0.0, f64::max),
            map: OnceLock::new(),
            coarse: OnceLock::new(),
            deterrent,
            neighbours: vec![Default::default(); size],
            simd: Level::new(),
            instance,
            size,
            matrix,
        }
    }

    pub fn instance(&self) -> &Instance {
        &self.instance
    }

    /// The number of nodes, depots included.
    pub fn size(&self) -> usize {
        self.size
    }

    #[inline(always)]
    pub fn distance(&self, from: u32, to: u32) -> f64 {
        self.matrix[from as usize * self.size + to as usize]
    }

    /// For drawing a map, on which a forbidden arc is merely long.
    pub(super) fn drawn(&self, distance: f64) -> f64 {
        self.deterrent.map_or(distance, |deterrent| distance.min(deterrent.longest_allowed))
    }

    #[inline(always)]
    pub fn travel_time(&self, from: u32, to: u32) -> f64 {
        self.times.as_ref().unwrap_or(&self.matrix)[from as usize * self.size + to as usize]
    }

    /// Distances from `node` to every node.
    #[inline(always)]
    pub fn distances_from(&self, node: u32) -> &[f64] {
        &self.matrix[node as usize * self.size..][..self.size]
    }

    /// Distances from every node to `node`.
    #[inline(always)]
    pub fn distances_to(&self, node: u32) -> &[f64] {
        &self.transposed.as_ref().unwrap_or(&self.matrix)[node as usize * self.size..][..self.size]
    }

    pub fn is_symmetric(&self) -> bool {
        self.transposed.is_none()
    }

    /// Whether no way through a third node is shorter or quicker, beyond [`Self::rounding`].
    pub fn is_metric(&self) -> bool {
        matches!(self.instance.distances, Distances::Exact)
    }

    pub fn rounding(&self) -> f64 {
        1e-7 * self.longest
    }

    pub fn longest(&self) -> f64 {
        self.longest
    }

    /// The least saving that counts as one. Smaller ones may be rounding, and could cycle.
    pub fn least_saving(&self) -> f64 {
        1e-11 * self.longest
    }

    pub fn map(&self) -> &Map {
        self.map.get_or_init(|| Map::new(self))
    }

    pub fn coarse(&self) -> &Coarse {
        self.coarse.get_or_init(|| Coarse::new(self))
    }

    /// All other nodes, depots included, nearest first; ties go to the lower number.
    #[inline(always)]
    pub fn neighbours(&self, node: u32) -> impl Iterator<Item = u16> {
        let [nearest, farther] = &self.neighbours[node as usize];
        let mut list = nearest.get_or_init(|| self.ranked(node, 0..NEAREST)).iter();
        let mut has_more = self.size > NEAREST;
        std::iter::from_fn(move || {
            if list.len() == 0 && std::mem::take(&mut has_more) {
                list = farther.get_or_init(|| self.ranked(node, NEAREST..self.size)).iter();
            }
            list.next().copied()
        })
    }

    /// The other nodes whose places in order of distance are `ranks`.
    #[cold]
    fn ranked(&self, node: u32, ranks: Range<usize>) -> Box<[u16]> {
        // The bits of numbers that are not negative are in their order.
        let keys = self
            .distances_from(node)
            .iter()
            .zip(0_u16..)
            .filter(|&(_, other)| u32::from(other) != node);
        let mut keys = Vec::from_iter(keys.map(|(distance, other)| (distance.to_bits(), other)));
        if ranks.end < keys.len() {
            keys.select_nth_unstable(ranks.end);
            keys.truncate(ranks.end);
        }
        keys.sort_unstable();
        keys.iter().skip(ranks.start).map(|&(_, other)| other).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Convention, generate::Recipe};

    #[test]
    fn neighbours_come_as_a_plain_sort_gives_them() {
        for customers in [5, NEAREST - 1, NEAREST, NEAREST + 1, 600] {
            let mut instance = Recipe::named("cvrp")
                .unwrap()
                .with("customers", customers as f64)
                .unwrap()
                .generate(1)
                .unwrap();
            instance.distances = Convention::Round.distances();
            let problem = DenseProblem::new(instance);
            let mut sorted = Vec::from_iter((0..=customers as u16).filter(|&other| other != 3));
            sorted.sort_by(|&a, &b| {
                problem.distance(3, a.into()).total_cmp(&problem.distance(3, b.into()))
            });
            assert_eq!(Vec::from_iter(problem.neighbours(3)), sorted);
        }
    }
}
