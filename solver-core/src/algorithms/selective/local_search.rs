//! LS1, LS2 and VND (Algorithms 2 to 4).

use crate::search::pdp::{PdpModel, PdpSolution, Route};

pub(super) struct LocalSearch<'n> {
    model: &'n PdpModel<'n>,
    profits: &'n [f64],
    rounds: usize,
    /// The solution before LS1, and before its current round.
    saved: [PdpSolution; 2],
    trial: Route,
    requests: Vec<usize>,
}

impl<'n> LocalSearch<'n> {
    pub fn new(model: &'n PdpModel, profits: &'n [f64], rounds: usize) -> Self {
        let (saved, trial) =
            ([(); 2].map(|()| PdpSolution::new(model)), Route::new(model, model.vehicles[0]));
        Self { model, profits, rounds, saved, trial, requests: Vec::new() }
    }

    /// LS1: removes routes, and then shortens the others, at the same profit.
    pub fn ls1(&mut self, solution: &mut PdpSolution) {
        self.saved[0].clone_from(solution);
        for _ in 0..self.rounds {
            self.saved[1].clone_from(solution);
            if !self.remove_shortest_route(solution) {
                solution.clone_from(&self.saved[1]);
                break;
            }
        }
        self.vnd(solution);
        if solution.length() > self.saved[0].length() {
            solution.clone_from(&self.saved[0]);
        }
    }

    fn remove_shortest_route(&mut self, solution: &mut PdpSolution) -> bool {
        let used = solution.routes.iter_mut().filter(|route| !route.is_empty());
        let Some(shortest) = used.min_by(|a, b| a.length().total_cmp(&b.length())) else {
            return false;
        };
        self.requests.clear();
        self.requests.extend(shortest.requests(self.model));
        shortest.clear(self.model);
        self.requests.iter().all(|&request| {
            solution.insert_cheapest(self.model, request, false)
                || (0..solution.unserved.len()).any(|slot| {
                    let substitute = solution.unserved[slot];
                    let fits = self.profits[substitute] == self.profits[request]
                        && solution.insert_cheapest(self.model, substitute, false);
                    solution.unserved[slot] = if fits { request } else { substitute };
                    fits
                })
        })
    }

    /// VND: replaces requests by unserved ones of the same profit, while that shortens their route.
    fn vnd(&mut self, solution: &mut PdpSolution) {
        for route in &mut solution.routes {
            while self.replace_one(route, &mut solution.unserved) {}
        }
    }

    fn replace_one(&mut self, route: &mut Route, unserved: &mut [usize]) -> bool {
        let model = self.model;
        self.requests.clear();
        self.requests.extend(route.requests(model));
        for &request in &self.requests {
            let slots = (0..unserved.len())
                .filter(|&slot| self.profits[unserved[slot]] == self.profits[request]);
            if slots.clone().next().is_none() {
                continue;
            }
            self.trial.clone_from(route);
            if !self.trial.remove(model, model.pairs[request]) {
                continue;
            }
            let mut cutoff = route.length() - self.trial.length() - model.problem.min_saving();
            let mut best = None;
            for slot in slots {
                let pair = model.pairs[unserved[slot]];
                if let Some(insertion) = self.trial.cheapest(model, pair, cutoff) {
                    (cutoff, best) = (insertion.detour, Some((slot, insertion.after)));
                }
            }
            if let Some((slot, after)) = best {
                self.trial.insert(model, model.pairs[unserved[slot]], after);
                unserved[slot] = request;
                route.clone_from(&self.trial);
                return true;
            }
        }
        false
    }

    /// LS2: adds profit by inserting the unserved requests, those nearest to a served request first.
    pub fn ls2(
        &mut self,
        solution: &mut PdpSolution,
        may_open: bool,
        mut on_insertion: impl FnMut(&PdpSolution),
    ) {
        let (model, problem) = (self.model, self.model.problem);
        self.requests.clear();
        self.requests.extend(solution.routes.iter().flat_map(|route| route.requests(model)));
        // Eq. 7. Non-negative floats sort as their bits do.
        solution.unserved.sort_by_cached_key(|&request| {
            let candidate = model.pairs[request];
            let others = self.requests.iter().map(|&served| model.pairs[served]);
            let distances = others.map(|pair| {
                problem.distance(candidate.pickup, pair.pickup)
                    + problem.distance(candidate.delivery, pair.delivery)
            });
            distances.fold(f64::INFINITY, f64::min).to_bits()
        });
        let mut waiting = std::mem::take(&mut solution.unserved);
        waiting.retain(|&request| {
            let inserted = solution.insert_cheapest(model, request, may_open);
            if inserted {
                on_insertion(solution);
            }
            !inserted
        });
        solution.unserved = waiting;
    }
}
