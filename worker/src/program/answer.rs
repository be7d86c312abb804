//! Reads what a program has left: its plan, its counts and its metrics.

use std::{
    cell::LazyCell,
    fs,
    io::Read,
    path::{Path, PathBuf},
};

use vrplab_proto::ProgramNotes;
use vrplab_solver_core::{
    Goal, Outcome, Program, Solution, check,
    formats::{decode_text, find_plan},
};

use super::{
    ProgramRun,
    meter::Usage,
    progress::Convergence,
    streams::{LARGEST_ANSWER, READY, Streams},
};

const MOST_PLANS: usize = 10_000;

/// Whether a file was laid out for the program.
fn is_given(program: &Program, name: &Path) -> bool {
    let mut given = program.files.keys().map(String::as_str).chain([program.input_file()]);
    given.any(|own| Path::new(own) == name)
}

/// The files that the program has written and that match.
pub(super) fn matches(
    program: &Program,
    folder: &Path,
    pattern: &str,
) -> Result<Vec<PathBuf>, String> {
    let whole = format!("{}/{pattern}", glob::Pattern::escape(&folder.to_string_lossy()));
    let paths = glob::glob(&whole)
        .map_err(|error| format!("`{pattern}` is no valid glob: {}", error.msg))?;
    let is_written = |path: &PathBuf| {
        path.is_file() && !is_given(program, path.strip_prefix(folder).unwrap_or(path))
    };
    Ok(paths.flatten().filter(is_written).collect())
}

impl ProgramRun<'_> {
    /// The newest file that matches.
    fn find_output(&self, folder: &Path, pattern: &str) -> Result<PathBuf, String> {
        // Of files that are equally new, `plan10` is later than `plan9`.
        let age = |path: &PathBuf| {
            (fs::metadata(path).and_then(|facts| facts.modified()).ok(), path.as_os_str().len())
        };
        matches(self.program, folder, pattern)?.into_iter().max_by_key(age).ok_or_else(|| {
            let names = fs::read_dir(folder)
                .into_iter()
                .flatten()
                .flatten()
                .map(|entry| entry.file_name().to_string_lossy().into_owned());
            let mut names =
                Vec::from_iter(names.filter(|name| !is_given(self.program, name.as_ref())));
            names.sort();
            names.truncate(10);
            let found = if names.is_empty() { "nothing".to_owned() } else { names.join(", ") };
            format!("it wrote no file that matches `{pattern}`; its folder holds {found}")
        })
    }

    /// `cost` is that of its solution, if that is feasible.
    fn convergence(&self, streams: &mut Streams, cost: Option<f64>, usage: Usage) -> Convergence {
        // Where vehicles come first, a bare distance says nothing of progress.
        let least = match self.instance.goal {
            Goal::VehiclesFirst => self.instance.vehicle_weight(),
            _ => f64::MIN,
        };
        // A program may pass on the log of a search that ran elsewhere, so any time within its limit
        // can be right. A persistent one is more likely to count from the start of its process.
        let limit = self.stop.seconds.filter(|_| !self.program.persistent).unwrap_or(0.0);
        let latest = 1.05 * usage.wall_seconds.max(usage.cpu_seconds).max(limit) + 0.1;
        let convergence = streams.progress.finish(cost, least, latest, usage);
        convergence.notes().for_each(|note| streams.log.add(note.as_bytes()));
        convergence
    }

    pub(super) fn read_answer(
        &self,
        folder: &Path,
        streams: &mut Streams,
        usage: Usage,
        notes: &mut ProgramNotes,
    ) -> Result<Outcome, String> {
        let (bytes, place) = match self.program.output_pattern(self.stop, self.seed)? {
            Some(pattern) => (read_file(&self.find_output(folder, &pattern)?)?, "its output file"),
            None if self.program.names("output") => {
                (read_file(&folder.join(Program::OUTPUT_FILE))?, "its output file")
            }
            None => (streams.take_answer(), "its standard output"),
        };
        // A log may hold any bytes, and any number of lines.
        let text = decode_text(&bytes)
            .unwrap_or_else(|_| String::from_utf8_lossy(&bytes).replace('\r', "\n"));
        let file = find_plan(&text, self.instance);
        let file = file.map_err(|error| {
            let line = error.line.map_or(String::new(), |line| format!(", line {line}"));
            let mut message = format!("cannot read {place}{line}: {error}");
            if self.program.persistent && error.line.is_none() {
                message +=
                    &format!(". A run ends at `{READY}`, so print that once, after the answer");
            }
            message
        })?;
        if file.is_not_last {
            streams
                .log
                .add(b"\n[vrplab: the last plan above misses stops, so an earlier one counts]\n");
        }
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
        let verdict = LazyCell::new(|| check(self.instance, &file.solution));
        outcome.claimed_objective = file.claim.map(|claim| {
            // Where the objective is not a cost, published solutions state the distance.
            let states_distance =
                self.instance.goal != Goal::Cost && claim.agrees_with(verdict.distance);
            if states_distance || claim.agrees_with(verdict.objective) {
                verdict.objective
            } else {
                claim.cost
            }
        });
        let has_cost =
            !streams.progress.is_empty() && file.front.is_empty() && verdict.is_feasible();
        let convergence = self.convergence(streams, has_cost.then(|| verdict.objective), usage);
        notes.dropped_progress = convergence.unreadable.saturating_add(convergence.too_low);
        (notes.retimed_progress, outcome.trace) = (convergence.retimed, convergence.trace);
        let last = outcome.trace.last();
        let iterations = file
            .iterations
            .or(last.filter(|_| convergence.has_iterations).map(|point| point.iteration));
        (outcome.iterations, outcome.evaluations) =
            (iterations.unwrap_or(0), file.evaluations.unwrap_or(0));
        (notes.has_iterations, notes.has_evaluations) =
            (iterations.is_some(), file.evaluations.is_some());
        file.metrics.into_iter().for_each(|(name, value)| streams.note_metric(name, value));
        (notes.metrics, notes.sleep_seconds) =
            (std::mem::take(&mut streams.metrics), usage.sleep_seconds);
        // The clock of its progress and of its limit runs on while it sleeps.
        let used = usage.cpu_seconds + usage.sleep_seconds;
        let best = last.filter(|point| {
            !has_cost || point.objective <= verdict.objective + 1e-5 * verdict.objective.abs()
        });
        outcome.seconds_to_best = best.map_or(used, |point| point.seconds.min(used));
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
    if bytes.len() > LARGEST_ANSWER {
        return Err(format!("its output file is larger than {} MB", LARGEST_ANSWER >> 20));
    }
    Ok(bytes)
}
