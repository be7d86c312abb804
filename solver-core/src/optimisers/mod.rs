//! Search methods over real vectors. Each works with any decoder.

pub(crate) mod ga;
pub(crate) mod glnpso;
pub(crate) mod mcpso;
mod near_neighbour;
pub(crate) mod pso;
pub(crate) mod swarm;
