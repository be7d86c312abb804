//! The order in which removed jobs are inserted.

use super::{Model, Random};

/// Sorts jobs by one of the paper's rules, drawn with the paper's weights.
pub fn sort_jobs(model: &Model, jobs: &mut [u32], random: &mut Random) {
    let rule = random.integer(if model.has_windows { 17 } else { 11 });
    if rule < 4 {
        return random.shuffle(jobs);
    }
    let key = |&job: &u32| {
        let (job, node) = (model.job(job), model.node(model.job(job).first));
        match rule {
            4..8 => -job.demand,
            8..10 => -job.depot_distance,
            10 => job.depot_distance,
            11..13 => node.closes - node.opens,
            13..15 => node.opens,
            _ => -node.closes,
        }
    };
    if jobs.len() > 32 {
        return jobs.sort_by(|a, b| key(a).total_cmp(&key(b)));
    }
    // Counting ranks mispredicts no branch. A key is an integer in the float's order, with the index in its low bits.
    let (mut keys, mut unsorted, mut ranks) = ([i32::MAX; 32], [0; 32], [0_u32; 32]);
    for (index, job) in jobs.iter().enumerate() {
        let bits = key(job).to_bits() as i32;
        keys[index] = (bits ^ (bits >> 31 & i32::MAX)) & !31 | index as i32;
        unsorted[index] = *job;
    }
    for &other in &keys[..jobs.len()] {
        ranks.iter_mut().zip(&keys).for_each(|(rank, &key)| *rank += u32::from(other < key));
    }
    for (&rank, &job) in ranks.iter().zip(&unsorted).take(jobs.len()) {
        jobs[rank as usize] = job;
    }
}
