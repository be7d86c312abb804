//! The interface of a source of cells, and the list of sources.

use anyhow::{Result, ensure};

use super::{
    Plan,
    product::Product,
    race::{Race, Tuning},
};
use crate::{benchmarks::reference::SolutionValues, experiment::RunId};

/// How a run ended.
#[derive(Clone, Copy, Debug)]
pub enum RunResult {
    Feasible(SolutionValues),
    Infeasible,
    Failed,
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
    fn add_results(&mut self, results: &[RunResult]) -> Result<()>;

    /// The most runs that it has yet to plan, or `None` once it is done.
    fn unplanned(&self) -> Option<usize>;

    /// What it has found so far, to be stored for tables and plots.
    fn standings_json(&self) -> Result<Option<String>>;

    /// The plan that it was made from, with all cells so far.
    fn into_plan(self: Box<Self>) -> Plan;
}

/// Which [`CellSource`] a plan has, with its options.
#[derive(Clone, Debug, Default)]
pub enum SourceSpec {
    #[default]
    Product,
    Race(Box<Tuning>),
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
        }
    }

    /// What messages say that such an experiment is doing.
    pub fn verb(&self) -> &'static str {
        match self {
            Self::Product => "running",
            Self::Race(_) => "racing",
        }
    }

    pub fn tuning(&self) -> Option<&Tuning> {
        if let Self::Race(tuning) = self { Some(tuning) } else { None }
    }

    /// The stored form. A product needs none, as all its cells are stored.
    pub fn to_json(&self) -> Result<Option<String>> {
        Ok(self.tuning().map(serde_json::to_string).transpose()?)
    }

    /// Reads the stored form, for an experiment with this many instances.
    pub fn from_json(json: &str, instances: usize) -> Result<Self> {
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
        })
    }
}
