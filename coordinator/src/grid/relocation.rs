//! Rewrites a grid for another folder, which is to hold its programs' files and an own problem's data too.

use std::{
    collections::{BTreeSet, HashMap},
    ops::Range,
    path::{Path, PathBuf},
};

use vrplab_solver_core::Program;

use super::{
    data_files::{self, is_glob, list, split, without_dots},
    document::{Document, Item, Result},
    program::{destination_of, source_of},
};
use crate::{
    benchmarks::catalogue,
    experiment::{DataFiles, FileHashes},
};

pub struct RelocatedGrid {
    pub text: String,
    /// The stored files, by their paths in the new folder.
    pub files: FileHashes,
    /// The other paths that the grid reads, as it spells them.
    pub left_behind: Vec<String>,
}

/// What the database has of a grid's files.
#[derive(Default)]
pub struct GridFiles {
    /// The grid's labels with their files, in order.
    pub programs: Vec<(String, FileHashes)>,
    pub checker: FileHashes,
    pub data: DataFiles,
}

/// An entry of `files`.
struct FileEntry<'d> {
    item: Item<'d>,
    source: PathBuf,
    /// Its path in a run's folder.
    destination: String,
}

/// An `[[algorithm]]` or a `[checker]`, with `files`.
struct ProgramEntry<'d> {
    label: Option<&'d str>,
    arguments: Vec<Item<'d>>,
    entries: Vec<FileEntry<'d>>,
}

/// Some file systems do not tell cases apart.
fn is_within(path: &str, outer: &str) -> bool {
    Path::new(&path.to_lowercase()).starts_with(outer.to_lowercase())
}

impl<'d> ProgramEntry<'d> {
    fn read(algorithm: Item<'d>) -> Result<Self> {
        let entry = |item| {
            Ok(FileEntry {
                item,
                source: without_dots(source_of(item)?),
                destination: destination_of(item)?,
            })
        };
        let entries = list(algorithm, "files").into_iter().map(entry).collect::<Result<_>>()?;
        let label = algorithm.get("label").and_then(|label| label.text().ok());
        Ok(Self { label, arguments: list(algorithm, "command"), entries })
    }

    /// Whether its entries could have given these files.
    fn fits(&self, files: &FileHashes) -> bool {
        let gives =
            |entry: &FileEntry, path: &String| Path::new(path).starts_with(&entry.destination);
        files.keys().all(|path| self.entries.iter().any(|entry| gives(entry, path)))
            && self.entries.iter().all(|entry| files.keys().any(|path| gives(entry, path)))
    }

    fn sources(&self) -> BTreeSet<&Path> {
        self.entries.iter().map(|entry| entry.source.as_path()).collect()
    }

    /// Whether its `label` template could have given this label.
    fn has_label(&self, label: &str) -> bool {
        self.label.is_some_and(|template| match template.split_once('{') {
            Some((start, _)) => label.starts_with(start),
            None => label == template,
        })
    }

    /// The database does not say which entry a label came from. Where programs have files of the same
    /// names, as two builds of one solver do, their labels decide, or else their order.
    fn files_among<'s>(
        &self,
        stored: &'s [(String, FileHashes)],
        programs: &[Self],
    ) -> Option<&'s FileHashes> {
        let may_own = |program: &Self, (label, files): &(String, FileHashes)| {
            let is_unclaimed = || !programs.iter().any(|other| other.label == Some(label));
            program.fits(files)
                && program.label.map_or_else(is_unclaimed, |_| program.has_label(label))
        };
        let candidates = Vec::from_iter(stored.iter().filter(|label| may_own(self, label)));
        let mut files = Vec::from_iter(candidates.iter().map(|(_, files)| files));
        let is_owner = |program: &&Self| candidates.iter().any(|label| may_own(program, label));
        let mut owners = Vec::from_iter(programs.iter().filter(is_owner));
        files.dedup();
        owners.dedup_by_key(|program| program.sources());
        match files[..] {
            [only] => Some(only),
            _ if files.len() == owners.len() => {
                Some(files[owners.iter().position(|owner| owner.sources() == self.sources())?])
            }
            _ => None,
        }
    }
}

/// The paths that are taken in the new folder, each with the files at or below it.
struct TakenPaths<'r> {
    reserved: &'r [&'r str],
    placed: Vec<(String, FileHashes)>,
}

impl TakenPaths<'_> {
    fn is_free(&self, path: &str, files: &FileHashes) -> bool {
        let agrees = |(other, others): &(String, FileHashes)| {
            let inner = match (is_within(path, other), is_within(other, path)) {
                (true, _) => path,
                (_, true) => other,
                _ => return true,
            };
            let within = |file: &(&String, &String)| is_within(file.0, inner);
            files.iter().filter(within).eq(others.iter().filter(within))
        };
        !self.reserved.iter().any(|name| is_within(path, name)) && self.placed.iter().all(agrees)
    }

    /// Returns the entry's new path: its destination or, if that is taken, a path below `program/`.
    fn add(&mut self, entry: &FileEntry, files: &FileHashes, may_keep_path: bool) -> String {
        let members =
            files.iter().filter(|(path, _)| Path::new(path).starts_with(&entry.destination));
        for number in usize::from(!may_keep_path).. {
            let prefix = match number {
                0 => String::new(),
                1 => "program/".to_owned(),
                _ => format!("program-{number}/"),
            };
            let prefixed =
                |(path, hash): (&String, &String)| (format!("{prefix}{path}"), hash.clone());
            let moved = members.clone().map(prefixed).collect();
            let path = prefix + &entry.destination;
            if self.is_free(&path, &moved) {
                self.placed.push((path.clone(), moved));
                return path;
            }
        }
        unreachable!("some numbered folder is free")
    }
}

/// `name` is the experiment's. No file gets a path within `reserved`.
pub fn relocate(
    text: &str,
    name: &str,
    stored: &GridFiles,
    reserved: &[&str],
) -> Result<RelocatedGrid> {
    let document = Document::parse(Path::new("grid.toml"), text)?;
    let algorithms = list(document.root(), "algorithm").into_iter();
    let programs = algorithms.map(ProgramEntry::read).collect::<Result<Vec<_>>>()?;
    let mut layout = TakenPaths { reserved, placed: Vec::new() };
    let checker = document.root().get("checker").map(ProgramEntry::read).transpose()?;
    let mut left_behind = Vec::new();
    let mut edits: Vec<(Range<usize>, String)> = Vec::new();
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let solvers = programs.iter().filter(|program| !program.entries.is_empty());
    let solvers =
        solvers.map(|program| (program, program.files_among(&stored.programs, &programs)));
    for (program, files) in solvers.chain(checker.iter().zip([Some(&stored.checker)])) {
        let Some(files) = files else {
            left_behind.extend(program.sources().iter().map(|path| path.display().to_string()));
            continue;
        };
        let arguments =
            || program.arguments.iter().filter_map(|item| Some((item, item.text().ok()?)));
        for entry in &program.entries {
            // An argument that came to name a file beside the grid would change the runs' ids.
            let is_in_arguments = entry.source != Path::new(&entry.destination)
                && arguments().any(|(_, word)| Path::new(word).starts_with(&entry.destination));
            let path = layout.add(entry, files, !is_in_arguments);
            if entry.source == Path::new(&path) {
                continue;
            }
            let mut replacement = quoted(&path);
            if path != entry.destination {
                replacement =
                    format!("{{ path = {replacement}, name = {} }}", quoted(&entry.destination));
            }
            edits.push((entry.item.span(), replacement));
            for (item, word) in arguments() {
                if let Ok(inner) = without_dots(word).strip_prefix(&entry.source) {
                    let moved = format!("./{path}/{}", inner.display());
                    edits.push((item.span(), quoted(moved.trim_end_matches('/'))));
                }
            }
        }
    }
    let mut files: FileHashes = layout.placed.into_iter().flat_map(|(_, files)| files).collect();
    let mut data_left_behind = Vec::new();
    let mut taken = files.iter().map(|(path, hash)| (path.to_lowercase(), hash.clone())).collect();
    for (item, pattern) in data_files::patterns(document.root()) {
        match stored
            .data
            .get(pattern)
            .and_then(|data| place_data(pattern, data, reserved, &mut taken))
        {
            Some((moved, placed)) => {
                edits.extend(moved.map(|moved| (item.span(), quoted(&moved))));
                files.extend(placed);
            }
            None if catalogue::set_of(pattern).is_none() => {
                data_left_behind.push(pattern.to_owned())
            }
            None => {}
        }
    }
    left_behind.splice(..0, data_left_behind);
    edits.sort_by_key(|(span, _)| std::cmp::Reverse(span.start));
    edits.dedup_by_key(|(span, _)| span.start);
    let mut text = text.to_owned();
    edits.into_iter().for_each(|(span, new)| text.replace_range(span, &new));
    // A grid without this key is named after its file.
    if name != "grid" && document.root().get("name").is_none() {
        text = format!("name = {}\n{}", quoted(name), text.trim_start_matches('\u{feff}'));
    }
    Ok(RelocatedGrid { text, files, left_behind })
}

/// Returns the new pattern, if its files cannot keep their paths, and the files by their new paths. `taken` has the
/// hashes of the files so far, by their paths in lower case.
fn place_data(
    pattern: &str,
    files: &[(String, String)],
    reserved: &[&str],
    taken: &mut HashMap<String, String>,
) -> Option<(Option<String>, FileHashes)> {
    let (folder, rest) = split(pattern);
    let within = |folder: &str| {
        FileHashes::from_iter(
            files.iter().map(|(inner, hash)| (format!("{folder}{inner}"), hash.clone())),
        )
    };
    let is_free = |(path, hash): (&String, &String)| {
        Program::is_safe_path(path)
            && !reserved.iter().any(|name| is_within(path, name))
            && taken.get(&path.to_lowercase()).is_none_or(|other| other == hash)
    };
    let folder = folder.trim_start_matches("./");
    let (mut moved, mut placed) = (None, within(folder));
    // A glob beside the grid might match a table or the database too.
    if folder.is_empty() && is_glob(rest) || !placed.iter().all(is_free) {
        let mut folders = (1..).map(|number| format!("data-{number}/"));
        let unused = folders.find(|folder| !taken.keys().any(|path| path.starts_with(folder)))?;
        (moved, placed) = (Some(format!("./{unused}{rest}")), within(&unused));
    }
    let is_placed = !placed.is_empty() && placed.iter().all(is_free);
    taken.extend(placed.iter().map(|(path, hash)| (path.to_lowercase(), hash.clone())));
    is_placed.then_some((moved, placed))
}
