//! A SIMD rank sort, which turns a particle's priorities into an order.

use fearless_simd::{i32x16, prelude::*};

use super::lanes::{LANES, block};

/// A stable sort of items by non-negative keys, which allocates only when it is built.
#[derive(Debug)]
pub(crate) struct Sorter {
    /// The input of `sort`. Both `keys` and `items` have a spare block at the end.
    pub keys: Vec<f32>,
    pub items: Vec<u32>,
    bits: Vec<i32>,
    packed: Vec<u64>,
    sorted: Vec<u32>,
}

impl Sorter {
    /// Up to this many items, counting ranks beats a comparison sort, since it never mispredicts a branch.
    const MAX_RANK_SORT: usize = 256;

    /// The items start out as the numbers from `first_item` on.
    pub fn new(capacity: usize, first_item: u32) -> Self {
        let zeros = vec![0; capacity + 2 * LANES];
        Self {
            keys: vec![0.0; zeros.len()],
            items: (first_item..).take(zeros.len()).collect(),
            bits: vec![0; zeros.len()],
            packed: Vec::with_capacity(capacity),
            sorted: zeros,
        }
    }

    /// Sorts as many items as there are `keys`.
    #[inline(always)]
    pub fn sort_by_keys<S: Simd>(&mut self, simd: S, keys: &[f32]) -> &[u32] {
        self.keys[..keys.len()].copy_from_slice(keys);
        self.sort(simd, keys.len())
    }

    /// The first `count` items, in order of their keys.
    #[inline(always)]
    pub fn sort<S: Simd>(&mut self, simd: S, count: usize) -> &[u32] {
        if count > Self::MAX_RANK_SORT {
            let pack = |(key, index): (&f32, u64)| u64::from(key.abs().to_bits()) << 32 | index;
            self.packed.clear();
            self.packed.extend(self.keys[..count].iter().zip(0..).map(pack));
            self.packed.sort_unstable();
            for (sorted, &packed) in self.sorted.iter_mut().zip(&self.packed) {
                *sorted = self.items[packed as u32 as usize];
            }
            return &self.sorted[..count];
        }
        // Non-negative floats sort as their bits do.
        for (bits, key) in self.bits[..count].iter_mut().zip(&self.keys) {
            *bits = key.abs().to_bits().cast_signed();
        }
        const ONES: [i32; 4 * LANES] = {
            let mut ones = [0; 4 * LANES];
            let mut index = 2 * LANES;
            while index < 4 * LANES {
                ones[index] = 1;
                index += 1;
            }
            ones
        };
        for at in (0..count).step_by(2 * LANES) {
            let keys = [0, LANES].map(
                #[inline(always)]
                |half| i32x16::load_array_ref(simd, block(&self.bits, at + half)),
            );
            let end = count.min(at + 2 * LANES);
            let mut ranks = [i32x16::splat(simd, 0); 2];
            // An equal key counts as lower if it comes earlier.
            for &key in &self.bits[..at] {
                ranks = add_ranks(ranks, [keys[0] + 1, keys[1] + 1], key);
            }
            let is_later = ONES[..4 * LANES - 1].array_windows::<{ 2 * LANES }>().rev();
            for (&key, later) in self.bits[at..end].iter().zip(is_later) {
                let later = [
                    i32x16::load_array_ref(simd, block(later, 0)),
                    i32x16::load_array_ref(simd, block(later, LANES)),
                ];
                ranks = add_ranks(ranks, [keys[0] + later[0], keys[1] + later[1]], key);
            }
            for &key in &self.bits[end..count] {
                ranks = add_ranks(ranks, keys, key);
            }
            let ranks = [ranks[0].to_array(), ranks[1].to_array()];
            for (&rank, &item) in ranks.as_flattened().iter().zip(&self.items[at..end]) {
                self.sorted[rank as usize] = item;
            }
        }
        &self.sorted[..count]
    }
}

/// Adds one to the rank of every key that lies above `other`.
#[inline(always)]
fn add_ranks<S: Simd>(ranks: [i32x16<S>; 2], keys: [i32x16<S>; 2], other: i32) -> [i32x16<S>; 2] {
    [ranks[0] - keys[0].simd_gt(other).to_vector(), ranks[1] - keys[1].simd_gt(other).to_vector()]
}
