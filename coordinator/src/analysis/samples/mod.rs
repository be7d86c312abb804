//! The results that tables and plots are made from, kept for the next one.

mod gaps;
mod sample;

use anyhow::Result;

pub use self::{
    gaps::{Gaps, References},
    sample::{Observation, Sample},
};
use crate::{
    experiment::specs::TableSpec,
    store::{Experiment, Names, Reader},
};

/// An experiment's samples, each loaded once however many tables and plots use it.
pub struct Samples {
    pub experiment: Experiment,
    pub names: Names,
    loaded: Vec<Sample>,
}

impl Samples {
    pub async fn of(reader: &mut Reader, experiment: Experiment) -> Result<Self> {
        Ok(Self { names: reader.names(experiment.id).await?, experiment, loaded: Vec::new() })
    }

    pub async fn get(&mut self, reader: &mut Reader, spec: &TableSpec) -> Result<&Sample> {
        spec.check(&self.names.vocabulary)?;
        let factors = spec.all_factors();
        let serves = |sample: &Sample| {
            sample.response == spec.response()
                && sample.filters == spec.filter
                && (factors.is_empty() || sample.factors.iter().map(|(name, _)| name).eq(&factors))
        };
        if let Some(place) = self.loaded.iter().position(serves) {
            return Ok(&self.loaded[place]);
        }
        // A few are enough, and each may hold millions of rows.
        self.loaded.truncate(2);
        self.loaded.insert(0, Sample::load(reader, &self.experiment, spec, &self.names).await?);
        Ok(&self.loaded[0])
    }
}
