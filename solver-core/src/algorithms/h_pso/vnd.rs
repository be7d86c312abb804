//! Variable neighbourhood descent (Procedure 2, Fig. 4).

use super::{
    between_routes::{Move, Neighbourhood, Swaps, best_crossover, best_shift},
    route::Route,
    within_route::polish,
};
use crate::search::Rules;

const ORDER: [Neighbourhood; 3] =
    [Neighbourhood::Crossover, Neighbourhood::Swap, Neighbourhood::Shift];

/// Reading the clock takes as long as a move on a small instance, so it is read by the work done.
const PAIRS_PER_LOOK: usize = 5000;

/// The best move between two routes, which are known by their 64-bit hashes.
#[derive(Clone, Copy, Debug, Default)]
struct Known {
    routes: [u64; 2],
    best: Move,
}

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
    route_moves: usize,
    /// Per neighbourhood. A move changes two routes, and particles share many, so most pairs have
    /// been seen before. A newer pair replaces an older one in its slot.
    known: [Vec<Known>; 3],
}

impl<'r> Vnd<'r> {
    pub fn new(rules: &'r Rules, nearest: usize, tabu_length: usize, route_moves: usize) -> Self {
        let slots = (64 * rules.problem.size()).next_power_of_two();
        Self {
            rules,
            routes: Vec::new(),
            used: 0,
            swaps: Swaps::new(rules, nearest),
            tabu: Vec::new(),
            tabu_length,
            route_moves,
            known: ORDER.map(|_| vec![Known::default(); slots]),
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
                polish(self.rules, route, self.route_moves);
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
        if !self.swaps.prepare(self.rules, give_up) {
            return None;
        }
        let (rules, known) = (self.rules, &mut self.known[kind as usize]);
        let (mask, mut best) = (known.len() - 1, ([0; 2], Move::default()));
        let mut searched = 0;
        for first in 0..self.used {
            if searched > PAIRS_PER_LOOK {
                if give_up() {
                    return None;
                }
                searched = 0;
            }
            for second in first + 1..self.used {
                let in_order = self.routes[first].hash < self.routes[second].hash;
                let pair =
                    std::hint::select_unpredictable(in_order, [first, second], [second, first]);
                let (a, b) = (&self.routes[pair[0]], &self.routes[pair[1]]);
                let slot = &mut known[(a.hash ^ b.hash.rotate_left(32)) as usize & mask];
                if slot.routes != [a.hash, b.hash] {
                    let best = match kind {
                        Neighbourhood::Crossover => best_crossover(rules, a, b),
                        Neighbourhood::Swap => self.swaps.best(rules, a, b, &[]),
                        Neighbourhood::Shift => best_shift(rules, a, b),
                    };
                    searched += 1;
                    *slot = Known { routes: [a.hash, b.hash], best };
                }
                let mut found = slot.best;
                if found.change < best.1.change
                    && kind == Neighbourhood::Swap
                    && self.tabu.contains(&swapped(a, b, found))
                {
                    found = self.swaps.best(rules, a, b, &self.tabu);
                }
                if found.change < best.1.change {
                    best = (pair, found);
                }
            }
        }
        (best.1.change < 0.0).then_some(best)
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

fn swapped(a: &Route, b: &Route, swap: Move) -> [u32; 2] {
    let (u, v) = (a.nodes[usize::from(swap.at[0])], b.nodes[usize::from(swap.at[1])]);
    [u.min(v), u.max(v)]
}
