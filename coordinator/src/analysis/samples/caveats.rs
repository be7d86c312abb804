//! Why a label's runs may not be what they seem: they took too long, or came from several builds.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use vrplab_solver_core::Program;

use crate::{
    output::count,
    store::{Builds, ResultRow},
};

/// A run has overrun if it passes its limit by more than both of these.
const MARGIN_PERCENT: f64 = 5.0;
const MARGIN_SECONDS: f64 = 0.1;

#[derive(Clone, Debug, Default)]
struct Timing {
    runs: usize,
    overruns: usize,
    /// The time and the limit of the run that passed its limit by the largest factor.
    worst: [f64; 2],
}

#[derive(Clone, Debug, Default)]
pub struct Caveats {
    timings: BTreeMap<usize, Timing>,
    /// By label, the number of runs with each (builds, parameters).
    builds: BTreeMap<usize, HashMap<(String, String), usize>>,
}

impl Caveats {
    pub fn add(&mut self, label: usize, row: &ResultRow) -> Result<()> {
        if let Some([used, limit]) = row.time_and_limit()? {
            let timing = self.timings.entry(label).or_default();
            timing.runs += 1;
            if used - limit > MARGIN_SECONDS.max(limit * MARGIN_PERCENT / 100.0) {
                timing.overruns += 1;
                if used * timing.worst[1] >= timing.worst[0] * limit {
                    timing.worst = [used, limit];
                }
            }
        }
        if let Some(builds) = row.builds {
            *self
                .builds
                .entry(label)
                .or_default()
                .entry((builds.to_owned(), row.params.to_owned()))
                .or_default() += 1;
        }
        Ok(())
    }

    pub fn notes(&self, labels: &[String]) -> Vec<String> {
        let overran =
            |(&label, &Timing { runs, overruns, worst: [used, limit] }): (&usize, &Timing)| {
                format!(
                    "{} in {overruns} of {}, taking up to {used:.2} s of {limit} s",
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
        overruns.into_iter().chain(builds).collect()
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
