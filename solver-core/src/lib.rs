//! The solver core of vrplab: instances, file formats, the checker and the algorithms.
//!
//! It does no I/O. Callers pass text in, and supply the clock through [`Host`].

mod check;
mod decoders;
mod distances;
pub mod formats;
pub mod generate;
mod goal;
mod h_pso;
mod instance;
mod optimisers;
mod paired;
mod params;
mod program;
mod registry;
mod search;
mod selective;
mod sisr;
mod solution;
mod solvable;
mod stop;
mod suggest;
mod template;
#[cfg(test)]
mod testing;
mod validate;

pub use check::{Findings, Verdict, Violation, Visit, check, check_outcome};
pub use distances::{Convention, Distances, Rounding};
pub use goal::Goal;
pub use instance::{Instance, MAX_NODES, Node, Request, SoftWindows, VehicleType, Window};
pub use optimisers::mcpso::{Generation, Swarms};
pub use params::{Origin, Param, ParamError, Params};
pub use program::{InputForm, Program};
pub use registry::{ALGORITHMS, Algorithm, Configuration, DECODERS, DecoderKind, Misfit};
pub use search::{Host, Outcome, Problem, TracePoint};
pub use solution::{Route, Solution};
pub use solvable::{Unsolvable, ensure_solvable};
pub use stop::StopRule;
pub use validate::InvalidInstance;

// For vrplab's other crates, and no promise to anyone else.
#[doc(hidden)]
pub use self::{suggest::suggestion, template::fill_template};
