//! What every instance must satisfy, whatever it was read from.

use super::{
    MAX_LOAD_DIMENSIONS, MAX_MATRIX_NODES, MAX_VALUE, MAX_WINDOWS, haversine::is_on_earth,
};
use crate::{Distances, Goal, Instance, MAX_NODES, Request, VehicleType, Window};

/// Why some data is not an instance.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidInstance(pub(crate) String);

/// Returns an [`InvalidInstance`] with a formatted message unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $message:literal) => {
        $condition.then_some(()).ok_or_else(|| InvalidInstance(format!($message)))?
    };
}

fn is_amount(value: f64) -> bool {
    (0.0..=MAX_VALUE).contains(&value)
}

fn is_ordered(window: Window) -> bool {
    is_amount(window.opens) && is_amount(window.closes - window.opens)
}

impl Instance {
    /// Checks what the rest of the crate relies on: sizes agree and numbers are in range.
    pub fn validate(&self) -> Result<(), InvalidInstance> {
        let size = self.nodes.len();
        let goal = self.goal;
        ensure!(!goal.is_own(), "`{goal}` is a `sense` of [checker], and no instance's objective");
        ensure!(self.depots > 0, "there is no depot");
        ensure!(size > self.depots, "there is no stop to serve");
        ensure!(size <= MAX_NODES, "{size} nodes; the limit is {MAX_NODES}");
        self.validate_geometry()?;
        for (index, node) in self.nodes.iter().enumerate() {
            let amounts = [node.delivery, node.pickup, node.service, node.visit_time];
            let in_range = amounts.into_iter().all(is_amount);
            ensure!(in_range, "node {index} has a negative or huge amount or service time");
            ensure!(
                index >= self.depots || amounts == [0.0; 4],
                "a depot cannot have a demand or a service time"
            );
            let is_valid = node.window.is_none_or(is_ordered);
            ensure!(is_valid, "the window of node {index} is negative or closes before it opens");
        }
        ensure!(is_amount(self.speed) && self.speed > 1e-9, "the speed must be positive");
        let in_range =
            self.soft_windows.is_none_or(|soft| is_amount(soft.early) && is_amount(soft.late));
        ensure!(in_range, "the costs of soft windows are negative or huge");
        self.validate_requests()?;
        self.validate_stops()?;
        self.validate_fleet()?;
        self.validate_extra_loads()?;
        self.validate_durations()?;
        self.validate_several_windows()
    }

    fn validate_extra_loads(&self) -> Result<(), InvalidInstance> {
        let (count, limit) = (self.load_dimensions(), MAX_LOAD_DIMENSIONS);
        ensure!(count <= limit, "{count} load dimensions; the limit is {limit}");
        for (load, number) in self.extra_loads.iter().zip(2..) {
            let is_complete = [load.deliveries.len(), load.pickups.len()] == [self.nodes.len(); 2]
                && load.amounts.len() == self.requests.len()
                && load.capacities.len() == self.vehicle_types.len();
            ensure!(
                is_complete,
                "load dimension {number} must cover each node, request and vehicle"
            );
            let amounts = load.deliveries.iter().chain(&load.pickups).chain(&load.amounts);
            let in_range = amounts.chain(load.capacities.iter().flatten()).copied().all(is_amount);
            ensure!(in_range, "load dimension {number} has a negative or huge amount or capacity");
            let ends = self.requests.iter().flat_map(|request| [request.pickup, request.delivery]);
            for index in (0..self.depots).chain(ends) {
                ensure!(
                    load.deliveries[index] + load.pickups[index] == 0.0,
                    "node {index} is a depot or belongs to a request, and cannot have a demand"
                );
            }
            for (index, node) in self.nodes.iter().enumerate() {
                let is_valid = !node.is_backhaul || load.deliveries[index] == 0.0;
                ensure!(is_valid, "node {index} is a backhaul, and cannot have a delivery");
            }
        }
        Ok(())
    }

    fn validate_durations(&self) -> Result<(), InvalidInstance> {
        let (size, entries, limit) = (self.nodes.len(), self.durations.len(), MAX_MATRIX_NODES);
        if entries > 0 {
            ensure!(size <= limit, "{size} nodes; the limit with a matrix is {limit}");
            ensure!(entries == size * size, "{entries} travel times for {size} nodes");
            let in_range = self.durations.iter().copied().all(is_amount);
            ensure!(in_range, "a travel time is negative or huge");
            ensure!(self.speed == 1.0, "a speed does not apply beside a matrix of travel times");
        }
        Ok(())
    }

    fn validate_several_windows(&self) -> Result<(), InvalidInstance> {
        for (stop, windows) in &self.several_windows {
            let (count, limit) = (windows.len(), MAX_WINDOWS);
            ensure!(self.stops().contains(stop), "node {stop} has several windows, but is no stop");
            ensure!(count <= limit, "stop {stop} has {count} windows; the limit is {limit}");
            let is_valid = count > 1
                && windows.iter().copied().all(is_ordered)
                && windows.is_sorted_by(|a, b| a.closes < b.opens)
                && self.nodes[*stop].window
                    == Some(Window { closes: windows[count - 1].closes, ..windows[0] });
            ensure!(is_valid, "the windows of stop {stop} must be in order, and apart");
            ensure!(self.soft_windows.is_none(), "with soft windows, a stop has only one window");
        }
        Ok(())
    }

    fn validate_geometry(&self) -> Result<(), InvalidInstance> {
        let (size, points) = (self.nodes.len(), self.coordinates.len());
        let has_matrix = matches!(self.distances, Distances::Matrix(_));
        ensure!(
            points == size || has_matrix && points == 0,
            "{points} coordinates for {size} nodes"
        );
        let in_range = self.coordinates.as_flattened().iter().all(|c| is_amount(c.abs()));
        ensure!(in_range, "a coordinate lies beyond {MAX_VALUE:e}");
        if self.haversine {
            let is_valid = self.distances == Distances::Geo
                && self.coordinates.iter().copied().all(is_on_earth);
            ensure!(
                is_valid,
                "haversine distances need the rule `geo`, and longitudes and latitudes"
            );
        }
        if let Distances::Matrix(matrix) = &self.distances {
            let (entries, limit) = (matrix.len(), MAX_MATRIX_NODES);
            ensure!(size <= limit, "{size} nodes; the limit with a matrix is {limit}");
            ensure!(entries == size * size, "{entries} distances for {size} nodes");
            let in_range = matrix.iter().all(|entry| (0.0..=f64::MAX).contains(entry));
            ensure!(in_range, "a distance is negative or not finite");
        } else if let Distances::Rounded { scale, .. } = self.distances {
            ensure!(is_amount(scale) && scale > 0.0, "the scale must be positive");
        }
        Ok(())
    }

    fn validate_requests(&self) -> Result<(), InvalidInstance> {
        let requests = &self.requests;
        let with_profit = requests.iter().filter(|request| request.profit.is_some()).count();
        if self.goal == Goal::ProfitDistance {
            ensure!(
                with_profit > 0 && with_profit == requests.len(),
                "the objective profit-distance needs requests, each with a profit"
            );
            ensure!(
                !self.vehicle_types.iter().any(VehicleType::has_costs)
                    && requests.iter().all(|request| request.penalty.is_none()),
                "the objective profit-distance has no place for vehicles' costs or penalties"
            );
        } else {
            ensure!(with_profit == 0, "profits need the objective profit-distance");
        }
        if requests.is_empty() {
            return Ok(());
        }
        ensure!(
            self.goal != Goal::VehiclesFirst || !requests.iter().any(Request::is_optional),
            "under vehicles-first no request can have a penalty, since serving nothing would be best"
        );
        ensure!(self.soft_windows.is_none(), "soft windows are not supported with requests");
        let mut ends = Vec::from_iter(requests.iter().flat_map(|r| [r.pickup, r.delivery]));
        ends.sort_unstable();
        let is_plain_stop = |&end: &usize| {
            self.stops().contains(&end) && self.nodes[end].delivery + self.nodes[end].pickup == 0.0
        };
        ensure!(
            ends.is_sorted_by(|a, b| a < b) && ends.iter().all(is_plain_stop),
            "each end of a request must be a stop with no demand and no other request"
        );
        ensure!(
            !self.has_single_stops() || !self.has_reloads() && self.goal != Goal::ProfitDistance,
            "single stops beside requests cannot be combined with several trips or with profits"
        );
        let amounts = requests.iter().flat_map(|r| [Some(r.amount), r.penalty, r.profit]);
        let in_range = amounts.flatten().all(is_amount);
        ensure!(in_range, "a request's amount, penalty or profit is negative or huge");
        Ok(())
    }

    /// Prizes, release times, backhauls and groups.
    fn validate_stops(&self) -> Result<(), InvalidInstance> {
        let has_requests = !self.requests.is_empty();
        for (index, node) in self.nodes.iter().enumerate() {
            let in_range = node.prize.is_none_or(is_amount) && is_amount(node.release_time);
            ensure!(in_range, "node {index} has a negative or huge prize or release time");
            let is_plain = node.prize.is_none() && !node.is_backhaul;
            ensure!(
                index >= self.depots || is_plain && node.release_time == 0.0,
                "a depot cannot have a prize, a release time or a backhaul"
            );
            ensure!(
                is_plain || !has_requests,
                "beside requests, no stop can have a prize or a backhaul"
            );
            let is_valid = !node.is_backhaul || node.delivery == 0.0;
            ensure!(is_valid, "node {index} is a backhaul, and cannot have a delivery");
            ensure!(
                node.prize.is_none() || self.goal != Goal::VehiclesFirst,
                "under vehicles-first no stop can have a prize, since leaving it out would be best"
            );
        }
        let mut is_grouped = vec![false; self.nodes.len()];
        for group in &self.mutually_exclusive_groups {
            let is_valid = !group.is_empty() && !has_requests;
            ensure!(is_valid, "a group needs stops, and an instance without requests");
            for &stop in group {
                let is_new_stop = self.stops().contains(&stop) && !is_grouped[stop];
                ensure!(is_new_stop, "node {stop} is no stop, or is in a group twice");
                is_grouped[stop] = true;
            }
        }
        Ok(())
    }

    fn validate_fleet(&self) -> Result<(), InvalidInstance> {
        let types = self.vehicle_types.len();
        ensure!(types > 0, "there are no vehicles");
        for vehicle in &self.vehicle_types {
            let has_count = vehicle.count.is_some() || types == 1;
            ensure!(has_count, "a fleet of several vehicle types needs a count for each");
            let in_range = vehicle.count.is_none_or(|count| (1..=1_000_000).contains(&count));
            ensure!(in_range, "a number of vehicles must lie between 1 and 1000000");
            let has_depots = vehicle.start < self.depots && vehicle.end < self.depots;
            ensure!(has_depots, "a vehicle starts or ends at a node that is no depot");
            let &VehicleType { fixed_cost, distance_cost, duration_cost, travel_time_cost, .. } =
                vehicle;
            let in_range = [fixed_cost, distance_cost, duration_cost, travel_time_cost]
                .into_iter()
                .all(is_amount);
            ensure!(in_range, "a vehicle's cost is negative or huge");
            // A vehicle with no room in one dimension may still carry goods of another.
            let capacity =
                vehicle.capacity.filter(|&limit| limit != 0.0 || self.extra_loads.is_empty());
            let mut limits = [capacity, vehicle.max_duration].into_iter().flatten();
            let in_range = limits.all(|limit| is_amount(limit) && limit > 0.0);
            ensure!(in_range, "a capacity or duration limit must be positive");
            let in_range = vehicle.max_distance.is_none_or(|limit| is_amount(limit) && limit > 0.0);
            ensure!(in_range, "a distance limit must be positive");
            let is_valid = vehicle.shift.is_none_or(is_ordered);
            ensure!(is_valid, "a shift is negative or ends before it starts");
        }
        for (lists, nodes, what) in [
            (&self.allowed_clients, self.stops(), "allowed clients must be stops"),
            (&self.reload_depots, 0..self.depots, "reload depots must be depots"),
        ] {
            for (&vehicle_type, list) in lists {
                let are_known =
                    vehicle_type < types && list.iter().all(|node| nodes.contains(node));
                let is_valid = are_known && list.is_sorted_by(|a, b| a < b);
                ensure!(is_valid, "{what}, in rising order, for a type of vehicle that exists");
            }
        }
        Ok(())
    }
}
