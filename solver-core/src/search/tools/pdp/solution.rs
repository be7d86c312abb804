//! A solution under construction, with a route for every vehicle.

use super::{PdpModel, Route};

#[derive(Debug)]
pub(crate) struct PdpSolution {
    pub routes: Vec<Route>,
    /// The requests that no route serves.
    pub unserved: Vec<usize>,
}

impl Clone for PdpSolution {
    fn clone(&self) -> Self {
        Self { routes: self.routes.clone(), unserved: self.unserved.clone() }
    }

    /// Reuses the allocations.
    fn clone_from(&mut self, other: &Self) {
        self.routes.clone_from(&other.routes);
        self.unserved.clone_from(&other.unserved);
    }
}

impl PdpSolution {
    pub fn new(model: &PdpModel) -> Self {
        Self { routes: model.routes(), unserved: Vec::new() }
    }

    pub fn clear(&mut self, model: &PdpModel) {
        self.routes.iter_mut().for_each(|route| route.clear(model));
        self.unserved.clear();
    }

    pub fn used_routes(&self) -> impl Iterator<Item = &Route> {
        self.routes.iter().filter(|route| !route.is_empty())
    }

    pub fn length(&self) -> f64 {
        self.routes.iter().map(Route::length).sum()
    }

    /// Inserts a request where it adds the least length, and returns whether it fits anywhere. It tries unused vehicles
    /// only if `may_open`.
    pub fn insert_cheapest(&mut self, model: &PdpModel, request: usize, may_open: bool) -> bool {
        let (pair, mut best, mut cutoff) = (model.pairs[request], None, f64::INFINITY);
        for (index, route) in self.routes.iter().enumerate() {
            if (may_open || !route.is_empty())
                && let Some(insertion) = route.cheapest(model, pair, cutoff)
            {
                (best, cutoff) = (Some((index, insertion.after)), insertion.detour);
            }
        }
        best.inspect(|&(index, after)| self.routes[index].insert(model, pair, after)).is_some()
    }
}
