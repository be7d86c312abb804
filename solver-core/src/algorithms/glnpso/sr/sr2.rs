//! SR-2: a reference point and a radius per vehicle (Algorithm 3).

use fearless_simd::{dispatch, prelude::*, u32x16};
use fearless_simd_macros::simd;

use super::{
    DEPOT_LEG, cost, local_search::LocalSearch, margin_param, padded, passes_param, penalties,
    penalty_param, reference_bounds, remote_penalty_param, route::Route, score, solution,
};
use crate::{
    DecoderKind, Param, Params, Solution,
    search::decoder::{Bounds, Decoder, ONE_DEPOT, VEHICLES, vehicle_count},
    search::{
        DenseProblem, Rules, Score,
        lanes::{LANES, Sorter, load, squared_to},
        memo::{Fingerprint, Memo},
    },
};

pub(super) const MARGIN: Param = margin_param(0.0);
pub(super) const RADIUS: Param = Param::real("radius", 1.2, 0.0, 20.0)
    .ours("Largest coverage radius, in longer sides of the nodes' bounding box");
const LEAST_RADIUS: Param = Param::real("least_radius", 0.2, 0.0, 1.0)
    .ours("Smallest coverage radius, as a share of the largest");
pub(super) const DELTA: Param = Param::real("delta", 1.0, 0.0, 2.0)
    .ours("Range of the 1-1 and 1-0 exchanges, in longer sides of the nodes' bounding box");
pub(super) const PENALTY: Param = penalty_param(0.3);
pub(super) const REMOTE_PENALTY: Param = remote_penalty_param(10.0);
pub(super) const FIRST_PASSES: Param = Param::count("first_passes", 1, 1, 1000)
    .ours("Most passes of the local search on partial routes (step 2b)");
pub(super) const PASSES: Param = passes_param(3);
const MISFITS: Param = Param::auto_count("misfits", 1, 20_000).ours(
    "How many covered stops may fail to fit before a vehicle takes no more; auto is 2, or no limit with windows or pickups",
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
    support: ONE_DEPOT,
    build: |problem, params| Box::new(Sr2::new(problem, params)),
};

struct Sr2<'p> {
    rules: Rules<'p>,
    margin: f32,
    radius: f32,
    least_radius: f32,
    misfits: usize,
    penalties: Vec<f64>,
    routes: Vec<Route>,
    search: LocalSearch<'p>,
    passes: [usize; 2],
    sorter: Sorter,
    /// What the routes of step 2a led to.
    memo: Memo<Score>,
    /// The score came from the memo, so the routes are still partial.
    unfinished: bool,
    /// Like the map's, but the depot and every stop with a vehicle are infinitely far away.
    open: [Vec<f32>; 2],
    farthest_first: Vec<u32>,
    remaining: Vec<u32>,
    untried: Vec<bool>,
}

impl<'p> Sr2<'p> {
    fn new(problem: &'p DenseProblem, params: &Params) -> Self {
        let rules = Rules::new(problem);
        let (vehicles, size) = (vehicle_count(&rules, params), problem.size());
        let mut farthest_first: Vec<u32> = (1..size as u32).collect();
        farthest_first.sort_by(|&a, &b| problem.distance(0, b).total_cmp(&problem.distance(0, a)));
        Self {
            margin: params.real(&MARGIN) as f32,
            radius: params.real(&RADIUS) as f32,
            least_radius: params.real(&LEAST_RADIUS) as f32,
            misfits: params.auto_count(&MISFITS).unwrap_or(if rules.order_matters {
                size
            } else {
                2
            }),
            penalties: penalties(&rules, params.real(&PENALTY), params.real(&REMOTE_PENALTY)),
            routes: Route::fleet(&rules, vehicles),
            search: LocalSearch::new(
                &rules,
                params.real(&DELTA) as f32,
                params.flag(&DEPOT_LEG),
                vehicles,
            ),
            passes: [params.count(&FIRST_PASSES), params.count(&PASSES)],
            sorter: Sorter::new(size),
            memo: Memo::new(4096),
            unfinished: false,
            open: [padded(&rules.map.x), padded(&rules.map.y)],
            farthest_first,
            remaining: vec![0; size],
            untried: vec![false; vehicles],
            rules,
        }
    }

    /// Step 2a for one vehicle.
    #[inline(always)]
    fn cover<S: Simd>(&mut self, simd: S, vehicle: usize, [x, y, radius]: [f32; 3]) {
        let mut count = 0;
        let lanes = u32x16::from_fn(simd, |lane| lane as u32);
        for at in (0..self.open[0].len()).step_by(LANES) {
            let squared =
                squared_to(load(simd, &self.open[0], at), load(simd, &self.open[1], at), [x, y]);
            let inside = squared.simd_le(radius * radius);
            squared.compress(inside).store_slice(&mut self.sorter.keys[count..count + LANES]);
            (lanes + at as u32)
                .compress(inside)
                .store_slice(&mut self.sorter.items[count..count + LANES]);
            count += inside.to_bitmask().count_ones() as usize;
        }
        let route = &mut self.routes[vehicle];
        route.clear();
        let mut misfits_left = self.misfits;
        for &stop in self.sorter.sort(simd, count) {
            if let Some(insertion) = route.cheapest(&self.rules, stop) {
                route.insert(&self.rules, insertion);
                self.open[0][stop as usize] = f32::INFINITY;
            } else {
                misfits_left -= 1;
                if misfits_left == 0 {
                    break;
                }
            }
        }
        self.search.note_change(vehicle);
    }

    /// Step 2c for one stop. Walking outward from it meets each route first at its closest stop;
    /// the depot stands for the routes that are empty.
    #[inline(always)]
    fn insert_beside_closest(&mut self, stop: u32) -> bool {
        let mut left = 0;
        for (untried, route) in self.untried.iter_mut().zip(&self.routes) {
            *untried = route.has_room(&self.rules, stop);
            left += usize::from(*untried);
        }
        for neighbour in self.rules.problem.neighbours(stop) {
            if left == 0 {
                break;
            }
            let vehicle = match neighbour {
                0 => self.routes.iter().position(Route::is_empty).unwrap_or(usize::MAX),
                _ => self.search.offers().vehicle_of(neighbour.into()).unwrap_or(usize::MAX),
            };
            if self.untried.get(vehicle) != Some(&true) {
                continue;
            }
            self.untried[vehicle] = false;
            left -= 1;
            let route = &mut self.routes[vehicle];
            let leg = route.stops().iter().position(|&s| s == u32::from(neighbour)).unwrap_or(0);
            let insertion = route.insertion(&self.rules, stop, leg);
            if route.allows(&self.rules, insertion) {
                route.insert(&self.rules, insertion);
                self.search.offers().set_vehicle(stop, vehicle);
                self.search.note_change(vehicle);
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
    sr2.open[0][1..size].copy_from_slice(&sr2.rules.map.x[1..]);
    sr2.open[0][0] = f32::INFINITY;
    for (vehicle, &circle) in position.as_chunks().0.iter().enumerate() {
        sr2.cover(simd, vehicle, circle);
    }
    let key = sr2
        .routes
        .iter()
        .fold(Fingerprint::default(), |key, route| key.then_all(&route.nodes()[1..]));
    let known = sr2.memo.get(key).copied();
    sr2.unfinished = known.is_some();
    known.unwrap_or_else(|| {
        let score = finish(simd, sr2);
        *sr2.memo.claim(key) = score;
        score
    })
}

#[simd]
fn finish<S: Simd>(simd: S, sr2: &mut Sr2) -> Score {
    // Step 2b.
    sr2.search.offers().forget_vehicles();
    sr2.search.improve(simd, &sr2.rules, &mut sr2.routes, sr2.passes[0]);

    // Step 2c.
    let mut count = 0;
    for &stop in &sr2.farthest_first {
        sr2.remaining[count] = stop;
        count += usize::from(sr2.search.offers().vehicle_of(stop).is_none());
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
        let [x, y] = reference_bounds(self.rules.map, self.margin);
        [x, y, Bounds { low: self.least_radius * self.radius, high: self.radius }]
            .repeat(self.routes.len())
    }

    fn decode(&mut self, position: &[f32]) -> Score {
        dispatch!(self.rules.problem.simd, simd => decode(simd, self, position))
    }

    fn solution(&mut self) -> Solution {
        if std::mem::take(&mut self.unfinished) {
            dispatch!(self.rules.problem.simd, simd => finish(simd, self));
        }
        solution(&self.routes)
    }
}
