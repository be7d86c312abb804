//! Keeps samples for the next table or plot.

use anyhow::Result;

use super::{Sample, TableSpec, Vocabulary};
use crate::store::{Experiment, Reader};

/// An experiment's samples, each loaded once however many tables and plots use it.
pub struct Samples<'e> {
    pub experiment: &'e Experiment,
    loaded: Vec<Sample>,
}

impl<'e> Samples<'e> {
    pub fn of(experiment: &'e Experiment) -> Self {
        Self { experiment, loaded: Vec::new() }
    }

    pub async fn get(&mut self, reader: &mut Reader, spec: &TableSpec) -> Result<&Sample> {
        let [instances, labels, settings] = reader.names(self.experiment.id).await?;
        let vocabulary = Vocabulary { labels, settings: settings.into_iter().collect() };
        spec.check(&vocabulary)?;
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
        self.loaded.insert(
            0,
            Sample::load(reader, self.experiment, spec, &instances, &vocabulary.labels).await?,
        );
        Ok(&self.loaded[0])
    }
}
