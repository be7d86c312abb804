//! The seeded random numbers of solvers and generators.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// A random stream. It maps raw bits to values itself, because `rand` may change its
/// distributions between versions and stored runs must replay.
#[derive(Clone, Debug)]
pub struct Random(Xoshiro256PlusPlus);

#[expect(missing_docs, reason = "only vrplab's own crates use it")]
impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// The stream number `index` of a seed. The streams of one seed never overlap.
    pub fn stream(seed: u64, index: usize) -> Self {
        let mut random = Self::new(seed);
        (0..index).for_each(|_| random.0.jump());
        random
    }

    /// Uniform in [0, 1).
    pub fn next_f64(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + self.next_f64() * (high - low)
    }

    /// Uniform in `0..count`; the bias is below `count / 2^64`.
    pub fn integer(&mut self, count: usize) -> usize {
        ((u128::from(self.0.next_u64()) * count as u128) >> 64) as usize
    }

    pub fn bernoulli(&mut self, probability: f64) -> bool {
        self.next_f64() < probability
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.integer(last + 1));
        }
    }

    /// Fills a buffer of even length with raw bits.
    pub fn fill(&mut self, words: &mut [u32]) {
        for pair in words.as_chunks_mut::<2>().0 {
            let bits = self.0.next_u64();
            *pair = [bits as u32, (bits >> 32) as u32];
        }
    }
}
