//! The cheapest position for a job in one route. A scan works on eight positions at once. It has no branch that
//! depends on a position, since such branches are mispredicted too often.

mod request;

use fearless_simd::{f32x8, prelude::*};

pub(super) use self::request::RequestScan;
use super::{
    FloatOrVector, Job, LOAD, Metric, Model, Route, TIME, evaluate,
    evaluation::{Penalties, penalty},
    route::{LoadColumns, TimeColumns},
    segment::TimeWindowSegment,
    simd::{LANES, LaneArray, gather, positions, previous},
};
use crate::search::{fast_max, lanes::set_bits};

/// The positions for a job's first and last stop, in the route as it is before the insertion.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Insertion {
    pub cost: f32,
    pub first: u32,
    pub last: u32,
}

impl Insertion {
    pub const NONE: Self = Self::at(0, f32::INFINITY);

    #[inline(always)]
    pub const fn at(position: usize, cost: f32) -> Self {
        Self { cost, first: position as u32, last: position as u32 }
    }
}

/// The search of one route for the cheapest insertion.
#[derive(Clone, Copy)]
pub(super) struct InsertionScan<'s> {
    pub model: &'s Model<'s>,
    pub route: &'s Route,
    pub penalties: Penalties,
    /// Only an insertion that costs less is of interest.
    pub bound: f32,
    /// The position that a blink skips, or 0.
    pub skipped: u32,
}

/// For each position of a block, the distances or travel times to a new stop and from it.
#[derive(Clone, Copy)]
struct Legs<S: Simd> {
    inbound: f32x8<S>,
    outbound: f32x8<S>,
}

/// The lowest cost in each lane, with its position packed into the lowest bits.
struct ArgMin<S: Simd> {
    keys: f32x8<S>,
    position_mask: u32,
}

impl<S: Simd> ArgMin<S> {
    #[inline(always)]
    fn new(simd: S, route: &Route) -> Self {
        let position_mask = u32::MAX >> ((route.blocks.len() * LANES) as u32 - 1).leading_zeros();
        Self { keys: f32x8::splat(simd, f32::MAX), position_mask }
    }

    #[inline(always)]
    fn update(&mut self, simd: S, block: usize, costs: f32x8<S>) {
        let bits = costs.min(f32::MAX).to_bits() & !self.position_mask | positions(simd, block);
        self.keys = self.keys.min(f32x8::from_bits(bits));
    }

    #[inline(always)]
    fn insertion(&self) -> Insertion {
        let bits = self.keys.reduce_min().to_bits();
        let cost = f32::from_bits(bits & !self.position_mask);
        Insertion::at((bits & self.position_mask) as usize, cost)
    }
}

impl InsertionScan<'_> {
    /// The cost of a unit of distance. It is never 0, so that a lane that is no position stays infinite.
    #[inline(always)]
    pub fn unit_cost(&self) -> f32 {
        fast_max(self.route.vehicle(self.model).distance_cost as f32, 1e-20)
    }

    /// A faster [`Self::cheapest`] for a Euclidean model that [`Model::is_detour_only`].
    #[inline(always)]
    pub fn shortest_detour<S: Simd>(&self, simd: S, stop: u32) -> Insertion {
        let (mut lowest, mut carry) = (ArgMin::new(simd, self.route), f32x8::splat(simd, 0.0));
        for (number, block) in self.route.blocks.iter().enumerate() {
            let legs = self.distances::<S, true>(simd, stop, number, &mut carry);
            lowest.update(simd, number, legs.inbound + legs.outbound - block.legs.load(simd));
        }
        let detour = lowest.insertion();
        Insertion { cost: self.unit_cost() * detour.cost, ..detour }
    }

    /// The cheapest insertion of a stop. Without a load profile, excess load is equal at all positions, and the
    /// cost leaves it out.
    #[inline(always)]
    pub fn cheapest<S: Simd>(&self, simd: S, stop: u32, buffer: &mut Vec<u32>) -> Insertion {
        match self.model.has_fleet_constraints {
            true => self.scan::<S, true>(simd, stop, buffer),
            false => self.scan::<S, false>(simd, stop, buffer),
        }
    }

    /// `FLEET` may be false only without [`Model::has_fleet_constraints`].
    #[inline(always)]
    fn scan<S: Simd, const FLEET: bool>(
        &self,
        simd: S,
        stop: u32,
        buffer: &mut Vec<u32>,
    ) -> Insertion {
        let (model, route, node) = (self.model, self.route, self.model.node(stop));
        let (mut lowest, mut carry) = (ArgMin::new(simd, route), f32x8::splat(simd, 0.0));
        let (infinity, mut best) = (f32x8::splat(simd, f32::INFINITY), Insertion::NONE);
        for (number, block) in route.blocks.iter().enumerate() {
            let legs = self.distances::<S, false>(simd, stop, number, &mut carry);
            let detours = legs.inbound + legs.outbound - block.legs.load(simd);
            let mut costs = detours * self.unit_cost();
            if model.has_load_profile {
                let loads = &route.loads[number];
                costs += added_excess_load(simd, loads, [node.delivery, node.pickup])
                    * self.penalties[LOAD];
                if FLEET && model.has_extra_loads {
                    for (loads, &demand) in
                        route.extra_loads(number).zip(model.extra_loads.of(stop))
                    {
                        costs += added_excess_load(simd, loads, demand) * self.penalties[LOAD];
                    }
                }
                if model.has_backhauls {
                    let wrong_phase = if node.is_backhaul { -1.0 } else { 1.0 };
                    costs = loads.phase.load(simd).simd_eq(wrong_phase).select(infinity, costs);
                }
            }
            let (mut travel, mut duration) = (legs, infinity);
            if model.is_timed {
                travel = self.travel_times::<S, FLEET>(simd, stop, number, legs);
                let excess;
                (excess, duration) = self.added_times::<S, FLEET>(simd, stop, number, travel);
                costs += excess * self.penalties[TIME];
                if FLEET && model.has_time_costs {
                    let vehicle = route.vehicle(model);
                    costs += self.added_travel(simd, number, travel) * vehicle.travel_time_cost
                        + duration * vehicle.duration_cost;
                }
            }
            if FLEET && model.has_distance_limit {
                costs += self.distance_penalty(detours);
            }
            costs = positions(simd, number).simd_eq(self.skipped).select(infinity, costs);
            if model.needs_evaluation {
                // An insertion may also remove the cost of being early.
                let mut lower_bounds = costs - route.totals.extra_cost;
                if FLEET && !route.fronts.is_empty() {
                    lower_bounds = self.settle_by_fronts(
                        stop,
                        number,
                        lower_bounds,
                        duration,
                        travel,
                        &mut best,
                    );
                }
                self.evaluate_block(number, lower_bounds, None, [stop; 2], buffer, &mut best);
            } else {
                lowest.update(simd, number, costs);
            }
        }
        if model.needs_evaluation { best } else { lowest.insertion() }
    }

    /// Blocks must come in order, since `carry` holds the distances of the previous block.
    #[inline(always)]
    fn distances<S: Simd, const EUCLIDEAN: bool>(
        &self,
        simd: S,
        stop: u32,
        number: usize,
        carry: &mut f32x8<S>,
    ) -> Legs<S> {
        let (model, route) = (self.model, self.route);
        let outbound = match &model.metric {
            Metric::Euclidean(euclidean) => {
                let (block, [x, y]) = (&route.blocks[number], model.node(stop).point);
                euclidean.lengths(block.x.load(simd) - x, block.y.load(simd) - y)
            }
            _ if EUCLIDEAN => unreachable!("the caller has checked the metric"),
            Metric::Matrix(matrix) => {
                let (nodes, row) = (route.block_nodes(number), matrix.row(stop));
                let outbound = gather!(f32x8, simd, |lane| row[nodes[lane] as usize]);
                if !model.metric.is_symmetric() {
                    let to = gather!(f32x8, simd, |lane| matrix.column(stop)[nodes[lane] as usize]);
                    return Legs { inbound: previous(carry, to), outbound };
                }
                outbound
            }
            Metric::OnDemand => {
                f32x8::load_array(simd, compute_distances(model, stop, route.block_nodes(number)))
            }
        };
        Legs { inbound: previous(carry, outbound), outbound }
    }

    #[inline(always)]
    fn travel_times<S: Simd, const FLEET: bool>(
        &self,
        simd: S,
        stop: u32,
        number: usize,
        legs: Legs<S>,
    ) -> Legs<S> {
        if self.model.time_is_distance {
            return legs;
        }
        if FLEET && let Some(durations) = &self.model.durations {
            let (nodes, to, from) =
                (self.route.block_nodes(number), durations.column(stop), durations.row(stop));
            let before = self.route.nodes[(number * LANES).saturating_sub(1)];
            let inbound = gather!(f32x8, simd, |lane| to[nodes[lane] as usize]);
            return Legs {
                inbound: previous(&mut f32x8::splat(simd, to[before as usize]), inbound),
                outbound: gather!(f32x8, simd, |lane| from[nodes[lane] as usize]),
            };
        }
        let distances = [legs.inbound.to_array(), legs.outbound.to_array()];
        let [to, from] = compute_travel_times(self.model, self.route, stop, number, distances);
        Legs { inbound: f32x8::load_array(simd, to), outbound: f32x8::load_array(simd, from) }
    }

    #[inline(always)]
    fn added_travel<S: Simd>(&self, simd: S, number: usize, travel: Legs<S>) -> f32x8<S> {
        travel.inbound + travel.outbound - self.route.times[number].travel.load(simd)
    }

    /// The penalty for what detours add to the excess distance.
    #[inline(always)]
    fn distance_penalty<S: Simd>(&self, detours: f32x8<S>) -> f32x8<S> {
        let slack = self.route.vehicle(self.model).max_distance - self.route.totals.distance as f32;
        (detours - slack.positive_part()).positive_part()
            * (1.0 / self.model.speed as f32)
            * self.penalties[TIME]
    }

    /// The time warp and excess duration that a stop adds, and the duration that it adds. With several windows, the
    /// excess is a lower bound, and so is the duration once the route's waiting is subtracted.
    #[inline(always)]
    fn added_times<S: Simd, const FLEET: bool>(
        &self,
        simd: S,
        stop: u32,
        number: usize,
        travel: Legs<S>,
    ) -> (f32x8<S>, f32x8<S>) {
        let node = self.model.node(stop);
        let (model, route, times) = (self.model, self.route, &self.route.times[number]);
        let (busy, mut leaves) = (times.busy.load(simd), times.leaves.load(simd));
        let mut added = f32x8::splat(simd, 0.0);
        if model.has_releases {
            let loads = &route.loads[number];
            let latest = loads.latest_release.load(simd);
            added = (-latest + node.release).positive_part();
            let busy_in_trip = busy - loads.busy_before_trip.load(simd);
            leaves = leaves.max(latest.min(node.release) + busy_in_trip);
        }
        added += added_time_warp::<S, FLEET>(simd, model, stop, times, leaves, travel).0;
        let mut duration = f32x8::splat(simd, 0.0);
        if FLEET && model.tracks_duration && model.has_several_windows {
            let (delay, before) =
                (self.added_travel(simd, number, travel) + node.service, route.totals.duration);
            let limit = fast_max(route.vehicle(model).max_duration, before);
            added += (delay - (limit - route.busy)).positive_part();
            duration = delay.max(before - route.busy);
        } else if model.tracks_duration {
            // This joins the duration segments before the position, of the stop, and after the position. All their
            // times are departures from the depot.
            let (leg, reached) = (times.travel.load(simd), busy + travel.inbound);
            let delay = travel.inbound + travel.outbound - leg + node.service;
            let earliest_before = leaves - busy;
            let latest_before = times.latest_departure.load(simd);
            let earliest_after = times.earliest_departure.load(simd);
            let latest_after = times.latest.load(simd) - (busy + leg);
            let old_wait = earliest_before.max(earliest_after) - latest_before.min(latest_after);
            let earliest = earliest_before.max(earliest_after - delay).max(-reached + node.opens);
            let latest = latest_before.min(latest_after - delay).min(-reached + node.closes);
            let slack =
                old_wait.positive_part().max(route.vehicle(model).max_duration - route.busy);
            duration = delay + (earliest - latest).positive_part();
            added += (duration - slack).positive_part();
            duration -= old_wait.positive_part();
        }
        (added, duration)
    }

    /// Gives their true cost to the promising positions of a block that keep the route on time. Returns the lower
    /// bounds of the other positions. They assume that the route's `busy` time grows by `added` and never waits.
    #[inline(always)]
    fn settle_by_fronts<S: Simd>(
        &self,
        stop: u32,
        number: usize,
        lower_bounds: f32x8<S>,
        added: f32x8<S>,
        travel: Legs<S>,
        best: &mut Insertion,
    ) -> f32x8<S> {
        let (route, vehicle, mut rest) =
            (self.route, self.route.vehicle(self.model), lower_bounds.to_array());
        for lane in set_bits(lower_bounds.simd_lt(self.bound.min(best.cost)).to_bitmask()) {
            let (at, legs) = (number * LANES + lane, [travel.inbound[lane], travel.outbound[lane]]);
            if lower_bounds[lane] < best.cost
                && let Some(duration) = route.duration_with(self.model, stop, at, legs)
            {
                let assumed = route.busy + added[lane];
                let cost = lower_bounds[lane]
                    + vehicle.duration_cost * (duration - assumed)
                    + self.penalties[TIME]
                        * (duration - fast_max(assumed, vehicle.max_duration)).positive_part();
                rest[lane] = f32::INFINITY;
                if cost < best.cost {
                    *best = Insertion::at(at, cost);
                }
            }
        }
        f32x8::load_array(lower_bounds.simd, rest)
    }

    /// Evaluates the route with a job's last stop at each position of a block whose lower bound could beat `best`.
    /// A request's first stop goes to the position `first`, or else right before its last stop.
    #[inline(always)]
    fn evaluate_block<S: Simd>(
        &self,
        number: usize,
        lower_bounds: f32x8<S>,
        first: Option<usize>,
        stops: [u32; 2],
        buffer: &mut Vec<u32>,
        best: &mut Insertion,
    ) {
        for lane in set_bits(lower_bounds.simd_lt(self.bound.min(best.cost)).to_bitmask()) {
            if lower_bounds[lane] < best.cost {
                let last = number * LANES + lane;
                let first = first.unwrap_or(last);
                let cost = self.exact_cost([first, last], stops, buffer);
                if cost < best.cost {
                    *best = Insertion { cost, first: first as u32, last: last as u32 };
                }
            }
        }
    }

    fn exact_cost(&self, [first, last]: [usize; 2], stops: [u32; 2], buffer: &mut Vec<u32>) -> f32 {
        let (model, route, before) = (self.model, self.route, &self.route.totals);
        buffer.clone_from(&route.nodes);
        if stops[0] != stops[1] {
            buffer.insert(last, stops[1]);
        }
        buffer.insert(first, stops[0]);
        let Some(after) = evaluate(model, before.vehicle_type, buffer) else {
            return f32::INFINITY;
        };
        // The caller adds the costs that are equal at all positions.
        let fixed_cost = if route.is_empty() { route.vehicle(model).fixed_cost } else { 0.0 };
        let mut added = std::array::from_fn(|index| after.excess[index] - before.excess[index]);
        if !model.has_load_profile {
            added[LOAD] = 0.0;
        }
        (after.cost - before.cost - fixed_cost + penalty(added, self.penalties)) as f32
    }
}

#[inline(always)]
fn added_excess_load<S: Simd>(
    simd: S,
    loads: &LoadColumns,
    [delivery, pickup]: [f32; 2],
) -> f32x8<S> {
    (-loads.delivery_slack.load(simd) + delivery)
        .max(-loads.pickup_slack.load(simd) + pickup)
        .positive_part()
}

/// Returns the time warp that a stop adds if its leg starts at `leaves`, and the arrival at the next node.
#[inline(always)]
fn added_time_warp<S: Simd, const FLEET: bool>(
    simd: S,
    model: &Model,
    stop: u32,
    times: &TimeColumns,
    leaves: f32x8<S>,
    travel: Legs<S>,
) -> (f32x8<S>, f32x8<S>) {
    let mut reached = leaves + travel.inbound;
    if FLEET && model.has_several_windows {
        reached = model.several_windows.after_gap(stop, reached);
    }
    let visit =
        model.node(stop).visit(TimeWindowSegment::leaving_at(reached), reached.constant(-0.0));
    let arrival = visit.end + travel.outbound;
    let old_arrival = times.leaves.load(simd) + times.travel.load(simd);
    let latest = times.latest.load(simd).max(old_arrival);
    (visit.time_warp + (arrival - latest).positive_part(), arrival)
}

#[inline(never)]
fn compute_distances(model: &Model, stop: u32, nodes: [u32; LANES]) -> [f32; LANES] {
    nodes.map(|node| model.distance(stop, node))
}

#[inline(never)]
fn compute_travel_times(
    model: &Model,
    route: &Route,
    stop: u32,
    number: usize,
    [inbound, outbound]: [[f32; LANES]; 2],
) -> [[f32; LANES]; 2] {
    let node = |at: usize| route.nodes[at.min(route.nodes.len() - 1)];
    let before =
        |lane: usize| model.instance_index(node((number * LANES + lane).saturating_sub(1)));
    let after = |lane| node(number * LANES + lane);
    [
        std::array::from_fn(|lane| model.travel_time(inbound[lane], before(lane) as u32, stop)),
        std::array::from_fn(|lane| model.travel_time(outbound[lane], stop, after(lane))),
    ]
}
