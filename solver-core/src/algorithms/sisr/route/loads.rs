//! The load columns of a route with pickups or several trips.

use super::{LANES, LOAD, LaneArray, Model, Route};
use crate::{algorithms::sisr::segment::LoadSegment, search::fast_max};

#[derive(Clone, Copy, Debug, Default)]
pub struct LoadColumns {
    /// How much a stop at this position may deliver without adding excess load.
    pub delivery_slack: LaneArray,
    /// How much it may pick up. With requests, the spare capacity on this leg alone.
    pub pickup_slack: LaneArray,
    /// With backhauls: 1 if only a backhaul may come here, -1 if only a linehaul may, and else 0.
    pub phase: LaneArray,
    /// With release times: the travel and service before this trip, and the trip's latest start.
    pub busy_before_trip: LaneArray,
    pub latest_release: LaneArray,
}

impl Route {
    pub(super) fn update_loads(&mut self, model: &Model) {
        self.loads.resize(self.blocks.len(), LoadColumns::default());
        if model.has_requests {
            return self.update_request_loads(model);
        }
        (self.totals.peak_load, self.totals.excess[LOAD]) = (0.0, 0.0);
        let (mut first, end) = (1, self.nodes.len() - 1);
        while first <= end {
            let is_depot = |&at: &usize| self.nodes[at] < model.depots;
            let last =
                if model.has_reloads { (first..end).find(is_depot).unwrap_or(end) } else { end };
            self.update_trip_loads(model, first, last);
            first = last + 1;
        }
    }

    /// A request's goods stay on board during a reload, so the whole route is one segment.
    fn update_request_loads(&mut self, model: &Model) {
        let (vehicle, mut load) = (self.vehicle(model), LoadSegment::of_pickup(0.0));
        for (nodes, loads) in self.nodes.chunks(LANES).zip(&mut self.loads) {
            for (&node, slack) in nodes.iter().zip(&mut loads.pickup_slack.0) {
                *slack = vehicle.capacity - load.pickup;
                load = load.join(LoadSegment::of_pickup(model.node(node).pickup));
            }
        }
        self.totals.peak_load = load.peak;
        self.totals.excess[LOAD] = vehicle.excess_load(load.peak);
    }

    /// Updates the positions from `first` to `last`. The depot that ends the trip is `nodes[last]`.
    fn update_trip_loads(&mut self, model: &Model, first: usize, last: usize) {
        let vehicle = self.vehicle(model);
        let (stops, loads) = (&self.nodes[first..=last], &mut self.loads[..]);
        // The load at the start is not known yet, so this pass stores loads relative to it.
        let (mut load, mut highest, mut delivery) = (0.0, 0.0, 0.0);
        for (at, &stop) in (first..).zip(stops) {
            let (node, block, lane) = (model.node(stop), &mut loads[at / LANES], at % LANES);
            highest = fast_max(highest, load);
            (block.delivery_slack.0[lane], block.pickup_slack.0[lane]) = (highest, load);
            (load, delivery) = (load + (node.pickup - node.delivery), delivery + node.delivery);
        }
        let peak = delivery + highest;
        let (ceiling, mut highest) =
            (fast_max(vehicle.capacity, peak) - delivery, f32::NEG_INFINITY);
        for at in (first..last + 1).rev() {
            let (block, lane) = (&mut loads[at / LANES], at % LANES);
            highest = fast_max(highest, block.pickup_slack.0[lane]);
            block.delivery_slack.0[lane] = ceiling - block.delivery_slack.0[lane];
            block.pickup_slack.0[lane] = ceiling - highest;
        }
        let mut excess = vehicle.excess_load(peak);
        if model.has_backhauls {
            let is_linehaul = |&&stop: &&u32| !model.node(stop).is_backhaul;
            let boundary = first + stops[..last - first].iter().take_while(is_linehaul).count();
            for at in first..last + 1 {
                loads[at / LANES].phase.0[at % LANES] = at.cmp(&boundary) as i8 as f32;
            }
            if boundary == first && !model.instance.backhauls_alone {
                (loads[first / LANES].phase.0[first % LANES], excess) = (-1.0, peak);
            }
        }
        self.totals.peak_load = fast_max(self.totals.peak_load, peak);
        self.totals.excess[LOAD] += excess;
    }
}
