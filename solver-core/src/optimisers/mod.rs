//! Search methods over real vectors. Each works with any decoder.

pub(crate) mod glnpso;
mod near_neighbour;
mod swarm;
