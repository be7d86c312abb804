//! The one model that every file format is read into.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::haversine;
use crate::{Distances, Goal, InvalidInstance, LoadDimension, VehicleType};

/// The most nodes an instance may have.
pub const MAX_NODES: usize = 200_100;

/// The most nodes for which a full matrix of distances is ever stored.
pub(crate) const MAX_MATRIX_NODES: usize = 20_100;

/// The most dimensions that a load may have.
pub(crate) const MAX_LOAD_DIMENSIONS: usize = 32;

/// The most windows that a stop may have.
pub(crate) const MAX_WINDOWS: usize = 100;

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
    /// One point per node. With a distance matrix the points are only for decoders and plots.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub coordinates: Vec<[f64; 2]>,
    /// The rule for distances.
    pub distances: Distances,
    /// The fleet. Vehicles are numbered through the types in order.
    pub vehicle_types: Vec<VehicleType>,
    /// Distance per unit of time.
    #[serde(default = "one", skip_serializing_if = "is_one")]
    pub speed: f64,
    /// If given, the stops' windows may be missed at a cost. Depots' windows stay hard.
    #[serde(default, skip_serializing_if = "is_default")]
    pub soft_windows: Option<SoftWindows>,
    /// Goods to carry from one stop to another. No stop belongs to two requests.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub requests: Vec<Request>,
    /// How solutions are ordered.
    #[serde(default, skip_serializing_if = "is_default")]
    pub goal: Goal,
    /// By type of vehicle, the only stops that it may serve, in ascending order. A type without an
    /// entry may serve all.
    #[serde(default, skip_serializing_if = "is_default")]
    pub allowed_clients: BTreeMap<usize, Vec<usize>>,
    /// By type of vehicle, the depots at which it may end one trip and start another.
    #[serde(default, skip_serializing_if = "is_default")]
    pub reload_depots: BTreeMap<usize, Vec<usize>>,
    /// Exactly one stop of each group is served. No stop is in two.
    #[serde(default, skip_serializing_if = "is_default")]
    pub mutually_exclusive_groups: Vec<Vec<usize>>,
    /// Whether a trip may serve backhauls without a delivery before them.
    #[serde(default, skip_serializing_if = "is_default")]
    pub backhauls_alone: bool,
    /// Whether the leg from a route's last stop to its depot is free and takes no time.
    #[serde(default, skip_serializing_if = "is_default")]
    pub open_routes: bool,
    /// The dimensions of the load after the first. The nodes, requests and vehicle types hold the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub extra_loads: Vec<LoadDimension>,
    /// A full matrix of travel times, row by row. If it is empty, they are the distances over the speed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub durations: Vec<f64>,
    /// By stop, the windows of a stop that has several, in order and apart. Its [`Node::window`] spans them all.
    #[serde(default, skip_serializing_if = "is_default")]
    pub several_windows: BTreeMap<usize, Vec<Window>>,
    /// Replaces TSPLIB's rule for [`Distances::Geo`]: coordinates are longitude and latitude in decimal degrees, and
    /// distances are unrounded kilometres on a great circle.
    #[serde(default, skip_serializing_if = "is_default")]
    pub haversine: bool,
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
    /// The location that this stop shares with other stops.
    #[serde(skip_serializing_if = "is_default")]
    pub location: Option<usize>,
    /// Time spent once per visit to that location, however many of its stops the visit serves.
    #[serde(skip_serializing_if = "is_default")]
    pub visit_time: f64,
    /// The cost of leaving this stop out. A stop without a prize must be served, unless it is in a group.
    #[serde(skip_serializing_if = "is_default")]
    pub prize: Option<f64>,
    /// The trip that serves this stop leaves its depot no earlier than this.
    #[serde(skip_serializing_if = "is_default")]
    pub release_time: f64,
    /// Whether this stop only sends goods, and must come after the stops of its trip that are not backhauls.
    #[serde(skip_serializing_if = "is_default")]
    pub is_backhaul: bool,
}

/// The costs of missing a window (Gan et al. 2012, Eq. 2.2). Vehicles leave when the depot opens.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SoftWindows {
    /// Per unit of time before the window opens.
    pub early: f64,
    /// Per unit of time after the window closes.
    pub late: f64,
    /// Whether an early vehicle also waits for the opening.
    pub wait: bool,
}

/// Goods that one vehicle collects at one stop and later drops at another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Request {
    /// The stop where the goods are collected.
    pub pickup: usize,
    /// The stop where the goods are dropped.
    pub delivery: usize,
    /// The size of the goods.
    pub amount: f64,
    /// The cost of leaving the request unserved.
    #[serde(skip_serializing_if = "is_default")]
    pub penalty: Option<f64>,
    /// What serving the request earns.
    #[serde(skip_serializing_if = "is_default")]
    pub profit: Option<f64>,
}

impl Request {
    /// Whether a feasible solution may leave the request unserved.
    pub fn is_optional(&self) -> bool {
        self.penalty.or(self.profit).is_some()
    }
}

/// A span of time, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Window {
    /// The earliest time.
    pub opens: f64,
    /// The latest time.
    pub closes: f64,
}

fn one() -> f64 {
    1.0
}

pub(super) fn is_one(value: &f64) -> bool {
    *value == 1.0
}

pub(super) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Instance {
    /// An instance with one depot, `nodes[0]`, and one type of vehicle.
    pub fn new(
        nodes: Vec<Node>,
        coordinates: Vec<[f64; 2]>,
        distances: Distances,
        vehicles: VehicleType,
    ) -> Self {
        Self {
            depots: 1,
            nodes,
            coordinates,
            distances,
            vehicle_types: vec![vehicles],
            speed: 1.0,
            soft_windows: None,
            requests: Vec::new(),
            goal: Goal::Cost,
            allowed_clients: BTreeMap::new(),
            reload_depots: BTreeMap::new(),
            mutually_exclusive_groups: Vec::new(),
            backhauls_alone: false,
            open_routes: false,
            extra_loads: Vec::new(),
            durations: Vec::new(),
            several_windows: BTreeMap::new(),
            haversine: false,
        }
    }

    /// The numbers of the stops.
    pub fn stops(&self) -> std::ops::Range<usize> {
        self.depots..self.nodes.len()
    }

    /// The distance from one node to another.
    #[inline(always)]
    pub fn distance(&self, from: usize, to: usize) -> f64 {
        match &self.distances {
            _ if from == to => 0.0,
            Distances::Matrix(matrix) => matrix[from * self.nodes.len() + to],
            Distances::Geo if self.haversine => {
                haversine::distance(self.coordinates[from], self.coordinates[to])
            }
            rule => rule
                .between(self.coordinates[from], self.coordinates[to])
                .expect("only a matrix has no formula"),
        }
    }

    /// The time from the end of service at one node to the arrival at another.
    pub fn travel_time(&self, from: usize, to: usize) -> f64 {
        self.travel_time_for(self.distance(from, to), from, to)
    }

    /// As [`Self::travel_time`], where the distance is known.
    pub(crate) fn travel_time_for(&self, distance: f64, from: usize, to: usize) -> f64 {
        let (here, there) = (&self.nodes[from], &self.nodes[to]);
        let leaves = here.location != there.location;
        self.driving_time(distance, from, to) + if leaves { here.visit_time } else { 0.0 }
    }

    #[inline(always)]
    fn driving_time(&self, distance: f64, from: usize, to: usize) -> f64 {
        match self.durations.get(from * self.nodes.len() + to) {
            None => distance / self.speed,
            Some(_) if from == to => 0.0,
            Some(&duration) => duration,
        }
    }

    /// The travel time of the last leg of an open route, which is only the time spent at its last location.
    pub(crate) fn open_end_time(&self, from: usize, depot: usize) -> f64 {
        let here = &self.nodes[from];
        if here.location != self.nodes[depot].location { here.visit_time } else { 0.0 }
    }

    /// An upper bound on the duration of any one route, and so on the time of its last return.
    pub(crate) fn horizon(&self, max_length: f64) -> f64 {
        let legs = 2.0 * self.stops().len() as f64;
        let longest = self.durations.iter().copied().reduce(f64::max);
        let delays = self.nodes.iter().map(|node| {
            let opens = node.window.map_or(0.0, |window| window.opens);
            opens + node.release_time + node.service + node.visit_time
        });
        let last_windows = self.several_windows.values().flat_map(|windows| windows.last());
        let gaps = last_windows.map(|window| window.opens).fold(0.0, f64::max);
        longest.map_or(max_length / self.speed, |longest| legs * longest)
            + delays.sum::<f64>()
            + gaps
            + self.fleet_max(|vehicle| vehicle.shift.map_or(0.0, |shift| shift.opens))
    }

    /// Whether every travel time equals the distance.
    pub(crate) fn time_is_distance(&self) -> bool {
        self.speed == 1.0
            && self.durations.is_empty()
            && self.nodes.iter().all(|node| node.visit_time == 0.0)
    }

    /// Whether the objective of a solution is its length, as long as it leaves no request out.
    pub fn cost_is_distance(&self) -> bool {
        self.goal == Goal::Cost
            && self.soft_windows.is_none()
            && !self.vehicle_types.iter().any(VehicleType::has_costs)
            && self.nodes.iter().all(|node| node.prize.is_none())
    }

    /// The request that a stop belongs to, with its index.
    pub fn request_at(&self, stop: usize) -> Option<(usize, &Request)> {
        let has_stop = |request: &Request| stop == request.pickup || stop == request.delivery;
        self.requests.iter().enumerate().find(|(_, request)| has_stop(request))
    }

    /// The stops that belong to no request.
    pub fn single_stops(&self) -> impl Iterator<Item = usize> {
        let mut is_paired = vec![false; self.nodes.len()];
        for request in &self.requests {
            (is_paired[request.pickup], is_paired[request.delivery]) = (true, true);
        }
        self.stops().filter(move |&stop| !is_paired[stop])
    }

    pub(crate) fn has_single_stops(&self) -> bool {
        self.requests.is_empty() || 2 * self.requests.len() < self.stops().len()
    }

    /// The stops that every feasible solution serves: those with no prize, group or optional request.
    pub fn required_stops(&self) -> impl Iterator<Item = usize> {
        let mut is_required = Vec::from_iter(self.nodes.iter().map(|node| node.prize.is_none()));
        for group in &self.mutually_exclusive_groups {
            group.iter().for_each(|&stop| is_required[stop] = group.len() == 1);
        }
        for request in self.requests.iter().filter(|request| request.is_optional()) {
            (is_required[request.pickup], is_required[request.delivery]) = (false, false);
        }
        self.stops().filter(move |&stop| is_required[stop])
    }

    /// Whether any stop sends goods back to the depot.
    pub fn has_pickups(&self) -> bool {
        self.nodes.iter().any(|node| node.pickup > 0.0)
            || self.extra_loads.iter().flat_map(|load| &load.pickups).any(|&pickup| pickup > 0.0)
    }

    /// Whether any node has a time window.
    pub fn has_windows(&self) -> bool {
        self.nodes.iter().any(|node| node.window.is_some())
    }

    /// A node's windows, in order. There are none if it is always open.
    pub fn windows(&self, node: usize) -> &[Window] {
        self.several_windows
            .get(&node)
            .map_or(self.nodes[node].window.as_slice(), |windows| windows)
    }

    /// Gives a stop these windows, in any order. Windows that overlap or touch become one.
    pub fn set_windows(&mut self, stop: usize, mut windows: Vec<Window>) {
        windows.sort_by(|a, b| a.opens.total_cmp(&b.opens));
        windows.dedup_by(|next, kept| {
            let overlaps = next.opens <= kept.closes;
            kept.closes = if overlaps { kept.closes.max(next.closes) } else { kept.closes };
            overlaps
        });
        let ends = windows.first().zip(windows.last());
        self.nodes[stop].window =
            ends.map(|(first, last)| Window { closes: last.closes, ..*first });
        if windows.len() > 1 {
            self.several_windows.insert(stop, windows);
        } else {
            self.several_windows.remove(&stop);
        }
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

    /// The SHA-256 of the JSON form, in hexadecimal.
    pub fn hash(&self) -> String {
        hex::encode(Sha256::digest(self.to_json()))
    }
}
