//! Routes keep their numbers in blocks of eight places, which one instruction can work on. Every
//! instruction set uses eight lanes, so all give the same bits.

use fearless_simd::{f32x8, prelude::*, u32x8};

pub(super) const LANES: usize = 8;

/// One number for each place of a block.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
pub(super) struct Column(pub [f32; LANES]);

impl Column {
    pub const fn of(value: f32) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> f32x8<S> {
        f32x8::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, values: f32x8<S>) {
        self.0 = values.to_array();
    }
}

/// The places of a block.
#[inline(always)]
pub(super) fn places<S: Simd>(simd: S, block: usize) -> u32x8<S> {
    u32x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]) + (block * LANES) as u32
}

/// For each place, the value of the place before it. `carry` holds the block before.
#[inline(always)]
pub(super) fn previous<S: Simd>(carry: &mut f32x8<S>, values: f32x8<S>) -> f32x8<S> {
    std::mem::replace(carry, values).slide::<{ LANES - 1 }>(values)
}

#[inline(always)]
pub(super) fn positive<S: Simd>(values: f32x8<S>) -> f32x8<S> {
    values.max(0.0)
}

/// Moves the values from the place `at` on by one, and puts `values` there. If a second one is
/// given, it replaces the value that follows.
#[inline(always)]
pub(super) fn insert<S: Simd, B, const COUNT: usize>(
    simd: S,
    blocks: &mut [B],
    columns: impl Fn(&mut B) -> [&mut Column; COUNT],
    at: usize,
    values: [(f32, Option<f32>); COUNT],
) {
    let mut carries = [f32x8::splat(simd, 0.0); COUNT];
    for (number, block) in blocks.iter_mut().enumerate().skip(at / LANES) {
        let (places, at) = (places(simd, number).cast_signed(), at as i32);
        let (stays, is_new, follows) =
            (places.simd_lt(at), places.simd_eq(at), places.simd_eq(at + 1));
        for ((column, carry), (own, next)) in
            columns(block).into_iter().zip(&mut carries).zip(values)
        {
            let old = column.load(simd);
            let mut moved = is_new.select(f32x8::splat(simd, own), previous(carry, old));
            if let Some(next) = next {
                moved = follows.select(f32x8::splat(simd, next), moved);
            }
            column.store(stays.select(old, moved));
        }
    }
}

/// The lanes moved by `STEP` toward later places or, if `BACK`, earlier ones.
#[inline(always)]
fn shifted<S: Simd, const BACK: bool, const STEP: usize>(values: f32x8<S>, pad: f32) -> f32x8<S> {
    if BACK {
        values.shift_elements_left::<STEP>(pad)
    } else {
        values.shift_elements_right::<STEP>(pad)
    }
}

/// Joins each lane with all before it or, if `BACK`, after it. Joining with `neutral` changes nothing.
#[inline(always)]
pub(super) fn running<S: Simd, const BACK: bool>(
    mut values: f32x8<S>,
    neutral: f32,
    join: impl Fn(f32x8<S>, f32x8<S>) -> f32x8<S>,
) -> f32x8<S> {
    values = join(shifted::<S, BACK, 1>(values, neutral), values);
    values = join(shifted::<S, BACK, 2>(values, neutral), values);
    join(shifted::<S, BACK, 4>(values, neutral), values)
}

/// What becomes of `start` as each lane in turn clamps it to its range.
#[inline(always)]
pub(super) fn clamped_in_turn<S: Simd, const BACK: bool>(
    start: f32,
    mut range: [f32x8<S>; 2],
) -> f32x8<S> {
    #[inline(always)]
    fn join<S: Simd, const BACK: bool, const STEP: usize>(
        [low, high]: [f32x8<S>; 2],
    ) -> [f32x8<S>; 2] {
        [
            shifted::<S, BACK, STEP>(low, f32::NEG_INFINITY).max(low).min(high),
            shifted::<S, BACK, STEP>(high, f32::INFINITY).max(low).min(high),
        ]
    }
    range = join::<S, BACK, 4>(join::<S, BACK, 2>(join::<S, BACK, 1>(range)));
    range[0].max(start).min(range[1])
}
