//! Finds the mistakes in a table's options that do not depend on any result.

use std::collections::BTreeSet;

use clap::ValueEnum;
use serde::Serialize;
use vrplab_solver_core::suggestion;

use super::{
    Column, ColumnKind, METRIC_PREFIX, PROPERTY_PREFIX, PropertyName, ShowEntry, TableKind,
    TableSpec,
};

/// The names that an experiment's tables and plots may use, beside the columns.
#[derive(Debug, Default)]
pub struct KnownNames {
    pub labels: Vec<String>,
    /// Parameters, stop limits and imported columns.
    pub settings: BTreeSet<String>,
    /// Without their prefix. `None` if programs have yet to report their metrics.
    pub metrics: Option<BTreeSet<String>>,
    /// Without their prefix.
    pub properties: BTreeSet<String>,
    /// Whether the grid's checker judges the answers, so that vrplab knows no routes.
    pub is_own_problem: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct SpecError {
    /// The option at fault.
    pub option: &'static str,
    pub message: String,
}

pub(super) type Validation = Result<(), SpecError>;

pub(super) fn invalid(option: &'static str, message: impl Into<String>) -> Validation {
    Err(SpecError { option, message: message.into() })
}

/// Fails at the first of `options` that is not at its default. `subject` is what they do not apply to.
pub(super) fn reject_options<S: Default + Serialize>(
    spec: &S,
    mut options: impl Iterator<Item = &'static str>,
    subject: &str,
) -> Validation {
    let [given, defaults] = [spec, &S::default()].map(|spec| serde_json::json!(spec));
    match options.find(|&option| given[option] != defaults[option]) {
        Some(option) => invalid(option, format!("`{option}` does not apply to {subject}")),
        None => Ok(()),
    }
}

impl KnownNames {
    /// Accepts a setting, a metric, or a column that `is_allowed`.
    fn require(
        &self,
        option: &'static str,
        name: &str,
        is_allowed: fn(&Column) -> bool,
    ) -> Validation {
        if self.is_own_problem && Column::named(name).needs_routes && !self.settings.contains(name)
        {
            let message = format!(
                "a problem of your own has no `{name}`; \
                 if its checker prints such a number, that is `{METRIC_PREFIX}{name}`"
            );
            return invalid(option, message);
        }
        if let Some(PropertyName { name, .. }) =
            PropertyName::parse(name).filter(|_| is_allowed(Column::named(name)))
        {
            if self.properties.contains(name) {
                return Ok(());
            } else if self.properties.is_empty() {
                return invalid(
                    option,
                    "these instances have no properties; give the grid `instance_properties`",
                );
            }
            if name.rsplit_once(':').is_some_and(|(name, _)| self.properties.contains(name)) {
                return invalid(
                    option,
                    format!("in `{name}`, rising numbers must follow the colon"),
                );
            }
            let hint = suggestion(name, self.properties.iter().map(String::as_str));
            return invalid(option, format!("the instances have no property `{name}`; {hint}"));
        }
        let mut known = Vec::from_iter(Column::names(is_allowed));
        known.extend(self.settings.iter().map(String::as_str));
        let message = match (name.strip_prefix(METRIC_PREFIX), &self.metrics) {
            _ if known.contains(&name) => return Ok(()),
            (Some(_), None) => return Ok(()),
            (Some(metric), Some(all)) if all.contains(metric) => return Ok(()),
            (Some(metric), Some(all)) if all.is_empty() => {
                format!("no program has reported `{metric}`, or any other metric")
            }
            (Some(metric), Some(all)) => {
                let hint = suggestion(metric, all.iter().map(String::as_str));
                format!("no program has reported `{metric}`; {hint}")
            }
            (None, _)
                if self.properties.contains(name) && is_allowed(Column::named(PROPERTY_PREFIX)) =>
            {
                format!("`{name}` is a property of the instances; write `{PROPERTY_PREFIX}{name}`")
            }
            (None, _) => {
                let numeric = if option == "response" { "numeric " } else { "" };
                format!("`{name}` is no {numeric}column or parameter; {}", suggestion(name, known))
            }
        };
        invalid(option, message)
    }

    /// `subject` is a table or a plot that is made of routes.
    pub(super) fn require_routes(&self, subject: &str) -> Validation {
        if !self.is_own_problem {
            return Ok(());
        }
        let message = format!(
            "{subject} needs routes, and vrplab does not read the answers to a problem of your own; \
             `vrplab solution RUN_ID` prints one"
        );
        invalid("kind", message)
    }

    fn require_label(&self, option: &'static str, label: &str) -> Validation {
        if self.labels.iter().any(|known| known == label) {
            return Ok(());
        }
        let hint = suggestion(label, self.labels.iter().map(String::as_str));
        invalid(option, format!("no label is `{label}`; {hint}"))
    }
}

impl TableSpec {
    pub fn check(&self, vocabulary: &KnownNames) -> Validation {
        let all = TableKind::value_variants().iter().flat_map(|kind| kind.options());
        let foreign = all.filter(|option| !self.kind.options().contains(option));
        reject_options(self, foreign, &format!("a table of kind {}", self.kind))?;
        if self.kind == TableKind::Pareto {
            vocabulary.require_routes("a table of fronts")?;
        }
        vocabulary
            .require("response", self.response(), |column| column.kind != ColumnKind::Text)?;
        self.validate_layout(vocabulary)?;
        let route_columns = self.show.iter().filter_map(ShowEntry::route_column);
        for name in route_columns.chain(self.show.iter().filter_map(ShowEntry::extra_column)) {
            vocabulary.require("show", name, |_| true)?;
        }
        for filter in self.filters()? {
            vocabulary.require("filter", &filter.column, Column::is_stored)?;
            let is_kept = |label: &String| filter.keeps(&label.as_str().into());
            if filter.column == "label" && !vocabulary.labels.iter().any(is_kept) {
                vocabulary.require_label("filter", &filter.operand)?;
            }
        }
        for (option, label) in [("baseline", &self.baseline), ("reference", &self.reference)] {
            label.iter().try_for_each(|label| vocabulary.require_label(option, label))?;
        }
        if !(1e-6..0.5).contains(&self.alpha()) {
            return invalid("alpha", "`alpha` must be from 0.000001 to below 0.5");
        }
        if self.margin.is_some_and(|margin| !(margin > 0.0 && margin.is_finite())) {
            return invalid("margin", "`margin` must be a number above 0");
        }
        self.validate_factors(vocabulary)
    }

    fn validate_layout(&self, vocabulary: &KnownNames) -> Validation {
        for (index, label) in self.labels.iter().enumerate() {
            vocabulary.require_label("labels", label)?;
            if self.labels[..index].contains(label) {
                return invalid("labels", format!("the label `{label}` is named twice"));
            }
        }
        let is_summary = self.kind == TableKind::Summary;
        let shows_change = self.show.iter().any(ShowEntry::needs_baseline);
        if self.printed.is_some() && self.printed_figures.is_none() {
            invalid("printed", "`printed` works only in a grid's [[table]]")
        } else if is_summary && shows_change && self.baseline.is_none() {
            invalid("show", "a change needs a `baseline`, the label that it is from")
        } else if is_summary && !shows_change && self.baseline.is_some() {
            let message = "`baseline` does not apply to a table of kind summary, \
                           unless it shows mean_change_percent or seconds_change_percent";
            invalid("baseline", message)
        } else if let Some(pair) = self.header.iter().find(|pair| !pair.contains('=')) {
            invalid("header", format!("a header is NAME=TEXT, as in best=Best; not `{pair}`"))
        } else if self.decimals > Some(12) {
            invalid("decimals", "`decimals` is at most 12")
        } else {
            Ok(())
        }
    }

    fn validate_factors(&self, vocabulary: &KnownNames) -> Validation {
        let factors = self.all_factors();
        let is_factor = |column: &Column| column.kind == ColumnKind::Text || column.is_nuisance;
        for (index, &factor) in factors.iter().enumerate() {
            let option = match self.kind {
                TableKind::Summary => "group_by",
                _ if index < self.factors.len() => "factors",
                _ => "block",
            };
            vocabulary.require(option, factor, is_factor)?;
            if factors[..index].contains(&factor) {
                return invalid(option, format!("the factor `{factor}` is named twice"));
            }
        }
        if self.interactions == Some(0) {
            return invalid("interactions", "`interactions` is an order from 1 up");
        }
        for (option, term) in [("means", &self.means), ("tukey", &self.tukey)] {
            let term = term.as_deref().filter(|term| !term.is_empty() && !factors.contains(term));
            let mut parts = term.into_iter().flat_map(|term| term.split(':'));
            if let Some(part) = parts.find(|part| !factors.contains(part)) {
                let hint = suggestion(part, factors.iter().copied());
                return invalid(option, format!("`{part}` is no factor of this ANOVA; {hint}"));
            }
        }
        Ok(())
    }
}
