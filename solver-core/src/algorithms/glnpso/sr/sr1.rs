//! SR-1: a priority per stop and a reference point per vehicle (Algorithm 2).

use fearless_simd::{dispatch, f32x16, prelude::*, u32x16};
use fearless_simd_macros::simd;

use super::{
    margin_param, padded, passes_param, penalties, penalty_param, reference_bounds,
    remote_penalty_param,
    route::Route,
    score, solution,
    two_opt::{stays_untangled, two_opt},
};
use crate::{
    DecoderKind, Param, Params, Problem, Solution,
    search::decoder::{Bounds, Decoder, ONE_DEPOT, VEHICLES, vehicle_count},
    search::{
        Rules, Score,
        lanes::{LANES, Sorter, load, squared_to},
    },
};

pub(super) const MARGIN: Param = margin_param(0.0);
pub(super) const PENALTY: Param = penalty_param(0.1);
pub(super) const REMOTE_PENALTY: Param = remote_penalty_param(1.5);
pub(super) const PASSES: Param = passes_param(1);

pub(crate) const SR1: DecoderKind = DecoderKind {
    name: "sr1",
    revision: 1,
    summary: "A priority per stop and a reference point per vehicle (Ai & Kachitvichyanukul 2009)",
    params: &[VEHICLES, MARGIN, PENALTY, REMOTE_PENALTY, PASSES],
    support: ONE_DEPOT,
    build: |problem, params| Box::new(Sr1::new(problem, params)),
};

struct Sr1<'p> {
    rules: Rules<'p>,
    margin: f32,
    passes: usize,
    penalties: Vec<f64>,
    routes: Vec<Route>,
    sorter: Sorter,
    coordinates: [Vec<f32>; 2],
    /// Per node, the vehicle whose reference point is nearest.
    nearest: Vec<u32>,
    /// The vehicles still to be tried for one stop, as keys that order by nearness.
    choices: Vec<u64>,
}

const TRIED: u64 = u64::MAX;

impl<'p> Sr1<'p> {
    fn new(problem: &'p Problem, params: &Params) -> Self {
        let rules = Rules::new(problem);
        let vehicles = vehicle_count(&rules, params);
        let mut sorter = Sorter::new(problem.size());
        sorter.items.iter_mut().zip(1..).for_each(|(item, stop)| *item = stop);
        Self {
            margin: params.real(&MARGIN) as f32,
            passes: params.count(&PASSES),
            penalties: penalties(&rules, params.real(&PENALTY), params.real(&REMOTE_PENALTY)),
            routes: Route::fleet(&rules, vehicles),
            coordinates: [padded(&rules.map.x), padded(&rules.map.y)],
            nearest: vec![0; problem.size().next_multiple_of(LANES)],
            choices: vec![TRIED; vehicles],
            sorter,
            rules,
        }
    }
}

#[simd]
fn decode<S: Simd>(simd: S, sr1: &mut Sr1, position: &[f32]) -> Score {
    let Sr1 { rules, routes, choices, .. } = sr1;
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
    for route in routes.iter_mut() {
        route.clear();
    }
    let mut penalty = None;
    for &stop in order {
        let first = sr1.nearest[stop as usize] as usize;
        let mut vehicle = first;
        while !try_route(rules, &mut routes[vehicle], stop, sr1.passes) {
            if vehicle == first {
                for (index, ((choice, route), (&x, &y))) in
                    choices.iter_mut().zip(&*routes).zip(xs.iter().zip(ys)).enumerate()
                {
                    let key = u64::from(rules.map.squared_to(stop, [x, y]).to_bits()) << 32
                        | index as u64;
                    *choice =
                        std::hint::select_unpredictable(route.has_room(rules, stop), key, TRIED);
                }
            }
            choices[vehicle] = TRIED;
            let next = choices.iter().fold(TRIED, |least, &key| least.min(key));
            if next == TRIED {
                *penalty.get_or_insert(0.0) += sr1.penalties[stop as usize];
                break;
            }
            vehicle = next as u32 as usize;
        }
    }
    score(rules, routes, penalty)
}

/// Steps 3b.iii to 3b.v.
#[inline(always)]
fn try_route(rules: &Rules, route: &mut Route, stop: u32, passes: usize) -> bool {
    let Some(insertion) = route.cheapest(rules, stop) else { return false };
    let untangled = stays_untangled(rules, route, insertion);
    route.insert(rules, insertion);
    route.untangled = untangled;
    let mut passes_left = if untangled { 0 } else { passes };
    while passes_left > 0 && two_opt(rules, route) {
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
        solution(&self.routes)
    }
}
