//! Runs an outside program on one instance, and reads its answer.

mod answer;
mod keeper;
mod log;
mod meter;
mod processes;
mod progress;
mod resident;
mod streams;
mod tripwire;
mod watch;

use std::{
    collections::BTreeMap,
    fs,
    io::{ErrorKind, Write},
    os::unix::{fs::OpenOptionsExt, process::CommandExt},
    path::Path,
    process::{Child, Command, Stdio},
    sync::Arc,
    time::Duration,
};

use vrplab_proto::ProgramNotes;
use vrplab_solver_core::{InputForm, Instance, Outcome, Program, StopRule};

pub(crate) use self::resident::Residents;
use self::{
    keeper::Keeper,
    meter::{Limits, Usage},
    progress::{Pattern, Progress},
    streams::Streams,
    watch::{Cause, Failure, Watch},
};
use crate::{code, link::Overseer, packages};

/// The longest that the signals to the processes of one job are taken to lie apart.
const SIGNALS_APART: Duration = Duration::from_secs(2);
const NO_PACKAGE: &str = "No module named 'vrplab'";
const WRONG_PYTHON: &str =
    "the Python environment that has vrplab was not activated before the worker started";
const NO_VEHICLES: &str = ". Its instance file has the key VEHICLES, which solvers such as HGS-CVRP and FILO2 refuse; input = \"cvrplib\" leaves it out";

/// All that one run of a program needs.
pub(crate) struct ProgramRun<'a> {
    pub program: &'a Program,
    pub stop: StopRule,
    pub seed: u64,
    pub instance: &'a Instance,
    /// The text of the instance's file.
    pub input: &'a str,
    /// The content of the program's files, in their order.
    pub files: &'a [Arc<[u8]>],
}

/// A program that has been started. Its processes are ended before its folder is removed.
struct Started {
    watch: Watch,
    streams: Streams,
    keeper: Keeper,
}

impl ProgramRun<'_> {
    /// No process of the program is left when this returns, unless it is persistent. An error ends
    /// with its last output.
    pub fn execute(
        &self,
        residents: &Residents,
        overseer: &dyn Overseer,
        notes: &mut ProgramNotes,
    ) -> Result<Outcome, String> {
        let mut arguments = self.program.arguments_for(self.instance, self.stop, self.seed)?;
        if self.program.persistent {
            return self.execute_in_resident(arguments, residents, overseer, notes);
        }
        // A rival's build is the version of its package, which is in the run's id.
        match self.program.rival {
            Some(_) => arguments[0] = packages::python(),
            None => notes.builds = self.builds(&arguments),
        }
        let mut started = self.start(&arguments)?;
        let Started { watch, streams, keeper } = &mut started;
        let usage = watch.until_ended(streams, self.limits(), overseer, keeper);
        let outcome = self.conclude(&mut started, &arguments, usage, overseer, notes);
        if self.program.names("output") {
            // It may be absent.
            let _ = fs::remove_file(started.keeper.folder().join(Program::OUTPUT_FILE));
        }
        started.keeper.put_back();
        outcome
    }

    /// The SHA-256 of the program and of its scripts.
    fn builds(&self, arguments: &[String]) -> BTreeMap<String, String> {
        let mut builds = code::builds(arguments);
        for ((name, hash), content) in self.program.files.iter().zip(self.files) {
            let is_named = |argument: &&String| argument.trim_start_matches("./") == name;
            let named = arguments
                .iter()
                .filter(is_named)
                .find(|word| code::is_code(arguments, word, content));
            builds.extend(named.map(|argument| (argument.clone(), hash.clone())));
        }
        builds
    }

    fn limits(&self) -> Limits {
        Limits { seconds: self.program.deadline(self.stop), memory_mb: self.program.memory_mb }
    }

    fn start(&self, arguments: &[String]) -> Result<Started, String> {
        let progress =
            Progress::new(self.program.progress.as_deref().map(Pattern::new).transpose()?);
        let mut keeper = Keeper::take().map_err(|error| format!("no working folder: {error}"))?;
        let (folder, is_persistent) = (keeper.folder(), self.program.persistent);
        // A start-up is not timed, so it must not see the instance.
        let input = (self.program.names("instance") && !is_persistent)
            .then_some((self.program.input_file(), self.input));
        keeper
            .prepare(input)
            .and_then(|()| self.lay_out(&folder))
            .map_err(|error| format!("cannot write to {}: {error}", folder.display()))?;
        let mut child = spawn(arguments, &folder, is_persistent).map_err(|error| {
            let is_there = arguments[0].contains('/') && folder.join(&arguments[0]).is_file();
            let cause = match cause_of_failure(arguments, &folder) {
                Some(cause) => cause,
                None if is_there && error.kind() == ErrorKind::NotFound => {
                    "it was built for a system whose loader is not installed here".to_owned()
                }
                None => error.to_string(),
            };
            format!("cannot start `{}`: {cause}", arguments[0])
        })?;
        keeper.on_started(child.id());
        let prints_answer = !self.program.names("output") && self.program.output.is_none();
        let streams = Streams::of(&mut child, prints_answer, is_persistent, progress);
        Ok(Started { watch: Watch::of(child), streams, keeper })
    }

    /// Reads the answer of a run that is over, or explains its failure.
    fn conclude(
        &self,
        Started { watch, streams, keeper }: &mut Started,
        arguments: &[String],
        usage: Result<Usage, Failure>,
        overseer: &dyn Overseer,
        notes: &mut ProgramNotes,
    ) -> Result<Outcome, String> {
        let folder = keeper.folder();
        let failed_by = usage.as_ref().err().map(|failure| failure.cause);
        let was_killed = failed_by == Some(Cause::Signal);
        let outcome = usage
            .map_err(|error| error.message)
            .and_then(|usage| self.read_answer(&folder, streams, usage, notes));
        let log = std::mem::take(&mut streams.log);
        let outcome = outcome.map_err(|error| {
            let last_words = log.last_words();
            let cause = cause_of_failure(arguments, &folder)
                .or_else(|| last_words.contains(NO_PACKAGE).then(|| WRONG_PYTHON.to_owned()))
                .map_or(String::new(), |cause| format!(". The likely cause: {cause}"));
            let advice = if failed_by != Some(Cause::TimeLimit) && self.has_key_vehicles() {
                NO_VEHICLES
            } else {
                ""
            };
            // Each process has a folder of its own, whose name would make equal errors differ.
            error + &cause + advice + &last_words.replace(&format!("{}/", folder.display()), "")
        });
        notes.log = log.text();
        // A batch system that ends a job signals the program first, and then the keeper and the worker.
        // The program may die, or fail, or hand in an early plan.
        let is_suspect = || outcome.is_err() || keeper.was_signalled();
        let patience = || match watch.elapsed() {
            _ if was_killed || keeper.was_signalled() => SIGNALS_APART,
            took if took < Duration::from_millis(200) => Duration::ZERO,
            _ if outcome.is_err() => SIGNALS_APART / 8,
            took => (took / 50).min(SIGNALS_APART / 4),
        };
        overseer.on_ended(&is_suspect, &patience);
        outcome
    }

    /// Whether the program reads a file that would be different with `input = "cvrplib"`.
    fn has_key_vehicles(&self) -> bool {
        self.program.input == InputForm::Vrplib
            && (self.program.names("instance") || self.program.persistent)
            && self.instance.vehicle_types.len() == 1
            && self.input.contains("\nVEHICLES :")
    }

    fn lay_out(&self, folder: &Path) -> std::io::Result<()> {
        let scripts = self
            .program
            .rival
            .iter()
            .flat_map(|rival| rival.scripts)
            .map(|(name, text)| (*name, text.as_bytes()));
        let files = self
            .program
            .files
            .keys()
            .zip(self.files)
            .map(|(name, content)| (name.as_str(), &**content));
        for (name, content) in files.chain(scripts) {
            let path = folder.join(name);
            fs::create_dir_all(path.parent().unwrap_or(folder))?;
            fs::File::options()
                .write(true)
                .create_new(true)
                .mode(0o700)
                .open(path)?
                .write_all(content)?;
        }
        Ok(())
    }
}

fn cause_of_failure(arguments: &[String], folder: &Path) -> Option<String> {
    let head = |path: &Path| if path.is_file() { code::head_of(path) } else { Vec::new() };
    let program = code::locate(&arguments[0]).unwrap_or_else(|| folder.join(&arguments[0]));
    code::obstacle(&arguments[0], &head(&program))
        .or_else(|| code::suspect_scripts(arguments, |script| head(&folder.join(script))).pop())
}

fn spawn(arguments: &[String], folder: &Path, takes_requests: bool) -> std::io::Result<Child> {
    let is_path = arguments[0].contains('/');
    let mut command =
        Command::new(if is_path { folder.join(&arguments[0]) } else { (&arguments[0]).into() });
    command.args(&arguments[1..]).current_dir(folder).env("TMPDIR", folder).process_group(0);
    command.stdin(if takes_requests { Stdio::piped() } else { Stdio::null() });
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    // A program that another slot is starting may, for an instant, hold our file open for writing.
    for _ in 0..200 {
        match command.spawn() {
            Err(error) if error.kind() == ErrorKind::ExecutableFileBusy => {
                std::thread::sleep(Duration::from_millis(5));
            }
            started => return started,
        }
    }
    command.spawn()
}
