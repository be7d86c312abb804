//! Small vector helpers. Every instruction set uses 16 lanes, so all give the same bits.

use fearless_simd::{f32x16, i32x16, prelude::*};

pub(crate) const LANES: usize = 16;

#[inline(always)]
pub(crate) fn block<T>(values: &[T], at: usize) -> &[T; LANES] {
    values[at..].first_chunk().expect("arrays have a spare block at the end")
}

#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, values: &[f32], at: usize) -> f32x16<S> {
    f32x16::load_array_ref(simd, block(values, at))
}

/// Squared distances from sixteen points to one.
#[inline(always)]
pub(crate) fn squared_to<S: Simd>(x: f32x16<S>, y: f32x16<S>, point: [f32; 2]) -> f32x16<S> {
    let (dx, dy) = (x - point[0], y - point[1]);
    dx * dx + dy * dy
}

/// A bit mask of the first `count` lanes.
#[inline(always)]
pub(crate) fn first_lanes(count: usize) -> u64 {
    (1 << count.min(LANES)) - 1
}

/// The lanes set in a bit mask, in order.
#[inline(always)]
pub(crate) fn set_lanes(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

/// A stable sort of items by non-negative keys, which allocates only when it is built.
#[derive(Debug)]
pub(crate) struct Sorter {
    /// The caller fills the front of `keys` and `items`; both have a spare block at the end.
    pub keys: Vec<f32>,
    pub items: Vec<u32>,
    bits: Vec<i32>,
    packed: Vec<u64>,
    sorted: Vec<u32>,
}

impl Sorter {
    /// Up to here, counting ranks beats a comparison sort, since it never mispredicts a branch.
    const MOST_COUNTED: usize = 256;

    pub fn new(most: usize) -> Self {
        let zeros = vec![0; most + 2 * LANES];
        Self {
            keys: vec![0.0; zeros.len()],
            items: zeros.clone(),
            bits: vec![0; zeros.len()],
            packed: Vec::with_capacity(most),
            sorted: zeros,
        }
    }

    /// The first `count` items, in order of their keys.
    #[inline(always)]
    pub fn sort<S: Simd>(&mut self, simd: S, count: usize) -> &[u32] {
        if count > Self::MOST_COUNTED {
            let pack = |(key, index): (&f32, u64)| u64::from(key.abs().to_bits()) << 32 | index;
            self.packed.clear();
            self.packed.extend(self.keys[..count].iter().zip(0..).map(pack));
            self.packed.sort_unstable();
            for (sorted, &packed) in self.sorted.iter_mut().zip(&self.packed) {
                *sorted = self.items[packed as u32 as usize];
            }
            return &self.sorted[..count];
        }
        // The bits of numbers that are not negative are in their order.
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
            let own = [0, LANES].map(
                #[inline(always)]
                |half| i32x16::load_array_ref(simd, block(&self.bits, at + half)),
            );
            let end = count.min(at + 2 * LANES);
            let mut ranks = [i32x16::splat(simd, 0); 2];
            // An equal key counts as lower if it comes earlier.
            for &key in &self.bits[..at] {
                ranks = counted(ranks, [own[0] + 1, own[1] + 1], key);
            }
            for (&key, later) in self.bits[at..end]
                .iter()
                .zip(ONES[..4 * LANES - 1].array_windows::<{ 2 * LANES }>().rev())
            {
                let later = [
                    i32x16::load_array_ref(simd, block(later, 0)),
                    i32x16::load_array_ref(simd, block(later, LANES)),
                ];
                ranks = counted(ranks, [own[0] + later[0], own[1] + later[1]], key);
            }
            for &key in &self.bits[end..count] {
                ranks = counted(ranks, own, key);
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
fn counted<S: Simd>(ranks: [i32x16<S>; 2], keys: [i32x16<S>; 2], other: i32) -> [i32x16<S>; 2] {
    [ranks[0] - keys[0].simd_gt(other).to_vector(), ranks[1] - keys[1].simd_gt(other).to_vector()]
}
