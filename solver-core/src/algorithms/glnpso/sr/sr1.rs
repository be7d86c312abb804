//! SR-1: a priority per stop and a reference point per vehicle (Algorithm 2).

use fearless_simd::{dispatch, f32x16, prelude::*, u32x16};
use fearless_simd_macros::simd;

use super::{
    DEPOT_LEG, MARGIN, cost, padded, passes_param, penalties, penalty_param, reference_bounds,
    remote_penalty_param,
    route::Route,
    score,
    two_opt::{stays_2_optimal, two_opt},
};
use crate::{
    DecoderKind, Param, Params, Solution,
    search::{
        Bounds, Cache, Decoder, DenseProblem, Fingerprint, ROUTE_CAPABILITIES, RouteRules, Score,
        Sorter, VEHICLES, fast_max, fast_min,
        lanes::{LANES, load, squared_distance},
        to_solution, vehicle_count,
    },
};

const PENALTY: Param = penalty_param(0.03);
const REMOTE_PENALTY: Param = remote_penalty_param(100.0);
const OVERRUN_PENALTY: Param = Param::real("overrun_penalty", 100.0, 0.0, 1e6).ours(
    "Further cost of an unserved stop, \
     per unit by which it would at best overrun the duration limit",
);
const PASSES: Param = passes_param(1);

pub(crate) const SR1: DecoderKind = DecoderKind {
    name: "sr1",
    revision: 2,
    summary: "A priority per stop and a reference point per vehicle (Ai & Kachitvichyanukul 2009)",
    params: &[VEHICLES, MARGIN, PENALTY, REMOTE_PENALTY, OVERRUN_PENALTY, PASSES, DEPOT_LEG],
    capabilities: ROUTE_CAPABILITIES,
    build: |problem, params| Box::new(Sr1::new(problem, params)),
};

struct Sr1<'p> {
    rules: RouteRules<'p>,
    point_bounds: [Bounds; 2],
    settings: TwoOptSettings,
    penalties: Vec<f64>,
    overrun_penalty: f64,
    unserved: Vec<u32>,
    routes: Vec<Route>,
    sorter: Sorter,
    coordinates: [Vec<f32>; 2],
    /// Per node, the vehicle whose reference point is nearest.
    nearest: Vec<u32>,
    /// Per vehicle, the bits of its squared distance to the current stop, or `TRIED`.
    candidates: Vec<u32>,
    loads: Vec<f64>,
    assignments: Vec<Assignment>,
    /// The cost of the route for an assignment. It exists only if loads alone decide what fits, since only then can the
    /// stops be assigned before any route is built.
    cache: Option<Cache<f64>>,
}

/// The 2-opt that follows each insertion.
#[derive(Clone, Copy, Debug)]
struct TwoOptSettings {
    passes: usize,
    cuts_depot_leg: bool,
}

/// The stops assigned to a vehicle, in the order of assignment.
#[derive(Debug, Default)]
struct Assignment {
    stops: Vec<u32>,
    key: Fingerprint,
}

const TRIED: u32 = u32::MAX;

impl<'p> Sr1<'p> {
    fn new(problem: &'p DenseProblem, params: &Params) -> Self {
        let rules = RouteRules::new(problem);
        let (vehicles, room) = (vehicle_count(&rules, params), Route::max_len(&rules));
        let assignment =
            |_| Assignment { stops: Vec::with_capacity(room), ..Assignment::default() };
        let overrun_cost = rules.distance_cost * params.real(&OVERRUN_PENALTY);
        Self {
            point_bounds: reference_bounds(rules.layout, params),
            settings: TwoOptSettings {
                passes: params.count(&PASSES),
                cuts_depot_leg: params.flag(&DEPOT_LEG),
            },
            penalties: penalties(&rules, params.real(&PENALTY), params.real(&REMOTE_PENALTY)),
            overrun_penalty: if rules.max_duration.is_finite() { overrun_cost } else { 0.0 },
            unserved: Vec::with_capacity(problem.size()),
            routes: Route::empty_routes(&rules, vehicles),
            coordinates: [padded(&rules.layout.x), padded(&rules.layout.y)],
            nearest: vec![0; problem.size().next_multiple_of(LANES)],
            candidates: vec![TRIED; vehicles],
            loads: vec![0.0; vehicles],
            assignments: (0..vehicles).map(assignment).collect(),
            cache: (!rules.order_matters && rules.max_duration.is_infinite())
                .then(|| Cache::new(512 * vehicles.min(64))),
            sorter: Sorter::new(problem.size(), 1),
            rules,
        }
    }
}

#[simd]
fn decode<S: Simd>(simd: S, sr1: &mut Sr1, position: &[f32]) -> Score {
    let Sr1 { rules, routes, candidates, loads, assignments, cache, .. } = sr1;
    let (priorities, references) = position.split_at(rules.problem.size() - 1);
    let (xs, ys) = references.split_at(routes.len());

    // Step 1.
    let order = sr1.sorter.sort_by_keys(simd, priorities);

    // Step 2, first column of the priority matrix. The rest of a row is built when it is needed.
    for at in (0..sr1.nearest.len()).step_by(LANES) {
        let (x, y) = (load(simd, &sr1.coordinates[0], at), load(simd, &sr1.coordinates[1], at));
        let (mut least, mut nearest) = (f32x16::splat(simd, f32::INFINITY), u32x16::splat(simd, 0));
        for (vehicle, (&reference_x, &reference_y)) in xs.iter().zip(ys).enumerate() {
            let squared = squared_distance(x, y, [reference_x, reference_y]);
            nearest = squared.simd_lt(least).select(u32x16::splat(simd, vehicle as u32), nearest);
            least = least.min(squared);
        }
        nearest.store_slice(&mut sr1.nearest[at..at + LANES]);
    }

    // Step 3.
    for (route, assignment) in routes.iter_mut().zip(&mut *assignments) {
        route.clear();
        assignment.stops.clear();
        assignment.key = Fingerprint::default();
    }
    loads.fill(0.0);
    sr1.unserved.clear();
    for &stop in order {
        let delivery = rules.delivery[stop as usize];
        let first = sr1.nearest[stop as usize] as usize;
        let mut vehicle = first;
        loop {
            if loads[vehicle] + delivery <= rules.capacity
                && (cache.is_some() || try_insert(rules, &mut routes[vehicle], stop, sr1.settings))
            {
                let assignment = &mut assignments[vehicle];
                assignment.stops.push(stop);
                assignment.key = assignment.key.append(stop);
                loads[vehicle] += delivery;
                break;
            }
            if vehicle == first {
                let [stop_x, stop_y] = rules.layout.point(stop);
                for ((candidate, load), (x, y)) in
                    candidates.iter_mut().zip(&*loads).zip(xs.iter().zip(ys))
                {
                    let squared = (stop_x - x) * (stop_x - x) + (stop_y - y) * (stop_y - y);
                    *candidate =
                        if load + delivery <= rules.capacity { squared.to_bits() } else { TRIED };
                }
            }
            candidates[vehicle] = TRIED;
            let keys =
                candidates.iter().zip(0..).map(|(&bits, index)| u64::from(bits) << 32 | index);
            let next = keys.fold(u64::MAX, u64::min);
            if (next >> 32) as u32 == TRIED {
                sr1.unserved.push(stop);
                break;
            }
            vehicle = next as u32 as usize;
        }
    }
    let mut costs = 0.0;
    for (route, assignment) in routes.iter_mut().zip(&*assignments) {
        costs += match cache {
            None => cost(rules, route),
            Some(cache) => cache.get_or_insert_with(
                assignment.key,
                #[inline(always)]
                || {
                    build(rules, route, assignment, sr1.settings);
                    cost(rules, route)
                },
            ),
        };
    }
    let penalty = |&stop: &u32| match sr1.overrun_penalty {
        0.0 => sr1.penalties[stop as usize],
        weight => sr1.penalties[stop as usize] + weight * min_overrun(rules, routes, stop),
    };
    score(costs, sr1.unserved.iter().map(penalty).reduce(|sum, next| sum + next))
}

/// The least amount by which inserting `stop` would exceed a duration limit, capped at the duration of a round trip to
/// the stop.
#[inline(always)]
fn min_overrun(rules: &RouteRules, routes: &[Route], stop: u32) -> f64 {
    let mut least = rules.problem.round_trip(stop);
    for route in routes {
        let overrun = route.duration - rules.max_duration;
        if overrun < least && route.has_capacity(rules, stop) {
            let overruns =
                route.insertions(rules, stop).map(|insertion| overrun + insertion.detour);
            least = overruns.fold(least, fast_min);
        }
    }
    fast_max(least + rules.service[stop as usize], 0.0)
}

#[inline(always)]
fn build(rules: &RouteRules, route: &mut Route, assignment: &Assignment, settings: TwoOptSettings) {
    for &stop in &assignment.stops {
        try_insert(rules, route, stop, settings);
    }
}

/// Steps 3b.iii to 3b.v.
#[inline(always)]
fn try_insert(rules: &RouteRules, route: &mut Route, stop: u32, settings: TwoOptSettings) -> bool {
    let Some(insertion) = route.cheapest(rules, stop) else { return false };
    let is_2_optimal = stays_2_optimal(rules, route, insertion, settings.cuts_depot_leg);
    route.insert(rules, insertion);
    route.is_2_optimal = is_2_optimal;
    let mut passes_left = if is_2_optimal { 0 } else { settings.passes };
    while passes_left > 0 && two_opt(rules, route, settings.cuts_depot_leg) {
        passes_left -= 1;
    }
    true
}

impl Decoder for Sr1<'_> {
    fn bounds(&self) -> Vec<Bounds> {
        let [x, y] = self.point_bounds;
        let priorities = vec![Bounds::up_to(1.0); self.rules.problem.size() - 1];
        [priorities, vec![x; self.routes.len()], vec![y; self.routes.len()]].concat()
    }

    fn decode(&mut self, position: &[f32]) -> Score {
        dispatch!(self.rules.problem.simd, simd => decode(simd, self, position))
    }

    fn solution(&mut self) -> Solution {
        for (route, assignment) in self.routes.iter_mut().zip(&self.assignments) {
            // A route whose cost came from the cache has not been built yet.
            if route.is_empty() {
                build(&self.rules, route, assignment, self.settings);
            }
        }
        to_solution(self.routes.iter().map(Route::stops))
    }
}
