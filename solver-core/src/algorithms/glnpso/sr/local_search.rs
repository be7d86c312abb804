//! SR-2's local search: 2-opt, then 1-1 exchange, then 1-0 exchange (Algorithm 3, steps 2b and 2d).

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::{
    exchange::{Exchanges, exchange_1_0, exchange_1_1},
    route::Route,
    two_opt::two_opt,
};
use crate::search::RouteRules;

/// Tracks when each route last changed, so that an unchanged pair without an improving move is not scanned again.
#[derive(Debug)]
pub(super) struct LocalSearch<'p> {
    pub exchanges: Exchanges<'p>,
    cuts_depot_leg: bool,
    /// Advances with every sweep over the routes.
    clock: u64,
    changed_at: Vec<u64>,
    /// The clock at the start of the last sweep of 1-1 exchanges, and of 1-0 exchanges.
    swept_at: [u64; 2],
}

impl<'p> LocalSearch<'p> {
    pub fn new(rules: &RouteRules<'p>, delta: f32, cuts_depot_leg: bool, vehicles: usize) -> Self {
        Self {
            exchanges: Exchanges::new(rules, delta, vehicles),
            cuts_depot_leg,
            clock: 0,
            changed_at: vec![0; vehicles],
            swept_at: [0; 2],
        }
    }

    /// Must be called for every route that changes outside this search.
    pub fn mark_changed(&mut self, vehicle: usize) {
        self.changed_at[vehicle] = self.clock + 1;
    }

    #[inline(always)]
    pub fn improve<S: Simd>(
        &mut self,
        simd: S,
        rules: &RouteRules,
        routes: &mut [Route],
        passes: usize,
    ) {
        for _ in 0..passes {
            self.clock += 1;
            let mut improved = false;
            for (vehicle, route) in routes.iter_mut().enumerate() {
                let changed_at = &mut self.changed_at[vehicle];
                if !route.is_2_optimal && two_opt(rules, route, self.cuts_depot_leg) {
                    (*changed_at, improved) = (self.clock, true);
                }
                if *changed_at >= self.swept_at[0] {
                    self.exchanges.bounds.rebuild(simd, vehicle, route);
                }
            }
            improved |= sweep::<S, true>(simd, self, rules, routes);
            improved |= sweep::<S, false>(simd, self, rules, routes);
            if !improved {
                break;
            }
        }
    }
}

/// Applies the 1-1 exchange to every two routes if `SWAPS`, and else the 1-0 exchange from every route to every other.
#[simd]
fn sweep<S: Simd, const SWAPS: bool>(
    simd: S,
    search: &mut LocalSearch,
    rules: &RouteRules,
    routes: &mut [Route],
) -> bool {
    search.clock += 1;
    let clock = search.clock;
    let LocalSearch { exchanges, changed_at, swept_at, .. } = search;
    let since = std::mem::replace(&mut swept_at[usize::from(!SWAPS)], clock);
    let mut improved = false;
    for a in 0..routes.len() {
        for b in if SWAPS { a + 1 } else { 0 }..routes.len() {
            if changed_at[a].max(changed_at[b]) >= since
                && if SWAPS {
                    exchanges.bounds.may_swap_any(simd, [a, b])
                } else {
                    a != b && exchanges.bounds.may_shift_any(simd, [a, b])
                }
                && let Ok(routes) = routes.get_disjoint_mut([a, b])
                && if SWAPS {
                    exchange_1_1(simd, exchanges, rules, [a, b], routes)
                } else {
                    exchange_1_0(simd, exchanges, rules, [a, b], routes)
                }
            {
                (changed_at[a], changed_at[b], improved) = (clock, clock, true);
            }
        }
    }
    improved
}
