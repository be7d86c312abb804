//! SD2: a priority list of operations, and a vehicle for each request (Algorithm 1).

use super::{
    CAPABILITIES, Construction, IDLE_LAST, MERGE_STATION, RANK_STATION, REPAIR, STEERED,
    VEHICLE_WEIGHT, build,
};
use crate::{
    DecoderKind, Params,
    search::{
        Bounds, VEHICLES,
        pdp::{PdpModel, PdpSolution, PriorityList},
    },
};

pub(crate) const SD2: DecoderKind = DecoderKind {
    name: "sd2",
    revision: 2,
    summary: "Priorities of pickups and deliveries, and a vehicle per request (Kachitvichyanukul et al. 2015)",
    params: &[VEHICLES, REPAIR, IDLE_LAST, RANK_STATION, MERGE_STATION, STEERED, VEHICLE_WEIGHT],
    capabilities: CAPABILITIES,
    build: build::<Sd2>,
};

struct Sd2 {
    priorities: PriorityList,
    vehicles: usize,
}

impl Construction for Sd2 {
    fn new(model: &PdpModel, vehicles: usize, _: &Params) -> Self {
        Self { priorities: PriorityList::new(model), vehicles }
    }

    fn bounds(&self, model: &PdpModel) -> Vec<Bounds> {
        let range = |high: usize, count: usize| vec![Bounds::up_to(high as f32); count];
        [range(1, 2 * model.pairs.len()), range(self.vehicles, model.pairs.len())].concat()
    }

    fn construct(&mut self, model: &PdpModel, position: &[f32], solution: &mut PdpSolution) {
        let (priorities, vehicles) = position.split_at(2 * model.pairs.len());
        self.priorities.load(model, priorities);
        // The paper rounds up, and counts from 1.
        self.priorities
            .construct(model, solution, |request| vehicles[request].next_down() as usize);
    }
}
