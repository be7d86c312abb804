//! GLNPSO's near-neighbour best (Ai & Kachitvichyanukul 2009, step 7 and Eq. 1).

use fearless_simd::{f32x16, prelude::*, u32x16};
use fearless_simd_macros::simd;

use crate::search::swarm::{Block, PersonalBests};

/// Per dimension, writes to `nearest` the coordinate of the other particles' personal best with the highest
/// fitness-distance ratio. Zero distances are skipped. If all are zero, it writes the particle's coordinate.
#[simd]
pub(super) fn near_neighbour_best<S: Simd>(
    simd: S,
    particle: usize,
    position: &[Block],
    cost: f64,
    bests: &PersonalBests,
    gains: &mut [f32],
    nearest: &mut [Block],
) {
    for (gain, other_cost) in gains.iter_mut().zip(&bests.costs) {
        *gain = (cost - other_cost) as f32;
    }
    gains[particle] = f32::NEG_INFINITY;
    // A block's running maxima stay in registers. In memory they would need masked stores, which are slow on AMD.
    for (block, (&here, nearest)) in position.iter().zip(nearest).enumerate() {
        let here = f32x16::load_array(simd, here);
        let (mut highest, mut chosen) = (f32x16::splat(simd, f32::NEG_INFINITY), here);
        for (&gain, row) in gains.iter().zip(bests.positions.rows()) {
            let there = f32x16::load_array(simd, row[block]);
            let distance = (here - there).abs();
            // The ratio becomes NaN at zero distance, and so is never the highest.
            let nan_mask =
                distance.simd_eq(0.0).select(u32x16::splat(simd, !0), u32x16::splat(simd, 0));
            let ratio =
                f32x16::from_bits((f32x16::splat(simd, gain) / distance).to_bits() | nan_mask);
            let better = ratio.simd_gt(highest);
            (highest, chosen) = (better.select(ratio, highest), better.select(there, chosen));
        }
        *nearest = chosen.to_array();
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::{search::Random, search::swarm::ParticleMatrix, testing::simd_levels};

    #[test]
    fn equals_the_plain_search_on_every_instruction_set() {
        let mut random = Random::new(2);
        for round in 0..200 {
            // Few distinct values, so that ties and zero distances are common.
            let (particles, steps) = (1 + round % 9, 2 + round % 30);
            let mut rows = ParticleMatrix::zeros(particles + 1, 20);
            for row in 0..=particles {
                rows.row_mut(row)
                    .as_flattened_mut()
                    .fill_with(|| random.integer(steps) as f32 / 7.0);
            }
            let position = rows.row(particles).to_vec();
            let costs = (0..particles).map(|_| random.integer(steps) as f64).collect();
            let bests = PersonalBests { positions: rows, costs };
            let cost = random.integer(steps) as f64;
            let plain = position.as_flattened().iter().enumerate().map(|(d, &here)| {
                let (mut nearest, mut best) = (here, f32::NEG_INFINITY);
                for other in 1..particles {
                    let there = bests.positions.row(other).as_flattened()[d];
                    let ratio = (cost - bests.costs[other]) as f32 / (here - there).abs();
                    if there != here && ratio > best {
                        (nearest, best) = (there, ratio);
                    }
                }
                nearest
            });
            let plain: Vec<f32> = plain.collect();
            for level in simd_levels() {
                let (mut gains, mut nearest) = (vec![0.0; particles], position.clone());
                dispatch!(level, simd => {
                    near_neighbour_best(simd, 0, &position, cost, &bests, &mut gains, &mut nearest);
                });
                assert_eq!(nearest.as_flattened(), plain);
            }
        }
    }
}
