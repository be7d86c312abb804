//! A plan as `submit` sends it, with its instances.

use std::{collections::HashSet, sync::Arc};

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use vrplab_solver_core::{InputForm, PackedInstance};
use vrplab_worker::checker::Checker;

use super::{Cells, Plan, SourceSpec, race::Tuning};
use crate::{
    benchmarks::{
        catalogue::sha256,
        instances::NamedInstance,
        opaque::OpaqueInstance,
        properties::{self, Properties, STOPS},
        published::PublishedResults,
        reference::BestKnown,
    },
    experiment::{
        Cell, DataFiles, Files, GitState, LabelledConfiguration, MAX_RUNS, Recipe, check_start,
        parse_tag,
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
    labels: Vec<SubmittedLabel>,
    /// The content of programs' files, in hexadecimal.
    #[serde(default)]
    files: Vec<String>,
    published: Vec<PublishedResults>,
    tables: Vec<TableSpec>,
    #[serde(default)]
    plots: Vec<PlotSpec>,
    passmark: Option<Passmark>,
    tuning: Option<Box<Tuning>>,
    checker: Option<Checker>,
    #[serde(default)]
    data_files: DataFiles,
    git: Option<GitState>,
    tag: Option<String>,
}

/// An earlier coordinator refuses the second form. It would ignore a further field, and start cold.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum SubmittedLabel {
    Cold(String, Recipe),
    Warm(String, Recipe, usize),
}

#[derive(Serialize, Deserialize)]
struct SubmittedInstance {
    name: String,
    set: Option<String>,
    group: Option<String>,
    best_known: Option<BestKnown>,
    /// An earlier coordinator needs this, and so refuses an own problem.
    #[serde(skip_serializing_if = "Option::is_none")]
    instance: Option<PackedInstance>,
    opaque: Option<OpaqueInstance>,
    #[serde(default)]
    properties: Properties,
    #[serde(default)]
    is_in_data_set: bool,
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

fn decode_instance(
    submitted: SubmittedInstance,
    checker: Option<&Checker>,
) -> Result<NamedInstance> {
    let SubmittedInstance {
        name,
        set,
        group,
        best_known,
        instance,
        opaque,
        properties,
        is_in_data_set,
    } = submitted;
    let has_valid_stops =
        !properties.contains_key(STOPS) || properties::stops(&properties).is_some();
    ensure!(has_valid_stops, "{name}: its property `{STOPS}` is no whole number from 1 up");
    let mut named = match (instance, opaque, checker) {
        (Some(instance), None, None) => {
            instance.get().validate().with_context(|| name.clone())?;
            NamedInstance::new(name, instance)
        }
        (None, Some(opaque), Some(checker)) if opaque.is_valid() => {
            NamedInstance::from_opaque(name, opaque, checker.sense)
        }
        _ => bail!("{name}: the instance is missing, or does not fit the submission's checker"),
    };
    (named.set, named.group, named.best_known, named.properties) =
        (set, group, best_known, properties);
    named.is_in_data_set = is_in_data_set;
    Ok(named)
}

fn decode_label(submitted: SubmittedLabel) -> Result<LabelledConfiguration> {
    let (label, recipe, start) = match submitted {
        SubmittedLabel::Cold(label, recipe) => (label, recipe, None),
        SubmittedLabel::Warm(label, recipe, start) => (label, recipe, Some(start)),
    };
    let Some(configuration) = recipe.configuration()? else {
        let algorithm = recipe.algorithm;
        bail!(
            "the coordinator has another revision of {algorithm}; submit with its build of vrplab"
        );
    };
    Ok(LabelledConfiguration { label, configuration, start })
}

impl Plan {
    pub fn into_submission(self) -> Result<Vec<u8>> {
        let encode_instance = |named| {
            let NamedInstance {
                name,
                set,
                group,
                best_known,
                content,
                opaque,
                properties,
                is_in_data_set,
                ..
            } = named;
            let instance = opaque.is_none().then(|| Arc::unwrap_or_clone(content.packed));
            SubmittedInstance {
                name,
                set,
                group,
                best_known,
                instance,
                opaque,
                properties,
                is_in_data_set,
            }
        };
        let encode_label = |LabelledConfiguration { label, configuration, start }| match start {
            None => SubmittedLabel::Cold(label, Recipe::from(&configuration)),
            Some(start) => SubmittedLabel::Warm(label, Recipe::from(&configuration), start),
        };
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
            checker: self.checker,
            data_files: self.data_files,
            git: self.git,
            tag: self.tag,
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
                .map(|instance| decode_instance(instance, submission.checker.as_ref()))
                .collect::<Result<_>>()?,
            labels: submission.labels.into_iter().map(decode_label).collect::<Result<_>>()?,
            published: submission.published,
            tables: submission.tables,
            plots: submission.plots,
            passmark: submission.passmark,
            checker: submission.checker,
            data_files: submission.data_files,
            git: submission.git,
            tag: submission
                .tag
                .as_deref()
                .map(parse_tag)
                .transpose()
                .map_err(anyhow::Error::msg)?,
        };
        for hash in
            plan.labels.iter().flat_map(|labelled| labelled.configuration.files().into_values())
        {
            ensure!(
                plan.files.contains_key(&hash),
                "the submission lacks a file that a command declares"
            );
        }
        let is_product = plan.cells.seeds().is_some() && !plan.source.is_adaptive();
        for (position, labelled) in plan.labels.iter().enumerate() {
            let may_start = is_product && plan.checker.is_none();
            ensure!(may_start || labelled.start.is_none(), "only a sweep of routes has starts");
            check_start(&plan.labels, position).map_err(anyhow::Error::msg)?;
        }
        plan.check_own_problem()?;
        plan.check_cells()?;
        Ok(plan)
    }

    fn check_own_problem(&self) -> Result<()> {
        let Some(checker) = &self.checker else { return Ok(()) };
        checker.configuration().map_err(anyhow::Error::msg)?;
        let instances = self.instances.iter().flat_map(|named| &named.opaque);
        let mut hashes = instances.map(|opaque| &opaque.file).chain(checker.files.values());
        ensure!(
            hashes.all(|hash| self.files.contains_key(hash)),
            "the submission lacks an instance's file, or one of the checker's"
        );
        let fitting = self.programs().filter(|(_, program)| program.input == InputForm::Bytes);
        ensure!(
            fitting.count() == self.labels.len(),
            "only commands run under a grid's own checker"
        );
        Ok(())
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
            if !std::mem::replace(&mut is_checked[label * self.instances.len() + instance], true)
                && let Some(instance) = self.instances[instance].parsed()
            {
                configuration.fits(&instance)?;
            }
            if stop != configuration.termination() && checked_stops.insert((label, stop.to_json()))
            {
                let with_stop =
                    configuration.algorithm().configure_until(configuration.params(), stop)?;
                ensure!(
                    with_stop.termination() == stop,
                    "a cell of the submission has no stop rule"
                );
            }
        }
        Ok(())
    }
}
