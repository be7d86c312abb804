//! The folder of a supplement. It lists its files with their checksums, and only those are ever replaced.

use std::{
    collections::{BTreeSet, HashSet},
    fs,
    io::{self, Read},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use sha2::{Digest, Sha256};
use vrplab_solver_core::Program;

use crate::files::{TempFolder, real_path, write_atomically};

pub const CHECKSUMS: &str = "SHA256SUMS";

/// Files are written to a staging folder, which replaces the real one once all are complete.
pub struct Folder {
    /// The path as the user gave it, for messages.
    shown: PathBuf,
    path: PathBuf,
    staging: PathBuf,
    names: BTreeSet<String>,
    /// Some file systems do not tell cases apart.
    lowercase_names: HashSet<String>,
    _temporary: TempFolder,
}

fn checksum(path: &Path) -> Result<String> {
    let mut file = fs::File::open(path)?;
    let (mut hasher, mut buffer) = (Sha256::new(), vec![0; 1 << 16]);
    while let count @ 1.. = file.read(&mut buffer)? {
        hasher.update(&buffer[..count]);
    }
    Ok(hex::encode(hasher.finalize()))
}

impl Folder {
    pub fn new(shown: &Path) -> Result<Self> {
        let failed = || format!("cannot write in {}", shown.display());
        let path = real_path(shown).with_context(failed)?;
        if path.exists() && !path.is_dir() {
            bail!("{} is a file; name a folder", shown.display());
        }
        let parent = path.parent().unwrap_or(&path);
        fs::create_dir_all(parent).with_context(failed)?;
        TempFolder::remove_abandoned(&path);
        let beside = can_be_replaced(&path).then(|| TempFolder::within(parent).ok()).flatten();
        let temporary = beside
            .map_or_else(|| fs::create_dir_all(&path).and_then(|()| TempFolder::within(&path)), Ok);
        let temporary = temporary.with_context(failed)?;
        Ok(Self {
            shown: shown.to_owned(),
            path,
            staging: temporary.join("supplement"),
            names: BTreeSet::new(),
            lowercase_names: HashSet::new(),
            _temporary: temporary,
        })
    }

    pub fn has(&self, name: &str) -> bool {
        self.lowercase_names.contains(&name.to_lowercase())
    }

    /// Lists a file, and returns the path to write it to.
    pub fn reserve(&mut self, name: &str) -> Result<PathBuf> {
        let path = self.staging.join(name);
        if !Program::is_safe_path(name) {
            bail!("`{name}` cannot be a file of a supplement");
        }
        fs::create_dir_all(path.with_file_name("")).with_context(|| self.cannot_write(name))?;
        self.names.insert(name.to_owned());
        self.lowercase_names.insert(name.to_lowercase());
        Ok(path)
    }

    pub fn add(&mut self, name: &str, content: impl AsRef<[u8]>) -> Result<()> {
        fs::write(self.reserve(name)?, content).with_context(|| self.cannot_write(name))
    }

    fn cannot_write(&self, name: &str) -> String {
        format!("cannot write {name} in {}", self.shown.display())
    }

    /// Moves the files into place, and returns their number.
    pub fn finish(mut self) -> Result<usize> {
        let listed = fs::read_to_string(self.path.join(CHECKSUMS)).unwrap_or_default();
        let is_unchanged = |&(sum, name): &(&str, &str)| {
            Program::is_safe_path(name)
                && checksum(&self.path.join(name)).is_ok_and(|now| now == sum)
        };
        let unchanged =
            listed.lines().filter_map(|line| line.split_once("  ")).filter(is_unchanged);
        let earlier = BTreeSet::from_iter(unchanged.map(|(_, name)| name));
        let is_foreign = |name: &&str| self.path.join(name).exists() && !earlier.contains(name);
        // An export that was cut short while it moved its files in has listed them already.
        let foreign_list =
            (earlier.is_empty() && !listed.contains("  vrplab.db\n")).then_some(CHECKSUMS);
        if let Some(name) =
            self.names.iter().map(String::as_str).chain(foreign_list).find(is_foreign)
        {
            bail!(
                "{} is not as an earlier export left it, so nothing was written; \
                 move it away, or name another folder",
                self.shown.join(name).display()
            );
        }
        let line = |name: &String| Ok(format!("{}  {name}\n", checksum(&self.staging.join(name))?));
        let sums: String = self.names.iter().map(line).collect::<Result<_>>()?;
        self.add(CHECKSUMS, &sums)?;
        for name in &self.names {
            let synced = fs::File::open(self.staging.join(name)).and_then(|file| file.sync_all());
            synced.with_context(|| self.cannot_write(name))?;
        }
        if self.staging.starts_with(&self.path) || self.replace_atomically(&earlier).is_err() {
            // Until the last step, the list covers both exports, so that the next one can finish the job.
            write_atomically(&self.path.join(CHECKSUMS), format!("{}\n{sums}", listed.trim_end()))?;
            self.move_files(&earlier)
                .with_context(|| format!("cannot write in {}", self.shown.display()))?;
        }
        Ok(self.names.len())
    }

    fn replace_atomically(&self, earlier: &BTreeSet<&str>) -> io::Result<()> {
        if !self.path.exists() {
            return fs::rename(&self.staging, &self.path);
        }
        self.link_other_files(Path::new(""), earlier)?;
        exchange(&self.staging, &self.path)
    }

    /// Links the files that the user has put into the old folder into the new one.
    fn link_other_files(&self, inner: &Path, earlier: &BTreeSet<&str>) -> io::Result<()> {
        let (old, new) = (self.path.join(inner), self.staging.join(inner));
        let mut entries = fs::read_dir(&old)?.peekable();
        if entries.peek().is_none() {
            fs::create_dir_all(&new)?;
        }
        for entry in entries {
            let entry = entry?;
            let name = inner.join(entry.file_name());
            if entry.file_type()?.is_dir() {
                self.link_other_files(&name, earlier)?;
            } else if name.to_str().is_none_or(|name| name != CHECKSUMS && !earlier.contains(name))
            {
                fs::create_dir_all(&new)?;
                fs::hard_link(entry.path(), self.staging.join(name))?;
            }
        }
        if new.exists() { fs::set_permissions(new, old.metadata()?.permissions()) } else { Ok(()) }
    }

    fn move_files(&self, earlier: &BTreeSet<&str>) -> io::Result<()> {
        // Obsolete files go first, since a new folder may need the name of one.
        for name in earlier.iter().filter(|name| !self.names.contains(**name)) {
            fs::remove_file(self.path.join(name))?;
        }
        for name in self.names.iter().filter(|name| *name != CHECKSUMS) {
            let place = self.path.join(name);
            fs::create_dir_all(place.with_file_name(""))?;
            fs::rename(self.staging.join(name), place)?;
        }
        fs::rename(self.staging.join(CHECKSUMS), self.path.join(CHECKSUMS))
    }
}

/// False for a mount point, and for a folder that the user's shell is in.
fn can_be_replaced(folder: &Path) -> bool {
    #[cfg(unix)]
    {
        let device = |path: &Path| {
            path.metadata().map(|stat| std::os::unix::fs::MetadataExt::dev(&stat)).ok()
        };
        if folder.exists() && device(folder) != folder.parent().and_then(device) {
            return false;
        }
    }
    !std::env::current_dir().is_ok_and(|here| here.starts_with(folder))
}

/// Swaps two folders atomically. Shared disks, such as NFS, cannot do this.
#[cfg(any(target_os = "linux", target_os = "macos"))]
fn exchange(a: &Path, b: &Path) -> io::Result<()> {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    Ok(renameat_with(CWD, a, CWD, b, RenameFlags::EXCHANGE)?)
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn exchange(_: &Path, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
