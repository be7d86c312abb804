//! One route, with the columns that give the cost of an insertion in constant time. Position `at` lies on the
//! leg into `nodes[at]`, so a stop that is inserted there gets that index.

mod durations;
mod loads;
mod times;

use fearless_simd::{dispatch, f32x8, prelude::*};
use fearless_simd_macros::simd;

use self::durations::DurationFronts;
pub(super) use self::{loads::LoadColumns, times::TimeColumns};
use super::{
    FloatOrVector, LOAD, Metric, Model, Node, TIME, Totals, VehicleType, evaluate,
    simd::{self, LANES, LaneArray, gather, previous},
};

/// The leg of a lane that is no position. It makes every detour there infinite.
const NO_LEG: f32 = f32::NEG_INFINITY;

/// The points of eight nodes, and the lengths of the legs into them.
#[derive(Clone, Copy, Debug)]
pub(super) struct RouteBlock {
    pub x: LaneArray,
    pub y: LaneArray,
    pub legs: LaneArray,
}

const EMPTY_BLOCK: RouteBlock = RouteBlock {
    x: LaneArray([0.0; LANES]),
    y: LaneArray([0.0; LANES]),
    legs: LaneArray([NO_LEG; LANES]),
};

#[derive(Clone, Debug, Default)]
pub(super) struct Route {
    /// Includes the start and end depots. A depot between them is a reload.
    pub nodes: Vec<u32>,
    pub blocks: Vec<RouteBlock>,
    /// Empty unless [`Model::is_timed`].
    pub times: Vec<TimeColumns>,
    /// Empty unless [`Model::has_load_profile`]. It has all blocks of one dimension, and then those of the next.
    pub loads: Vec<LoadColumns>,
    /// The peak load in each dimension after the first.
    pub extra_peaks: Vec<f32>,
    pub fronts: DurationFronts,
    /// The time for travel and service.
    pub busy: f32,
    /// Estimates, until [`Route::evaluate`].
    pub totals: Totals,
}

impl Route {
    pub fn empty(model: &Model, vehicle_type: usize) -> Self {
        let mut route = Self { nodes: vec![0; 2], ..Self::default() };
        route.set_vehicle_type(model, vehicle_type);
        route.update(model);
        route
    }

    #[inline(always)]
    pub fn vehicle<'m>(&self, model: &'m Model) -> &'m VehicleType {
        &model.vehicle_types[self.totals.vehicle_type]
    }

    /// `update` must follow.
    pub fn set_vehicle_type(&mut self, model: &Model, vehicle_type: usize) {
        self.totals.vehicle_type = vehicle_type;
        let (vehicle, last) = (self.vehicle(model), self.nodes.len() - 1);
        (self.nodes[0], self.nodes[last]) = (vehicle.start, vehicle.end);
    }

    /// Copies all that `update` does not compute and, `WITH_COLUMNS`, the columns that `insert` builds on.
    #[inline(always)]
    pub fn copy_from<const WITH_COLUMNS: bool>(&mut self, other: &Self) {
        self.nodes.clone_from(&other.nodes);
        self.totals = other.totals;
        if WITH_COLUMNS {
            self.blocks.clone_from(&other.blocks);
            self.times.clone_from(&other.times);
        }
    }

    /// Includes the reloads.
    #[inline(always)]
    pub fn stops(&self) -> &[u32] {
        &self.nodes[1..self.nodes.len() - 1]
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.nodes.len() == 2
    }

    /// The length of the leg into `nodes[at]`.
    #[inline(always)]
    pub fn leg(&self, at: usize) -> f32 {
        self.blocks[at / LANES].legs.0[at % LANES]
    }

    /// The nodes of a block. The route's last node also fills the lanes after it.
    #[inline(always)]
    pub fn block_nodes(&self, number: usize) -> [u32; LANES] {
        let last = self.nodes.len() - 1;
        std::array::from_fn(
            #[inline(always)]
            |lane| self.nodes[last.min(number * LANES + lane)],
        )
    }

    /// `update_totals` must follow.
    #[inline(always)]
    pub fn insert<S: Simd>(&mut self, simd: S, model: &Model, at: usize, stop: u32) {
        let (node, before, after) = (model.node(stop), self.nodes[at - 1], self.nodes[at]);
        let (inbound, outbound) = (model.distance(before, stop), model.distance(stop, after));
        self.totals.distance += f64::from(inbound + outbound - self.leg(at));
        self.totals.delivery += node.delivery;
        if self.nodes.len().is_multiple_of(LANES) {
            self.blocks.push(EMPTY_BLOCK);
        }
        self.nodes.insert(at, stop);
        let values = [(node.point[0], None), (node.point[1], None), (inbound, Some(outbound))];
        simd::insert(simd, &mut self.blocks, |RouteBlock { x, y, legs }| [x, y, legs], at, values);
        if model.is_timed {
            let inbound = model.travel_time(inbound, before, stop);
            self.insert_times(simd, node, at, [inbound, model.travel_time(outbound, stop, after)]);
        }
    }

    /// Estimates all columns and the totals from `nodes`.
    #[inline(always)]
    pub fn update(&mut self, model: &Model) {
        dispatch!(model.simd, simd => update(simd, model, self));
    }

    /// Estimates the cumulative columns and the totals from the columns of single nodes and legs.
    #[inline(always)]
    pub fn update_totals<S: Simd>(&mut self, simd: S, model: &Model) {
        let vehicle = self.vehicle(model);
        self.totals.cost = vehicle.cost(self.totals.distance);
        if model.has_load_profile {
            self.update_loads(model);
        } else {
            self.totals.peak_load = self.totals.delivery;
            self.totals.excess[LOAD] = vehicle.excess_load(self.totals.peak_load);
        }
        if model.has_extra_loads {
            self.update_extra_loads(model);
        }
        if model.is_timed {
            times::update(simd, model, self);
        }
        if model.has_distance_limit {
            let other = if model.is_timed { self.totals.excess[TIME] } else { 0.0 };
            self.totals.excess[TIME] = other + self.excess_distance(model, vehicle);
        }
        if self.is_empty() {
            self.totals = Totals { vehicle_type: self.totals.vehicle_type, ..Totals::default() };
        } else if model.has_extra_costs && self.fronts.is_empty() {
            self.evaluate(model);
        }
    }

    /// How far the route would exceed a vehicle's limit on distance, as a time.
    #[inline(always)]
    pub fn excess_distance(&self, model: &Model, vehicle: &VehicleType) -> f32 {
        (self.totals.distance as f32 - vehicle.max_distance).positive_part() / model.speed as f32
    }

    /// The peak load in each dimension after the first, with the deliveries of one more stop if it is given.
    #[inline(always)]
    pub fn extra_peaks_with(&self, model: &Model, stop: Option<u32>) -> impl Iterator<Item = f32> {
        // The first depot has no demands.
        let demands = model.extra_loads.of(stop.unwrap_or(0));
        self.extra_peaks.iter().zip(demands).map(|(peak, [delivery, _])| peak + delivery)
    }

    /// Without a load profile, the excess that a stop adds in the dimensions after the first.
    #[inline(always)]
    pub fn added_extra_excess(&self, model: &Model, stop: u32) -> f32 {
        let excess = |stop| self.vehicle(model).extra_excess(self.extra_peaks_with(model, stop));
        excess(Some(stop)) - excess(None)
    }

    /// The load columns of a block in each dimension after the first.
    #[inline(always)]
    pub fn extra_loads(&self, number: usize) -> impl Iterator<Item = &LoadColumns> {
        self.loads[number..].iter().step_by(self.blocks.len()).skip(1)
    }

    /// Makes the totals exact. Returns false if the route breaks a rule that has no penalty.
    pub fn evaluate(&mut self, model: &Model) -> bool {
        self.is_empty()
            || evaluate(model, self.totals.vehicle_type, &self.nodes)
                .map(|totals| self.totals = totals)
                .is_some()
    }

    fn remove_empty_trips(&mut self, model: &Model) {
        let end = self.nodes.pop().expect("a route has two depots");
        self.nodes.dedup_by(|next, kept| *next < model.depots && *kept < model.depots);
        if self.nodes.len() > 1 {
            self.nodes.pop_if(|last| *last < model.depots);
        }
        self.nodes.push(end);
    }
}

#[inline(always)]
fn look_up<'m>(model: &'m Model, nodes: [u32; LANES]) -> [&'m Node; LANES] {
    nodes.map(
        #[inline(always)]
        |node| model.node(node),
    )
}

#[simd]
fn update<S: Simd>(simd: S, model: &Model, route: &mut Route) {
    if model.has_reloads {
        route.remove_empty_trips(model);
    }
    let count = route.nodes.len();
    route.blocks.resize(count.div_ceil(LANES), EMPTY_BLOCK);
    let zero = f32x8::splat(simd, 0.0);
    let (mut carry_x, mut carry_y, mut distances, mut deliveries) = (zero, zero, zero, zero);
    for number in 0..route.blocks.len() {
        let indices = route.block_nodes(number);
        let nodes = look_up(model, indices);
        let x = gather!(f32x8, simd, |lane| nodes[lane].point[0]);
        let y = gather!(f32x8, simd, |lane| nodes[lane].point[1]);
        deliveries += gather!(f32x8, simd, |lane| nodes[lane].delivery);
        let legs = if let Metric::Euclidean(euclidean) = &model.metric {
            euclidean.lengths(previous(&mut carry_x, x) - x, previous(&mut carry_y, y) - y)
        } else {
            let before = route.nodes[(number * LANES).saturating_sub(1)];
            let from = |lane: usize| if lane == 0 { before } else { indices[lane - 1] };
            gather!(f32x8, simd, |lane| model.distance(from(lane), indices[lane]))
        };
        let is_position = (simd::positions(simd, number) - 1).simd_lt(count as u32 - 1);
        let legs = is_position.select(legs, f32x8::splat(simd, NO_LEG));
        distances += legs.positive_part();
        let block = &mut route.blocks[number];
        block.x.store(x);
        block.y.store(y);
        block.legs.store(legs);
    }
    if route.is_empty() {
        // An idle vehicle does not drive from its start to its end.
        route.blocks[0].legs.0[1] = 0.0;
    }
    route.totals.distance = distances.reduce_sum().into();
    route.totals.delivery = deliveries.reduce_sum();
    if model.is_timed {
        route.gather_times(simd, model);
    }
    route.update_totals(simd, model);
}
