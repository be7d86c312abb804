//! A crossover like the selective route exchange of Nagata & Kobayashi (2010): replaces some neighbouring routes
//! of the current solution by routes of another solution.

use super::{
    Model, Search,
    recreate::sort_jobs,
    snapshot::{SavedRoute, Snapshot},
};

/// An exchange is cheap beside the annealing that follows, so the best of this many is made.
const TRIES: usize = 5;
/// The chance that the outgoing routes are all those that mostly overlap the incoming ones. Otherwise they are
/// as many as the incoming ones.
const MAJORITY_CHANCE: f64 = 0.3;

impl Search<'_> {
    /// Swaps in routes of one of `parents`, with about `stops` stops in all, and makes the affected stops the
    /// seeds. Returns whether it found an exchange.
    pub(super) fn exchange_routes(&mut self, parents: &[&Snapshot], stops: f64) -> bool {
        let model = self.model;
        let mut best: Option<(f64, _, _)> = None;
        for _ in 0..TRIES {
            let parent = parents[self.random.integer(parents.len())];
            let incoming = self.random_region(parent, stops.min(0.5 * model.stops().len() as f64));
            let outgoing = self.most_overlapping(&incoming);
            // An exchange that changes no cost most likely gives the same routes back.
            let tolerance = 1e-9 * incoming.iter().map(|route| route.cost).sum::<f64>();
            if let Some(delta) = self.exchange(&incoming, &outgoing)
                && delta.abs() > tolerance
                && best.as_ref().is_none_or(|&(lowest, ..)| delta < lowest)
            {
                best = Some((delta, incoming, outgoing));
            }
            self.solution.undo(model);
        }
        let Some((_, incoming, outgoing)) = best else { return false };
        let old_stops = outgoing.iter().flat_map(|&index| self.solution.route(index).stops());
        let seeds = Vec::from_iter(stops_of(&incoming).chain(old_stops.copied()));
        if self.exchange(&incoming, &outgoing).is_none() {
            self.solution.undo(model);
            return false;
        }
        self.solution.commit(model);
        self.set_seeds(seeds);
        true
    }

    /// Makes the stops of some neighbouring routes the seeds.
    pub(super) fn seed_region(&mut self, snapshot: &Snapshot, stops: f64) {
        let region = self.random_region(snapshot, stops);
        self.set_seeds(stops_of(&region).collect());
    }

    fn set_seeds(&mut self, mut nodes: Vec<u32>) {
        nodes.retain(|&node| self.model.is_stop(node));
        nodes.sort_unstable_by_key(|&stop| self.neighbours.rank(stop));
        nodes.dedup();
        self.seeds = if nodes.is_empty() { self.neighbours.stops.clone() } else { nodes };
    }

    /// The routes nearest to a random stop: at least two, and enough to have `stops` stops.
    fn random_region<'s>(&mut self, snapshot: &'s Snapshot, stops: f64) -> Vec<&'s SavedRoute> {
        let centre = self.neighbours.stops[self.random.integer(self.neighbours.stops.len())];
        let with_distance = |route| (distance_to_route(self.model, centre, route), route);
        let mut routes = Vec::from_iter(snapshot.routes().map(with_distance));
        routes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut region, mut count) = (Vec::new(), 0);
        for (_, route) in routes {
            if count as f64 >= stops && region.len() >= 2 {
                break;
            }
            count += route.stops.len();
            region.push(route);
        }
        region
    }

    /// The current routes that have the largest share of their stops in `incoming`.
    fn most_overlapping(&mut self, incoming: &[&SavedRoute]) -> Vec<usize> {
        let (solution, mut shared) = (&self.solution, vec![0; self.solution.slots.len()]);
        for stop in stops_of(incoming).filter(|&node| self.model.is_stop(node)) {
            if let Some(count) = shared.get_mut(solution.route_of[stop as usize] as usize) {
                *count += 1;
            }
        }
        let share = |index| f64::from(shared[index]) / solution.route(index).stops().len() as f64;
        let mut routes = Vec::from_iter((0..shared.len()).filter(|&index| shared[index] > 0));
        routes.sort_by(|&a, &b| share(b).total_cmp(&share(a)));
        let majority = routes.partition_point(|&index| share(index) > 0.5);
        routes.truncate(if self.random.bernoulli(MAJORITY_CHANCE) {
            majority
        } else {
            incoming.len()
        });
        routes
    }

    /// Makes an exchange as a pending change. Returns the change in cost, or `None` if it is impossible.
    fn exchange(&mut self, incoming: &[&SavedRoute], outgoing: &[usize]) -> Option<f64> {
        let Self { model, solution, removed, .. } = self;
        removed.clear();
        outgoing.iter().for_each(|&index| solution.clear_route(model, index, removed));
        let mut lost_prizes = 0.0;
        for job in incoming.iter().flat_map(|route| model.jobs_at(&route.stops)) {
            match removed.iter().position(|&other| other == job) {
                Some(index) => drop(removed.swap_remove(index)),
                None if solution.remove_job(model, job) => {}
                None => lost_prizes -= model.job(job).prize,
            }
        }
        for route in incoming {
            solution.add_route(model, solution.idle_type(model, route.vehicle_type)?, &route.stops);
        }
        sort_jobs(model, removed, &mut self.random);
        for &job in &self.removed {
            if self.recreate.insert(solution, job, model.job(job).prize).is_none() {
                lost_prizes += model.job(job).prize;
            }
        }
        let is_valid = lost_prizes.is_finite() && solution.validate(model);
        is_valid.then(|| solution.delta_cost() + lost_prizes)
    }
}

/// Includes the reloads.
fn stops_of(routes: &[&SavedRoute]) -> impl Iterator<Item = u32> {
    routes.iter().flat_map(|route| &route.stops).copied()
}

/// Halfway between the least and the mean distance from a stop to the stops of a route.
fn distance_to_route(model: &Model, stop: u32, route: &SavedRoute) -> f32 {
    let (mut min, mut sum) = (f32::INFINITY, 0.0);
    for distance in route.stops.iter().map(|&other| model.distance(stop, other)) {
        (min, sum) = (min.min(distance), sum + distance);
    }
    0.5 * (min + sum / route.stops.len() as f32)
}
