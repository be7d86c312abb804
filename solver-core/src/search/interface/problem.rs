//! The input of a search.

use std::sync::{Arc, OnceLock};

use fearless_simd::Level;

use crate::{
    Instance,
    search::{BigM, DenseProblem},
};

/// An instance prepared for search. Build it once and share it between runs and threads.
#[derive(Debug)]
pub struct Problem {
    instance: Arc<Instance>,
    pub(crate) big_m: Option<BigM>,
    pub(crate) simd: Level,
    dense: OnceLock<DenseProblem>,
}

impl Problem {
    /// Takes a valid instance. Its distance matrix is computed when a search first needs it.
    pub fn new(instance: Instance) -> Self {
        Self {
            big_m: BigM::new(&instance),
            instance: Arc::new(instance),
            simd: Level::new(),
            dense: OnceLock::new(),
        }
    }

    /// The instance it was built from.
    pub fn instance(&self) -> &Instance {
        &self.instance
    }

    pub(crate) fn dense(&self) -> &DenseProblem {
        self.dense.get_or_init(|| DenseProblem::from_shared(self.instance.clone(), self.big_m))
    }
}
