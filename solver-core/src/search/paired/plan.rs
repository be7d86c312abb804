//! Routes for a whole fleet, and the construction that SD2, SD3 and MOPSO share.

use fearless_simd::dispatch;

use super::{Network, Route};
use crate::search::lanes::Sorter;

#[derive(Debug)]
pub(crate) struct Plan {
    pub routes: Vec<Route>,
    /// The requests that no route serves.
    pub unserved: Vec<usize>,
}

impl Clone for Plan {
    fn clone(&self) -> Self {
        Self { routes: self.routes.clone(), unserved: self.unserved.clone() }
    }

    /// Keeps its memory.
    fn clone_from(&mut self, other: &Self) {
        self.routes.clone_from(&other.routes);
        self.unserved.clone_from(&other.unserved);
    }
}

impl Plan {
    pub fn new(network: &Network) -> Self {
        Self { routes: network.routes(), unserved: Vec::new() }
    }

    pub fn clear(&mut self, network: &Network) {
        self.routes.iter_mut().for_each(|route| route.clear(network));
        self.unserved.clear();
    }

    pub fn length(&self) -> f64 {
        self.routes.iter().map(Route::length).sum()
    }

    /// Puts a request where it adds the least length, in a vehicle in use or, if `may_open`, any.
    pub fn insert_cheapest(&mut self, network: &Network, request: usize, may_open: bool) -> bool {
        let (job, mut best, mut bar) = (network.jobs[request], None, f64::INFINITY);
        for (index, route) in
            self.routes.iter().enumerate().filter(|(_, route)| may_open || !route.is_empty())
        {
            if let Some(insertion) = route.cheapest(network, job, bar) {
                (best, bar) = (Some((index, insertion.after)), insertion.detour);
            }
        }
        best.inspect(|&(index, after)| self.routes[index].insert(network, job, after)).is_some()
    }
}

/// The priority list of all pickups and deliveries (Kachitvichyanukul et al. 2015, Fig. 3). Each
/// request has two values; the lower is its pickup's.
#[derive(Debug)]
pub(crate) struct Priorities {
    /// Per node, a key that orders by value, then by dimension.
    keys: Vec<u64>,
    sorter: Sorter,
    /// The requests in order of their pickups.
    pub order: Vec<u32>,
}

impl Priorities {
    pub fn new(network: &Network) -> Self {
        let mut sorter = Sorter::new(network.jobs.len());
        sorter.items.iter_mut().zip(0..).for_each(|(item, request)| *item = request);
        Self { keys: vec![0; network.sites.len()], sorter, order: vec![0; network.jobs.len()] }
    }

    pub fn read(&mut self, network: &Network, values: &[f32]) {
        for (request, (job, pair)) in network.jobs.iter().zip(values.as_chunks::<2>().0).enumerate()
        {
            let [a, b] =
                [0, 1].map(|k| u64::from(pair[k].abs().to_bits()) << 32 | (2 * request + k) as u64);
            (self.keys[job.pickup as usize], self.keys[job.delivery as usize]) =
                (a.min(b), a.max(b));
            self.sorter.keys[request] = pair[0].min(pair[1]);
        }
        self.order.copy_from_slice(
            dispatch!(network.problem.simd, simd => self.sorter.sort(simd, network.jobs.len())),
        );
    }

    /// Adds a request at the places that the list gives it, if that is feasible.
    #[inline(always)]
    pub fn try_add(&self, network: &Network, route: &mut Route, request: usize) -> bool {
        let (job, mut after) = (network.jobs[request], [0; 2]);
        let own = [self.keys[job.pickup as usize], self.keys[job.delivery as usize]];
        for key in route.stops().iter().map(|&stop| self.keys[stop as usize]) {
            after = [after[0] + usize::from(key < own[0]), after[1] + usize::from(key < own[1])];
        }
        let feasible = route.allows(network, job, after);
        if feasible {
            route.insert(network, job, after);
        }
        feasible
    }

    /// Builds a plan in which each request tries only the vehicle that it is assigned.
    pub fn construct(
        &self,
        network: &Network,
        plan: &mut Plan,
        vehicle_of: impl Fn(usize) -> usize,
    ) {
        plan.clear(network);
        for request in self.order.iter().map(|&request| request as usize) {
            if !self.try_add(network, &mut plan.routes[vehicle_of(request)], request) {
                plan.unserved.push(request);
            }
        }
    }
}
