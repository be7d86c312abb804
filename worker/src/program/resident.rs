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
    watch::{Failure, Limits, Usage},
};
use crate::{code, link::Overseer};

/// The least time that a program gets for its start-up.
const START_UP_SECONDS: f64 = 120.0;
/// A sweep's labels take turns, so a slot needs a process for each of its persistent commands.
const IDLE_PER_SLOT: usize = 4;
/// A process may hold much memory, or a GPU, so one that is not used for this long is ended.
const LONGEST_IDLE: Duration = Duration::from_secs(60);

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
}

impl Residents {
    pub fn new(slots: usize) -> Self {
        Self { idle: Mutex::default(), most: IDLE_PER_SLOT * slots }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Resident>> {
        self.idle.lock().expect("no holder panics")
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
                let (builds, mut started) = (code::builds(&arguments), self.start(&arguments)?);
                let readiness = self.await_start_up(&mut started, overseer);
                let last_used = Instant::now();
                (Resident { started, program, arguments, builds, last_used }, readiness)
            }
        };
        notes.builds.clone_from(&resident.builds);
        let usage = readiness.and_then(|()| self.request(&mut resident.started, overseer));
        let outcome =
            self.conclude(&mut resident.started, &resident.arguments, usage, overseer, notes);
        if outcome.is_ok() {
            residents.put_back(resident);
        }
        outcome
    }

    fn await_start_up(
        &self,
        Started { watch, streams, keeper }: &mut Started,
        overseer: &dyn Overseer,
    ) -> Result<(), Failure> {
        let seconds = self.program.grace_seconds.unwrap_or(0.0).max(START_UP_SECONDS);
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
        watch.begin_run();
        overseer.on_begun();
        let line = self.program.request(self.stop, self.seed) + "\n";
        match watch.input().map(|input| input.write_all(line.as_bytes())) {
            Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => {
                Err("it does not read the requests on its standard input".to_owned().into())
            }
            // If it has ended, the way in which it did says more than a broken pipe.
            _ => watch.until_ready(streams, self.limits(), overseer, keeper),
        }
    }
}
