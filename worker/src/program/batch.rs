//! One request for the runs of a batch. docs/own-solver.md describes the protocol.

use std::{mem::take, path::Path};

use vrplab_proto::ProgramNotes;
use vrplab_solver_core::{Instance, Program};

use super::{
    BatchResult, Input, ProcessPool, ProgramRun, RunContext,
    answer::read_output_file,
    output::{MAX_OUTPUT_BYTES, OutputReader},
    usage::Usage,
};

/// The most of an unreadable answer that its error quotes.
const MAX_QUOTED_CHARS: usize = 200;

impl ProgramRun<'_> {
    /// Returns a result for each instance, unless the whole batch has failed. The first result has the log.
    pub fn execute_batch(
        &self,
        pool: &ProcessPool,
        context: &mut RunContext,
    ) -> Result<Vec<BatchResult>, String> {
        let Input::Batch(instances, _) = self.input else {
            return Err("it got no batch".to_owned());
        };
        let mut results = self.run(pool, context, &|folder, output, usage, notes| {
            let usage = usage.map_err(|failure| failure.message)?;
            self.read_answers(instances, folder, output, usage, notes)
        })?;
        results[0].1.log = take(&mut context.notes.log);
        Ok(results)
    }

    /// `shared` holds the notes that are the same for all runs.
    fn read_answers(
        &self,
        instances: &[&Instance],
        folder: &Path,
        output: &mut OutputReader,
        usage: Usage,
        shared: &ProgramNotes,
    ) -> Result<Vec<BatchResult>, String> {
        let bytes = read_output_file(&folder.join(Program::OUTPUT_FILE), MAX_OUTPUT_BYTES)?;
        let text = String::from_utf8_lossy(&bytes);
        let (lines, size) = (Vec::from_iter(text.trim_end().lines()), instances.len());
        if lines.len() != size {
            let found = lines.len();
            return Err(format!("it gave {found} answer(s) for a batch of {size} instance(s)"));
        }
        let share = Usage {
            cpu_seconds: usage.cpu_seconds / size as f64,
            sleep_seconds: usage.sleep_seconds / size as f64,
            wall_seconds: usage.wall_seconds / size as f64,
            ..usage
        };
        // A progress line does not say which instance it is about.
        output.progress.begin_run();
        let metrics = take(&mut output.metrics);
        let read = |(instance, line): (&&Instance, &str)| {
            let mut notes = shared.clone();
            output.metrics.clone_from(&metrics);
            let source = format!("its answer `{line:.MAX_QUOTED_CHARS$}`");
            let answer = self.parse_answer(instance, line.as_bytes(), &source, output);
            let outcome =
                answer.map(|answer| self.outcome_of(instance, answer, output, share, &mut notes));
            (outcome, notes)
        };
        Ok(instances.iter().zip(lines).map(read).collect())
    }
}
