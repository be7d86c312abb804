//! The route construction that SD2, SD3 and MOPSO share.

use fearless_simd::dispatch;

use super::{PdpModel, PdpSolution, Route};
use crate::search::Sorter;

/// The priority list of all pickups and deliveries (Kachitvichyanukul et al. 2015, Fig. 3). Each
/// request has two values; the lower is its pickup's.
#[derive(Debug)]
pub(crate) struct PriorityList {
    /// Per node, a key that orders by value, then by dimension.
    keys: Vec<u64>,
    sorter: Sorter,
    /// The requests in order of their pickups.
    pub order: Vec<u32>,
}

impl PriorityList {
    pub fn new(model: &PdpModel) -> Self {
        let sorter = Sorter::new(model.pairs.len(), 0);
        Self { keys: vec![0; model.nodes.len()], sorter, order: vec![0; model.pairs.len()] }
    }

    pub fn load(&mut self, model: &PdpModel, values: &[f32]) {
        for (request, (pair, values)) in
            model.pairs.iter().zip(values.as_chunks::<2>().0).enumerate()
        {
            let key =
                |k: usize| u64::from(values[k].abs().to_bits()) << 32 | (2 * request + k) as u64;
            self.keys[pair.pickup as usize] = key(0).min(key(1));
            self.keys[pair.delivery as usize] = key(0).max(key(1));
            self.sorter.keys[request] = values[0].min(values[1]);
        }
        let order =
            dispatch!(model.problem.simd, simd => self.sorter.sort(simd, model.pairs.len()));
        self.order.copy_from_slice(order);
    }

    /// Inserts a request at the positions that the list gives it, if that is feasible.
    #[inline(always)]
    pub fn try_add(&self, model: &PdpModel, route: &mut Route, request: usize) -> bool {
        let (pair, mut after) = (model.pairs[request], [0; 2]);
        let keys = [self.keys[pair.pickup as usize], self.keys[pair.delivery as usize]];
        for key in route.stops().iter().map(|&stop| self.keys[stop as usize]) {
            after = [after[0] + usize::from(key < keys[0]), after[1] + usize::from(key < keys[1])];
        }
        let feasible = route.allows(model, pair, after);
        if feasible {
            route.insert(model, pair, after);
        }
        feasible
    }

    /// Builds a solution in which each request tries only the vehicle that it is assigned.
    pub fn construct(
        &self,
        model: &PdpModel,
        solution: &mut PdpSolution,
        vehicle_of: impl Fn(usize) -> usize,
    ) {
        solution.clear(model);
        for request in self.order.iter().map(|&request| request as usize) {
            if !self.try_add(model, &mut solution.routes[vehicle_of(request)], request) {
                solution.unserved.push(request);
            }
        }
    }
}
