//! What every instance must satisfy, whatever it was read from.

use super::{MAX_MATRIX_NODES, arcs::LARGEST_NUMBER};
use crate::{Distances, Goal, Instance, MAX_NODES, Window};

/// Why some data is not an instance.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidInstance(pub(crate) String);

impl Instance {
    /// Checks what the rest of the crate relies on: sizes agree and numbers are sane.
    pub fn validate(&self) -> Result<(), InvalidInstance> {
        let size = self.nodes.len();
        require(self.depots > 0, || "there is no depot".into())?;
        require(size > self.depots, || "there is no stop to serve".into())?;
        require(size <= MAX_NODES, || format!("{size} nodes; the limit is {MAX_NODES}"))?;
        self.validate_geometry()?;
        for (index, node) in self.nodes.iter().enumerate() {
            let amounts = [node.delivery, node.pickup, node.service, node.visit_time];
            require(amounts.into_iter().all(is_amount), || {
                format!("node {index} has a negative or huge amount or service time")
            })?;
            require(index >= self.depots || amounts == [0.0; 4], || {
                "a depot cannot have a demand or a service time".into()
            })?;
            let in_order = |w: Window| is_amount(w.opens) && is_amount(w.closes - w.opens);
            require(node.window.is_none_or(in_order), || {
                format!("the window of node {index} is negative or closes before it opens")
            })?;
        }
        require(is_amount(self.speed) && self.speed > 1e-9, || {
            "the speed must be positive".into()
        })?;
        require(
            self.soft_windows.is_none_or(|soft| is_amount(soft.early) && is_amount(soft.late)),
            || "the costs of soft windows are negative or huge".into(),
        )?;
        self.validate_requests()?;
        self.validate_stops()?;
        self.validate_fleet()?;
        self.validate_access()
    }

    /// Prizes, release times, backhauls and groups.
    fn validate_stops(&self) -> Result<(), InvalidInstance> {
        for (index, node) in self.nodes.iter().enumerate() {
            require(node.prize.is_none_or(is_amount) && is_amount(node.release_time), || {
                format!("node {index} has a negative or huge prize or release time")
            })?;
            let is_plain = node.prize.is_none() && !node.is_backhaul;
            require(index >= self.depots || is_plain && node.release_time == 0.0, || {
                "a depot cannot have a prize, a release time or a backhaul".into()
            })?;
            require(is_plain || self.requests.is_empty(), || {
                "a stop of a request cannot have a prize or a backhaul".into()
            })?;
            require(!node.is_backhaul || node.delivery == 0.0, || {
                format!("node {index} is a backhaul, and cannot have a delivery")
            })?;
            require(node.prize.is_none() || self.goal != Goal::VehiclesFirst, || {
                "under vehicles-first no stop can have a prize, since leaving it out would be best"
                    .into()
            })?;
        }
        let mut is_grouped = vec![false; self.nodes.len()];
        for group in &self.mutually_exclusive_groups {
            require(!group.is_empty() && self.requests.is_empty(), || {
                "a group needs stops, and they cannot belong to requests".into()
            })?;
            for &stop in group {
                require(self.stops().contains(&stop) && !is_grouped[stop], || {
                    format!("node {stop} is no stop, or is in a group twice")
                })?;
                is_grouped[stop] = true;
            }
        }
        Ok(())
    }

    fn validate_access(&self) -> Result<(), InvalidInstance> {
        for (lists, nodes, what) in [
            (&self.allowed_clients, self.stops(), "allowed clients must be stops"),
            (&self.reload_depots, 0..self.depots, "reload depots must be depots"),
        ] {
            for (&kind, list) in lists {
                let is_in_order = list.is_sorted_by(|a, b| a < b);
                let are_known = list.iter().all(|node| nodes.contains(node));
                require(kind < self.vehicle_types.len() && is_in_order && are_known, || {
                    format!("{what}, in rising order, for a type of vehicle that exists")
                })?;
            }
        }
        Ok(())
    }

    fn validate_requests(&self) -> Result<(), InvalidInstance> {
        let with_profit = self.requests.iter().filter(|request| request.profit.is_some()).count();
        if self.goal == Goal::ProfitDistance {
            require(with_profit > 0 && with_profit == self.requests.len(), || {
                "the objective profit-distance needs requests, each with a profit".into()
            })?;
            let is_free =
                |kind: &crate::VehicleType| (kind.fixed_cost, kind.distance_cost) == (0.0, 1.0);
            require(
                self.vehicle_types.iter().all(is_free)
                    && self.requests.iter().all(|r| r.penalty.is_none()),
                || {
                    "the objective profit-distance has no place for vehicles' costs or penalties"
                        .into()
                },
            )?;
        } else {
            require(with_profit == 0, || "profits need the objective profit-distance".into())?;
        }
        if self.requests.is_empty() {
            return Ok(());
        }
        require(
            self.goal != Goal::VehiclesFirst || !self.requests.iter().any(|r| r.is_optional()),
            || {
                "under vehicles-first no request can have a penalty, since serving nothing would be best".into()
            },
        )?;
        require(self.soft_windows.is_none(), || {
            "soft windows are not supported with requests".into()
        })?;
        let mut ends: Vec<usize> =
            self.requests.iter().flat_map(|request| [request.pickup, request.delivery]).collect();
        ends.sort_unstable();
        require(
            ends.into_iter().eq(self.stops())
                && self.nodes.iter().all(|n| n.delivery + n.pickup == 0.0),
            || "every stop must be one end of exactly one request".into(),
        )?;
        let amounts = self
            .requests
            .iter()
            .flat_map(|request| [Some(request.amount), request.penalty, request.profit]);
        require(amounts.flatten().all(is_amount), || {
            "a request's amount, penalty or profit is negative or huge".into()
        })
    }

    fn validate_geometry(&self) -> Result<(), InvalidInstance> {
        let size = self.nodes.len();
        let optional = matches!(self.distances, Distances::Matrix(_));
        require(self.coordinates.len() == size || optional && self.coordinates.is_empty(), || {
            format!("{} coordinates for {size} nodes", self.coordinates.len())
        })?;
        require(self.coordinates.as_flattened().iter().all(|c| is_amount(c.abs())), || {
            format!("a coordinate lies beyond {LARGEST_NUMBER:e}")
        })?;
        match &self.distances {
            Distances::Matrix(matrix) => {
                require(size <= MAX_MATRIX_NODES, || {
                    format!("{size} nodes; the limit with a matrix is {MAX_MATRIX_NODES}")
                })?;
                require(matrix.len() == size * size, || {
                    format!("{} distances for {size} nodes", matrix.len())
                })?;
                require(matrix.iter().all(|entry| (0.0..=f64::MAX).contains(entry)), || {
                    "a distance is negative or not finite".into()
                })
            }
            Distances::Rounded { scale, .. } => {
                require(is_amount(*scale) && *scale > 0.0, || "the scale must be positive".into())
            }
            _ => Ok(()),
        }
    }

    fn validate_fleet(&self) -> Result<(), InvalidInstance> {
        require(!self.vehicle_types.is_empty(), || "there are no vehicles".into())?;
        for kind in &self.vehicle_types {
            require(kind.count.is_some() || self.vehicle_types.len() == 1, || {
                "a fleet of several vehicle types needs a count for each".into()
            })?;
            require(kind.count.is_none_or(|count| (1..=1_000_000).contains(&count)), || {
                "a number of vehicles must lie between 1 and 1000000".into()
            })?;
            require(kind.start < self.depots && kind.end < self.depots, || {
                "a vehicle starts or ends at a node that is no depot".into()
            })?;
            require(is_amount(kind.fixed_cost) && is_amount(kind.distance_cost), || {
                "a vehicle's cost is negative or huge".into()
            })?;
            let limits = [kind.capacity, kind.max_duration];
            require(limits.into_iter().flatten().all(|x| is_amount(x) && x > 0.0), || {
                "a capacity or duration limit must be positive".into()
            })?;
        }
        Ok(())
    }
}

fn is_amount(value: f64) -> bool {
    (0.0..=LARGEST_NUMBER).contains(&value)
}

fn require(holds: bool, message: impl FnOnce() -> String) -> Result<(), InvalidInstance> {
    if holds { Ok(()) } else { Err(InvalidInstance(message())) }
}
