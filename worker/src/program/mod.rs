//! Runs an outside program on one instance, and reads its answer.

mod answer;
mod batch;
mod cores;
mod gpus;
mod kill_on_exit;
mod log;
mod opaque;
mod output;
mod persistent;
mod pool;
mod process;
mod process_tree;
mod progress;
mod run;
mod usage;
mod watchdog;

use std::{
    collections::BTreeMap,
    fs,
    io::{self, ErrorKind, Write},
    os::unix::{fs::OpenOptionsExt, process::CommandExt},
    path::Path,
    process::{Child, Command, Stdio},
    sync::atomic::Ordering,
    time::{Duration, Instant},
};

use tracing::info;
use vrplab_proto::ProgramNotes;
use vrplab_solver_core::{InputForm, Outcome, Program, StopRule, formats::write_short_json};

use self::{
    cores::Cores,
    gpus::HeldGpus,
    output::OutputReader,
    process::{Cause, Failure, Process},
    progress::{Pattern, Progress},
    usage::{Limits, Usage},
    watchdog::Watchdog,
};
pub(crate) use self::{
    pool::ProcessPool,
    run::{BatchResult, Input, OpaqueFile, ProgramRun, RunContext},
};
use crate::{executables, python_packages};

/// The longest that a batch system is assumed to take to signal all processes of one job.
const MAX_SIGNAL_DELAY: Duration = Duration::from_secs(2);
/// These set the size of the common thread pools.
const THREAD_VARIABLES: [&str; 8] = [
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "JULIA_NUM_THREADS",
    "GOMAXPROCS",
];
const NO_PACKAGE: &str = "No module named 'vrplab'";
const WRONG_PYTHON: &str =
    "the Python environment that has vrplab was not activated before the worker started";
const VEHICLES_HINT: &str = ". Its instance file has the key VEHICLES, which solvers such as HGS-CVRP and FILO2 \
    refuse; input = \"cvrplib\" leaves it out";

/// Reads what a program has produced, from its folder and its output, or explains why there is nothing to read.
type ReadResult<'a, T> = &'a dyn Fn(
    &Path,
    &mut OutputReader,
    Result<Usage, Failure>,
    &mut ProgramNotes,
) -> Result<T, String>;

impl ProgramRun<'_> {
    /// No process of the program is left when this returns, unless the program is persistent. An error message ends
    /// with the program's last output.
    pub fn execute(&self, pool: &ProcessPool, context: &mut RunContext) -> Result<Outcome, String> {
        let Input::Parsed(instance, _) = self.input else {
            return Err("only the grid's checker can read its answer".to_owned());
        };
        if self.program.batch.is_some() {
            let (instances, text) = ([instance], write_short_json(instance));
            let batch = ProgramRun { input: Input::Batch(&instances, &text), ..*self };
            let (outcome, notes) = batch.execute_batch(pool, context)?.remove(0);
            context.notes = notes;
            return outcome;
        }
        self.run(pool, context, &|folder, output, usage, notes| {
            let usage = usage.map_err(|failure| failure.message)?;
            self.read_answer(instance, folder, output, usage, notes)
        })
    }

    fn run<T>(
        &self,
        pool: &ProcessPool,
        context: &mut RunContext,
        read: ReadResult<T>,
    ) -> Result<T, String> {
        let &Self { program, stop, seed, .. } = self;
        let mut arguments = match self.input {
            Input::Parsed(instance, _) | Input::Batch(&[instance, ..], _) => {
                program.arguments_for(instance, stop, seed)?
            }
            _ => program.arguments_for_file(self.instance_file().0, stop, seed)?,
        };
        if program.rival.is_some() {
            arguments[0] = python_packages::python();
        }
        let cores = program.threads.and_then(|threads| Cores::take(threads as usize));
        if program.persistent {
            return self.run_persistent(arguments, cores.as_ref(), pool, context, read);
        }
        context.notes.builds = self.build_hashes(&arguments);
        let mut process = self.start(&arguments, cores.as_ref(), pool, context)?;
        let usage = process.wait(self.limits(), &context.cancelled);
        let outcome = self.finish(&mut process, &arguments, usage, context, read);
        if self.program.has_placeholder("output") || self.is_checker() {
            // The program may not have written the file.
            let _ = fs::remove_file(process.watchdog.folder().join(Program::OUTPUT_FILE));
        }
        process.watchdog.release();
        outcome
    }

    /// The SHA-256 of the program and of its scripts.
    fn build_hashes(&self, arguments: &[String]) -> BTreeMap<String, String> {
        // A rival's build is the version of its package, which is in the run's id.
        if self.program.rival.is_some() {
            return BTreeMap::new();
        }
        let mut hashes = executables::build_hashes(arguments);
        for ((name, hash), content) in self.program.files.iter().zip(self.files) {
            let argument = arguments.iter().find(|word| {
                word.trim_start_matches("./") == name
                    && executables::is_code(arguments, word, content)
            });
            hashes.extend(argument.map(|argument| (argument.clone(), hash.clone())));
        }
        hashes
    }

    fn limits(&self) -> Limits {
        let runs = if let Input::Batch(instances, _) = self.input { instances.len() } else { 1 };
        let seconds = self.stop.seconds.map(|seconds| seconds * runs as f64);
        let seconds = self.program.deadline(StopRule { seconds, ..self.stop });
        let remark = match self.is_checker() {
            true => ", which `seconds` in [checker] sets",
            false => ", grace included",
        };
        Limits { seconds, clock: self.program.clock, remark, memory_mb: self.program.memory_mb }
    }

    fn start(
        &self,
        arguments: &[String],
        cores: Option<&Cores>,
        pool: &ProcessPool,
        context: &mut RunContext,
    ) -> Result<Process, String> {
        let Self { program, .. } = self;
        let gpus = pool.take_gpus(program, &context.cancelled)?;
        context.began = gpus.as_ref().map(|_| Instant::now());
        let threads = program
            .threads
            .iter()
            .flat_map(|count| THREAD_VARIABLES.map(|name| (name, count.to_string())));
        let hidden = pool.hides_gpus.then(|| ("CUDA_VISIBLE_DEVICES", String::new()));
        let variables = threads.chain(hidden).chain(gpus.iter().flat_map(HeldGpus::variables));
        let pattern = program.progress.as_deref().map(Pattern::new).transpose()?;
        let progress = Progress::new(pattern, program.input == InputForm::Bytes);
        let mut watchdog = Watchdog::acquire(self.is_checker())
            .map_err(|error| format!("no working folder: {error}"))?;
        let (name, folder) = (&arguments[0], watchdog.folder());
        // A persistent program's start-up is not timed, so it must not see the instance.
        let has_input = program.has_placeholder("instance") && !program.persistent;
        watchdog
            .prepare_folder(has_input.then_some(self.instance_file()))
            .and_then(|()| if program.persistent { Ok(()) } else { self.write_solution(&folder) })
            .and_then(|()| self.write_files(&folder))
            .map_err(|error| format!("cannot write to {}: {error}", folder.display()))?;
        let mut child =
            Cores::spawn(cores, || spawn(arguments, variables, &folder, program.persistent))
                .map_err(|error| {
                    let exists = name.contains('/') && folder.join(name).is_file();
                    let cause = match diagnose(arguments, &folder) {
                        Some(cause) => cause,
                        None if exists && error.kind() == ErrorKind::NotFound => {
                            "it was built for a system whose loader is not installed here"
                                .to_owned()
                        }
                        None => error.to_string(),
                    };
                    format!("cannot start `{name}`: {cause}")
                })?;
        watchdog.kill_on_exit.set_group(child.id());
        info!(run = context.lease.run_id, pid = child.id(), program = name, "program started");
        let prints_answer = !program.has_placeholder("output")
            && program.output.is_none()
            && program.batch.is_none();
        let output = OutputReader::new(&mut child, prints_answer, program.persistent, progress);
        Ok(Process::new(child, output, watchdog, gpus))
    }

    /// Reads the answer of a run that has ended, or explains its failure.
    fn finish<T>(
        &self,
        process: &mut Process,
        arguments: &[String],
        usage: Result<Usage, Failure>,
        context: &mut RunContext,
        read: ReadResult<T>,
    ) -> Result<T, String> {
        context.notes.gpu_name = process.gpus.as_ref().map(|held| held.name.clone());
        let (folder, output) = (process.watchdog.folder(), &mut process.output);
        let cause = usage.as_ref().err().map(|failure| failure.cause);
        let outcome = read(&folder, output, usage, &mut context.notes);
        let log = std::mem::take(&mut output.log);
        let outcome = outcome.map_err(|mut message| {
            let last_output = log.last_output();
            let wrong_python = last_output.contains(NO_PACKAGE).then(|| WRONG_PYTHON.to_owned());
            if let Some(diagnosis) = diagnose(arguments, &folder).or(wrong_python) {
                message += &format!(". The likely cause: {diagnosis}");
            }
            if cause != Some(Cause::TimeLimit) && self.has_vehicles_key() {
                message += VEHICLES_HINT;
            }
            // Each process has a folder of its own, whose name would make equal errors differ.
            message + &last_output.replace(&format!("{}/", folder.display()), "")
        });
        context.notes.log = log.text();
        context.ended = Some(Instant::now());
        context.is_interrupted = is_interrupted(process, cause, outcome.is_err(), context);
        outcome
    }

    /// Whether the program reads a file that would be different with `input = "cvrplib"`.
    fn has_vehicles_key(&self) -> bool {
        let Input::Parsed(instance, text) = self.input else { return false };
        self.program.input == InputForm::Vrplib
            && (self.program.has_placeholder("instance") || self.program.persistent)
            && instance.vehicle_types.len() == 1
            && instance.load_dimensions() == 1
            && text.contains("\nVEHICLES :")
    }

    /// Writes a checker's answer, or the solution that a solver starts from, into the working folder.
    fn write_solution(&self, folder: &Path) -> io::Result<()> {
        let (name, content) = match (&self.input, self.initial) {
            (Input::Answer(_, answer), _) => (Program::OUTPUT_FILE, *answer),
            (_, Some(initial)) => (self.program.initial_file(), initial.as_bytes()),
            _ => return Ok(()),
        };
        // A persistent program may have changed the last file's permissions, or removed it.
        let _ = fs::remove_file(folder.join(name));
        fs::write(folder.join(name), content)
    }

    /// Writes the program's files, or a rival's adapter, into the working folder.
    fn write_files(&self, folder: &Path) -> io::Result<()> {
        let write = |name: &str, content: &[u8]| {
            let path = folder.join(name);
            fs::create_dir_all(path.parent().unwrap_or(folder))?;
            fs::File::options()
                .write(true)
                .create_new(true)
                .mode(0o700)
                .open(path)?
                .write_all(content)
        };
        for (name, content) in self.program.files.keys().zip(self.files) {
            write(name, content)?;
        }
        let mut scripts = self.program.rival.iter().flat_map(|rival| rival.scripts);
        scripts.try_for_each(|(name, text)| write(name, text.as_bytes()))
    }
}

/// Whether a run ended because the worker's batch job is being terminated.
///
/// A batch system signals the program first, and then the watchdog and the worker. The program may die, fail, or
/// return an early solution. So this waits a little for the worker's own signal.
fn is_interrupted(
    process: &mut Process,
    cause: Option<Cause>,
    has_failed: bool,
    context: &RunContext,
) -> bool {
    let Some(draining) = &context.draining else { return false };
    let (started, mut was_signalled) = (Instant::now(), false);
    loop {
        was_signalled = was_signalled || process.watchdog.wait_for_shell(MAX_SIGNAL_DELAY);
        if draining.load(Ordering::Relaxed) && (has_failed || was_signalled) {
            return true;
        }
        let timeout = match process.usage.elapsed() {
            _ if cause == Some(Cause::Signal) || was_signalled => MAX_SIGNAL_DELAY,
            run_time if run_time < Duration::from_millis(200) => Duration::ZERO,
            _ if has_failed => MAX_SIGNAL_DELAY / 8,
            run_time => (run_time / 50).min(MAX_SIGNAL_DELAY / 4),
        };
        if context.cancelled.load(Ordering::Relaxed) || started.elapsed() >= timeout {
            return false;
        }
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// A defect in the program's file or in a shell script of the command that would explain a failure.
fn diagnose(arguments: &[String], folder: &Path) -> Option<String> {
    let head = |path: &Path| if path.is_file() { executables::read_head(path) } else { Vec::new() };
    let program = executables::locate(&arguments[0]).unwrap_or_else(|| folder.join(&arguments[0]));
    executables::start_error(&arguments[0], &head(&program)).or_else(|| {
        executables::crlf_warnings(arguments, |script| head(&folder.join(script))).pop()
    })
}

fn spawn(
    arguments: &[String],
    variables: impl Iterator<Item = (&'static str, String)>,
    folder: &Path,
    is_persistent: bool,
) -> io::Result<Child> {
    let name = &arguments[0];
    let mut command =
        Command::new(if name.contains('/') { folder.join(name) } else { name.into() });
    command.args(&arguments[1..]).current_dir(folder).env("TMPDIR", folder).process_group(0);
    command.envs(variables).stdin(if is_persistent { Stdio::piped() } else { Stdio::null() });
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    // A program that another slot is starting may, for an instant, hold this program's file open for writing.
    for _ in 0..200 {
        match command.spawn() {
            Err(error) if error.kind() == ErrorKind::ExecutableFileBusy => {
                std::thread::sleep(Duration::from_millis(5));
            }
            result => return result,
        }
    }
    command.spawn()
}
