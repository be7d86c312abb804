//! SR-2's local search: 2-opt, then 1-1 exchange, then 1-0 exchange (Algorithm 3, steps 2b and 2d).

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::{
    exchange::{Exchanges, shift_stops, swap_stops},
    offers::Offers,
    route::Route,
    two_opt::two_opt,
};
use crate::search::Rules;

/// Remembers when each route last changed, so that a pair found barren is not scanned again.
#[derive(Debug)]
pub(super) struct LocalSearch<'p> {
    exchanges: Exchanges<'p>,
    cuts_depot_leg: bool,
    /// Advances with every sweep over the routes.
    clock: u64,
    changed_at: Vec<u64>,
    /// When the last sweep of swaps began, and the last of shifts.
    swept_at: [u64; 2],
}

impl<'p> LocalSearch<'p> {
    pub fn new(rules: &Rules<'p>, delta: f32, cuts_depot_leg: bool, vehicles: usize) -> Self {
        Self {
            exchanges: Exchanges::new(rules, delta, vehicles),
            cuts_depot_leg,
            clock: 0,
            changed_at: vec![0; vehicles],
            swept_at: [0; 2],
        }
    }

    /// Which vehicle has each stop, among other things.
    #[inline(always)]
    pub fn offers(&mut self) -> &mut Offers<'p> {
        &mut self.exchanges.offers
    }

    /// Must be called for every route that is changed from outside.
    pub fn note_change(&mut self, vehicle: usize) {
        self.changed_at[vehicle] = self.clock + 1;
    }

    #[inline(always)]
    pub fn improve<S: Simd>(
        &mut self,
        simd: S,
        rules: &Rules,
        routes: &mut [Route],
        passes: usize,
    ) {
        for _ in 0..passes {
            self.clock += 1;
            let mut improved = false;
            for (vehicle, (route, changed_at)) in
                routes.iter_mut().zip(&mut self.changed_at).enumerate()
            {
                if !route.untangled && two_opt(rules, route, self.cuts_depot_leg) {
                    (*changed_at, improved) = (self.clock, true);
                }
                if *changed_at >= self.swept_at[0] {
                    self.exchanges.offers.draw(simd, vehicle, route);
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

/// Swaps between every two routes, or shifts from every route to every other.
#[simd]
fn sweep<S: Simd, const SWAPS: bool>(
    simd: S,
    search: &mut LocalSearch,
    rules: &Rules,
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
                    exchanges.offers.may_swap_any(simd, [a, b])
                } else {
                    a != b && exchanges.offers.may_shift_any(simd, [a, b])
                }
                && let Ok(routes) = routes.get_disjoint_mut([a, b])
                && if SWAPS {
                    swap_stops(simd, exchanges, rules, [a, b], routes)
                } else {
                    shift_stops(simd, exchanges, rules, [a, b], routes)
                }
            {
                (changed_at[a], changed_at[b], improved) = (clock, clock, true);
            }
        }
    }
    improved
}
