//! A checked plan: the cells of an experiment, what they refer to, and its tables.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use vrplab_solver_core::{Configuration, Program, StopRule};

use super::{
    Cell, Cells, Recipe, RunId,
    instances::NamedInstance,
    passmark::Passmark,
    published::Figures,
    race::Tuning,
    specs::{PlotSpec, TableSpec, Vocabulary},
};
use crate::output::{count, plain_text};

pub const MAX_RUNS: usize = 10_000_000;

/// The content of outside programs' files, by its SHA-256.
pub type Files = BTreeMap<String, Vec<u8>>;

/// The SHA-256 of a program's files, by their paths.
pub type FileHashes = BTreeMap<String, String>;

#[derive(Debug, Default)]
pub struct Plan {
    pub name: String,
    /// The grid's text.
    pub grid: String,
    pub cells: Cells,
    pub instances: Vec<NamedInstance>,
    pub labels: Vec<Labelled>,
    pub files: Files,
    pub published: Vec<Figures>,
    pub tables: Vec<TableSpec>,
    pub plots: Vec<PlotSpec>,
    pub passmark: Option<Passmark>,
    /// If it is a race, whose cells depend on its results.
    pub tuning: Option<Tuning>,
}

#[derive(Clone, Debug)]
pub struct Labelled {
    pub label: String,
    pub configuration: Configuration,
}

/// A cell, with the run that it stands for.
#[derive(Debug)]
pub struct PlannedRun {
    pub cell: Cell,
    pub recipe: Arc<Recipe>,
    pub run_id: RunId,
}

impl Plan {
    pub fn size(&self) -> usize {
        self.cells.count(self.labels.len(), self.instances.len())
    }

    /// In order of dispatch.
    pub fn cells(&self) -> impl Iterator<Item = Cell> {
        self.cells.stream(&self.labels, &self.instances)
    }

    /// In order of dispatch.
    pub fn runs(&self) -> impl Iterator<Item = PlannedRun> {
        let hashes = Vec::from_iter(self.instances.iter().map(|named| named.instance().hash()));
        let reference = self.passmark.as_ref().map(|passmark| passmark.reference);
        let latest_of = |Labelled { configuration, .. }: &Labelled| {
            (None, Arc::new(Recipe::from(configuration)))
        };
        // Per label, the recipe of its last cell, which the next one mostly shares.
        let mut latest = Vec::from_iter(self.labels.iter().map(latest_of));
        self.cells().map(move |cell| {
            let (stop, recipe) = &mut latest[cell.label];
            if stop.replace(cell.stop) != Some(cell.stop) {
                Arc::make_mut(recipe).set_stop(cell.stop, reference);
            }
            PlannedRun {
                cell,
                run_id: recipe.run_id(&hashes[cell.instance], cell.seed),
                recipe: recipe.clone(),
            }
        })
    }

    /// Whether any run of this label has one.
    pub fn has_time_limit(&self, label: usize) -> bool {
        let is_timed = |stop: &StopRule| stop.seconds.is_some();
        is_timed(&self.labels[label].configuration.stop())
            || match &self.cells {
                Cells::Product(_) => false,
                Cells::ProductWithStops { stops, .. } => stops[label * self.instances.len()..]
                    [..self.instances.len()]
                    .iter()
                    .any(is_timed),
                Cells::Listed(cells) => {
                    cells.iter().any(|cell| cell.label == label && is_timed(&cell.stop))
                }
            }
    }

    /// Its size in words.
    pub fn extent(&self) -> String {
        let Some(tuning) = &self.tuning else { return count(self.size(), "run") };
        let race = format!(
            "a race of {} on {}",
            count(tuning.budget, "run"),
            count(tuning.training, "instance")
        );
        match tuning.test_runs() {
            0 => race,
            runs => format!("{race} and a test of {}", count(runs, "run")),
        }
    }

    /// The same, with its axes if it is a product.
    pub fn shape(&self) -> String {
        match (self.cells.seeds(), self.extent()) {
            (None, runs) => runs,
            _ if self.size() == 0 => "published figures only".to_owned(),
            (Some(seeds), runs) => {
                let axes = [
                    (self.labels.len(), "label"),
                    (self.instances.len(), "instance"),
                    (seeds.len(), "seed"),
                ];
                format!("{runs} ({})", axes.map(|(number, noun)| count(number, noun)).join(" x "))
            }
        }
    }

    pub fn programs(&self) -> impl Iterator<Item = (&str, &Program)> {
        self.labels.iter().filter_map(|l| Some((l.label.as_str(), l.configuration.program()?)))
    }

    /// The names of the stop limits that some cells have, whatever their labels have.
    fn varying_limits(&self) -> BTreeSet<String> {
        let Cells::ProductWithStops { stops, .. } = &self.cells else { return BTreeSet::new() };
        stops.chunk_by(|a, b| a == b).flat_map(|alike| limits(alike[0]).into_keys()).collect()
    }

    /// The names that its tables may use.
    pub fn vocabulary(&self) -> Vocabulary {
        let figures = || self.published.iter().flat_map(|figures| &figures.rows);
        let published: BTreeSet<String> = figures().map(|figure| figure.label.clone()).collect();
        let own_settings = self.labels.iter().flat_map(|l| settings(&l.configuration).into_keys());
        Vocabulary {
            labels: self
                .labels
                .iter()
                .map(|labelled| labelled.label.clone())
                .chain(published)
                .collect(),
            settings: own_settings
                .chain(self.varying_limits())
                .chain(figures().flat_map(|figure| figure.params.keys().cloned()))
                .collect(),
            metrics: self.programs().next().is_none().then(BTreeSet::new),
        }
    }
}

fn limits(stop: StopRule) -> BTreeMap<String, String> {
    let json = serde_json::json!(stop);
    json.as_object()
        .into_iter()
        .flatten()
        .map(|(name, value)| (name.clone(), plain_text(value)))
        .collect()
}

/// The algorithm, its parameters and its stop limits, as text by name.
pub fn settings(configuration: &Configuration) -> BTreeMap<String, String> {
    let params = configuration.params().0.iter().filter(|(key, _)| *key != Program::HASHES_KEY);
    let name = ("algorithm".to_owned(), configuration.algorithm().name.to_owned());
    params
        .map(|(key, value)| (key.clone(), plain_text(value)))
        .chain(limits(configuration.stop()))
        .chain([name])
        .collect()
}
