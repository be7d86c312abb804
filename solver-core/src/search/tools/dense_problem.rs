//! An instance with its full distance matrix, which the papers' algorithms search on.

use std::{
    ops::Range,
    sync::{Arc, OnceLock},
};

use fearless_simd::Level;

use super::{BigM, ScaledCoordinates, quantized::QuantizedDistances};
use crate::{Distances, Feature::*, Instance, search::Capabilities};

/// The length of the first neighbour list. Few searches read past it, and sorting all nodes is slow.
const NEAREST: usize = 256;

#[derive(Debug)]
pub(crate) struct DenseProblem {
    instance: Arc<Instance>,
    size: usize,
    matrix: Vec<f64>,
    /// `None` when the matrix is symmetric.
    transposed: Option<Vec<f64>>,
    /// `None` when travel times are the distances.
    travel_times: Option<Vec<f64>>,
    max_distance: f64,
    layout: OnceLock<ScaledCoordinates>,
    quantized: OnceLock<QuantizedDistances>,
    big_m: Option<BigM>,
    /// Per node, its nearest nodes and then the others. Each list is made when first needed.
    neighbours: Vec<[OnceLock<Box<[u16]>>; 2]>,
    pub simd: Level,
}

impl DenseProblem {
    /// The features that all algorithms on a dense problem handle.
    pub const CAPABILITIES: Capabilities = Capabilities::new(&[
        Capacities,
        LimitedFleet,
        ServiceTimes,
        DurationLimits,
        DistanceMatrix,
        Haversine,
        ForbiddenArcs,
        SharedLocations,
    ]);

    pub fn new(instance: Instance) -> Self {
        let big_m = BigM::new(&instance);
        Self::from_shared(Arc::new(instance), big_m)
    }

    /// Takes the instance's [`BigM`] from the caller, since computing it takes a pass over a given matrix.
    pub fn from_shared(instance: Arc<Instance>, big_m: Option<BigM>) -> Self {
        let size = instance.nodes.len();
        let mut matrix = Vec::with_capacity(size * size);
        for from in 0..size {
            matrix.extend((0..size).map(|to| instance.distance(from, to)));
        }
        if let Some(big_m) = big_m {
            matrix.iter_mut().for_each(|entry| *entry = big_m.length_of(*entry));
        }
        let mirrored = |cell: usize| matrix[cell % size * size + cell / size];
        let time = |cell: usize| instance.travel_time_for(matrix[cell], cell / size, cell % size);
        let symmetric = instance.distances.is_euclidean()
            || (0..matrix.len()).all(|c| matrix[c] == mirrored(c));
        Self {
            transposed: (!symmetric).then(|| (0..matrix.len()).map(mirrored).collect()),
            travel_times: (!instance.time_is_distance())
                .then(|| (0..matrix.len()).map(time).collect()),
            max_distance: matrix.iter().copied().fold(0.0, f64::max),
            layout: OnceLock::new(),
            quantized: OnceLock::new(),
            big_m,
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

    /// Caps a forbidden arc at the longest allowed one, so that it does not distort the layout.
    pub(super) fn layout_distance(&self, distance: f64) -> f64 {
        self.big_m.map_or(distance, |big_m| distance.min(big_m.longest_allowed))
    }

    #[inline(always)]
    pub fn travel_time(&self, from: u32, to: u32) -> f64 {
        self.travel_times.as_ref().unwrap_or(&self.matrix)[from as usize * self.size + to as usize]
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

    /// The distance from the depot to `node` and back.
    #[inline(always)]
    pub fn round_trip(&self, node: u32) -> f64 {
        self.distance(0, node) + self.distance(node, 0)
    }

    /// The length that visiting `stop` adds on each leg of a route.
    #[inline(always)]
    pub fn detours(&self, nodes: &[u32], legs: &[f64], stop: u32) -> impl Iterator<Item = f64> {
        let (to_stop, from_stop) = (self.distances_to(stop), self.distances_from(stop));
        let legs = nodes.array_windows().zip(legs);
        legs.map(|(&[start, end], leg)| to_stop[start as usize] + from_stop[end as usize] - leg)
    }

    pub fn is_symmetric(&self) -> bool {
        self.transposed.is_none()
    }

    /// Whether distances and travel times obey the triangle inequality, up to [`Self::tolerance`].
    pub fn is_metric(&self) -> bool {
        matches!(self.instance.distances, Distances::Exact)
    }

    /// A bound on the floating-point error in a sum of distances.
    pub fn tolerance(&self) -> f64 {
        1e-7 * self.max_distance
    }

    pub fn max_distance(&self) -> f64 {
        self.max_distance
    }

    /// Smaller savings may be rounding errors, and accepting them could make a search cycle.
    pub fn min_saving(&self) -> f64 {
        1e-11 * self.max_distance
    }

    pub fn layout(&self) -> &ScaledCoordinates {
        self.layout.get_or_init(|| ScaledCoordinates::new(self))
    }

    pub fn quantized(&self) -> &QuantizedDistances {
        self.quantized.get_or_init(|| QuantizedDistances::new(self))
    }

    /// All other nodes, depots included, nearest first; ties go to the lower number.
    #[inline(always)]
    pub fn neighbours(&self, node: u32) -> impl Iterator<Item = u16> {
        let [nearest, farther] = &self.neighbours[node as usize];
        let mut list = nearest.get_or_init(|| self.sorted_neighbours(node, 0..NEAREST)).iter();
        let mut has_more = self.size > NEAREST;
        std::iter::from_fn(move || {
            if list.len() == 0 && std::mem::take(&mut has_more) {
                list =
                    farther.get_or_init(|| self.sorted_neighbours(node, NEAREST..self.size)).iter();
            }
            list.next().copied()
        })
    }

    /// The other nodes with these ranks in order of distance from `node`.
    #[cold]
    fn sorted_neighbours(&self, node: u32, ranks: Range<usize>) -> Box<[u16]> {
        // Non-negative floats sort as their bits do.
        let distances = self.distances_from(node).iter().map(|distance| distance.to_bits());
        let mut keys = Vec::from_iter(distances.zip(0_u16..));
        keys.remove(node as usize);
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
