//! A folder per method or paper, with its decoders and kernels. None uses another.

pub(crate) mod command;
pub(crate) mod glnpso;
pub(crate) mod h_pso;
pub(crate) mod mcpso;
pub(crate) mod pdp_decoders;
pub(crate) mod rivals;
pub(crate) mod selective;
pub(crate) mod sisr;
pub(crate) mod solutions;
