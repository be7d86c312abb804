//! Reads stored results: tables, plots, reports and SQL.

use std::path::Path;

use anyhow::{Result, bail};
use serde_json::Value;
use vrplab_solver_core::suggestion;

use crate::{
    analysis::{
        plots::{self, Figure, Image},
        report,
        samples::Samples,
        tables,
    },
    experiment::specs::{PlotSpec, TableSpec, name_of},
    output::{Format, SpooledTable, Table, file_stem},
    store::Reader,
};

/// A table that a grid declares, and what came of it.
pub type Declared = (TableSpec, Result<Vec<Table>>);

/// A table or a plot as a file.
pub struct File {
    pub name: String,
    pub content: Vec<u8>,
    /// What to tell the user beside it.
    pub notes: Vec<String>,
}

/// Some experiments in one state of the database, whatever a sweep adds meanwhile.
pub struct View {
    pub(super) reader: Reader,
    pub(super) samples: Samples,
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

    /// For a caller that has room for only one.
    pub async fn table(&mut self, spec: &TableSpec) -> Result<Table> {
        let Ok([table]) = <[_; 1]>::try_from(self.tables(spec).await?) else {
            bail!("`means` and `tukey` are a table each; ask for one at a time");
        };
        Ok(table)
    }

    pub async fn declared_tables(&mut self) -> Result<Vec<Declared>> {
        declared_tables(&mut self.reader, &mut self.samples).await
    }

    /// One figure, or one for each instance.
    pub async fn plots(&mut self, spec: &PlotSpec, image: Image) -> Result<Vec<Figure>> {
        let spec = PlotSpec { width: spec.width.or(image.usual_width()), ..spec.clone() };
        plots::build(&mut self.reader, &mut self.samples, &spec).await
    }

    /// For a caller that has room for only one. `advice` says how to narrow it down to that.
    pub async fn plot(&mut self, spec: &PlotSpec, image: Image, advice: &str) -> Result<Figure> {
        let Ok([figure]) = <[_; 1]>::try_from(self.plots(spec, image).await?) else {
            let instances = self.samples.scope.names.instances.iter().map(String::as_str);
            bail!("{advice}; {}", suggestion("", instances));
        };
        Ok(figure)
    }

    /// `number` is the place of a declared table, which keeps it when another cannot be made.
    pub fn table_files(
        &self,
        number: Option<usize>,
        spec: &TableSpec,
        tables: &[Table],
        format: Format,
    ) -> Vec<File> {
        let response = spec.response.as_deref().filter(|_| number.is_none()).unwrap_or("");
        let file = |(table, kind): (&Table, String)| File {
            name: self.file_name(number, &format!("{kind} {response}"), format.extension()),
            content: table.render(format).into_bytes(),
            notes: table.split_notes().0.to_vec(),
        };
        tables.iter().zip(spec.names()).map(file).collect()
    }

    /// Their notes are their captions.
    pub async fn plot_files(
        &mut self,
        number: Option<usize>,
        spec: &PlotSpec,
        image: Image,
    ) -> Result<Vec<File>> {
        let mut files: Vec<File> = Vec::new();
        for figure in self.plots(spec, image).await? {
            let (content, warning) = figure.file(image)?;
            let stem =
                format!("{} {}", name_of(&spec.kind), figure.instance.as_deref().unwrap_or(""));
            let mut name = self.file_name(number, &stem, &image.extension());
            if files.iter().any(|other| other.name == name) {
                name = format!("{}-{name}", files.len() + 1);
            }
            let notes = [format!("{}. {}", figure.title, figure.caption)]
                .into_iter()
                .chain(warning)
                .collect();
            files.push(File { name, content, notes });
        }
        Ok(files)
    }

    /// Of the declared plots or else the usual ones, and why any that is declared cannot be made.
    pub async fn declared_plot_files(&mut self, image: Image) -> Result<(Vec<File>, Vec<String>)> {
        let (declared, mut files, mut faults) =
            (self.samples.scope.declared_plots()?, Vec::new(), Vec::new());
        for (number, spec) in (1..).zip(&declared) {
            match self.plot_files(Some(number), spec, image).await {
                Ok(made) => files.extend(made),
                Err(error) => faults
                    .push(format!("The {} plot cannot be made: {error:#}", name_of(&spec.kind))),
            }
        }
        for spec in plots::usual().iter().filter(|_| declared.is_empty()) {
            files.extend(self.plot_files(None, spec, image).await.into_iter().flatten());
        }
        Ok((files, faults))
    }

    fn file_name(&self, number: Option<usize>, kind: &str, extension: &str) -> String {
        let number = number.map_or(String::new(), |number| number.to_string());
        format!(
            "{}-{}.{extension}",
            file_stem(self.experiment()),
            file_stem(&format!("{number} {kind}"))
        )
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
    for (number, spec) in (1..).zip(tables::declared(&samples.scope)?) {
        let mut built = tables::build(reader, samples, &spec).await;
        for (table, kind) in built.iter_mut().flatten().zip(spec.names()) {
            table.anchor = spec
                .paged
                .then(|| tables::anchor(&samples.scope.name, &format!("{number} {kind}")));
        }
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

pub async fn query(database: &Path, sql: &str) -> Result<SpooledTable> {
    Reader::open(database).await?.query(sql).await
}

/// Passes the rows of the view `results` to `visit`, and gives its columns. A name keeps them to one
/// experiment or version.
pub async fn visit_runs(
    database: &Path,
    name: Option<&str>,
    visit: impl FnMut(Vec<Value>) -> Result<()>,
) -> Result<Vec<String>> {
    let mut reader = Reader::open(database).await?;
    let experiment = match name {
        Some(_) => Some(reader.experiment(name).await?.id),
        None => None,
    };
    reader.visit_view(experiment, visit).await
}
