//! Feasible routes that the search has met, and the plans that they make together.

use std::collections::HashMap;

use super::{
    cover::{Column, Duals, JobSet, cheapest_cover},
    model::Model,
    route::Route,
    snapshot::{Snapshot, Tour},
};

const MOST_ROUTES: usize = 8000;
const KEPT_ROUTES: usize = 3000;
const LONGEST_WAIT: u64 = 30_000;

/// The prices change, so a route also enters if it misses by this share of the best cost.
const MARGIN: f64 = 0.02;

#[derive(Debug)]
pub(super) struct Pool {
    /// The cheapest known order of each set of jobs, for each kind of vehicle.
    columns: Vec<Column>,
    routes: Vec<Tour>,
    places: HashMap<(usize, JobSet), usize>,
    duals: Duals,
    /// A route enters only if its reduced cost is below this.
    threshold: f64,
    /// What each vehicle adds to every plan alike, where vehicles come first.
    weight: f64,
    iterations_waited: u64,
    patience: u64,
}

impl Pool {
    pub fn new(model: &Model) -> Self {
        Self {
            columns: Vec::new(),
            routes: Vec::new(),
            places: HashMap::new(),
            duals: Duals { jobs: vec![0.0; model.jobs.len()], vehicle: 0.0 },
            threshold: f64::INFINITY,
            weight: model.instance.vehicle_weight(),
            iterations_waited: 0,
            patience: 2000,
        }
    }

    pub fn consider(&mut self, model: &Model, route: &Route) {
        if route.totals.excess.exists() || route.is_empty() || self.columns.len() >= MOST_ROUTES {
            return;
        }
        let worth: f64 =
            model.jobs_at(route.stops()).map(|job| self.duals.jobs[job as usize]).sum();
        if route.totals.cost - self.weight + self.duals.vehicle - worth < self.threshold {
            self.add(model, route.totals.kind, route.totals.cost, route.stops());
        }
    }

    fn add(&mut self, model: &Model, kind: usize, cost: f64, stops: &[u32]) {
        let set = JobSet::of(model.jobs_at(stops));
        let place = *self.places.entry((kind, set)).or_insert(self.columns.len());
        if place == self.columns.len() {
            let jobs = model.jobs_at(stops).map(|job| job as u8).collect();
            self.columns.push(Column { cost: f64::INFINITY, kind, set, jobs });
            self.routes.push(Tour::default());
        }
        if cost - self.weight < self.columns[place].cost {
            self.columns[place].cost = cost - self.weight;
            self.routes[place] = Tour { kind, cost, stops: stops.to_vec() };
        }
    }

    /// Every so many iterations, seeks a plan of pooled routes that beats `best`.
    pub fn recombine(
        &mut self,
        model: &Model,
        best: &Snapshot,
        iterations: u64,
    ) -> Option<Snapshot> {
        self.iterations_waited += iterations;
        if self.iterations_waited < self.patience {
            return None;
        }
        (self.iterations_waited, self.patience) = (0, (2 * self.patience).min(LONGEST_WAIT));
        best.tours().for_each(|tour| self.add(model, tour.kind, tour.cost, &tour.stops));
        let to_beat: f64 = best.tours().map(|tour| tour.cost - self.weight).sum();
        let counts = Vec::from_iter(model.kinds.iter().map(|kind| kind.count));
        let most = if self.weight > 0.0 { best.tours().count() } else { counts.iter().sum() };
        self.share_out(model, best);
        self.duals.improve(
            &self.columns,
            Some(most).filter(|&most| most == best.tours().count()),
            (to_beat / model.jobs.len() as f64).max(1e-9),
        );
        let chosen =
            cheapest_cover(&self.columns, &self.duals, counts, most, to_beat * (1.0 - 1e-9));
        let better = chosen.map(|chosen| {
            Snapshot::from_iter(chosen.iter().map(|&place| self.routes[place].clone()))
        });
        self.threshold = (to_beat - self.duals.bound(most)).max(0.0) + MARGIN * to_beat;
        self.thin();
        better
    }

    /// Prices start afresh from the best plan, because those of a small pool drift without limit.
    fn share_out(&mut self, model: &Model, best: &Snapshot) {
        self.duals.vehicle = 0.0;
        for route in best.tours() {
            let part = |job: u32| f64::from(model.job(job).remoteness) + 1e-9;
            let unit =
                (route.cost - self.weight) / model.jobs_at(&route.stops).map(part).sum::<f64>();
            model
                .jobs_at(&route.stops)
                .for_each(|job| self.duals.jobs[job as usize] = unit * part(job));
        }
    }

    /// Keeps the routes of least reduced cost.
    fn thin(&mut self) {
        let both =
            std::mem::take(&mut self.columns).into_iter().zip(std::mem::take(&mut self.routes));
        let mut ranked =
            Vec::from_iter(both.map(|entry| (self.duals.reduced_cost(&entry.0), entry)));
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((first_dropped, _)) = ranked.get(KEPT_ROUTES) {
            self.threshold = self.threshold.min(*first_dropped);
        }
        (self.columns, self.routes) =
            ranked.into_iter().take(KEPT_ROUTES).map(|(_, entry)| entry).unzip();
        self.places =
            self.columns.iter().map(|column| (column.kind, column.set)).zip(0..).collect();
    }
}
