//! The solution under search. Edits add up to a pending change, which is then committed or undone. Only the
//! routes that the change modifies are backed up.

use std::{hint::select_unpredictable, mem};

use super::{
    LOAD, MAX_FEASIBLE_COST, Model, PROHIBITIVE, Route, TIME, Totals, VehicleType,
    evaluation::Penalties,
};
use crate::search::fast_max;

pub(super) const NO_ROUTE: u32 = u32::MAX;

/// A route, which may be empty, with its penalties.
#[derive(Clone, Debug)]
pub(super) struct RouteEntry {
    pub route: Route,
    pub penalties: Penalties,
    is_modified: bool,
    is_in_free_list: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Solution {
    pub slots: Vec<RouteEntry>,
    /// Per route, how much more it can deliver at no cost; minus infinity if it is empty or modified.
    /// An extra last entry stands for `NO_ROUTE`.
    pub spare_capacity: Vec<f32>,
    /// Per node, its route or `NO_ROUTE`.
    pub route_of: Vec<u32>,
    /// Per stop, the position at which `locate` last found it.
    cached_positions: Vec<u32>,
    /// Per vehicle type, the number of routes with stops.
    used: Vec<usize>,
    /// The sum of `used`.
    pub vehicles: usize,
    /// The penalties of a new route.
    pub penalties: Penalties,
    /// The empty routes, and some that are no longer empty.
    free_list: Vec<usize>,
    /// The routes that the pending change has modified.
    pub modified: Vec<usize>,
    /// The former state of each of the `modified` routes.
    backups: Vec<Route>,
    /// The stops that the pending change has moved, with their former routes.
    moved: Vec<(u32, u32)>,
}

impl Solution {
    pub fn empty(model: &Model) -> Self {
        Self {
            spare_capacity: vec![f32::NEG_INFINITY],
            route_of: vec![NO_ROUTE; model.nodes.len()],
            cached_positions: vec![0; model.nodes.len()],
            used: vec![0; model.vehicle_types.len()],
            penalties: PROHIBITIVE,
            ..Self::default()
        }
    }

    #[inline(always)]
    pub fn route(&self, index: usize) -> &Route {
        &self.slots[index].route
    }

    /// The routes with stops, and their indices.
    pub fn routes(&self) -> impl Iterator<Item = (usize, &Route)> {
        self.slots.iter().map(|slot| &slot.route).enumerate().filter(|(_, route)| !route.is_empty())
    }

    pub fn is_feasible(&self) -> bool {
        self.routes().all(|(_, route)| !route.totals.has_excess())
    }

    pub fn set_penalties(&mut self, penalties: Penalties) {
        self.penalties = penalties;
        self.slots.iter_mut().for_each(|slot| slot.penalties = penalties);
    }

    /// Whether the pending change has an excess although the penalties prohibit one.
    #[inline(always)]
    pub fn has_prohibited_excess(&self) -> bool {
        self.penalties == PROHIBITIVE && self.delta_cost() > MAX_FEASIBLE_COST.into()
    }

    /// The mean cost of a leg between two stops, on the routes that serve `stops`. It sets the scale of
    /// temperatures and penalties.
    pub fn mean_leg(&self, model: &Model, stops: impl IntoIterator<Item = u32>) -> f64 {
        let (mut cost, mut legs, mut is_new) = (0.0, 0_usize, vec![true; self.slots.len()]);
        for index in stops.into_iter().map(|stop| self.route_of[stop as usize] as usize) {
            if !is_new.get_mut(index).is_some_and(mem::take) {
                continue;
            }
            let route = self.route(index);
            let vehicle = route.vehicle(model);
            let unit_cost =
                vehicle.distance_cost + f64::from(vehicle.time_cost(1.0, 1.0)) / model.speed;
            let is_between_stops = |leg: &&[u32; 2]| leg[0].min(leg[1]) >= model.depots;
            for &[from, to] in route.stops().array_windows().filter(is_between_stops) {
                (cost, legs) = (cost + unit_cost * f64::from(model.distance(from, to)), legs + 1);
            }
            cost += f64::from(route.totals.extra_cost);
        }
        if cost > 0.0 && legs > 0 {
            return cost / legs as f64;
        }
        let distance: f64 = model.jobs.iter().map(|job| f64::from(job.depot_distance)).sum();
        (distance / model.jobs.len() as f64 / 5.0).max(1e-9)
    }

    /// The jobs that no route serves.
    pub fn absent(&self, model: &Model) -> impl Iterator<Item = u32> {
        let mut is_served = vec![false; model.jobs.len()];
        for stop in model.stops().filter(|&stop| self.visits(stop)) {
            is_served[model.node(stop).job as usize] = true;
        }
        (0..).zip(is_served).filter(|&(_, is_served)| !is_served).map(|(job, _)| job)
    }

    #[inline(always)]
    pub fn visits(&self, stop: u32) -> bool {
        self.route_of[stop as usize] != NO_ROUTE
    }

    /// The objective, if every required job is served.
    pub fn cost(&self, model: &Model) -> f64 {
        let routes: f64 = self.routes().map(|(_, route)| route.totals.cost).sum();
        if !model.has_optional_jobs {
            return routes;
        }
        routes + self.absent(model).map(|job| model.job(job).prize).sum::<f64>()
    }

    /// A stop's route, and its position among that route's nodes.
    #[inline(always)]
    pub fn locate(&mut self, stop: u32) -> Option<(usize, usize)> {
        let index = self.route_of[stop as usize] as usize;
        let position = &mut self.cached_positions[stop as usize];
        let nodes = &self.slots.get(index)?.route.nodes;
        if nodes.get(*position as usize) != Some(&stop) {
            *position = nodes.iter().position(|&node| node == stop)? as u32;
        }
        Some((index, *position as usize))
    }

    /// Whether a vehicle of this type is not in use.
    #[inline(always)]
    pub fn has_idle(&self, model: &Model, vehicle_type: usize) -> bool {
        self.used[vehicle_type] < model.vehicle_types[vehicle_type].count
    }

    /// A type with an idle vehicle: `preferred`, or else the first.
    pub fn idle_type(&self, model: &Model, preferred: usize) -> Option<usize> {
        let mut types = [preferred].into_iter().chain(0..model.vehicle_types.len());
        types.find(|&vehicle_type| self.has_idle(model, vehicle_type))
    }

    /// The index of an empty route, which is added if there is none.
    pub fn free_slot(&mut self, model: &Model) -> usize {
        while let Some(&index) = self.free_list.last() {
            if self.route(index).is_empty() {
                return index;
            }
            self.slots[index].is_in_free_list = false;
            self.free_list.pop();
        }
        let (route, penalties) = (Route::empty(model, 0), self.penalties);
        self.slots.push(RouteEntry { route, penalties, is_modified: false, is_in_free_list: true });
        self.spare_capacity.push(f32::NEG_INFINITY);
        self.free_list.push(self.slots.len() - 1);
        self.slots.len() - 1
    }

    /// Backs up a route and lets `change` alter it. `change` must leave the route up to date. It finds valid
    /// columns only `WITH_COLUMNS`.
    #[inline(always)]
    pub fn edit<const WITH_COLUMNS: bool>(
        &mut self,
        index: usize,
        change: impl FnOnce(&mut Route),
    ) {
        self.count_route(index, false);
        let slot = &mut self.slots[index];
        if !mem::replace(&mut slot.is_modified, true) {
            if self.backups.len() == self.modified.len() {
                self.backups.push(Route::default());
            }
            let backup = &mut self.backups[self.modified.len()];
            mem::swap(&mut slot.route, backup);
            slot.route.copy_from::<WITH_COLUMNS>(backup);
            self.modified.push(index);
            self.spare_capacity[index] = f32::NEG_INFINITY;
        }
        change(&mut slot.route);
        self.count_route(index, true);
    }

    /// Adds a route to the counts of vehicles and to the free list, or removes it from the counts.
    #[inline(always)]
    fn count_route(&mut self, index: usize, is_added: bool) {
        let (slot, step) = (&mut self.slots[index], if is_added { 1 } else { -1 });
        if !slot.route.is_empty() {
            let used = &mut self.used[slot.route.totals.vehicle_type];
            *used = used.wrapping_add_signed(step);
            self.vehicles = self.vehicles.wrapping_add_signed(step);
        } else if is_added && !mem::replace(&mut slot.is_in_free_list, true) {
            self.free_list.push(index);
        }
    }

    /// Lets `change` alter a route's nodes or its vehicle type, and then updates the route.
    #[inline(always)]
    pub fn rebuild(&mut self, model: &Model, index: usize, change: impl FnOnce(&mut Route)) {
        self.edit::<false>(index, |route| {
            change(route);
            route.update(model);
        });
    }

    /// Records a stop's route. The caller changes the routes' nodes.
    #[inline(always)]
    pub fn assign(&mut self, stop: u32, route: u32) {
        self.moved.push((stop, mem::replace(&mut self.route_of[stop as usize], route)));
    }

    /// Replaces a route's stops. The new stops may come from other routes.
    pub fn set_route(&mut self, model: &Model, index: usize, vehicle_type: usize, stops: &[u32]) {
        stops.iter().for_each(|&stop| self.assign(stop, index as u32));
        self.rebuild(model, index, |route| {
            route.nodes.splice(1..route.nodes.len() - 1, stops.iter().copied());
            route.set_vehicle_type(model, vehicle_type);
        });
    }

    /// Gives stops to an idle vehicle of this type.
    pub fn add_route(&mut self, model: &Model, vehicle_type: usize, stops: &[u32]) {
        let index = self.free_slot(model);
        self.set_route(model, index, vehicle_type, stops);
    }

    /// Empties a route, and appends its jobs to `removed`.
    pub fn clear_route(&mut self, model: &Model, index: usize, removed: &mut Vec<u32>) {
        removed.extend(model.jobs_at(self.route(index).stops()));
        for at in 1..self.route(index).nodes.len() - 1 {
            self.assign(self.route(index).nodes[at], NO_ROUTE);
        }
        self.set_route(model, index, 0, &[]);
    }

    /// Removes a job from its route. Returns whether it had a route.
    pub fn remove_job(&mut self, model: &Model, job: u32) -> bool {
        let mut index = NO_ROUTE;
        for stop in model.stops_of(job) {
            index = index.min(self.route_of[stop as usize]);
            self.assign(stop, NO_ROUTE);
        }
        let stays = |&node: &u32| !model.is_stop(node) || model.node(node).job != job;
        if index != NO_ROUTE {
            self.rebuild(model, index as usize, |route| route.nodes.retain(stays));
        }
        index != NO_ROUTE
    }

    /// Each modified route before and after the pending change.
    #[inline(always)]
    pub fn changes(&self) -> impl Iterator<Item = (&Route, &RouteEntry)> {
        self.backups.iter().zip(self.modified.iter().map(|&index| &self.slots[index]))
    }

    /// What the pending change adds to the routes' penalised cost.
    #[inline(always)]
    pub fn delta_cost(&self) -> f64 {
        let changes = self.changes();
        changes.map(|(old, new)| new.route.totals.delta_cost(&old.totals, new.penalties)).sum()
    }

    /// The cheapest vehicle type for a route, among its current type and the idle substitutes, if it also had the
    /// deliveries of `stop`. Also returns the change in cost plus the penalty for the whole excess load.
    #[inline(always)]
    pub fn best_type(
        &self,
        model: &Model,
        route: &Route,
        stop: Option<u32>,
        penalties: Penalties,
    ) -> (usize, f32) {
        let totals = &route.totals;
        let peak =
            stop.map_or(totals.peak_load, |stop| totals.peak_load + model.node(stop).delivery);
        let has_other_terms =
            model.has_extra_loads || model.has_distance_limit || model.has_time_costs;
        let current = &model.vehicle_types[totals.vehicle_type];
        let mut best = (totals.vehicle_type, f32::INFINITY);
        for &other in current.substitutes.iter() {
            let vehicle = &model.vehicle_types[other];
            let delta = vehicle.fixed_cost - current.fixed_cost
                + (vehicle.distance_cost - current.distance_cost) * totals.distance;
            let mut cost = delta as f32 + penalties[LOAD] * vehicle.excess_load(peak);
            if has_other_terms {
                cost += other_terms_of_change(model, route, vehicle, stop, penalties);
            }
            let is_available = (other == totals.vehicle_type) | self.has_idle(model, other);
            best = select_unpredictable(is_available & (cost < best.1), (other, cost), best);
        }
        best
    }

    /// Gives each modified route its [`Self::best_type`].
    pub fn assign_best_types(&mut self, model: &Model) {
        for number in 0..self.modified.len() {
            let index = self.modified[number];
            let RouteEntry { route, penalties, .. } = &self.slots[index];
            let (best, _) = self.best_type(model, route, None, *penalties);
            if best != route.totals.vehicle_type && !route.is_empty() {
                self.rebuild(model, index, |route| route.set_vehicle_type(model, best));
            }
        }
    }

    /// Whether the pending change leaves every route as it was.
    pub fn is_unchanged(&self) -> bool {
        self.changes().all(|(old, RouteEntry { route: new, .. })| {
            old.nodes == new.nodes && old.totals.vehicle_type == new.totals.vehicle_type
        })
    }

    /// Makes the totals of the modified routes exact. Returns whether the penalties allow those routes.
    pub fn validate(&mut self, model: &Model) -> bool {
        let allows_excess = self.penalties != PROHIBITIVE;
        self.modified.iter().all(|&index| {
            let route = &mut self.slots[index].route;
            route.evaluate(model) && (allows_excess || !route.totals.has_excess())
        })
    }

    /// Commits the pending change if it is wanted and valid, and else undoes it. Returns whether it committed.
    pub fn commit_if(&mut self, model: &Model, is_wanted: bool) -> bool {
        let commits = is_wanted && self.validate(model);
        if commits {
            self.commit(model)
        } else {
            self.undo(model)
        }
        commits
    }

    #[inline(always)]
    pub fn commit(&mut self, model: &Model) {
        for index in self.modified.drain(..) {
            let RouteEntry { route, is_modified, .. } = &mut self.slots[index];
            *is_modified = false;
            let Totals { peak_load, delivery, .. } = route.totals;
            self.spare_capacity[index] = match () {
                () if route.is_empty() => f32::NEG_INFINITY,
                () if model.has_reloads || model.has_substitutes => f32::INFINITY,
                () => fast_max(route.vehicle(model).capacity, peak_load) - delivery,
            };
        }
        self.moved.clear();
    }

    pub fn undo(&mut self, model: &Model) {
        for number in 0..self.modified.len() {
            let index = self.modified[number];
            self.count_route(index, false);
            mem::swap(&mut self.slots[index].route, &mut self.backups[number]);
            self.count_route(index, true);
        }
        for &(stop, route) in self.moved.iter().rev() {
            self.route_of[stop as usize] = route;
        }
        self.commit(model);
    }
}

/// What a change of vehicle adds to the cost of time and to the penalty for distance, plus the penalty for the whole
/// excess in the load dimensions after the first.
#[inline(never)]
fn other_terms_of_change(
    model: &Model,
    route: &Route,
    vehicle: &VehicleType,
    stop: Option<u32>,
    penalties: Penalties,
) -> f32 {
    let (current, Totals { duration, travel_time, .. }) = (route.vehicle(model), route.totals);
    vehicle.time_cost(duration, travel_time) - current.time_cost(duration, travel_time)
        + penalties[TIME]
            * (route.excess_distance(model, vehicle) - route.excess_distance(model, current))
        + penalties[LOAD] * vehicle.extra_excess(route.extra_peaks_with(model, stop))
}
