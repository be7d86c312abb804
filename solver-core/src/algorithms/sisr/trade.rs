//! Replaces some neighbouring routes of the current plan by those of another plan.

use super::{
    Search,
    model::Model,
    order::order,
    snapshot::{Snapshot, Tour},
};

/// Trades are cheap beside the annealing that follows, so the best of this many is taken.
const TRIES: usize = 5;
/// The chance that the routes which mostly overlap leave, however many they are. Otherwise as many leave as come.
const MAJORITY_CHANCE: f64 = 0.3;

/// Routes of another plan, and those of the current plan that leave for them.
struct Trade<'s> {
    incoming: Vec<&'s Tour>,
    outgoing: Vec<usize>,
}

impl Search<'_> {
    /// Makes a trade of about so many stops, and puts the seeds there. Says whether it found one.
    pub(super) fn trade(&mut self, others: &[&Snapshot], stops: f64) -> bool {
        let (model, mut best) = (self.model, None);
        for _ in 0..TRIES {
            let other = others[self.random.below(others.len())];
            let incoming = self.part_of(other, stops.min(0.5 * model.stops().len() as f64));
            let trade = Trade { outgoing: self.counterparts(&incoming), incoming };
            // A trade that changes no cost most likely gives the same routes back.
            let rounding = 1e-9 * trade.incoming.iter().map(|tour| tour.cost).sum::<f64>();
            if let Some(rise) = self.apply(&trade).filter(|rise| rise.abs() > rounding)
                && best.as_ref().is_none_or(|(least, _)| rise < *least)
            {
                best = Some((rise, trade));
            }
            self.plan.undo(model);
        }
        let Some((_, trade)) = best else { return false };
        let outgoing = trade.outgoing.iter().flat_map(|&index| self.plan.route(index).stops());
        let seeds = Vec::from_iter(
            trade.incoming.iter().flat_map(|tour| &tour.stops).chain(outgoing).copied(),
        );
        if self.apply(&trade).is_none() {
            self.plan.undo(model);
            return false;
        }
        self.plan.commit(model);
        self.set_seeds(seeds);
        true
    }

    /// Puts the seeds on some neighbouring routes of a plan.
    pub(super) fn seed_a_part(&mut self, plan: &Snapshot, stops: f64) {
        let part = self.part_of(plan, stops);
        self.set_seeds(part.iter().flat_map(|tour| &tour.stops).copied().collect());
    }

    fn set_seeds(&mut self, mut nodes: Vec<u32>) {
        nodes.retain(|&node| self.model.is_stop(node));
        nodes.sort_unstable_by_key(|&stop| self.neighbours.rank(stop));
        nodes.dedup();
        self.seeds = if nodes.is_empty() { self.neighbours.tour.clone() } else { nodes };
    }

    /// The routes nearest to a random stop, until they have so many stops.
    fn part_of<'s>(&mut self, plan: &'s Snapshot, stops: f64) -> Vec<&'s Tour> {
        let centre = self.neighbours.tour[self.random.below(self.neighbours.tour.len())];
        let mut tours =
            Vec::from_iter(plan.tours().map(|tour| (remoteness(self.model, centre, tour), tour)));
        tours.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut part, mut taken) = (Vec::new(), 0);
        for (_, tour) in tours {
            if taken as f64 >= stops && part.len() >= 2 {
                break;
            }
            taken += tour.stops.len();
            part.push(tour);
        }
        part
    }

    /// The routes of the current plan that have most in common with these.
    fn counterparts(&mut self, incoming: &[&Tour]) -> Vec<usize> {
        let (plan, mut shared) = (&self.plan, vec![0; self.plan.slots.len()]);
        for &stop in
            incoming.iter().flat_map(|tour| &tour.stops).filter(|&&node| self.model.is_stop(node))
        {
            if let Some(count) = shared.get_mut(plan.route_of[stop as usize] as usize) {
                *count += 1;
            }
        }
        let share =
            |index: usize| f64::from(shared[index]) / plan.route(index).stops().len() as f64;
        let mut routes = Vec::from_iter((0..shared.len()).filter(|&index| shared[index] > 0));
        routes.sort_by(|&a, &b| share(b).total_cmp(&share(a)));
        let count = if self.random.chance(MAJORITY_CHANCE) {
            routes.partition_point(|&index| share(index) > 0.5)
        } else {
            incoming.len()
        };
        routes.truncate(count);
        routes
    }

    /// Opens the change, and gives what it adds to the cost. `None` if it cannot be made.
    fn apply(&mut self, Trade { incoming, outgoing }: &Trade) -> Option<f64> {
        let Self { model, plan, removed, .. } = self;
        removed.clear();
        for &index in outgoing {
            removed.extend(model.jobs_at(plan.route(index).stops()));
            plan.clear(model, index);
        }
        let mut penalties = 0.0;
        for job in incoming.iter().flat_map(|tour| model.jobs_at(&tour.stops)) {
            match removed.iter().position(|&other| other == job) {
                Some(place) => drop(removed.swap_remove(place)),
                None if plan.withdraw(model, job) => {}
                None => penalties -= model.job(job).penalty,
            }
        }
        for tour in incoming {
            let kind = plan.idle_kind(model, tour.kind)?;
            plan.add_route(model, kind, &tour.stops);
        }
        order(model, removed, &mut self.random);
        for &job in &self.removed {
            let penalty = model.job(job).penalty;
            if self.recreate.insert(plan, job, penalty).is_none() {
                penalties += penalty;
            }
        }
        (penalties.is_finite() && plan.verify(model)).then(|| plan.rise() + penalties)
    }
}

/// The mean of a route's least and its mean distance from a stop.
fn remoteness(model: &Model, stop: u32, tour: &Tour) -> f32 {
    let (mut least, mut sum) = (f32::INFINITY, 0.0);
    for &other in &tour.stops {
        let distance = model.distance(stop, other);
        (least, sum) = (least.min(distance), sum + distance);
    }
    0.5 * (least + sum / tour.stops.len() as f32)
}
