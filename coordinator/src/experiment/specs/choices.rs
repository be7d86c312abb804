//! The options of a table whose value is one of a list of words.

use std::{fmt, str::FromStr};

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use vrplab_solver_core::suggestion;

use super::{Direction, METRIC_PREFIX, Statistic};
use crate::statistics::{mean, median};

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
    /// Wins, ties and losses by instance, for each pair of labels
    Wins,
    /// Each label against a base setting, with intervals that are corrected for their number
    Ablation,
    /// Speed-up and efficiency of the labels that differ only in their threads
    SpeedUp,
    /// Friedman's test on the labels' ranks, with Nemenyi's comparisons
    Friedman,
    /// Fronts of profit and distance: points, hypervolume and the gap to a reference
    Pareto,
    /// The best settings of a race, and its winner as an [[algorithm]] entry
    Elites,
    /// The verdicts of `vrplab compare`
    Comparison,
}

impl TableKind {
    /// The options that apply to this kind.
    pub fn options(self) -> Vec<&'static str> {
        const COMMON: [&str; 7] =
            ["title", "filter", "labels", "decimals", "header", "paged", "printed"];
        let specific: &[&str] = match self {
            Self::Summary => &["wide", "show", "group_by", "baseline"],
            Self::Anova => {
                &["factors", "block", "interactions", "means", "tukey", "reduce", "alpha"]
            }
            Self::PairedT | Self::Wilcoxon => {
                &["baseline", "alternative", "reduce", "truncate", "alpha", "margin"]
            }
            Self::Wins => &["baseline", "reduce", "truncate", "margin"],
            Self::Ablation => &["baseline", "reduce", "alpha"],
            Self::SpeedUp => return COMMON.to_vec(),
            Self::Pareto => return [&COMMON[..], &["reference", "points"]].concat(),
            Self::Elites | Self::Comparison => return vec!["title", "decimals", "header", "paged"],
            Self::Friedman => &["post_hoc", "reduce", "truncate", "alpha"],
        };
        [&COMMON[..], &["response", "at"], specific].concat()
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
pub enum SeedAggregate {
    #[default]
    Mean,
    Best,
    Median,
}

impl SeedAggregate {
    /// `values` must not be empty.
    pub fn apply(self, values: &[f64], direction: Direction) -> f64 {
        let reduced = match self {
            Self::Mean => mean(values),
            Self::Median => median(values),
            Self::Best => direction.best(values.iter().copied()),
        };
        reduced.expect("a group has a value")
    }
}

/// One entry of the option `show`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum ShowEntry {
    Statistic(Statistic),
    /// A metric's name, with its prefix.
    Metric(String),
}

impl ShowEntry {
    fn choices() -> Vec<String> {
        let statistics = Statistic::value_variants().iter().map(name_of);
        statistics.chain([format!("{METRIC_PREFIX}NAME")]).collect()
    }

    /// The column that a sample must load for this entry, if any.
    pub fn extra_column(&self) -> Option<&str> {
        match self {
            Self::Metric(name) => Some(name),
            Self::Statistic(statistic) => statistic.info().extra_column,
        }
    }

    pub(super) fn route_column(&self) -> Option<&str> {
        if let Self::Statistic(statistic) = self { statistic.info().route_column } else { None }
    }

    pub fn needs_baseline(&self) -> bool {
        matches!(self, Self::Statistic(statistic) if statistic.info().needs_baseline)
    }

    pub(super) fn help() -> String {
        format!("The statistics to show: {}", Self::choices().join(", "))
    }
}

impl FromStr for ShowEntry {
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

impl TryFrom<String> for ShowEntry {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<ShowEntry> for String {
    fn from(shown: ShowEntry) -> Self {
        match shown {
            ShowEntry::Statistic(statistic) => name_of(&statistic),
            ShowEntry::Metric(name) => name,
        }
    }
}
