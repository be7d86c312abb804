//! Remembers the best plan while the search moves on.

use super::{model::Model, plan::Plan, route::Route};
use crate::Solution;

/// A route without the sums that a search needs.
#[derive(Clone, Debug, Default)]
pub(super) struct Tour {
    pub kind: usize,
    pub cost: f64,
    pub stops: Vec<u32>,
}

impl Tour {
    pub fn copy(&mut self, route: &Route) {
        (self.kind, self.cost) = (route.totals.kind, route.totals.cost);
        route.stops().clone_into(&mut self.stops);
    }
}

/// An earlier state of a plan. Catching up copies only what has changed since.
#[derive(Clone, Debug, Default)]
pub(super) struct Snapshot {
    tours: Vec<Tour>,
    is_stale: Vec<bool>,
    stale: Vec<usize>,
}

impl Snapshot {
    pub fn tours(&self) -> impl Iterator<Item = &Tour> {
        self.tours.iter().filter(|tour| !tour.stops.is_empty())
    }

    pub fn of(plan: &Plan) -> Self {
        let mut snapshot = Self::default();
        snapshot.note_change(plan);
        snapshot.catch_up(plan);
        snapshot
    }

    /// To be called before each commit.
    pub fn note_change(&mut self, plan: &Plan) {
        // A route may have been added by a change that was undone.
        self.stale.extend(self.is_stale.len()..plan.slots.len());
        self.is_stale.resize(plan.slots.len(), true);
        for &index in &plan.touched {
            if !std::mem::replace(&mut self.is_stale[index], true) {
                self.stale.push(index);
            }
        }
    }

    pub fn catch_up(&mut self, plan: &Plan) {
        self.tours.resize(plan.slots.len(), Tour::default());
        for index in self.stale.drain(..) {
            self.tours[index].copy(plan.route(index));
            self.is_stale[index] = false;
        }
    }

    /// The plan as it was.
    pub fn restore(&self, model: &Model) -> Plan {
        let mut plan = Plan::empty(model);
        for tour in self.tours() {
            plan.add_route(model, tour.kind, &tour.stops);
            plan.verify(model);
            plan.commit(model);
        }
        plan
    }

    pub fn solution(&self, model: &Model) -> Solution {
        let firsts = model
            .kinds
            .iter()
            .scan(0, |next, kind| Some(std::mem::replace(next, *next + kind.count)));
        let mut next: Vec<usize> = firsts.collect();
        let route = |tour: &Tour| {
            next[tour.kind] += 1;
            let stops = tour.stops.iter().map(|&stop| stop as usize).collect();
            crate::Route { vehicle: next[tour.kind] - 1, stops }
        };
        let mut routes = Vec::from_iter(self.tours().map(route));
        routes.sort_by_key(|route| route.vehicle);
        Solution { routes }
    }
}
