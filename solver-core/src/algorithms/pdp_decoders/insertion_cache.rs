//! Caches where a request goes in a route, since particles often build the same short routes.

use crate::search::{
    Cache,
    pdp::{Insertion, Pair, PdpModel, Route},
};

/// Where a request goes in a route.
#[derive(Clone, Copy, Debug)]
pub(super) enum Placement {
    After([u16; 2]),
    /// No position, provided that the next vehicle is fewer than this many quantized steps away.
    Nowhere(i16),
}

impl Default for Placement {
    fn default() -> Self {
        Self::After([0; 2])
    }
}

impl Placement {
    #[inline(always)]
    pub fn from_insertion(insertion: Option<Insertion>) -> Self {
        let after =
            |insertion: Insertion| Self::After(insertion.after.map(|position| position as u16));
        insertion.map_or(Self::Nowhere(i16::MAX), after)
    }

    #[inline(always)]
    pub fn positions(self) -> Option<[usize; 2]> {
        match self {
            Self::After(positions) => Some(positions.map(usize::from)),
            Self::Nowhere(_) => None,
        }
    }
}

#[derive(Debug)]
pub(super) struct InsertionCache(Cache<Placement>);

impl InsertionCache {
    /// The size is capped so that the table fits in the CPU's cache.
    pub fn new(model: &PdpModel) -> Self {
        Self(Cache::new((1024 * model.pairs.len()).min(1 << 15)))
    }

    #[inline(always)]
    pub fn get(&self, route: &Route, pair: Pair) -> Option<Placement> {
        self.0.get(route.fingerprint().append(pair.pickup))
    }

    #[inline(always)]
    pub fn insert(&mut self, route: &Route, pair: Pair, placement: Placement) -> Placement {
        self.0.insert(route.fingerprint().append(pair.pickup), placement)
    }

    /// The cheapest feasible positions.
    #[inline(always)]
    pub fn cheapest(&mut self, model: &PdpModel, route: &mut Route, pair: Pair) -> Placement {
        if let Some(cached) = self.get(route, pair) {
            return cached;
        }
        route.update_states(model);
        let insertion = route.cheapest_in(model, pair, 0..usize::MAX, f64::INFINITY);
        self.insert(route, pair, Placement::from_insertion(insertion))
    }
}
