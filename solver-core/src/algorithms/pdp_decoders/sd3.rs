//! SD3: a priority list of operations, and a circle for each vehicle (Algorithm 2).

use fearless_simd::{dispatch, f32x16, prelude::*};
use fearless_simd_macros::simd;

use super::{
    CAPABILITIES, Construction, IDLE_LAST, MERGE_STATION, RANK_STATION, REPAIR, STEERED,
    VEHICLE_WEIGHT, build, ranking::VehicleQueue,
};
use crate::{
    DecoderKind, Param, Params,
    search::{
        Bounds, VEHICLES,
        lanes::{LANES, load, squared_distance},
        pdp::{Pair, PdpModel, PdpSolution, PriorityList, Vehicle},
    },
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
    capabilities: CAPABILITIES,
    build: build::<Sd3>,
};

/// A request's points in the layout.
#[derive(Debug)]
pub(super) struct RequestPoints {
    ends: [[f32; 2]; 2],
    /// Eqs. 17 and 18.
    pub middle: [f32; 2],
    /// The vehicles that start at the pickup or end at the delivery, each with the request's other end.
    stationed: Vec<(usize, [f32; 2])>,
}

pub(super) struct Sd3 {
    priorities: PriorityList,
    radius: f32,
    vehicles: usize,
    pub requests: Vec<RequestPoints>,
    /// Per vehicle: x, y and the squared radius. They are padded to whole blocks with circles that cover nothing.
    circles: [Vec<f32>; 3],
    /// Per vehicle, its squared score, or infinity if it is not a candidate.
    pub scores: Vec<f32>,
    ranking: VehicleQueue,
}

impl Sd3 {
    /// Step 2.
    pub fn load_circles(&mut self, values: &[f32]) {
        for (vehicle, &[x, y, radius]) in values.as_chunks().0.iter().enumerate() {
            (self.circles[0][vehicle], self.circles[1][vehicle], self.circles[2][vehicle]) =
                (x, y, radius * radius);
        }
    }

    /// Step 3, as the prose has it: a vehicle must cover the middle or an end, and the scores of Eqs. 19 and 20 are
    /// halved. Returns whether any vehicle is a candidate.
    #[inline(always)]
    pub fn score<S: Simd>(&mut self, simd: S, request: usize) -> bool {
        let (RequestPoints { ends, middle, stationed }, [xs, ys, squared_radii]) =
            (&self.requests[request], &self.circles);
        let mut any = false;
        for at in (0..xs.len()).step_by(LANES) {
            let (x, y) = (load(simd, xs, at), load(simd, ys, at));
            let to_middle = squared_distance(x, y, *middle);
            let nearest =
                to_middle.min(squared_distance(x, y, ends[0])).min(squared_distance(x, y, ends[1]));
            let covers = nearest.simd_le(load(simd, squared_radii, at));
            covers
                .select(to_middle, f32x16::splat(simd, f32::INFINITY))
                .store_slice(&mut self.scores[at..at + LANES]);
            any |= covers.any_true();
        }
        for &(vehicle, other_end) in stationed {
            if self.scores[vehicle].is_finite() {
                let (dx, dy) = (other_end[0] - xs[vehicle], other_end[1] - ys[vehicle]);
                self.scores[vehicle] = (dx * dx + dy * dy) / 4.0;
            }
        }
        any
    }
}

impl Construction for Sd3 {
    fn new(model: &PdpModel, vehicles: usize, params: &Params) -> Self {
        let problem = model.problem;
        let points = |pair: &Pair| {
            let [from, to] = [pair.pickup, pair.delivery].map(|stop| problem.layout().point(stop));
            let other_end = |(index, vehicle): (usize, &Vehicle)| {
                let starts_here = problem.distance(vehicle.start, pair.pickup) == 0.0;
                let ends_here = problem.distance(pair.delivery, vehicle.end) == 0.0;
                (starts_here || ends_here).then_some((index, if starts_here { to } else { from }))
            };
            let stationed =
                model.vehicles[..vehicles].iter().enumerate().filter_map(other_end).collect();
            let middle = [0, 1].map(|axis| (from[axis] + to[axis]) / 2.0);
            RequestPoints { ends: [from, to], middle, stationed }
        };
        Self {
            priorities: PriorityList::new(model),
            radius: params.real(&RADIUS) as f32,
            vehicles,
            requests: model.pairs.iter().map(points).collect(),
            circles: [(); 3].map(|()| vec![-1.0; vehicles.next_multiple_of(LANES)]),
            scores: vec![0.0; vehicles.next_multiple_of(LANES)],
            ranking: VehicleQueue::new(vehicles),
        }
    }

    fn bounds(&self, model: &PdpModel) -> Vec<Bounds> {
        let [width, height] = model.problem.layout().extent;
        let circle = [width, height, self.radius].map(Bounds::up_to);
        [vec![Bounds::up_to(1.0); 2 * model.pairs.len()], circle.repeat(self.vehicles)].concat()
    }

    fn construct(&mut self, model: &PdpModel, position: &[f32], solution: &mut PdpSolution) {
        let (priorities, circles) = position.split_at(2 * model.pairs.len());
        self.priorities.load(model, priorities);
        self.load_circles(circles);
        solution.clear(model);
        dispatch!(model.problem.simd, simd => build_routes(simd, self, model, solution));
    }
}

/// Step 4.
#[simd]
fn build_routes<S: Simd>(simd: S, sd3: &mut Sd3, model: &PdpModel, solution: &mut PdpSolution) {
    'requests: for rank in 0..model.pairs.len() {
        let request = sd3.priorities.order[rank] as usize;
        if sd3.score(simd, request) {
            sd3.ranking.fill(sd3.scores[..sd3.vehicles].iter().copied());
            while let Some(vehicle) = sd3.ranking.pop() {
                if sd3.priorities.try_add(model, &mut solution.routes[vehicle], request) {
                    continue 'requests;
                }
            }
        }
        solution.unserved.push(request);
    }
}
