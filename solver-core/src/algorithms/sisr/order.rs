//! The order in which removed jobs are put back.

use super::model::Model;
use crate::search::Random;

/// Sorts jobs by one of the paper's rules, drawn with its weights.
pub(super) fn order(model: &Model, jobs: &mut [u32], random: &mut Random) {
    let rule = random.below(if model.has_windows { 17 } else { 11 });
    if rule < 4 {
        return random.shuffle(jobs);
    }
    let key = |&job: &u32| {
        let (job, site) = (model.job(job), model.site(model.job(job).first));
        match rule {
            4..8 => -job.size,
            8..10 => -job.remoteness,
            10 => job.remoteness,
            11..13 => site.closes - site.opens,
            13..15 => site.opens,
            _ => -site.closes,
        }
    };
    if jobs.len() > 32 {
        return jobs.sort_by(|a, b| key(a).total_cmp(&key(b)));
    }
    // Counting ranks mispredicts no branch.
    let (mut keys, mut unsorted) = ([i32::MAX; 32], [0; 32]);
    for (place, job) in jobs.iter().enumerate() {
        let bits = key(job).to_bits() as i32;
        (keys[place], unsorted[place]) =
            ((bits ^ (bits >> 31 & i32::MAX)) & !31 | place as i32, *job);
    }
    let mut ranks = [0_u32; 32];
    for &other in &keys[..jobs.len()] {
        ranks.iter_mut().zip(&keys).for_each(|(rank, &own)| *rank += u32::from(other < own));
    }
    for (&rank, &job) in ranks.iter().zip(&unsorted).take(jobs.len()) {
        jobs[rank as usize] = job;
    }
}
