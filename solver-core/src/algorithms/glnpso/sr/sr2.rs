//! SR-2: a reference point and a radius per vehicle (Algorithm 3).

use fearless_simd::{dispatch, prelude::*, u32x16};
use fearless_simd_macros::simd;

use super::{
    DEPOT_LEG, MARGIN, cost, local_search::LocalSearch, padded, passes_param, penalties,
    penalty_param, reference_bounds, remote_penalty_param, route::Route, score,
};
use crate::{
    DecoderKind, Param, Params, Solution,
    search::{
        Bounds, Cache, Decoder, DenseProblem, Fingerprint, ROUTE_CAPABILITIES, RouteRules, Score,
        Sorter, VEHICLES,
        lanes::{LANES, load, squared_distance},
        to_solution, vehicle_count,
    },
};

const RADIUS: Param = Param::real("radius", 1.2, 0.0, 20.0)
    .ours("Largest coverage radius, in longer sides of the nodes' bounding box");
const LEAST_RADIUS: Param = Param::real("least_radius", 0.2, 0.0, 1.0)
    .ours("Smallest coverage radius, as a share of the largest");
pub(super) const DELTA: Param = Param::real("delta", 1.0, 0.0, 2.0)
    .ours("Range of the 1-1 and 1-0 exchanges, in longer sides of the nodes' bounding box");
const PENALTY: Param = penalty_param(0.3);
const REMOTE_PENALTY: Param = remote_penalty_param(10.0);
const FIRST_PASSES: Param = Param::count("first_passes", 1, 1, 1000)
    .ours("Most passes of the local search on partial routes (step 2b)");
const PASSES: Param = passes_param(3);
const MISFITS: Param = Param::auto_count("misfits", 1, 20_000).ours(
    "How many covered stops may fail to fit before a vehicle takes no more; \
     auto is 2, or no limit with windows or pickups",
);

pub(crate) const SR2: DecoderKind = DecoderKind {
    name: "sr2",
    revision: 2,
    summary: "A reference point and a radius per vehicle, then local search (Ai & Kachitvichyanukul 2009)",
    params: &[
        VEHICLES,
        MARGIN,
        RADIUS,
        LEAST_RADIUS,
        DELTA,
        PENALTY,
        REMOTE_PENALTY,
        FIRST_PASSES,
        PASSES,
        MISFITS,
        DEPOT_LEG,
    ],
    capabilities: ROUTE_CAPABILITIES,
    build: |problem, params| Box::new(Sr2::new(problem, params)),
};

struct Sr2<'p> {
    rules: RouteRules<'p>,
    /// The bounds of one vehicle's x, y and radius.
    circle_bounds: [Bounds; 3],
    max_failures: usize,
    penalties: Vec<f64>,
    routes: Vec<Route>,
    search: LocalSearch<'p>,
    passes: [usize; 2],
    sorter: Sorter,
    /// The final score, by the partial routes of step 2a.
    cache: Cache<Score>,
    /// Whether the last score came from the cache, so that the routes are still partial.
    unfinished: bool,
    /// The x and y of each node. The depot and the stops that have a vehicle are infinitely far away.
    unrouted: [Vec<f32>; 2],
    farthest_first: Vec<u32>,
    remaining: Vec<u32>,
    untried: Vec<bool>,
}

impl<'p> Sr2<'p> {
    fn new(problem: &'p DenseProblem, params: &Params) -> Self {
        let rules = RouteRules::new(problem);
        let (vehicles, size) = (vehicle_count(&rules, params), problem.size());
        let mut farthest_first: Vec<u32> = (1..size as u32).collect();
        farthest_first.sort_by(|&a, &b| problem.distance(0, b).total_cmp(&problem.distance(0, a)));
        let [x, y] = reference_bounds(rules.layout, params);
        let [radius, least_share, delta] =
            [RADIUS, LEAST_RADIUS, DELTA].map(|param| params.real(&param) as f32);
        let auto_failures = if rules.order_matters { size } else { 2 };
        Self {
            circle_bounds: [x, y, Bounds { low: least_share * radius, high: radius }],
            max_failures: params.auto_count(&MISFITS).unwrap_or(auto_failures),
            penalties: penalties(&rules, params.real(&PENALTY), params.real(&REMOTE_PENALTY)),
            routes: Route::empty_routes(&rules, vehicles),
            search: LocalSearch::new(&rules, delta, params.flag(&DEPOT_LEG), vehicles),
            passes: [params.count(&FIRST_PASSES), params.count(&PASSES)],
            sorter: Sorter::new(size, 0),
            cache: Cache::new(4096),
            unfinished: false,
            unrouted: [padded(&rules.layout.x), padded(&rules.layout.y)],
            farthest_first,
            remaining: vec![0; size],
            untried: vec![false; vehicles],
            rules,
        }
    }

    /// Step 2a for one vehicle.
    #[inline(always)]
    fn build_route<S: Simd>(&mut self, simd: S, vehicle: usize, [x, y, radius]: [f32; 3]) {
        let mut count = 0;
        let lanes = u32x16::from_fn(simd, |lane| lane as u32);
        for at in (0..self.unrouted[0].len()).step_by(LANES) {
            let (xs, ys) = (load(simd, &self.unrouted[0], at), load(simd, &self.unrouted[1], at));
            let squared = squared_distance(xs, ys, [x, y]);
            let inside = squared.simd_le(radius * radius);
            squared.compress(inside).store_slice(&mut self.sorter.keys[count..count + LANES]);
            let nodes = (lanes + at as u32).compress(inside);
            nodes.store_slice(&mut self.sorter.items[count..count + LANES]);
            count += inside.to_bitmask().count_ones() as usize;
        }
        let route = &mut self.routes[vehicle];
        route.clear();
        let mut failures_left = self.max_failures;
        for &stop in self.sorter.sort(simd, count) {
            if let Some(insertion) = route.cheapest(&self.rules, stop) {
                route.insert(&self.rules, insertion);
                self.unrouted[0][stop as usize] = f32::INFINITY;
            } else {
                failures_left -= 1;
                if failures_left == 0 {
                    break;
                }
            }
        }
        self.search.mark_changed(vehicle);
    }

    /// Step 2c for one stop. Going through its neighbours, nearest first, meets each route first at its closest stop.
    /// The depot stands for the empty routes.
    #[inline(always)]
    fn insert_beside_closest(&mut self, stop: u32) -> bool {
        let mut left = 0;
        for (untried, route) in self.untried.iter_mut().zip(&self.routes) {
            *untried = route.has_capacity(&self.rules, stop);
            left += usize::from(*untried);
        }
        for neighbour in self.rules.problem.neighbours(stop) {
            if left == 0 {
                break;
            }
            let vehicle = match neighbour {
                0 => self.routes.iter().position(Route::is_empty),
                _ => self.search.exchanges.bounds.vehicle_of(neighbour.into()),
            };
            let Some(vehicle) = vehicle.filter(|&vehicle| self.untried[vehicle]) else { continue };
            self.untried[vehicle] = false;
            left -= 1;
            let route = &mut self.routes[vehicle];
            let leg = route.stops().iter().position(|&s| s == u32::from(neighbour)).unwrap_or(0);
            let insertion = route.insertion(&self.rules, stop, leg);
            if route.allows(&self.rules, insertion) {
                route.insert(&self.rules, insertion);
                self.search.exchanges.bounds.set_vehicle(stop, vehicle);
                self.search.mark_changed(vehicle);
                return true;
            }
        }
        false
    }
}

#[simd]
fn decode<S: Simd>(simd: S, sr2: &mut Sr2, position: &[f32]) -> Score {
    // Steps 1 and 2a.
    let size = sr2.rules.problem.size();
    sr2.unrouted[0][1..size].copy_from_slice(&sr2.rules.layout.x[1..]);
    sr2.unrouted[0][0] = f32::INFINITY;
    for (vehicle, &circle) in position.as_chunks().0.iter().enumerate() {
        sr2.build_route(simd, vehicle, circle);
    }
    let nodes = sr2.routes.iter().map(|route| &route.nodes()[1..]);
    let key = nodes.fold(Fingerprint::default(), Fingerprint::append_all);
    let cached = sr2.cache.get(key);
    sr2.unfinished = cached.is_some();
    cached.unwrap_or_else(|| {
        let score = finish(simd, sr2);
        sr2.cache.insert(key, score)
    })
}

#[simd]
fn finish<S: Simd>(simd: S, sr2: &mut Sr2) -> Score {
    // Step 2b.
    sr2.search.exchanges.bounds.clear_vehicles();
    sr2.search.improve(simd, &sr2.rules, &mut sr2.routes, sr2.passes[0]);

    // Step 2c.
    let mut count = 0;
    for &stop in &sr2.farthest_first {
        sr2.remaining[count] = stop;
        count += usize::from(sr2.search.exchanges.bounds.vehicle_of(stop).is_none());
    }
    let mut penalty = None;
    for index in 0..count {
        let stop = sr2.remaining[index];
        if !sr2.insert_beside_closest(stop) {
            *penalty.get_or_insert(0.0) += sr2.penalties[stop as usize];
        }
    }

    // Step 2d.
    sr2.search.improve(simd, &sr2.rules, &mut sr2.routes, sr2.passes[1]);
    score(sr2.routes.iter().map(|route| cost(&sr2.rules, route)).sum(), penalty)
}

impl Decoder for Sr2<'_> {
    fn bounds(&self) -> Vec<Bounds> {
        self.circle_bounds.repeat(self.routes.len())
    }

    fn decode(&mut self, position: &[f32]) -> Score {
        dispatch!(self.rules.problem.simd, simd => decode(simd, self, position))
    }

    fn solution(&mut self) -> Solution {
        if std::mem::take(&mut self.unfinished) {
            dispatch!(self.rules.problem.simd, simd => finish(simd, self));
        }
        to_solution(self.routes.iter().map(Route::stops))
    }
}
