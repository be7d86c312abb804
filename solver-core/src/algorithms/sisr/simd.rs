//! SIMD storage. A route keeps its numbers in blocks of eight positions, which one instruction can work on.
//! Every instruction set uses eight lanes, so all give the same bits.

use fearless_simd::{f32x8, prelude::*, u32x8};

pub(super) const LANES: usize = 8;

/// One number for each position of a block.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
pub(super) struct LaneArray(pub [f32; LANES]);

impl LaneArray {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> f32x8<S> {
        f32x8::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, values: f32x8<S>) {
        self.0 = values.to_array();
    }
}

/// Builds a vector lane by lane. The closure is always inlined, so that it gets the caller's instruction set.
macro_rules! gather {
    ($vector:ident, $simd:expr, |$lane:ident| $value:expr) => {
        $vector::from_fn(
            $simd,
            #[inline(always)]
            |$lane| $value,
        )
    };
}
pub(super) use gather;

/// The positions of a block.
#[inline(always)]
pub(super) fn positions<S: Simd>(simd: S, block: usize) -> u32x8<S> {
    u32x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]) + (block * LANES) as u32
}

/// For each position, the value at the position before it. `carry` holds the previous block's values.
#[inline(always)]
pub(super) fn previous<S: Simd>(carry: &mut f32x8<S>, values: f32x8<S>) -> f32x8<S> {
    std::mem::replace(carry, values).slide::<{ LANES - 1 }>(values)
}

/// Inserts a value in each of the `columns` at position `at`. A second value, if given, replaces the one after it.
#[inline(always)]
pub(super) fn insert<S: Simd, B, const COUNT: usize>(
    simd: S,
    blocks: &mut [B],
    columns: impl Fn(&mut B) -> [&mut LaneArray; COUNT],
    at: usize,
    values: [(f32, Option<f32>); COUNT],
) {
    let mut carries = [f32x8::splat(simd, 0.0); COUNT];
    for (number, block) in blocks.iter_mut().enumerate().skip(at / LANES) {
        let (lanes, at) = (positions(simd, number).cast_signed(), at as i32);
        let (stays, is_new, follows) =
            (lanes.simd_lt(at), lanes.simd_eq(at), lanes.simd_eq(at + 1));
        let columns = columns(block).into_iter().zip(&mut carries);
        for ((column, carry), (value, next)) in columns.zip(values) {
            let old = column.load(simd);
            let mut moved = is_new.select(f32x8::splat(simd, value), previous(carry, old));
            if let Some(next) = next {
                moved = follows.select(f32x8::splat(simd, next), moved);
            }
            column.store(stays.select(old, moved));
        }
    }
}

/// Shifts the lanes by `STEP` toward later positions or, if `BACK`, earlier ones.
#[inline(always)]
pub(super) fn shift<S: Simd, const BACK: bool, const STEP: usize>(
    values: f32x8<S>,
    padding: f32,
) -> f32x8<S> {
    match BACK {
        true => values.shift_elements_left::<STEP>(padding),
        false => values.shift_elements_right::<STEP>(padding),
    }
}

/// A prefix scan: combines each lane with all lanes before it or, if `$back`, after it.
macro_rules! prefix_scan {
    ($values:expr, back: $back:literal, $combine:ident, identity: $identity:expr) => {{
        let mut values = $values;
        values = simd::shift::<_, $back, 1>(values, $identity).$combine(values);
        values = simd::shift::<_, $back, 2>(values, $identity).$combine(values);
        simd::shift::<_, $back, 4>(values, $identity).$combine(values)
    }};
}
pub(super) use prefix_scan;

/// For each lane, `start` clamped to the ranges of all lanes up to it in turn or, if `BACK`, down to it.
#[inline(always)]
pub(super) fn prefix_clamp<S: Simd, const BACK: bool>(
    start: f32,
    mut range: [f32x8<S>; 2],
) -> f32x8<S> {
    #[inline(always)]
    fn join<S: Simd, const BACK: bool, const STEP: usize>(
        [low, high]: [f32x8<S>; 2],
    ) -> [f32x8<S>; 2] {
        [
            shift::<S, BACK, STEP>(low, f32::NEG_INFINITY).max(low).min(high),
            shift::<S, BACK, STEP>(high, f32::INFINITY).max(low).min(high),
        ]
    }
    range = join::<S, BACK, 4>(join::<S, BACK, 2>(join::<S, BACK, 1>(range)));
    range[0].max(start).min(range[1])
}
