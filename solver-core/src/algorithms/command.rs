//! The algorithm `command`: an outside program, which a worker runs.

use crate::{Algorithm, Program, StopRule};

pub(crate) const COMMAND: Algorithm = Algorithm {
    name: Program::ALGORITHM,
    revision: 1,
    summary: "Any program: it gets an instance file and returns routes",
    params: &[],
    default_stop: StopRule::NONE,
    capabilities: None,
    run: None,
};
