//! Writes files into temporary folders beside their destinations, and renames them once all are complete.

use std::{
    collections::{HashMap, hash_map::Entry},
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};

use super::TempFolder;

/// Files to be written together. A drop before `commit` leaves every destination unchanged.
#[derive(Default)]
pub struct StagedFiles {
    /// By parent folder, since a file cannot be renamed to another disk.
    temp_folders: HashMap<PathBuf, TempFolder>,
    /// The temporary path and the destination of each file.
    renames: Vec<[PathBuf; 2]>,
}

pub fn write_atomically(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    let mut staged = StagedFiles::default();
    staged.add(path, content.as_ref())?;
    staged.commit()
}

impl StagedFiles {
    /// The file's folder must exist.
    pub fn add(&mut self, path: &Path, content: &[u8]) -> Result<()> {
        self.try_add(path, content).with_context(|| format!("cannot write {}", path.display()))
    }

    fn try_add(&mut self, path: &Path, content: &[u8]) -> io::Result<()> {
        // A pipe or a device cannot be replaced, nor can the target of a link such as `/dev/stdout`.
        let is_stream =
            path.is_symlink() && ["/dev", "/proc"].iter().any(|root| path.starts_with(root));
        if is_stream || !path.is_file() && path.symlink_metadata().is_ok() {
            return fs::write(path, content);
        }
        let (mut target, mut permissions) = (path.to_owned(), None);
        if path.is_file() {
            target = path.canonicalize()?;
            permissions = Some(File::options().write(true).open(path)?.metadata()?.permissions());
        }
        let folder = match self.temp_folders.entry(target.with_file_name("")) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(TempFolder::within(&target.with_file_name(""))?),
        };
        let staged = folder.join(&self.renames.len().to_string());
        let mut file = File::create(&staged)?;
        file.write_all(content)?;
        // Some file systems have no permissions.
        let _ = permissions.map(|permissions| file.set_permissions(permissions));
        // A shared disk may report only now that it is full.
        file.sync_all()?;
        self.renames.push([staged, target]);
        Ok(())
    }

    pub fn commit(self) -> Result<()> {
        self.renames.iter().try_for_each(|[staged, target]| {
            fs::rename(staged, target).with_context(|| format!("cannot write {}", target.display()))
        })
    }
}
