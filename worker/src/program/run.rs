//! The inputs and the context of one run of a program.

use std::{
    sync::{Arc, atomic::AtomicBool},
    time::Instant,
};

use vrplab_proto::{Lease, ProgramNotes};
use vrplab_solver_core::{Instance, Program, StopRule};

pub(crate) struct ProgramRun<'a> {
    pub program: &'a Program,
    pub stop: StopRule,
    pub seed: u64,
    pub instance: &'a Instance,
    /// The text of the instance's file.
    pub input: &'a str,
    /// The content of the program's files, in their order.
    pub files: &'a [Arc<[u8]>],
}

/// The worker sets the first three fields, and the run fills in the others. The default is for a run without a worker.
#[derive(Default)]
pub(crate) struct RunContext {
    pub lease: Lease,
    pub cancelled: Arc<AtomicBool>,
    pub draining: Option<Arc<AtomicBool>>,
    pub notes: ProgramNotes,
    /// When a persistent program got the request. Its start-up is not part of the run.
    pub request_sent: Option<Instant>,
    pub ended: Option<Instant>,
    /// Whether the program ended because the worker's whole batch job is being terminated.
    pub is_interrupted: bool,
}
