//! A plan as `submit` sends it, with its instances.

use std::collections::HashSet;

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};
use vrplab_solver_core::Instance;

use super::{
    Cell, Cells, Labelled, MAX_RUNS, Plan, Recipe,
    catalogue::sha256,
    instances::NamedInstance,
    passmark::Passmark,
    published::Figures,
    race::Tuning,
    reference::BestKnown,
    specs::{PlotSpec, TableSpec},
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
    published: Vec<Figures>,
    tables: Vec<TableSpec>,
    #[serde(default)]
    plots: Vec<PlotSpec>,
    #[serde(default)]
    passmark: Option<Passmark>,
    #[serde(default)]
    tuning: Option<Tuning>,
}

#[derive(Serialize, Deserialize)]
struct SubmittedInstance {
    name: String,
    set: Option<String>,
    #[serde(default)]
    group: Option<String>,
    best_known: Option<BestKnown>,
    instance: Instance,
}

impl Plan {
    pub fn into_submission(self) -> Result<Vec<u8>> {
        let Self {
            name,
            grid,
            cells,
            instances,
            labels,
            files,
            published,
            tables,
            plots,
            passmark,
            tuning,
        } = self;
        let instance = |NamedInstance { name, set, group, best_known, file, .. }| {
            SubmittedInstance { name, set, group, best_known, instance: file.instance }
        };
        let labels = labels
            .into_iter()
            .map(|labelled| (labelled.label, Recipe::from(&labelled.configuration)))
            .collect();
        let instances = instances.into_iter().map(instance).collect();
        Ok(serde_json::to_vec(&Submission {
            name,
            grid,
            cells,
            instances,
            labels,
            files: files.values().map(hex::encode).collect(),
            published,
            tables,
            plots,
            passmark,
            tuning,
        })?)
    }

    /// Checks again all that a run or the database relies on.
    pub fn from_submission(json: &[u8]) -> Result<Self> {
        let Submission {
            name,
            grid,
            cells,
            instances,
            labels,
            files,
            published,
            tables,
            plots,
            passmark,
            tuning,
        } = serde_json::from_slice(json)
            .context("the submission is not one that this vrplab can read")?;
        let pairs = labels.len().saturating_mul(instances.len());
        if pairs.max(cells.count(labels.len(), instances.len())) > MAX_RUNS {
            bail!("the submission has too many runs");
        }
        let lacks_stops =
            matches!(&cells, Cells::ProductWithStops { stops, .. } if stops.len() != pairs);
        if lacks_stops || passmark.as_ref().is_some_and(|own| !own.is_valid()) {
            bail!("the submission's stop rules or scores are unsound");
        }
        if tuning.as_ref().is_some_and(|own| !own.is_sound(instances.len())) {
            bail!("the submission's race is unsound");
        }
        let mut plan = Self {
            name,
            grid,
            cells,
            instances: Vec::new(),
            labels: Vec::new(),
            files: files
                .iter()
                .map(|text| hex::decode(text).map(|bytes| (sha256(&bytes), bytes)))
                .collect::<Result<_, _>>()?,
            published,
            tables,
            plots,
            passmark,
            tuning,
        };
        for SubmittedInstance { name, set, group, best_known, instance } in instances {
            instance.validate().with_context(|| name.clone())?;
            let mut named = NamedInstance::generated(name, instance);
            (named.set, named.group, named.best_known) = (set, group, best_known);
            plan.instances.push(named);
        }
        for (label, recipe) in labels {
            let Some(configuration) = recipe.configuration()? else {
                bail!(
                    "the coordinator has another revision of {}; submit with its build of vrplab",
                    recipe.algorithm
                );
            };
            plan.labels.push(Labelled { label, configuration });
        }
        if plan
            .programs()
            .flat_map(|(_, program)| program.files.values())
            .any(|hash| !plan.files.contains_key(hash))
        {
            bail!("the submission lacks a file that a command declares");
        }
        plan.check_cells()?;
        Ok(plan)
    }

    fn check_cells(&self) -> Result<()> {
        let (mut fitted, mut configured) =
            (vec![false; self.labels.len() * self.instances.len()], HashSet::new());
        for Cell { label, instance, seed, stop } in self.cells() {
            let (Some(Labelled { configuration, .. }), Some(named), Ok(_)) =
                (self.labels.get(label), self.instances.get(instance), i64::try_from(seed))
            else {
                bail!(
                    "a cell of the submission has no label, no instance, or a seed that is too large"
                );
            };
            if !std::mem::replace(&mut fitted[label * self.instances.len() + instance], true) {
                configuration.fits(named.instance())?;
            }
            if stop != configuration.stop() && configured.insert((label, stop.to_json())) {
                let own = configuration.algorithm().configure(configuration.params(), stop)?;
                if own.stop() != stop {
                    bail!("a cell of the submission has no stop rule");
                }
            }
        }
        Ok(())
    }
}
