//! What table is wanted, and the mistakes that can be found in that without any result.

use std::collections::BTreeSet;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use vrplab_solver_core::suggestion;

use super::{
    DEVIATION, METRIC_PREFIX, NUMERIC_COLUMNS, PRIMAL_INTEGRAL, Printed, Reduction, Shown,
    Statistic, TEXT_COLUMNS, TableKind,
    filter::Filter,
    values::{Grouping, Moment, one_or_many},
};
use crate::statistics::paired::Alternative;

#[derive(Clone, Debug, Default, PartialEq, clap::Args, Serialize, Deserialize)]
#[serde(default)]
pub struct TableSpec {
    #[arg(skip)]
    pub kind: TableKind,
    /// A heading for the table
    #[arg(long, value_name = "TEXT")]
    pub title: Option<String>,
    /// What to analyse: deviation_percent, primal_integral, a numeric column or metric.NAME [default: objective]
    #[arg(long, value_name = "COLUMN")]
    pub response: Option<String>,
    /// Keep only some rows: 'instance=CMT*X,CMT*Y', 'label!=GA', 'particles>=50'. May be repeated
    #[arg(long, value_name = "CONDITION")]
    #[serde(deserialize_with = "one_or_many")]
    pub filter: Vec<String>,
    /// The results as they stood at this moment of each run: 10% of its time limit, or 60s
    #[arg(long, value_name = "MOMENT")]
    pub at: Option<Moment>,
    /// Only these labels, in this order
    #[arg(long, value_delimiter = ',', value_name = "LIST")]
    #[serde(deserialize_with = "one_or_many")]
    pub labels: Vec<String>,

    /// The digits after the decimal point, except in p-values, CSV and JSON
    #[arg(long, value_name = "N", help_heading = "Layout")]
    pub decimals: Option<u8>,
    /// In LaTeX and HTML, the header of a column or a label, as in best=Best. May be repeated
    #[arg(long, value_name = "NAME=TEXT", help_heading = "Layout")]
    #[serde(deserialize_with = "one_or_many")]
    pub header: Vec<String>,
    /// In LaTeX, a longtable that fits A4 and breaks over pages, with a caption and a label
    #[arg(long, help_heading = "Layout")]
    pub paged: bool,
    /// In a grid, a CSV file of figures that a paper prints.
    #[arg(skip)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub printed: Option<String>,
    /// What that file holds.
    #[arg(skip)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub printed_figures: Option<Printed>,

    /// Put the labels side by side, as papers print them
    #[arg(long, help_heading = "summary")]
    pub wide: bool,
    #[arg(long, value_delimiter = ',', value_name = "LIST", help = Shown::help(), help_heading = "summary")]
    pub show: Vec<Shown>,
    /// One row for several instances: by group, set, all, or size as in stops:200,500
    #[arg(long, value_name = "WHAT", help_heading = "summary")]
    pub group_by: Option<Grouping>,

    /// algorithm, label, instance, parameters or imported columns [default: label, with instance as a block]
    #[arg(long, value_delimiter = ',', value_name = "LIST", help_heading = "anova")]
    #[serde(deserialize_with = "one_or_many")]
    pub factors: Vec<String>,
    /// Further factors that take no part in interactions, usually instance
    #[arg(long, value_delimiter = ',', value_name = "LIST", help_heading = "anova")]
    #[serde(deserialize_with = "one_or_many")]
    pub block: Vec<String>,
    /// Include interactions of up to this many factors [default: 1, none]
    #[arg(long, value_name = "ORDER", help_heading = "anova")]
    pub interactions: Option<usize>,
    /// Print the means of a factor's levels instead, or of a:b [default: the first factor]
    #[arg(long, value_name = "FACTOR", num_args = 0..=1, default_missing_value = "", help_heading = "anova")]
    pub means: Option<String>,
    /// Print Tukey's comparisons of a factor's levels instead [default: the first factor]
    #[arg(long, value_name = "FACTOR", num_args = 0..=1, default_missing_value = "", help_heading = "anova")]
    pub tukey: Option<String>,

    /// Compare this label with each other one [default: all pairs]. A summary's changes are from it
    #[arg(long, value_name = "LABEL", help_heading = "paired-t, wilcoxon")]
    pub baseline: Option<String>,
    /// What to look for in a - b, where a is the baseline [default: two-sided]
    #[arg(long, help_heading = "paired-t, wilcoxon")]
    pub alternative: Option<Alternative>,
    /// Print Nemenyi's comparisons of all pairs instead
    #[arg(long, help_heading = "friedman")]
    pub post_hoc: bool,
    /// The label whose runs give the reference front [default: all]
    #[arg(long, value_name = "LABEL", help_heading = "pareto")]
    pub reference: Option<String>,
    /// Print every point instead
    #[arg(long, help_heading = "pareto")]
    pub points: bool,

    /// How a label's seeds on an instance become one value [default: mean; for anova, none]
    #[arg(long, help_heading = "Tests")]
    pub reduce: Option<Reduction>,
    /// Cut the reduced values to integers, as some papers did
    #[arg(long, help_heading = "Tests")]
    pub truncate: bool,
    /// The level of significance, which also sets the intervals [default: 0.05]
    #[arg(long, help_heading = "Tests")]
    pub alpha: Option<f64>,
}

/// The names that an experiment gives its tables to use.
#[derive(Debug, Default)]
pub struct Vocabulary {
    pub labels: Vec<String>,
    /// Parameters, stop limits and imported columns.
    pub settings: BTreeSet<String>,
    /// Without their prefix. `None` if programs have yet to report theirs.
    pub metrics: Option<BTreeSet<String>>,
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct SpecError {
    /// The option at fault.
    pub option: &'static str,
    pub message: String,
}

impl Vocabulary {
    fn require(
        &self,
        option: &'static str,
        name: &str,
        columns: &[&str],
        what: &str,
    ) -> Result<(), SpecError> {
        let known = || columns.iter().copied().chain(self.settings.iter().map(String::as_str));
        if known().any(|known| known == name) {
            return Ok(());
        }
        let message = match (name.strip_prefix(METRIC_PREFIX), &self.metrics) {
            (Some(_), None) => return Ok(()),
            (Some(metric), Some(all)) if all.contains(metric) => return Ok(()),
            (Some(metric), Some(all)) if all.is_empty() => {
                format!("no program has reported `{metric}`, or any other metric")
            }
            (Some(metric), Some(all)) => {
                format!(
                    "no program has reported `{metric}`; {}",
                    suggestion(metric, all.iter().map(String::as_str))
                )
            }
            (None, _) => format!("`{name}` is no {what}; {}", suggestion(name, known())),
        };
        Err(SpecError { option, message })
    }

    fn require_label(&self, option: &'static str, label: &str) -> Result<(), SpecError> {
        if self.labels.iter().any(|known| known == label) {
            return Ok(());
        }
        let hint = suggestion(label, self.labels.iter().map(String::as_str));
        Err(SpecError { option, message: format!("no label is `{label}`; {hint}") })
    }
}

impl TableSpec {
    pub fn response(&self) -> &str {
        self.response.as_deref().unwrap_or(if self.kind == TableKind::Pareto {
            "hypervolume"
        } else {
            "objective"
        })
    }

    /// What each of its tables is called in a file's name.
    pub fn names(&self) -> Vec<String> {
        let parts = [
            ("means", self.means.is_some()),
            ("tukey", self.tukey.is_some()),
            ("post-hoc", self.post_hoc),
            ("points", self.points),
        ];
        let names = Vec::from_iter(
            parts.iter().filter(|part| part.1).map(|(name, _)| format!("{}-{name}", self.kind)),
        );
        if names.is_empty() { vec![self.kind.to_string()] } else { names }
    }

    /// The values of each run that it shows beyond the usual ones. Metrics have their prefix.
    pub fn extras(&self) -> Vec<&str> {
        self.show.iter().filter_map(Shown::extra).collect()
    }

    /// Each as the name of a column or a label, and its text.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.header.iter().filter_map(|pair| pair.rsplit_once('='))
    }

    pub fn alternative(&self) -> Alternative {
        self.alternative.unwrap_or_default()
    }

    pub fn alpha(&self) -> f64 {
        self.alpha.unwrap_or(0.05)
    }

    /// Such as `95%`.
    pub fn confidence(&self) -> String {
        format!("{}%", ((1.0 - self.alpha()) * 1e8).round() / 1e6)
    }

    /// The factors that may interact.
    pub fn crossed_factors(&self) -> Vec<&str> {
        if self.factors.is_empty() {
            vec!["label"]
        } else {
            self.factors.iter().map(String::as_str).collect()
        }
    }

    /// An ANOVA's factors, then its blocks.
    pub fn all_factors(&self) -> Vec<&str> {
        if self.kind != TableKind::Anova {
            return Vec::new();
        }
        let default_block =
            (self.factors.is_empty() && self.block.is_empty()).then_some("instance");
        self.crossed_factors()
            .into_iter()
            .chain(self.block.iter().map(String::as_str))
            .chain(default_block)
            .collect()
    }

    /// Finds the mistakes that do not depend on any result.
    pub fn check(&self, vocabulary: &Vocabulary) -> Result<(), SpecError> {
        self.check_options_apply()?;
        vocabulary.require(
            "response",
            self.response(),
            &[&NUMERIC_COLUMNS[..], &[DEVIATION, PRIMAL_INTEGRAL]].concat(),
            "numeric column or parameter",
        )?;
        self.check_layout(vocabulary)?;
        self.extras()
            .iter()
            .filter(|name| name.starts_with(METRIC_PREFIX))
            .try_for_each(|name| vocabulary.require("show", name, &[], "metric"))?;
        for filter in self.filters()? {
            let columns = [&TEXT_COLUMNS[..], &NUMERIC_COLUMNS].concat();
            vocabulary.require("filter", &filter.column, &columns, "column or parameter")?;
            if filter.column == "label"
                && !vocabulary.labels.iter().any(|label| filter.keeps(&label.as_str().into()))
            {
                vocabulary.require_label("filter", &filter.operand)?;
            }
        }
        for (option, label) in [("baseline", &self.baseline), ("reference", &self.reference)] {
            label.iter().try_for_each(|label| vocabulary.require_label(option, label))?;
        }
        if !(1e-6..0.5).contains(&self.alpha()) {
            return Err(SpecError {
                option: "alpha",
                message: "`alpha` must be from 0.000001 to below 0.5".to_owned(),
            });
        }
        self.check_factors(vocabulary)
    }

    fn check_layout(&self, vocabulary: &Vocabulary) -> Result<(), SpecError> {
        let fault = |option, message: String| Err(SpecError { option, message });
        for (index, label) in self.labels.iter().enumerate() {
            vocabulary.require_label("labels", label)?;
            if self.labels[..index].contains(label) {
                return fault("labels", format!("the label `{label}` is named twice"));
            }
        }
        if self.printed.is_some() && self.printed_figures.is_none() {
            return fault("printed", "`printed` works only in a grid's [[table]]".to_owned());
        }
        let is_change = |shown: &Shown| {
            matches!(
                shown,
                Shown::Statistic(Statistic::MeanChangePercent | Statistic::SecondsChangePercent)
            )
        };
        match (self.kind, self.show.iter().any(is_change), self.baseline.is_some()) {
            (TableKind::Summary, true, false) => {
                return fault(
                    "show",
                    "a change needs a `baseline`, the label that it is from".to_owned(),
                );
            }
            (TableKind::Summary, false, true) => {
                let cause = "`baseline` does not apply to a table of kind summary, unless it shows mean_change_percent or seconds_change_percent";
                return fault("baseline", cause.to_owned());
            }
            _ => {}
        }
        match self.header.iter().find(|pair| !pair.contains('=')) {
            Some(pair) => {
                fault("header", format!("a header is NAME=TEXT, as in best=Best; not `{pair}`"))
            }
            None if self.decimals > Some(12) => {
                fault("decimals", "`decimals` is at most 12".to_owned())
            }
            None => Ok(()),
        }
    }

    fn check_factors(&self, vocabulary: &Vocabulary) -> Result<(), SpecError> {
        let factors = self.all_factors();
        for (index, &factor) in factors.iter().enumerate() {
            let option = if index < self.factors.len() { "factors" } else { "block" };
            vocabulary.require(
                option,
                factor,
                &[&TEXT_COLUMNS[..], &["seed"]].concat(),
                "column or parameter",
            )?;
            if factors[..index].contains(&factor) {
                return Err(SpecError {
                    option,
                    message: format!("the factor `{factor}` is named twice"),
                });
            }
        }
        if self.interactions == Some(0) {
            return Err(SpecError {
                option: "interactions",
                message: "`interactions` is an order from 1 up".to_owned(),
            });
        }
        for (option, term) in [("means", &self.means), ("tukey", &self.tukey)] {
            let term = term.as_deref().filter(|term| !term.is_empty() && !factors.contains(term));
            if let Some(part) =
                term.and_then(|term| term.split(':').find(|part| !factors.contains(part)))
            {
                let hint = suggestion(part, factors.iter().copied());
                return Err(SpecError {
                    option,
                    message: format!("`{part}` is no factor of this ANOVA; {hint}"),
                });
            }
        }
        Ok(())
    }

    fn check_options_apply(&self) -> Result<(), SpecError> {
        let [given, defaults] = [self, &Self::default()].map(|spec| serde_json::json!(spec));
        let all = TableKind::value_variants().iter().flat_map(|kind| kind.options());
        let mut foreign = all.filter(|option| !self.kind.options().contains(option));
        match foreign.find(|&option| given[option] != defaults[option]) {
            Some(option) => Err(SpecError {
                option,
                message: format!("`{option}` does not apply to a table of kind {}", self.kind),
            }),
            None => Ok(()),
        }
    }

    pub fn filters(&self) -> Result<Vec<Filter>, SpecError> {
        self.filter
            .iter()
            .map(|text| text.parse().map_err(|message| SpecError { option: "filter", message }))
            .collect()
    }
}
