//! A swarm's particles, and the velocity update that its variants share.

use fearless_simd::{f32x16, prelude::*, u32x16};
use fearless_simd_macros::simd;

use crate::{
    search::decoder::Bounds,
    search::{Random, lanes::LANES},
};

/// Rows are padded to whole blocks.
pub(crate) type Block = [f32; LANES];

/// One vector per particle.
#[derive(Clone, Debug)]
pub(crate) struct Rows {
    blocks: Vec<Block>,
    width: usize,
}

impl Rows {
    pub fn zeros(rows: usize, dimensions: usize) -> Self {
        let width = dimensions.div_ceil(LANES);
        Self { blocks: vec![[0.0; LANES]; rows * width], width }
    }

    #[inline(always)]
    pub fn row(&self, index: usize) -> &[Block] {
        &self.blocks[index * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn rows(&self) -> impl Iterator<Item = &[Block]> {
        self.blocks.chunks_exact(self.width)
    }

    #[inline(always)]
    pub fn row_mut(&mut self, index: usize) -> &mut [Block] {
        &mut self.blocks[index * self.width..][..self.width]
    }
}

/// Where the particles are and how they move.
#[derive(Clone, Debug)]
pub(crate) struct Flight {
    positions: Rows,
    velocities: Rows,
    /// Row 0 holds the lower bounds, row 1 the upper.
    bounds: Rows,
    dimensions: usize,
    /// The longest step, as a share of each range.
    limit: Option<f32>,
    /// All dimensions have the same random factor per pull.
    pub shares_factors: bool,
    bits: Vec<[u32; LANES]>,
}

/// One term of the velocity update: an acceleration constant and the position it pulls toward.
pub(crate) type Pull<'a> = (f32, &'a [Block]);

const MOST_PULLS: usize = 4;

impl Flight {
    /// Particles at rest, placed uniformly within the bounds.
    pub fn scattered(particles: usize, bounds: &[Bounds], random: &mut Random) -> Self {
        let dimensions = bounds.len();
        let mut flight = Self {
            positions: Rows::zeros(particles, dimensions),
            velocities: Rows::zeros(particles, dimensions),
            bounds: Rows::zeros(2, dimensions),
            bits: vec![[0; LANES]; dimensions.div_ceil(LANES) * MOST_PULLS],
            dimensions,
            limit: None,
            shares_factors: false,
        };
        for (dimension, &Bounds { low, high }) in bounds.iter().enumerate() {
            flight.bounds.row_mut(0).as_flattened_mut()[dimension] = low;
            flight.bounds.row_mut(1).as_flattened_mut()[dimension] = high;
        }
        for particle in 0..particles {
            for (x, bounds) in
                flight.positions.row_mut(particle).as_flattened_mut().iter_mut().zip(bounds)
            {
                *x = bounds.draw(random);
            }
        }
        flight
    }

    pub fn limited(self, share: f32) -> Self {
        Self { limit: Some(share), ..self }
    }

    pub fn positions(&self) -> &Rows {
        &self.positions
    }

    /// A particle's position without padding.
    pub fn position(&self, particle: usize) -> &[f32] {
        &self.positions.row(particle).as_flattened()[..self.dimensions]
    }
}

/// Moves one particle (Ai & Kachitvichyanukul 2009, Eqs. 3 to 8), with a fresh random factor per
/// pull and dimension. A particle that hits a bound stops there.
#[simd]
pub(crate) fn fly<S: Simd>(
    simd: S,
    flight: &mut Flight,
    particle: usize,
    inertia: f32,
    pulls: &[Pull],
    random: &mut Random,
) {
    let positions = flight.positions.row_mut(particle);
    let velocities = flight.velocities.row_mut(particle);
    let bits = &mut flight.bits[..positions.len() * pulls.len()];
    random.fill(bits.as_flattened_mut());
    if flight.shares_factors {
        for index in 0..bits.len() {
            bits[index] = [bits[index % pulls.len()][0]; LANES];
        }
    }
    for (block, bits) in bits.chunks_exact(pulls.len()).enumerate() {
        let here = f32x16::load_array(simd, positions[block]);
        let mut velocity = f32x16::load_array(simd, velocities[block]) * inertia;
        for (&(constant, target), &bits) in pulls.iter().zip(bits) {
            // 23 random bits under the exponent of 1.0 give a number in [1, 2).
            let mantissa = u32x16::load_array(simd, bits) >> 9;
            let factor = f32x16::from_bits(mantissa | 1f32.to_bits()) - 1.0;
            velocity += factor * constant * (f32x16::load_array(simd, target[block]) - here);
        }
        let low = f32x16::load_array(simd, flight.bounds.row(0)[block]);
        let high = f32x16::load_array(simd, flight.bounds.row(1)[block]);
        if let Some(share) = flight.limit {
            let longest = (high - low) * share;
            velocity = velocity
                .simd_gt(longest)
                .select(longest, velocity.simd_lt(-longest).select(-longest, velocity));
        }
        let next = here + velocity;
        let (below, above) = (next.simd_lt(low), next.simd_gt(high));
        positions[block] = below.select(low, above.select(high, next)).to_array();
        velocities[block] = (below | above).select(f32x16::splat(simd, 0.0), velocity).to_array();
    }
}

/// The best position that each particle has visited.
#[derive(Clone, Debug)]
pub(crate) struct PersonalBests {
    pub positions: Rows,
    pub costs: Vec<f64>,
}

impl PersonalBests {
    pub fn new(flight: &Flight, particles: usize) -> Self {
        Self { positions: flight.positions.clone(), costs: vec![f64::INFINITY; particles] }
    }

    /// Takes the particle's position if `cost` is lower than its best so far.
    pub fn offer(&mut self, flight: &Flight, particle: usize, cost: f64) {
        if cost < self.costs[particle] {
            self.costs[particle] = cost;
            self.positions.row_mut(particle).copy_from_slice(flight.positions.row(particle));
        }
    }

    /// The first of `particles` whose best is lowest.
    pub fn fittest(&self, particles: impl Iterator<Item = usize>) -> usize {
        particles
            .reduce(|best, next| if self.costs[next] < self.costs[best] { next } else { best })
            .unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::testing::simd_levels;

    #[test]
    fn the_vector_update_equals_the_equations_on_every_instruction_set() {
        let bounds = vec![Bounds { low: -0.5, high: 1.0 }; 37];
        for level in simd_levels() {
            let mut random = Random::new(1);
            let mut flight = Flight::scattered(3, &bounds, &mut random);
            let targets = flight.positions.clone();
            let pulls = [(2.0, targets.row(1)), (2.5, targets.row(2))];
            let (mut x, mut v) = (flight.position(0).to_vec(), vec![0.0_f32; 37]);
            let mut bounced = 0;
            for _ in 0..20 {
                let mut bits = [0; 3 * 2 * LANES];
                random.clone().fill(&mut bits);
                for d in 0..37 {
                    v[d] *= 0.7;
                    for (term, (c, target)) in pulls.iter().enumerate() {
                        let u = (bits[(d / LANES * 2 + term) * LANES + d % LANES] >> 9) as f32
                            / 8_388_608.0;
                        v[d] += u * c * (target.as_flattened()[d] - x[d]);
                    }
                    x[d] += v[d];
                    if !(-0.5..=1.0).contains(&x[d]) {
                        (x[d], v[d]) = (x[d].clamp(-0.5, 1.0), 0.0);
                        bounced += 1;
                    }
                }
                dispatch!(level, simd => fly(simd, &mut flight, 0, 0.7, &pulls, &mut random));
                assert_eq!(flight.position(0), x);
            }
            assert!(bounced > 0);
        }
    }
}
