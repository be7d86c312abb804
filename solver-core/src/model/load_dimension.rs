//! Loads with several dimensions, such as pallets and weight.

use serde::{Deserialize, Serialize};

use crate::Instance;

/// The amounts and capacities in one dimension of the load.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct LoadDimension {
    /// Per node, as [`crate::Node::delivery`].
    pub deliveries: Vec<f64>,
    /// Per node, as [`crate::Node::pickup`].
    pub pickups: Vec<f64>,
    /// Per request, as [`crate::Request::amount`].
    pub amounts: Vec<f64>,
    /// Per type of vehicle, as [`crate::VehicleType::capacity`].
    pub capacities: Vec<Option<f64>>,
}

impl Instance {
    /// The number of dimensions of the load. It is at least 1.
    pub fn load_dimensions(&self) -> usize {
        1 + self.extra_loads.len()
    }

    /// What a node gets from the depot in a dimension. Dimensions are counted from 0.
    #[inline(always)]
    pub fn delivery(&self, node: usize, dimension: usize) -> f64 {
        self.extra_load(dimension).map_or(self.nodes[node].delivery, |load| load.deliveries[node])
    }

    /// What a node sends to the depot in a dimension.
    #[inline(always)]
    pub fn pickup(&self, node: usize, dimension: usize) -> f64 {
        self.extra_load(dimension).map_or(self.nodes[node].pickup, |load| load.pickups[node])
    }

    /// The size of a request in a dimension.
    #[inline(always)]
    pub fn amount(&self, request: usize, dimension: usize) -> f64 {
        let first = self.requests[request].amount;
        self.extra_load(dimension).map_or(first, |load| load.amounts[request])
    }

    /// The capacity of a type of vehicle in a dimension, if it is limited.
    #[inline(always)]
    pub fn capacity(&self, vehicle_type: usize, dimension: usize) -> Option<f64> {
        let first = self.vehicle_types[vehicle_type].capacity;
        self.extra_load(dimension).map_or(first, |load| load.capacities[vehicle_type])
    }

    #[inline(always)]
    fn extra_load(&self, dimension: usize) -> Option<&LoadDimension> {
        Some(&self.extra_loads[dimension.checked_sub(1)?])
    }
}
