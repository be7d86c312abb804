//! A paper's supplement. All of it is made from its own database, so what that hides stays hidden.

mod folder;

use std::{
    io::{BufWriter, Write},
    path::Path,
};

use anyhow::{Context, Result, bail};
use vrplab_solver_core::check;

use self::folder::{CHECKSUMS, Folder};
use super::{keeping::is_same_file, replaying::solution_file, viewing::View};
use crate::{
    analysis::{plots::Image, report},
    experiment::{
        grid::relocation::{Relocated, relocate},
        paths::HiddenFolders,
        specs::TableSpec,
    },
    files::Scratch,
    output::{Format, count, listing},
    store::{Reader, Snapshot, Writer},
    sweep::token_of,
    version::BUILD,
};

const DATABASE: &str = "vrplab.db";
/// The supplement's own files and folders.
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

#[derive(Default)]
pub struct Exported {
    pub files: usize,
    /// What was left out, in sentences.
    pub notes: Vec<String>,
    /// Why declared tables or plots could not be made.
    pub faults: Vec<String>,
}

pub async fn export(
    database: &Path,
    name: Option<&str>,
    path: &Path,
    keep_paths: bool,
) -> Result<Exported> {
    let experiment = Reader::open(database).await?.experiment(name).await?;
    if is_same_file(database, &path.join(DATABASE)) {
        bail!("{} holds the database itself; name another folder", path.display());
    }
    let (mut folder, mut exported) = (Folder::new(path)?, Exported::default());
    // It holds the whole database at first, so it must not be near the supplement.
    let mut snapshot = Snapshot::of(database, Scratch::new()?).await?;
    snapshot.writer.keep_only(experiment.id).await?;
    let stored = snapshot.writer.reader().program_files(experiment.id).await?;
    let mut grid =
        experiment.grid.as_ref().map(|text| relocate(text, &stored, &RESERVED)).transpose()?;
    let grid_texts =
        grid.iter_mut().flat_map(|grid| grid.left_behind.iter_mut().chain([&mut grid.text]));
    exported.notes =
        hide_what_is_private(&mut snapshot.writer, grid_texts.collect(), database, keep_paths)
            .await?;
    let copy = folder.place_for(DATABASE)?;
    snapshot.writer.reader().copy_to(&copy).await?;
    snapshot.writer.close().await?;

    let mut view = View::open(&copy, &[]).await?;
    let counts = view.reader.counts(experiment.id).await?;
    if let unfinished @ 1.. = counts.runs - counts.done - counts.failed {
        exported.notes.push(format!(
            "The experiment is incomplete: it has {}.",
            count(unfinished, "unfinished run")
        ));
    }
    if let Some(grid) = grid {
        exported.notes.extend(add_grid(grid, &mut view.reader, &mut folder).await?);
    }
    let runs = view.reader.runs_without_plans().await?;
    let mut file = BufWriter::new(std::fs::File::create(folder.place_for("runs.csv")?)?);
    let written = runs.write(Format::Csv, &mut file).and_then(|()| file.flush());
    written.with_context(|| format!("cannot write runs.csv in {}", path.display()))?;
    add_best_plans(&mut view, &mut folder).await?;
    exported.faults = add_tables(&mut view, &mut folder).await?;
    let (figures, faults) = view.declared_plot_files(Image::Pdf).await?;
    exported.faults.extend(faults);
    for figure in figures {
        folder.add(&format!("figures/{}", figure.name), &figure.content)?;
        folder.add(
            &format!("figures/{}.txt", figure.name.trim_end_matches(".pdf")),
            figure.notes.join("\n") + "\n",
        )?;
        exported.notes.extend(figure.notes.into_iter().skip(1));
    }
    folder.add("report.html", view.report().await?)?;
    let provenance = report::provenance_tables(&mut view.reader, experiment.id).await?;
    folder.add(
        "provenance.md",
        Vec::from_iter(provenance.iter().map(|table| table.render(Format::Markdown))).join("\n"),
    )?;
    let notes = String::from_iter(exported.notes.iter().map(|note| format!("\n{note}\n")));
    folder
        .add("README.md", include_str!("README.md").replace("VERSION", BUILD.version) + &notes)?;
    Ok(Exported { files: folder.finish()?, ..exported })
}

/// With its programs' files. Gives a note if it needs others too.
async fn add_grid(
    grid: Relocated,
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
            "To run, grid.toml also needs these files, which are not in the supplement: {}. `vrplab replay` and `vrplab table` need only the database.",
            listing(grid.left_behind)
        )
    }))
}

/// In the database, and in `texts`. Gives sentences on what it has left out.
async fn hide_what_is_private(
    copy: &mut Writer,
    texts: Vec<&mut String>,
    database: &Path,
    keep_paths: bool,
) -> Result<Vec<String>> {
    let (token, mut folders, mut has_hidden) =
        (token_of(database), HiddenFolders::default(), false);
    if !keep_paths {
        copy.drop_logs().await?;
    }
    let mut hide = |text: &str| {
        let text = token
            .as_ref()
            .map_or_else(|| text.to_owned(), |token| text.replace(token, "HIDDEN-TOKEN"));
        let shown = if keep_paths { text.clone() } else { folders.hide(&text) };
        has_hidden |= shown != text;
        shown
    };
    copy.rewrite_texts(&mut hide).await?;
    texts.into_iter().for_each(|text| *text = hide(text));
    // A program's file cannot be changed, since its hash is a part of each run's id.
    let own_folders =
        [std::path::absolute(database).ok(), dirs::home_dir().map(|home| home.join("file"))];
    own_folders
        .iter()
        .flatten()
        .filter(|_| !keep_paths)
        .for_each(|path| drop(folders.hide(&path.to_string_lossy())));
    let has_token = |content: &[u8]| {
        token.as_ref().is_some_and(|token| String::from_utf8_lossy(content).contains(token))
    };
    let dropped =
        copy.drop_files(|content| folders.occur_in(content) || has_token(content)).await?;
    let hidden = has_hidden.then(|| "The folders of absolute paths are hidden, so commands that name them cannot be replayed. `export --keep-paths` keeps them.".to_owned());
    let dropped = (!dropped.is_empty()).then(|| {
        format!(
            "These files of programs are left out, as they hold a private path or token: {}.",
            listing(dropped)
        )
    });
    Ok(hidden.into_iter().chain(dropped).collect())
}

/// Each is named after its instance, so that a grid can take the folder as its `solutions`.
async fn add_best_plans(view: &mut View, folder: &mut Folder) -> Result<()> {
    let sample = view.samples.get(&mut view.reader, &TableSpec::default()).await?;
    for (instance, best) in sample.best_rows(|row| row.run_id.is_some()) {
        let Some(id) = best.run_id else { continue };
        let stored = view.reader.run(&id.to_string()).await?;
        let problem = stored.instance()?;
        let plan = stored.plan(&problem)?;
        let letters = sample.instances.names[instance].chars().take(60);
        let stem = String::from_iter(letters.map(|letter| {
            if letter.is_alphanumeric() || "-_.".contains(letter) { letter } else { '-' }
        }));
        let mut name = format!("solutions/{}.sol", stem.trim_start_matches(['.', '-']));
        if folder.has(&name) {
            name =
                format!("solutions/{}-{}.sol", stem.trim_start_matches(['.', '-']), instance + 1);
        }
        folder.add(&name, solution_file(problem.goal, &plan, &check(&problem, &plan)))?;
    }
    Ok(())
}

/// Gives the reason for each that cannot be made.
async fn add_tables(view: &mut View, folder: &mut Folder) -> Result<Vec<String>> {
    let mut faults = Vec::new();
    for (number, (spec, built)) in (1..).zip(view.declared_tables().await?) {
        match built {
            Ok(tables) => {
                for file in [Format::Latex, Format::Csv]
                    .into_iter()
                    .flat_map(|format| view.table_files(Some(number), &spec, &tables, format))
                {
                    folder.add(&format!("tables/{}", file.name), file.content)?;
                }
            }
            Err(error) => faults.push(format!("The {} table cannot be made: {error:#}", spec.kind)),
        }
    }
    Ok(faults)
}
