//! Remembers the best plan while the search moves on.

use super::{model::Model, plan::Plan, route::Route};
use crate::Solution;

/// The stops of an earlier state of a plan. Catching up copies only what has changed since.
#[derive(Debug, Default)]
pub(super) struct Snapshot {
    routes: Vec<Route>,
    is_stale: Vec<bool>,
    stale: Vec<usize>,
}

impl FromIterator<Route> for Snapshot {
    fn from_iter<I: IntoIterator<Item = Route>>(routes: I) -> Self {
        Self { routes: Vec::from_iter(routes), ..Self::default() }
    }
}

impl Snapshot {
    pub fn routes(&self) -> impl Iterator<Item = &Route> {
        self.routes.iter().filter(|route| !route.is_empty())
    }

    pub fn of(plan: &Plan) -> Self {
        plan.routes.iter().cloned().collect()
    }

    /// To be called before each commit.
    pub fn note_change(&mut self, plan: &Plan) {
        self.is_stale.resize(plan.routes.len(), false);
        for &index in &plan.touched {
            if !std::mem::replace(&mut self.is_stale[index], true) {
                self.stale.push(index);
            }
        }
    }

    pub fn catch_up(&mut self, plan: &Plan) {
        self.routes.extend_from_slice(&plan.routes[self.routes.len()..]);
        for index in self.stale.drain(..) {
            self.routes[index].copy_stops(&plan.routes[index]);
            self.is_stale[index] = false;
        }
    }

    /// The plan as it was.
    pub fn restore(&self, model: &Model) -> Plan {
        let mut plan = Plan::empty(model);
        for old in self.routes() {
            let index = plan.vacancy(model);
            plan.edit(model, index, |route| {
                route.copy_stops(old);
                route.refresh(model)
            });
            model.jobs_at(old.stops()).for_each(|job| plan.assign(job, index as u32));
            plan.commit();
        }
        plan
    }

    pub fn solution(&self, model: &Model) -> Solution {
        let firsts = model
            .kinds
            .iter()
            .scan(0, |next, kind| Some(std::mem::replace(next, *next + kind.count)));
        let mut next: Vec<usize> = firsts.collect();
        let route = |route: &Route| {
            next[route.totals.kind] += 1;
            let stops = route.stops().iter().map(|&stop| stop as usize).collect();
            crate::Route { vehicle: next[route.totals.kind] - 1, stops }
        };
        let mut routes = Vec::from_iter(self.routes().map(route));
        routes.sort_by_key(|route| route.vehicle);
        Solution { routes }
    }
}
