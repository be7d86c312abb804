//! A plan as `submit` sends it, with its instances.

use std::collections::HashSet;

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use vrplab_solver_core::Instance;

use super::{Cells, Plan, SourceSpec, race::Tuning};
use crate::{
    benchmarks::{
        catalogue::sha256, instances::NamedInstance, published::PublishedResults,
        reference::BestKnown,
    },
    experiment::{
        Cell, Files, LabelledConfiguration, MAX_RUNS, Recipe,
        passmark::Passmark,
        specs::{PlotSpec, TableSpec},
    },
};

#[derive(Serialize, Deserialize)]
struct Submission {
    name: String,
    grid: String,
    #[serde(flatten)]
    cells: Cells,
    instances: Vec<SubmittedInstance>,
    labels: Vec<(String, Recipe)>,
    /// The content of programs' files, in hexadecimal.
    #[serde(default)]
    files: Vec<String>,
    published: Vec<PublishedResults>,
    tables: Vec<TableSpec>,
    #[serde(default)]
    plots: Vec<PlotSpec>,
    passmark: Option<Passmark>,
    tuning: Option<Box<Tuning>>,
}

#[derive(Serialize, Deserialize)]
struct SubmittedInstance {
    name: String,
    set: Option<String>,
    group: Option<String>,
    best_known: Option<BestKnown>,
    instance: Instance,
}

impl Submission {
    /// Checks the sizes that the cells and the source rely on.
    fn check_sizes(&self) -> Result<()> {
        let (labels, instances) = (self.labels.len(), self.instances.len());
        let pairs = labels.saturating_mul(instances);
        if pairs.max(self.cells.count(labels, instances)) > MAX_RUNS {
            bail!("the submission has too many runs");
        }
        if matches!(&self.cells, Cells::ProductWithStops { stops, .. } if stops.len() != pairs)
            || self.passmark.as_ref().is_some_and(|passmark| !passmark.is_valid())
        {
            bail!("the submission's stop rules or scores are unsound");
        }
        if self.tuning.as_ref().is_some_and(|tuning| !tuning.is_valid(instances)) {
            bail!("the submission's race is unsound");
        }
        Ok(())
    }
}

fn decode_file(text: String) -> Result<(String, Vec<u8>)> {
    let bytes = hex::decode(text)?;
    Ok((sha256(&bytes), bytes))
}

fn decode_instance(submitted: SubmittedInstance) -> Result<NamedInstance> {
    let SubmittedInstance { name, set, group, best_known, instance } = submitted;
    instance.validate().with_context(|| name.clone())?;
    let mut named = NamedInstance::new(name, instance);
    (named.set, named.group, named.best_known) = (set, group, best_known);
    Ok(named)
}

fn decode_label((label, recipe): (String, Recipe)) -> Result<LabelledConfiguration> {
    let Some(configuration) = recipe.configuration()? else {
        let algorithm = recipe.algorithm;
        bail!(
            "the coordinator has another revision of {algorithm}; submit with its build of vrplab"
        );
    };
    Ok(LabelledConfiguration { label, configuration })
}

impl Plan {
    pub fn into_submission(self) -> Result<Vec<u8>> {
        let encode_instance = |NamedInstance { name, set, group, best_known, file, .. }| {
            SubmittedInstance { name, set, group, best_known, instance: file.instance }
        };
        let encode_label =
            |LabelledConfiguration { label, configuration }| (label, Recipe::from(&configuration));
        Ok(serde_json::to_vec(&Submission {
            name: self.name,
            grid: self.grid,
            cells: self.cells,
            instances: self.instances.into_iter().map(encode_instance).collect(),
            labels: self.labels.into_iter().map(encode_label).collect(),
            files: self.files.values().map(hex::encode).collect(),
            published: self.published,
            tables: self.tables,
            plots: self.plots,
            passmark: self.passmark,
            tuning: self.source.tuning().cloned().map(Box::new),
        })?)
    }

    /// Checks again all that a run or the database relies on.
    pub fn from_submission(json: &[u8]) -> Result<Self> {
        let submission: Submission = serde_json::from_slice(json)
            .context("the submission is not one that this vrplab can read")?;
        submission.check_sizes()?;
        let plan = Self {
            name: submission.name,
            grid: submission.grid,
            source: submission.tuning.map_or(SourceSpec::Product, SourceSpec::Race),
            cells: submission.cells,
            files: submission.files.into_iter().map(decode_file).collect::<Result<Files>>()?,
            instances: submission
                .instances
                .into_iter()
                .map(decode_instance)
                .collect::<Result<_>>()?,
            labels: submission.labels.into_iter().map(decode_label).collect::<Result<_>>()?,
            published: submission.published,
            tables: submission.tables,
            plots: submission.plots,
            passmark: submission.passmark,
        };
        for hash in plan.programs().flat_map(|(_, program)| program.files.values()) {
            ensure!(
                plan.files.contains_key(hash),
                "the submission lacks a file that a command declares"
            );
        }
        plan.check_cells()?;
        Ok(plan)
    }

    fn check_cells(&self) -> Result<()> {
        let mut is_checked = vec![false; self.labels.len() * self.instances.len()];
        let mut checked_stops = HashSet::new();
        for Cell { label, instance, seed, stop } in self.cells() {
            ensure!(
                label < self.labels.len()
                    && instance < self.instances.len()
                    && i64::try_from(seed).is_ok(),
                "a cell of the submission has no label, no instance, or a seed that is too large"
            );
            let configuration = &self.labels[label].configuration;
            if !std::mem::replace(&mut is_checked[label * self.instances.len() + instance], true) {
                configuration.fits(self.instances[instance].instance())?;
            }
            if stop != configuration.stop() && checked_stops.insert((label, stop.to_json())) {
                let with_stop =
                    configuration.algorithm().configure(configuration.params(), stop)?;
                ensure!(with_stop.stop() == stop, "a cell of the submission has no stop rule");
            }
        }
        Ok(())
    }
}
