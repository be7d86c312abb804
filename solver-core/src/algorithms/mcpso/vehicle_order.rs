//! The 2N encoding: a vehicle and a place in the order for every stop (Gan et al. 2012, section 3.2).

use fearless_simd::dispatch;

use crate::search::decoder::{Bounds, Decoder, ONE_DEPOT, VEHICLES, vehicle_count};
use crate::{
    DecoderKind, Param, Params, Solution,
    search::{DenseProblem, Rules, Score, lanes::Sorter},
};

const PENALTY: Param = Param::real("penalty", 10.0, 0.0, 1e9).ours(
    "Cost of a full load too many, or of being late by the longest round trip, in such round trips",
);

pub(crate) const VEHICLE_ORDER: DecoderKind = DecoderKind {
    name: "vehicle-order",
    revision: 1,
    summary: "A vehicle and a place in the order for every stop (Gan, Wang, Li & Niu 2012)",
    params: &[VEHICLES, PENALTY],
    support: ONE_DEPOT,
    build: |problem, params| Box::new(VehicleOrder::new(problem, params)),
};

struct VehicleOrder<'p> {
    rules: Rules<'p>,
    per_overload: f64,
    per_lateness: f64,
    sorter: Sorter,
    routes: Vec<Vec<u32>>,
}

impl<'p> VehicleOrder<'p> {
    fn new(problem: &'p DenseProblem, params: &Params) -> Self {
        let rules = Rules::new(problem);
        let trips = (1..problem.size() as u32)
            .map(|stop| problem.distance(0, stop) + problem.distance(stop, 0));
        let longest = trips.fold(1e-9, f64::max);
        let unit = params.real(&PENALTY) * (rules.distance_cost * longest + rules.fixed_cost);
        let mut sorter = Sorter::new(problem.size());
        sorter.items.iter_mut().zip(1..).for_each(|(item, stop)| *item = stop);
        Self {
            per_overload: unit / rules.capacity,
            per_lateness: unit * problem.instance().speed / longest,
            routes: vec![Vec::new(); vehicle_count(&rules, params)],
            sorter,
            rules,
        }
    }
}

impl Decoder for VehicleOrder<'_> {
    fn bounds(&self) -> Vec<Bounds> {
        vec![Bounds { low: 0.0, high: 1.0 }; 2 * (self.rules.problem.size() - 1)]
    }

    fn decode(&mut self, position: &[f32]) -> Score {
        let (vehicles, orders) = position.split_at(position.len() / 2);
        self.sorter.keys[..orders.len()].copy_from_slice(orders);
        self.routes.iter_mut().for_each(Vec::clear);
        let count = self.routes.len();
        for &stop in
            dispatch!(self.rules.problem.simd, simd => self.sorter.sort(simd, orders.len()))
        {
            let vehicle = (vehicles[stop as usize - 1] * count as f32) as usize;
            self.routes[vehicle.min(count - 1)].push(stop);
        }
        let (mut cost, mut feasible) = (0.0, true);
        for walk in
            self.routes.iter().filter(|route| !route.is_empty()).map(|route| self.rules.walk(route))
        {
            cost +=
                walk.cost + self.per_overload * walk.overload + self.per_lateness * walk.lateness;
            feasible &= walk.overload + walk.lateness == 0.0;
        }
        Score::new(cost, feasible)
    }

    fn solution(&mut self) -> Solution {
        let used = self.routes.iter().filter(|route| !route.is_empty());
        Solution::from_stops(used.map(|route| route.iter().map(|&stop| stop as usize).collect()))
    }
}
