//! The plan under search. A change saves only the routes that it touches, and can be undone.

use super::{model::Model, route::Route};

pub(super) const NOWHERE: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub(super) struct Plan {
    /// Some may be empty.
    pub routes: Vec<Route>,
    /// Per route, how much more it can load at the depot; minus infinity if it is empty.
    pub room: Vec<f64>,
    /// Per job, its route or `NOWHERE`.
    pub route_of: Vec<u32>,
    /// Per kind of vehicle, the routes with stops.
    pub used: Vec<usize>,
    /// The routes that the open change has touched, and their former selves.
    pub touched: Vec<usize>,
    former: Vec<Route>,
    /// The jobs that it has moved, and from where.
    moved: Vec<(u32, u32)>,
}

impl Plan {
    pub fn empty(model: &Model) -> Self {
        Self {
            routes: Vec::new(),
            room: Vec::new(),
            route_of: vec![NOWHERE; model.jobs.len()],
            used: vec![0; model.kinds.len()],
            touched: Vec::new(),
            former: Vec::new(),
            moved: Vec::new(),
        }
    }

    pub fn vehicles(&self) -> usize {
        self.used.iter().sum()
    }

    /// The objective, if every required job is served.
    pub fn cost(&self, model: &Model) -> f64 {
        let routes: f64 = self.routes.iter().map(|route| route.totals.cost).sum();
        if !model.has_options {
            return routes;
        }
        let left_out =
            model.jobs.iter().zip(&self.route_of).filter(|(_, route)| **route == NOWHERE);
        routes + left_out.map(|(job, _)| job.penalty).sum::<f64>()
    }

    /// The cost of a leg without the vehicles' fixed costs, which sets the scale of temperatures.
    pub fn mean_leg(&self, model: &Model) -> f64 {
        let (cost, legs) = self.routes.iter().filter(|route| !route.is_empty()).fold(
            (0.0, 0),
            |(cost, legs), route| {
                (
                    cost + route.totals.cost - model.kinds[route.totals.kind].fixed_cost,
                    legs + route.legs.len(),
                )
            },
        );
        if cost > 0.0 { cost / legs as f64 } else { model.problem.longest().max(1e-9) / 10.0 }
    }

    /// A stop's route, and its place among that route's nodes.
    pub fn locate(&self, model: &Model, stop: u32) -> Option<(usize, usize)> {
        let index = self.route_of[model.site(stop).job as usize] as usize;
        Some((index, self.routes.get(index)?.nodes.iter().position(|&node| node == stop)?))
    }

    /// The place of an empty route, which is added if there is none.
    pub fn vacancy(&mut self, model: &Model) -> usize {
        self.routes.iter().position(Route::is_empty).unwrap_or_else(|| {
            self.routes.push(Route::empty(model, 0));
            self.room.push(f64::NEG_INFINITY);
            self.routes.len() - 1
        })
    }

    /// Lets `change` alter a route, which must be up to date afterwards.
    #[inline(always)]
    pub fn edit<T>(
        &mut self,
        model: &Model,
        index: usize,
        change: impl FnOnce(&mut Route) -> T,
    ) -> T {
        self.count(index, false);
        if !self.touched.contains(&index) {
            if self.former.len() == self.touched.len() {
                self.former.push(Route::default());
            }
            let (route, former) = (&mut self.routes[index], &mut self.former[self.touched.len()]);
            std::mem::swap(route, former);
            route.copy_stops(former);
            route.copy_legs(former);
            self.touched.push(index);
        }
        let result = change(&mut self.routes[index]);
        self.register(model, index);
        result
    }

    #[inline(always)]
    fn count(&mut self, index: usize, is_added: bool) {
        let route = &self.routes[index];
        let (used, change) = (&mut self.used[route.totals.kind], usize::from(!route.is_empty()));
        *used = if is_added { *used + change } else { *used - change };
    }

    #[inline(always)]
    fn register(&mut self, model: &Model, index: usize) {
        self.count(index, true);
        let route = &self.routes[index];
        let room = model.kinds[route.totals.kind].capacity - route.totals.delivered
            + route.totals.overload;
        self.room[index] = if route.is_empty() { f64::NEG_INFINITY } else { room };
    }

    #[inline(always)]
    pub fn assign(&mut self, job: u32, route: u32) {
        self.moved.push((job, std::mem::replace(&mut self.route_of[job as usize], route)));
    }

    /// Takes the stops of unassigned jobs out of a route, and says whether it is still on time.
    pub fn shed_unassigned(&mut self, model: &Model, index: usize) -> bool {
        let route_of = std::mem::take(&mut self.route_of);
        let is_on_time = self.edit(model, index, |route| {
            let mut kept = 1;
            for place in 1..route.nodes.len() {
                let node = route.nodes[place];
                route.nodes[kept] = node;
                kept += usize::from(
                    (node < model.depots) | (route_of[model.site(node).job as usize] != NOWHERE),
                );
            }
            route.nodes.truncate(kept);
            route.refresh(model)
        });
        self.route_of = route_of;
        is_on_time
    }

    /// Each touched route before and after the open change.
    pub fn changes(&self) -> impl Iterator<Item = (&Route, &Route)> {
        self.former.iter().zip(self.touched.iter().map(|&index| &self.routes[index]))
    }

    pub fn commit(&mut self) {
        self.touched.clear();
        self.moved.clear();
    }

    pub fn undo(&mut self, model: &Model) {
        for place in 0..self.touched.len() {
            let index = self.touched[place];
            self.count(index, false);
            std::mem::swap(&mut self.routes[index], &mut self.former[place]);
            self.register(model, index);
        }
        for &(job, route) in self.moved.iter().rev() {
            self.route_of[job as usize] = route;
        }
        self.commit();
    }
}
