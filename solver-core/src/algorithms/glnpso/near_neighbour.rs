//! GLNPSO's near-neighbour best (Ai & Kachitvichyanukul 2009, step 7 and Eq. 1).

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;

use crate::search::swarm::{Block, PersonalBests};

/// Per dimension, writes to `nearest` the coordinate of the other particle's best that has the
/// highest fitness-distance ratio. Zero distances are skipped; with only those, there is no pull.
#[simd]
pub(super) fn near_neighbour_best<S: Simd>(
    simd: S,
    particle: usize,
    position: &[Block],
    cost: f64,
    bests: &PersonalBests,
    ratios: &mut [Block],
    nearest: &mut [Block],
) {
    nearest.copy_from_slice(position);
    ratios.fill([f32::NEG_INFINITY; _]);
    for (other, &other_cost) in bests.costs.iter().enumerate() {
        if other == particle {
            continue;
        }
        let gain = f32x16::splat(simd, (cost - other_cost) as f32);
        let candidates = position.iter().zip(bests.positions.row(other));
        for ((&here, &there), (ratio, nearest)) in
            candidates.zip(ratios.iter_mut().zip(&mut *nearest))
        {
            let there = f32x16::load_array(simd, there);
            let distance = (f32x16::load_array(simd, here) - there).abs();
            let (new, old) = (gain / distance, f32x16::load_array(simd, *ratio));
            let better = new.simd_gt(old) & distance.simd_gt(0.0);
            *ratio = better.select(new, old).to_array();
            *nearest = better.select(there, f32x16::load_array(simd, *nearest)).to_array();
        }
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::{search::Random, search::swarm::Rows, testing::simd_levels};

    #[test]
    fn equals_the_plain_search_on_every_instruction_set() {
        let mut random = Random::new(2);
        for round in 0..200 {
            // Few distinct values, so that ties and zero distances are common.
            let (particles, steps) = (1 + round % 9, 2 + round % 30);
            let mut rows = Rows::zeros(particles + 1, 20);
            for row in 0..=particles {
                rows.row_mut(row).as_flattened_mut().fill_with(|| random.below(steps) as f32 / 7.0);
            }
            let position = rows.row(particles).to_vec();
            let costs = (0..particles).map(|_| random.below(steps) as f64).collect();
            let bests = PersonalBests { positions: rows, costs };
            let cost = random.below(steps) as f64;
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
                let (mut ratios, mut nearest) = (position.clone(), position.clone());
                dispatch!(level, simd => near_neighbour_best(simd, 0, &position, cost, &bests, &mut ratios, &mut nearest));
                assert_eq!(nearest.as_flattened(), plain);
            }
        }
    }
}
