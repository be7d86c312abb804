//! How the current plan stands, and the best plan so far.

use super::{model::Model, plan::Plan, pool::Pool, snapshot::Snapshot};
use crate::search::Score;

pub(super) struct Standing {
    cost: f64,
    /// The size of all that has been added to the cost since it was last summed afresh.
    turnover: f64,
    /// The routes with an excess.
    pub infeasible: Vec<usize>,
    pub best: Snapshot,
    /// `None` until a plan is feasible.
    pub best_cost: Option<f64>,
    pub pool: Option<Pool>,
}

impl Standing {
    pub fn new(model: &Model, plan: &Plan, pool: Option<Pool>) -> Self {
        let mut standing = Self {
            cost: 0.0,
            turnover: 0.0,
            infeasible: Vec::new(),
            best: Snapshot::default(),
            best_cost: None,
            pool,
        };
        standing.follow(model, plan);
        standing
    }

    /// Takes a plan that has changed in any way.
    pub fn follow(&mut self, model: &Model, plan: &Plan) {
        (self.cost, self.turnover) = (plan.cost(model), 0.0);
        self.infeasible = (0..plan.slots.len())
            .filter(|&index| plan.route(index).totals.excess.exists())
            .collect();
        self.best.lose_track(plan);
        self.keep_if_best(plan);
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
            if let Some(pool) = self.pool.as_mut().filter(|_| new.cost != old.cost) {
                pool.consider(model, &after.route);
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
