//! Runs an outside program on one instance, and reads its answer.

mod keeper;
mod processes;
mod streams;
mod watch;

use std::{
    fs,
    io::{ErrorKind, Read, Write},
    os::unix::{fs::OpenOptionsExt, process::CommandExt},
    path::Path,
    process::{Child, Command, Stdio},
    sync::Arc,
    time::Duration,
};

use vrplab_solver_core::{
    Goal, Instance, Outcome, Program, Solution, StopRule, check,
    formats::{decode_text, read_plan},
};

use self::{
    keeper::Keeper,
    streams::{LARGEST_ANSWER, Streams},
    watch::{Limits, Usage},
};

const MOST_PLANS: usize = 10_000;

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

impl ProgramRun<'_> {
    /// No process of the program is left when this returns. An error ends with its last output.
    pub fn execute(&self, is_cancelled: &dyn Fn() -> bool) -> Result<Outcome, String> {
        let mut keeper = Keeper::take().map_err(|error| format!("no working folder: {error}"))?;
        let folder = keeper.folder();
        self.lay_out(&folder)
            .map_err(|error| format!("cannot write to {}: {error}", folder.display()))?;
        let arguments = self.program.arguments(self.stop, self.seed)?;
        let mut child = spawn(&arguments, &folder)
            .map_err(|error| format!("cannot start `{}`: {error}", arguments[0]))?;
        let group = child.id();
        keeper.guard(group, &[]);
        let limits =
            Limits { seconds: self.program.deadline(self.stop), memory_mb: self.program.memory_mb };
        let mut streams = Streams::of(&mut child, !self.program.names("output"));
        let usage = watch::until_ended(child, &mut streams, limits, is_cancelled, |strays| {
            keeper.guard(group, strays)
        });
        let outcome = usage.and_then(|usage| self.read_answer(&folder, &mut streams, usage));
        for own in [self.program.input_file(), Program::OUTPUT_FILE] {
            // Either may be absent.
            let _ = fs::remove_file(folder.join(own));
        }
        keeper.put_back();
        outcome.map_err(|error| error + &streams.tail())
    }

    fn lay_out(&self, folder: &Path) -> std::io::Result<()> {
        fs::create_dir_all(folder)?;
        if self.program.names("instance") {
            fs::write(folder.join(self.program.input_file()), self.input)?;
        }
        for (name, content) in self.program.files.keys().zip(self.files) {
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

    fn read_answer(
        &self,
        folder: &Path,
        streams: &mut Streams,
        usage: Usage,
    ) -> Result<Outcome, String> {
        let (bytes, place) = match self.program.names("output") {
            true => (read_file(&folder.join(Program::OUTPUT_FILE))?, "its output file"),
            false => (streams.take_answer(), "its standard output"),
        };
        if bytes.len() > LARGEST_ANSWER {
            return Err(format!("{place} is larger than {} MB", LARGEST_ANSWER >> 20));
        }
        let file = decode_text(&bytes).and_then(|text| read_plan(&text, self.instance));
        let file = file.map_err(|error| {
            let line = error.line.map_or(String::new(), |line| format!(", line {line}"));
            format!("cannot read {place}{line}: {error}")
        })?;
        if !file.front.is_empty() && self.instance.goal != Goal::ProfitDistance {
            return Err("it returned a `front`, but the instance has one objective".to_owned());
        }
        let visits =
            |plan: &Solution| plan.routes.iter().map(|route| route.stops.len()).sum::<usize>();
        let most_visits = 100 + 2 * self.instance.nodes.len();
        if file.front.len() > MOST_PLANS
            || file.front.iter().chain([&file.solution]).any(|plan| visits(plan) > most_visits)
        {
            return Err(format!(
                "its answer has far more visits than there are stops, or over {MOST_PLANS} plans"
            ));
        }
        let mut outcome = Outcome::default();
        let verdict = file.claim.map(|claim| (claim, check(self.instance, &file.solution)));
        outcome.claimed_objective = verdict.map(|(claim, verdict)| {
            // Where the objective is not a cost, published solutions state the distance.
            let states_distance =
                self.instance.goal != Goal::Cost && claim.agrees_with(verdict.distance);
            if states_distance || claim.agrees_with(verdict.objective) {
                verdict.objective
            } else {
                claim.cost
            }
        });
        outcome.trace = streams.take_trace();
        if self.instance.goal == Goal::VehiclesFirst {
            // A bare distance says nothing of progress there.
            let weight = self.instance.vehicle_weight();
            outcome.trace.retain(|point| point.objective >= weight);
        }
        let last = outcome.trace.last();
        outcome.iterations = file.iterations.or(last.map(|point| point.iteration)).unwrap_or(0);
        outcome.evaluations = file.evaluations.unwrap_or(0);
        outcome.seconds_to_best =
            last.map_or(usage.cpu_seconds, |point| point.seconds.min(usage.cpu_seconds));
        (outcome.solution, outcome.front) = (file.solution, file.front);
        (outcome.cpu_seconds, outcome.peak_memory_mb) = (usage.cpu_seconds, usage.peak_memory_mb);
        Ok(outcome)
    }
}

fn read_file(path: &Path) -> Result<Vec<u8>, String> {
    // A pipe in its place would block for ever.
    if !path.is_file() {
        return Err("it ended without writing its output file".to_owned());
    }
    let mut bytes = Vec::new();
    fs::File::open(path)
        .and_then(|file| file.take(LARGEST_ANSWER as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read its output file: {error}"))?;
    Ok(bytes)
}

fn spawn(arguments: &[String], folder: &Path) -> std::io::Result<Child> {
    let is_path = arguments[0].contains('/');
    let mut command =
        Command::new(if is_path { folder.join(&arguments[0]) } else { (&arguments[0]).into() });
    command.args(&arguments[1..]).current_dir(folder).env("TMPDIR", folder).process_group(0);
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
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
