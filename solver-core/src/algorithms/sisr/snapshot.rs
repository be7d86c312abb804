//! A compact copy of a solution.

use super::{Model, Solution};

/// A route without the columns that a search needs.
#[derive(Clone, Debug, Default)]
pub(super) struct SavedRoute {
    pub vehicle_type: usize,
    pub cost: f64,
    pub stops: Vec<u32>,
}

/// An earlier state of a solution. An update copies only the routes that have changed since.
#[derive(Clone, Debug, Default)]
pub(super) struct Snapshot {
    routes: Vec<SavedRoute>,
    is_stale: Vec<bool>,
    stale: Vec<usize>,
}

impl Snapshot {
    pub fn new(solution: &Solution) -> Self {
        let mut snapshot = Self::default();
        snapshot.mark_stale(solution);
        snapshot.update(solution);
        snapshot
    }

    /// The routes with stops.
    pub fn routes(&self) -> impl Iterator<Item = &SavedRoute> {
        self.routes.iter().filter(|route| !route.stops.is_empty())
    }

    /// Must be called before each commit.
    pub fn mark_stale(&mut self, solution: &Solution) {
        // A change that was undone may have added an entry.
        self.stale.extend(self.is_stale.len()..solution.slots.len());
        self.is_stale.resize(solution.slots.len(), true);
        for &index in &solution.modified {
            if !std::mem::replace(&mut self.is_stale[index], true) {
                self.stale.push(index);
            }
        }
    }

    pub fn update(&mut self, solution: &Solution) {
        self.routes.resize(solution.slots.len(), SavedRoute::default());
        for index in self.stale.drain(..) {
            let (saved, route) = (&mut self.routes[index], solution.route(index));
            (saved.vehicle_type, saved.cost) = (route.totals.vehicle_type, route.totals.cost);
            route.stops().clone_into(&mut saved.stops);
            self.is_stale[index] = false;
        }
    }

    pub fn restore(&self, model: &Model) -> Solution {
        let mut solution = Solution::empty(model);
        for route in self.routes() {
            solution.add_route(model, route.vehicle_type, &route.stops);
            solution.validate(model);
            solution.commit(model);
        }
        solution
    }

    /// Converts to the form that a run returns, in which vehicles are numbered through the types.
    pub fn export(&self, model: &Model) -> crate::Solution {
        let counts = model.vehicle_types.iter().map(|vehicle| vehicle.count);
        let firsts = counts.scan(0, |sum, count| Some(std::mem::replace(sum, *sum + count)));
        let mut next_vehicle = Vec::from_iter(firsts);
        let mut routes = Vec::from_iter(self.routes().map(|route| {
            next_vehicle[route.vehicle_type] += 1;
            let stops = route.stops.iter().map(|&stop| stop as usize).collect();
            crate::Route { vehicle: next_vehicle[route.vehicle_type] - 1, stops }
        }));
        routes.sort_by_key(|route| route.vehicle);
        crate::Solution { routes }
    }
}
