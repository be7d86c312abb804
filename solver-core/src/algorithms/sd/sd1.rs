//! SD1, reconstructed from its outline in section 4: a priority per location and a reference point
//! per vehicle. Each location's requests go, at their cheapest places, to the vehicle whose point is
//! nearest and that can take them. The paper that defines SD1 may differ.

use fearless_simd::{dispatch, prelude::*};
use fearless_simd_macros::simd;

use super::{
    Construction, IDLE_LAST, MERGE_STATION, RANK_STATION, REPAIR, Ranking, STEERED, SUPPORT, Sd,
    VEHICLE_WEIGHT, answers::Answers, vehicle_count,
};
use crate::{
    DecoderKind,
    search::decoder::{Bounds, VEHICLES},
    search::lanes::Sorter,
    search::paired::{Network, Plan},
};

pub(crate) const SD1: DecoderKind = DecoderKind {
    name: "sd1",
    revision: 2,
    summary: "Our reconstruction: a priority per location and a point per vehicle (after Kachitvichyanukul et al. 2015)",
    params: &[
        VEHICLES,
        REPAIR.ours(REPAIR.help),
        IDLE_LAST,
        RANK_STATION,
        MERGE_STATION,
        STEERED,
        VEHICLE_WEIGHT,
    ],
    support: SUPPORT,
    build: |problem, params| {
        let network = Network::new(problem);
        let sd1 = Sd1::new(&network, vehicle_count(&network, params));
        Box::new(Sd::new(network, sd1, params))
    },
};

struct Sd1 {
    vehicles: usize,
    /// The requests that start at each location that has any.
    sources: Vec<Vec<usize>>,
    sorter: Sorter,
    ranking: Ranking,
    answers: Answers,
}

impl Sd1 {
    fn new(network: &Network, vehicles: usize) -> Self {
        let mut sources = vec![Vec::new(); network.places];
        for (request, job) in network.jobs.iter().enumerate() {
            sources[network.site(job.pickup).place].push(request);
        }
        sources.retain(|requests| !requests.is_empty());
        let mut sorter = Sorter::new(sources.len());
        sorter.items.iter_mut().zip(0..).for_each(|(item, source)| *item = source);
        Self {
            vehicles,
            sources,
            sorter,
            ranking: Ranking::new(vehicles),
            answers: Answers::new(network),
        }
    }
}

impl Construction for Sd1 {
    fn bounds(&self, network: &Network) -> Vec<Bounds> {
        let point = network.problem.map().extent.map(|high| Bounds { low: 0.0, high });
        [vec![Bounds { low: 0.0, high: 1.0 }; self.sources.len()], point.repeat(self.vehicles)]
            .concat()
    }

    fn construct(&mut self, network: &Network, position: &[f32], plan: &mut Plan) {
        dispatch!(network.problem.simd, simd => construct(simd, self, network, position, plan));
    }
}

#[simd]
fn construct<S: Simd>(
    simd: S,
    sd1: &mut Sd1,
    network: &Network,
    position: &[f32],
    plan: &mut Plan,
) {
    let ((priorities, points), map) = (position.split_at(sd1.sources.len()), network.problem.map());
    sd1.sorter.keys[..priorities.len()].copy_from_slice(priorities);
    plan.clear(network);
    for &source in sd1.sorter.sort(simd, priorities.len()) {
        'requests: for &request in &sd1.sources[source as usize] {
            let job = network.jobs[request];
            sd1.ranking
                .fill(points.as_chunks().0.iter().map(|&point| map.squared_to(job.pickup, point)));
            while let Some(route) = sd1.ranking.pop().map(|vehicle| &mut plan.routes[vehicle]) {
                if let Some(after) = sd1.answers.cheapest(network, route, job).places() {
                    route.jot(job, after);
                    continue 'requests;
                }
            }
            plan.unserved.push(request);
        }
    }
}
