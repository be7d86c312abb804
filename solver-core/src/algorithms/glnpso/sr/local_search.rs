//! SR-2's local search: 2-opt, then 1-1 exchange, then 1-0 exchange (Algorithm 3, steps 2b and 2d).

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::{
    exchange::Pair,
    route::Route,
    sketch::{Masks, STOPS_PER_BLOCK, Sketch},
    two_opt::two_opt,
};
use crate::search::Rules;

/// Remembers when each route last changed, so that a pair found barren is not scanned again.
#[derive(Debug)]
pub(super) struct LocalSearch {
    /// δ squared.
    range: f32,
    sketches: Vec<Sketch>,
    masks: Vec<Masks>,
    /// Advances with every sweep over the routes.
    clock: u64,
    changed_at: Vec<u64>,
    /// When the last sweep of swaps began, and the last of shifts.
    swept_at: [u64; 2],
}

impl LocalSearch {
    pub fn new(rules: &Rules, delta: f32, vehicles: usize) -> Self {
        Self {
            range: delta * delta,
            sketches: vec![Sketch::new(rules); vehicles],
            masks: vec![Masks::default(); rules.problem.size().div_ceil(STOPS_PER_BLOCK)],
            clock: 0,
            changed_at: vec![0; vehicles],
            swept_at: [0; 2],
        }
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
            for ((route, sketch), changed_at) in
                routes.iter_mut().zip(&mut self.sketches).zip(&mut self.changed_at)
            {
                if !route.untangled && two_opt(rules, route) {
                    (*changed_at, improved) = (self.clock, true);
                }
                if *changed_at == self.clock {
                    sketch.draw(simd, rules, route);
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
    let LocalSearch { range, clock, ref mut sketches, ref mut masks, ref mut changed_at, .. } =
        *search;
    let since = std::mem::replace(&mut search.swept_at[usize::from(!SWAPS)], clock);
    let mut improved = false;
    for a in 0..routes.len() {
        for b in if SWAPS { a + 1 } else { 0 }..routes.len() {
            if changed_at[a].max(changed_at[b]) >= since
                && let Ok(routes) = routes.get_disjoint_mut([a, b])
                && let Ok(sketches) = sketches.get_disjoint_mut([a, b])
            {
                let mut pair = Pair { rules, range, routes, sketches };
                if if SWAPS { pair.swap_stops(simd, masks) } else { pair.shift_stops(simd, masks) }
                {
                    (changed_at[a], changed_at[b], improved) = (clock, clock, true);
                }
            }
        }
    }
    improved
}
