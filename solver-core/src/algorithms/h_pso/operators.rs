//! The swap mutation and the partially mapped crossover (section 4.3).

use crate::search::Random;

pub(super) fn swap_two(tour: &mut [u32], random: &mut Random) {
    if tour.len() > 1 {
        let first = random.integer(tour.len());
        tour.swap(first, (first + 1 + random.integer(tour.len() - 1)) % tour.len());
    }
}

/// Partially mapped crossover.
#[derive(Debug)]
pub(super) struct Pmx {
    /// The chance of keeping the child with the particle's segment, and not with the guide's.
    keep_segment_chance: f64,
    positions: Vec<usize>,
    original: Vec<u32>,
}

impl Pmx {
    pub fn new(nodes: usize, keep_segment_chance: f64) -> Self {
        Self { keep_segment_chance, positions: vec![0; nodes], original: vec![0; nodes - 1] }
    }

    /// Replaces `tour` by one of its two children with `guide`.
    pub fn cross(&mut self, tour: &mut [u32], guide: &[u32], random: &mut Random) {
        let (a, b) = (random.integer(tour.len()), random.integer(tour.len()));
        let segment = a.min(b)..a.max(b) + 1;
        let mut donor = guide;
        if random.bernoulli(self.keep_segment_chance) {
            self.original.copy_from_slice(tour);
            tour.copy_from_slice(guide);
            donor = &self.original;
        }
        copy_segment(tour, donor, segment, &mut self.positions);
    }
}

/// Copies the donor's segment into `tour`. Swapping each stop into place follows PMX's chains of mappings, so the
/// displaced stops land where PMX puts them.
pub(super) fn copy_segment(
    tour: &mut [u32],
    donor: &[u32],
    segment: std::ops::Range<usize>,
    positions: &mut [usize],
) {
    for (position, &stop) in tour.iter().enumerate() {
        positions[stop as usize] = position;
    }
    for position in segment {
        let other = positions[donor[position] as usize];
        tour.swap(position, other);
        positions[tour[other] as usize] = other;
    }
}
