//! SR-1: a priority per stop and a reference point per vehicle (Algorithm 2).

use fearless_simd::{dispatch, f32x16, prelude::*, u32x16};
use fearless_simd_macros::simd;

use super::{
    DEPOT_LEG, cost, margin_param, padded, passes_param, penalties, penalty_param,
    reference_bounds, remote_penalty_param,
    route::Route,
    score, solution,
    two_opt::{stays_untangled, two_opt},
};
use crate::{
    DecoderKind, Param, Params, Solution,
    search::decoder::{Bounds, Decoder, ONE_DEPOT, VEHICLES, vehicle_count},
    search::{
        DenseProblem, Rules, Score,
        lanes::{LANES, Sorter, load, squared_to},
        larger,
        memo::{Fingerprint, Memo},
        smaller,
    },
};

pub(super) const MARGIN: Param = margin_param(0.0);
pub(super) const PENALTY: Param = penalty_param(0.03);
pub(super) const REMOTE_PENALTY: Param = remote_penalty_param(100.0);
const OVERRUN_PENALTY: Param = Param::real("overrun_penalty", 100.0, 0.0, 1e6)
    .ours("Further cost of an unserved stop, per unit by which it would at best overrun the duration limit");
pub(super) const PASSES: Param = passes_param(1);

pub(crate) const SR1: DecoderKind = DecoderKind {
    name: "sr1",
    revision: 2,
    summary: "A priority per stop and a reference point per vehicle (Ai & Kachitvichyanukul 2009)",
    params: &[VEHICLES, MARGIN, PENALTY, REMOTE_PENALTY, OVERRUN_PENALTY, PASSES, DEPOT_LEG],
    support: ONE_DEPOT,
    build: |problem, params| Box::new(Sr1::new(problem, params)),
};

struct Sr1<'p> {
    rules: Rules<'p>,
    margin: f32,
    untangling: Untangling,
    penalties: Vec<f64>,
    overrun_penalty: f64,
    unserved: Vec<u32>,
    routes: Vec<Route>,
    sorter: Sorter,
    coordinates: [Vec<f32>; 2],
    /// Per node, the vehicle whose reference point is nearest.
    nearest: Vec<u32>,
    /// By vehicle, the bits of its squared distance to the stop in hand, if it is still to be tried.
    choices: Vec<u32>,
    loads: Vec<f64>,
    shares: Vec<Share>,
    /// The cost of the route that a share gave. It is there if loads alone decide what fits, since
    /// only then can the stops be shared out before any route is built.
    memo: Option<Memo<f64>>,
}

/// The 2-opt that follows each insertion.
#[derive(Clone, Copy, Debug)]
struct Untangling {
    passes: usize,
    cuts_depot_leg: bool,
}

/// The stops that a vehicle has taken, in that order.
#[derive(Debug, Default)]
struct Share {
    stops: Vec<u32>,
    key: Fingerprint,
}

const TRIED: u32 = u32::MAX;

impl<'p> Sr1<'p> {
    fn new(problem: &'p DenseProblem, params: &Params) -> Self {
        let rules = Rules::new(problem);
        let (vehicles, room) = (vehicle_count(&rules, params), Route::room(&rules));
        let mut sorter = Sorter::new(problem.size());
        sorter.items.iter_mut().zip(1..).for_each(|(item, stop)| *item = stop);
        Self {
            margin: params.real(&MARGIN) as f32,
            untangling: Untangling {
                passes: params.count(&PASSES),
                cuts_depot_leg: params.flag(&DEPOT_LEG),
            },
            penalties: penalties(&rules, params.real(&PENALTY), params.real(&REMOTE_PENALTY)),
            overrun_penalty: if rules.max_duration.is_finite() {
                rules.distance_cost * params.real(&OVERRUN_PENALTY)
            } else {
                0.0
            },
            unserved: Vec::with_capacity(problem.size()),
            routes: Route::fleet(&rules, vehicles),
            coordinates: [padded(&rules.map.x), padded(&rules.map.y)],
            nearest: vec![0; problem.size().next_multiple_of(LANES)],
            choices: vec![TRIED; vehicles],
            loads: vec![0.0; vehicles],
            shares: Vec::from_iter(
                (0..vehicles)
                    .map(|_| Share { stops: Vec::with_capacity(room), ..Share::default() }),
            ),
            memo: (!rules.order_matters && rules.max_duration.is_infinite())
                .then(|| Memo::new(512 * vehicles.min(64))),
            sorter,
            rules,
        }
    }
}

#[simd]
fn decode<S: Simd>(simd: S, sr1: &mut Sr1, position: &[f32]) -> Score {
    let Sr1 { rules, routes, choices, loads, shares, memo, .. } = sr1;
    let (priorities, references) = position.split_at(rules.problem.size() - 1);
    let (xs, ys) = references.split_at(routes.len());

    // Step 1.
    sr1.sorter.keys[..priorities.len()].copy_from_slice(priorities);
    let order = sr1.sorter.sort(simd, priorities.len());

    // Step 2, first column of the priority matrix. The rest of a row is built when it is needed.
    for at in (0..sr1.nearest.len()).step_by(LANES) {
        let (x, y) = (load(simd, &sr1.coordinates[0], at), load(simd, &sr1.coordinates[1], at));
        let (mut least, mut nearest) = (f32x16::splat(simd, f32::INFINITY), u32x16::splat(simd, 0));
        for (vehicle, (&reference_x, &reference_y)) in xs.iter().zip(ys).enumerate() {
            let squared = squared_to(x, y, [reference_x, reference_y]);
            nearest = squared.simd_lt(least).select(u32x16::splat(simd, vehicle as u32), nearest);
            least = least.min(squared);
        }
        nearest.store_slice(&mut sr1.nearest[at..at + LANES]);
    }

    // Step 3.
    for (route, share) in routes.iter_mut().zip(&mut *shares) {
        route.clear();
        share.stops.clear();
        share.key = Fingerprint::default();
    }
    loads.fill(0.0);
    sr1.unserved.clear();
    for &stop in order {
        let delivery = rules.delivery[stop as usize];
        let first = sr1.nearest[stop as usize] as usize;
        let mut vehicle = first;
        loop {
            if loads[vehicle] + delivery <= rules.capacity
                && (memo.is_some() || try_route(rules, &mut routes[vehicle], stop, sr1.untangling))
            {
                let share = &mut shares[vehicle];
                share.stops.push(stop);
                share.key = share.key.then(stop);
                loads[vehicle] += delivery;
                break;
            }
            if vehicle == first {
                let [stop_x, stop_y] = rules.map.point(stop);
                for ((choice, load), (x, y)) in
                    choices.iter_mut().zip(&*loads).zip(xs.iter().zip(ys))
                {
                    let squared = (stop_x - x) * (stop_x - x) + (stop_y - y) * (stop_y - y);
                    *choice =
                        if load + delivery <= rules.capacity { squared.to_bits() } else { TRIED };
                }
            }
            choices[vehicle] = TRIED;
            let keys =
                choices.iter().zip(0..).map(|(&choice, index)| u64::from(choice) << 32 | index);
            let next = keys.fold(u64::MAX, u64::min);
            if (next >> 32) as u32 == TRIED {
                sr1.unserved.push(stop);
                break;
            }
            vehicle = next as u32 as usize;
        }
    }
    let mut costs = 0.0;
    for (route, share) in routes.iter_mut().zip(&*shares) {
        costs += match memo {
            None => cost(rules, route),
            Some(memo) => memo.remember(
                share.key,
                #[inline(always)]
                || {
                    build(rules, route, share, sr1.untangling);
                    cost(rules, route)
                },
            ),
        };
    }
    let penalty = |&stop: &u32| match sr1.overrun_penalty {
        0.0 => sr1.penalties[stop as usize],
        weight => sr1.penalties[stop as usize] + weight * least_overrun(rules, routes, stop),
    };
    score(costs, sr1.unserved.iter().map(penalty).reduce(|sum, next| sum + next))
}

/// How far a stop is from fitting. It is never more than a trip of its own takes.
#[inline(always)]
fn least_overrun(rules: &Rules, routes: &[Route], stop: u32) -> f64 {
    let mut least = rules.problem.distance(0, stop) + rules.problem.distance(stop, 0);
    for route in routes {
        let overrun = route.duration - rules.max_duration;
        if overrun < least && route.has_room(rules, stop) {
            least = route
                .insertions(rules, stop)
                .map(|insertion| overrun + insertion.detour)
                .fold(least, smaller);
        }
    }
    larger(least + rules.service[stop as usize], 0.0)
}

#[inline(always)]
fn build(rules: &Rules, route: &mut Route, share: &Share, untangling: Untangling) {
    for &stop in &share.stops {
        try_route(rules, route, stop, untangling);
    }
}

/// Steps 3b.iii to 3b.v.
#[inline(always)]
fn try_route(rules: &Rules, route: &mut Route, stop: u32, untangling: Untangling) -> bool {
    let Some(insertion) = route.cheapest(rules, stop) else { return false };
    let untangled = stays_untangled(rules, route, insertion, untangling.cuts_depot_leg);
    route.insert(rules, insertion);
    route.untangled = untangled;
    let mut passes_left = if untangled { 0 } else { untangling.passes };
    while passes_left > 0 && two_opt(rules, route, untangling.cuts_depot_leg) {
        passes_left -= 1;
    }
    true
}

impl Decoder for Sr1<'_> {
    fn bounds(&self) -> Vec<Bounds> {
        let [x, y] = reference_bounds(self.rules.map, self.margin);
        let priorities = vec![Bounds { low: 0.0, high: 1.0 }; self.rules.problem.size() - 1];
        [priorities, vec![x; self.routes.len()], vec![y; self.routes.len()]].concat()
    }

    fn decode(&mut self, position: &[f32]) -> Score {
        dispatch!(self.rules.problem.simd, simd => decode(simd, self, position))
    }

    fn solution(&mut self) -> Solution {
        // Those whose cost was known have not been built.
        for (route, share) in
            self.routes.iter_mut().zip(&self.shares).filter(|(route, _)| route.is_empty())
        {
            build(&self.rules, route, share, self.untangling);
        }
        solution(&self.routes)
    }
}
