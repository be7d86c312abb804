//! The value of a solution, and the one number that stands for it in searches, messages and the store.

use super::MAX_MATRIX_NODES;
use crate::{Goal, Instance, VehicleType};

/// The value of a solution. The order is lexicographic: fewer vehicles, then a lower cost.
///
/// Packing with the instance's [`Instance::vehicle_weight`] gives one number with the same order.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Objective {
    /// The vehicles that count. They count only under [`Goal::VehiclesFirst`].
    pub vehicles: f64,
    /// All other costs: by default the distance.
    pub cost: f64,
}

impl Objective {
    /// Every weight other than 0 is this times a power of ten.
    const MIN_VEHICLE_WEIGHT: f64 = 1e6;

    /// The value of a single route.
    pub fn of_route(cost: f64) -> Self {
        Self { vehicles: 1.0, cost }
    }

    /// The number that is minimised, stored and printed. With a weight of 0 it is the cost.
    pub fn pack(self, vehicle_weight: f64) -> f64 {
        self.cost + vehicle_weight * self.vehicles
    }

    /// The inverse of [`Self::pack`].
    pub fn unpack(packed: f64, vehicle_weight: f64) -> Self {
        if vehicle_weight == 0.0 {
            return Self { vehicles: 0.0, cost: packed };
        }
        Self { vehicles: (packed / vehicle_weight).floor(), cost: packed % vehicle_weight }
    }

    /// The weight with which this value was packed, for a caller without the instance. `cost` may lack small parts.
    pub fn infer_weight(self, packed: f64) -> f64 {
        10_f64.powf(((packed - self.cost) / self.vehicles).log10().round())
    }

    /// Whether a number is large enough to include a vehicle, for a caller without the instance.
    pub fn may_include_vehicles(packed: f64) -> bool {
        packed >= Self::MIN_VEHICLE_WEIGHT
    }

    /// A lower bound on the magnitude of the cost in a number whose weight is unknown.
    pub(crate) fn min_cost_in(packed: f64) -> f64 {
        Self::unpack(packed.abs(), Self::MIN_VEHICLE_WEIGHT).cost
    }
}

impl Instance {
    /// What each vehicle adds to the objective under [`Goal::VehiclesFirst`], else 0. It is a
    /// million, or the next power of ten that no solution's other costs can reach.
    pub fn vehicle_weight(&self) -> f64 {
        if self.goal != Goal::VehiclesFirst {
            return 0.0;
        }
        let rate = self.fleet_max(|vehicle| vehicle.distance_cost);
        let fixed = self.fleet_max(|vehicle| vehicle.fixed_cost);
        let (length, routes) = (self.max_solution_length(), self.stops().len() as f64);
        let mut bound = rate * length + fixed * routes;
        let time_rate = self.fleet_max(VehicleType::time_cost);
        if time_rate > 0.0 {
            bound += time_rate * self.horizon(length) * routes;
        }
        std::iter::successors(Some(Objective::MIN_VEHICLE_WEIGHT), |weight| Some(weight * 10.0))
            .find(|&weight| weight > bound)
            .unwrap_or(f64::MAX)
    }

    /// No solution that visits each stop once is longer than this.
    fn max_solution_length(&self) -> f64 {
        let leg = |from, to| self.finite_distance(from, to).unwrap_or(0.0);
        let is_symmetric = self.distances.is_euclidean() || self.haversine;
        let longer_leg = |a, b| if is_symmetric { leg(a, b) } else { leg(a, b).max(leg(b, a)) };
        // With straight lines, a path through a depot is never shorter. With any formula it is at
        // most 1 shorter, which gives a bound where there are too many pairs to try.
        let uses_bound = is_symmetric || self.nodes.len() > MAX_MATRIX_NODES;
        let longest_legs = |stop: usize| {
            let to_depot =
                (0..self.depots).map(|depot| longer_leg(depot, stop)).fold(0.0, f64::max);
            let onward = match uses_bound {
                true => to_depot + 1.0,
                false => self.stops().map(|next| leg(stop, next)).fold(to_depot, f64::max),
            };
            to_depot + onward
        };
        self.stops().map(longest_legs).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::Objective;

    #[test]
    fn packing_keeps_the_order_and_can_be_undone() {
        let [fewer, shorter] =
            [(10.0, 800.5), (11.0, 760.0)].map(|(vehicles, cost)| Objective { vehicles, cost });
        assert!(fewer < shorter && fewer.pack(1e6) < shorter.pack(1e6));
        assert_eq!(fewer.pack(1e6), 10_000_800.5);
        assert_eq!(Objective::unpack(fewer.pack(1e7), 1e7), fewer);
        assert_eq!(fewer.infer_weight(fewer.pack(1e7)), 1e7);
        assert_eq!(Objective::unpack(fewer.pack(0.0), 0.0), Objective { vehicles: 0.0, ..fewer });
    }
}
