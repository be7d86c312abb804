//! The declarations of an algorithm and of a decoder.

use super::{Capabilities, Decoder, Monitor};
use crate::{Configuration, Param, Params, Problem, Program, StopRule, search::DenseProblem};

/// An algorithm's entry point. The `u64` is the seed.
#[derive(Clone, Copy, Debug)]
pub(crate) enum EntryPoint {
    /// Needs the full distance matrix.
    Dense(fn(&DenseProblem, &Configuration, u64, &mut Monitor)),
    Sparse(fn(&Problem, &Configuration, u64, &mut Monitor)),
}

/// A search method.
#[derive(Debug)]
pub struct Algorithm {
    /// Its name in a grid.
    pub name: &'static str,
    /// Raised by every change that alters its seeded results.
    pub revision: u32,
    /// What it is and where it comes from.
    pub summary: &'static str,
    /// Its own parameters. A chosen decoder adds more.
    pub params: &'static [Param],
    /// The stop rule that applies when none is given.
    pub default_stop: StopRule,
    /// `None` if the algorithm never reads the instance. Then its decoder or its program's input form decides.
    pub(crate) capabilities: Option<Capabilities>,
    /// `None` for an outside program.
    pub(crate) run: Option<EntryPoint>,
}

impl Algorithm {
    /// What a worker states of each algorithm that it can start from a given solution.
    #[doc(hidden)]
    pub const WARM_START_CAPABILITY: &str = "start_from";

    /// Whether it can start from a given solution, at least with some parameters.
    #[doc(hidden)]
    pub fn has_warm_start(&self) -> bool {
        self.name == Program::ALGORITHM || self.capabilities.is_some_and(|own| own.warm_start)
    }
}

/// A way to turn a vector of reals into routes.
#[derive(Debug)]
pub struct DecoderKind {
    /// Its name in a grid.
    pub name: &'static str,
    /// Raised by every change that alters what a position decodes to.
    pub revision: u32,
    /// What it is and where it comes from.
    pub summary: &'static str,
    /// Its parameters.
    pub params: &'static [Param],
    pub(crate) capabilities: Capabilities,
    pub(crate) build: for<'p> fn(&'p DenseProblem, &Params) -> Box<dyn Decoder + Send + 'p>,
}
