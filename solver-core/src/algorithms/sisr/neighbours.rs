//! Each stop's nearest stops.

use super::model::Model;

const NEIGHBOURS: usize = 100;

/// A stop comes first in its own list. Lists are made when first needed, so that a short run on a
/// large instance starts at once.
#[derive(Debug)]
pub(super) struct Neighbours(Vec<Vec<u32>>);

impl Neighbours {
    pub fn new(model: &Model) -> Self {
        Self(vec![Vec::new(); model.sites.len()])
    }

    #[inline(always)]
    pub fn of(&mut self, model: &Model, stop: u32) -> &[u32] {
        let list = &mut self.0[stop as usize];
        if list.is_empty() {
            *list = Self::find(model, stop);
        }
        list
    }

    #[cold]
    fn find(model: &Model, stop: u32) -> Vec<u32> {
        let row = model.problem.distances_from(stop);
        let key = |other: u32| {
            (u64::from((row[other as usize] as f32).to_bits()) + u64::from(other != stop)) << 32
                | u64::from(other)
        };
        let mut keys: Vec<u64> = (model.depots..row.len() as u32).map(key).collect();
        if keys.len() > NEIGHBOURS {
            keys.select_nth_unstable(NEIGHBOURS);
            keys.truncate(NEIGHBOURS);
        }
        keys.sort_unstable();
        keys.iter().map(|&key| key as u32).collect()
    }
}
