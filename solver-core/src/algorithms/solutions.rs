//! The algorithm `solutions`: routes that were made elsewhere, which a worker looks up in a file.

use crate::{Algorithm, StopRule};

pub(crate) const SOLUTIONS: Algorithm = Algorithm {
    name: Algorithm::SOLUTIONS,
    revision: 1,
    summary: "Routes that were made elsewhere: they are read from a file, and checked",
    params: &[],
    default_stop: StopRule::NONE,
    capabilities: None,
    run: None,
};
