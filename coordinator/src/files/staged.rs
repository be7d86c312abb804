//! Files that are written beside their places, and move there once all are whole.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};

use super::Scratch;

/// Dropped before `commit`, it leaves every place as it was.
#[derive(Default)]
pub struct Staged {
    /// One in each folder, since a file cannot be renamed to another disk.
    scratches: Vec<(PathBuf, Scratch)>,
    /// From where to where.
    moves: Vec<[PathBuf; 2]>,
}

pub fn write_whole(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    let mut staged = Staged::default();
    staged.add(path, content.as_ref())?;
    staged.commit()
}

impl Staged {
    /// The file's folder must exist.
    pub fn add(&mut self, path: &Path, content: &[u8]) -> Result<()> {
        self.try_add(path, content).with_context(|| format!("cannot write {}", path.display()))
    }

    fn try_add(&mut self, path: &Path, content: &[u8]) -> io::Result<()> {
        // A pipe or a device cannot be replaced, nor can what `/dev/stdout` stands for.
        let is_stream =
            path.is_symlink() && ["/dev", "/proc"].iter().any(|root| path.starts_with(root));
        if is_stream || !path.is_file() && path.symlink_metadata().is_ok() {
            return fs::write(path, content);
        }
        let (place, permissions) = match path.is_file() {
            true => (
                path.canonicalize()?,
                Some(File::options().write(true).open(path)?.metadata()?.permissions()),
            ),
            false => (path.to_owned(), None),
        };
        let folder = place.with_file_name("");
        let known = self.scratches.iter().position(|(known, _)| *known == folder);
        let index = known.unwrap_or(self.scratches.len());
        if known.is_none() {
            self.scratches.push((folder.clone(), Scratch::within(&folder)?));
        }
        let staged = self.scratches[index].1.join(&self.moves.len().to_string());
        let mut file = File::create(&staged)?;
        file.write_all(content)?;
        // Some file systems have no permissions.
        let _ = permissions.map(|permissions| file.set_permissions(permissions));
        // A shared disk may say only now that it is full.
        file.sync_all()?;
        self.moves.push([staged, place]);
        Ok(())
    }

    pub fn commit(self) -> Result<()> {
        self.moves.iter().try_for_each(|[staged, place]| {
            fs::rename(staged, place).with_context(|| format!("cannot write {}", place.display()))
        })
    }
}
