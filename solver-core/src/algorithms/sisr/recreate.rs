//! Puts removed jobs back, each at its cheapest place.

use std::hint::select_unpredictable;

use fearless_simd::{dispatch, prelude::*};
use fearless_simd_macros::simd;

use super::{
    blink::Blinker,
    candidates::Candidates,
    insertion::{Place, RequestScan, Scan, new_trip, reload_on_the_way},
    metric::Metric,
    model::{Job, Model},
    neighbours::Neighbours,
    plan::{AFFORDABLE, Plan, Slot},
    route::{Excess, Route},
};
use crate::search::{larger, smaller};

/// The best place so far.
#[derive(Clone, Copy)]
struct Choice {
    place: Place,
    /// A route, or after those a kind of which a vehicle is idle.
    host: u32,
    /// Which of a group's stops.
    stop: u32,
}

/// A reload that is inserted with a job, and its depot.
#[derive(Clone, Copy)]
enum Reload {
    /// It gives the job a trip of its own.
    Beside(u32),
    /// It parts a request's stops.
    Between(u32),
}

#[derive(Debug)]
pub(super) struct Recreate<'m> {
    model: &'m Model<'m>,
    blinker: Blinker,
    /// No vehicle is added once this many are in use.
    pub most_vehicles: usize,
    /// No route that the open change has left alone is offered a job.
    pub is_confined: bool,
    /// Other vehicles are tried only if no route takes a job as it is, and then only a few.
    pub is_hurried: bool,
    /// Every route is offered a job, and an idle vehicle only if none takes it.
    is_published: bool,
    /// Whether only the detour depends on the place.
    is_plain: bool,
    /// An empty route of each kind.
    blanks: Vec<Route>,
    candidates: Candidates<'m>,
    requests: RequestScan,
    /// The nodes of a route that is walked.
    trial: Vec<u32>,
}

impl<'m> Recreate<'m> {
    pub fn new(
        model: &'m Model<'m>,
        neighbours: &'m Neighbours,
        blinker: Blinker,
        is_published: bool,
    ) -> Self {
        Self {
            is_published,
            model,
            blinker,
            most_vehicles: usize::MAX,
            is_confined: false,
            is_hurried: false,
            is_plain: matches!(model.metric, Metric::Plane(_))
                && !(model.is_timed || model.has_profiles || model.needs_walk),
            blanks: (0..model.kinds.len()).map(|kind| Route::new(model, kind, &[])).collect(),
            candidates: Candidates::new(model, neighbours),
            requests: RequestScan::default(),
            trial: Vec::new(),
        }
    }

    /// Inserts a job if that seems to cost less than `bound`, and gives what it costs.
    #[inline(always)]
    pub fn insert(&mut self, plan: &mut Plan, job: u32, bound: f64) -> Option<f64> {
        let blinks = self.blinker.blinks();
        self.insert_with(plan, job, smaller(bound as f32, AFFORDABLE), blinks)
    }

    /// Inserts a job at any cost, even if a blink or a hurry overlooks its only place. Says whether it has one.
    pub fn insert_surely(&mut self, plan: &mut Plan, job: u32) -> bool {
        let blinks = self.blinker.blinks();
        if self.insert_with(plan, job, AFFORDABLE, blinks).is_some() {
            return true;
        }
        let is_hurried = std::mem::take(&mut self.is_hurried);
        let is_placed =
            (blinks || is_hurried) && self.insert_with(plan, job, AFFORDABLE, false).is_some();
        self.is_hurried = is_hurried;
        is_placed
    }

    #[inline(always)]
    fn insert_with(&mut self, plan: &mut Plan, job: u32, bound: f32, blinks: bool) -> Option<f64> {
        match self.is_plain && !blinks {
            true => {
                dispatch!(self.model.simd, simd => insert_plainly(simd, self, plan, job, bound))
            }
            false => {
                dispatch!(self.model.simd, simd => insert_generally(simd, self, plan, job, bound, blinks))
            }
        }
    }

    /// The cheapest place but `overlooked`.
    #[inline(always)]
    fn choose<S: Simd, const PLAIN: bool>(
        &mut self,
        simd: S,
        plan: &Plan,
        job: &Job,
        bound: f32,
        overlooked: Option<Choice>,
    ) -> Choice {
        let model = self.model;
        let mut best =
            Choice { place: Place { cost: bound, ..Place::NONE }, host: 0, stop: job.first };
        let (mut stop, first_bound) = (job.first, bound);
        loop {
            let stops = &[stop, job.last][..model.stops_per_job()];
            for round in [Round::Touched, Round::Near, Round::Idle, Round::Far] {
                let bound = best.place.cost;
                match round {
                    Round::Touched => self.candidates.list_touched(plan),
                    Round::Near | Round::Far if self.is_confined => continue,
                    Round::Near if self.is_published => {
                        self.candidates.list_all(simd, plan, stop, bound)
                    }
                    Round::Idle | Round::Far
                        if (self.is_published || self.is_hurried) && bound < first_bound =>
                    {
                        continue;
                    }
                    Round::Near => self.candidates.list_near(simd, plan, stops, bound),
                    Round::Idle if !PLAIN && model.needs_a_delivery(stop) => continue,
                    Round::Idle if plan.vehicles < self.most_vehicles => match self.is_hurried {
                        true => self.candidates.list_some_idle(plan, job, stop),
                        false => self.candidates.list_idle(plan, job, bound),
                    },
                    Round::Far if bound == AFFORDABLE && !model.is_small() => {
                        self.candidates.list_all(simd, plan, stop, bound)
                    }
                    Round::Idle | Round::Far => continue,
                }
                for index in 0..self.candidates.hosts.len() {
                    let host = self.candidates.hosts[index];
                    let is_overlooked = |own: &Choice| (own.host, own.stop) == (host, stop);
                    let overlooked =
                        overlooked.filter(is_overlooked).map_or(0, |own| own.place.first);
                    let place = self.scan::<S, PLAIN>(
                        simd,
                        plan,
                        Choice { host, stop, ..best },
                        job,
                        overlooked,
                    );
                    best = select_unpredictable(
                        place.cost < best.place.cost,
                        Choice { place, host, stop },
                        best,
                    );
                }
            }
            stop = model.site(stop).alternative;
            if stop == job.first {
                return best;
            }
        }
    }

    /// The cheapest place for the offer's stop with its host. The offer's place is the one to beat.
    #[inline(always)]
    fn scan<S: Simd, const PLAIN: bool>(
        &mut self,
        simd: S,
        plan: &Plan,
        offer: Choice,
        job: &Job,
        overlooked: u32,
    ) -> Place {
        let (model, Choice { place: Place { cost: bound, .. }, host, stop }) = (self.model, offer);
        let (route, prices) = route_of(host, plan, &self.blanks);
        let kind = &model.kinds[route.totals.kind];
        let mut base = if route.is_empty() { kind.fixed_cost as f32 } else { 0.0 };
        if PLAIN || !model.has_profiles {
            let peak = route.totals.peak + model.site(stop).delivery;
            let overload = peak - larger(kind.capacity, route.totals.peak);
            base += prices.load * larger(overload, 0.0);
            if model.has_substitutes && overload > 0.0 && !route.is_empty() && !self.is_hurried {
                base = plan.best_kind(model, &route.totals, peak, prices).1
                    - prices.load * route.totals.excess.load;
            }
        }
        if base - route.totals.extras >= bound
            || !kind.may_serve(stop)
            || model.is_paired && !kind.may_serve(job.last)
        {
            return Place::NONE;
        }
        let scan = Scan { model, route, prices, bound: bound - base, overlooked };
        let place = match () {
            () if PLAIN => scan.plainly(simd, stop),
            () if model.is_paired => self.requests.cheapest(simd, &scan, job, &mut self.trial),
            () => scan.for_stop(simd, stop, &mut self.trial),
        };
        Place { cost: place.cost + base, ..place }
    }

    /// Replaces `best` if a trip of its own is cheaper.
    fn try_new_trips(&mut self, plan: &Plan, job: &Job, best: &mut Choice) -> Option<Reload> {
        let (model, mut reload) = (self.model, None);
        for stop in model.alternatives(job.first) {
            let stops = &[stop, job.last][..model.stops_per_job()];
            self.list_routes_for_reloads(plan, stops, best.place.cost);
            let touched = plan.touched.iter().map(|&index| index as u32);
            for host in touched.chain(self.candidates.hosts.iter().copied()) {
                let Slot { route, prices, .. } = &plan.slots[host as usize];
                let scan =
                    Scan { model, route, prices: *prices, bound: best.place.cost, overlooked: 0 };
                let rate = model.kinds[route.totals.kind].distance_cost as f32;
                if scan.bound > rate * job.least_remoteness
                    && let Some((place, depot)) = new_trip(&scan, stops, &mut self.trial)
                {
                    (*best, reload) = (Choice { place, host, stop }, Some(Reload::Beside(depot)));
                }
            }
        }
        reload
    }

    /// Replaces `best` if it is cheaper to reload between a request's stops. The pickup then need not
    /// wait for the release time of the delivery.
    fn try_reloads_on_the_way(
        &mut self,
        plan: &Plan,
        job: &Job,
        best: &mut Choice,
    ) -> Option<Reload> {
        let (model, mut reload) = (self.model, None);
        for round in [Round::Touched, Round::Near, Round::Idle] {
            match round {
                Round::Touched => self.candidates.list_touched(plan),
                Round::Near => {
                    self.list_routes_for_reloads(plan, &[job.first, job.last], best.place.cost)
                }
                _ if plan.vehicles < self.most_vehicles => {
                    self.candidates.list_idle(plan, job, best.place.cost)
                }
                _ => continue,
            }
            for &host in &self.candidates.hosts {
                let (route, prices) = route_of(host, plan, &self.blanks);
                let scan = Scan { model, route, prices, bound: best.place.cost, overlooked: 0 };
                if let Some((place, depot)) = reload_on_the_way(&scan, job, &mut self.trial) {
                    (best.place, best.host, reload) = (place, host, Some(Reload::Between(depot)));
                }
            }
        }
        reload
    }

    fn list_routes_for_reloads(&mut self, plan: &Plan, stops: &[u32], bound: f32) {
        dispatch!(self.model.simd, simd => self.candidates.list_near(simd, plan, stops, bound));
        // The neighbours may have no routes yet. A short route is quickest to work on.
        if !self.model.is_small() {
            self.candidates.add_shortest(plan);
        }
    }

    #[inline(always)]
    fn put<S: Simd>(
        &self,
        simd: S,
        plan: &mut Plan,
        job: &Job,
        choice: Choice,
        reload: Option<Reload>,
    ) -> f64 {
        let (model, Choice { place, host, stop }) = (self.model, choice);
        let blank = (host as usize).checked_sub(plan.slots.len()).map(|kind| &self.blanks[kind]);
        let index = if blank.is_some() { plan.vacancy(model) } else { host as usize };
        let (before, prices) = (plan.route(index).totals, plan.slots[index].prices);
        plan.assign(stop, index as u32);
        if model.is_paired {
            plan.assign(job.last, index as u32);
        }
        let mut kind = blank.map_or(before.kind, |blank| blank.totals.kind);
        let peak = before.peak + model.site(stop).delivery;
        if model.has_substitutes
            && !model.has_profiles
            && blank.is_none()
            && peak > model.kinds[kind].capacity
        {
            kind = plan.best_kind(model, &before, peak, prices).0;
        }
        plan.edit(
            index,
            #[inline(always)]
            |route| {
                if let Some(blank) = blank {
                    route.copy_stops(blank);
                    route.copy_blocks(blank);
                }
                route.totals.kind = kind;
                let (first, last) = (place.first as usize, place.last as usize);
                if let Some(Reload::Between(depot)) = reload {
                    route.nodes.splice(first..first, [stop, depot, job.last]);
                    return route.refresh(model);
                }
                if let Some(Reload::Beside(depot)) = reload {
                    let stops = [stop, job.last].into_iter().take(model.stops_per_job());
                    route.nodes.insert(first, depot);
                    let at = if first == 1 { first } else { first + 1 };
                    route.nodes.splice(at..at, stops);
                    return route.refresh(model);
                }
                if model.is_paired {
                    route.insert(simd, model, last, job.last);
                }
                route.insert(simd, model, first, stop);
                route.settle(simd, model);
            },
        );
        plan.route(index).totals.rise_from(&before, prices)
    }
}

/// A host's route, with its prices.
#[inline(always)]
fn route_of<'r>(host: u32, plan: &'r Plan, blanks: &'r [Route]) -> (&'r Route, Excess) {
    match plan.slots.get(host as usize) {
        Some(Slot { route, prices, .. }) => (route, *prices),
        None => (&blanks[host as usize - plan.slots.len()], plan.prices),
    }
}

#[derive(Clone, Copy)]
enum Round {
    /// The routes just ruined are likeliest, and a low cost spares work on the others.
    Touched,
    /// The routes of the neighbours.
    Near,
    /// Vehicles that are not in use.
    Idle,
    /// All routes, if there is no other place.
    Far,
}

#[simd]
fn insert_plainly<S: Simd>(
    simd: S,
    recreate: &mut Recreate,
    plan: &mut Plan,
    job: u32,
    bound: f32,
) -> Option<f64> {
    let job = recreate.model.job(job);
    let choice = recreate.choose::<S, true>(simd, plan, job, bound, None);
    (choice.place.cost < bound).then(
        #[inline(always)]
        || recreate.put(simd, plan, job, choice, None),
    )
}

#[simd]
fn insert_generally<S: Simd>(
    simd: S,
    recreate: &mut Recreate,
    plan: &mut Plan,
    job: u32,
    bound: f32,
    mut blinks: bool,
) -> Option<f64> {
    let (job, mut overlooked) = (recreate.model.job(job), None);
    let mut choice = loop {
        let choice = recreate.choose::<S, false>(simd, plan, job, bound, overlooked);
        if !std::mem::take(&mut blinks) {
            break choice;
        }
        overlooked = Some(choice);
    };
    let (model, mut reload) = (recreate.model, None);
    if model.has_reloads && !(recreate.is_hurried && choice.place.cost < bound) {
        reload = recreate.try_new_trips(plan, job, &mut choice);
        if model.has_releases
            && model.site(job.last).release > model.site(job.first).release
            && model.is_paired
        {
            reload = recreate.try_reloads_on_the_way(plan, job, &mut choice).or(reload);
        }
    }
    (choice.place.cost < bound).then(
        #[inline(always)]
        || recreate.put(simd, plan, job, choice, reload),
    )
}
