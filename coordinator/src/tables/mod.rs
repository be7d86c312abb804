//! Tables for papers, made from the database alone.

mod anova;
mod blocks;
mod design;
mod filter;
mod friedman;
mod paired;
mod pareto;
mod sample;
mod spec;
mod summary;

use anyhow::Result;

use self::sample::Sample;
pub use self::spec::{Kind, TableSpec, Vocabulary};
use crate::{
    output::Table,
    store::{Experiment, Reader},
};

pub async fn build(
    reader: &mut Reader,
    experiment: &Experiment,
    spec: &TableSpec,
) -> Result<Vec<Table>> {
    let sample = Sample::load(reader, experiment, spec).await?;
    let mut tables = match spec.kind {
        Kind::Summary => vec![summary::table(&sample, spec)],
        Kind::Anova => anova::tables(&sample, spec)?,
        Kind::PairedT => vec![paired::t_table(&sample, spec)?],
        Kind::Wilcoxon => vec![paired::wilcoxon_table(&sample, spec)?],
        Kind::Friedman => vec![friedman::table(&sample, spec)?],
        Kind::Pareto => vec![pareto::table(&sample, spec, &reader.fronts(experiment.id).await?)?],
    };
    tables[0].title = spec.title.clone().or(tables[0].title.take());
    Ok(tables)
}

/// The tables that the experiment's grid declares; a summary if it declares none.
pub fn declared(experiment: &Experiment) -> Result<Vec<TableSpec>> {
    let specs = experiment.tables()?;
    Ok(if specs.is_empty() { vec![TableSpec::default()] } else { specs })
}
