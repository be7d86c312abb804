//! What plot is wanted.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::{
    Length, Range, Reduction, TableKind, TableSpec, Vocabulary, name_of,
    table::SpecError,
    values::{Percent, one_or_many},
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum PlotKind {
    /// Box plots of each label's gaps
    #[default]
    Gaps,
    /// The median gap and its band, by CPU time
    Convergence,
    /// The same by evaluations
    ConvergenceEvaluations,
    /// Per label, the share of instances on which it is within a factor of the best label
    PerformanceProfile,
    /// Per label, the share of runs that have come near the best known, by CPU time
    TimeToTarget,
    /// The mean at each level of each factor
    Effects,
    /// The means at the levels of every two factors
    Interactions,
    /// Mean ranks, and which of them differ
    CriticalDifference,
    /// The fronts of profit and distance on an instance
    Fronts,
    /// A map of the best routes on an instance
    Routes,
    /// When each setting joined a race, and when it was dropped
    Race,
    /// The values that a race tried for each parameter, in the course of its runs
    RaceValues,
}

impl PlotKind {
    /// The options that apply to it, beside those that apply to all.
    fn options(self) -> &'static [&'static str] {
        match self {
            Self::Gaps => &["height", "xlim", "log"],
            Self::Convergence | Self::ConvergenceEvaluations | Self::Fronts => {
                &["height", "xlim", "ylim", "log"]
            }
            Self::PerformanceProfile => &["height", "xlim", "ylim", "log", "response", "reduce"],
            Self::TimeToTarget => &["height", "xlim", "ylim", "log", "target"],
            Self::Effects => &["height", "xlim", "log", "response", "factors", "reduce", "alpha"],
            Self::Interactions => &["height", "ylim", "log", "response", "factors", "reduce"],
            Self::CriticalDifference => &["response", "reduce", "alpha"],
            Self::Routes => &[],
            Self::Race | Self::RaceValues => &["height"],
        }
    }
}

/// Which axes are logarithmic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Logarithmic {
    X,
    Y,
    Xy,
    None,
}

#[derive(Clone, Debug, Default, PartialEq, clap::Args, Serialize, Deserialize)]
#[serde(default)]
pub struct PlotSpec {
    #[arg(skip)]
    pub kind: PlotKind,
    /// Only this instance. Routes and fronts need one
    #[arg(long, value_name = "NAME")]
    pub instance: Option<String>,
    /// Keep only some rows, as for tables: 'label!=GA'. May be repeated
    #[arg(long, value_name = "CONDITION")]
    #[serde(deserialize_with = "one_or_many")]
    pub filter: Vec<String>,
    /// Only these labels, in this order
    #[arg(long, value_delimiter = ',', value_name = "LIST")]
    #[serde(deserialize_with = "one_or_many")]
    pub labels: Vec<String>,
    /// For effects and interactions [default: those of the grid's ANOVA, else the parameters that vary]
    #[arg(long, value_delimiter = ',', value_name = "LIST")]
    #[serde(deserialize_with = "one_or_many")]
    pub factors: Vec<String>,
    /// For effects, interactions, critical differences and profiles: the numeric column [default: objective]
    #[arg(long, value_name = "COLUMN")]
    pub response: Option<String>,
    /// For the same kinds: how a label's seeds become one value [default: mean; for effects and interactions, none]
    #[arg(long)]
    pub reduce: Option<Reduction>,
    /// For critical differences and effects: the level of significance [default: 0.05]
    #[arg(long)]
    pub alpha: Option<f64>,
    /// For time-to-target: the gap to be reached, in percent [default: 1]
    #[arg(long, value_name = "PERCENT", allow_hyphen_values = true)]
    pub target: Option<Percent>,

    /// Its width on paper, in cm, mm, in or pt. Text is 8 pt at any width [default for PDF and PNG: 8.5cm]
    #[arg(long, value_name = "LENGTH", help_heading = "Layout")]
    pub width: Option<Length>,
    /// Its height on paper
    #[arg(long, value_name = "LENGTH", help_heading = "Layout")]
    pub height: Option<Length>,
    /// The ends of the horizontal axis, as in 0,5
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true, help_heading = "Layout")]
    pub xlim: Option<Range>,
    /// The ends of the vertical axis
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true, help_heading = "Layout")]
    pub ylim: Option<Range>,
    /// The axes that are logarithmic [default: x for convergence and time-to-target, else none]
    #[arg(long, value_name = "AXES", help_heading = "Layout")]
    pub log: Option<Logarithmic>,
}

impl PlotSpec {
    /// The first five apply to every kind, but a race is always drawn whole.
    pub const KEYS: [&str; 14] = [
        "kind", "instance", "filter", "labels", "width", "height", "xlim", "ylim", "log",
        "response", "factors", "reduce", "alpha", "target",
    ];

    pub fn of(kind: PlotKind) -> Self {
        Self { kind, ..Self::default() }
    }

    /// Of the horizontal axis and of the vertical one.
    pub fn are_logarithmic(&self) -> [bool; 2] {
        use PlotKind::*;
        match self.log {
            Some(axes) => {
                [Logarithmic::X, Logarithmic::Y].map(|axis| axes == axis || axes == Logarithmic::Xy)
            }
            None => {
                [matches!(self.kind, Convergence | ConvergenceEvaluations | TimeToTarget), false]
            }
        }
    }

    /// `base` with the options that choose rows and their values.
    pub fn applied_to(&self, mut base: TableSpec) -> TableSpec {
        base.filter.extend(self.filter.clone());
        TableSpec {
            response: self.response.clone().or(base.response),
            reduce: self.reduce.or(base.reduce),
            alpha: self.alpha.or(base.alpha),
            labels: if self.labels.is_empty() { base.labels } else { self.labels.clone() },
            ..base
        }
    }

    /// Finds the mistakes that do not depend on any result.
    pub fn check(&self, vocabulary: &Vocabulary) -> Result<(), SpecError> {
        let (kind, options) = (name_of(&self.kind), self.kind.options());
        let [given, defaults] = [self, &Self::default()].map(|spec| serde_json::json!(spec));
        let picks_rows = !matches!(self.kind, PlotKind::Race | PlotKind::RaceValues);
        let of_rows = if picks_rows { &[] } else { &Self::KEYS[1..4] };
        if let Some(&option) = Self::KEYS[5..]
            .iter()
            .chain(of_rows)
            .find(|&key| !options.contains(key) && given[key] != defaults[key])
        {
            return Err(SpecError {
                option,
                message: format!("`{option}` does not apply to a plot of kind {kind}"),
            });
        }
        for ((option, range), is_logarithmic) in
            [("xlim", self.xlim), ("ylim", self.ylim)].into_iter().zip(self.are_logarithmic())
        {
            if is_logarithmic && !options.contains(&option) {
                return Err(SpecError {
                    option: "log",
                    message: format!(
                        "the {option:.1} axis of a plot of kind {kind} has no numbers"
                    ),
                });
            }
            if is_logarithmic && range.is_some_and(|Range(low, _)| low <= 0.0) {
                let message = format!(
                    "`{option}` must be above 0 on a logarithmic axis; `log` set to none makes it linear"
                );
                return Err(SpecError { option, message });
            }
        }
        self.applied_to(TableSpec {
            kind: TableKind::Anova,
            factors: self.factors.clone(),
            ..TableSpec::default()
        })
        .check(vocabulary)
    }
}
