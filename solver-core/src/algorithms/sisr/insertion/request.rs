//! The cheapest two positions for a request in one route. Inserting a request never adds excess load.

use fearless_simd::{f32x8, mask32x8, prelude::*};

use super::{
    ArgMin, Insertion, InsertionScan, Job, LANES, LaneArray, Legs, TIME, added_time_warp, positions,
};
use crate::search::{fast_min, lanes::set_bits};

/// The effects of the pickup alone and of the delivery alone, at the positions of a block.
#[derive(Clone, Copy, Debug, Default)]
struct BlockCosts {
    pickup_cost: LaneArray,
    /// The cost of the pickup without its outbound leg.
    arrival_cost: LaneArray,
    /// When the vehicle leaves the pickup.
    pickup_leaves: LaneArray,
    /// The departure from the depot that would reach the next node at the same time without waiting.
    delay: LaneArray,
    delivery_detour: LaneArray,
    /// The travel times to the delivery and from it.
    delivery_travel: [LaneArray; 2],
    /// No delivery in this block or a later one costs less.
    min_delivery_cost: f32,
}

#[derive(Debug, Default)]
pub struct RequestScan(Vec<BlockCosts>);

impl RequestScan {
    #[inline(always)]
    pub fn cheapest<S: Simd>(
        &mut self,
        simd: S,
        scan: &InsertionScan,
        job: &Job,
        buffer: &mut Vec<u32>,
    ) -> Insertion {
        let count = scan.route.blocks.len();
        if self.0.len() < count {
            self.0.resize(count, BlockCosts::default());
        }
        let blocks = &mut self.0[..count];
        if scan_pickups(simd, scan, job, blocks) >= scan.bound {
            return Insertion::NONE;
        }
        let mut best = scan_deliveries(simd, scan, job, blocks, buffer);
        for (number, block) in blocks.iter().enumerate() {
            let lower_bounds = block.pickup_cost.load(simd) + block.min_delivery_cost;
            let is_promising = lower_bounds.simd_lt(fast_min(scan.bound, best.cost));
            for lane in set_bits(is_promising.to_bitmask()) {
                if lower_bounds[lane] < best.cost {
                    let first = number * LANES + lane;
                    deliver_after(simd, scan, job, blocks, first, buffer, &mut best);
                }
            }
        }
        best
    }
}

/// The legs of a block on which the request's goods do not fit.
#[inline(always)]
fn is_full<S: Simd>(simd: S, scan: &InsertionScan, job: &Job, number: usize) -> mask32x8<S> {
    let mut is_full = scan.route.loads[number].pickup_slack.load(simd).simd_lt(job.demand);
    if scan.model.has_extra_loads {
        for (loads, &[_, amount]) in
            scan.route.extra_loads(number).zip(scan.model.extra_loads.of(job.first))
        {
            is_full |= loads.pickup_slack.load(simd).simd_lt(amount);
        }
    }
    is_full
}

/// The cost of a unit of travel time that replaces no waiting.
#[inline(always)]
fn travel_cost(scan: &InsertionScan) -> f32 {
    scan.route.vehicle(scan.model).time_cost(1.0, 1.0)
}

/// Fills the columns of the pickup, and returns its lowest cost.
#[inline(always)]
fn scan_pickups<S: Simd>(
    simd: S,
    scan: &InsertionScan,
    job: &Job,
    blocks: &mut [BlockCosts],
) -> f32 {
    let (route, node) = (scan.route, scan.model.node(job.first));
    let infinity = f32x8::splat(simd, f32::INFINITY);
    let (mut lowest, mut carry) = (infinity, f32x8::splat(simd, 0.0));
    for (number, (costs, block)) in blocks.iter_mut().zip(&route.blocks).enumerate() {
        let legs = scan.distances::<S, false>(simd, job.first, number, &mut carry);
        let is_excluded =
            is_full(simd, scan, job, number) | positions(simd, number).simd_eq(scan.skipped);
        let mut arrival =
            is_excluded.select(infinity, (legs.inbound - block.legs.load(simd)) * scan.unit_cost());
        let mut cost = arrival + legs.outbound * scan.unit_cost();
        if scan.model.has_distance_limit {
            cost += scan.distance_penalty(legs.inbound + legs.outbound - block.legs.load(simd));
        }
        if scan.model.is_timed {
            let travel = scan.travel_times::<S, true>(simd, job.first, number, legs);
            if scan.model.has_time_costs {
                // The request's service costs the same everywhere, and it may replace all of the route's waiting.
                let service = node.service + scan.model.node(job.last).service;
                let fixed =
                    route.vehicle(scan.model).duration_cost * service - route.totals.extra_cost;
                let inbound = (travel.inbound - route.times[number].travel.load(simd))
                    * travel_cost(scan)
                    + fixed;
                arrival += inbound;
                cost += inbound + travel.outbound * travel_cost(scan);
            }
            let (times, penalty) = (&route.times[number], scan.penalties[TIME]);
            let leaves = times.leaves.load(simd);
            let busy = times.busy.load(simd) + times.travel.load(simd);
            let (time_warp, next) =
                added_time_warp::<S, true>(simd, scan.model, job.first, times, leaves, travel);
            cost += time_warp * penalty;
            arrival += (leaves + travel.inbound - node.closes).max(0.0) * penalty;
            costs.pickup_leaves.store(next - travel.outbound);
            costs.delay.store(next.min(times.latest.load(simd)) - busy);
        }
        costs.pickup_cost.store(cost);
        costs.arrival_cost.store(arrival);
        lowest = lowest.min(cost);
    }
    lowest.reduce_min()
}

/// Fills the columns of the delivery. Returns the cheapest insertion with the delivery right after the pickup.
#[inline(always)]
fn scan_deliveries<S: Simd>(
    simd: S,
    scan: &InsertionScan,
    job: &Job,
    blocks: &mut [BlockCosts],
    buffer: &mut Vec<u32>,
) -> Insertion {
    let (model, route) = (scan.model, scan.route);
    let (direct, mut best) = (model.distance(job.first, job.last), Insertion::NONE);
    let direct_travel = f32x8::splat(simd, model.travel_time(direct, job.first, job.last));
    let (mut lowest, mut carry) = (ArgMin::new(simd, route), f32x8::splat(simd, 0.0));
    for (number, (costs, block)) in blocks.iter_mut().zip(&route.blocks).enumerate() {
        let legs = scan.distances::<S, false>(simd, job.last, number, &mut carry);
        let detours = legs.inbound + legs.outbound - block.legs.load(simd);
        let mut alone = detours * scan.unit_cost();
        let mut both = costs.arrival_cost.load(simd) + (legs.outbound + direct) * scan.unit_cost();
        if model.has_distance_limit {
            // Two detours exceed the limit by at least the sum of what each does alone.
            let penalty = scan.distance_penalty(detours);
            (alone, both) = (alone + penalty, both + penalty);
        }
        costs.delivery_detour.store(alone);
        if model.is_timed {
            let travel = scan.travel_times::<S, true>(simd, job.last, number, legs);
            let (times, penalty) = (&route.times[number], scan.penalties[TIME]);
            if model.has_time_costs {
                alone += scan.added_travel(simd, number, travel) * travel_cost(scan);
                both += (direct_travel + travel.outbound) * travel_cost(scan);
                costs.delivery_detour.store(alone);
            }
            costs.delivery_travel[0].store(travel.inbound);
            costs.delivery_travel[1].store(travel.outbound);
            let leaves = times.leaves.load(simd);
            alone += added_time_warp::<S, true>(simd, model, job.last, times, leaves, travel).0
                * penalty;
            let leaves = costs.pickup_leaves.load(simd);
            let travel = Legs { inbound: direct_travel, ..travel };
            both += added_time_warp::<S, true>(simd, model, job.last, times, leaves, travel).0
                * penalty;
        }
        costs.min_delivery_cost = alone.reduce_min();
        if model.needs_evaluation {
            scan.evaluate_block(number, both, None, [job.first, job.last], buffer, &mut best);
        } else {
            lowest.update(simd, number, both);
        }
    }
    let mut min_cost = f32::INFINITY;
    for costs in blocks.iter_mut().rev() {
        min_cost = fast_min(min_cost, costs.min_delivery_cost);
        costs.min_delivery_cost = min_cost;
    }
    if model.needs_evaluation { best } else { lowest.insertion() }
}

/// With the pickup at `first`, tries the delivery at the later positions, as far as the load fits.
#[inline(always)]
fn deliver_after<S: Simd>(
    simd: S,
    scan: &InsertionScan,
    job: &Job,
    blocks: &[BlockCosts],
    first: usize,
    buffer: &mut Vec<u32>,
    best: &mut Insertion,
) {
    let (model, route) = (scan.model, scan.route);
    let start = &blocks[first / LANES];
    let (pickup, delay) = (start.pickup_cost.0[first % LANES], start.delay.0[first % LANES]);
    let (mut lowest, limit) = (ArgMin::new(simd, route), fast_min(scan.bound, best.cost) - pickup);
    for (number, block) in blocks.iter().enumerate().skip((first + 1) / LANES) {
        let mut costs = block.delivery_detour.load(simd) + pickup;
        if model.is_timed {
            let (times, [inbound, outbound]) = (&route.times[number], &block.delivery_travel);
            let leaves = times.leaves.load(simd).max(times.busy.load(simd) + delay);
            let travel = Legs { inbound: inbound.load(simd), outbound: outbound.load(simd) };
            costs += added_time_warp::<S, true>(simd, model, job.last, times, leaves, travel).0
                * scan.penalties[TIME];
        }
        let lanes = positions(simd, number);
        let is_later = lanes.simd_gt(first as u32);
        let full = (is_later & is_full(simd, scan, job, number)).to_bitmask();
        let end = (number * LANES) as u32 + full.trailing_zeros();
        costs = (is_later & lanes.simd_lt(end)).select(costs, f32x8::splat(simd, f32::INFINITY));
        if model.needs_evaluation {
            scan.evaluate_block(number, costs, Some(first), [job.first, job.last], buffer, best);
        } else {
            lowest.update(simd, number, costs);
        }
        if full != 0 || blocks.get(number + 1).is_none_or(|next| next.min_delivery_cost >= limit) {
            break;
        }
    }
    let found = lowest.insertion();
    if found.cost < best.cost {
        *best = Insertion { first: first as u32, ..found };
    }
}
