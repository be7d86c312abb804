//! The interface of a source of cells, and the list of sources.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::{
    Plan,
    comparison::{Comparison, SequentialComparison},
    product::Product,
    race::{Race, Tuning},
};
use crate::{benchmarks::reference::SolutionValues, experiment::RunId};

/// How a run ended.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum RunResult {
    Feasible(SolutionValues),
    Infeasible,
    Failed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct EndedRun {
    pub result: RunResult,
    /// A failed run has 0.
    pub cpu_seconds: f64,
    pub cpu: Option<String>,
}

/// Chooses an experiment's runs: given the results so far, it plans the next cells, or is done.
///
/// Its cells must depend only on its options, its instances and the results, because it is resumed by
/// making it anew from those and giving it the stored results again.
pub trait CellSource: Send + Sync {
    /// The cells that no earlier call has returned, with the labels and instances that they use.
    fn next_cells(&mut self) -> Plan;

    /// The runs whose results it needs next. There are none once it is done.
    fn awaited(&self) -> &[RunId];

    /// Takes the result of each awaited run, in order, and plans the cells that follow from them.
    fn add_results(&mut self, results: &[EndedRun]) -> Result<()>;

    /// The most runs that it has yet to plan, or `None` once it is done.
    fn unplanned(&self) -> Option<usize>;

    /// What it has found so far, to be stored for tables and plots.
    fn standings_json(&self) -> Result<Option<String>>;

    /// What it has found so far, for the line of progress. With it, the line has no total and no time left.
    fn progress_line(&self) -> Option<String> {
        None
    }

    /// The plan that it was made from, with all cells so far.
    fn into_plan(self: Box<Self>) -> Plan;
}

/// Which [`CellSource`] a plan has, with its options.
#[derive(Clone, Debug, Default)]
pub enum SourceSpec {
    #[default]
    Product,
    Race(Box<Tuning>),
    Comparison(Box<Comparison>),
}

/// A race's stored form is its tuning alone.
#[derive(Deserialize)]
struct StoredComparison {
    comparison: Option<Box<Comparison>>,
}

impl SourceSpec {
    /// Whether the cells depend on results.
    pub fn is_adaptive(&self) -> bool {
        !matches!(self, Self::Product)
    }

    /// What messages call such an experiment.
    pub fn noun(&self) -> &'static str {
        match self {
            Self::Product => "sweep",
            Self::Race(_) => "race",
            Self::Comparison(_) => "comparison",
        }
    }

    /// What messages say that such an experiment is doing.
    pub fn verb(&self) -> &'static str {
        match self {
            Self::Product => "running",
            Self::Race(_) => "racing",
            Self::Comparison(_) => "comparing",
        }
    }

    pub fn tuning(&self) -> Option<&Tuning> {
        if let Self::Race(tuning) = self { Some(tuning) } else { None }
    }

    pub fn comparison(&self) -> Option<&Comparison> {
        if let Self::Comparison(comparison) = self { Some(comparison) } else { None }
    }

    /// The stored form. A product needs none, as all its cells are stored.
    pub fn to_json(&self) -> Result<Option<String>> {
        Ok(match self {
            Self::Product => None,
            Self::Race(tuning) => Some(serde_json::to_string(tuning)?),
            Self::Comparison(comparison) => {
                Some(serde_json::json!({ "comparison": comparison }).to_string())
            }
        })
    }

    /// Reads the stored form, for an experiment with this many instances.
    pub fn from_json(json: &str, instances: usize) -> Result<Self> {
        if let StoredComparison { comparison: Some(comparison) } = serde_json::from_str(json)? {
            ensure!(comparison.is_valid(instances), "its comparison is damaged");
            return Ok(Self::Comparison(comparison));
        }
        let tuning: Box<Tuning> = serde_json::from_str(json)?;
        ensure!(tuning.is_valid(instances), "its ranges are damaged");
        Ok(Self::Race(tuning))
    }
}

impl Plan {
    /// The plan's source of cells, before any result.
    pub fn into_source(self) -> Result<Box<dyn CellSource>> {
        Ok(match self.source.clone() {
            SourceSpec::Product => Box::new(Product::new(self)),
            SourceSpec::Race(tuning) => Box::new(Race::new(self, *tuning)?),
            SourceSpec::Comparison(spec) => Box::new(SequentialComparison::new(self, *spec)?),
        })
    }
}
