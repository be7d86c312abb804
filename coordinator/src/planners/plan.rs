//! A checked grid: the cells of an experiment, what they refer to, and its tables and plots.

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
};

use vrplab_solver_core::{Clock, Program, Termination};
use vrplab_worker::{checker::Checker, python_packages::version_warning};

use super::{Cells, SourceSpec};
use crate::{
    benchmarks::{
        instances::{self, NamedInstance},
        properties,
        published::PublishedResults,
    },
    experiment::{
        Cell, DataFiles, Files, GitState, LabelledConfiguration, Recipe, RunId,
        passmark::Passmark,
        settings,
        specs::{KnownNames, PlotSpec, TableSpec},
        stop_limits,
    },
    output::count,
};

#[derive(Debug, Default)]
pub struct Plan {
    pub name: String,
    /// The grid's text.
    pub grid: String,
    pub source: SourceSpec,
    /// The cells that the source has planned so far.
    pub cells: Cells,
    pub instances: Vec<NamedInstance>,
    pub labels: Vec<LabelledConfiguration>,
    pub files: Files,
    pub published: Vec<PublishedResults>,
    pub tables: Vec<TableSpec>,
    pub plots: Vec<PlotSpec>,
    pub passmark: Option<Passmark>,
    /// With a checker, the instances are opaque, and the grid's data files are among `files`.
    pub checker: Option<Checker>,
    pub data_files: DataFiles,
    /// Of the grid's folder.
    pub git: Option<GitState>,
    /// A name for the version.
    pub tag: Option<String>,
}

/// A cell, with the run that it stands for.
#[derive(Debug)]
pub struct PlannedRun {
    pub cell: Cell,
    pub recipe: Arc<Recipe>,
    pub run_id: RunId,
    pub start_id: Option<RunId>,
}

/// A label's cells mostly share a stop rule, so its last rule and recipe are kept.
type LatestRecipe = (Option<Termination>, Arc<Recipe>);

impl Plan {
    pub fn run_count(&self) -> usize {
        self.cells.count(self.labels.len(), self.instances.len())
    }

    /// In order of dispatch.
    pub fn cells(&self) -> impl Iterator<Item = Cell> {
        self.cells.iter(&self.labels, &self.instances)
    }

    /// In order of dispatch.
    pub fn runs(&self) -> impl Iterator<Item = PlannedRun> {
        let recipes = self.labels.iter().map(|labelled| Recipe::from(&labelled.configuration));
        let mut latest = Vec::from_iter(recipes.map(|recipe| (None, Arc::new(recipe))));
        self.cells().map(move |cell| self.run_of(cell, &mut latest))
    }

    /// The stop rule of a label on an instance, in a product.
    pub fn stop(&self, label: usize, instance: usize) -> Termination {
        self.cells.stop(&self.labels, self.instances.len(), label, instance)
    }

    fn run_of(&self, cell: Cell, latest: &mut [LatestRecipe]) -> PlannedRun {
        let start_id = self.labels[cell.label].start.map(|label| {
            let stop = self.stop(label, cell.instance);
            self.run_of(Cell { label, stop, ..cell }, latest).run_id
        });
        let (stop, recipe) = &mut latest[cell.label];
        if stop.replace(cell.stop) != Some(cell.stop) {
            let reference = self.passmark.as_ref().map(|passmark| passmark.reference);
            Arc::make_mut(recipe).set_stop(cell.stop, reference);
        }
        let run_id = recipe.run_id(self.instances[cell.instance].hash(), cell.seed, start_id);
        PlannedRun { cell, run_id, start_id, recipe: recipe.clone() }
    }

    /// A plan of only these cells, with the labels and instances that they use.
    pub(super) fn subset(&self, cells: impl Iterator<Item = Cell>) -> Self {
        let (name, passmark) = (self.name.clone(), self.passmark.clone());
        let mut subset = Self { name, passmark, ..Self::default() };
        let (mut labels, mut instances) = (HashMap::new(), HashMap::new());
        let renumber = |cell: Cell| {
            let label = *labels.entry(cell.label).or_insert_with(|| {
                subset.labels.push(self.labels[cell.label].clone());
                subset.labels.len() - 1
            });
            let instance = *instances.entry(cell.instance).or_insert_with(|| {
                subset.instances.push(self.instances[cell.instance].clone());
                subset.instances.len() - 1
            });
            Cell { label, instance, ..cell }
        };
        let cells = Cells::Listed(cells.map(renumber).collect());
        Self { cells, ..subset }
    }

    /// Whether any run of this label has a time limit on this clock.
    pub fn has_time_limit(&self, label: usize, clock: Clock) -> bool {
        let is_timed = |stop: &Termination| stop.rule.seconds.is_some() && stop.clock == clock;
        let width = self.instances.len();
        let has_timed_cell = match &self.cells {
            Cells::Product(_) => false,
            Cells::ProductWithStops { stops, .. } => {
                stops[label * width..][..width].iter().any(is_timed)
            }
            Cells::Listed(cells) => {
                cells.iter().any(|cell| cell.label == label && is_timed(&cell.stop))
            }
        };
        has_timed_cell || is_timed(&self.labels[label].configuration.termination())
    }

    pub fn describe_size(&self) -> String {
        match &self.source {
            SourceSpec::Product => count(self.run_count(), "run"),
            SourceSpec::Race(tuning) => tuning.describe_size(),
            SourceSpec::Comparison(comparison) => {
                let runs = comparison.limits.budget * comparison.pairings.len();
                format!(
                    "{} of up to {runs} runs in all",
                    count(comparison.pairings.len(), "comparison")
                )
            }
        }
    }

    /// The size, with the axes of a product.
    pub fn describe_shape(&self) -> String {
        let size = self.describe_size();
        let Some(seeds) = self.cells.seeds() else { return size };
        if self.run_count() == 0 {
            return "published figures only".to_owned();
        }
        let labels = count(self.labels.len(), "label");
        let instances = count(self.instances.len(), "instance");
        format!("{size} ({labels} x {instances} x {})", count(seeds.len(), "seed"))
    }

    /// Each label that runs an outside program, with that program.
    pub fn programs(&self) -> impl Iterator<Item = (&str, &Program)> {
        self.labels.iter().filter_map(|labelled| {
            Some((labelled.label.as_str(), labelled.configuration.program()?))
        })
    }

    /// The names that its tables may use.
    pub fn vocabulary(&self) -> KnownNames {
        let mut labels = Vec::from_iter(self.labels.iter().map(|labelled| labelled.label.clone()));
        let figures = || self.published.iter().flat_map(|figures| &figures.rows);
        labels.extend(BTreeSet::from_iter(figures().map(|figure| figure.label.clone())));
        let mut names =
            BTreeSet::from_iter(figures().flat_map(|figure| figure.params.keys().cloned()));
        for labelled in &self.labels {
            names.extend(settings(&labelled.configuration).into_keys());
        }
        if names.contains(Program::THREADS_KEY) {
            names.insert("threads".to_owned());
        }
        if let Cells::ProductWithStops { stops, .. } = &self.cells {
            let distinct = stops.chunk_by(|a, b| a == b).map(|equal| equal[0]);
            names.extend(distinct.flat_map(|stop| stop_limits(stop).into_keys()));
        }
        let are_built_in = self.labels.iter().all(|labelled| labelled.configuration.is_built_in());
        let metrics = are_built_in.then(BTreeSet::new);
        let given = self.instances.iter().flat_map(|named| named.properties.keys().cloned());
        let instances = self.instances.iter().map(|named| named.name.as_str());
        let is_own_problem = self.checker.is_some();
        let properties = properties::names(given, instances, is_own_problem);
        KnownNames { labels, settings: names, metrics, properties, is_own_problem }
    }

    /// Warnings for the user who is about to run it.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = instances::warnings(&self.instances);
        for figures in &self.published {
            warnings
                .extend(figures.summaries_note().map(|note| format!("{}: {note}", figures.file)));
        }
        let versions =
            self.labels.iter().filter_map(|labelled| version_warning(&labelled.configuration));
        warnings.extend(BTreeSet::from_iter(versions));
        warnings
    }
}
