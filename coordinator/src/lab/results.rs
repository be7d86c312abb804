//! Reads stored results: tables, plots, reports and SQL.

use std::path::Path;

use anyhow::{Result, bail};
use serde_json::Value;
use vrplab_solver_core::suggestion;

use crate::{
    analysis::{
        plots::{self, Figure, ImageFormat},
        report,
        samples::Samples,
        tables,
    },
    experiment::specs::{PlotSpec, TableSpec, name_of},
    output::{Format, SpooledTable, Table, file_stem},
    store::Reader,
    sweep::Coordinator,
};

/// A table that a grid declares, and the result of making it.
pub type DeclaredTable = (TableSpec, Result<Vec<Table>>);

/// A table or a plot as a file.
pub struct OutputFile {
    pub name: String,
    pub content: Vec<u8>,
    /// Notes to print for the user.
    pub notes: Vec<String>,
}

/// Some experiments in one state of the database, whatever a sweep adds meanwhile.
pub struct ResultsSnapshot {
    pub(super) reader: Reader,
    pub(super) samples: Samples,
}

impl ResultsSnapshot {
    /// No name is needed when there is just one experiment.
    pub async fn open(database: &Path, names: &[String]) -> Result<Self> {
        let mut reader = Reader::open(database).await?;
        reader.begin_read_transaction().await?;
        let mut experiments = Vec::new();
        if names.is_empty() {
            experiments.push(reader.experiment(None).await?);
        }
        for name in names {
            experiments.push(reader.experiment(Some(name.as_str())).await?);
        }
        Ok(Self { samples: Samples::new(&mut reader, experiments).await?, reader })
    }

    pub fn experiment(&self) -> &str {
        &self.samples.scope.name
    }

    pub async fn tables(&mut self, spec: &TableSpec) -> Result<Vec<Table>> {
        tables::build(&mut self.reader, &mut self.samples, spec).await
    }

    /// Fails if the spec makes several tables.
    pub async fn table(&mut self, spec: &TableSpec) -> Result<Table> {
        let Ok([table]) = <[_; 1]>::try_from(self.tables(spec).await?) else {
            bail!("`means` and `tukey` are a table each; ask for one at a time");
        };
        Ok(table)
    }

    pub async fn declared_tables(&mut self) -> Result<Vec<DeclaredTable>> {
        declared_tables(&mut self.reader, &mut self.samples).await
    }

    /// One figure, or one for each instance.
    pub async fn plots(&mut self, spec: &PlotSpec, image: ImageFormat) -> Result<Vec<Figure>> {
        let spec = PlotSpec { width: spec.width.or(image.default_width()), ..spec.clone() };
        plots::build(&mut self.reader, &mut self.samples, &spec).await
    }

    /// Fails with `advice` if the spec makes several figures.
    pub async fn plot(
        &mut self,
        spec: &PlotSpec,
        image: ImageFormat,
        advice: &str,
    ) -> Result<Figure> {
        let Ok([figure]) = <[_; 1]>::try_from(self.plots(spec, image).await?) else {
            let instances = self.samples.scope.names.instances.iter().map(String::as_str);
            bail!("{advice}; {}", suggestion("", instances));
        };
        Ok(figure)
    }

    /// `number` is a declared table's position in its grid, which goes into the file names.
    pub fn table_files(
        &self,
        number: Option<usize>,
        spec: &TableSpec,
        tables: &[Table],
        format: Format,
    ) -> Vec<OutputFile> {
        let response = spec.response.as_deref().filter(|_| number.is_none()).unwrap_or("");
        let file = |(table, kind): (&Table, String)| OutputFile {
            name: self.file_name(number, &format!("{kind} {response}"), format.extension()),
            content: table.render(format).into_bytes(),
            notes: table.split_notes().0.to_vec(),
        };
        tables.iter().zip(spec.names()).map(file).collect()
    }

    /// The first note of each file is its caption.
    pub async fn plot_files(
        &mut self,
        number: Option<usize>,
        spec: &PlotSpec,
        image: ImageFormat,
    ) -> Result<Vec<OutputFile>> {
        let mut files: Vec<OutputFile> = Vec::new();
        for figure in self.plots(spec, image).await? {
            let (content, warning) = figure.render(image)?;
            let stem =
                format!("{} {}", name_of(&spec.kind), figure.instance.as_deref().unwrap_or(""));
            let mut name = self.file_name(number, &stem, &image.extension());
            if files.iter().any(|other| other.name == name) {
                name = format!("{}-{name}", files.len() + 1);
            }
            let mut notes = vec![format!("{}. {}", figure.title, figure.caption)];
            notes.extend(warning);
            files.push(OutputFile { name, content, notes });
        }
        Ok(files)
    }

    /// The files of the declared plots, or else of the default ones; and why any declared plot failed.
    pub async fn declared_plot_files(
        &mut self,
        image: ImageFormat,
    ) -> Result<(Vec<OutputFile>, Vec<String>)> {
        let declared = self.samples.scope.declared_plots()?;
        let (mut files, mut errors) = (Vec::new(), Vec::new());
        for (number, spec) in (1..).zip(&declared) {
            match self.plot_files(Some(number), spec, image).await {
                Ok(made) => files.extend(made),
                Err(error) => errors
                    .push(format!("The {} plot cannot be made: {error:#}", name_of(&spec.kind))),
            }
        }
        for spec in plots::defaults().iter().filter(|_| declared.is_empty()) {
            files.extend(self.plot_files(None, spec, image).await.into_iter().flatten());
        }
        Ok((files, errors))
    }

    fn file_name(&self, number: Option<usize>, kind: &str, extension: &str) -> String {
        let number = number.map_or(String::new(), |number| number.to_string());
        let kind = file_stem(&format!("{number} {kind}"));
        format!("{}-{kind}.{extension}", file_stem(self.experiment()))
    }

    pub async fn report(&mut self) -> Result<String> {
        report::document(&mut self.reader, &mut self.samples).await
    }
}

/// A table that cannot be made does not stop the others.
pub(super) async fn declared_tables(
    reader: &mut Reader,
    samples: &mut Samples,
) -> Result<Vec<DeclaredTable>> {
    let mut all = Vec::new();
    for (number, spec) in (1..).zip(tables::declared(&samples.scope)?) {
        let mut built = tables::build(reader, samples, &spec).await;
        for (table, kind) in built.iter_mut().flatten().zip(spec.names()) {
            table.latex_label = spec
                .paged
                .then(|| tables::latex_label(&samples.scope.name, &format!("{number} {kind}")));
        }
        all.push((spec, built));
    }
    Ok(all)
}

pub async fn versions(database: &Path) -> Result<Table> {
    let mut table = Reader::open(database).await?.versions().await?;
    table.notes.push(
        "Times are in UTC. `--experiment NAME@N`, `NAME@TAG` or `NAME@previous` names a version, and the view `history` has all."
            .to_owned(),
    );
    Ok(table)
}

pub async fn query(database: &Path, sql: &str) -> Result<SpooledTable> {
    Reader::open(database).await?.query(sql).await
}

/// Passes the rows of the view `results` to `visit`, and returns its columns. A name limits them to one
/// experiment or version. The connection of a `kept` coordinator saves opening the database.
pub async fn visit_runs(
    database: &Path,
    kept: Option<&mut Coordinator>,
    name: Option<&str>,
    visit: impl FnMut(Vec<Value>) -> Result<()>,
) -> Result<Vec<String>> {
    let (mut lent, mut opened);
    let reader = if let Some(coordinator) = kept {
        lent = coordinator.lend_writer().await?;
        lent.writer().reader()
    } else {
        opened = Reader::open(database).await?;
        &mut opened
    };
    let experiment = match name {
        Some(_) => Some(reader.experiment(name).await?.id),
        None => None,
    };
    reader.visit_view(experiment, visit).await
}
