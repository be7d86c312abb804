//! The words that a table's options take.

use std::{fmt, str::FromStr};

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use vrplab_solver_core::suggestion;

use crate::statistics::{mean, median};

/// The columns of `results` that a table may name.
pub const TEXT_COLUMNS: [&str; 9] = [
    "algorithm",
    "label",
    "instance_set",
    "instance",
    "status",
    "source",
    "worker",
    "goal",
    "instance_group",
];
pub const NUMERIC_COLUMNS: [&str; 19] = [
    "objective",
    "distance",
    "vehicles",
    "unserved",
    "best_known",
    "gap_percent",
    "iterations",
    "evaluations",
    "cpu_seconds",
    "wall_seconds",
    "sleep_seconds",
    "seconds_to_best",
    "peak_memory_mb",
    "concurrent_runs",
    "extra_vehicles",
    "profit",
    "hypervolume",
    "seed",
    "feasible",
];

/// A response that is no column, as it depends on the experiment's other runs.
pub const DEVIATION: &str = "deviation_percent";

/// A response that comes from the course of a run.
pub const PRIMAL_INTEGRAL: &str = "primal_integral";

/// What stands before the name of a number that a program reported.
pub const METRIC_PREFIX: &str = "metric.";

/// Whether a run's value of this name is one of its results, rather than a parameter.
pub fn is_column(name: &str) -> bool {
    TEXT_COLUMNS.contains(&name)
        || NUMERIC_COLUMNS.contains(&name)
        || name.starts_with(METRIC_PREFIX)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum TableKind {
    /// Per instance and label: runs, best, mean, SD, gaps, time
    #[default]
    Summary,
    /// Analysis of variance, with level means and Tukey's test
    Anova,
    /// Student's paired t-tests between labels
    PairedT,
    /// Wilcoxon's signed-rank tests between labels
    Wilcoxon,
    /// Friedman's test on the labels' ranks, with Nemenyi's comparisons
    Friedman,
    /// Fronts of profit and distance: points, hypervolume and the gap to a reference
    Pareto,
    /// The best settings of a race, and its winner as an [[algorithm]] entry
    Elites,
}

impl TableKind {
    /// The options that apply to it.
    pub fn options(self) -> Vec<&'static str> {
        const OF_ALL: [&str; 7] =
            ["title", "filter", "labels", "decimals", "header", "paged", "printed"];
        let own: &[&str] = match self {
            Self::Summary => &["wide", "show", "group_by", "baseline"],
            Self::Anova => {
                &["factors", "block", "interactions", "means", "tukey", "reduce", "alpha"]
            }
            Self::PairedT | Self::Wilcoxon => {
                &["baseline", "alternative", "reduce", "truncate", "alpha"]
            }
            Self::Pareto => return [&OF_ALL[..], &["reference", "points"]].concat(),
            Self::Elites => return vec!["title", "decimals", "header", "paged"],
            Self::Friedman => &["post_hoc", "reduce", "truncate", "alpha"],
        };
        [&OF_ALL[..], &["response", "at"], own].concat()
    }
}

impl fmt::Display for TableKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&name_of(self))
    }
}

impl FromStr for TableKind {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        choice_named(text, "kind of table")
    }
}

/// The choice that users spell as `text`. An error says `what` was to be chosen.
pub(crate) fn choice_named<T: ValueEnum>(text: &str, what: &str) -> Result<T, String> {
    T::from_str(text, false).map_err(|_| {
        let names = Vec::from_iter(T::value_variants().iter().map(name_of));
        format!("unknown {what} `{text}`; {}", suggestion(text, names.iter().map(String::as_str)))
    })
}

/// A choice as users spell it.
pub fn name_of(choice: &impl ValueEnum) -> String {
    choice.to_possible_value().map_or_else(String::new, |value| value.get_name().to_owned())
}

/// How the seeds of one label on one instance become one value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reduction {
    #[default]
    Mean,
    Best,
    Median,
}

impl Reduction {
    /// `values` must not be empty.
    pub fn apply(self, values: &[f64], maximised: bool) -> f64 {
        let reduced = match self {
            Self::Mean => mean(values),
            Self::Median => median(values),
            Self::Best => {
                values.iter().copied().reduce(if maximised { f64::max } else { f64::min })
            }
        };
        reduced.expect("a group has a value")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[value(rename_all = "snake_case")]
pub enum Statistic {
    Runs,
    Feasible,
    Best,
    Mean,
    Median,
    Worst,
    Sd,
    Variance,
    BestGapPercent,
    MeanGapPercent,
    MeanDeviationPercent,
    Vehicles,
    Distance,
    ExtraVehicles,
    MeanExtraVehicles,
    MeanVehiclesGapPercent,
    CpuSeconds,
    SecondsToBest,
    PrimalIntegral,
    Hits,
    Stops,
    MeanChangePercent,
    SecondsChangePercent,
    /// The mean of the metric at this place among those that a table shows.
    #[value(skip)]
    Metric(usize),
}

/// A word of `show`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Shown {
    Statistic(Statistic),
    /// With its prefix.
    Metric(String),
}

impl Shown {
    fn choices() -> Vec<String> {
        Statistic::value_variants()
            .iter()
            .map(name_of)
            .chain([format!("{METRIC_PREFIX}NAME")])
            .collect()
    }

    /// The value of each run that it is the mean of, if a sample must be asked to hold that.
    pub fn extra(&self) -> Option<&str> {
        match self {
            Self::Metric(name) => Some(name),
            Self::Statistic(Statistic::SecondsToBest) => Some("seconds_to_best"),
            Self::Statistic(Statistic::PrimalIntegral) => Some(PRIMAL_INTEGRAL),
            Self::Statistic(_) => None,
        }
    }

    pub(super) fn help() -> String {
        format!("The statistics to show: {}", Self::choices().join(", "))
    }
}

impl FromStr for Shown {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match <Statistic as ValueEnum>::from_str(text, false) {
            Ok(statistic) => Ok(Self::Statistic(statistic)),
            Err(_) if text.starts_with(METRIC_PREFIX) => Ok(Self::Metric(text.to_owned())),
            Err(_) => Err(format!(
                "`{text}` is no statistic; {}",
                suggestion(text, Self::choices().iter().map(String::as_str))
            )),
        }
    }
}

impl TryFrom<String> for Shown {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Shown> for String {
    fn from(shown: Shown) -> Self {
        match shown {
            Shown::Statistic(statistic) => name_of(&statistic),
            Shown::Metric(name) => name,
        }
    }
}
