//! Small vector helpers. Every instruction set uses 16 lanes, so all give the same bits.

use fearless_simd::{f32x16, prelude::*, u32x16};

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
    ranks: Vec<u32>,
    ties: Vec<u32>,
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
            ranks: zeros.clone(),
            ties: zeros.clone(),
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
        for at in (0..count).step_by(2 * LANES) {
            let own = [load(simd, &self.keys, at), load(simd, &self.keys, at + LANES)];
            let mut ranks = [u32x16::splat(simd, 0); 2];
            for &key in &self.keys[..count] {
                ranks[0] = own[0].simd_gt(key).select(ranks[0] + 1, ranks[0]);
                ranks[1] = own[1].simd_gt(key).select(ranks[1] + 1, ranks[1]);
            }
            ranks[0].store_slice(&mut self.ranks[at..at + LANES]);
            ranks[1].store_slice(&mut self.ranks[at + LANES..at + 2 * LANES]);
            self.ties[at..at + 2 * LANES].fill(0);
        }
        for (&rank, &item) in self.ranks[..count].iter().zip(&self.items) {
            let earlier_ties = &mut self.ties[rank as usize];
            self.sorted[(rank + *earlier_ties) as usize] = item;
            *earlier_ties += 1;
        }
        &self.sorted[..count]
    }
}
