//! SISR's recreate step: greedy insertion with blinks.

mod blink;
mod candidates;
mod order;
mod reload;

use std::hint::select_unpredictable;

use fearless_simd::{dispatch, prelude::*};
use fearless_simd_macros::simd;

pub(super) use self::order::sort_jobs;
use self::{blink::Blinker, candidates::Candidates, reload::WithReload};
use super::{
    BLINK_RATE, Job, LOAD, MAX_FEASIBLE_COST, Metric, Model, Neighbours, PUBLISHED, Route,
    RouteEntry, Solution,
    evaluation::Penalties,
    insertion::{Insertion, InsertionScan, RequestScan},
};
use crate::{
    Params,
    search::{Random, fast_max, fast_min},
};

/// An insertion, with the route and the stop that it is for.
#[derive(Clone, Copy)]
struct ChosenInsertion {
    insertion: Insertion,
    /// See [`Candidates::targets`].
    target: u32,
    /// The job's first stop, or one of its group.
    stop: u32,
}

/// The groups of targets, in the order in which they are tried.
#[derive(Clone, Copy)]
enum RouteTier {
    /// The routes just ruined are the likeliest, and a low bound saves work on the others.
    Modified,
    /// The routes of the stop's neighbours.
    Near,
    /// The vehicles that are not in use.
    Idle,
    /// All routes, if there is no other position.
    All,
}

#[derive(Debug)]
pub(super) struct Recreate<'m> {
    model: &'m Model<'m>,
    blinker: Blinker,
    /// No vehicle is added once this many are in use.
    pub max_vehicles: usize,
    /// Of the routes in use, only those that the pending change has modified are tried.
    pub only_modified: bool,
    /// Idle vehicles are tried only if no route takes a job, and then only a few.
    pub is_out_of_time: bool,
    /// Every route is tried, and an idle vehicle only if no route takes a job.
    is_published: bool,
    /// Whether [`InsertionScan::shortest_detour`] suffices.
    has_fast_path: bool,
    /// One for each vehicle type.
    empty_routes: Vec<Route>,
    candidates: Candidates<'m>,
    requests: RequestScan,
    /// The nodes of a route that is evaluated.
    buffer: Vec<u32>,
}

impl<'m> Recreate<'m> {
    pub fn new(
        model: &'m Model,
        neighbours: &'m Neighbours,
        params: &Params,
        random: Random,
    ) -> Self {
        let types = 0..model.vehicle_types.len();
        Self {
            model,
            blinker: Blinker::new(params.real(&BLINK_RATE), random),
            max_vehicles: usize::MAX,
            only_modified: false,
            is_out_of_time: false,
            is_published: params.flag(&PUBLISHED),
            has_fast_path: matches!(model.metric, Metric::Euclidean(_)) && model.is_detour_only(),
            empty_routes: types.map(|vehicle_type| Route::empty(model, vehicle_type)).collect(),
            candidates: Candidates { model, neighbours, targets: Vec::new() },
            requests: RequestScan::default(),
            buffer: Vec::new(),
        }
    }

    /// Inserts a job if its estimated cost is below `bound`, and returns the change in cost.
    #[inline(always)]
    pub fn insert(&mut self, solution: &mut Solution, job: u32, bound: f64) -> Option<f64> {
        let blinks = self.blinker.blinks();
        self.dispatch(solution, job, fast_min(bound as f32, MAX_FEASIBLE_COST), blinks)
    }

    /// Inserts a job at any cost, even if a blink or `is_out_of_time` skips its only position. Returns whether
    /// there is a position.
    pub fn insert_at_any_cost(&mut self, solution: &mut Solution, job: u32) -> bool {
        let blinks = self.blinker.blinks();
        if self.dispatch(solution, job, MAX_FEASIBLE_COST, blinks).is_some() {
            return true;
        }
        let is_out_of_time = std::mem::take(&mut self.is_out_of_time);
        let is_inserted = (blinks || is_out_of_time)
            && self.dispatch(solution, job, MAX_FEASIBLE_COST, false).is_some();
        self.is_out_of_time = is_out_of_time;
        is_inserted
    }

    #[inline(always)]
    fn dispatch(
        &mut self,
        solution: &mut Solution,
        job: u32,
        bound: f32,
        blinks: bool,
    ) -> Option<f64> {
        let level = self.model.simd;
        match self.has_fast_path && !blinks {
            true => {
                dispatch!(level, simd => insert::<_, true>(simd, self, solution, job, bound, false))
            }
            false => {
                dispatch!(level, simd => insert::<_, false>(simd, self, solution, job, bound, blinks))
            }
        }
    }

    /// The cheapest choice other than `skipped`.
    #[inline(always)]
    fn choose<S: Simd, const FAST: bool>(
        &mut self,
        simd: S,
        solution: &Solution,
        job: &Job,
        first_bound: f32,
        skipped: Option<ChosenInsertion>,
    ) -> ChosenInsertion {
        let (model, mut stop) = (self.model, job.first);
        let mut best =
            ChosenInsertion { insertion: Insertion::at(0, first_bound), target: 0, stop };
        loop {
            let stops = &[stop, job.last][..if FAST { 1 } else { job.visits() }];
            for round in [RouteTier::Modified, RouteTier::Near, RouteTier::Idle, RouteTier::All] {
                let (bound, candidates) = (best.insertion.cost, &mut self.candidates);
                let takes_any = self.is_published || self.is_out_of_time;
                match round {
                    RouteTier::Modified => candidates.list_modified(solution),
                    RouteTier::Near | RouteTier::All if self.only_modified => continue,
                    RouteTier::Near if self.is_published => {
                        candidates.list_all(simd, solution, stop, bound)
                    }
                    RouteTier::Idle | RouteTier::All if takes_any && bound < first_bound => {
                        continue;
                    }
                    RouteTier::Near => candidates.list_near(simd, solution, stops, bound),
                    RouteTier::Idle if !FAST && model.needs_linehaul(stop) => continue,
                    RouteTier::Idle if solution.vehicles < self.max_vehicles => {
                        match self.is_out_of_time {
                            true => candidates.list_few_idle(solution, job, stop),
                            false => candidates.list_idle(solution, job, bound),
                        }
                    }
                    RouteTier::All if bound == MAX_FEASIBLE_COST && !model.is_small() => {
                        candidates.list_all(simd, solution, stop, bound)
                    }
                    RouteTier::Idle | RouteTier::All => continue,
                }
                for index in 0..self.candidates.targets.len() {
                    let target = self.candidates.targets[index];
                    let is_here =
                        |choice: &ChosenInsertion| (choice.target, choice.stop) == (target, stop);
                    let skipped =
                        skipped.filter(is_here).map_or(0, |choice| choice.insertion.first);
                    let mut choice = ChosenInsertion { target, stop, ..best };
                    choice.insertion = self.scan::<S, FAST>(simd, solution, choice, job, skipped);
                    let is_better = choice.insertion.cost < best.insertion.cost;
                    best = select_unpredictable(is_better, choice, best);
                }
            }
            stop = model.node(stop).alternative;
            if stop == job.first {
                return best;
            }
        }
    }

    /// The cheapest insertion of `stop` in `target`. Only one that beats `insertion` is of interest.
    #[inline(always)]
    fn scan<S: Simd, const FAST: bool>(
        &mut self,
        simd: S,
        solution: &Solution,
        ChosenInsertion { insertion, target, stop }: ChosenInsertion,
        job: &Job,
        skipped: u32,
    ) -> Insertion {
        let (route, penalties) = target_route(target, solution, &self.empty_routes);
        let (model, vehicle, totals) = (self.model, route.vehicle(self.model), &route.totals);
        // The part of the cost that is equal at all positions.
        let mut base = if route.is_empty() { vehicle.fixed_cost as f32 } else { 0.0 };
        if FAST || !model.has_load_profile {
            let (peak, penalty) = (totals.peak_load + model.node(stop).delivery, penalties[LOAD]);
            let mut excess = peak - fast_max(vehicle.capacity, totals.peak_load);
            if !FAST && model.has_extra_loads {
                excess = fast_max(excess, 0.0) + route.added_extra_excess(model, stop);
            }
            base += penalty * fast_max(excess, 0.0);
            if model.has_substitutes && excess > 0.0 && !route.is_empty() && !self.is_out_of_time {
                base = solution.best_type(model, route, Some(stop), penalties).1
                    - penalty * totals.excess[LOAD];
            }
        }
        if base - totals.extra_cost >= insertion.cost
            || !vehicle.may_serve(stop)
            || !FAST && job.is_request() && !vehicle.may_serve(job.last)
        {
            return Insertion::NONE;
        }
        let scan = InsertionScan { model, route, penalties, bound: insertion.cost - base, skipped };
        let found = match () {
            () if FAST => scan.shortest_detour(simd, stop),
            () if job.is_request() => self.requests.cheapest(simd, &scan, job, &mut self.buffer),
            () => scan.cheapest(simd, stop, &mut self.buffer),
        };
        Insertion { cost: found.cost + base, ..found }
    }

    /// Makes an insertion, and returns the change in cost.
    #[inline(always)]
    fn apply<S: Simd>(
        &self,
        simd: S,
        solution: &mut Solution,
        job: &Job,
        ChosenInsertion { insertion, target, stop }: ChosenInsertion,
        reload: Option<WithReload>,
    ) -> f64 {
        let (model, idle_type) = (self.model, (target as usize).checked_sub(solution.slots.len()));
        let empty = idle_type.map(|vehicle_type| &self.empty_routes[vehicle_type]);
        let index = if empty.is_some() { solution.free_slot(model) } else { target as usize };
        let (before, penalties) = (solution.route(index).totals, solution.slots[index].penalties);
        solution.assign(stop, index as u32);
        if job.is_request() {
            solution.assign(job.last, index as u32);
        }
        let mut vehicle_type = idle_type.unwrap_or(before.vehicle_type);
        let peak = before.peak_load + model.node(stop).delivery;
        let may_substitute = model.has_substitutes && !model.has_load_profile && empty.is_none();
        let route = solution.route(index);
        if may_substitute
            && (peak > model.vehicle_types[vehicle_type].capacity
                || model.has_extra_loads && route.added_extra_excess(model, stop) > 0.0)
        {
            vehicle_type = solution.best_type(model, route, Some(stop), penalties).0;
        }
        solution.edit::<true>(
            index,
            #[inline(always)]
            |route| {
                if let Some(empty) = empty {
                    route.copy_from::<true>(empty);
                }
                route.totals.vehicle_type = vehicle_type;
                let (first, last) = (insertion.first as usize, insertion.last as usize);
                if let Some(reload) = reload {
                    reload.insert(model, &mut route.nodes, first);
                    return route.update(model);
                }
                if job.is_request() {
                    route.insert(simd, model, last, job.last);
                }
                route.insert(simd, model, first, stop);
                route.update_totals(simd, model);
            },
        );
        solution.route(index).totals.delta_cost(&before, penalties)
    }
}

#[inline(always)]
fn target_route<'r>(
    target: u32,
    solution: &'r Solution,
    empty: &'r [Route],
) -> (&'r Route, Penalties) {
    match solution.slots.get(target as usize) {
        Some(RouteEntry { route, penalties, .. }) => (route, *penalties),
        None => (&empty[target as usize - solution.slots.len()], solution.penalties),
    }
}

/// `FAST` needs [`Recreate::has_fast_path`] and no blink. A blink skips the cheapest position.
#[simd]
fn insert<S: Simd, const FAST: bool>(
    simd: S,
    recreate: &mut Recreate,
    solution: &mut Solution,
    job: u32,
    bound: f32,
    blinks: bool,
) -> Option<f64> {
    let (model, job, mut skipped) = (recreate.model, recreate.model.job(job), None);
    // A loop inlines `choose` once, where two calls would inline it twice.
    let mut choice = loop {
        let choice = recreate.choose::<S, FAST>(simd, solution, job, bound, skipped);
        if FAST || !blinks || skipped.is_some() {
            break choice;
        }
        skipped = Some(choice);
    };
    let mut reload = None;
    if !FAST && model.has_reloads && !(recreate.is_out_of_time && choice.insertion.cost < bound) {
        reload = recreate.try_reloads(solution, job, &mut choice);
    }
    if choice.insertion.cost < bound {
        return Some(recreate.apply(simd, solution, job, choice, reload));
    }
    None
}
