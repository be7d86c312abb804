//! Puts removed jobs back, each at its cheapest place.

use super::{
    insertion::{AFFORDABLE, Inserter, Place},
    model::{Job, Model},
    neighbours::Neighbours,
    plan::Plan,
    route::Route,
};
use crate::search::Random;

/// Sorts jobs by one of the paper's rules, drawn with its weights.
pub(super) fn order(model: &Model, jobs: &mut [u32], random: &mut Random) {
    let rule = random.below(if model.has_windows { 17 } else { 11 });
    if rule < 4 {
        return random.shuffle(jobs);
    }
    let key = |&job: &u32| {
        let (job, hours) = (model.job(job), model.hours(model.job(job).first));
        match rule {
            4..8 => -job.size,
            8..10 => -job.remoteness,
            10 => job.remoteness,
            11..13 => hours.closes - hours.opens,
            13..15 => hours.opens,
            _ => -hours.closes,
        }
    };
    if jobs.len() > 32 {
        return jobs.sort_by(|a, b| key(a).total_cmp(&key(b)));
    }
    // Counting ranks mispredicts no branch.
    let mut keys = [0; 32];
    for (packed, job) in keys.iter_mut().zip(&*jobs) {
        let bits = (key(job) as f32).to_bits() as i32;
        *packed = i64::from(bits ^ (bits >> 31 & i32::MAX)) << 32 | i64::from(*job);
    }
    let keys = &keys[..jobs.len()];
    for own in keys {
        jobs[keys.iter().filter(|&other| other < own).count()] = *own as u32;
    }
}

/// On a large instance, a stop is offered to the routes of this many neighbours.
const REACH: usize = 15;

#[derive(Clone, Copy)]
enum Host {
    Route(usize),
    /// An idle vehicle of this kind.
    Vehicle(usize),
}

#[derive(Debug)]
pub(super) struct Recreate<'m> {
    model: &'m Model<'m>,
    pub inserter: Inserter<'m>,
    pub neighbours: Neighbours,
    /// No vehicle is added once this many are in use.
    pub most_vehicles: usize,
    /// An empty route of each kind.
    blanks: Vec<Route>,
    candidates: Vec<usize>,
    /// Per route, the last search that listed it.
    listed_in: Vec<u64>,
    searches: u64,
}

impl<'m> Recreate<'m> {
    pub fn new(model: &'m Model<'m>, inserter: Inserter<'m>) -> Self {
        Self {
            model,
            inserter,
            neighbours: Neighbours::new(model),
            most_vehicles: usize::MAX,
            blanks: (0..model.kinds.len()).map(|kind| Route::empty(model, kind)).collect(),
            candidates: Vec::new(),
            listed_in: Vec::new(),
            searches: 0,
        }
    }

    /// Inserts a job if that costs less than `bound`, and gives the cost.
    pub fn insert(&mut self, plan: &mut Plan, id: u32, bound: f64) -> Option<f64> {
        let (model, job) = (self.model, self.model.job(id));
        let (mut best, mut bound) = (None, bound.min(AFFORDABLE));
        // The routes just ruined are likeliest, and a low bound spares work on the others.
        for &index in plan.touched.iter().filter(|&&index| !plan.routes[index].is_empty()) {
            if let Some(place) = self.inserter.cheapest(&plan.routes[index], job, bound) {
                (best, bound) = (Some((Host::Route(index), place)), place.cost);
            }
        }
        let count = self.list_candidates(plan, job, bound);
        for &index in self.candidates[..count].iter().filter(|index| !plan.touched.contains(index))
        {
            if let Some(place) = self.inserter.cheapest(&plan.routes[index], job, bound) {
                (best, bound) = (Some((Host::Route(index), place)), place.cost);
            }
        }
        for (kind, of) in model.kinds.iter().enumerate() {
            if of.fixed_cost + of.distance_cost * job.remoteness < bound
                && plan.used[kind] < of.count
                && plan.vehicles() < self.most_vehicles
                && let Some(place) = self.inserter.cheapest(&self.blanks[kind], job, bound)
            {
                (best, bound) = (Some((Host::Vehicle(kind), place)), place.cost);
            }
        }
        let (host, place) = best?;
        self.put(plan, id, host, place);
        Some(place.cost)
    }

    /// Lists, without branching, the routes whose load leaves a chance of meeting `bound`.
    #[inline(always)]
    fn list_candidates(&mut self, plan: &Plan, job: &Job, bound: f64) -> usize {
        let (model, routes, mut count) = (self.model, plan.room.len(), 0);
        let needed =
            model.site(job.first).delivery - (bound / self.inserter.overload_price).max(0.0);
        self.candidates.resize(routes + 1, 0);
        if model.is_small() || bound == AFFORDABLE {
            for (index, &room) in plan.room.iter().enumerate() {
                self.candidates[count] = index;
                count += usize::from(room >= needed);
            }
            return count;
        }
        self.searches += 1;
        self.listed_in.resize(routes + 1, 0);
        for &stop in &[job.first, job.last][..1 + usize::from(model.is_paired)] {
            for &other in self.neighbours.of(model, stop).iter().skip(1).take(REACH) {
                let index = routes.min(plan.route_of[model.site(other).job as usize] as usize);
                let is_new =
                    std::mem::replace(&mut self.listed_in[index], self.searches) != self.searches;
                self.candidates[count] = index;
                count +=
                    usize::from(is_new & plan.room.get(index).is_some_and(|&room| room >= needed));
            }
        }
        count
    }

    #[inline(always)]
    fn put(&self, plan: &mut Plan, id: u32, host: Host, place: Place) {
        let (model, job) = (self.model, self.model.job(id));
        let index = if let Host::Route(index) = host { index } else { plan.vacancy(model) };
        plan.assign(id, index as u32);
        plan.edit(model, index, |route| {
            if let Host::Vehicle(kind) = host {
                route.copy_stops(&self.blanks[kind]);
                route.copy_legs(&self.blanks[kind]);
            }
            if model.is_paired {
                route.insert(model, place.last, job.last);
            }
            route.insert(model, place.first, job.first);
            route.settle(model)
        });
    }
}
