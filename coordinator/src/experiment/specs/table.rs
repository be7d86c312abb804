//! The options of a table.

use serde::{Deserialize, Serialize};

use super::{
    DEVIATION, Filter, HYPERVOLUME, OBJECTIVE, PaperTable, SeedAggregate, ShowEntry, Statistic,
    TIME_LIMIT, TableKind,
    validation::SpecError,
    values::{Checkpoint, Grouping, one_or_many},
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
    pub at: Option<Checkpoint>,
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
    /// The contents of the file `printed`.
    #[arg(skip)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub printed_figures: Option<PaperTable>,

    /// Put the labels side by side, as papers print them
    #[arg(long, help_heading = "summary")]
    pub wide: bool,
    #[arg(long, value_delimiter = ',', value_name = "LIST", help = ShowEntry::help(), help_heading = "summary")]
    pub show: Vec<ShowEntry>,
    /// A row for each instance, group or set, for all, by size as in stops:200,500, or by property.NAME [default: for each data set, and each other instance]
    #[arg(long, value_name = "WHAT", help_heading = "summary")]
    pub group_by: Option<Grouping>,

    /// algorithm, label, instance, property.NAME, parameters or imported columns [default: label, with instance as a block]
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
    #[arg(long, value_name = "LABEL", help_heading = "paired-t, wilcoxon, wins, ablation")]
    pub baseline: Option<String>,
    /// What to look for in a - b, where a is the baseline [default: two-sided]
    #[arg(long, help_heading = "paired-t, wilcoxon, wins, ablation")]
    pub alternative: Option<Alternative>,
    /// A difference that matters, in the response's unit. Adds a test of equivalence to paired-t; for wins, less is a tie
    #[arg(long, value_name = "DIFFERENCE", help_heading = "paired-t, wilcoxon, wins, ablation")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub margin: Option<f64>,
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
    pub reduce: Option<SeedAggregate>,
    /// Cut the reduced values to integers, as some papers did
    #[arg(long, help_heading = "Tests")]
    pub truncate: bool,
    /// The level of significance, which also sets the intervals [default: 0.05]
    #[arg(long, help_heading = "Tests")]
    pub alpha: Option<f64>,
}

impl TableSpec {
    pub fn new(kind: TableKind) -> Self {
        Self { kind, ..Self::default() }
    }

    pub fn response(&self) -> &str {
        let default = match self.kind {
            TableKind::Pareto => HYPERVOLUME,
            TableKind::Ablation => DEVIATION,
            TableKind::SpeedUp => "wall_seconds",
            _ => OBJECTIVE,
        };
        self.response.as_deref().unwrap_or(default)
    }

    /// For each table that the spec gives, its part of a file name.
    pub fn names(&self) -> Vec<String> {
        let parts = [
            ("means", self.means.is_some()),
            ("tukey", self.tukey.is_some()),
            ("post-hoc", self.post_hoc),
            ("points", self.points),
        ];
        let wanted = parts.iter().filter(|(_, is_wanted)| *is_wanted);
        let names = Vec::from_iter(wanted.map(|(name, _)| format!("{}-{name}", self.kind)));
        if names.is_empty() { vec![self.kind.to_string()] } else { names }
    }

    /// The columns that `show` needs, beyond those that every sample has. Metrics have their prefix.
    pub fn extra_columns(&self) -> Vec<&str> {
        let needs_limit =
            self.show.contains(&ShowEntry::Statistic(Statistic::ShiftedGeomeanSeconds));
        self.show
            .iter()
            .filter_map(ShowEntry::extra_column)
            .chain(needs_limit.then_some(TIME_LIMIT))
            .collect()
    }

    /// Takes the `baseline` and the `labels` of another table, unless it has either itself.
    pub fn take_base_of(&mut self, other: Option<&Self>) {
        if let Some(other) = other.filter(|_| self.baseline.is_none() && self.labels.is_empty()) {
            (self.baseline, self.labels) = (other.baseline.clone(), other.labels.clone());
        }
    }

    /// Pairs of a column's or label's name and its header.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.header.iter().filter_map(|pair| pair.rsplit_once('='))
    }

    pub fn alternative(&self) -> Alternative {
        self.alternative.unwrap_or_default()
    }

    pub fn alpha(&self) -> f64 {
        self.alpha.unwrap_or(0.05)
    }

    /// The confidence level, such as `95%`.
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

    /// An ANOVA's factors and then its blocks, or the property that a summary groups by.
    pub fn all_factors(&self) -> Vec<&str> {
        if let Some(Grouping::Property(property)) = &self.group_by {
            return vec![property];
        }
        if self.kind != TableKind::Anova {
            return Vec::new();
        }
        let mut factors = self.crossed_factors();
        factors.extend(self.block.iter().map(String::as_str));
        factors.extend((self.factors.is_empty() && self.block.is_empty()).then_some("instance"));
        factors
    }

    pub fn filters(&self) -> Result<Vec<Filter>, SpecError> {
        let error = |message| SpecError { option: "filter", message };
        self.filter.iter().map(|text| text.parse().map_err(error)).collect()
    }
}
