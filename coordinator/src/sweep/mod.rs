//! The coordinator: it hands the pending runs of experiments to workers, and stores their results.

pub mod batch;
mod capabilities;
mod changes;
mod control_service;
mod coordinator;
mod distributed;
mod endpoint;
mod engine;
mod handle;
mod inputs;
mod local_workers;
pub mod resource_limits;
mod resources;
mod scheduler;
mod server;
mod stored_files;
#[cfg(test)]
mod tests;
mod worker_service;

pub use self::{
    coordinator::{Coordinator, Finished, Interrupt, Observer, StopCondition},
    distributed::max_slots,
    endpoint::{Endpoint, ListenOptions, default_join_file, read_token},
    engine::{FailFast, SweepStats},
    handle::Handle,
    local_workers::{LocalWorkerOptions, runtime},
};
