//! Warnings on how the runs were made: they overran, waited for a core, took more cores than they declared, or came
//! from several builds, CPUs or clocks.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use vrplab_solver_core::{Algorithm, Clock, Goal, Program, Rival};

use super::sample::Levels;
use crate::{
    experiment::{
        PASSMARK_KEY,
        convergence::{OVERRUN_PERCENT, OVERRUN_SECONDS, is_overrun},
    },
    output::{count, listing, plain_text},
    store::{Builds, ResultRow, Times},
};

/// CPU time and wall-clock time are far apart if their means differ by more than both of these.
const FAR_APART_FACTOR: f64 = 1.5;
const FAR_APART_SECONDS: f64 = 0.05;

/// A run took more cores than it declared if its CPU time is above what they give by more than both of these.
const EXTRA_CORES_FACTOR: f64 = 1.2;
const EXTRA_CORES_SECONDS: f64 = 0.1;

/// A program's work is elsewhere if on average it sleeps for this long, and for this many times its CPU time.
const ASLEEP_SECONDS: f64 = 0.25;
const ASLEEP_FACTOR: f64 = 2.0;

/// Counts of one label's runs.
#[derive(Default)]
struct LabelRunCounts {
    done: usize,
    is_batched: bool,
    is_looked_up: bool,
    has_start: bool,
    /// The sums over the done runs.
    cpu_and_wall_seconds: [f64; 2],
    /// The same for the time asleep, without the runs that have a wall-clock limit or a GPU.
    sleep_seconds: f64,
    /// The runs that took more cores than they declared.
    wide: usize,
    /// Of those, the most cores that one kept busy, and how many it declared.
    widest: (f64, f64),
    /// Whether some run has a limit on CPU time, and whether some has one on the wall clock.
    has_limit: [bool; 2],
    timed: usize,
    overruns: usize,
    /// The time and the limit of the run that passed its limit by the largest factor.
    worst_overrun: [f64; 2],
    /// Runs that lost part of a wall-clock limit to other work.
    waited: usize,
    /// Runs of which only the result is known.
    without_progress: usize,
    /// Runs with dropped progress lines, and runs with lines that were timed by their arrival.
    progress_faults: [usize; 2],
    /// By (builds, parameters).
    builds: HashMap<(String, String), usize>,
    /// The label's rival, and the version of its package.
    rival: Option<(&'static Rival, String)>,
}

impl LabelRunCounts {
    fn is_mostly_asleep(&self) -> bool {
        self.sleep_seconds
            > (ASLEEP_FACTOR * self.cpu_and_wall_seconds[0]).max(ASLEEP_SECONDS * self.done as f64)
    }
}

#[derive(Default)]
pub struct RunWarnings {
    labels: BTreeMap<usize, LabelRunCounts>,
    /// What the time limits were measured on: a CPU's name, or the score that they were scaled to.
    clocks: BTreeSet<String>,
    unscaled_cpus: BTreeSet<String>,
    gpu_models: BTreeSet<String>,
}

impl RunWarnings {
    pub fn add(&mut self, label: usize, row: &ResultRow) -> Result<()> {
        let (runs, rival) = (self.labels.entry(label).or_default(), Rival::named(row.algorithm));
        let times = row.times()?;
        if let Some(Times { cpu, sleep, wall }) = times {
            runs.done += 1;
            runs.is_looked_up |= row.algorithm == Algorithm::SOLUTIONS;
            runs.has_start |= row.has_start()?;
            runs.is_batched |= row.params.contains(Program::BATCH_KEY);
            runs.cpu_and_wall_seconds[0] += cpu;
            // Without the time that it waited for a core.
            runs.cpu_and_wall_seconds[1] += wall.min(cpu + sleep);
            if row.clock == Clock::Cpu && row.gpu_name.is_none() {
                runs.sleep_seconds += sleep;
            }
            // A built-in swarm may take several slots, and a start may have had other threads.
            if row.builds.is_some() && cpu > wall && !row.has_start()? {
                let threads = row.threads()?;
                if cpu
                    > (EXTRA_CORES_FACTOR * threads * wall)
                        .max(threads * wall + EXTRA_CORES_SECONDS)
                {
                    runs.wide += 1;
                    runs.widest = (runs.widest.0.max(cpu / wall), threads);
                }
            }
        }
        // A device of an unknown model has its number or its UUID, without a space.
        let models = row.gpu_name.into_iter().flat_map(|names| names.split(", "));
        self.gpu_models.extend(models.filter(|name| name.contains(' ')).map(str::to_owned));
        if let Some([used, limit]) = row.time_and_limit()? {
            runs.timed += 1;
            if let Some(score) = row.stop_setting(PASSMARK_KEY)? {
                self.clocks.insert(format!("scaled to the score {score}"));
            } else if let Some(cpu) = row.cpu.filter(|&cpu| !self.clocks.contains(cpu)) {
                self.clocks.insert(cpu.to_owned());
            }
            runs.has_limit[usize::from(row.clock == Clock::Wall)] = true;
            if row.clock == Clock::Wall || rival.is_some_and(|rival| rival.counts_wall_clock) {
                let has_waited = |times: Times| is_overrun(times.wall, times.cpu + times.sleep);
                runs.waited += usize::from(times.is_some_and(has_waited));
            }
            if is_overrun(used, limit) {
                runs.overruns += 1;
                if used * runs.worst_overrun[1] >= runs.worst_overrun[0] * limit {
                    runs.worst_overrun = [used, limit];
                }
            }
        }
        let unscaled_cpu = row.cpu.filter(|_| row.time_factor.is_none());
        if let Some(cpu) = unscaled_cpu.filter(|&cpu| !self.unscaled_cpus.contains(cpu)) {
            self.unscaled_cpus.insert(cpu.to_owned());
        }
        if let Some(rival) = rival.filter(|_| row.run_id.is_some() && runs.rival.is_none()) {
            runs.rival = Some((rival, plain_text(&row.value(Rival::VERSION.name)?)));
        }
        runs.without_progress += usize::from(row.has_no_progress());
        for (number, has_fault) in
            runs.progress_faults.iter_mut().zip(row.dropped_and_retimed_progress())
        {
            *number += usize::from(has_fault);
        }
        if let Some(builds) = row.builds.filter(|builds| *builds != "{}") {
            *runs.builds.entry((builds.to_owned(), row.params.to_owned())).or_default() += 1;
        }
        Ok(())
    }

    /// The clock of the runs' convergence, unless they differ.
    pub fn clock(&self) -> Option<Clock> {
        let mut done = self.labels.values().filter(|runs| runs.done > 0);
        match done.clone().any(|runs| runs.has_limit[1]) {
            true => done.all(|runs| runs.has_limit == [false, true]).then_some(Clock::Wall),
            false => Some(Clock::Cpu),
        }
    }

    /// Names the labels whose CPU time says little about how long their runs take.
    pub fn cpu_time_warning(&self, names: &Levels) -> Option<String> {
        let labels = listing(self.labels.iter().filter_map(|(&label, runs)| {
            let [cpu, wall] = runs.cpu_and_wall_seconds.map(|sum| sum / runs.done.max(1) as f64);
            let (less, more) = (cpu.min(wall), cpu.max(wall));
            (more > FAR_APART_FACTOR * less && more - less > FAR_APART_SECONDS)
                .then(|| format!("{} {cpu:.2} s against {wall:.2} s", &names[label]))
        }));
        (!labels.is_empty()).then(|| {
            format!(
                "The mean CPU time is far from the wall-clock time, as with a GPU or several threads: {labels}. \
                 Show `wall_seconds` to compare these."
            )
        })
    }

    /// `scores` are the reference scores of the experiments that have `[passmark]`.
    pub fn notes(&self, names: &Levels, scores: &[f64], goal: Goal) -> Vec<String> {
        let labels = Vec::from_iter(self.labels.iter().map(|(&label, runs)| (&names[label], runs)));
        let mut notes = timing_notes(&labels);
        notes.extend(resource_notes(&labels));
        notes.extend(other_clock_notes(&labels));
        if self.gpu_models.len() > 1 {
            notes.push(format!("The runs had different GPUs: {}.", listing(&self.gpu_models)));
        }
        notes.extend(labels.iter().flat_map(|(label, runs)| build_notes(label, &runs.builds)));
        if self.clocks.len() > 1 {
            notes.push(format!(
                "The timed runs come from different CPUs, so equal limits were not equal work: {}. \
                 [passmark] in the grid scales them.",
                listing(&self.clocks)
            ));
        }
        if let Some(score) = scores.first() {
            let cpus = listing(&self.unscaled_cpus);
            let except = if self.unscaled_cpus.is_empty() { "" } else { ", except on " };
            notes.push(format!(
                "Times are those of a CPU with the PassMark score {score}{except}{cpus}."
            ));
        }
        [notes, rival_notes(&labels), progress_notes(&labels, goal)].concat()
    }
}

fn timing_notes(labels: &[(&str, &LabelRunCounts)]) -> Vec<String> {
    let (mut notes, mut overran, mut waited) = (Vec::new(), Vec::new(), Vec::new());
    for (label, runs) in labels {
        let share = |number| format!("{label} in {number} of {}", count(runs.timed, "run"));
        if runs.overruns > 0 {
            let (share, [used, limit]) = (share(runs.overruns), runs.worst_overrun);
            overran.push(format!("{share}, at worst taking {used:.2} s of {limit} s"));
        }
        waited.extend((runs.waited > 0).then(|| share(runs.waited)));
    }
    if !overran.is_empty() {
        notes.push(format!(
            "Overran the time limit by more than {OVERRUN_PERCENT}% and {OVERRUN_SECONDS} s: {}.",
            overran.join("; ")
        ));
    }
    if !waited.is_empty() {
        notes.push(format!(
            "Lost more than {OVERRUN_PERCENT}% of a wall-clock limit while waiting for a core, \
             which is unfair to them: {}.",
            waited.join("; ")
        ));
    }
    notes
}

fn resource_notes(labels: &[(&str, &LabelRunCounts)]) -> Vec<String> {
    let list = |describe: &dyn Fn(&str, &LabelRunCounts) -> Option<String>| {
        Some(listing(labels.iter().filter_map(|(label, runs)| describe(label, runs))))
            .filter(|list| !list.is_empty())
    };
    let wide = list(&|label, runs| {
        let ((cores, threads), all) = (runs.widest, count(runs.done, "run"));
        (runs.wide > 0)
            .then(|| format!("{label} in {} of {all} (up to {cores:.1} for {threads})", runs.wide))
    });
    let asleep = list(&|label, runs| {
        let [sleep, cpu] =
            [runs.sleep_seconds, runs.cpu_and_wall_seconds[0]].map(|sum| sum / runs.done as f64);
        runs.is_mostly_asleep()
            .then(|| format!("{label} ({sleep:.2} s, with {cpu:.2} s of CPU time)"))
    });
    let [on_cpu, on_wall] =
        [0, 1].map(|clock| list(&|label, runs| runs.has_limit[clock].then(|| label.to_owned())));
    let notes = [
        wide.map(|list| format!(
            "Used more cores than declared, at the cost of other runs: {list}. Give each program its `threads`."
        )),
        asleep.map(|list| format!(
            "Mostly waited: {list}. Work that a program hands to a daemon, as with Docker, or to a GPU \
             is not in its CPU time. Limit and compare such runs by `wall_seconds`."
        )),
        on_cpu.zip(on_wall).map(|(on_cpu, on_wall)| format!(
            "The time limits are on two clocks, which do not compare: \
             the wall clock for {on_wall}, and CPU time for {on_cpu}."
        )),
    ];
    notes.into_iter().flatten().collect()
}

/// On the labels whose times were not measured run by run.
fn other_clock_notes(labels: &[(&str, &LabelRunCounts)]) -> impl Iterator<Item = String> {
    let note = |applies: fn(&LabelRunCounts) -> bool, what: &str| {
        let names = listing(labels.iter().filter(|(_, runs)| applies(runs)).map(|(name, _)| name));
        (!names.is_empty()).then(|| format!("The times of {names} are {what}."))
    };
    let shares = "shares of a batch's time, and not comparable with those of single runs";
    let stated = "those stated with the solutions, or else 0; vrplab has checked only the routes";
    let summed = "those of the start and of the search together";
    [
        note(|runs| runs.is_batched, shares),
        note(|runs| runs.is_looked_up, stated),
        note(|runs| runs.has_start, summed),
    ]
    .into_iter()
    .flatten()
}

fn progress_notes(labels: &[(&str, &LabelRunCounts)], goal: Goal) -> Vec<String> {
    let too_good = if goal == Goal::Max {
        "more than the final objective"
    } else {
        "less than the final cost"
    };
    let faults = [
        &format!("Progress lines were dropped, as they could not be read or claimed {too_good}"),
        "Progress lines were timed by their arrival, as their seconds do not count from the start of the run",
    ];
    let mut notes = Vec::new();
    let silent = labels.iter().filter(|(_, runs)| runs.without_progress > 0);
    let silent =
        listing(silent.map(|(label, runs)| format!("{} of {label}", runs.without_progress)));
    if !silent.is_empty() {
        notes.push(format!(
            "Runs that reported no progress count as having no solution until they ended: {silent}."
        ));
    }
    for (index, fault) in faults.iter().enumerate() {
        let counts = labels.iter().map(|(label, runs)| (label, runs.progress_faults[index]));
        let counts = counts.filter(|&(_, runs)| runs > 0);
        let list =
            listing(counts.map(|(label, runs)| format!("{} of {label}", count(runs, "run"))));
        notes.extend((!list.is_empty()).then(|| format!("{fault}: {list}.")));
    }
    notes
}

fn rival_notes(labels: &[(&str, &LabelRunCounts)]) -> Vec<String> {
    let mut packages: BTreeMap<(&str, &str), (&Rival, Vec<&str>)> = BTreeMap::new();
    for (label, runs) in labels {
        if let Some((rival, version)) = &runs.rival {
            packages.entry((rival.package, version)).or_insert((rival, Vec::new())).1.push(label);
        }
    }
    Vec::from_iter(packages.into_iter().map(|((package, version), (rival, labels))| {
        let caveat = rival.caveat.map_or(String::new(), |caveat| format!(", which {caveat}"));
        format!("{} ran the package {package} {version}{caveat}.", listing(labels))
    }))
}

fn build_notes(label: &str, runs: &HashMap<(String, String), usize>) -> Vec<String> {
    let mut by_file = BTreeMap::<String, BTreeMap<String, usize>>::new();
    let mut unplanned = BTreeSet::new();
    for ((builds, params), number) in runs {
        let params: serde_json::Value = serde_json::from_str(params).unwrap_or_default();
        for (file, hash) in serde_json::from_str::<Builds>(builds).unwrap_or_default() {
            let planned = params[Program::HASHES_KEY][&file].as_str();
            unplanned.extend(planned.is_some_and(|planned| planned != hash).then(|| file.clone()));
            *by_file.entry(file).or_default().entry(hash).or_default() += number;
        }
    }
    let note = |(file, hashes): (&String, &BTreeMap<String, usize>)| {
        let each =
            hashes.iter().map(|(hash, &runs)| format!("{hash:.8} in {}", count(runs, "run")));
        let each = Vec::from_iter(each).join(", ");
        match hashes.len() {
            1 => unplanned
                .contains(file)
                .then(|| format!("{label} ran another build of {file} than was planned: {each}.")),
            builds => Some(format!("{label} mixes {builds} builds of {file}: {each}.")),
        }
    };
    by_file.iter().filter_map(note).collect()
}
