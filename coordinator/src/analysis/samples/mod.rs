//! Samples: the rows of results that tables and plots are made from.

mod coverage;
mod deviations;
mod gaps;
mod input_warnings;
mod notes;
mod observation;
mod properties;
mod run_warnings;
mod sample;
mod scope;

use anyhow::Result;

pub use self::{
    coverage::{Coverage, UNEQUAL_RUNS},
    notes::LostRuns,
    observation::Observation,
    sample::{InstanceFacts, Sample},
    scope::ExperimentSet,
};
use crate::{
    experiment::{convergence::Convergence, specs::TableSpec},
    store::{Experiment, Reader},
};

/// The samples of some experiments, each loaded once however many tables and plots use it.
pub struct Samples {
    pub scope: ExperimentSet,
    loaded: Vec<Sample>,
}

impl Samples {
    pub async fn new(reader: &mut Reader, experiments: Vec<Experiment>) -> Result<Self> {
        Ok(Self { scope: ExperimentSet::load(reader, experiments).await?, loaded: Vec::new() })
    }

    pub async fn get(&mut self, reader: &mut Reader, spec: &TableSpec) -> Result<&Sample> {
        spec.check(&self.scope.names.vocabulary)?;
        let factors = spec.all_factors();
        let is_reusable = |sample: &Sample| {
            sample.response == spec.response()
                && sample.filters == spec.filter
                && sample.extra_columns == spec.extra_columns()
                && (sample.moment, &sample.chosen_labels) == (spec.at, &spec.labels)
                && (factors.is_empty() || sample.factors.iter().map(|(name, _)| name).eq(&factors))
        };
        if let Some(index) = self.loaded.iter().position(is_reusable) {
            return Ok(&self.loaded[index]);
        }
        // The cache stays small, since a sample may hold millions of rows.
        self.loaded.truncate(2);
        self.loaded.insert(0, Sample::load(reader, &self.scope, spec).await?);
        Ok(&self.loaded[0])
    }
}

/// The convergence of each run, with its times scaled as in tables. The runs must be done.
pub async fn convergences(
    reader: &mut Reader,
    sample: &Sample,
    runs: &[&Observation],
) -> Result<Vec<Convergence>> {
    let keys = Vec::from_iter(runs.iter().filter_map(|run| run.run_key));
    let stored = reader.convergences(&keys, sample.goal).await?;
    let scaled = |(run, (convergence, cpu_seconds)): (&&Observation, (Convergence, f64))| {
        let factor = run.cpu_seconds.get().map(|scaled| scaled / cpu_seconds);
        convergence.scaled(factor.filter(|factor| factor.is_finite()).unwrap_or(1.0))
    };
    Ok(runs.iter().zip(stored).map(scaled).collect())
}
