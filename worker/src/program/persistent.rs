//! Runs on a persistent program, whose process serves many runs. docs/own-solver.md describes the protocol.

use std::{fs, io::ErrorKind, time::Instant};

use tracing::debug;
use vrplab_solver_core::Program;

use super::{
    Input, ProcessPool, ProgramRun, ReadResult, RunContext,
    cores::Cores,
    output::{READY, READY_HINT},
    pool::PooledProcess,
    process::{Cause, Failure, Process},
    usage::{Limits, Usage},
};

impl ProgramRun<'_> {
    /// A process whose run has failed is not used again.
    pub(super) fn run_persistent<T>(
        &self,
        arguments: Vec<String>,
        cores: Option<&Cores>,
        pool: &ProcessPool,
        context: &mut RunContext,
        read: ReadResult<T>,
    ) -> Result<T, String> {
        let key = (arguments, self.program.without_params(), self.is_checker());
        let attempt = context.lease.attempt;
        let (mut pooled, start_up) = match pool.take(&key) {
            Some(pooled) => {
                if self.program.threads.is_some() {
                    Cores::repin(cores, pooled.process.tree.pids());
                }
                (pooled, Ok(()))
            }
            None => {
                pool.check_back_off(&key, attempt)?;
                let build_hashes = self.build_hashes(&key.0);
                let mut process = self.start(&key.0, cores, pool, context)?;
                let patience = match self.is_checker() {
                    true => self.stop.seconds,
                    false => self.program.grace_seconds,
                };
                let seconds = patience.unwrap_or(0.0).max(pool.start_up_seconds);
                let usage = process.wait(Limits { seconds, ..self.limits() }, &context.cancelled);
                let start_up = usage.map(drop).map_err(|Failure { message, cause }| Failure {
                    message: format!("during its start-up, {message}"),
                    cause,
                });
                (PooledProcess { key, process, build_hashes }, start_up)
            }
        };
        context.notes.builds.clone_from(&pooled.build_hashes);
        let timed_out = matches!(start_up, Err(Failure { cause: Cause::TimeLimit, .. }));
        let usage = start_up.and_then(|()| self.request(&mut pooled.process, context));
        let outcome = self.finish(&mut pooled.process, &pooled.key.0, usage, context, read);
        match &outcome {
            Ok(_) => pool.put_back(pooled),
            Err(error) if timed_out => pool.record_timeout(pooled.key, attempt, error.clone()),
            Err(_) => {}
        }
        outcome
    }

    /// Sends the request for this run, and waits until the program has answered.
    fn request(&self, process: &mut Process, context: &mut RunContext) -> Result<Usage, Failure> {
        process.reset_usage();
        // Until the program reads again, it may still be writing an answer or reading the previous instance.
        process.wait_until_reading(&context.cancelled);
        let extra_ready = || {
            format!("it printed an extra `{READY}`, which answers no request. {READY_HINT}").into()
        };
        if process.output.has_second_answer {
            return Err(extra_ready());
        }
        let folder = process.watchdog.folder();
        let prepared = process.watchdog.prepare_folder(Some(self.instance_file()));
        let prepared = prepared.and_then(|()| self.write_solution(&folder));
        prepared.map_err(|error| format!("cannot write to {}: {error}", folder.display()))?;
        // An earlier run's output file must not be taken for this run's.
        let has_output_file = self.program.has_placeholder("output")
            || matches!(self.input, Input::Opaque(_) | Input::Batch(..));
        let output_file = has_output_file.then(|| Program::OUTPUT_FILE.to_owned());
        if let Some(pattern) = self.program.output_pattern(self.stop, self.seed)?.or(output_file) {
            for path in self.written_files(&folder, &pattern)? {
                fs::remove_file(&path)
                    .map_err(|error| format!("cannot remove {}: {error}", path.display()))?;
            }
        }
        debug!(run = context.lease.run_id, pid = process.tree.pid(), "sending a request");
        process.output.begin_run();
        context.began = Some(Instant::now());
        let line = self.request_line() + "\n";
        // Other errors are ignored: if the program has exited, its status says more than a broken pipe.
        if process.write_input(&line).is_err_and(|error| error.kind() == ErrorKind::WouldBlock) {
            return Err("it does not read the requests on its standard input".to_owned().into());
        }
        let usage = process.wait(self.limits(), &context.cancelled)?;
        if process.output.has_second_answer || process.has_unread_input(line.len()) {
            return Err(extra_ready());
        }
        Ok(usage)
    }

    fn request_line(&self) -> String {
        let (instance, _) = self.instance_file();
        match self.is_checker() {
            true => serde_json::json!({ "instance": instance, "solution": Program::OUTPUT_FILE })
                .to_string(),
            false => {
                self.program.request_line(instance, self.stop, self.seed, self.initial.is_some())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use vrplab_solver_core::{Configuration, generate::Recipe};

    use super::*;

    #[test]
    fn a_program_that_never_gets_ready_is_started_once_for_each_attempt() {
        let starts = tempfile::NamedTempFile::new().unwrap();
        let command = ["sh", "-c", "echo >>$0; sleep 600", starts.path().to_str().unwrap()];
        let params = serde_json::json!({ "command": command, Program::PERSISTENT_KEY: true });
        let configuration = Configuration::from_json("command", &params.to_string(), "{}").unwrap();
        let (program, stop) = (configuration.program().unwrap(), configuration.stop());
        let instance = &Recipe::named("cvrp").unwrap().generate(1).unwrap();
        let mut pool = ProcessPool::new(1);
        pool.start_up_seconds = 0.3;
        for (seed, attempt) in [(1, 1), (2, 1), (3, 1), (1, 2), (2, 2)] {
            let run = ProgramRun {
                program,
                stop,
                seed,
                input: Input::Parsed(instance, ""),
                files: &[],
                initial: None,
            };
            let mut context = RunContext::default();
            context.lease.attempt = attempt;
            let error = run.execute(&pool, &mut context).unwrap_err();
            assert!(error.starts_with("during its start-up, it was ended at its time limit"));
            assert_eq!(fs::read(&starts).unwrap().len(), attempt as usize);
        }
    }
}
