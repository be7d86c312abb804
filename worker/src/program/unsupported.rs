//! Stands in for `program` on a system without Unix's processes.
#![expect(dead_code, reason = "nothing can be run")]

use std::sync::Arc;

use vrplab_proto::ProgramNotes;
use vrplab_solver_core::{Instance, Outcome, Program, StopRule};

use crate::link::Overseer;

pub(crate) struct ProgramRun<'a> {
    pub program: &'a Program,
    pub stop: StopRule,
    pub seed: u64,
    pub instance: &'a Instance,
    pub input: &'a str,
    pub files: &'a [Arc<[u8]>],
}

impl ProgramRun<'_> {
    pub fn execute(
        &self,
        _: &Residents,
        _: &dyn Overseer,
        _: &mut ProgramNotes,
    ) -> Result<Outcome, String> {
        Err("commands run only on Linux and other Unix systems".to_owned())
    }
}

pub(crate) struct Residents;

impl Residents {
    pub fn new(_slots: usize) -> Self {
        Self
    }

    pub fn take_unused(&self) -> Vec<()> {
        Vec::new()
    }
}
