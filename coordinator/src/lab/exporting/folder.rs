//! The folder of a supplement. It lists its files with their checksums, and only those are ever replaced.

use std::{
    collections::BTreeMap,
    fs,
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use sha2::{Digest, Sha256};
use vrplab_solver_core::Program;

pub const CHECKSUMS: &str = "SHA256SUMS";

/// Files gather beside their places, and move there once all are made.
pub struct Folder {
    path: PathBuf,
    stage: tempfile::TempDir,
    names: Vec<String>,
}

fn checksum(path: &Path) -> Result<String> {
    let (mut file, mut hasher, mut buffer) =
        (fs::File::open(path)?, Sha256::new(), vec![0; 1 << 16]);
    while let count @ 1.. = file.read(&mut buffer)? {
        hasher.update(&buffer[..count]);
    }
    Ok(hex::encode(hasher.finalize()))
}

impl Folder {
    pub fn new(path: &Path) -> Result<Self> {
        let stage = fs::create_dir_all(path)
            .and_then(|()| tempfile::Builder::new().prefix(".vrplab-").tempdir_in(path));
        Ok(Self {
            path: path.to_owned(),
            stage: stage.with_context(|| format!("cannot write in {}", path.display()))?,
            names: Vec::new(),
        })
    }

    /// For files that are not to be kept.
    pub fn scratch(&self) -> &Path {
        self.stage.path()
    }

    pub fn has(&self, name: &str) -> bool {
        // Some file systems do not tell cases apart.
        self.names.iter().any(|own| own.eq_ignore_ascii_case(name))
    }

    /// Where to write a file of this name.
    pub fn place_for(&mut self, name: &str) -> Result<PathBuf> {
        let path = self.stage.path().join(name);
        fs::create_dir_all(path.with_file_name(""))?;
        self.names.push(name.to_owned());
        Ok(path)
    }

    pub fn add(&mut self, name: &str, content: impl AsRef<[u8]>) -> Result<()> {
        fs::write(self.place_for(name)?, content)
            .with_context(|| format!("cannot write {name} in {}", self.path.display()))
    }

    /// Gives the number of files.
    pub fn finish(mut self) -> Result<usize> {
        let listed = fs::read_to_string(self.path.join(CHECKSUMS)).unwrap_or_default();
        let mut earlier = BTreeMap::from_iter(
            listed.lines().filter_map(|line| line.split_once("  ")).map(|(sum, name)| (name, sum)),
        );
        earlier.retain(|name, sum| {
            Program::is_safe_path(name)
                && checksum(&self.path.join(name)).is_ok_and(|now| now == *sum)
        });
        self.names.sort();
        let is_foreign = |name: &&str| self.path.join(name).exists() && !earlier.contains_key(name);
        let own_list = earlier.is_empty().then_some(CHECKSUMS);
        if let Some(name) = self.names.iter().map(String::as_str).chain(own_list).find(is_foreign) {
            bail!(
                "{} is not as an earlier export left it, so nothing was written; move it away, or name another folder",
                self.path.join(name).display()
            );
        }
        let line =
            |name: &String| Ok(format!("{}  {name}\n", checksum(&self.stage.path().join(name))?));
        let sums: String = self.names.iter().map(line).collect::<Result<_>>()?;
        self.add(CHECKSUMS, sums)?;
        for name in earlier.keys() {
            fs::remove_file(self.path.join(name))?;
        }
        for name in &self.names {
            let place = self.path.join(name);
            fs::create_dir_all(place.with_file_name(""))?;
            fs::rename(self.stage.path().join(name), place)?;
        }
        Ok(self.names.len())
    }
}
