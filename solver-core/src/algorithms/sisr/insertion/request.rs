//! The cheapest two places for a request. Requests never overload a vehicle.

use fearless_simd::{f32x8, prelude::*};

use super::{Column, Job, LANES, Lowest, Place, Scan, Ways, lateness, places};
use crate::search::{lanes::set_lanes, smaller};

/// What a request's stops would do at the places of a block, each on its own.
#[derive(Clone, Copy, Debug, Default)]
struct Options {
    pickup_cost: Column,
    /// The cost of the pickup without the way on from it, and when the vehicle leaves it.
    arrival_cost: Column,
    pickup_leaves: Column,
    /// When the vehicle would have left its depot, to arrive at the next node as it does.
    delay: Column,
    drop_detour: Column,
    /// Travel times to the delivery and on from it.
    drop_travels: [Column; 2],
    /// No delivery in this block or a later one costs less.
    least_drop: f32,
}

#[derive(Debug, Default)]
pub(in super::super) struct RequestScan(Vec<Options>);

impl RequestScan {
    #[inline(always)]
    pub fn cheapest<S: Simd>(
        &mut self,
        simd: S,
        scan: &Scan,
        job: &Job,
        trial: &mut Vec<u32>,
    ) -> Place {
        let count = scan.route.blocks.len();
        if self.0.len() < count {
            self.0.resize(count, Options::default());
        }
        let (options, mut best) = (&mut self.0[..count], Place::NONE);
        if survey_pickups(simd, scan, job, options) >= scan.bound {
            return best;
        }
        survey_deliveries(simd, scan, job, options, trial, &mut best);
        for (number, own) in options.iter().enumerate() {
            let floors = own.pickup_cost.load(simd) + own.least_drop;
            for lane in set_lanes(floors.simd_lt(smaller(scan.bound, best.cost)).to_bitmask()) {
                if floors[lane] < best.cost {
                    deliver_after(
                        simd,
                        scan,
                        job,
                        options,
                        number * LANES + lane,
                        trial,
                        &mut best,
                    );
                }
            }
        }
        best
    }
}

/// Gives the lowest cost of the pickup.
#[inline(always)]
fn survey_pickups<S: Simd>(simd: S, scan: &Scan, job: &Job, options: &mut [Options]) -> f32 {
    let (route, site, barred) =
        (scan.route, scan.model.site(job.first), f32x8::splat(simd, f32::INFINITY));
    let (mut least, mut carry) = (barred, f32x8::splat(simd, 0.0));
    for (number, (own, block)) in options.iter_mut().zip(&route.blocks).enumerate() {
        let ways = scan.ways::<S, false>(simd, job.first, number, &mut carry);
        let is_barred = route.loads[number].pickup_room.load(simd).simd_lt(job.size)
            | places(simd, number).simd_eq(scan.overlooked);
        let mut arrival =
            is_barred.select(barred, (ways.there - block.legs.load(simd)) * scan.rate());
        let mut cost = arrival + ways.onward * scan.rate();
        if scan.model.is_timed {
            let (times, travels) =
                (&route.times[number], scan.travels(simd, job.first, number, ways));
            let (leaves, busy) =
                (times.leaves.load(simd), times.busy.load(simd) + times.travel.load(simd));
            let (late, next) = lateness(simd, site, times, leaves, travels);
            cost += late * scan.prices.time;
            arrival += (leaves + travels.there - site.closes).max(0.0) * scan.prices.time;
            own.pickup_leaves.store(next - travels.onward);
            own.delay.store(next.min(times.latest.load(simd)) - busy);
        }
        own.pickup_cost.store(cost);
        own.arrival_cost.store(arrival);
        least = least.min(cost);
    }
    least.reduce_min()
}

/// Also tries the delivery right after the pickup.
#[inline(always)]
fn survey_deliveries<S: Simd>(
    simd: S,
    scan: &Scan,
    job: &Job,
    options: &mut [Options],
    trial: &mut Vec<u32>,
    best: &mut Place,
) {
    let (model, route, site) = (scan.model, scan.route, scan.model.site(job.last));
    let direct = model.distance(job.first, job.last);
    let direct_travel = f32x8::splat(simd, model.travel(direct, job.first, job.last));
    let (mut lowest, mut carry) = (Lowest::new(simd, route), f32x8::splat(simd, 0.0));
    for (number, (own, block)) in options.iter_mut().zip(&route.blocks).enumerate() {
        let ways = scan.ways::<S, false>(simd, job.last, number, &mut carry);
        let mut alone = (ways.there + ways.onward - block.legs.load(simd)) * scan.rate();
        let mut together = own.arrival_cost.load(simd) + (ways.onward + direct) * scan.rate();
        own.drop_detour.store(alone);
        if model.is_timed {
            let (times, travels) =
                (&route.times[number], scan.travels(simd, job.last, number, ways));
            own.drop_travels[0].store(travels.there);
            own.drop_travels[1].store(travels.onward);
            alone +=
                lateness(simd, site, times, times.leaves.load(simd), travels).0 * scan.prices.time;
            let travels = Ways { there: direct_travel, ..travels };
            together += lateness(simd, site, times, own.pickup_leaves.load(simd), travels).0
                * scan.prices.time;
        }
        own.least_drop = alone.reduce_min();
        if model.needs_walk {
            scan.walk_each(number, together, |at| ([at; 2], [job.first, job.last]), trial, best);
        } else {
            lowest.offer(simd, number, together);
        }
    }
    if !model.needs_walk {
        *best = lowest.place();
    }
    let mut least = f32::INFINITY;
    for own in options.iter_mut().rev() {
        least = smaller(least, own.least_drop);
        own.least_drop = least;
    }
}

/// Tries the places after that of the pickup, as far as there is room.
#[inline(always)]
fn deliver_after<S: Simd>(
    simd: S,
    scan: &Scan,
    job: &Job,
    options: &[Options],
    first: usize,
    trial: &mut Vec<u32>,
    best: &mut Place,
) {
    let (model, route, site) = (scan.model, scan.route, scan.model.site(job.last));
    let start = &options[first / LANES];
    let (pickup, delay) = (start.pickup_cost.0[first % LANES], start.delay.0[first % LANES]);
    let (mut lowest, limit) = (Lowest::new(simd, route), smaller(scan.bound, best.cost) - pickup);
    for (number, own) in options.iter().enumerate().skip((first + 1) / LANES) {
        let mut costs = own.drop_detour.load(simd) + pickup;
        if model.is_timed {
            let times = &route.times[number];
            let leaves = times.leaves.load(simd).max(times.busy.load(simd) + delay);
            let travels = Ways {
                there: own.drop_travels[0].load(simd),
                onward: own.drop_travels[1].load(simd),
            };
            costs += lateness(simd, site, times, leaves, travels).0 * scan.prices.time;
        }
        let (places, room) = (places(simd, number), route.loads[number].pickup_room.load(simd));
        let is_later = places.simd_gt(first as u32);
        let full = (is_later & room.simd_lt(job.size)).to_bitmask();
        let end = (number * LANES) as u32 + full.trailing_zeros();
        costs = (is_later & places.simd_lt(end)).select(costs, f32x8::splat(simd, f32::INFINITY));
        if model.needs_walk {
            scan.walk_each(
                number,
                costs,
                |last| ([first, last], [job.first, job.last]),
                trial,
                best,
            );
        } else {
            lowest.offer(simd, number, costs);
        }
        if full != 0 || options.get(number + 1).is_none_or(|next| next.least_drop >= limit) {
            break;
        }
    }
    let found = lowest.place();
    if found.cost < best.cost {
        *best = Place { first: first as u32, ..found };
    }
}
