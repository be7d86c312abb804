//! Variable neighbourhood descent (Procedure 2, Fig. 4).

use std::{hint::select_unpredictable, mem::replace};

use fearless_simd::{dispatch, prelude::*};
use fearless_simd_macros::simd;

use super::{
    inter_route::{Move, Neighbourhood, best_crossover, best_shift},
    intra_route::IntraRouteSearch,
    lower_bounds::BoundsBuilder,
    route::Route,
    swap::SwapSearch,
};
use crate::search::{Cache, Fingerprint, RouteRules};

const ORDER: [Neighbourhood; 3] =
    [Neighbourhood::Crossover, Neighbourhood::Swap, Neighbourhood::Shift];

/// Reading the clock takes as long as a move on a small instance, so the stop rule is checked only after this many
/// pairs of routes.
const PAIRS_PER_CHECK: usize = 5000;

#[derive(Debug)]
pub(super) struct Vnd<'r> {
    rules: &'r RouteRules<'r>,
    /// The first `used` routes are the solution. The others keep their allocations for later.
    routes: Vec<Route>,
    used: usize,
    swaps: SwapSearch,
    /// The latest swaps of this descent, each with the lower stop first.
    tabu: Vec<[u32; 2]>,
    tabu_length: usize,
    intra_route: IntraRouteSearch,
    bounds_builder: BoundsBuilder<'r>,
    /// Per neighbourhood, the best move by pair of routes. A move changes only two routes, and particles share many, so
    /// most pairs have been seen before.
    caches: [Cache<Move>; 3],
    moves: [ImprovingMoves; 3],
    cuts: Vec<u32>,
    /// Whether each route has changed since the current neighbourhood was last searched.
    changed: Vec<bool>,
}

/// The result of the last search of a neighbourhood.
#[derive(Debug, Default)]
struct ImprovingMoves {
    routes: Vec<Fingerprint>,
    /// Each pair of routes that has an improving move, with its best.
    improving: Vec<([usize; 2], Move)>,
}

impl<'r> Vnd<'r> {
    pub fn new(
        rules: &'r RouteRules,
        nearest: usize,
        tabu_length: usize,
        route_moves: usize,
    ) -> Self {
        let slots = 12 * rules.problem.size();
        Self {
            rules,
            routes: Vec::new(),
            used: 0,
            swaps: SwapSearch::new(rules, nearest),
            tabu: Vec::new(),
            tabu_length,
            intra_route: IntraRouteSearch::new(route_moves),
            bounds_builder: BoundsBuilder::new(rules),
            caches: ORDER.map(|_| Cache::new(slots)),
            moves: Default::default(),
            changed: Vec::new(),
            cuts: Vec::new(),
        }
    }

    pub fn routes(&self) -> impl Iterator<Item = &[u32]> {
        self.routes[..self.used].iter().map(Route::stops)
    }

    pub fn routes_mut(&mut self) -> &mut [Route] {
        &mut self.routes[..self.used]
    }

    /// Improves a solution until no neighbourhood has an improving move, or `should_stop` returns `true`.
    pub fn descend<'t>(
        &mut self,
        solution: impl Iterator<Item = &'t [u32]>,
        should_stop: &dyn Fn() -> bool,
    ) {
        self.load(solution);
        let (mut level, mut pairs) = (0, 0);
        while let Some(&kind) = ORDER.get(level) {
            if pairs > PAIRS_PER_CHECK {
                if should_stop() {
                    break;
                }
                pairs = 0;
            }
            pairs += self.used * self.used + self.rules.problem.size();
            let Some((pair, best)) = self.best_move(kind, should_stop) else {
                level += 1;
                continue;
            };
            self.apply(kind, pair, best);
            for route in self.routes[..self.used].iter_mut().filter(|route| !route.is_local_optimum)
            {
                self.intra_route.improve(self.rules, route);
            }
            level = 0;
        }
    }

    pub fn load<'t>(&mut self, solution: impl Iterator<Item = &'t [u32]>) {
        self.used = 0;
        self.tabu.clear();
        for stops in solution {
            if self.used == self.routes.len() {
                self.routes.push(Route::default());
            }
            self.routes[self.used].assign(self.rules, stops);
            self.used += 1;
        }
    }

    pub fn length(&self) -> f64 {
        self.routes[..self.used].iter().map(|route| route.length).sum()
    }

    /// The best move over all pairs of routes. `None` if no move improves, or if the search was interrupted.
    pub fn best_move(
        &mut self,
        kind: Neighbourhood,
        should_stop: &dyn Fn() -> bool,
    ) -> Option<([usize; 2], Move)> {
        if !self.swaps.prepare(self.rules, should_stop) || !self.update_moves(kind, should_stop) {
            return None;
        }
        // Among equal moves, the first pair of routes wins.
        let rank = |([a, b], found): ([usize; 2], Move)| (found.change, a.min(b), a.max(b));
        let mut best = ([0; 2], Move::default());
        for index in 0..self.moves[kind as usize].improving.len() {
            let (pair, mut found) = self.moves[kind as usize].improving[index];
            if kind == Neighbourhood::Swap
                && found.change <= best.1.change
                && self.tabu.contains(&swapped_stops(
                    &self.routes[pair[0]],
                    &self.routes[pair[1]],
                    found,
                ))
            {
                found = self.search(kind, pair, true);
            }
            if rank((pair, found)) < rank(best) {
                best = (pair, found);
            }
        }
        (best.1.change < 0.0).then_some(best)
    }

    /// Searches the pairs with a changed route, and updates `moves`. Returns `false` if it was interrupted.
    fn update_moves(&mut self, kind: Neighbourhood, should_stop: &dyn Fn() -> bool) -> bool {
        let ImprovingMoves { routes, improving } = &mut self.moves[kind as usize];
        routes.resize(self.used, Fingerprint::default());
        self.changed.clear();
        let seen = routes.iter_mut().zip(&self.routes);
        self.changed.extend(
            seen.map(|(seen, route)| replace(seen, route.fingerprint) != route.fingerprint),
        );
        improving
            .retain(|(pair, _)| pair.iter().all(|&route| self.changed.get(route) == Some(&false)));
        let mut searched = 0;
        for first in 0..self.used {
            if !self.changed[first] {
                continue;
            }
            if searched > PAIRS_PER_CHECK {
                if should_stop() {
                    self.moves[kind as usize] = ImprovingMoves::default();
                    return false;
                }
                searched = 0;
            }
            for second in 0..self.used {
                if self.changed[second] & (second <= first) {
                    continue;
                }
                let fingerprints = [first, second].map(|route| self.routes[route].fingerprint);
                let pair = select_unpredictable(
                    fingerprints[0] < fingerprints[1],
                    [first, second],
                    [second, first],
                );
                let key = fingerprints[0]
                    .min(fingerprints[1])
                    .combine(fingerprints[0].max(fingerprints[1]));
                let found = self.caches[kind as usize].get(key).unwrap_or_else(|| {
                    searched += 1;
                    let found = self.search(kind, pair, false);
                    self.caches[kind as usize].insert(key, found)
                });
                if found.change < 0.0 {
                    self.moves[kind as usize].improving.push((pair, found));
                }
            }
        }
        true
    }

    #[inline(always)]
    fn search(&mut self, kind: Neighbourhood, pair: [usize; 2], use_tabu: bool) -> Move {
        dispatch!(self.rules.problem.simd, simd => search(simd, self, kind, pair, use_tabu))
    }

    pub fn apply(&mut self, kind: Neighbourhood, pair: [usize; 2], best: Move) {
        let [a, b] = self.routes.get_disjoint_mut(pair).expect("a move joins two routes");
        if kind == Neighbourhood::Swap {
            self.tabu.insert(0, swapped_stops(a, b, best));
            self.tabu.truncate(self.tabu_length);
        }
        let before = a.length + b.length;
        best.apply(kind, self.rules, [a, b]);
        debug_assert!((a.length + b.length - before - best.change).abs() <= 1e-9 * before);
        if let Some(empty) = pair.into_iter().find(|&index| self.routes[index].len() == 0) {
            self.routes[empty..self.used].rotate_left(1);
            self.used -= 1;
        }
    }
}

#[simd]
fn search<S: Simd>(
    simd: S,
    vnd: &mut Vnd,
    kind: Neighbourhood,
    pair: [usize; 2],
    use_tabu: bool,
) -> Move {
    for index in pair {
        let route = &mut vnd.routes[index];
        if !route.has_bounds {
            vnd.bounds_builder.build(simd, vnd.rules, route);
        }
        if kind == Neighbourhood::Swap {
            vnd.swaps.fill_reverse_neighbours(route);
        }
    }
    let (a, b) = (&vnd.routes[pair[0]], &vnd.routes[pair[1]]);
    match kind {
        Neighbourhood::Crossover => best_crossover(simd, vnd.rules, a, b, &mut vnd.cuts),
        Neighbourhood::Swap => {
            vnd.swaps.best(vnd.rules, a, b, if use_tabu { &vnd.tabu } else { &[] })
        }
        Neighbourhood::Shift => best_shift(vnd.rules, a, b),
    }
}

fn swapped_stops(a: &Route, b: &Route, swap: Move) -> [u32; 2] {
    let (u, v) = (a.nodes[usize::from(swap.at[0])], b.nodes[usize::from(swap.at[1])]);
    [u.min(v), u.max(v)]
}
