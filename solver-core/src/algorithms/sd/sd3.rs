//! SD3: a priority list of operations, and a circle for each vehicle (Algorithm 2).

use fearless_simd::{dispatch, f32x16, prelude::*};
use fearless_simd_macros::simd;

use super::{
    Construction, IDLE_LAST, MERGE_STATION, RANK_STATION, REPAIR, Ranking, STEERED, SUPPORT, Sd,
    VEHICLE_WEIGHT, vehicle_count,
};
use crate::{
    DecoderKind, Param,
    search::decoder::{Bounds, VEHICLES},
    search::lanes::{LANES, load, squared_to},
    search::paired::{Network, Plan, Priorities},
};

const RADIUS: Param = Param::real("radius", 0.12, 0.0, 20.0)
    .ours("Largest coverage radius, in longer sides of the nodes' bounding box");

pub(crate) const SD3: DecoderKind = DecoderKind {
    name: "sd3",
    revision: 2,
    summary: "Priorities of pickups and deliveries, and a circle per vehicle (Kachitvichyanukul et al. 2015)",
    params: &[
        VEHICLES,
        REPAIR,
        IDLE_LAST,
        RANK_STATION,
        MERGE_STATION,
        STEERED,
        VEHICLE_WEIGHT,
        RADIUS,
    ],
    support: SUPPORT,
    build: |problem, params| {
        let network = Network::new(problem);
        let sd3 = Sd3::new(&network, vehicle_count(&network, params), params.real(&RADIUS) as f32);
        Box::new(Sd::new(network, sd3, params))
    },
};

/// A request on the map.
#[derive(Debug)]
pub(super) struct Shipment {
    ends: [[f32; 2]; 2],
    /// Eqs. 17 and 18.
    pub middle: [f32; 2],
    /// The vehicles that start at its pickup or end at its delivery, each with its other end.
    stationed: Vec<(usize, [f32; 2])>,
}

pub(super) struct Sd3 {
    priorities: Priorities,
    radius: f32,
    vehicles: usize,
    pub shipments: Vec<Shipment>,
    /// Per vehicle: x, y and the squared radius. They fill whole blocks, and spare ones cover nothing.
    circles: [Vec<f32>; 3],
    /// Per vehicle, squared; infinite if it is no candidate.
    pub scores: Vec<f32>,
    ranking: Ranking,
}

#[inline(always)]
fn squared(point: [f32; 2], x: f32, y: f32) -> f32 {
    (point[0] - x) * (point[0] - x) + (point[1] - y) * (point[1] - y)
}

impl Sd3 {
    pub fn new(network: &Network, vehicles: usize, radius: f32) -> Self {
        let (problem, map) = (network.problem, network.problem.map());
        let shipment = |job: &crate::search::paired::Job| {
            let [from, to] = [job.pickup, job.delivery].map(|stop| map.point(stop));
            let other_end = |(index, vehicle): (usize, &crate::search::paired::Vehicle)| match () {
                () if problem.distance(vehicle.start, job.pickup) == 0.0 => Some((index, to)),
                () if problem.distance(job.delivery, vehicle.end) == 0.0 => Some((index, from)),
                () => None,
            };
            let stationed =
                network.vehicles[..vehicles].iter().enumerate().filter_map(other_end).collect();
            Shipment {
                ends: [from, to],
                middle: [0, 1].map(|axis| (from[axis] + to[axis]) / 2.0),
                stationed,
            }
        };
        Self {
            priorities: Priorities::new(network),
            radius,
            vehicles,
            shipments: network.jobs.iter().map(shipment).collect(),
            circles: [(); 3].map(|()| vec![-1.0; vehicles.next_multiple_of(LANES)]),
            scores: vec![0.0; vehicles.next_multiple_of(LANES)],
            ranking: Ranking::new(vehicles),
        }
    }

    /// Step 2.
    pub fn read_circles(&mut self, values: &[f32]) {
        for (vehicle, &[x, y, radius]) in values.as_chunks().0.iter().enumerate() {
            (self.circles[0][vehicle], self.circles[1][vehicle], self.circles[2][vehicle]) =
                (x, y, radius * radius);
        }
    }

    /// Step 3, as the prose has it: a vehicle must cover the middle or an end, and the scores of
    /// Eqs. 19 and 20 are halved. Says whether any vehicle is a candidate.
    #[inline(always)]
    pub fn score<S: Simd>(&mut self, simd: S, request: usize) -> bool {
        let (Shipment { ends, middle, stationed }, [xs, ys, reaches]) =
            (&self.shipments[request], &self.circles);
        let mut any = false;
        for at in (0..xs.len()).step_by(LANES) {
            let (x, y) = (load(simd, xs, at), load(simd, ys, at));
            let to_middle = squared_to(x, y, *middle);
            let nearest = to_middle.min(squared_to(x, y, ends[0])).min(squared_to(x, y, ends[1]));
            let covers = nearest.simd_le(load(simd, reaches, at));
            covers
                .select(to_middle, f32x16::splat(simd, f32::INFINITY))
                .store_slice(&mut self.scores[at..at + LANES]);
            any |= covers.any_true();
        }
        for &(vehicle, other_end) in stationed {
            if self.scores[vehicle].is_finite() {
                self.scores[vehicle] = squared(other_end, xs[vehicle], ys[vehicle]) / 4.0;
            }
        }
        any
    }
}

impl Construction for Sd3 {
    fn bounds(&self, network: &Network) -> Vec<Bounds> {
        let [width, height] = network.problem.map().extent;
        let circle = [width, height, self.radius].map(|high| Bounds { low: 0.0, high });
        [vec![Bounds { low: 0.0, high: 1.0 }; 2 * network.jobs.len()], circle.repeat(self.vehicles)]
            .concat()
    }

    fn construct(&mut self, network: &Network, position: &[f32], plan: &mut Plan) {
        let (priorities, circles) = position.split_at(2 * network.jobs.len());
        self.priorities.read(network, priorities);
        self.read_circles(circles);
        plan.clear(network);
        dispatch!(network.problem.simd, simd => build_routes(simd, self, network, plan));
    }
}

/// Step 4.
#[simd]
fn build_routes<S: Simd>(simd: S, sd3: &mut Sd3, network: &Network, plan: &mut Plan) {
    'requests: for rank in 0..network.jobs.len() {
        let request = sd3.priorities.order[rank] as usize;
        if sd3.score(simd, request) {
            sd3.ranking.fill(sd3.scores[..sd3.vehicles].iter().copied());
            while let Some(vehicle) = sd3.ranking.pop() {
                if sd3.priorities.try_add(network, &mut plan.routes[vehicle], request) {
                    continue 'requests;
                }
            }
        }
        plan.unserved.push(request);
    }
}
