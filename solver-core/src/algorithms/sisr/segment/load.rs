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
    /// The exact segment of a stop in one dimension.
    #[inline(always)]
    pub fn of_stop(model: &Model, stop: u32, dimension: usize) -> Self {
        let (instance, index) = (model.instance, stop as usize);
        let job = model.node(stop).job;
        if !(model.has_requests && model.job(job).is_request()) {
            return Self::new(
                instance.delivery(index, dimension),
                instance.pickup(index, dimension),
            );
        }
        let amount = instance.amount(job as usize, dimension);
        Self::of_pickup(if model.job(job).first == stop { amount } else { -amount })
    }
}
