//! Tables for papers.

mod anova;
mod baseline;
mod blocks;
mod design;
mod effects;
mod elites;
mod friedman;
mod grouping;
mod paired;
mod pareto;
mod printed;
mod scale;
mod summary;

use std::collections::BTreeSet;

use anyhow::{Result, bail};
use vrplab_solver_core::{DECODERS, suggestion};

pub use self::{
    blocks::Blocks, effects::Effects, friedman::Ranking, scale::warning as scale_warning,
};
use super::samples::{Samples, Scope};
use crate::{
    experiment::specs::{TableKind, TableSpec},
    output::{Table, file_stem},
    store::Reader,
};

pub async fn build(
    reader: &mut Reader,
    samples: &mut Samples,
    spec: &TableSpec,
) -> Result<Vec<Table>> {
    if spec.kind == TableKind::Elites {
        spec.check(&samples.scope.names.vocabulary)?;
        let mut tables = vec![elites::table(reader, samples).await?];
        lay_out(&mut tables, &samples.scope.name, &[], spec)?;
        return Ok(tables);
    }
    let experiments = samples.scope.ids();
    let sample = samples.get(reader, spec).await?;
    let mut tables = match spec.kind {
        TableKind::Elites => unreachable!("it has no sample"),
        TableKind::Summary => vec![summary::table(sample, spec)?],
        TableKind::Anova => anova::tables(sample, spec)?,
        TableKind::PairedT => vec![paired::t_table(sample, spec)?],
        TableKind::Wilcoxon => vec![paired::wilcoxon_table(sample, spec)?],
        TableKind::Friedman => vec![friedman::table(sample, spec)?],
        TableKind::Pareto => {
            vec![pareto::table(sample, spec, &reader.fronts(&experiments).await?)?]
        }
    };
    if let Some(figures) = &spec.printed_figures {
        printed::add(&mut tables[0], figures)?;
    }
    if let Some(warning) = scale_warning(sample, spec) {
        tables.iter_mut().for_each(|table| table.add_notes([warning.clone()]));
    }
    lay_out(&mut tables, &sample.experiment, &sample.labels.names, spec)?;
    Ok(tables)
}

fn lay_out(
    tables: &mut [Table],
    experiment: &str,
    labels: &[String],
    spec: &TableSpec,
) -> Result<()> {
    tables[0].title = spec.title.clone().or(tables[0].title.take());
    let names = || {
        tables
            .iter()
            .flat_map(|table| &table.columns)
            .map(|column| &column.name)
            .chain(labels)
            .map(String::as_str)
    };
    if let Some((name, _)) = spec.headers().find(|(name, _)| names().all(|own| own != *name)) {
        bail!(
            "`header` names `{name}`, which is no column or label of this table; {}",
            suggestion(name, BTreeSet::from_iter(names()))
        );
    }
    for (table, kind) in tables.iter_mut().zip(spec.names()) {
        table.use_usual_headers();
        table.headers.extend(spec.headers().map(|(name, text)| (name.to_owned(), text.to_owned())));
        table.anchor = spec.paged.then(|| {
            anchor(experiment, &format!("{kind} {}", spec.response.as_deref().unwrap_or("")))
        });
        for cell in table.rows.iter_mut().chain(&mut table.footer).flatten() {
            *cell = std::mem::take(cell).with_decimals(spec.decimals);
        }
    }
    Ok(())
}

/// A table's label in LaTeX, which is the name of its file.
pub fn anchor(experiment: &str, kind: &str) -> String {
    format!("{}-{}", file_stem(experiment), file_stem(kind))
        .replace(|letter: char| !letter.is_ascii(), "x")
}

/// The tables that the experiment's grid declares; a summary if it declares none.
pub fn declared(scope: &Scope) -> Result<Vec<TableSpec>> {
    let specs = scope.declared_tables()?;
    Ok(if specs.is_empty() { vec![TableSpec::default()] } else { specs })
}

/// An ANOVA of some factors and their pairs, with the instance as a block.
pub fn anova_of(factors: Vec<String>) -> TableSpec {
    let block =
        Vec::from_iter(Some("instance".to_owned()).filter(|instance| !factors.contains(instance)));
    TableSpec {
        kind: TableKind::Anova,
        interactions: (factors.len() > 1).then_some(2),
        factors,
        block,
        ..TableSpec::default()
    }
}

/// Of the settings if the labels are all their combinations or vary them one at a time, else of the label.
pub async fn usual_anova(reader: &mut Reader, samples: &mut Samples) -> Result<TableSpec> {
    let labels = samples.scope.names.vocabulary.labels.len();
    let mut settings = match samples.scope.only() {
        Some(experiment) => reader.varying_settings(experiment.id).await?,
        None => Vec::new(),
    };
    let is_factorial = |settings: &[(String, u32)]| {
        settings.len() > 1
            && settings.iter().map(|own| f64::from(own.1)).product::<f64>() == labels as f64
    };
    if !is_factorial(&settings) {
        // Decoders have different defaults, which vary with them and are no factors.
        settings.retain(|(name, _)| {
            DECODERS.iter().flat_map(|decoder| decoder.params).all(|param| param.name != name)
        });
    }
    let of_settings = anova_of(settings.iter().map(|(name, _)| name.clone()).collect());
    // One at a time, there is a label for each level, except that the baseline may have only one.
    let levels: usize = settings.iter().map(|&(_, levels)| levels as usize).sum();
    if settings.len() > 1 && (levels + 1 - settings.len()..=levels).contains(&labels) {
        let main_effects = TableSpec { interactions: None, ..of_settings.clone() };
        let rows = samples
            .get(reader, &main_effects)
            .await?
            .rows
            .iter()
            .filter(|row| row.run_id.is_some());
        if baseline::baseline(&rows.map(|row| row.levels[..settings.len()].to_vec()).collect())
            .is_some()
        {
            return Ok(main_effects);
        }
    }
    Ok(if is_factorial(&settings) { of_settings } else { anova_of(vec!["label".to_owned()]) })
}

/// The declared Friedman test, or one that reduces seeds as the other tables do.
pub fn ranking_for(declared: &[TableSpec]) -> TableSpec {
    let usual = TableSpec {
        kind: TableKind::Friedman,
        reduce: declared.iter().find_map(|spec| spec.reduce),
        ..TableSpec::default()
    };
    declared.iter().find(|spec| spec.kind == TableKind::Friedman).cloned().unwrap_or(usual)
}
