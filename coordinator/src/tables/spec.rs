//! What table is wanted. The command line and a grid's `[[table]]` share these options.

use std::{collections::BTreeSet, fmt, str::FromStr};

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use vrplab_solver_core::suggestion;

use super::{
    filter::Filter,
    sample::{NUMERIC_COLUMNS, TEXT_COLUMNS},
    summary::Statistic,
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// Per instance and label: runs, best, mean, SD, gaps, time
    #[default]
    Summary,
}

impl Kind {
    /// The options that apply to it.
    pub fn options(self) -> Vec<&'static str> {
        let own: &[&str] = match self {
            Self::Summary => &["wide", "show"],
        };
        [&["title", "response", "filter"], own].concat()
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&name_of(self))
    }
}

impl FromStr for Kind {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        <Self as ValueEnum>::from_str(text, false).map_err(|_| {
            let names: Vec<String> = Self::value_variants().iter().map(Self::to_string).collect();
            format!(
                "unknown kind of table `{text}`; {}",
                suggestion(text, names.iter().map(String::as_str))
            )
        })
    }
}

/// A choice as users spell it.
pub(super) fn name_of(choice: &impl ValueEnum) -> String {
    choice.to_possible_value().map_or_else(String::new, |value| value.get_name().to_owned())
}

#[derive(Clone, Debug, Default, PartialEq, clap::Args, Serialize, Deserialize)]
#[serde(default)]
pub struct TableSpec {
    #[arg(skip)]
    pub kind: Kind,
    /// A heading for the table
    #[arg(long, value_name = "TEXT")]
    pub title: Option<String>,
    /// The numeric column to analyse [default: objective]
    #[arg(long, value_name = "COLUMN")]
    pub response: Option<String>,
    /// Keep only some rows: 'instance=CMT*X,CMT*Y', 'label!=GA', 'particles>=50'. May be repeated
    #[arg(long, value_name = "CONDITION")]
    #[serde(deserialize_with = "one_or_many")]
    pub filter: Vec<String>,

    /// Put the labels side by side, as papers print them
    #[arg(long, help_heading = "summary")]
    pub wide: bool,
    /// The statistics to show
    #[arg(long, value_delimiter = ',', value_name = "LIST", help_heading = "summary")]
    pub show: Vec<Statistic>,
}

fn one_or_many<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected text, or a list of texts")]
    enum Texts {
        One(String),
        Many(Vec<String>),
    }
    Ok(match Texts::deserialize(deserializer)? {
        Texts::One(text) => vec![text],
        Texts::Many(texts) => texts,
    })
}

/// The names that an experiment gives its tables to use.
#[derive(Debug, Default)]
pub struct Vocabulary {
    pub labels: Vec<String>,
    /// Parameters, stop limits and imported columns.
    pub settings: BTreeSet<String>,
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
        Err(SpecError {
            option,
            message: format!("`{name}` is no {what}; {}", suggestion(name, known())),
        })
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
        self.response.as_deref().unwrap_or("objective")
    }

    /// Finds the mistakes that do not depend on any result.
    pub fn check(&self, vocabulary: &Vocabulary) -> Result<(), SpecError> {
        self.check_options_apply()?;
        vocabulary.require(
            "response",
            self.response(),
            &NUMERIC_COLUMNS,
            "numeric column or parameter",
        )?;
        for filter in self.filters()? {
            let columns = [&TEXT_COLUMNS[..], &NUMERIC_COLUMNS].concat();
            vocabulary.require("filter", &filter.column, &columns, "column or parameter")?;
            if filter.column == "label"
                && !vocabulary.labels.iter().any(|label| filter.keeps(&label.as_str().into()))
            {
                vocabulary.require_label("filter", &filter.operand)?;
            }
        }
        Ok(())
    }

    fn check_options_apply(&self) -> Result<(), SpecError> {
        let [given, defaults] = [self, &Self::default()].map(|spec| serde_json::json!(spec));
        let all = Kind::value_variants().iter().flat_map(|kind| kind.options());
        let mut foreign = all.filter(|option| !self.kind.options().contains(option));
        match foreign.find(|&option| given[option] != defaults[option]) {
            Some(option) => Err(SpecError {
                option,
                message: format!("`{option}` does not apply to a table of kind {}", self.kind),
            }),
            None => Ok(()),
        }
    }

    pub(super) fn filters(&self) -> Result<Vec<Filter>, SpecError> {
        self.filter
            .iter()
            .map(|text| text.parse().map_err(|message| SpecError { option: "filter", message }))
            .collect()
    }
}
