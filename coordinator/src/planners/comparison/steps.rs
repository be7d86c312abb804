//! Which instances each step of a comparison runs on.

use vrplab_solver_core::Random;

/// A step has this share of the pairs so far, so that a long comparison has few steps and overshoots little.
const GROWTH: usize = 8;

/// The instances of the next step: whole rounds of all instances, or else a random subset of them. Every start of the
/// list is such a sample too, so a budget may cut it short.
pub fn draw(
    instances: usize,
    pairs_so_far: usize,
    min_pairs: usize,
    random: &mut Random,
) -> Vec<usize> {
    let size = min_pairs.max(pairs_so_far / GROWTH);
    let mut round = || {
        let mut order = Vec::from_iter(0..instances);
        random.shuffle(&mut order);
        order
    };
    if instances > 2 * size {
        return round()[..size].to_vec();
    }
    (0..size.div_ceil(instances)).flat_map(|_| round()).collect()
}
