//! Tracks the best feasible solution as changes are committed.

use super::{Model, Solution, snapshot::Snapshot};
use crate::search::Score;

/// The best feasible solution that a search has found.
pub(super) struct Incumbent {
    pub snapshot: Snapshot,
    pub cost: f64,
}

pub(super) fn improves(new_cost: f64, old_cost: f64) -> bool {
    Score::new(new_cost, true).is_better_than(Score::new(old_cost, true))
}

/// A tie goes to `old`.
pub(super) fn better_of(old: Option<Incumbent>, new: Option<Incumbent>) -> Option<Incumbent> {
    let both = old.into_iter().chain(new);
    both.reduce(|old, new| if improves(new.cost, old.cost) { new } else { old })
}

pub(super) struct IncumbentTracker {
    /// The cost of the current solution.
    cost: f64,
    /// The magnitude of all that has been added to `cost` since it was last recomputed.
    magnitude: f64,
    /// The current routes with an excess.
    pub infeasible: Vec<usize>,
    best: Snapshot,
    /// `None` until a solution is feasible.
    pub best_cost: Option<f64>,
}

impl IncumbentTracker {
    pub fn new(model: &Model, solution: &Solution) -> Self {
        let infeasible = solution.routes().filter(|(_, route)| route.totals.has_excess());
        let infeasible = Vec::from_iter(infeasible.map(|(index, _)| index));
        let cost = solution.cost(model);
        let best_cost = infeasible.is_empty().then_some(cost);
        Self { cost, magnitude: 0.0, infeasible, best: Snapshot::new(solution), best_cost }
    }

    pub fn into_incumbent(self) -> Option<Incumbent> {
        self.best_cost.map(|cost| Incumbent { snapshot: self.best, cost })
    }

    /// Commits the pending change, which adds `lost_prizes` for the jobs that it leaves unserved.
    pub fn commit(&mut self, model: &Model, solution: &mut Solution, lost_prizes: f64) {
        self.cost += lost_prizes;
        self.magnitude += lost_prizes.abs();
        for (&index, (before, after)) in solution.modified.iter().zip(solution.changes()) {
            let (old, new) = (&before.totals, &after.route.totals);
            self.cost += new.cost - old.cost;
            self.magnitude += old.cost;
            match (old.has_excess(), new.has_excess()) {
                (false, true) => self.infeasible.push(index),
                (true, false) => self.infeasible.retain(|&other| other != index),
                _ => {}
            }
        }
        self.best.mark_stale(solution);
        solution.commit(model);
        // Rounding errors build up, and a huge prize leaves a large one behind.
        if self.magnitude > 1e3 * self.cost {
            (self.cost, self.magnitude) = (solution.cost(model), 0.0);
        }
        if self.infeasible.is_empty() && self.best_cost.is_none_or(|best| improves(self.cost, best))
        {
            self.best_cost = Some(self.cost);
            self.best.update(solution);
        }
    }
}
