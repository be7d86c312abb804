//! Replaces the module `program` on a system that is not Unix.
#![expect(dead_code, reason = "nothing can be run")]

mod run;

use vrplab_solver_core::Outcome;

pub(crate) use self::run::{ProgramRun, RunContext};

impl ProgramRun<'_> {
    pub fn execute(&self, _: &ProcessPool, _: &mut RunContext) -> Result<Outcome, String> {
        Err("commands run only on Linux and other Unix systems".to_owned())
    }
}

pub(crate) struct ProcessPool;

impl ProcessPool {
    pub fn new(_slots: usize) -> Self {
        Self
    }

    pub fn take_expired(&self) -> Vec<()> {
        Vec::new()
    }
}
