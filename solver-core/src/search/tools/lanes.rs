//! SIMD helpers. Every instruction set uses 16 lanes, so results are identical on all of them.

use fearless_simd::{f32x16, prelude::*};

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
pub(crate) fn squared_distance<S: Simd>(x: f32x16<S>, y: f32x16<S>, point: [f32; 2]) -> f32x16<S> {
    let (dx, dy) = (x - point[0], y - point[1]);
    dx * dx + dy * dy
}

/// A bit mask of the first `count` lanes.
#[inline(always)]
pub(crate) fn first_lanes_mask(count: usize) -> u64 {
    (1 << count.min(LANES)) - 1
}

/// The indices of a mask's set bits, lowest first.
#[inline(always)]
pub(crate) fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lane
    })
}
