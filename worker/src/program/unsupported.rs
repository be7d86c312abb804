//! Replaces the module `program` on a system that is not Unix.
#![expect(dead_code, reason = "nothing can be run")]

mod run;

use vrplab_proto::{Answer, Verdict};
use vrplab_solver_core::Outcome;

pub(crate) use self::run::{BatchResult, Input, OpaqueFile, ProgramRun, RunContext};

const UNSUPPORTED: &str = "commands run only on Linux and other Unix systems";

impl ProgramRun<'_> {
    pub fn execute(&self, _: &ProcessPool, _: &mut RunContext) -> Result<Outcome, String> {
        Err(UNSUPPORTED.to_owned())
    }

    pub fn execute_batch(
        &self,
        _: &ProcessPool,
        _: &mut RunContext,
    ) -> Result<Vec<BatchResult>, String> {
        Err(UNSUPPORTED.to_owned())
    }

    pub fn solve_opaque(&self, _: &ProcessPool, _: &mut RunContext) -> Result<Answer, String> {
        Err(UNSUPPORTED.to_owned())
    }

    pub fn judge(&self, _: &ProcessPool, _: &mut RunContext) -> Result<Verdict, String> {
        Err(UNSUPPORTED.to_owned())
    }
}

pub(crate) struct ProcessPool;

impl ProcessPool {
    pub fn new(_slots: usize) -> Self {
        Self
    }

    pub fn with_gpus(_slots: usize, _gpus: Option<&[String]>) -> Self {
        Self
    }

    pub fn take_expired(&self) -> Vec<()> {
        Vec::new()
    }
}
