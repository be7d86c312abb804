//! Reads the answer of a program that has finished a run: its solution, its counts and its metrics.

use std::{
    cell::LazyCell,
    fs,
    io::Read,
    mem::take,
    path::{Path, PathBuf},
};

use vrplab_proto::ProgramNotes;
use vrplab_solver_core::{
    Clock, Goal, Instance, Objective, Outcome, Program, check,
    formats::{SolutionFile, decode_text, find_solution},
};

use super::{
    ProgramRun,
    output::{MAX_OUTPUT_BYTES, OutputReader, READY_HINT},
    progress::Convergence,
    usage::Usage,
};
use crate::solution_file::{check_shape, claimed_objective};

impl ProgramRun<'_> {
    /// Whether the worker wrote this file for the program.
    fn is_input_file(&self, name: &Path) -> bool {
        let files = self.program.files.keys().map(String::as_str);
        files
            .chain([self.instance_file().0, self.program.initial_file()])
            .any(|input| Path::new(input) == name)
    }

    /// The files that the program has written and that match a glob.
    pub(super) fn written_files(
        &self,
        folder: &Path,
        pattern: &str,
    ) -> Result<Vec<PathBuf>, String> {
        let absolute = format!("{}/{pattern}", glob::Pattern::escape(&folder.to_string_lossy()));
        let paths = glob::glob(&absolute)
            .map_err(|error| format!("`{pattern}` is no valid glob: {}", error.msg))?;
        let is_written = |path: &PathBuf| {
            path.is_file() && !self.is_input_file(path.strip_prefix(folder).unwrap_or(path))
        };
        Ok(paths.flatten().filter(is_written).collect())
    }

    fn newest_output_file(&self, folder: &Path, pattern: &str) -> Result<PathBuf, String> {
        // Of files that are equally new, `best10` is later than `best9`.
        let recency = |path: &PathBuf| {
            (fs::metadata(path).and_then(|stat| stat.modified()).ok(), path.as_os_str().len())
        };
        self.written_files(folder, pattern)?.into_iter().max_by_key(recency).ok_or_else(|| {
            let entries = fs::read_dir(folder).into_iter().flatten().flatten();
            let names = entries.map(|entry| entry.file_name().to_string_lossy().into_owned());
            let mut names = Vec::from_iter(names.filter(|name| !self.is_input_file(name.as_ref())));
            names.sort();
            names.truncate(10);
            let found = if names.is_empty() { "nothing".to_owned() } else { names.join(", ") };
            format!("it wrote no file that matches `{pattern}`; its folder holds {found}")
        })
    }

    /// The file that holds the answer, if the command names one.
    pub(super) fn output_file(&self, folder: &Path) -> Result<Option<PathBuf>, String> {
        Ok(match self.program.output_pattern(self.stop, self.seed)? {
            Some(pattern) => Some(self.newest_output_file(folder, &pattern)?),
            None => {
                self.program.has_placeholder("output").then(|| folder.join(Program::OUTPUT_FILE))
            }
        })
    }

    /// Refuses an answer that cannot be meant. `source` says where the bytes come from.
    pub(super) fn parse_answer(
        &self,
        instance: &Instance,
        bytes: &[u8],
        source: &str,
        output: &mut OutputReader,
    ) -> Result<SolutionFile, String> {
        // A log may hold any bytes, and any number of lines.
        let text = decode_text(bytes)
            .unwrap_or_else(|_| String::from_utf8_lossy(bytes).replace('\r', "\n"));
        let answer = find_solution(&text, instance).map_err(|error| match error.line {
            _ if self.program.batch.is_some() => format!("cannot read {source}: {error}"),
            Some(line) => format!("cannot read {source}, line {line}: {error}"),
            None if self.program.persistent => {
                format!("cannot read {source}: {error}. {READY_HINT}")
            }
            None => format!("cannot read {source}: {error}"),
        })?;
        if answer.has_later_solution {
            let note =
                "\n[vrplab: the last solution above misses stops, so an earlier one counts]\n";
            output.log.add(note.as_bytes());
        }
        check_shape(instance, &answer)?;
        Ok(answer)
    }

    /// The latest time that a progress line can have.
    pub(super) fn max_seconds(&self, usage: Usage) -> f64 {
        // A program may pass on the log of a search that ran elsewhere, so any time within its limit can be right.
        // A persistent program is more likely to count from the start of its process.
        let limit = self.stop.seconds.filter(|_| !self.program.persistent).unwrap_or(0.0);
        1.05 * usage.wall_seconds.max(usage.seconds(self.program.clock)).max(limit) + 0.1
    }

    /// `cost` is the cost of the run's solution, if that is feasible.
    fn convergence(
        &self,
        instance: &Instance,
        output: &mut OutputReader,
        cost: Option<f64>,
        usage: Usage,
    ) -> Convergence {
        // Where vehicles come first, a bare distance says nothing about progress.
        let min_objective = match instance.goal {
            Goal::VehiclesFirst => Objective::of_route(0.0).pack(instance.vehicle_weight()),
            _ => f64::MIN,
        };
        let convergence = output.progress.finish(
            cost,
            min_objective,
            self.max_seconds(usage),
            usage.seconds(self.program.clock),
        );
        convergence.notes().for_each(|note| output.log.add(note.as_bytes()));
        convergence
    }

    /// Reads the output file, or else the standard output.
    pub(super) fn read_answer(
        &self,
        instance: &Instance,
        folder: &Path,
        output: &mut OutputReader,
        usage: Usage,
        notes: &mut ProgramNotes,
    ) -> Result<Outcome, String> {
        let (bytes, source) = match self.output_file(folder)? {
            Some(path) => (read_output_file(&path, MAX_OUTPUT_BYTES)?, "its output file"),
            None => (output.answer.as_mut().map(take).unwrap_or_default(), "its standard output"),
        };
        let answer = self.parse_answer(instance, &bytes, source, output)?;
        Ok(self.outcome_of(instance, answer, output, usage, notes))
    }

    pub(super) fn outcome_of(
        &self,
        instance: &Instance,
        answer: SolutionFile,
        output: &mut OutputReader,
        usage: Usage,
        notes: &mut ProgramNotes,
    ) -> Outcome {
        let mut outcome = Outcome::default();
        let verdict = LazyCell::new(|| check(instance, &answer.solution));
        outcome.claimed_objective =
            answer.claim.map(|claim| claimed_objective(instance, claim, &verdict));
        let has_cost =
            !output.progress.is_empty() && answer.front.is_empty() && verdict.is_feasible();
        let cost = has_cost.then(|| verdict.objective);
        let convergence = self.convergence(instance, output, cost, usage);
        let last = convergence.trace.last();
        let last_iteration =
            last.filter(|_| convergence.has_iterations).map(|point| point.iteration);
        let iterations = answer.iterations.or(last_iteration);
        answer.metrics.into_iter().for_each(|(name, value)| output.insert_metric(name, value));

        notes.dropped_progress = convergence.unreadable.saturating_add(convergence.too_low);
        notes.retimed_progress = convergence.retimed;
        notes.has_iterations = iterations.is_some();
        notes.has_evaluations = answer.evaluations.is_some();
        notes.metrics = take(&mut output.metrics);
        notes.sleep_seconds = usage.sleep_seconds;

        let seconds = usage.seconds(self.program.clock);
        outcome.wall_seconds = (self.program.clock == Clock::Wall).then_some(seconds);
        let best = last
            .filter(|point| cost.is_none_or(|cost| point.objective <= cost + 1e-5 * cost.abs()));
        outcome.seconds_to_best = best.map_or(seconds, |point| point.seconds.min(seconds));
        outcome.iterations = iterations.unwrap_or(0);
        outcome.evaluations = answer.evaluations.unwrap_or(0);
        outcome.trace = convergence.trace;
        (outcome.solution, outcome.front) = (answer.solution, answer.front);
        (outcome.cpu_seconds, outcome.peak_memory_mb) = (usage.cpu_seconds, usage.peak_memory_mb);
        outcome
    }
}

pub(super) fn read_output_file(path: &Path, max_bytes: usize) -> Result<Vec<u8>, String> {
    // Opening a named pipe would block for ever.
    if !path.is_file() {
        return Err("it ended without writing its output file".to_owned());
    }
    let mut bytes = Vec::new();
    fs::File::open(path)
        .and_then(|file| file.take(max_bytes as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read its output file: {error}"))?;
    if bytes.len() > max_bytes {
        return Err(format!("its output file is larger than {} MB", max_bytes >> 20));
    }
    Ok(bytes)
}
