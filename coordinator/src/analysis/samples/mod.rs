//! The results that tables and plots are made from, kept for the next one.

mod caveats;
mod doubts;
mod gaps;
mod observation;
mod sample;
mod scope;

use anyhow::Result;

pub use self::{gaps::Gaps, observation::Observation, sample::Sample, scope::Scope};
use crate::{
    experiment::specs::TableSpec,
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
                && sample.metrics == spec.shown_metrics()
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
