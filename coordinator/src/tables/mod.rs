//! Tables for papers, made from the database alone.

mod filter;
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
) -> Result<Table> {
    let sample = Sample::load(reader, experiment, spec).await?;
    let mut table = match spec.kind {
        Kind::Summary => summary::table(&sample, spec),
    };
    table.title = spec.title.clone().or(table.title);
    Ok(table)
}

/// The tables that the experiment's grid declares; a summary if it declares none.
pub fn declared(experiment: &Experiment) -> Result<Vec<TableSpec>> {
    let specs = experiment.tables()?;
    Ok(if specs.is_empty() { vec![TableSpec::default()] } else { specs })
}
