//! Tables for papers.

mod ablation;
mod anova;
mod blocks;
pub mod comparison;
mod defaults;
mod elites;
mod friedman;
mod headers;
mod paired;
mod pareto;
mod power;
mod printed_figures;
mod scale_warning;
mod speed_up;
mod summary;
mod wins;

use std::collections::BTreeSet;

use anyhow::{Result, bail};
use vrplab_solver_core::suggestion;

pub use self::{
    anova::{Factor, Model},
    blocks::Blocks,
    defaults::*,
    friedman::Ranking,
    scale_warning::scale_warning,
};
use super::samples::{Sample, Samples};
use crate::{
    experiment::specs::{TableKind, TableSpec},
    output::{Cell, Table, file_stem},
    statistics::mean,
    store::Reader,
};

pub async fn build(
    reader: &mut Reader,
    samples: &mut Samples,
    spec: &TableSpec,
) -> Result<Vec<Table>> {
    if matches!(spec.kind, TableKind::Elites | TableKind::Comparison) {
        spec.check(&samples.scope.names.vocabulary)?;
        let table = match (spec.kind, &samples.scope.comparison) {
            (TableKind::Elites, _) => elites::table(reader, samples).await?,
            (_, Some(standings)) => comparison::table(&samples.scope.name, standings),
            (_, None) => {
                bail!("`{}` is no comparison; `vrplab compare` makes one", samples.scope.name)
            }
        };
        return apply_layout(vec![table], &samples.scope.name, &[], spec);
    }
    let spec = &with_declared_base(&samples.scope, spec)?;
    let is_comparison = samples.scope.comparison.is_some();
    let ids = samples.scope.ids();
    let sample = samples.get(reader, spec).await?;
    let mut tables = match spec.kind {
        TableKind::Elites | TableKind::Comparison => unreachable!("they have no sample"),
        TableKind::Wins => vec![wins::table(sample, spec)?],
        TableKind::Ablation => vec![ablation::table(sample, spec)?],
        TableKind::SpeedUp => vec![speed_up::table(reader, sample).await?],
        TableKind::Summary => vec![summary::table(sample, spec)?],
        TableKind::Anova => anova::tables(sample, spec)?,
        TableKind::PairedT | TableKind::Wilcoxon => vec![paired::table(sample, spec)?],
        TableKind::Friedman => vec![friedman::table(sample, spec)?],
        TableKind::Pareto => vec![pareto::table(sample, spec, &reader.fronts(&ids).await?)?],
    };
    if let Some(figures) = &spec.printed_figures {
        printed_figures::add(&mut tables[0], figures)?;
    }
    if is_comparison && spec.kind.options().contains(&"alpha") {
        tables[0].notes.push("The comparison stopped these runs once it had a verdict, so this test is too ready to find a difference.".to_owned());
    }
    let warning = scale_warning(sample, spec);
    tables.iter_mut().for_each(|table| table.add_notes(warning.clone()));
    apply_layout(tables, &sample.experiment, &sample.labels.names, spec)
}

/// Applies the options `title`, `header`, `paged` and `decimals`.
fn apply_layout(
    mut tables: Vec<Table>,
    experiment: &str,
    labels: &[String],
    spec: &TableSpec,
) -> Result<Vec<Table>> {
    tables[0].title = spec.title.clone().or(tables[0].title.take());
    let columns = tables.iter().flat_map(|table| &table.columns).map(|column| &column.name);
    let names = BTreeSet::from_iter(columns.chain(labels).map(String::as_str));
    if let Some((name, _)) = spec.headers().find(|(name, _)| !names.contains(name)) {
        let hint = suggestion(name, names);
        bail!("`header` names `{name}`, which is no column or label of this table; {hint}");
    }
    let response = spec.response.as_deref().unwrap_or("");
    for (table, kind) in tables.iter_mut().zip(spec.names()) {
        table.headers = headers::default_headers(table);
        table.headers.extend(spec.headers().map(|(name, text)| (name.to_owned(), text.to_owned())));
        table.latex_label =
            spec.paged.then(|| latex_label(experiment, &format!("{kind} {response}")));
        for cell in table.rows.iter_mut().chain(&mut table.footer).flatten() {
            *cell = std::mem::take(cell).with_decimals(spec.decimals);
        }
    }
    Ok(tables)
}

/// A table's label in LaTeX, which is the name of its file.
pub fn latex_label(experiment: &str, kind: &str) -> String {
    let name = format!("{}-{}", file_stem(experiment), file_stem(kind));
    name.replace(|letter: char| !letter.is_ascii(), "x")
}

/// In a table that compares `a` with `b`: the column of the corrected p-value, and a column that is below 0 if `a` is
/// lower.
pub fn comparison_columns(kind: TableKind) -> [&'static str; 2] {
    match kind {
        TableKind::PairedT => ["p_holm", "mean_difference"],
        TableKind::Wilcoxon => ["p_holm", "rank_biserial"],
        TableKind::Friedman => ["p", "rank_difference"],
        _ => ["p", "mean_difference"],
    }
}

/// An empty table with the title "EXPERIMENT: `subject` of RESPONSE".
fn new_table(sample: &Sample, subject: &str, columns: &[&str]) -> Table {
    let title = Some(format!("{}: {subject} of {}", sample.experiment, sample.response));
    Table { title, ..Table::new(columns) }
}

/// Bold if it is significant.
fn p_value_cell(p: Option<f64>, alpha: f64) -> Cell {
    Cell::probability(p).bold_if(p.is_some_and(|p| p < alpha))
}

fn mean_of(values: impl Iterator<Item = f64>) -> Option<f64> {
    mean(&Vec::from_iter(values))
}
