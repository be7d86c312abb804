//! The solver core of vrplab: instances, file formats, the checker and the algorithms.
//!
//! It does no I/O. Callers pass text in, and supply the clock through [`Host`].

mod algorithms;
mod basics;
mod check;
pub mod formats;
pub mod generate;
mod model;
mod registry;
mod search;
#[cfg(test)]
mod testing;

pub use algorithms::mcpso::Swarms;
pub use check::{
    Findings, RouteSummary, Unsolvable, Verdict, Violation, Visit, check, check_outcome,
    ensure_solvable,
};
pub use model::{
    Convention, Distances, Goal, Instance, InvalidInstance, LoadDimension, MAX_NODES, Node,
    Outcome, Request, Rounding, Route, SoftWindows, Solution, TracePoint, VehicleType, Window,
};
pub use registry::{ALGORITHMS, DECODERS};
pub use search::{
    Algorithm, Clock, Configuration, DecoderKind, Generation, Host, InputForm, Misfit, Origin,
    Param, ParamError, Params, Problem, Program, StopRule, Termination,
};

// For vrplab's other crates, with no promise of stability.
#[doc(hidden)]
pub use basics::{Random, fill_template, suggestion};
#[doc(hidden)]
pub use model::{Feature, Objective, PackedInstance};
#[doc(hidden)]
pub use registry::RIVALS;
#[doc(hidden)]
pub use search::Rival;
