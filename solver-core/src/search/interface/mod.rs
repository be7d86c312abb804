//! How an algorithm is declared, configured, run and stopped, whether it is built in or an outside program.

mod algorithm;
mod capabilities;
mod configuration;
mod decoder;
mod host;
mod monitor;
mod params;
mod problem;
mod program;
mod rival;
mod stop_rule;

pub(crate) use self::{
    algorithm::EntryPoint,
    capabilities::Capabilities,
    decoder::{Bounds, Decoder},
    monitor::{Monitor, Score},
    params::{AUTO, ParamKind},
};
pub use self::{
    algorithm::{Algorithm, DecoderKind},
    capabilities::Misfit,
    configuration::Configuration,
    host::{Generation, Host},
    params::{Origin, Param, ParamError, Params},
    problem::Problem,
    program::{InputForm, Program},
    rival::Rival,
    stop_rule::{Clock, StopRule, Termination},
};
