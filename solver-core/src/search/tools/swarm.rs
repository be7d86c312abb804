//! The particles, velocity update and personal bests that the variants of PSO share.

use fearless_simd::{Level, dispatch, f32x16, prelude::*, u32x16};
use fearless_simd_macros::simd;

use crate::search::{Bounds, Decoder, Monitor, Random, Score, lanes::LANES};

/// One SIMD vector of coordinates. A position is padded to whole blocks.
pub(crate) type Block = [f32; LANES];

/// One vector per particle.
#[derive(Clone, Debug)]
pub(crate) struct ParticleMatrix {
    blocks: Vec<Block>,
    width: usize,
}

impl ParticleMatrix {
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

/// The positions and velocities of a swarm.
#[derive(Debug)]
pub(crate) struct Particles {
    pub positions: ParticleMatrix,
    velocities: ParticleMatrix,
    /// Row 0 holds the lower bounds, row 1 the upper.
    bounds: ParticleMatrix,
    dimensions: usize,
    /// The longest step, as a share of each dimension's range.
    pub velocity_limit: Option<f32>,
    /// Whether all dimensions use the same random factor for an attractor.
    pub shares_factors: bool,
    pub random: Random,
    simd: Level,
    /// A buffer for the random bits of one update.
    bits: Vec<[u32; LANES]>,
}

/// One term of the velocity update: an acceleration constant and the position that it pulls toward.
pub(crate) type Attractor<'a> = (f32, &'a [Block]);

const MAX_ATTRACTORS: usize = 4;

impl Particles {
    /// Particles at rest, placed uniformly within the bounds.
    pub fn new(count: usize, bounds: &[Bounds], mut random: Random, simd: Level) -> Self {
        let dimensions = bounds.len();
        let (mut positions, mut limits) =
            (ParticleMatrix::zeros(count, dimensions), ParticleMatrix::zeros(2, dimensions));
        for (dimension, &Bounds { low, high }) in bounds.iter().enumerate() {
            limits.row_mut(0).as_flattened_mut()[dimension] = low;
            limits.row_mut(1).as_flattened_mut()[dimension] = high;
        }
        for particle in 0..count {
            for (x, bounds) in positions.row_mut(particle).as_flattened_mut().iter_mut().zip(bounds)
            {
                *x = bounds.sample(&mut random);
            }
        }
        Self {
            positions,
            velocities: ParticleMatrix::zeros(count, dimensions),
            bounds: limits,
            dimensions,
            velocity_limit: None,
            shares_factors: false,
            random,
            simd,
            bits: vec![[0; LANES]; dimensions.div_ceil(LANES) * MAX_ATTRACTORS],
        }
    }

    /// Moves one particle (Ai & Kachitvichyanukul 2009, Eqs. 3 to 8), with a fresh random factor per attractor and
    /// dimension. A particle that hits a bound stops there.
    pub fn update(&mut self, particle: usize, inertia: f32, attractors: &[Attractor]) {
        dispatch!(self.simd, simd => update(simd, self, particle, inertia, attractors));
    }

    /// A particle's position without padding.
    pub fn position(&self, particle: usize) -> &[f32] {
        &self.positions.row(particle).as_flattened()[..self.dimensions]
    }
}

#[simd]
fn update<S: Simd>(
    simd: S,
    particles: &mut Particles,
    particle: usize,
    inertia: f32,
    attractors: &[Attractor],
) {
    let positions = particles.positions.row_mut(particle);
    let velocities = particles.velocities.row_mut(particle);
    let bits = &mut particles.bits[..positions.len() * attractors.len()];
    particles.random.fill(bits.as_flattened_mut());
    if particles.shares_factors {
        for index in 0..bits.len() {
            bits[index] = [bits[index % attractors.len()][0]; LANES];
        }
    }
    for (block, bits) in bits.chunks_exact(attractors.len()).enumerate() {
        let here = f32x16::load_array(simd, positions[block]);
        let mut velocity = f32x16::load_array(simd, velocities[block]) * inertia;
        for (&(constant, target), &bits) in attractors.iter().zip(bits) {
            // 23 random bits under the exponent of 1.0 give a number in [1, 2).
            let mantissa = u32x16::load_array(simd, bits) >> 9;
            let factor = f32x16::from_bits(mantissa | 1f32.to_bits()) - 1.0;
            velocity += factor * constant * (f32x16::load_array(simd, target[block]) - here);
        }
        let low = f32x16::load_array(simd, particles.bounds.row(0)[block]);
        let high = f32x16::load_array(simd, particles.bounds.row(1)[block]);
        if let Some(share) = particles.velocity_limit {
            let longest = (high - low) * share;
            let floored = velocity.simd_lt(-longest).select(-longest, velocity);
            velocity = velocity.simd_gt(longest).select(longest, floored);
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
    pub positions: ParticleMatrix,
    pub costs: Vec<f64>,
}

impl PersonalBests {
    /// The particle among `candidates` with the lowest personal best; of equals, the first.
    pub fn fittest(&self, candidates: impl Iterator<Item = usize>) -> usize {
        let fitter = |best: usize, next: usize| {
            if self.costs[next] < self.costs[best] { next } else { best }
        };
        candidates.reduce(fitter).unwrap_or(0)
    }
}

/// A single-objective swarm whose inertia changes linearly over the run.
pub(crate) struct Swarm {
    pub particles: Particles,
    /// The fitness of each particle's current position.
    pub costs: Vec<f64>,
    pub bests: PersonalBests,
    /// At the start and at the end of the run.
    inertia: [f64; 2],
}

impl Swarm {
    pub fn new(particles: Particles, inertia: [f64; 2]) -> Self {
        let costs = vec![f64::INFINITY; particles.positions.rows().count()];
        let bests = PersonalBests { positions: particles.positions.clone(), costs: costs.clone() };
        Self { particles, costs, bests, inertia }
    }

    pub fn size(&self) -> usize {
        self.costs.len()
    }

    pub fn inertia(&self, progress: f64) -> f32 {
        (self.inertia[0] + (self.inertia[1] - self.inertia[0]) * progress) as f32
    }

    /// The cost and position of the global best.
    pub fn best(&self) -> (f64, &[Block]) {
        let best = self.bests.fittest(0..self.size());
        (self.bests.costs[best], self.bests.positions.row(best))
    }

    /// Decodes a particle, and updates its personal best.
    pub fn evaluate(&mut self, particle: usize, decoder: &mut dyn Decoder) -> Score {
        let score = decoder.decode(self.particles.position(particle));
        self.costs[particle] = score.fitness;
        if score.fitness < self.bests.costs[particle] {
            self.bests.costs[particle] = score.fitness;
            let position = self.particles.positions.row(particle);
            self.bests.positions.row_mut(particle).copy_from_slice(position);
        }
        score
    }

    /// Evaluates every particle. Returns `false` if the stop rule ended the run first.
    pub fn evaluate_all(&mut self, decoder: &mut dyn Decoder, monitor: &mut Monitor) -> bool {
        for particle in 0..self.size() {
            if monitor.should_stop() {
                return false;
            }
            monitor.record(self.evaluate(particle, decoder), || decoder.solution());
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::simd_levels;

    #[test]
    fn the_vector_update_equals_the_equations_on_every_instruction_set() {
        let bounds = vec![Bounds { low: -0.5, high: 1.0 }; 37];
        for level in simd_levels() {
            let mut particles = Particles::new(3, &bounds, Random::new(1), level);
            let targets = particles.positions.clone();
            let attractors = [(2.0, targets.row(1)), (2.5, targets.row(2))];
            let (mut x, mut v) = (particles.position(0).to_vec(), vec![0.0_f32; 37]);
            let mut bounced = 0;
            for _ in 0..20 {
                let mut bits = [0; 3 * 2 * LANES];
                particles.random.clone().fill(&mut bits);
                for d in 0..37 {
                    v[d] *= 0.7;
                    for (term, (c, target)) in attractors.iter().enumerate() {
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
                particles.update(0, 0.7, &attractors);
                assert_eq!(particles.position(0), x);
            }
            assert!(bounced > 0);
        }
    }
}
