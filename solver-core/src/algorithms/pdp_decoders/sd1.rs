//! SD1, reconstructed from its outline in section 4: a priority per location and a reference point per vehicle. Each
//! request of a location is inserted at its cheapest positions, in the vehicle with the nearest point that can take it.
//! The paper that defines SD1 may differ.

use fearless_simd::{dispatch, prelude::*};
use fearless_simd_macros::simd;

use super::{
    CAPABILITIES, Construction, IDLE_LAST, MERGE_STATION, RANK_STATION, REPAIR, STEERED,
    VEHICLE_WEIGHT, build, insertion_cache::InsertionCache, ranking::VehicleQueue,
};
use crate::{
    DecoderKind, Params,
    search::{
        Bounds, Sorter, VEHICLES,
        pdp::{PdpModel, PdpSolution},
    },
};

pub(crate) const SD1: DecoderKind = DecoderKind {
    name: "sd1",
    revision: 2,
    summary: "Our reconstruction: a priority per location and a point per vehicle \
              (after Kachitvichyanukul et al. 2015)",
    params: &[
        VEHICLES,
        REPAIR.ours(REPAIR.help),
        IDLE_LAST,
        RANK_STATION,
        MERGE_STATION,
        STEERED,
        VEHICLE_WEIGHT,
    ],
    capabilities: CAPABILITIES,
    build: build::<Sd1>,
};

struct Sd1 {
    vehicles: usize,
    /// The requests that start at each location that has any.
    sources: Vec<Vec<usize>>,
    sorter: Sorter,
    ranking: VehicleQueue,
    cache: InsertionCache,
}

impl Construction for Sd1 {
    fn new(model: &PdpModel, vehicles: usize, _: &Params) -> Self {
        let mut sources = vec![Vec::new(); model.location_count];
        for (request, pair) in model.pairs.iter().enumerate() {
            sources[model.node(pair.pickup).location].push(request);
        }
        sources.retain(|requests| !requests.is_empty());
        let (sorter, ranking) = (Sorter::new(sources.len(), 0), VehicleQueue::new(vehicles));
        Self { vehicles, sources, sorter, ranking, cache: InsertionCache::new(model) }
    }

    fn bounds(&self, model: &PdpModel) -> Vec<Bounds> {
        let point = model.problem.layout().extent.map(Bounds::up_to);
        [vec![Bounds::up_to(1.0); self.sources.len()], point.repeat(self.vehicles)].concat()
    }

    fn construct(&mut self, model: &PdpModel, position: &[f32], solution: &mut PdpSolution) {
        dispatch!(model.problem.simd, simd => construct(simd, self, model, position, solution));
    }
}

#[simd]
fn construct<S: Simd>(
    simd: S,
    sd1: &mut Sd1,
    model: &PdpModel,
    position: &[f32],
    solution: &mut PdpSolution,
) {
    let (priorities, points) = position.split_at(sd1.sources.len());
    let (points, layout) = (points.as_chunks().0, model.problem.layout());
    solution.clear(model);
    for &source in sd1.sorter.sort_by_keys(simd, priorities) {
        'requests: for &request in &sd1.sources[source as usize] {
            let pair = model.pairs[request];
            sd1.ranking
                .fill(points.iter().map(|&point| layout.squared_distance(pair.pickup, point)));
            while let Some(route) = sd1.ranking.pop().map(|vehicle| &mut solution.routes[vehicle]) {
                if let Some(after) = sd1.cache.cheapest(model, route, pair).positions() {
                    route.insert_lazily(pair, after);
                    continue 'requests;
                }
            }
            solution.unserved.push(request);
        }
    }
}
