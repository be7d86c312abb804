//! One instance of a problem with its own checker: runs a solver on it, and the checker on an answer.

use std::sync::Arc;

use vrplab_proto::{Answer, Judgement, Verdict, judgement};
use vrplab_solver_core::Configuration;

use crate::{
    checker::Checker,
    program::{Input, OpaqueFile, ProcessPool, ProgramRun, RunContext},
};

/// An instance that vrplab does not read, with its checker.
pub struct OwnProblem {
    /// The instance's file.
    pub instance: Arc<[u8]>,
    /// That file's extension, which may be empty.
    pub extension: String,
    /// The grid's checker.
    pub checker: Checker,
    /// The content of the checker's files, in their order.
    pub checker_files: Vec<Arc<[u8]>>,
}

impl OwnProblem {
    /// Runs a solver on this machine, as a worker would. `files` holds the content of its files, in their order.
    pub fn solve(
        &self,
        configuration: &Configuration,
        seed: u64,
        files: &[Arc<[u8]>],
    ) -> Result<Answer, String> {
        self.solve_in(configuration, seed, files, &ProcessPool::new(1), &mut RunContext::default())
    }

    /// Runs the checker on this machine, as a worker would.
    pub fn judge(&self, answer: &[u8]) -> Result<Verdict, String> {
        self.run_checker(answer, &ProcessPool::new(1), &mut RunContext::default())
    }

    pub(crate) fn solve_in(
        &self,
        configuration: &Configuration,
        seed: u64,
        files: &[Arc<[u8]>],
        pool: &ProcessPool,
        context: &mut RunContext,
    ) -> Result<Answer, String> {
        let program = configuration.program().ok_or("the algorithm is no command")?;
        let input = Input::Opaque(OpaqueFile::new(program, &self.extension, &self.instance));
        ProgramRun { program, stop: configuration.stop(), seed, input, files, initial: None }
            .solve_opaque(pool, context)
    }

    /// The judgement lacks the answer itself. `solver` keeps the solver's notes and times.
    pub(crate) fn judge_in(
        &self,
        answer: &[u8],
        pool: &ProcessPool,
        solver: &mut RunContext,
    ) -> Judgement {
        let mut context = RunContext {
            lease: solver.lease.clone(),
            cancelled: solver.cancelled.clone(),
            draining: solver.draining.clone(),
            ..RunContext::default()
        };
        let verdict = self.run_checker(answer, pool, &mut context);
        let result = match self.checker.ensure_planned(&context.notes.builds).and(verdict) {
            Ok(verdict) => judgement::Result::Verdict(verdict),
            Err(message) => judgement::Result::Failure(message),
        };
        // A verdict is whole even if the batch job is being terminated.
        solver.is_interrupted |=
            context.is_interrupted && matches!(result, judgement::Result::Failure(_));
        solver.ended = context.ended;
        Judgement { answer: None, result: Some(result), log: context.notes.log }
    }

    fn run_checker(
        &self,
        answer: &[u8],
        pool: &ProcessPool,
        context: &mut RunContext,
    ) -> Result<Verdict, String> {
        let configuration = self.checker.configuration()?;
        let program = configuration.program().expect("a checker is a command");
        let input =
            Input::Answer(OpaqueFile::new(program, &self.extension, &self.instance), answer);
        let (stop, files) = (configuration.stop(), &self.checker_files);
        ProgramRun { program, stop, seed: 0, input, files, initial: None }.judge(pool, context)
    }
}
