//! The results that tables and plots are made from, kept for the next one.

mod caveats;
mod coverage;
mod deviations;
mod doubts;
mod gaps;
mod notes;
mod observation;
mod sample;
mod scope;

use anyhow::Result;

pub use self::{
    coverage::{Coverage, UNEQUAL_RUNS},
    notes::LostRuns,
    observation::Observation,
    sample::{InstanceFacts, Sample},
    scope::Scope,
};
use crate::{
    experiment::{course::Course, specs::TableSpec},
    store::{Experiment, Reader},
};

/// The samples of some experiments, each loaded once however many tables and plots use it.
pub struct Samples {
    pub scope: Scope,
    loaded: Vec<Sample>,
}

impl Samples {
    pub async fn of(reader: &mut Reader, experiments: Vec<Experiment>) -> Result<Self> {
        Ok(Self { scope: Scope::of(reader, experiments).await?, loaded: Vec::new() })
    }

    pub async fn get(&mut self, reader: &mut Reader, spec: &TableSpec) -> Result<&Sample> {
        spec.check(&self.scope.names.vocabulary)?;
        let factors = spec.all_factors();
        let serves = |sample: &Sample| {
            sample.response == spec.response()
                && sample.filters == spec.filter
                && sample.extras == spec.extras()
                && (sample.moment, &sample.chosen_labels) == (spec.at, &spec.labels)
                && (factors.is_empty() || sample.factors.iter().map(|(name, _)| name).eq(&factors))
        };
        if let Some(place) = self.loaded.iter().position(serves) {
            return Ok(&self.loaded[place]);
        }
        // A few are enough, and each may hold millions of rows.
        self.loaded.truncate(2);
        self.loaded.insert(0, Sample::load(reader, &self.scope, spec).await?);
        Ok(&self.loaded[0])
    }
}

/// The course of each of these runs, which must be done, with its times scaled as those of tables are.
pub async fn courses(reader: &mut Reader, runs: &[&Observation]) -> Result<Vec<Course>> {
    let own = reader.courses(&Vec::from_iter(runs.iter().filter_map(|run| run.run_id))).await?;
    let scaled = |(run, (course, cpu_seconds)): (&&Observation, (Course, f64))| {
        let factor = run.cpu_seconds.get().map(|scaled| scaled / cpu_seconds);
        course.scaled(factor.filter(|factor| factor.is_finite()).unwrap_or(1.0))
    };
    Ok(runs.iter().zip(own).map(scaled).collect())
}
