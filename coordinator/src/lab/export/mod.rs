//! Writes a paper's supplement. All of it is made from a copy of the database without what is private.

mod folder;
mod redact;

use std::{
    fs::File,
    io::{BufWriter, Write},
    path::Path,
};

use anyhow::{Context, Result, bail};
use tracing::info;

use self::{
    folder::{CHECKSUMS, Folder},
    redact::redact,
};
use super::{
    results::ResultsSnapshot,
    stored_run::{StoredSolution, solution_file},
};
use crate::{
    analysis::{plots::ImageFormat, report::provenance_tables},
    experiment::specs::TableSpec,
    files::{TempFolder, is_same_file},
    grid::relocation::{RelocatedGrid, relocate},
    output::{Format, count, listing},
    store::{Reader, Snapshot},
    version::BUILD,
};

const DATABASE: &str = "vrplab.db";
/// The names that a program's files cannot have in a supplement.
const RESERVED: [&str; 10] = [
    CHECKSUMS,
    DATABASE,
    "README.md",
    "grid.toml",
    "runs.csv",
    "report.html",
    "provenance.md",
    "solutions",
    "tables",
    "figures",
];

/// Phrases of the README, and what replaces them for a grid with its own checker.
const OWN_PROBLEM_WORDING: [(&str, &str); 4] = [
    ("recomputed from its routes", "given by the grid's own checker"),
    (
        "The files of its programs are",
        "Its instances, its checker and the files of its programs are",
    ),
    ("in CVRPLIB's form", "as its solver gave it"),
    ("its routes, its instance", "its answer, its instance"),
];

#[derive(Default)]
pub struct ExportReport {
    pub files: usize,
    /// What was left out, in sentences.
    pub notes: Vec<String>,
    /// Why declared tables or plots could not be made.
    pub errors: Vec<String>,
}

pub async fn export(
    database: &Path,
    name: Option<&str>,
    path: &Path,
    keep_paths: bool,
) -> Result<ExportReport> {
    let experiment = Reader::open(database).await?.experiment(name).await?;
    if is_same_file(database, &path.join(DATABASE)) {
        bail!("{} holds the database itself; name another folder", path.display());
    }
    let (mut folder, mut report) = (Folder::new(path)?, ExportReport::default());
    // The snapshot holds the whole database at first, so it must not be near the supplement.
    let mut snapshot = Snapshot::new(database, TempFolder::new()?).await?;
    snapshot.writer.keep_only(experiment.id).await?;
    let files = snapshot.writer.reader().files_of_grid(experiment.id).await?;
    let mut grid = experiment
        .grid
        .map(|text| relocate(&text, &experiment.name, &files, &RESERVED))
        .transpose()?;
    report.notes = redact(&mut snapshot.writer, grid.as_mut(), database, keep_paths).await?;
    let copy = folder.reserve(DATABASE)?;
    snapshot.writer.reader().copy_to(&copy).await?;
    snapshot.writer.close().await?;

    info!(folder = %path.display(), "writing the supplement");
    let mut view = ResultsSnapshot::open(&copy, &[]).await?;
    let counts = view.reader.counts(experiment.id).await?;
    if let unfinished @ 1.. = counts.runs - counts.done - counts.failed {
        let runs = count(unfinished, "unfinished run");
        report.notes.push(format!("The experiment is incomplete: it has {runs}."));
    }
    if view.reader.comparison(experiment.id).await?.is_some() {
        report.notes.push(
            "This is a sequential comparison. `vrplab table` prints its verdicts, and `vrplab replay` repeats any of \
             its runs. grid.toml has only the grid's own solvers, and none of an earlier version."
                .to_owned(),
        );
    }
    if let Some(grid) = grid {
        report.notes.extend(add_grid(grid, &mut view.reader, &mut folder).await?);
    }
    let runs = view.reader.runs_without_solutions().await?;
    let mut file = BufWriter::new(File::create(folder.reserve("runs.csv")?)?);
    let written = runs.write(Format::Csv, &mut file).and_then(|()| file.flush());
    written.with_context(|| format!("cannot write runs.csv in {}", path.display()))?;
    add_best_solutions(&mut view, &mut folder).await?;
    report.errors = add_tables(&mut view, &mut folder).await?;
    let (figures, errors) = view.declared_plot_files(ImageFormat::Pdf).await?;
    report.errors.extend(errors);
    for figure in figures {
        let stem = figure.name.trim_end_matches(".pdf");
        folder.add(&format!("figures/{}", figure.name), &figure.content)?;
        folder.add(&format!("figures/{stem}.txt"), figure.notes.join("\n") + "\n")?;
        report.notes.extend(figure.notes.into_iter().skip(1));
    }
    folder.add("report.html", view.report().await?)?;
    let provenance = provenance_tables(&mut view.reader, experiment.id).await?;
    let provenance = Vec::from_iter(provenance.iter().map(|table| table.render(Format::Markdown)));
    folder.add("provenance.md", provenance.join("\n"))?;
    let mut readme = include_str!("README.md").replace("VERSION", BUILD.version);
    if view.reader.checker(experiment.id).await?.is_some() {
        readme =
            OWN_PROBLEM_WORDING.iter().fold(readme, |text, (usual, own)| text.replace(usual, own));
    }
    readme.extend(report.notes.iter().map(|note| format!("\n{note}\n")));
    folder.add("README.md", readme)?;
    Ok(ExportReport { files: folder.finish()?, ..report })
}

/// Adds the grid and its stored files. Returns a note if it needs other files too.
async fn add_grid(
    grid: RelocatedGrid,
    reader: &mut Reader,
    folder: &mut Folder,
) -> Result<Option<String>> {
    folder.add("grid.toml", grid.text)?;
    for (name, hash) in grid.files {
        if let Some(content) = reader.file(&hash).await? {
            folder.add(&name, content)?;
        }
    }
    Ok((!grid.left_behind.is_empty()).then(|| {
        format!(
            "To run, grid.toml also needs these files, which are not in the supplement: {}. \
             `vrplab replay` and `vrplab table` need only the database.",
            listing(grid.left_behind)
        )
    }))
}

/// Each file is named after its instance, so that a grid can take the folder as its `solutions`.
async fn add_best_solutions(view: &mut ResultsSnapshot, folder: &mut Folder) -> Result<()> {
    let sample = view.samples.get(&mut view.reader, &TableSpec::default()).await?;
    for (instance, best) in sample.best_rows(|row| row.run_id.is_some()) {
        let Some(id) = best.run_id else { continue };
        let mut run = view.reader.run(&id.to_string()).await?;
        let content = match run.answer.take() {
            Some(answer) => answer,
            // Its answer was dropped as private.
            None if run.solution.is_none() => continue,
            None => {
                let stored = StoredSolution::of(&run)?;
                solution_file(stored.goal, &stored.solution, &stored.verdict).into_bytes()
            }
        };
        let stem = String::from_iter(sample.instances.names[instance].chars().take(60))
            .replace(|letter: char| !letter.is_alphanumeric() && !"-_.".contains(letter), "-");
        let stem = stem.trim_start_matches(['.', '-']);
        let mut name = format!("solutions/{stem}.sol");
        if folder.has(&name) {
            name = format!("solutions/{stem}-{}.sol", instance + 1);
        }
        folder.add(&name, content)?;
    }
    Ok(())
}

/// Returns the reason for each table that cannot be made.
async fn add_tables(view: &mut ResultsSnapshot, folder: &mut Folder) -> Result<Vec<String>> {
    let mut errors = Vec::new();
    for (number, (spec, built)) in (1..).zip(view.declared_tables().await?) {
        match built {
            Ok(tables) => {
                for format in [Format::Latex, Format::Csv] {
                    for file in view.table_files(Some(number), &spec, &tables, format) {
                        folder.add(&format!("tables/{}", file.name), file.content)?;
                    }
                }
            }
            Err(error) => errors.push(format!("The {} table cannot be made: {error:#}", spec.kind)),
        }
    }
    Ok(errors)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_readme_has_each_phrase_that_an_own_problem_replaces() {
        for (phrase, _) in super::OWN_PROBLEM_WORDING {
            assert!(include_str!("README.md").contains(phrase), "{phrase}");
        }
    }
}
