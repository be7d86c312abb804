//! The entries of `instances` in a grid with `[checker]`.

use std::path::Path;

use vrplab_solver_core::Goal;

use super::{
    data_files::{split, without_dots},
    document::{Item, Result},
};
use crate::{
    benchmarks::{
        catalogue,
        instances::NamedInstance,
        opaque::{OpaqueInstance, extension_of},
    },
    experiment::DataFiles,
};

const KEYS: [&str; 4] = ["path", "name", "group", "stop"];
const OWN_FILES: &str = "a grid with [checker] takes only your own files";

/// What the instances of an own problem are made from.
#[derive(Clone, Copy)]
pub struct OpaqueSource<'g> {
    pub files: &'g DataFiles,
    pub goal: Goal,
}

impl OpaqueSource<'_> {
    /// `parsed_keys` are the keys that an entry may have in other grids.
    pub fn read(self, item: Item, base: &Path, parsed_keys: &[&str]) -> Result<Vec<NamedInstance>> {
        let mut path = item;
        if item.is_table() {
            if let Some(family) = item.get("generate") {
                let name = family.text()?;
                bail_at!(
                    family,
                    "the generator `{name}` makes instances of vrplab's problems, and {OWN_FILES}"
                );
            }
            let needs_reading =
                |entry: &Item| parsed_keys.contains(&entry.key) && !KEYS.contains(&entry.key);
            if let Some(entry @ Item { key, .. }) = item.entries()?.into_iter().find(needs_reading)
            {
                bail_at!(
                    entry,
                    "`{key}` has no effect, since a grid with [checker] does not read its instances"
                );
            }
            item.check_keys(&KEYS, "an instance")?;
            path = item.require("path", "path = \"./mine/*.txt\"")?;
        }
        let pattern = path.text()?;
        let files = self.files.get(pattern).map_or(&[][..], Vec::as_slice);
        if files.is_empty() {
            let looked_at = path.locate(std::path::absolute(base.join(pattern)))?;
            return Err(path.error(match catalogue::set_of(pattern) {
                Some(set) => format!("`{}` is a set of the catalogue, and {OWN_FILES}", set.name),
                None if looked_at.is_dir() => {
                    let folder = pattern.trim_end_matches('/');
                    format!("`{pattern}` is a folder; name its files, as in `{folder}/*`")
                }
                None => format!("`{pattern}` matches no file (looked for {})", looked_at.display()),
            }));
        }
        let instance = |(inner, hash): &(String, String)| {
            let path = without_dots(Path::new(split(pattern).0).join(inner));
            let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            let opaque = OpaqueInstance { file: hash.clone(), extension: extension_of(&path) };
            let mut named = NamedInstance::from_opaque(name, opaque, self.goal);
            named.origin = path.display().to_string();
            named
        };
        Ok(files.iter().map(instance).collect())
    }
}
