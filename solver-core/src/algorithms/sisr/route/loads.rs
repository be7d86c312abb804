//! The load columns of a route with pickups or several trips, and its loads in further dimensions.

use super::{LANES, LOAD, LaneArray, Model, Route};
use crate::{algorithms::sisr::segment::LoadSegment, search::fast_max};

#[derive(Clone, Copy, Debug, Default)]
pub struct LoadColumns {
    /// How much a stop at this position may deliver without adding excess load.
    pub delivery_slack: LaneArray,
    /// How much it may pick up. With requests, the spare capacity on this leg alone, so a single
    /// stop's pickup needs the exact evaluation.
    pub pickup_slack: LaneArray,
    /// With backhauls: 1 if only a backhaul may come here, -1 if only a linehaul may, and else 0.
    pub phase: LaneArray,
    /// With release times: the travel and service before this trip, and the trip's latest start.
    pub busy_before_trip: LaneArray,
    pub latest_release: LaneArray,
}

impl Route {
    /// Updates the first dimension.
    pub(super) fn update_loads(&mut self, model: &Model) {
        self.loads
            .resize(self.blocks.len() * model.instance.load_dimensions(), LoadColumns::default());
        let demand = |node| [model.node(node).delivery, model.node(node).pickup];
        let profile =
            Profile { model, nodes: &self.nodes, capacity: self.vehicle(model).capacity, demand };
        (self.totals.peak_load, self.totals.excess[LOAD]) =
            profile.fill(&mut self.loads, model.has_backhauls);
    }

    /// Updates the other dimensions, and adds their excess to that of the first.
    pub(super) fn update_extra_loads(&mut self, model: &Model) {
        self.extra_peaks.clear();
        for (index, &capacity) in self.vehicle(model).extra_capacities.iter().enumerate() {
            let demand = |node| model.extra_loads.of(node)[index];
            let (peak, excess) = if model.has_load_profile {
                let loads = &mut self.loads[(1 + index) * self.blocks.len()..];
                Profile { model, nodes: &self.nodes, capacity, demand }.fill(loads, false)
            } else {
                let peak: f32 = self.nodes.iter().map(|&node| demand(node)[0]).sum();
                (peak, fast_max(peak - capacity, 0.0))
            };
            self.extra_peaks.push(peak);
            self.totals.excess[LOAD] += excess;
        }
    }
}

/// The load along a route, in one dimension.
struct Profile<'r, D> {
    model: &'r Model<'r>,
    nodes: &'r [u32],
    capacity: f32,
    /// A node's `[delivery, pickup]`.
    demand: D,
}

impl<D: Fn(u32) -> [f32; 2]> Profile<'_, D> {
    /// Fills the columns, and returns the peak load and the excess.
    #[inline(always)]
    fn fill(&self, loads: &mut [LoadColumns], with_phases: bool) -> (f32, f32) {
        if !self.model.has_single_stops {
            return self.fill_for_requests(loads);
        }
        let (mut peak_load, mut excess, mut first, end) = (0.0, 0.0, 1, self.nodes.len() - 1);
        while first <= end {
            let is_depot = |&at: &usize| self.nodes[at] < self.model.depots;
            let last = if self.model.has_reloads {
                (first..end).find(is_depot).unwrap_or(end)
            } else {
                end
            };
            let peak = self.fill_trip(loads, first, last);
            let lacks_linehaul = with_phases && self.fill_phases(loads, first, last);
            excess += if lacks_linehaul { peak } else { fast_max(peak - self.capacity, 0.0) };
            (peak_load, first) = (fast_max(peak_load, peak), last + 1);
        }
        (peak_load, excess)
    }

    /// A request's goods stay on board during a reload, so the whole route is one segment.
    #[inline(always)]
    fn fill_for_requests(&self, loads: &mut [LoadColumns]) -> (f32, f32) {
        let mut load = LoadSegment::of_pickup(0.0);
        for (nodes, loads) in self.nodes.chunks(LANES).zip(loads) {
            for (&node, slack) in nodes.iter().zip(&mut loads.pickup_slack.0) {
                *slack = self.capacity - load.pickup;
                load = load.join(LoadSegment::of_pickup((self.demand)(node)[1]));
            }
        }
        (load.peak, fast_max(load.peak - self.capacity, 0.0))
    }

    /// Fills the positions from `first` to `last`, and returns the peak. The depot that ends the trip is `nodes[last]`.
    #[inline(always)]
    fn fill_trip(&self, loads: &mut [LoadColumns], first: usize, last: usize) -> f32 {
        // The load at the start is not known yet, so this pass stores loads relative to it.
        let (mut load, mut highest, mut total) = (0.0, 0.0, 0.0);
        for (at, &stop) in (first..).zip(&self.nodes[first..=last]) {
            let ([delivery, pickup], block, lane) =
                ((self.demand)(stop), &mut loads[at / LANES], at % LANES);
            highest = fast_max(highest, load);
            (block.delivery_slack.0[lane], block.pickup_slack.0[lane]) = (highest, load);
            (load, total) = (load + (pickup - delivery), total + delivery);
        }
        let peak = total + highest;
        let (ceiling, mut highest) = (fast_max(self.capacity, peak) - total, f32::NEG_INFINITY);
        for at in (first..last + 1).rev() {
            let (block, lane) = (&mut loads[at / LANES], at % LANES);
            let load = block.pickup_slack.0[lane];
            highest = if self.model.has_requests { load } else { fast_max(highest, load) };
            block.delivery_slack.0[lane] = ceiling - block.delivery_slack.0[lane];
            block.pickup_slack.0[lane] = ceiling - highest;
        }
        peak
    }

    /// Fills the phases of a trip. Returns whether the trip lacks a linehaul that it needs.
    fn fill_phases(&self, loads: &mut [LoadColumns], first: usize, last: usize) -> bool {
        let is_linehaul = |&&stop: &&u32| !self.model.node(stop).is_backhaul;
        let boundary = first + self.nodes[first..last].iter().take_while(is_linehaul).count();
        for at in first..last + 1 {
            loads[at / LANES].phase.0[at % LANES] = at.cmp(&boundary) as i8 as f32;
        }
        let lacks_linehaul = boundary == first && !self.model.instance.backhauls_alone;
        if lacks_linehaul {
            loads[first / LANES].phase.0[first % LANES] = -1.0;
        }
        lacks_linehaul
    }
}
