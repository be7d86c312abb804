//! A checked grid: the runs that an experiment consists of, and their ids.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use sha2::{Digest, Sha256};
use vrplab_solver_core::{Configuration, Program};

use crate::{
    instances::NamedInstance,
    output::plain_text,
    published::Figures,
    tables::{TableSpec, Vocabulary},
};

pub const MAX_RUNS: usize = 10_000_000;

/// The content of outside programs' files, by its SHA-256.
pub type Files = BTreeMap<String, Vec<u8>>;

#[derive(Debug)]
pub struct Plan {
    pub name: String,
    /// The grid's text.
    pub grid: String,
    pub seeds: Vec<u64>,
    pub instances: Vec<NamedInstance>,
    pub labels: Vec<Labelled>,
    pub files: Files,
    pub published: Vec<Figures>,
    pub tables: Vec<TableSpec>,
}

#[derive(Debug)]
pub struct Labelled {
    pub label: String,
    pub configuration: Configuration,
}

/// A configuration as it is hashed, stored and sent.
#[derive(Clone, Debug, PartialEq, Eq, sqlx::FromRow, serde::Serialize, serde::Deserialize)]
pub struct Recipe {
    pub algorithm: String,
    pub revision: u32,
    pub params: String,
    pub stop: String,
}

impl From<&Configuration> for Recipe {
    fn from(configuration: &Configuration) -> Self {
        Self {
            algorithm: configuration.algorithm().name.to_owned(),
            revision: configuration.revision(),
            params: configuration.params().to_json(),
            stop: configuration.stop().to_json(),
        }
    }
}

impl Recipe {
    /// The configuration that it describes, or `None` if this build would describe that otherwise.
    pub fn configuration(&self) -> anyhow::Result<Option<Configuration>> {
        let configuration = Configuration::from_json(&self.algorithm, &self.params, &self.stop)
            .map_err(anyhow::Error::msg)?;
        Ok((Self::from(&configuration) == *self).then_some(configuration))
    }

    /// A run's id: 128 bits of the SHA-256 of all that decides its result.
    pub fn run_id(&self, instance_hash: &str, seed: u64) -> String {
        let Self { algorithm, revision, params, stop } = self;
        let content = format!("{algorithm}\n{revision}\n{params}\n{stop}\n{instance_hash}\n{seed}");
        hex::encode(&Sha256::digest(content)[..16])
    }
}

/// One cell of the grid. `instance` and `label` index the plan's lists.
#[derive(Debug)]
pub struct PlannedRun {
    pub run_id: String,
    pub instance: usize,
    pub label: usize,
    pub seed: u64,
}

impl Plan {
    pub fn size(&self) -> usize {
        self.seeds.len() * self.instances.len() * self.labels.len()
    }

    /// The runs in order of dispatch: seed by seed, so that a partial sweep is balanced and its
    /// pace predicts the rest, and large instances first, so that no long run starts last.
    pub fn runs(&self) -> impl Iterator<Item = PlannedRun> {
        let recipes: Vec<Recipe> =
            self.labels.iter().map(|l| Recipe::from(&l.configuration)).collect();
        let mut order: Vec<(usize, String)> =
            self.instances.iter().map(|n| n.instance().hash()).enumerate().collect();
        order.sort_by_key(|&(index, _)| Reverse(self.instances[index].instance().nodes.len()));
        (0..self.size()).map(move |cell| {
            let (label, rest) = (cell % recipes.len(), cell / recipes.len());
            let ((instance, hash), seed) =
                (&order[rest % order.len()], self.seeds[rest / order.len()]);
            PlannedRun {
                run_id: recipes[label].run_id(hash, seed),
                instance: *instance,
                label,
                seed,
            }
        })
    }

    pub fn programs(&self) -> impl Iterator<Item = (&str, &Program)> {
        self.labels.iter().filter_map(|l| Some((l.label.as_str(), l.configuration.program()?)))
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
                .chain(figures().flat_map(|figure| figure.params.keys().cloned()))
                .collect(),
        }
    }
}

/// The algorithm, its parameters and its stop limits, as text by name.
pub fn settings(configuration: &Configuration) -> BTreeMap<String, String> {
    let stop = serde_json::to_value(configuration.stop()).expect("a stop rule holds only numbers");
    let limits = stop.as_object().into_iter().flatten();
    let values = configuration
        .params()
        .0
        .iter()
        .chain(limits)
        .map(|(key, value)| (key.clone(), plain_text(value)));
    values.chain([("algorithm".to_owned(), configuration.algorithm().name.to_owned())]).collect()
}
