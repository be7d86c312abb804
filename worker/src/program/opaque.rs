//! The two programs of an own problem: a solver, whose answer is kept as it is, and the checker.

use std::{mem::take, path::Path};

use vrplab_proto::{Answer, MAX_ANSWER_BYTES, ProgramNotes, Verdict};
use vrplab_solver_core::Program;

use super::{
    ProcessPool, ProgramRun, RunContext,
    answer::read_output_file,
    output::OutputReader,
    process::{Cause, Failure},
    usage::Usage,
};
use crate::checker::{parse_verdict, truncate};

impl ProgramRun<'_> {
    /// As [`Self::execute`], for a solver of an own problem.
    pub fn solve_opaque(
        &self,
        pool: &ProcessPool,
        context: &mut RunContext,
    ) -> Result<Answer, String> {
        self.run(pool, context, &|folder, output, usage, notes| {
            self.read_opaque(folder, output, usage.map_err(|failure| failure.message)?, notes)
        })
    }

    /// As [`Self::execute`], for a checker.
    pub fn judge(&self, pool: &ProcessPool, context: &mut RunContext) -> Result<Verdict, String> {
        self.run(pool, context, &|_, output, usage, _| {
            let verdict = parse_verdict(&output.answer.as_mut().map(take).unwrap_or_default());
            let mut verdict = match (usage, verdict) {
                (Ok(_), verdict) => verdict?,
                // This status means "infeasible" to many checkers, `vrplab check` among them.
                (Err(Failure { cause: Cause::Status(1), .. }), Ok(verdict))
                    if verdict.objective.is_none() && !self.program.persistent =>
                {
                    verdict
                }
                (Err(failure), _) => return Err(failure.message),
            };
            let stated = std::mem::replace(&mut verdict.metrics, take(&mut output.metrics));
            verdict.metrics.extend(stated);
            Ok(truncate(verdict))
        })
    }

    fn read_opaque(
        &self,
        folder: &Path,
        output: &mut OutputReader,
        usage: Usage,
        notes: &mut ProgramNotes,
    ) -> Result<Answer, String> {
        // Each request offers a persistent program this file.
        let offered = Some(folder.join(Program::OUTPUT_FILE));
        let offered = offered.filter(|path| self.program.persistent && path.exists());
        let content = match self.output_file(folder)?.or(offered) {
            Some(path) => read_output_file(&path, MAX_ANSWER_BYTES)?,
            None => output.answer.as_mut().map(take).unwrap_or_default(),
        };
        if content.len() > MAX_ANSWER_BYTES {
            return Err(format!(
                "its standard output, which is its answer, is larger than the limit of {} MB",
                MAX_ANSWER_BYTES >> 20
            ));
        }
        let (progress, counts) = output
            .progress
            .finish_unjudged(self.max_seconds(usage), usage.seconds(self.program.clock));
        counts.notes().for_each(|note| output.log.add(note.as_bytes()));
        (notes.dropped_progress, notes.retimed_progress) = (counts.unreadable, counts.retimed);
        (notes.metrics, notes.sleep_seconds) = (take(&mut output.metrics), usage.sleep_seconds);
        let Usage { cpu_seconds, wall_seconds, peak_memory_mb, .. } = usage;
        Ok(Answer { content, cpu_seconds, wall_seconds, peak_memory_mb, progress })
    }
}
