//! Why a label's runs may not be what they seem: they took too long, lacked a core, or came from several builds or CPUs.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use vrplab_solver_core::{Program, Rival};

use crate::{
    experiment::{
        PASSMARK,
        course::{MARGIN_PERCENT, MARGIN_SECONDS, is_overrun},
    },
    output::{count, listing, plain_text},
    store::{Builds, ResultRow},
};

#[derive(Clone, Debug, Default)]
struct Timing {
    runs: usize,
    overruns: usize,
    /// Those that lost part of a wall-clock limit to other work.
    starved: usize,
    /// The time and the limit of the run that passed its limit by the largest factor.
    worst: [f64; 2],
}

#[derive(Clone, Debug, Default)]
pub struct Caveats {
    timings: BTreeMap<usize, Timing>,
    /// By label, the number of runs with each (builds, parameters).
    builds: BTreeMap<usize, HashMap<(String, String), usize>>,
    /// By label, the rival and the version of its package.
    rivals: BTreeMap<usize, (&'static Rival, String)>,
    /// What the time limits were kept on: a CPU's name, or the score that they were scaled to.
    clocks: BTreeSet<String>,
    /// The CPUs whose times are not scaled.
    unscored: BTreeSet<String>,
    /// By label, the runs of which only the result is known.
    without_progress: BTreeMap<usize, usize>,
    /// By label, the runs with dropped progress lines, and those with lines that were timed by their arrival.
    progress_faults: [BTreeMap<usize, usize>; 2],
}

impl Caveats {
    pub fn add(&mut self, label: usize, row: &ResultRow) -> Result<()> {
        if let Some([used, limit]) = row.time_and_limit()? {
            let timing = self.timings.entry(label).or_default();
            timing.runs += 1;
            match (row.stop_setting(PASSMARK)?, row.cpu) {
                (Some(score), _) => _ = self.clocks.insert(format!("scaled to the score {score}")),
                (None, Some(cpu)) if !self.clocks.contains(cpu) => {
                    _ = self.clocks.insert(cpu.to_owned())
                }
                _ => {}
            }
            if Rival::named(row.algorithm).is_some_and(|rival| rival.counts_wall_clock) {
                timing.starved += usize::from(row.was_starved()?);
            }
            if is_overrun(used, limit) {
                timing.overruns += 1;
                if used * timing.worst[1] >= timing.worst[0] * limit {
                    timing.worst = [used, limit];
                }
            }
        }
        if let Some(cpu) =
            row.cpu.filter(|&cpu| row.time_factor.is_none() && !self.unscored.contains(cpu))
        {
            self.unscored.insert(cpu.to_owned());
        }
        if let Some(rival) = Rival::named(row.algorithm)
            .filter(|_| row.run_id.is_some() && !self.rivals.contains_key(&label))
        {
            self.rivals.insert(label, (rival, plain_text(&row.value(Rival::VERSION.name)?)));
        }
        if row.lacks_progress() {
            *self.without_progress.entry(label).or_default() += 1;
        }
        for (runs, has_fault) in self.progress_faults.iter_mut().zip(row.progress_faults()) {
            if has_fault {
                *runs.entry(label).or_default() += 1;
            }
        }
        if let Some(builds) = row.builds.filter(|builds| *builds != "{}") {
            *self
                .builds
                .entry(label)
                .or_default()
                .entry((builds.to_owned(), row.params.to_owned()))
                .or_default() += 1;
        }
        Ok(())
    }

    /// `scores` are the references of the experiments that have `[passmark]`.
    pub fn notes(&self, labels: &[String], scores: &[f64]) -> Vec<String> {
        let overran =
            |(&label, &Timing { runs, overruns, worst: [used, limit], .. }): (&usize, &Timing)| {
                format!(
                    "{} in {overruns} of {}, at worst taking {used:.2} s of {limit} s",
                    labels[label],
                    count(runs, "run")
                )
            };
        let overruns =
            Vec::from_iter(self.timings.iter().filter(|(_, own)| own.overruns > 0).map(overran));
        let overruns = (!overruns.is_empty()).then(|| {
            format!(
                "Overran the time limit by more than {MARGIN_PERCENT}% and {MARGIN_SECONDS} s: {}.",
                overruns.join("; ")
            )
        });
        let builds =
            self.builds.iter().flat_map(|(&label, runs)| build_notes(&labels[label], runs));
        let silent = listing(
            self.without_progress
                .iter()
                .map(|(&label, runs)| format!("{runs} of {}", labels[label])),
        );
        let silent = (!silent.is_empty()).then(|| {
            format!(
                "Runs that reported no progress count as having no plan until they ended: {silent}."
            )
        });
        overruns
            .into_iter()
            .chain(self.starvation_note(labels))
            .chain(builds)
            .chain(self.clock_notes(scores))
            .chain(self.rival_notes(labels))
            .chain(silent)
            .chain(self.progress_notes(labels))
            .collect()
    }

    fn progress_notes(&self, labels: &[String]) -> impl Iterator<Item = String> {
        const FAULTS: [&str; 2] = [
            "Progress lines were dropped, as they could not be read or claimed less than the final cost",
            "Progress lines were timed by their arrival, as their seconds do not count from the start of the run",
        ];
        self.progress_faults.iter().zip(FAULTS).filter(|(runs, _)| !runs.is_empty()).map(
            |(runs, fault)| {
                let each = runs
                    .iter()
                    .map(|(&label, &runs)| format!("{} of {}", count(runs, "run"), labels[label]));
                format!("{fault}: {}.", listing(each))
            },
        )
    }

    fn starvation_note(&self, labels: &[String]) -> Option<String> {
        let starved = self.timings.iter().filter(|(_, own)| own.starved > 0);
        let each = Vec::from_iter(starved.map(|(&label, own)| {
            format!("{} in {} of {}", labels[label], own.starved, count(own.runs, "run"))
        }));
        (!each.is_empty()).then(|| {
            format!(
                "Lost more than {MARGIN_PERCENT}% of a wall-clock limit while waiting for a core, which is unfair to them: {}.",
                each.join("; ")
            )
        })
    }

    fn clock_notes(&self, scores: &[f64]) -> impl Iterator<Item = String> {
        let mixed = (self.clocks.len() > 1).then(|| {
            format!("The timed runs come from different CPUs, so equal limits were not equal work: {}. [passmark] in the grid scales them.", listing(&self.clocks))
        });
        let scaled = scores.first().map(|score| match self.unscored.is_empty() {
            true => format!("Times are those of a CPU with the PassMark score {score}."),
            false => format!(
                "Times are those of a CPU with the PassMark score {score}, except on {}.",
                listing(&self.unscored)
            ),
        });
        mixed.into_iter().chain(scaled)
    }

    fn rival_notes(&self, labels: &[String]) -> impl Iterator<Item = String> {
        let mut users: BTreeMap<(&str, &str), (&Rival, Vec<&String>)> = BTreeMap::new();
        for (&label, (rival, version)) in &self.rivals {
            users
                .entry((rival.package, version))
                .or_insert((rival, Vec::new()))
                .1
                .push(&labels[label]);
        }
        users.into_iter().map(|((package, version), (rival, labels))| {
            let caveat = rival.caveat.map_or(String::new(), |caveat| format!(", which {caveat}"));
            format!("{} ran the package {package} {version}{caveat}.", listing(labels))
        })
    }
}

fn build_notes(label: &str, runs: &HashMap<(String, String), usize>) -> Vec<String> {
    let (mut by_file, mut unplanned) =
        (BTreeMap::<String, BTreeMap<String, usize>>::new(), BTreeSet::new());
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
