//! Spreads the swarms of one run over slots.
//!
//! A run always holds all its swarms in the slots that it has, one at the least, so it never
//! waits for a slot and runs cannot deadlock. A free slot takes over half of a crowded one.

use std::time::Duration;

use super::{MOST_CRASHES, WorkerId};

/// A slave that moves starts again from its seed, which pays only early in a run.
const WORTH_MOVING: Duration = Duration::from_secs(3);

/// The slaves that take turns in one slot.
#[derive(Debug)]
struct Share {
    worker: WorkerId,
    slaves: Vec<u32>,
}

#[derive(Debug)]
pub(super) struct Spread {
    masters: usize,
    /// The first is the masters' slot.
    shares: Vec<Share>,
    /// Where each slave was last told to run.
    placed: Vec<Option<WorkerId>>,
    since: Duration,
    helpers_lost: u32,
}

impl Spread {
    pub fn new(lead: WorkerId, masters: usize, slaves: usize, now: Duration) -> Self {
        let shares = vec![Share { worker: lead, slaves: (0..slaves as u32).collect() }];
        Self { masters, shares, placed: vec![None; slaves], since: now, helpers_lost: 0 }
    }

    /// The worker of each slot but the masters'.
    pub fn helpers(&self) -> impl Iterator<Item = WorkerId> {
        self.shares[1..].iter().map(|share| share.worker)
    }

    pub fn can_split(&self, now: Duration) -> bool {
        self.crowded(now).is_some()
    }

    /// The most crowded slot and half its swarms, if moving those pays.
    fn crowded(&self, now: Duration) -> Option<(usize, usize)> {
        // The slaves may be what kills the helpers. Beside their masters, such deaths are counted.
        if self.helpers_lost >= MOST_CRASHES {
            return None;
        }
        let swarms = |index: usize| {
            self.shares[index].slaves.len() + if index == 0 { self.masters } else { 0 }
        };
        let halves = (0..self.shares.len())
            .map(|index| (index, (swarms(index) / 2).min(self.shares[index].slaves.len())));
        halves
            .filter(|&(_, half)| half > 0 && now - self.since < WORTH_MOVING)
            .max_by_key(|&(index, _)| swarms(index))
    }

    /// Gives swarms to a free slot of `worker`, if that pays.
    pub fn split_to(&mut self, worker: WorkerId, now: Duration) -> bool {
        let Some((index, half)) = self.crowded(now) else { return false };
        let kept = self.shares[index].slaves.len() - half;
        let slaves = self.shares[index].slaves.split_off(kept);
        self.shares.push(Share { worker, slaves });
        true
    }

    /// Gives the slaves of a helper that has gone to the masters' slot.
    pub fn on_helper_lost(&mut self, worker: WorkerId, now: Duration) {
        let lost: Vec<u32> = self
            .shares
            .extract_if(1.., |share| share.worker == worker)
            .flat_map(|share| share.slaves)
            .collect();
        if !lost.is_empty() {
            self.shares[0].slaves.extend(lost);
            self.since = now;
            self.helpers_lost += 1;
        }
    }

    /// The slaves whose worker has changed since the last call, with their new one.
    pub fn take_moves(&mut self) -> impl Iterator<Item = (u32, WorkerId)> {
        let wanted = self
            .shares
            .iter()
            .flat_map(|share| share.slaves.iter().map(|&slave| (slave, share.worker)));
        wanted
            .filter(|&(slave, worker)| self.placed[slave as usize].replace(worker) != Some(worker))
    }
}
