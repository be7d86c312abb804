//! Selective pickup and delivery: the most profit for the least distance (Peng, Al Chami, Manier & Manier).

mod archive;
mod exact;
mod local_search;
mod mopso;

pub(crate) use self::{exact::EXACT_FRONT, mopso::MOPSO};
use crate::{
    Feature::*,
    Instance,
    search::{Capabilities, pdp::PdpModel},
};

const CAPABILITIES: Capabilities = Capabilities {
    hints: &[(
        &[LeastCost, VehiclesFirst],
        "needs requests with profits, and the objective profit-distance",
    )],
    ..PdpModel::CAPABILITIES.with_features(&[Profits])
};

/// The profit of each request.
fn profits(instance: &Instance) -> Vec<f64> {
    instance.requests.iter().map(|request| request.profit.unwrap_or(0.0)).collect()
}
