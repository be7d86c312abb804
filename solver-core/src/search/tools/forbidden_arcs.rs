//! The big-M method: searches see a forbidden arc as so long that any solution without it is better.

use crate::{Instance, Objective, Outcome, VehicleType, Violation, check};

#[derive(Clone, Copy, Debug)]
pub(crate) struct BigM {
    forbidden_from: f64,
    pub longest_allowed: f64,
    /// The length of a forbidden arc. It is no larger than needed, so that sums keep their precision.
    length: f64,
    /// Solutions with a forbidden arc cost at least this much, and all others cost less.
    cost: f64,
}

impl BigM {
    /// `None` if no arc is forbidden.
    pub fn new(instance: &Instance) -> Option<Self> {
        let forbidden_from = Some(instance.forbidden_from()).filter(|limit| limit.is_finite())?;
        let longest_allowed = instance.max_distance_below(forbidden_from);
        let stops = instance.stops().len() as f64;
        let max_length = 2.0 * stops * longest_allowed;
        let max_fixed_cost = instance.fleet_max(|vehicle| vehicle.fixed_cost);
        let fixed = Objective::of_route(max_fixed_cost).pack(instance.vehicle_weight());
        let prizes = instance.nodes.iter().map(|node| node.prize);
        let penalties: f64 =
            instance.requests.iter().map(|request| request.penalty).chain(prizes).flatten().sum();
        let horizon = instance.horizon(max_length);
        let tardiness =
            instance.soft_windows.map_or(0.0, |soft| soft.early.max(soft.late) * stops * horizon);
        let max_rate = instance.fleet_max(|vehicle| vehicle.distance_cost);
        let cost = 1.0
            + max_rate * max_length
            + fixed * stops
            + penalties
            + tardiness
            + instance.fleet_max(VehicleType::time_cost) * stops * horizon;
        let rates = instance.vehicle_types.iter().map(|vehicle| vehicle.distance_cost);
        let min_rate = rates.filter(|&rate| rate > 0.0).reduce(f64::min).unwrap_or(1.0);
        let length = (2.0 * cost / min_rate).max(2.0 * max_length).ceil();
        Some(Self { forbidden_from, longest_allowed, length, cost })
    }

    /// The length of an arc as a search sees it.
    #[inline(always)]
    pub fn length_of(self, distance: f64) -> f64 {
        if distance >= self.forbidden_from { self.length } else { distance }
    }

    /// A search treats a solution with a forbidden arc as feasible. This removes such solutions from the front and the
    /// trace, and drops the claimed objective.
    pub fn drop_invalid_claims(self, instance: &Instance, outcome: &mut Outcome) {
        let is_allowed = |solution: &_| {
            let violations = check(instance, solution).violations;
            !violations.iter().any(|violation| matches!(violation, Violation::ForbiddenArc { .. }))
        };
        outcome.front.retain(is_allowed);
        outcome.trace.retain(|point| point.objective < self.cost);
        outcome.claimed_objective =
            outcome.claimed_objective.filter(|_| is_allowed(&outcome.solution));
    }
}
