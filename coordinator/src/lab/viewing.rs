//! Reads stored results: tables, plots, reports and SQL.

use std::path::Path;

use anyhow::Result;

use crate::{
    analysis::{
        plots::{self, Figure},
        report,
        samples::Samples,
        tables,
    },
    experiment::specs::{PlotSpec, TableSpec},
    output::Table,
    store::Reader,
};

/// A table that a grid declares, and what came of it.
pub type Declared = (TableSpec, Result<Vec<Table>>);

/// Some experiments in one state of the database, whatever a sweep adds meanwhile.
pub struct View {
    reader: Reader,
    samples: Samples,
}

impl View {
    /// No name is needed when there is just one experiment.
    pub async fn open(database: &Path, names: &[String]) -> Result<Self> {
        let mut reader = Reader::open(database).await?;
        reader.freeze().await?;
        let mut experiments = Vec::new();
        for name in
            names.iter().map(|name| Some(name.as_str())).chain(names.is_empty().then_some(None))
        {
            experiments.push(reader.experiment(name).await?);
        }
        Ok(Self { samples: Samples::of(&mut reader, experiments).await?, reader })
    }

    pub fn experiment(&self) -> &str {
        &self.samples.scope.name
    }

    pub async fn tables(&mut self, spec: &TableSpec) -> Result<Vec<Table>> {
        tables::build(&mut self.reader, &mut self.samples, spec).await
    }

    pub async fn declared_tables(&mut self) -> Result<Vec<Declared>> {
        declared_tables(&mut self.reader, &mut self.samples).await
    }

    pub async fn plot(&mut self, spec: PlotSpec) -> Result<Figure> {
        plots::as_asked(&mut self.reader, &mut self.samples, spec).await
    }

    pub async fn report(&mut self) -> Result<String> {
        report::document(&mut self.reader, &mut self.samples).await
    }
}

/// One that cannot be made does not hold up the others.
pub(super) async fn declared_tables(
    reader: &mut Reader,
    samples: &mut Samples,
) -> Result<Vec<Declared>> {
    let mut all = Vec::new();
    for spec in tables::declared(&samples.scope)? {
        let built = tables::build(reader, samples, &spec).await;
        all.push((spec, built));
    }
    Ok(all)
}

pub async fn versions(database: &Path) -> Result<Table> {
    let mut table = Reader::open(database).await?.versions().await?;
    table.notes.push(
        "Times are in UTC. `--experiment NAME@N` names a version, and the view `history` has all."
            .to_owned(),
    );
    Ok(table)
}

pub async fn query(database: &Path, sql: &str) -> Result<Table> {
    Reader::open(database).await?.query(sql).await
}
