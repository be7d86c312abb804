//! SD2: a priority list of operations, and a vehicle for each request (Algorithm 1).

use super::{
    Construction, IDLE_LAST, MERGE_STATION, RANK_STATION, REPAIR, STEERED, SUPPORT, Sd,
    VEHICLE_WEIGHT, vehicle_count,
};
use crate::{
    DecoderKind,
    search::decoder::{Bounds, VEHICLES},
    search::paired::{Network, Plan, Priorities},
};

pub(crate) const SD2: DecoderKind = DecoderKind {
    name: "sd2",
    revision: 2,
    summary: "Priorities of pickups and deliveries, and a vehicle per request (Kachitvichyanukul et al. 2015)",
    params: &[VEHICLES, REPAIR, IDLE_LAST, RANK_STATION, MERGE_STATION, STEERED, VEHICLE_WEIGHT],
    support: SUPPORT,
    build: |problem, params| {
        let network = Network::new(problem);
        let sd2 = Sd2 {
            priorities: Priorities::new(&network),
            vehicles: vehicle_count(&network, params),
        };
        Box::new(Sd::new(network, sd2, params))
    },
};

struct Sd2 {
    priorities: Priorities,
    vehicles: usize,
}

impl Construction for Sd2 {
    fn bounds(&self, network: &Network) -> Vec<Bounds> {
        let range = |high: usize, count: usize| vec![Bounds { low: 0.0, high: high as f32 }; count];
        [range(1, 2 * network.jobs.len()), range(self.vehicles, network.jobs.len())].concat()
    }

    fn construct(&mut self, network: &Network, position: &[f32], plan: &mut Plan) {
        let (priorities, vehicles) = position.split_at(2 * network.jobs.len());
        self.priorities.read(network, priorities);
        // The paper rounds up, and counts from 1.
        self.priorities.construct(network, plan, |request| vehicles[request].next_down() as usize);
    }
}
