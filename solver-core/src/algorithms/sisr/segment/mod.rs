//! Segments: summaries of consecutive nodes that join in constant time (Vidal et al. 2013), as in PyVRP.
//!
//! Each kind of segment has a file with its fields, its value at one node, and its rule for joining.
//! [`super::evaluation`] joins a whole route in double precision. The insertion scans join in single precision,
//! at eight positions at once. The columns of a [`super::Route`] hold the segments before and after each
//! position. Tuned kernels compute those columns, and `tests.rs` compares them with the segments.

mod duration;
mod load;
#[cfg(test)]
mod tests;
mod time_window;

use std::ops::{Add, Sub};

use fearless_simd::{f32x8, prelude::*};

pub(super) use self::{
    duration::{DurationFront, DurationSegment},
    load::LoadSegment,
    time_window::TimeWindowSegment,
};
use crate::search::{fast_max, fast_min};

/// The zero whose addition compiles to nothing. Adding `0.0` takes an instruction, since it changes `-0.0`.
const ZERO: f32 = -0.0;

/// A field of a segment: a float, or a vector of one float per position.
pub(super) trait FloatOrVector: Copy + Add<Output = Self> + Sub<Output = Self> {
    /// `value` in the type of `self`. A vector can only be made with the SIMD token that `self` holds.
    fn constant(self, value: f32) -> Self;
    fn fast_max(self, other: Self) -> Self;
    fn fast_min(self, other: Self) -> Self;
    /// `other` where `self` is above `limit`, and `self` elsewhere.
    fn if_above(self, limit: f32, other: Self) -> Self;

    #[inline(always)]
    fn positive_part(self) -> Self {
        self.fast_max(self.constant(0.0))
    }
}

trait Scalar: Copy + Add<Output = Self> + Sub<Output = Self> + PartialOrd + From<f32> {}
impl Scalar for f32 {}
impl Scalar for f64 {}

impl<T: Scalar> FloatOrVector for T {
    #[inline(always)]
    fn constant(self, value: f32) -> Self {
        value.into()
    }

    #[inline(always)]
    fn fast_max(self, other: Self) -> Self {
        fast_max(self, other)
    }

    #[inline(always)]
    fn fast_min(self, other: Self) -> Self {
        fast_min(self, other)
    }

    #[inline(always)]
    fn if_above(self, limit: f32, other: Self) -> Self {
        if self > limit.into() { other } else { self }
    }
}

impl<S: Simd> FloatOrVector for f32x8<S> {
    #[inline(always)]
    fn constant(self, value: f32) -> Self {
        Self::splat(self.simd, value)
    }

    #[inline(always)]
    fn fast_max(self, other: Self) -> Self {
        self.max(other)
    }

    #[inline(always)]
    fn fast_min(self, other: Self) -> Self {
        self.min(other)
    }

    #[inline(always)]
    fn if_above(self, limit: f32, other: Self) -> Self {
        self.simd_gt(limit).select(other, self)
    }
}
