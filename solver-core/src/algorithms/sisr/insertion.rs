//! The cheapest place for a job in one route. A scan works on eight places at once, and has no branch
//! that depends on a place, since those are mispredicted too often.

mod request;
mod trip;

use fearless_simd::{f32x8, prelude::*};

pub(super) use self::{
    request::RequestScan,
    trip::{new_trip, reload_on_the_way},
};
use super::{
    columns::{Column, LANES, places, positive, previous},
    metric::Metric,
    model::{Job, Kind, Model, Site},
    route::{Excess, Route, Times, walked},
};
use crate::search::{lanes::set_lanes, larger};

/// A job's stops go to these places of a route as it is now.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Place {
    pub cost: f32,
    pub first: u32,
    pub last: u32,
}

impl Place {
    pub const NONE: Self = Self { cost: f32::INFINITY, first: 0, last: 0 };
}

/// A route that is offered a job.
#[derive(Clone, Copy)]
pub(super) struct Scan<'s> {
    pub model: &'s Model<'s>,
    pub route: &'s Route,
    pub prices: Excess,
    /// Only a place that costs less is of interest.
    pub bound: f32,
    /// The place that a blink overlooks, or 0.
    pub overlooked: u32,
}

/// For each place of a block, the way to a stop and on from it.
#[derive(Clone, Copy)]
struct Ways<S: Simd> {
    there: f32x8<S>,
    onward: f32x8<S>,
}

/// The lowest cost of each lane, with its place in its last bits.
struct Lowest<S: Simd> {
    keys: f32x8<S>,
    place_bits: u32,
}

impl<S: Simd> Lowest<S> {
    #[inline(always)]
    fn new(simd: S, route: &Route) -> Self {
        let lanes = (route.blocks.len() * LANES) as u32;
        Self {
            keys: f32x8::splat(simd, f32::MAX),
            place_bits: u32::MAX >> (lanes - 1).leading_zeros(),
        }
    }

    #[inline(always)]
    fn offer(&mut self, simd: S, block: usize, costs: f32x8<S>) {
        let bits = costs.min(f32::MAX).to_bits() & !self.place_bits | places(simd, block);
        self.keys = self.keys.min(f32x8::from_bits(bits));
    }

    #[inline(always)]
    fn place(&self) -> Place {
        let bits = self.keys.reduce_min().to_bits();
        let at = bits & self.place_bits;
        Place { cost: f32::from_bits(bits & !self.place_bits), first: at, last: at }
    }
}

impl<'s> Scan<'s> {
    #[inline(always)]
    fn kind(&self) -> &'s Kind {
        &self.model.kinds[self.route.totals.kind]
    }

    /// The cost of a unit of distance. It is not 0, so that a lane that is no place stays infinite.
    #[inline(always)]
    fn rate(&self) -> f32 {
        larger(self.kind().distance_cost as f32, 1e-20)
    }

    /// The shortest detour, for a model in the plane in which nothing else depends on the place.
    #[inline(always)]
    pub fn plainly<S: Simd>(&self, simd: S, stop: u32) -> Place {
        let (mut lowest, mut carry) = (Lowest::new(simd, self.route), f32x8::splat(simd, 0.0));
        for (number, block) in self.route.blocks.iter().enumerate() {
            let Ways { there, onward } = self.ways::<S, true>(simd, stop, number, &mut carry);
            lowest.offer(simd, number, there + onward - block.legs.load(simd));
        }
        let place = lowest.place();
        Place { cost: self.rate() * place.cost, ..place }
    }

    /// The cheapest place. Without profiles, its cost leaves out the overload, which is the same everywhere.
    #[inline(always)]
    pub fn for_stop<S: Simd>(&self, simd: S, stop: u32, trial: &mut Vec<u32>) -> Place {
        let (model, route, site) = (self.model, self.route, self.model.site(stop));
        let (mut lowest, mut carry) = (Lowest::new(simd, route), f32x8::splat(simd, 0.0));
        let (barred, mut walked) = (f32x8::splat(simd, f32::INFINITY), Place::NONE);
        for (number, block) in route.blocks.iter().enumerate() {
            let ways = self.ways::<S, false>(simd, stop, number, &mut carry);
            let mut costs = (ways.there + ways.onward - block.legs.load(simd)) * self.rate();
            if model.has_profiles {
                let loads = &route.loads[number];
                let overload = (-loads.delivery_room.load(simd) + site.delivery)
                    .max(-loads.pickup_room.load(simd) + site.pickup);
                costs += positive(overload) * self.prices.load;
                if model.has_backhauls {
                    let side = if site.is_backhaul { -1.0 } else { 1.0 };
                    costs = loads.phase.load(simd).simd_eq(side).select(barred, costs);
                }
            }
            if model.is_timed {
                costs +=
                    self.added_time(simd, site, number, self.travels(simd, stop, number, ways))
                        * self.prices.time;
            }
            costs = places(simd, number).simd_eq(self.overlooked).select(barred, costs);
            if model.needs_walk {
                self.walk_each(number, costs, |at| ([at; 2], [stop; 2]), trial, &mut walked);
            } else {
                lowest.offer(simd, number, costs);
            }
        }
        if model.needs_walk { walked } else { lowest.place() }
    }

    /// Blocks must come in order, since `carry` holds the distances to the one before.
    #[inline(always)]
    fn ways<S: Simd, const PLANE: bool>(
        &self,
        simd: S,
        stop: u32,
        number: usize,
        carry: &mut f32x8<S>,
    ) -> Ways<S> {
        let (model, route) = (self.model, self.route);
        let (to, onward) = match &model.metric {
            Metric::Plane(plane) => {
                let (block, [x, y]) = (&route.blocks[number], model.site(stop).point);
                let lengths = plane.lengths(block.x.load(simd) - x, block.y.load(simd) - y);
                (lengths, lengths)
            }
            _ if PLANE => unreachable!("a plain model lies in the plane"),
            Metric::Table(table) => {
                let (nodes, from) = (route.nodes_from(number * LANES), table.from(stop));
                let onward = f32x8::from_fn(
                    simd,
                    #[inline(always)]
                    |lane| from[nodes[lane] as usize],
                );
                if model.metric.is_symmetric() {
                    (onward, onward)
                } else {
                    (
                        f32x8::from_fn(
                            simd,
                            #[inline(always)]
                            |lane| table.to(stop)[nodes[lane] as usize],
                        ),
                        onward,
                    )
                }
            }
            Metric::Formula => {
                let lengths = f32x8::load_array(
                    simd,
                    by_formula(model, stop, route.nodes_from(number * LANES)),
                );
                (lengths, lengths)
            }
        };
        Ways { there: previous(carry, to), onward }
    }

    /// The times that the ways take.
    #[inline(always)]
    fn travels<S: Simd>(&self, simd: S, stop: u32, number: usize, ways: Ways<S>) -> Ways<S> {
        if self.model.time_is_distance {
            return ways;
        }
        let [there, onward] = travel_times(
            self.model,
            self.route,
            stop,
            number,
            [ways.there.to_array(), ways.onward.to_array()],
        );
        Ways { there: f32x8::load_array(simd, there), onward: f32x8::load_array(simd, onward) }
    }

    /// The lateness and overtime that a stop adds.
    #[inline(always)]
    fn added_time<S: Simd>(
        &self,
        simd: S,
        site: &Site,
        number: usize,
        travels: Ways<S>,
    ) -> f32x8<S> {
        let (model, route, times) = (self.model, self.route, &self.route.times[number]);
        let (busy, mut leaves) = (times.busy.load(simd), times.leaves.load(simd));
        let mut added = f32x8::splat(simd, 0.0);
        if model.has_releases {
            let loads = &route.loads[number];
            let latest = loads.latest_release.load(simd);
            added = positive(-latest + site.release);
            leaves =
                leaves.max(latest.min(site.release) + (busy - loads.busy_before_trip.load(simd)));
        }
        added += lateness(simd, site, times, leaves, travels).0;
        if model.has_shifts {
            let (leg, reached) = (times.travel.load(simd), busy + travels.there);
            let delay = travels.there + travels.onward - leg + site.service;
            let (after, before) =
                (times.departure_after.load(simd), times.departure_before.load(simd));
            let (ahead, behind) = (leaves - busy, times.latest.load(simd) - (busy + leg));
            let wait = positive(ahead.max(after) - before.min(behind));
            let earliest = ahead.max(after - delay).max(-reached + site.opens);
            let latest = before.min(behind - delay).min(-reached + site.closes);
            let spare = self.kind().max_duration - route.busy;
            added += positive(delay + positive(earliest - latest) - wait.max(spare));
        }
        added
    }

    /// Walks the route with a job at each place whose estimate leaves it a chance. `job_at` gives
    /// the places and the stops.
    #[inline(always)]
    fn walk_each<S: Simd>(
        &self,
        number: usize,
        estimates: f32x8<S>,
        job_at: impl Fn(usize) -> ([usize; 2], [u32; 2]),
        trial: &mut Vec<u32>,
        best: &mut Place,
    ) {
        // An insertion may also end the cost of being early.
        let floors = estimates - self.route.totals.extras;
        for lane in set_lanes(floors.simd_lt(self.bound.min(best.cost)).to_bitmask()) {
            if floors[lane] < best.cost {
                let ([first, last], stops) = job_at(number * LANES + lane);
                let cost = self.walk_with([first, last], stops, trial);
                if cost < best.cost {
                    *best = Place { cost, first: first as u32, last: last as u32 };
                }
            }
        }
    }

    fn walk_with(&self, [first, last]: [usize; 2], stops: [u32; 2], trial: &mut Vec<u32>) -> f32 {
        let (route, before) = (self.route, &self.route.totals);
        trial.clone_from(&route.nodes);
        if self.model.is_paired {
            trial.insert(last, stops[1]);
        }
        trial.insert(first, stops[0]);
        let Some(after) = walked(self.model, before.kind, trial) else { return f32::INFINITY };
        let opening = if route.is_empty() { self.kind().fixed_cost } else { 0.0 };
        let added = Excess {
            load: if self.model.has_profiles {
                after.excess.load - before.excess.load
            } else {
                0.0
            },
            time: after.excess.time - before.excess.time,
        };
        (after.cost - before.cost - opening + added.at(self.prices)) as f32
    }
}

/// The lateness that a stop adds if its leg starts at `leaves`, and the arrival at the next node.
#[inline(always)]
fn lateness<S: Simd>(
    simd: S,
    site: &Site,
    times: &Times,
    leaves: f32x8<S>,
    travels: Ways<S>,
) -> (f32x8<S>, f32x8<S>) {
    let (arrives, latest) = (leaves + travels.there, times.latest.load(simd));
    let next = arrives.max(site.opens).min(site.closes) + site.service + travels.onward;
    let already = times.leaves.load(simd) + times.travel.load(simd);
    (positive(arrives - site.closes) + positive(next - latest.max(already)), next)
}

#[inline(never)]
fn by_formula(model: &Model, stop: u32, nodes: [u32; LANES]) -> [f32; LANES] {
    nodes.map(|node| model.distance(stop, node))
}

#[inline(never)]
fn travel_times(
    model: &Model,
    route: &Route,
    stop: u32,
    number: usize,
    [there, onward]: [[f32; LANES]; 2],
) -> [[f32; LANES]; 2] {
    let node = |at: usize| route.nodes[at.min(route.nodes.len() - 1)];
    let before = |lane: usize| model.real(node((number * LANES + lane).saturating_sub(1))) as u32;
    [
        std::array::from_fn(|lane| model.travel(there[lane], before(lane), stop)),
        std::array::from_fn(|lane| model.travel(onward[lane], stop, node(number * LANES + lane))),
    ]
}
