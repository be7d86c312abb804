//! The inputs and the context of one run of a program.

use std::{
    sync::{Arc, atomic::AtomicBool},
    time::Instant,
};

use vrplab_proto::{Lease, ProgramNotes};
use vrplab_solver_core::{Instance, Outcome, Program, StopRule};

pub(crate) struct ProgramRun<'a> {
    pub program: &'a Program,
    pub stop: StopRule,
    pub seed: u64,
    pub input: Input<'a>,
    /// The content of the program's files, in their order.
    pub files: &'a [Arc<[u8]>],
    /// The text of the solution to start from. For a batch, it has a line for each instance.
    pub initial: Option<&'a str>,
}

/// The result of one run of a batch.
pub(crate) type BatchResult = (Result<Outcome, String>, ProgramNotes);

/// What a program is given to work on.
pub(crate) enum Input<'a> {
    /// An instance that vrplab has read, and the text of its file for the program.
    Parsed(&'a Instance, &'a str),
    /// The instances of a batch, and the text of its file, which has a line for each.
    Batch(&'a [&'a Instance], &'a str),
    /// An instance of an own problem.
    Opaque(OpaqueFile<'a>),
    /// The program is a checker, and gets this answer too.
    Answer(OpaqueFile<'a>, &'a [u8]),
}

/// The user's file of an instance, under a name that says nothing about it.
pub(crate) struct OpaqueFile<'a> {
    pub name: String,
    pub content: &'a [u8],
}

impl<'a> OpaqueFile<'a> {
    pub fn new(program: &Program, extension: &str, content: &'a [u8]) -> Self {
        let dot = if extension.is_empty() { "" } else { "." };
        Self { name: format!("{}{dot}{extension}", program.input_file()), content }
    }
}

impl ProgramRun<'_> {
    /// The name and the content of the instance's file.
    pub(super) fn instance_file(&self) -> (&str, &[u8]) {
        match &self.input {
            Input::Parsed(_, text) | Input::Batch(_, text) => {
                (self.program.input_file(), text.as_bytes())
            }
            Input::Opaque(file) | Input::Answer(file, _) => (&file.name, file.content),
        }
    }

    pub(super) fn is_checker(&self) -> bool {
        matches!(self.input, Input::Answer(..))
    }
}

/// The worker sets the first three fields, and the run fills in the others. The default is for a run without a worker.
#[derive(Default)]
pub(crate) struct RunContext {
    pub lease: Lease,
    pub cancelled: Arc<AtomicBool>,
    pub draining: Option<Arc<AtomicBool>>,
    pub notes: ProgramNotes,
    /// When a program got its GPUs, or a persistent one its request. What came before is not part of the run.
    pub began: Option<Instant>,
    pub ended: Option<Instant>,
    /// Whether the program ended because the worker's whole batch job is being terminated.
    pub is_interrupted: bool,
}

impl RunContext {
    /// The wall-clock time of a run that began at `started`, and has ended.
    pub fn wall_seconds(&self, started: Instant) -> f64 {
        let ended = self.ended.unwrap_or_else(Instant::now);
        (ended - self.began.unwrap_or(started)).as_secs_f64()
    }
}
