//! LS1, LS2 and VND (Algorithms 2 to 4).

use crate::search::paired::{Network, Plan, Route};

pub(super) struct LocalSearch<'n> {
    network: &'n Network<'n>,
    profits: &'n [f64],
    rounds: usize,
    /// The plan before LS1, and before its current round.
    saved: [Plan; 2],
    trial: Route,
    requests: Vec<usize>,
}

impl<'n> LocalSearch<'n> {
    pub fn new(network: &'n Network, profits: &'n [f64], rounds: usize) -> Self {
        let (saved, trial) =
            ([(); 2].map(|()| Plan::new(network)), Route::new(network, network.vehicles[0]));
        Self { network, profits, rounds, saved, trial, requests: Vec::new() }
    }

    /// Fewer vehicles and then shorter routes, at the same profit.
    pub fn ls1(&mut self, plan: &mut Plan) {
        self.saved[0].clone_from(plan);
        for _ in 0..self.rounds {
            self.saved[1].clone_from(plan);
            if !self.dissolve_shortest_route(plan) {
                plan.clone_from(&self.saved[1]);
                break;
            }
        }
        self.vnd(plan);
        if plan.length() > self.saved[0].length() {
            plan.clone_from(&self.saved[0]);
        }
    }

    fn dissolve_shortest_route(&mut self, plan: &mut Plan) -> bool {
        let used = plan.routes.iter_mut().filter(|route| !route.is_empty());
        let Some(shortest) = used.min_by(|a, b| a.length().total_cmp(&b.length())) else {
            return false;
        };
        self.requests.clear();
        self.requests.extend(shortest.requests(self.network));
        shortest.clear(self.network);
        self.requests.iter().all(|&request| {
            plan.insert_cheapest(self.network, request, false)
                || (0..plan.unserved.len()).any(|slot| {
                    let stand_in = plan.unserved[slot];
                    let fits = self.profits[stand_in] == self.profits[request]
                        && plan.insert_cheapest(self.network, stand_in, false);
                    plan.unserved[slot] = if fits { request } else { stand_in };
                    fits
                })
        })
    }

    /// Replaces requests by unserved ones of the same profit, while that shortens their route.
    fn vnd(&mut self, plan: &mut Plan) {
        for route in &mut plan.routes {
            while self.replace_one(route, &mut plan.unserved) {}
        }
    }

    fn replace_one(&mut self, route: &mut Route, unserved: &mut [usize]) -> bool {
        let network = self.network;
        self.requests.clear();
        self.requests.extend(route.requests(network));
        for &request in &self.requests {
            let slots = (0..unserved.len())
                .filter(|&slot| self.profits[unserved[slot]] == self.profits[request]);
            if slots.clone().next().is_none() {
                continue;
            }
            self.trial.clone_from(route);
            if !self.trial.remove(network, network.jobs[request]) {
                continue;
            }
            let (mut bar, mut best) =
                (route.length() - self.trial.length() - network.problem.least_saving(), None);
            for slot in slots {
                if let Some(insertion) =
                    self.trial.cheapest(network, network.jobs[unserved[slot]], bar)
                {
                    (bar, best) = (insertion.detour, Some((slot, insertion.after)));
                }
            }
            if let Some((slot, after)) = best {
                self.trial.insert(
                    network,
                    network.jobs[std::mem::replace(&mut unserved[slot], request)],
                    after,
                );
                route.clone_from(&self.trial);
                return true;
            }
        }
        false
    }

    /// More profit: inserts the unserved requests, those nearest to a served one first.
    pub fn ls2(&mut self, plan: &mut Plan, may_open: bool, mut on_insertion: impl FnMut(&Plan)) {
        let (network, problem) = (self.network, self.network.problem);
        self.requests.clear();
        self.requests.extend(plan.routes.iter().flat_map(|route| route.requests(network)));
        // Eq. 7. Distances are not negative, so their bits order as they do.
        plan.unserved.sort_by_cached_key(|&request| {
            let own = network.jobs[request];
            let others = self.requests.iter().map(|&served| network.jobs[served]);
            let distances = others.map(|job| {
                problem.distance(own.pickup, job.pickup)
                    + problem.distance(own.delivery, job.delivery)
            });
            distances.fold(f64::INFINITY, f64::min).to_bits()
        });
        let mut waiting = std::mem::take(&mut plan.unserved);
        waiting.retain(|&request| {
            let inserted = plan.insert_cheapest(network, request, may_open);
            if inserted {
                on_insertion(plan);
            }
            !inserted
        });
        plan.unserved = waiting;
    }
}
