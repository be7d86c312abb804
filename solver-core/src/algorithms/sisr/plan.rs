//! The plan under search. A change saves only the routes that it touches, and can be undone.

use std::hint::select_unpredictable;

use super::{
    model::Model,
    route::{Excess, Route, Totals},
};
use crate::search::larger;

pub(super) const NOWHERE: u32 = u32::MAX;

/// Prices that put any excess above [`AFFORDABLE`]. Infinity times no excess would be NaN.
pub(super) const PROHIBITIVE: Excess = Excess { load: 1e37, time: 1e37 };

/// A bound that every feasible insertion meets.
pub(super) const AFFORDABLE: f32 = 1e28;

/// A place for a route in a plan.
#[derive(Clone, Debug)]
pub(super) struct Slot {
    pub route: Route,
    pub prices: Excess,
    is_touched: bool,
    is_listed_as_vacant: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Plan {
    /// Some hold an empty route.
    pub slots: Vec<Slot>,
    /// Per route, how much more it can deliver at no cost; minus infinity if it is empty or touched.
    /// A last entry stands for no route.
    pub room: Vec<f32>,
    /// Per node, its route or `NOWHERE`.
    pub route_of: Vec<u32>,
    /// Per stop, its place when it was last looked for.
    hints: Vec<u32>,
    /// Per kind of vehicle, the routes with stops; and their sum.
    pub used: Vec<usize>,
    pub vehicles: usize,
    /// Those of a route that is added.
    pub prices: Excess,
    /// The empty routes, and some that no longer are.
    vacant: Vec<usize>,
    /// The routes that the open change has touched, and their former selves.
    pub touched: Vec<usize>,
    former: Vec<Route>,
    /// The stops that it has moved, and from where.
    moved: Vec<(u32, u32)>,
}

impl Plan {
    pub fn empty(model: &Model) -> Self {
        Self {
            slots: Vec::new(),
            room: vec![f32::NEG_INFINITY],
            route_of: vec![NOWHERE; model.sites.len()],
            hints: vec![0; model.sites.len()],
            used: vec![0; model.kinds.len()],
            vehicles: 0,
            prices: PROHIBITIVE,
            vacant: Vec::new(),
            touched: Vec::new(),
            former: Vec::new(),
            moved: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn route(&self, index: usize) -> &Route {
        &self.slots[index].route
    }

    /// Those with stops.
    pub fn routes(&self) -> impl Iterator<Item = &Route> {
        self.slots.iter().map(|slot| &slot.route).filter(|route| !route.is_empty())
    }

    /// Whether no route exceeds a limit.
    pub fn is_feasible(&self) -> bool {
        self.routes().all(|route| !route.totals.excess.exists())
    }

    pub fn set_prices(&mut self, prices: Excess) {
        self.prices = prices;
        self.slots.iter_mut().for_each(|slot| slot.prices = prices);
    }

    /// Whether no route may exceed a limit.
    #[inline(always)]
    pub fn is_strict(&self) -> bool {
        self.prices == PROHIBITIVE
    }

    /// The cost of a leg between two stops on the routes that serve `stops`. It sets the scale of
    /// temperatures and prices.
    pub fn mean_leg(&self, model: &Model, stops: impl IntoIterator<Item = u32>) -> f64 {
        let (mut cost, mut legs, mut is_new) = (0.0, 0_usize, vec![true; self.slots.len()]);
        for index in stops.into_iter().map(|stop| self.route_of[stop as usize] as usize) {
            if !is_new.get_mut(index).is_some_and(std::mem::take) {
                continue;
            }
            let route = self.route(index);
            let rate = model.kinds[route.totals.kind].distance_cost;
            for &[from, to] in
                route.stops().array_windows().filter(|leg| leg[0].min(leg[1]) >= model.depots)
            {
                (cost, legs) = (cost + rate * f64::from(model.distance(from, to)), legs + 1);
            }
            cost += f64::from(route.totals.extras);
        }
        if cost > 0.0 && legs > 0 {
            return cost / legs as f64;
        }
        let remoteness: f64 = model.jobs.iter().map(|job| f64::from(job.remoteness)).sum();
        (remoteness / model.jobs.len() as f64 / 5.0).max(1e-9)
    }

    /// The jobs that no route serves.
    pub fn absent(&self, model: &Model) -> impl Iterator<Item = u32> {
        let mut is_served = vec![false; model.jobs.len()];
        for stop in model.stops().filter(|&stop| self.route_of[stop as usize] != NOWHERE) {
            is_served[model.site(stop).job as usize] = true;
        }
        (0..).zip(is_served).filter(|&(_, is_served)| !is_served).map(|(job, _)| job)
    }

    pub fn serves(&self, model: &Model, job: u32) -> bool {
        model.stops_of(job).any(|stop| self.route_of[stop as usize] != NOWHERE)
    }

    /// The objective, if every required job is served.
    pub fn cost(&self, model: &Model) -> f64 {
        let routes: f64 = self.routes().map(|route| route.totals.cost).sum();
        if !model.has_options {
            return routes;
        }
        routes + self.absent(model).map(|job| model.job(job).penalty).sum::<f64>()
    }

    /// A stop's route, and its place among that route's nodes.
    #[inline(always)]
    pub fn locate(&mut self, stop: u32) -> Option<(usize, usize)> {
        let (index, hint) = (self.route_of[stop as usize] as usize, &mut self.hints[stop as usize]);
        let nodes = &self.slots.get(index)?.route.nodes;
        if nodes.get(*hint as usize) != Some(&stop) {
            *hint = nodes.iter().position(|&node| node == stop)? as u32;
        }
        Some((index, *hint as usize))
    }

    /// A kind of which a vehicle is idle: `preferred`, or else the first.
    pub fn idle_kind(&self, model: &Model, preferred: usize) -> Option<usize> {
        let is_idle = |&kind: &usize| self.used[kind] < model.kinds[kind].count;
        [preferred].into_iter().chain(0..model.kinds.len()).find(is_idle)
    }

    /// The place of an empty route, which is added if there is none.
    pub fn vacancy(&mut self, model: &Model) -> usize {
        while let Some(&index) = self.vacant.last() {
            if self.route(index).is_empty() {
                return index;
            }
            self.slots[index].is_listed_as_vacant = false;
            self.vacant.pop();
        }
        let route = Route::new(model, 0, &[]);
        self.slots.push(Slot {
            route,
            prices: self.prices,
            is_touched: false,
            is_listed_as_vacant: true,
        });
        self.room.push(f32::NEG_INFINITY);
        self.vacant.push(self.slots.len() - 1);
        self.slots.len() - 1
    }

    /// Lets `change` alter a route, which must be up to date afterwards.
    #[inline(always)]
    pub fn edit(&mut self, index: usize, change: impl FnOnce(&mut Route)) {
        self.change::<true>(index, change);
    }

    /// Lets `change` alter a route's nodes or its kind.
    #[inline(always)]
    pub fn rebuild(&mut self, model: &Model, index: usize, change: impl FnOnce(&mut Route)) {
        self.change::<false>(index, |route| {
            change(route);
            route.refresh(model);
        });
    }

    /// Gives a route other stops, which may come from other routes.
    pub fn reassign(&mut self, model: &Model, index: usize, kind: usize, stops: &[u32]) {
        stops.iter().for_each(|&stop| self.assign(stop, index as u32));
        self.rebuild(model, index, |route| {
            route.nodes.splice(1..route.nodes.len() - 1, stops.iter().copied());
            route.set_kind(model, kind);
        });
    }

    /// Gives stops to an idle vehicle of this kind.
    pub fn add_route(&mut self, model: &Model, kind: usize, stops: &[u32]) {
        let index = self.vacancy(model);
        self.reassign(model, index, kind, stops);
    }

    /// Takes all stops out of a route.
    pub fn clear(&mut self, model: &Model, index: usize) {
        for place in 1..self.route(index).nodes.len() - 1 {
            self.assign(self.route(index).nodes[place], NOWHERE);
        }
        self.reassign(model, index, 0, &[]);
    }

    /// Takes a job out of its route, and says whether it had one.
    pub fn withdraw(&mut self, model: &Model, job: u32) -> bool {
        let mut index = NOWHERE;
        for stop in model.stops_of(job) {
            index = index.min(self.route_of[stop as usize]);
            self.assign(stop, NOWHERE);
        }
        let stays = |&node: &u32| !model.is_stop(node) || model.site(node).job != job;
        if index != NOWHERE {
            self.rebuild(model, index as usize, |route| route.nodes.retain(stays));
        }
        index != NOWHERE
    }

    #[inline(always)]
    fn change<const KEEPS_BLOCKS: bool>(&mut self, index: usize, change: impl FnOnce(&mut Route)) {
        self.count(index, false);
        let slot = &mut self.slots[index];
        if !std::mem::replace(&mut slot.is_touched, true) {
            if self.former.len() == self.touched.len() {
                self.former.push(Route::default());
            }
            let former = &mut self.former[self.touched.len()];
            std::mem::swap(&mut slot.route, former);
            slot.route.copy_stops(former);
            if KEEPS_BLOCKS {
                slot.route.copy_blocks(former);
            }
            self.touched.push(index);
            self.room[index] = f32::NEG_INFINITY;
        }
        change(&mut slot.route);
        self.count(index, true);
    }

    #[inline(always)]
    fn count(&mut self, index: usize, is_added: bool) {
        let slot = &mut self.slots[index];
        if !slot.route.is_empty() {
            let (used, step) =
                (&mut self.used[slot.route.totals.kind], if is_added { 1 } else { -1 });
            (*used, self.vehicles) =
                (used.wrapping_add_signed(step), self.vehicles.wrapping_add_signed(step));
        } else if is_added && !std::mem::replace(&mut slot.is_listed_as_vacant, true) {
            self.vacant.push(index);
        }
    }

    #[inline(always)]
    pub fn assign(&mut self, stop: u32, route: u32) {
        self.moved.push((stop, std::mem::replace(&mut self.route_of[stop as usize], route)));
    }

    /// Each touched route before and after the open change.
    #[inline(always)]
    pub fn changes(&self) -> impl Iterator<Item = (&Route, &Slot)> {
        self.former.iter().zip(self.touched.iter().map(|&index| &self.slots[index]))
    }

    /// What the open change adds to the routes' costs, with their excess priced.
    #[inline(always)]
    pub fn rise(&self) -> f64 {
        let rise = |(before, after): (&Route, &Slot)| {
            after.route.totals.rise_from(&before.totals, after.prices)
        };
        self.changes().map(rise).sum()
    }

    /// The vehicle that suits a route with this peak load best, among its own and the idle substitutes.
    /// Also gives what it adds to the cost, with the whole overload.
    #[inline(always)]
    pub fn best_kind(
        &self,
        model: &Model,
        totals: &Totals,
        peak: f32,
        prices: Excess,
    ) -> (usize, f32) {
        let (own, mut best) = (&model.kinds[totals.kind], (totals.kind, f32::INFINITY));
        for &kind in own.substitutes.iter() {
            let of = &model.kinds[kind];
            let dearer = of.fixed_cost - own.fixed_cost
                + (of.distance_cost - own.distance_cost) * totals.length;
            let cost = dearer as f32 + prices.load * larger(peak - of.capacity, 0.0);
            let is_free = (kind == totals.kind) | (self.used[kind] < of.count);
            best = select_unpredictable(is_free & (cost < best.1), (kind, cost), best);
        }
        best
    }

    /// Gives each touched route that vehicle.
    pub fn refit(&mut self, model: &Model) {
        for place in 0..self.touched.len() {
            let index = self.touched[place];
            let Slot { route, prices, .. } = &self.slots[index];
            let (kind, _) = self.best_kind(model, &route.totals, route.totals.peak, *prices);
            if kind != route.totals.kind && !route.is_empty() {
                self.rebuild(model, index, |route| route.set_kind(model, kind));
            }
        }
    }

    /// Whether every touched route is as it was.
    pub fn is_unchanged(&self) -> bool {
        self.changes().all(|(before, after)| {
            before.nodes == after.route.nodes && before.totals.kind == after.route.totals.kind
        })
    }

    /// Makes the touched routes' totals exact, and says whether those routes are permitted.
    pub fn verify(&mut self, model: &Model) -> bool {
        let may_exceed = !self.is_strict();
        self.touched.iter().all(|&index| {
            let route = &mut self.slots[index].route;
            route.verify(model) && (may_exceed || !route.totals.excess.exists())
        })
    }

    #[inline(always)]
    pub fn commit(&mut self, model: &Model) {
        for index in self.touched.drain(..) {
            let slot = &mut self.slots[index];
            slot.is_touched = false;
            let totals = &slot.route.totals;
            self.room[index] = match () {
                () if slot.route.is_empty() => f32::NEG_INFINITY,
                () if model.has_reloads || model.has_substitutes => f32::INFINITY,
                () => larger(model.kinds[totals.kind].capacity, totals.peak) - totals.delivered,
            };
        }
        self.moved.clear();
    }

    pub fn undo(&mut self, model: &Model) {
        for place in 0..self.touched.len() {
            let index = self.touched[place];
            self.count(index, false);
            std::mem::swap(&mut self.slots[index].route, &mut self.former[place]);
            self.count(index, true);
        }
        for &(stop, route) in self.moved.iter().rev() {
            self.route_of[stop as usize] = route;
        }
        self.commit(model);
    }
}
