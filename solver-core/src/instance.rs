//! The one model that every file format is read into.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::Distances;

/// The most nodes an instance may have. A search keeps the full distance matrix in memory.
pub const MAX_NODES: usize = 20_100;

/// Numbers beyond this could overflow when squared and summed, and are no real data.
const LARGEST_NUMBER: f64 = 1e15;

/// A routing problem, without its name or best-known cost: this is all that a solver sees.
///
/// Its JSON form is its identity. A field at its default is left out, so a new field does not
/// change the hash of an existing instance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Instance {
    /// How many of `nodes`, from the front, are depots.
    pub depots: usize,
    /// Depots, then stops. A stop's number in a solution is its index here.
    pub nodes: Vec<Node>,
    /// One point per node. With a distance matrix they serve decoders and plots, never costs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub coordinates: Vec<[f64; 2]>,
    /// The rule for distances.
    pub distances: Distances,
    /// The fleet. Vehicles are numbered through the types in order.
    pub vehicle_types: Vec<VehicleType>,
}

/// A depot or a stop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Node {
    /// Loaded at the depot and dropped here.
    #[serde(skip_serializing_if = "is_default")]
    pub delivery: f64,
    /// Collected here and carried to the depot.
    #[serde(skip_serializing_if = "is_default")]
    pub pickup: f64,
    /// Time spent here.
    #[serde(skip_serializing_if = "is_default")]
    pub service: f64,
    /// When service may start; at a depot, when vehicles may leave and must be back.
    #[serde(skip_serializing_if = "is_default")]
    pub window: Option<Window>,
}

/// A span of time, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Window {
    /// The earliest time.
    pub opens: f64,
    /// The latest time.
    pub closes: f64,
}

/// A group of identical vehicles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct VehicleType {
    /// How many there are. Only a fleet of one type can be unlimited.
    #[serde(skip_serializing_if = "is_default")]
    pub count: Option<usize>,
    /// The most it carries at any moment.
    #[serde(skip_serializing_if = "is_default")]
    pub capacity: Option<f64>,
    /// The depot it leaves from.
    #[serde(skip_serializing_if = "is_default")]
    pub start: usize,
    /// The depot it ends at.
    #[serde(skip_serializing_if = "is_default")]
    pub end: usize,
    /// The most time from leaving to returning: travel, service and unavoidable waiting.
    #[serde(skip_serializing_if = "is_default")]
    pub max_duration: Option<f64>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Why some data is not an instance.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidInstance(String);

impl Instance {
    /// An instance with one depot, `nodes[0]`, and one type of vehicle.
    pub fn new(
        nodes: Vec<Node>,
        coordinates: Vec<[f64; 2]>,
        distances: Distances,
        vehicles: VehicleType,
    ) -> Self {
        Self { depots: 1, nodes, coordinates, distances, vehicle_types: vec![vehicles] }
    }

    /// The numbers of the stops.
    pub fn stops(&self) -> std::ops::Range<usize> {
        self.depots..self.nodes.len()
    }

    /// The distance from one node to another.
    pub fn distance(&self, from: usize, to: usize) -> f64 {
        match &self.distances {
            _ if from == to => 0.0,
            Distances::Matrix(matrix) => matrix[from * self.nodes.len() + to],
            rule => rule
                .between(self.coordinates[from], self.coordinates[to])
                .expect("only a matrix has no formula"),
        }
    }

    /// The number of vehicles, if it is limited.
    pub fn fleet(&self) -> Option<usize> {
        self.vehicle_types.iter().map(|kind| kind.count).sum()
    }

    /// The type of a vehicle, counted from 0. In a fleet of one type any number will do.
    pub fn vehicle(&self, mut index: usize) -> Option<&VehicleType> {
        if let [only] = self.vehicle_types.as_slice() {
            return Some(only);
        }
        self.vehicle_types.iter().find(|kind| {
            let count = kind.count.unwrap_or(0);
            let found = index < count;
            index = index.saturating_sub(count);
            found
        })
    }

    /// Whether any stop sends goods back to the depot.
    pub fn has_pickups(&self) -> bool {
        self.nodes.iter().any(|node| node.pickup > 0.0)
    }

    /// Whether any node has a time window.
    pub fn has_windows(&self) -> bool {
        self.nodes.iter().any(|node| node.window.is_some())
    }

    /// The form that is hashed, stored and sent to workers.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("an instance holds only numbers and names")
    }

    /// Reads the form that [`Self::to_json`] writes.
    pub fn from_json(json: &[u8]) -> Result<Self, InvalidInstance> {
        let instance: Self =
            serde_json::from_slice(json).map_err(|error| InvalidInstance(error.to_string()))?;
        instance.validate()?;
        Ok(instance)
    }

    /// The SHA-256 of its JSON form, in hexadecimal.
    pub fn hash(&self) -> String {
        hex::encode(Sha256::digest(self.to_json()))
    }

    /// Checks what the rest of the crate relies on: sizes agree and numbers are sane.
    pub fn validate(&self) -> Result<(), InvalidInstance> {
        let size = self.nodes.len();
        require(self.depots > 0, || "there is no depot".into())?;
        require(size > self.depots, || "there is no stop to serve".into())?;
        require(size <= MAX_NODES, || format!("{size} nodes; the limit is {MAX_NODES}"))?;
        self.validate_geometry()?;
        for (index, node) in self.nodes.iter().enumerate() {
            let amounts = [node.delivery, node.pickup, node.service];
            require(amounts.into_iter().all(is_amount), || {
                format!("node {index} has a negative or huge amount or service time")
            })?;
            require(index >= self.depots || amounts == [0.0; 3], || {
                "a depot cannot have a demand or a service time".into()
            })?;
            let in_order = |w: Window| is_amount(w.opens) && is_amount(w.closes - w.opens);
            require(node.window.is_none_or(in_order), || {
                format!("the window of node {index} is negative or closes before it opens")
            })?;
        }
        self.validate_fleet()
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
                require(matrix.len() == size * size, || {
                    format!("{} distances for {size} nodes", matrix.len())
                })?;
                require(matrix.iter().copied().all(is_amount), || {
                    "a distance is negative or huge".into()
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
