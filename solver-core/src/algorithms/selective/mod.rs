//! Selective pickup and delivery: the most profit for the least distance (Peng, Al Chami, Manier & Manier).

mod archive;
mod exact;
mod local_search;
mod mopso;

pub(crate) use self::{exact::EXACT_FRONT, mopso::MOPSO};
use crate::{Feature::*, Instance, search::Support};

const SUPPORT: Support = Support {
    advice: &[(
        &[LeastCost, VehiclesFirst],
        "needs requests with profits, and the objective profit-distance",
    )],
    ..Support::of(&[
        PairedRequests,
        SeveralDepots,
        MixedFleet,
        Capacities,
        LimitedFleet,
        ServiceTimes,
        DurationLimits,
        DistanceMatrix,
        ForbiddenArcs,
        TimeWindows,
        TravelTimes,
        SharedLocations,
        Profits,
    ])
};

/// By request.
fn profits(instance: &Instance) -> Vec<f64> {
    instance.requests.iter().map(|request| request.profit.unwrap_or(0.0)).collect()
}
