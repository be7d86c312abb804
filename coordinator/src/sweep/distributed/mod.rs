//! Distributed runs: one run whose parts execute on several workers.
//!
//! The scheduler asks [`Placement`] where the parts go, and the engine passes their messages through [`Router`].
//! Neither knows what the parts are. For `mcpso`, the masters are the fixed parts and the slaves the movable ones.

mod placement;
mod router;

use vrplab_solver_core::Configuration;

pub use self::{placement::Placement, router::Router};

/// How many parts a run has. The default is a run that is not distributed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PartCounts {
    /// Parts that stay on the worker that holds the run's lease.
    pub fixed: u8,
    /// Parts that may run on any worker. One that moves starts again from its seed.
    pub movable: u8,
}

impl PartCounts {
    pub fn of(configuration: &Configuration) -> Self {
        configuration.distributed_swarms().map_or_else(Self::default, |swarms| Self {
            fixed: swarms.masters as u8,
            movable: swarms.slaves as u8,
        })
    }
}

/// The most slots that one run of this configuration can use.
pub fn max_slots(configuration: &Configuration) -> usize {
    usize::from(PartCounts::of(configuration).movable)
        + super::resources::Resources::of_run(configuration).slots as usize
}
