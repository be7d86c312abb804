//! Persistent programs, whose process stays for many runs. docs/own-solver.md describes the protocol.

use std::{
    fs,
    io::{ErrorKind, Write},
    sync::{Mutex, MutexGuard},
    time::{Duration, Instant},
};

use vrplab_proto::ProgramNotes;
use vrplab_solver_core::{Outcome, Program};

use super::{
    ProgramRun, Started,
    answer::matches,
    meter::{Limits, Usage},
    streams::READY,
    watch::{Cause, Failure},
};
use crate::link::Overseer;

/// The least time that a program gets for its start-up.
const START_UP_SECONDS: f64 = 120.0;
/// A sweep's labels take turns, so a slot needs a process for each of its persistent commands.
const IDLE_PER_SLOT: usize = 4;
/// A process may hold much memory, or a GPU, so one that is not used for this long is ended.
const LONGEST_IDLE: Duration = Duration::from_secs(60);
/// For this long, a program that did not get ready in time is not started again.
const LONGEST_BACK_OFF: Duration = Duration::from_secs(3600);

/// A start-up that reached its time limit.
struct Timeout {
    program: Program,
    arguments: Vec<String>,
    /// The attempt of the run that it was for. A later one is a user's retry.
    attempt: u32,
    ended: Instant,
    error: String,
}

/// A process that has said that it is ready.
pub(crate) struct Resident {
    started: Started,
    /// Its program without the parameters, which each run sends anew.
    program: Program,
    arguments: Vec<String>,
    builds: std::collections::BTreeMap<String, String>,
    last_used: Instant,
}

/// Those of a worker that wait for a run. Dropping one ends it.
pub(crate) struct Residents {
    idle: Mutex<Vec<Resident>>,
    most: usize,
    start_up_seconds: f64,
    timeouts: Mutex<Vec<Timeout>>,
}

impl Residents {
    pub fn new(slots: usize) -> Self {
        Self {
            idle: Mutex::default(),
            most: IDLE_PER_SLOT * slots,
            start_up_seconds: START_UP_SECONDS,
            timeouts: Mutex::default(),
        }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Resident>> {
        self.idle.lock().expect("no holder panics")
    }

    fn timeouts(&self) -> MutexGuard<'_, Vec<Timeout>> {
        let mut timeouts = self.timeouts.lock().expect("no holder panics");
        timeouts.retain(|timeout| timeout.ended.elapsed() < LONGEST_BACK_OFF);
        timeouts
    }

    /// The error of a start-up that this one would only repeat.
    fn earlier_timeout(
        &self,
        program: &Program,
        arguments: &[String],
        attempt: u32,
    ) -> Option<String> {
        let mut timeouts = self.timeouts();
        let is_same =
            |timeout: &Timeout| timeout.arguments == arguments && timeout.program == *program;
        timeouts.retain(|timeout| !is_same(timeout) || timeout.attempt >= attempt);
        timeouts.iter().find(|timeout| is_same(timeout)).map(|timeout| timeout.error.clone())
    }

    fn take(&self, program: &Program, arguments: &[String]) -> Option<Resident> {
        let serves = |own: &Resident| own.arguments == arguments && own.program == *program;
        let mut idle = self.idle();
        let resident = idle.iter().rposition(serves).map(|place| idle.remove(place));
        drop(idle);
        resident.filter(|resident| !resident.started.watch.has_ended())
    }

    /// Where commands take turns, the one just used is needed last, so it is the one to go.
    fn put_back(&self, resident: Resident) {
        let mut idle = self.idle();
        if idle.len() < self.most {
            idle.push(Resident { last_used: Instant::now(), ..resident });
        }
    }

    /// Takes out those that have waited too long.
    pub fn take_unused(&self) -> Vec<Resident> {
        self.idle().extract_if(.., |own| own.last_used.elapsed() > LONGEST_IDLE).collect()
    }
}

impl ProgramRun<'_> {
    /// A process whose run has failed is not used again.
    pub(super) fn execute_in_resident(
        &self,
        arguments: Vec<String>,
        residents: &Residents,
        overseer: &dyn Overseer,
        notes: &mut ProgramNotes,
    ) -> Result<Outcome, String> {
        let program = self.program.without_params();
        let (mut resident, readiness) = match residents.take(&program, &arguments) {
            Some(resident) => (resident, Ok(())),
            None => {
                if let Some(error) =
                    residents.earlier_timeout(&program, &arguments, overseer.attempt())
                {
                    return Err(error);
                }
                let (builds, mut started) = (self.builds(&arguments), self.start(&arguments)?);
                let readiness =
                    self.await_start_up(&mut started, residents.start_up_seconds, overseer);
                let last_used = Instant::now();
                (Resident { started, program, arguments, builds, last_used }, readiness)
            }
        };
        notes.builds.clone_from(&resident.builds);
        let was_never_ready =
            readiness.as_ref().is_err_and(|failure| failure.cause == Cause::TimeLimit);
        let usage = readiness.and_then(|()| self.request(&mut resident.started, overseer));
        let outcome =
            self.conclude(&mut resident.started, &resident.arguments, usage, overseer, notes);
        match &outcome {
            Ok(_) => residents.put_back(resident),
            Err(error) if was_never_ready => residents.timeouts().push(Timeout {
                program: resident.program,
                arguments: resident.arguments,
                attempt: overseer.attempt(),
                ended: Instant::now(),
                error: error.clone(),
            }),
            Err(_) => {}
        }
        outcome
    }

    fn await_start_up(
        &self,
        Started { watch, streams, keeper }: &mut Started,
        least_seconds: f64,
        overseer: &dyn Overseer,
    ) -> Result<(), Failure> {
        let seconds = self.program.grace_seconds.unwrap_or(0.0).max(least_seconds);
        let limits = Limits { seconds, ..self.limits() };
        watch.until_ready(streams, limits, overseer, keeper).map(drop).map_err(|failure| Failure {
            message: format!("during its start-up, {}", failure.message),
            ..failure
        })
    }

    fn request(
        &self,
        Started { watch, streams, keeper }: &mut Started,
        overseer: &dyn Overseer,
    ) -> Result<Usage, Failure> {
        watch.begin_run();
        // Until it reads again, it may still be writing an answer or reading the earlier instance.
        watch.until_reading(streams, overseer);
        let extra_ready = || {
            format!(
                "it printed an extra `{READY}`, which answers no request. \
                 A run ends at `{READY}`, so print that once, after the answer"
            )
            .into()
        };
        if streams.has_answered_again {
            return Err(extra_ready());
        }
        let folder = keeper.folder();
        keeper
            .prepare(Some((self.program.input_file(), self.input)))
            .map_err(|error| format!("cannot write to {}: {error}", folder.display()))?;
        // An earlier run's plan must not pass for this one's.
        let own = self.program.names("output").then(|| Program::OUTPUT_FILE.to_owned());
        if let Some(pattern) = self.program.output_pattern(self.stop, self.seed)?.or(own) {
            for path in matches(self.program, &folder, &pattern)? {
                fs::remove_file(&path)
                    .map_err(|error| format!("cannot remove {}: {error}", path.display()))?;
            }
        }
        streams.begin_run();
        overseer.on_begun();
        let line = self.program.request(self.stop, self.seed) + "\n";
        match watch.input().map(|input| input.write_all(line.as_bytes())) {
            Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => {
                Err("it does not read the requests on its standard input".to_owned().into())
            }
            // If it has ended, the way in which it did says more than a broken pipe.
            _ => match watch.until_ready(streams, self.limits(), overseer, keeper)? {
                _ if streams.has_answered_again || watch.unread_bytes() >= line.len() as u64 => {
                    Err(extra_ready())
                }
                usage => Ok(usage),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use vrplab_solver_core::{Configuration, generate::Recipe};

    use super::*;

    struct Attempt(u32);

    impl Overseer for Attempt {
        fn attempt(&self) -> u32 {
            self.0
        }
    }

    #[test]
    fn a_program_that_never_gets_ready_is_started_once_for_each_attempt() {
        let starts = tempfile::NamedTempFile::new().unwrap();
        let command = ["sh", "-c", "echo >>$0; sleep 600", starts.path().to_str().unwrap()];
        let params = serde_json::json!({ "command": command, Program::PERSISTENT_KEY: true });
        let configuration = Configuration::from_json("command", &params.to_string(), "{}").unwrap();
        let (program, stop) = (configuration.program().unwrap(), configuration.stop());
        let instance = &Recipe::named("cvrp").unwrap().generate(1).unwrap();
        let residents = Residents { start_up_seconds: 0.3, ..Residents::new(1) };
        for (seed, attempt) in [(1, 1), (2, 1), (3, 1), (1, 2), (2, 2)] {
            let run = ProgramRun { program, stop, seed, instance, input: "", files: &[] };
            let error = run.execute(&residents, &Attempt(attempt), &mut ProgramNotes::default());
            assert!(
                error
                    .unwrap_err()
                    .starts_with("during its start-up, it was ended at its time limit")
            );
            assert_eq!(fs::read(&starts).unwrap().len(), attempt as usize);
        }
    }
}
