//! How the current plan stands, and the best plan so far.

use super::{model::Model, plan::Plan, snapshot::Snapshot};
use crate::search::Score;

/// The best feasible plan that a search has met.
pub(super) struct Best {
    pub plan: Snapshot,
    pub cost: f64,
}

impl Best {
    pub fn beats(&self, other: &Self) -> bool {
        Score::new(self.cost, true).beats(Score::new(other.cost, true))
    }

    /// The earlier one, unless the later one beats it.
    pub fn of(earlier: Option<Self>, later: Option<Self>) -> Option<Self> {
        later.into_iter().chain(earlier).reduce(|new, old| if new.beats(&old) { new } else { old })
    }
}

pub(super) struct Standing {
    cost: f64,
    /// The size of all that has been added to the cost since it was last summed afresh.
    turnover: f64,
    /// The routes with an excess.
    pub infeasible: Vec<usize>,
    best: Snapshot,
    /// `None` until a plan is feasible.
    pub best_cost: Option<f64>,
}

impl Standing {
    pub fn new(model: &Model, plan: &Plan) -> Self {
        let is_infeasible = |&index: &usize| plan.route(index).totals.excess.exists();
        let mut standing = Self {
            cost: plan.cost(model),
            turnover: 0.0,
            infeasible: (0..plan.slots.len()).filter(is_infeasible).collect(),
            best: Snapshot::of(plan),
            best_cost: None,
        };
        standing.keep_if_best(plan);
        standing
    }

    pub fn into_best(self) -> Option<Best> {
        self.best_cost.map(|cost| Best { plan: self.best, cost })
    }

    /// Commits the plan's open change, which adds `penalties` for jobs that are left out.
    pub fn commit(&mut self, model: &Model, plan: &mut Plan, penalties: f64) {
        (self.cost, self.turnover) = (self.cost + penalties, self.turnover + penalties.abs());
        for (&index, (before, after)) in plan.touched.iter().zip(plan.changes()) {
            let (old, new) = (&before.totals, &after.route.totals);
            (self.cost, self.turnover) =
                (self.cost + (new.cost - old.cost), self.turnover + old.cost);
            match (old.excess.exists(), new.excess.exists()) {
                (false, true) => self.infeasible.push(index),
                (true, false) => self.infeasible.retain(|&other| other != index),
                _ => {}
            }
        }
        self.best.note_change(plan);
        plan.commit(model);
        // Rounding builds up, and a huge penalty leaves much of it behind.
        if self.turnover > 1e3 * self.cost {
            (self.cost, self.turnover) = (plan.cost(model), 0.0);
        }
        self.keep_if_best(plan);
    }

    fn keep_if_best(&mut self, plan: &Plan) {
        let beats = |best| Score::new(self.cost, true).beats(Score::new(best, true));
        if self.infeasible.is_empty() && self.best_cost.is_none_or(beats) {
            self.best_cost = Some(self.cost);
            self.best.catch_up(plan);
        }
    }
}
