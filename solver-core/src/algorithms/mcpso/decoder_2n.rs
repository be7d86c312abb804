//! The 2N encoding: a vehicle and a place in the order for every stop (Gan et al. 2012, section 3.2).

use fearless_simd::dispatch;

use crate::{
    DecoderKind, Param, Params, Solution,
    search::{
        Bounds, Decoder, DenseProblem, ROUTE_CAPABILITIES, RouteRules, Score, Sorter, VEHICLES,
        to_solution, vehicle_count,
    },
};

const PENALTY: Param = Param::real("penalty", 10.0, 0.0, 1e9).ours(
    "Cost of a full load too many, or of being late by the longest round trip, in such round trips",
);

pub(crate) const VEHICLE_ORDER: DecoderKind = DecoderKind {
    name: "vehicle-order",
    revision: 1,
    summary: "A vehicle and a place in the order for every stop (Gan, Wang, Li & Niu 2012)",
    params: &[VEHICLES, PENALTY],
    capabilities: ROUTE_CAPABILITIES,
    build: |problem, params| Box::new(Decoder2N::new(problem, params)),
};

struct Decoder2N<'p> {
    rules: RouteRules<'p>,
    per_overload: f64,
    per_lateness: f64,
    sorter: Sorter,
    routes: Vec<Vec<u32>>,
}

impl<'p> Decoder2N<'p> {
    fn new(problem: &'p DenseProblem, params: &Params) -> Self {
        let rules = RouteRules::new(problem);
        let trips = (1..problem.size() as u32).map(|stop| problem.round_trip(stop));
        let longest = trips.fold(1e-9, f64::max);
        let unit = params.real(&PENALTY) * (rules.distance_cost * longest + rules.fixed_cost);
        Self {
            per_overload: unit / rules.capacity,
            per_lateness: unit * problem.instance().speed / longest,
            routes: vec![Vec::new(); vehicle_count(&rules, params)],
            sorter: Sorter::new(problem.size(), 1),
            rules,
        }
    }
}

impl Decoder for Decoder2N<'_> {
    fn bounds(&self) -> Vec<Bounds> {
        vec![Bounds::up_to(1.0); 2 * (self.rules.problem.size() - 1)]
    }

    fn decode(&mut self, position: &[f32]) -> Score {
        let (vehicles, orders) = position.split_at(position.len() / 2);
        self.routes.iter_mut().for_each(Vec::clear);
        let count = self.routes.len();
        let level = self.rules.problem.simd;
        for &stop in dispatch!(level, simd => self.sorter.sort_by_keys(simd, orders)) {
            let vehicle = (vehicles[stop as usize - 1] * count as f32) as usize;
            self.routes[vehicle.min(count - 1)].push(stop);
        }
        let (mut cost, mut feasible) = (0.0, true);
        for stops in self.routes.iter().filter(|stops| !stops.is_empty()) {
            let route = self.rules.evaluate(stops);
            cost += route.cost
                + self.per_overload * route.overload
                + self.per_lateness * route.lateness;
            feasible &= route.overload + route.lateness == 0.0;
        }
        Score::new(cost, feasible)
    }

    fn solution(&mut self) -> Solution {
        to_solution(self.routes.iter().map(Vec::as_slice))
    }
}
