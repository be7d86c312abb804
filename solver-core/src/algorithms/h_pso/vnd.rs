//! Variable neighbourhood descent (Procedure 2, Fig. 4).

use fearless_simd::{dispatch, prelude::*};
use fearless_simd_macros::simd;

use super::{
    between_routes::{Move, Neighbourhood, best_crossover, best_shift},
    outline::Outliner,
    route::Route,
    swaps::Swaps,
    within_route::Polisher,
};
use crate::search::{
    Rules,
    memo::{Fingerprint, Memo},
};

const ORDER: [Neighbourhood; 3] =
    [Neighbourhood::Crossover, Neighbourhood::Swap, Neighbourhood::Shift];

/// Reading the clock takes as long as a move on a small instance, so it is read by the work done.
const PAIRS_PER_LOOK: usize = 5000;

#[derive(Debug)]
pub(super) struct Vnd<'r> {
    rules: &'r Rules<'r>,
    /// The first `used` are the plan; the others keep their memory for later.
    routes: Vec<Route>,
    used: usize,
    swaps: Swaps,
    /// The latest swaps of this descent, each with the lower stop first.
    tabu: Vec<[u32; 2]>,
    tabu_length: usize,
    polisher: Polisher,
    outliner: Outliner<'r>,
    /// Per neighbourhood, the best move between two routes. A move changes only two, and particles
    /// share many, so most pairs have been seen before.
    known: [Memo<Move>; 3],
    surveys: [Survey; 3],
    cuts: Vec<u32>,
    /// Whether each route has changed since the survey in hand.
    changed: Vec<bool>,
}

/// What a neighbourhood held when it was last searched.
#[derive(Debug, Default)]
struct Survey {
    routes: Vec<Fingerprint>,
    /// Each pair of routes that has an improving move, with its best.
    improving: Vec<([usize; 2], Move)>,
}

impl<'r> Vnd<'r> {
    pub fn new(rules: &'r Rules, nearest: usize, tabu_length: usize, route_moves: usize) -> Self {
        let slots = 12 * rules.problem.size();
        Self {
            rules,
            routes: Vec::new(),
            used: 0,
            swaps: Swaps::new(rules, nearest),
            tabu: Vec::new(),
            tabu_length,
            polisher: Polisher::new(route_moves),
            outliner: Outliner::new(rules),
            known: ORDER.map(|_| Memo::new(slots)),
            surveys: Default::default(),
            changed: Vec::new(),
            cuts: Vec::new(),
        }
    }

    pub fn routes(&self) -> impl Iterator<Item = &[u32]> {
        self.routes[..self.used].iter().map(Route::stops)
    }

    pub fn plan(&mut self) -> &mut [Route] {
        &mut self.routes[..self.used]
    }

    /// Improves a plan until no neighbourhood does or `give_up` says so.
    pub fn descend<'t>(
        &mut self,
        plan: impl Iterator<Item = &'t [u32]>,
        give_up: &dyn Fn() -> bool,
    ) {
        self.load(plan);
        let (mut level, mut pairs) = (0, 0);
        while let Some(&kind) = ORDER.get(level) {
            if pairs > PAIRS_PER_LOOK {
                if give_up() {
                    break;
                }
                pairs = 0;
            }
            pairs += self.used * self.used + self.rules.problem.size();
            let Some((pair, best)) = self.best_move(kind, give_up) else {
                level += 1;
                continue;
            };
            self.apply(kind, pair, best);
            for route in self.routes[..self.used].iter_mut().filter(|route| !route.polished) {
                self.polisher.polish(self.rules, route);
            }
            level = 0;
        }
    }

    pub fn load<'t>(&mut self, plan: impl Iterator<Item = &'t [u32]>) {
        self.used = 0;
        self.tabu.clear();
        for stops in plan {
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

    /// The best neighbour over all pairs of routes, if it improves and the search is not given up.
    pub fn best_move(
        &mut self,
        kind: Neighbourhood,
        give_up: &dyn Fn() -> bool,
    ) -> Option<([usize; 2], Move)> {
        if !self.swaps.prepare(self.rules, give_up) || !self.survey(kind, give_up) {
            return None;
        }
        // Of equal moves, that of the first pair wins.
        let rank = |([a, b], found): ([usize; 2], Move)| (found.change, a.min(b), a.max(b));
        let mut best = ([0; 2], Move::default());
        for index in 0..self.surveys[kind as usize].improving.len() {
            let (pair, mut found) = self.surveys[kind as usize].improving[index];
            if kind == Neighbourhood::Swap
                && found.change <= best.1.change
                && self.tabu.contains(&swapped(&self.routes[pair[0]], &self.routes[pair[1]], found))
            {
                found = dispatch!(self.rules.problem.simd, simd => search(simd, self, kind, pair, true));
            }
            if rank((pair, found)) < rank(best) {
                best = (pair, found);
            }
        }
        (best.1.change < 0.0).then_some(best)
    }

    /// Brings a neighbourhood's survey up to date. False if it gave up.
    fn survey(&mut self, kind: Neighbourhood, give_up: &dyn Fn() -> bool) -> bool {
        let Survey { routes, improving } = &mut self.surveys[kind as usize];
        routes.resize(self.used, Fingerprint::default());
        self.changed.clear();
        self.changed.extend(
            routes
                .iter_mut()
                .zip(&self.routes)
                .map(|(seen, route)| std::mem::replace(seen, route.print) != route.print),
        );
        improving
            .retain(|(pair, _)| pair.iter().all(|&route| self.changed.get(route) == Some(&false)));
        let mut searched = 0;
        for first in 0..self.used {
            if !self.changed[first] {
                continue;
            }
            if searched > PAIRS_PER_LOOK {
                if give_up() {
                    self.surveys[kind as usize] = Survey::default();
                    return false;
                }
                searched = 0;
            }
            for second in 0..self.used {
                if self.changed[second] & (second <= first) {
                    continue;
                }
                let prints = [first, second].map(|route| self.routes[route].print);
                let pair = std::hint::select_unpredictable(
                    prints[0] < prints[1],
                    [first, second],
                    [second, first],
                );
                let key = prints[0].min(prints[1]).with(prints[0].max(prints[1]));
                let found = self.known[kind as usize].get(key).copied().unwrap_or_else(|| {
                    searched += 1;
                    let found = dispatch!(self.rules.problem.simd, simd => search(simd, self, kind, pair, false));
                    *self.known[kind as usize].claim(key) = found;
                    found
                });
                if found.change < 0.0 {
                    self.surveys[kind as usize].improving.push((pair, found));
                }
            }
        }
        true
    }

    pub fn apply(&mut self, kind: Neighbourhood, pair: [usize; 2], best: Move) {
        let [a, b] = self.routes.get_disjoint_mut(pair).expect("a move joins two routes");
        if kind == Neighbourhood::Swap {
            self.tabu.insert(0, swapped(a, b, best));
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
    heeds_tabu: bool,
) -> Move {
    for index in pair {
        let route = &mut vnd.routes[index];
        if !route.outlined {
            vnd.outliner.draw(simd, vnd.rules, route);
        }
        if kind == Neighbourhood::Swap {
            vnd.swaps.note_admirers(route);
        }
    }
    let (a, b) = (&vnd.routes[pair[0]], &vnd.routes[pair[1]]);
    match kind {
        Neighbourhood::Crossover => best_crossover(simd, vnd.rules, a, b, &mut vnd.cuts),
        Neighbourhood::Swap => {
            vnd.swaps.best(vnd.rules, a, b, if heeds_tabu { &vnd.tabu } else { &[] })
        }
        Neighbourhood::Shift => best_shift(vnd.rules, a, b),
    }
}

fn swapped(a: &Route, b: &Route, swap: Move) -> [u32; 2] {
    let (u, v) = (a.nodes[usize::from(swap.at[0])], b.nodes[usize::from(swap.at[1])]);
    [u.min(v), u.max(v)]
}
