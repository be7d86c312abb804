//! A plan as `submit` sends it, with its instances.

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};
use vrplab_solver_core::Instance;

use crate::{
    catalogue::sha256,
    instances::{BestKnown, NamedInstance},
    plan::{Labelled, MAX_RUNS, Plan, Recipe},
    published::Figures,
    tables::TableSpec,
};

#[derive(Serialize, Deserialize)]
struct Submission {
    name: String,
    grid: String,
    seeds: Vec<u64>,
    instances: Vec<SubmittedInstance>,
    labels: Vec<(String, Recipe)>,
    /// The content of programs' files, in hexadecimal.
    #[serde(default)]
    files: Vec<String>,
    published: Vec<Figures>,
    tables: Vec<TableSpec>,
}

#[derive(Serialize, Deserialize)]
struct SubmittedInstance {
    name: String,
    set: Option<String>,
    best_known: Option<BestKnown>,
    instance: Instance,
}

impl Plan {
    pub fn into_submission(self) -> Result<Vec<u8>> {
        let Self { name, grid, seeds, instances, labels, files, published, tables } = self;
        let instance = |NamedInstance { name, set, best_known, file, .. }| SubmittedInstance {
            name,
            set,
            best_known,
            instance: file.instance,
        };
        let labels = labels
            .into_iter()
            .map(|labelled| (labelled.label, Recipe::from(&labelled.configuration)))
            .collect();
        let instances = instances.into_iter().map(instance).collect();
        Ok(serde_json::to_vec(&Submission {
            name,
            grid,
            seeds,
            instances,
            labels,
            files: files.values().map(hex::encode).collect(),
            published,
            tables,
        })?)
    }

    /// Checks again all that a run or the database relies on.
    pub fn from_submission(json: &[u8]) -> Result<Self> {
        let Submission { name, grid, seeds, instances, labels, files, published, tables } =
            serde_json::from_slice(json)
                .context("the submission is not one that this vrplab can read")?;
        let size = seeds.len().saturating_mul(instances.len()).saturating_mul(labels.len());
        if size > MAX_RUNS || seeds.iter().any(|&seed| i64::try_from(seed).is_err()) {
            bail!("the submission has too many runs, or a seed that is too large");
        }
        let mut plan = Self {
            name,
            grid,
            seeds,
            instances: Vec::new(),
            labels: Vec::new(),
            files: files
                .iter()
                .map(|text| hex::decode(text).map(|bytes| (sha256(&bytes), bytes)))
                .collect::<Result<_, _>>()?,
            published,
            tables,
        };
        for SubmittedInstance { name, set, best_known, instance } in instances {
            instance.validate().with_context(|| name.clone())?;
            let mut named = NamedInstance::generated(name, instance);
            (named.set, named.best_known) = (set, best_known);
            plan.instances.push(named);
        }
        for (label, recipe) in labels {
            let Some(configuration) = recipe.configuration()? else {
                bail!(
                    "the coordinator has another revision of {}; submit with its build of vrplab",
                    recipe.algorithm
                );
            };
            plan.instances.iter().try_for_each(|named| configuration.fits(named.instance()))?;
            plan.labels.push(Labelled { label, configuration });
        }
        if plan
            .programs()
            .flat_map(|(_, program)| program.files.values())
            .any(|hash| !plan.files.contains_key(hash))
        {
            bail!("the submission lacks a file that a command declares");
        }
        Ok(plan)
    }
}
