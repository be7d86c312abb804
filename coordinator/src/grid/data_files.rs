//! The instances and CSV files that a grid names. An own problem's are stored, so that its export can run again.

use std::path::{Component, MAIN_SEPARATOR, Path, PathBuf};

use super::{
    document::{Item, Result},
    solutions,
};
use crate::{
    benchmarks::{catalogue::sha256, input::read_bytes, instances::matching_files},
    experiment::{DataFiles, Files},
};

/// Over all of a grid's data files, which are held in memory together.
const MAX_TOTAL_MB: u64 = 2048;

/// An empty list is no error here.
pub fn list<'d>(item: Item<'d>, key: &'d str) -> Vec<Item<'d>> {
    item.list(key).unwrap_or_default()
}

pub fn without_dots(path: impl AsRef<Path>) -> PathBuf {
    path.as_ref().components().filter(|part| *part != Component::CurDir).collect()
}

/// The texts that name instances, solutions, properties and figures, each with its item.
pub fn patterns(root: Item<'_>) -> Vec<(Item<'_>, &str)> {
    let tests = root.get("tune").map(|tune| list(tune, "test")).unwrap_or_default();
    let instances = list(root, "instances").into_iter().chain(tests);
    let instances = instances.flat_map(|entry| {
        [Some(entry), entry.get("path"), entry.get("from"), entry.get("solutions")]
    });
    let published =
        list(root, "published").into_iter().flat_map(|entry| [Some(entry), entry.get("path")]);
    let printed = list(root, "table").into_iter().map(|table| table.get("printed"));
    let sheets = [root.get("best_known"), root.get("instance_properties")];
    let made_elsewhere =
        list(root, "algorithm").into_iter().filter(|&entry| solutions::is_entry(entry));
    let made_elsewhere = made_elsewhere.map(|entry| solutions::path_of(entry).ok());
    let items =
        instances.chain(made_elsewhere).chain(published).chain(printed).chain(sheets).flatten();
    items.filter_map(|item| Some((item, item.text().ok()?))).collect()
}

pub fn is_glob(pattern: &str) -> bool {
    pattern.contains(['*', '?', '['])
}

/// The folder that holds all of a pattern's files, and the rest of the pattern.
pub fn split(pattern: &str) -> (&str, &str) {
    let literal = pattern.find(['*', '?', '[']).unwrap_or(pattern.len());
    pattern.split_at(pattern[..literal].rfind('/').map_or(0, |slash| slash + 1))
}

/// Adds the files to `contents`. A pattern that matches nothing is left for its own reader to explain.
pub fn read(root: Item, base: &Path, contents: &mut Files) -> Result<DataFiles> {
    let (mut matches, mut total_bytes) = (Vec::new(), 0);
    for (item, pattern) in patterns(root) {
        let paths = item.locate(matching_files(pattern, base))?;
        total_bytes +=
            paths.iter().flat_map(|path| path.metadata()).map(|stat| stat.len()).sum::<u64>();
        if total_bytes > MAX_TOTAL_MB << 20 {
            bail_at!(
                item,
                "the instances have more than the limit of {MAX_TOTAL_MB} MB in all; split the grid"
            );
        }
        matches.push((item, pattern, paths));
    }
    let mut found = DataFiles::new();
    for (item, pattern, paths) in matches {
        let depth = without_dots(base.join(split(pattern).0)).components().count();
        let mut files = Vec::new();
        for path in paths {
            let content = item.locate(read_bytes(&path))?;
            let inner = PathBuf::from_iter(without_dots(&path).components().skip(depth));
            let hash = sha256(&content);
            files.push((inner.to_string_lossy().replace(MAIN_SEPARATOR, "/"), hash.clone()));
            contents.insert(hash, content);
        }
        found.insert(pattern.to_owned(), files);
    }
    Ok(found)
}
