//! Remembers what partial routes led to. As a swarm converges, most positions repeat earlier ones'
//! partial routes, and all that follows those is then the same.

use super::route::Route;
use crate::search::Score;

/// About a megabyte, which stays in cache.
const STORED_NODES: usize = 1 << 19;

/// A table in which each key has one place, and a newer key replaces an older one. Keys are
/// compared whole, so a hit is exact.
#[derive(Debug)]
pub(super) struct Memo {
    key: Vec<u16>,
    keys: Vec<u16>,
    scores: Vec<Option<Score>>,
    slot: usize,
}

impl Memo {
    pub fn new(nodes: usize, vehicles: usize) -> Self {
        let width = (nodes + vehicles).next_multiple_of(4);
        let slots = (STORED_NODES / width).clamp(1, 2048);
        Self {
            key: vec![0; width],
            keys: vec![0; width * slots],
            scores: vec![None; slots],
            slot: 0,
        }
    }

    #[inline(always)]
    pub fn look_up(&mut self, routes: &[Route]) -> Option<Score> {
        self.key.fill(0);
        let mut at = 0;
        for route in routes {
            self.key[at..]
                .iter_mut()
                .zip(route.stops())
                .for_each(|(key, &stop)| *key = stop as u16);
            at += route.len() + 1;
        }
        let hash = self.key.as_chunks::<4>().0.iter().fold(0_u64, |hash, nodes| {
            let word = nodes.iter().fold(0, |word, &node| word << 16 | u64::from(node));
            (hash.rotate_left(23) ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15)
        });
        self.slot = (((hash >> 32) * self.scores.len() as u64) >> 32) as usize;
        self.scores[self.slot]
            .filter(|_| self.keys[self.slot * self.key.len()..].starts_with(&self.key))
    }

    /// Stores the score of the routes last looked up.
    pub fn store(&mut self, score: Score) {
        self.keys[self.slot * self.key.len()..][..self.key.len()].copy_from_slice(&self.key);
        self.scores[self.slot] = Some(score);
    }
}
