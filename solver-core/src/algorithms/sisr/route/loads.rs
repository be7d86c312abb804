//! The loads along a route with pickups or several trips.

use super::{Column, LANES, Model, Route};
use crate::search::larger;

#[derive(Clone, Copy, Debug, Default)]
pub(in super::super) struct Loads {
    /// What a stop at this place may deliver without adding to the overload.
    pub delivery_room: Column,
    /// What it may pick up. With requests, the room on this leg alone.
    pub pickup_room: Column,
    /// With backhauls: 1 if only they may come here, -1 if they may not, and else 0.
    pub phase: Column,
    /// With release times: travel and service before this trip, and its latest start.
    pub busy_before_trip: Column,
    pub latest_release: Column,
}

impl Route {
    pub(super) fn sum_loads(&mut self, model: &Model) {
        self.loads.resize(self.blocks.len(), Loads::default());
        if model.is_paired {
            return self.sum_requests(model);
        }
        (self.totals.peak, self.totals.excess.load) = (0.0, 0.0);
        let (mut first, end) = (1, self.nodes.len() - 1);
        while first <= end {
            let is_depot = |&at: &usize| self.nodes[at] < model.depots;
            let last =
                if model.has_reloads { (first..end).find(is_depot).unwrap_or(end) } else { end };
            self.sum_trip(model, first, last);
            first = last + 1;
        }
    }

    /// A request's goods stay on board during a reload.
    fn sum_requests(&mut self, model: &Model) {
        let (capacity, mut load, mut peak) = (model.kinds[self.totals.kind].capacity, 0.0, 0.0);
        for (nodes, loads) in self.nodes.chunks(LANES).zip(&mut self.loads) {
            for (&node, room) in nodes.iter().zip(&mut loads.pickup_room.0) {
                *room = capacity - load;
                load += model.site(node).pickup;
                peak = larger(peak, load);
            }
        }
        (self.totals.peak, self.totals.excess.load) = (peak, larger(peak - capacity, 0.0));
    }

    /// Of the places from `first` to `last`, where the trip's depot is.
    fn sum_trip(&mut self, model: &Model, first: usize, last: usize) {
        let (stops, loads) = (&self.nodes[first..=last], &mut self.loads[..]);
        // Loads are relative to that at the start, until it is known.
        let (mut load, mut highest, mut delivered) = (0.0, 0.0, 0.0);
        for (at, &stop) in (first..).zip(stops) {
            let (site, own) = (model.site(stop), &mut loads[at / LANES]);
            highest = larger(highest, load);
            (own.delivery_room.0[at % LANES], own.pickup_room.0[at % LANES]) = (highest, load);
            (load, delivered) = (load + (site.pickup - site.delivery), delivered + site.delivery);
        }
        let (peak, capacity) = (delivered + highest, model.kinds[self.totals.kind].capacity);
        let (ceiling, mut highest) = (larger(capacity, peak) - delivered, f32::NEG_INFINITY);
        for at in (first..last + 1).rev() {
            let (own, lane) = (&mut loads[at / LANES], at % LANES);
            highest = larger(highest, own.pickup_room.0[lane]);
            own.delivery_room.0[lane] = ceiling - own.delivery_room.0[lane];
            own.pickup_room.0[lane] = ceiling - highest;
        }
        let mut overload = larger(peak - capacity, 0.0);
        if model.has_backhauls {
            let is_delivery = |&&stop: &&u32| !model.site(stop).is_backhaul;
            let turn = first + stops[..last - first].iter().take_while(is_delivery).count();
            for at in first..last + 1 {
                loads[at / LANES].phase.0[at % LANES] = at.cmp(&turn) as i8 as f32;
            }
            if turn == first && !model.instance.backhauls_alone {
                (loads[first / LANES].phase.0[first % LANES], overload) = (-1.0, peak);
            }
        }
        self.totals.peak = larger(self.totals.peak, peak);
        self.totals.excess.load += overload;
    }
}
