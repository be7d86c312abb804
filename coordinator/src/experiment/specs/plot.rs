//! The options of a plot.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::{
    Grouping, KnownNames, PROPERTY_PREFIX, PageLength, Range, SeedAggregate, TableKind, TableSpec,
    name_of,
    validation::{Validation, invalid, reject_options},
    values::{Percent, one_or_many},
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum PlotKind {
    /// Box plots of each label's gaps
    #[default]
    Gaps,
    /// The median gap and its band, by time
    Convergence,
    /// The same by evaluations
    ConvergenceEvaluations,
    /// Per label, the share of instances on which it is within a factor of the best label
    PerformanceProfile,
    /// Per label, the share of runs that have come near the best known, by time
    TimeToTarget,
    /// The mean at each level of each factor
    Effects,
    /// The means at the levels of every two factors
    Interactions,
    /// Mean ranks, and which of them differ
    CriticalDifference,
    /// Each label's mean deviation by a property of the instances
    Property,
    /// Each label's mean deviation over the versions of the experiment
    History,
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
    /// Whether the plot shows the means of an ANOVA.
    pub fn is_of_anova(self) -> bool {
        matches!(self, Self::Effects | Self::Interactions)
    }

    /// The options that apply to this kind, beside those that apply to every kind.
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
            Self::Property => &["height", "ylim", "log", "response", "alpha", "by"],
            Self::History => &["height", "ylim", "log", "response", "alpha"],
            Self::Routes => &[],
            Self::Race | Self::RaceValues => &["height"],
        }
    }
}

/// Which axes are logarithmic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum LogAxes {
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
    /// For effects, interactions, critical differences and profiles: the numeric column [default: objective; for property and history, deviation_percent]
    #[arg(long, value_name = "COLUMN")]
    pub response: Option<String>,
    /// For the same kinds: how a label's seeds become one value [default: mean; for effects and interactions, none]
    #[arg(long)]
    pub reduce: Option<SeedAggregate>,
    /// For critical differences and effects: the level of significance [default: 0.05]
    #[arg(long)]
    pub alpha: Option<f64>,
    /// For time-to-target: the gap to be reached, in percent [default: 1]
    #[arg(long, value_name = "PERCENT", allow_hyphen_values = true)]
    pub target: Option<Percent>,
    /// For property: which one, such as clustering. NAME:0.2,0.5 sets the ends of its classes
    #[arg(long, value_name = "NAME")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by: Option<String>,

    /// Its width on paper, in cm, mm, in or pt. Text is 8 pt at any width [default for PDF and PNG: 8.5cm]
    #[arg(long, value_name = "LENGTH", help_heading = "Layout")]
    pub width: Option<PageLength>,
    /// Its height on paper
    #[arg(long, value_name = "LENGTH", help_heading = "Layout")]
    pub height: Option<PageLength>,
    /// The ends of the horizontal axis, as in 0,5
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true, help_heading = "Layout")]
    pub xlim: Option<Range>,
    /// The ends of the vertical axis
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true, help_heading = "Layout")]
    pub ylim: Option<Range>,
    /// The axes that are logarithmic [default: x for convergence and time-to-target, else none]
    #[arg(long, value_name = "AXES", help_heading = "Layout")]
    pub log: Option<LogAxes>,
}

impl PlotSpec {
    /// The first five apply to every kind, but a race is always drawn whole.
    pub const KEYS: [&str; 15] = [
        "kind", "instance", "filter", "labels", "width", "height", "xlim", "ylim", "log",
        "response", "factors", "reduce", "alpha", "target", "by",
    ];

    pub fn new(kind: PlotKind) -> Self {
        Self { kind, ..Self::default() }
    }

    /// Whether the horizontal and the vertical axis are logarithmic.
    pub fn log_axes(&self) -> [bool; 2] {
        use PlotKind::*;
        let has_log_x = matches!(self.kind, Convergence | ConvergenceEvaluations | TimeToTarget);
        let axes = self.log.unwrap_or(if has_log_x { LogAxes::X } else { LogAxes::None });
        [LogAxes::X, LogAxes::Y].map(|axis| axes == axis || axes == LogAxes::Xy)
    }

    /// What a plot of the kind `property` groups by.
    pub fn grouping(&self) -> Option<Grouping> {
        let name = self.by.as_deref()?.trim_start_matches(PROPERTY_PREFIX);
        Some(Grouping::Property(format!("{PROPERTY_PREFIX}{name}")))
    }

    /// `base`, overridden by the plot's options that choose rows and their values.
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
    pub fn check(&self, vocabulary: &KnownNames) -> Validation {
        let (kind, options) = (name_of(&self.kind), self.kind.options());
        match self.kind {
            PlotKind::Routes => vocabulary.require_routes("a map")?,
            PlotKind::Fronts => vocabulary.require_routes("a plot of fronts")?,
            _ => {}
        }
        let is_race = matches!(self.kind, PlotKind::Race | PlotKind::RaceValues);
        let row_options = if is_race { &Self::KEYS[1..4] } else { &[] };
        let foreign =
            Self::KEYS[5..].iter().chain(row_options).filter(|key| !options.contains(key));
        reject_options(self, foreign.copied(), &format!("a plot of kind {kind}"))?;
        let limits = [("xlim", self.xlim), ("ylim", self.ylim)];
        for ((option, range), is_logarithmic) in limits.into_iter().zip(self.log_axes()) {
            if is_logarithmic && !options.contains(&option) {
                let message =
                    format!("the {option:.1} axis of a plot of kind {kind} has no numbers");
                return invalid("log", message);
            }
            if is_logarithmic && range.is_some_and(|Range(low, _)| low <= 0.0) {
                let message = format!(
                    "`{option}` must be above 0 on a logarithmic axis; `log` set to none makes it linear"
                );
                return invalid(option, message);
            }
        }
        if self.kind == PlotKind::Property {
            let Some(group_by) = self.grouping() else {
                let names =
                    Vec::from_iter(vocabulary.properties.iter().map(String::as_str)).join(", ");
                return invalid(
                    "kind",
                    format!("a plot of kind property needs `by`, one of: {names}"),
                );
            };
            let summary = TableSpec { group_by: Some(group_by), ..TableSpec::default() };
            summary.check(vocabulary).or_else(|error| invalid("by", error.message))?;
        }
        let factors = self.factors.clone();
        let anova = TableSpec { kind: TableKind::Anova, factors, ..TableSpec::default() };
        self.applied_to(anova).check(vocabulary)
    }
}
