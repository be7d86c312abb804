//! Searches see a forbidden arc as one so long that any plan without it is better.

use crate::{Instance, Outcome, Violation, check};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Deterrent {
    forbidden_from: f64,
    pub longest_allowed: f64,
    /// The length that stands in. It is no larger than it must be, so that sums keep their digits.
    length: f64,
    /// No plan without a forbidden arc costs this much, and every other does.
    cost: f64,
}

impl Deterrent {
    /// `None` if no arc is forbidden.
    pub fn of(instance: &Instance) -> Option<Self> {
        let forbidden_from = Some(instance.forbidden_from()).filter(|limit| limit.is_finite())?;
        let (longest_allowed, stops) =
            (instance.longest_below(forbidden_from), instance.stops().len() as f64);
        let (kinds, longest_plan) =
            (|| instance.vehicle_types.iter(), 2.0 * stops * longest_allowed);
        let rates = || kinds().map(|kind| kind.distance_cost).filter(|&rate| rate > 0.0);
        let fixed =
            kinds().map(|kind| kind.fixed_cost).fold(0.0, f64::max) + instance.vehicle_weight();
        let prizes = instance.nodes.iter().map(|node| node.prize);
        let penalties: f64 =
            instance.requests.iter().map(|request| request.penalty).chain(prizes).flatten().sum();
        let latest = instance.nodes.iter().map(|node| {
            node.window.map_or(0.0, |window| window.opens)
                + node.release_time
                + node.service
                + node.visit_time
        });
        let horizon = longest_plan / instance.speed + latest.sum::<f64>();
        let tardiness =
            instance.soft_windows.map_or(0.0, |soft| soft.early.max(soft.late) * stops * horizon);
        let cost = 1.0
            + rates().fold(0.0, f64::max) * longest_plan
            + fixed * stops
            + penalties
            + tardiness;
        let length =
            (2.0 * cost / rates().reduce(f64::min).unwrap_or(1.0)).max(2.0 * longest_plan).ceil();
        Some(Self { forbidden_from, longest_allowed, length, cost })
    }

    /// The length that a search takes an arc to have.
    #[inline(always)]
    pub fn length_of(self, distance: f64) -> f64 {
        if distance >= self.forbidden_from { self.length } else { distance }
    }

    /// A search takes such plans for feasible but dear. This withdraws what it claims for them.
    pub fn amend(self, instance: &Instance, outcome: &mut Outcome) {
        let is_allowed = |plan: &_| {
            let violations = check(instance, plan).violations;
            !violations.iter().any(|violation| matches!(violation, Violation::ForbiddenArc { .. }))
        };
        outcome.front.retain(is_allowed);
        outcome.trace.retain(|point| point.objective < self.cost);
        outcome.claimed_objective =
            outcome.claimed_objective.filter(|_| is_allowed(&outcome.solution));
    }
}
