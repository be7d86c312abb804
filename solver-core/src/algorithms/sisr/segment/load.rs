//! The load of a vehicle.

use super::{FloatOrVector, ZERO};
use crate::algorithms::sisr::Model;

/// The loads of consecutive stops of one trip.
#[derive(Clone, Copy, Debug)]
pub struct LoadSegment<T> {
    /// Loaded at the depot for these stops.
    pub delivery: T,
    /// Collected at these stops. The delivery of a request counts as a negative pickup.
    pub pickup: T,
    /// The highest load on leaving a node. A trip's first node is its depot.
    pub peak: T,
}

impl<T: FloatOrVector> LoadSegment<T> {
    /// The segment of one node.
    #[inline(always)]
    pub fn new(delivery: T, pickup: T) -> Self {
        Self { delivery, pickup, peak: pickup }
    }

    /// The segment of a node that gets nothing from the depot.
    #[inline(always)]
    pub fn of_pickup(pickup: T) -> Self {
        Self::new(pickup.constant(ZERO), pickup)
    }

    #[inline(always)]
    pub fn join(self, next: Self) -> Self {
        Self {
            delivery: self.delivery + next.delivery,
            pickup: self.pickup + next.pickup,
            peak: (self.peak + next.delivery).fast_max(self.pickup + next.peak),
        }
    }
}

impl LoadSegment<f64> {
    /// The exact segment of a stop.
    #[inline(always)]
    pub fn of_stop(model: &Model, stop: u32) -> Self {
        let (exact, node) = (&model.instance.nodes[stop as usize], model.node(stop));
        if !model.has_requests {
            return Self::new(exact.delivery, exact.pickup);
        }
        let amount = model.instance.requests[node.job as usize].amount;
        Self::of_pickup(amount.copysign(node.pickup.into()))
    }
}
