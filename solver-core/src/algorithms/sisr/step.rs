//! One iteration of annealing: a ruin, a recreation, and the decision to keep them or not.

use super::{Search, model::SMALL, order::order, plan::NOWHERE, standing::Standing, swap};
use crate::Goal;

/// Among many seeds, an infeasible route is ruined this many times as often as another.
const FOCUS: f64 = 5.0;
/// The most that such routes get of all ruins.
const MOST_FOCUS: f64 = 0.3;
/// How many of the seed's neighbours are tried again if they were left out.
const RETRIED: usize = 12;
/// The chance that optional jobs are inserted even at a loss. No single one may pay for a vehicle or
/// a detour that several do.
const EAGER_CHANCE: f64 = 0.5;
/// The chance that ruined routes get the vehicles that suit them then, which lets routes shrink.
const DOWNSIZE_CHANCE: f64 = 0.8;

/// What holds for a batch of iterations.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub temperature: f64,
    /// A change may not bring the number of routes below this.
    pub least_vehicles: usize,
    /// A factor on the penalties of the jobs that are left out.
    pub lure: f64,
    /// The chance that an iteration is a swap.
    pub swaps: f64,
}

impl Search<'_> {
    pub(super) fn step(&mut self, terms: Terms, standing: &mut Standing) {
        let (model, vehicles, stop) = (self.model, self.plan.vehicles, self.seed(standing));
        let allowance = self.allowance(terms.temperature);
        let change = if self.shakes_now() {
            let penalties = terms.lure * self.shake();
            self.recreate_within(allowance, penalties, terms.lure, false)
        } else if terms.swaps > 0.0 && self.random.chance(terms.swaps) {
            let near = self.neighbours.of(stop);
            swap::apply(model, &mut self.plan, near, allowance as f32).map(|()| 0.0)
        } else {
            self.change_within(stop, allowance, terms.lure)
        };
        match change {
            Some(penalties)
                if !self.plan.is_unchanged()
                    && self.plan.verify(model)
                    && self.plan.rise() + penalties <= allowance
                    && (self.plan.vehicles >= vehicles || self.may_drop_a_route(terms)) =>
            {
                standing.commit(model, &mut self.plan, penalties / terms.lure)
            }
            _ => self.plan.undo(model),
        }
    }

    /// The rise in cost that annealing accepts this time.
    pub(super) fn allowance(&mut self, temperature: f64) -> f64 {
        -temperature * libm::log(1.0 - self.random.unit())
    }

    fn seed(&mut self, standing: &Standing) -> u32 {
        let share = standing.infeasible.len() as f64 / self.plan.vehicles.max(1) as f64;
        if self.seeds.len() > SMALL * self.model.stops_per_job()
            && self.random.chance((FOCUS * share).min(MOST_FOCUS))
        {
            let stops = self
                .plan
                .route(standing.infeasible[self.random.below(standing.infeasible.len())])
                .stops();
            let stop = stops[self.random.below(stops.len())];
            if self.model.is_stop(stop) {
                return stop;
            }
        }
        self.next_stop()
    }

    fn may_drop_a_route(&self, terms: Terms) -> bool {
        // No price keeps up with the weight of a vehicle.
        self.plan.vehicles >= terms.least_vehicles
            && (self.model.instance.goal != Goal::VehiclesFirst || self.plan.is_feasible())
    }

    /// Ruins and recreates, and gives the change in penalties. Drawing the `allowance` beforehand
    /// lets it give up as soon as the cost has risen by more.
    fn change_within(&mut self, stop: u32, allowance: f64, lure: f64) -> Option<f64> {
        let model = self.model;
        if !self.ruin_around(stop) {
            return None;
        }
        if model.has_substitutes && self.random.chance(DOWNSIZE_CHANCE) {
            self.plan.refit(model);
        }
        let (mut penalties, mut is_eager) = (0.0, false);
        if model.has_options {
            for &other in self.neighbours.of(stop).iter().take(RETRIED) {
                let job = model.site(other).job;
                if self.plan.route_of[other as usize] == NOWHERE
                    && !model.job(job).is_required()
                    && !self.removed.contains(&job)
                {
                    self.removed.push(job);
                    penalties -= lure * model.job(job).penalty;
                }
            }
            is_eager = self.random.chance(EAGER_CHANCE);
        }
        self.recreate_within(allowance, penalties, lure, is_eager)
    }

    /// Puts the removed jobs back. `penalties` is the change in penalties if all of them find a place.
    #[inline(always)]
    fn recreate_within(
        &mut self,
        allowance: f64,
        mut penalties: f64,
        lure: f64,
        is_eager: bool,
    ) -> Option<f64> {
        let (model, mut rise) = (self.model, self.plan.rise());
        order(model, &mut self.removed, &mut self.random);
        for &job in &self.removed {
            let (left, penalty) = (allowance - rise - penalties, lure * model.job(job).penalty);
            let bound = match () {
                // A new route is its last resort, so it must learn whether any other has room.
                () if self.is_published => penalty,
                () if is_eager => left,
                () => left.min(penalty),
            };
            match self.recreate.insert(&mut self.plan, job, bound) {
                Some(cost) => rise += cost,
                None if penalty <= left => penalties += penalty,
                None => return None,
            }
        }
        if model.has_substitutes {
            self.plan.refit(model);
            rise = self.plan.rise();
        }
        (rise + penalties <= allowance).then_some(penalties)
    }
}
